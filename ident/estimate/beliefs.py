"""The SOC and the tracked parameters in a filter's estimate, with their bands."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ident.estimate.filters import Estimate, Filter
from ident.estimate.plant import CAPACITY
from ident.models.base import SOC_LIMITS
from ident.parameters import Z95


class Soc(NamedTuple):
    """An SOC and its 95 % band. Each is a fraction of the capacity, kept between -0.1 and 1.1.

    Attributes:
        soc: The filter's mean.
        soc_low: The lower end of the band.
        soc_high: The upper end of the band.
    """

    soc: Any
    soc_low: Any
    soc_high: Any


def soc_of(estimate: Estimate) -> Soc:
    """The SOC in an estimate, or in each of several."""
    soc, half = estimate.vector[..., 0], Z95 * estimate.deviation[..., 0]
    return Soc(*(np.clip(each, *SOC_LIMITS) for each in (soc, soc - half, soc + half)))


def factors_of(estimator: Filter, estimate: Estimate, names: Sequence[str]) -> dict[str, Any]:
    """The capacity in Ah and the factors on other parameters, with the ends of their 95 % bands, by column name."""
    plant, columns = estimator.plant, {}
    for name in names:
        mean, deviation = (part[..., plant.factor_rows][..., plant.factors.index(name)] for part in estimate[:2])
        unit, scale = ("ah", float(estimator.values["C_max"]) / 3600) if name == CAPACITY else ("factor", 1.0)
        for edge, sigmas in (("", 0), ("_low", -Z95), ("_high", Z95)):
            columns[f"{name}{edge}_{unit}"] = scale * np.exp(mean + sigmas * deviation)
    return columns
