"""Fitting a set's capacity and resistance scale to new logs, with every shape kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.kernel.sampling import Conditions
from ident.fitting.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.fitting.optimizers.nelder_mead import nelder_mead
from ident.fitting.refit.problem import refit_problem
from ident.fitting.scoring import start_soc
from ident.fitting.uncertainty.posterior import Posterior
from ident.models.base import Model, Parameter, Values
from ident.parameters import Z95

_NOISE_SHARE = 0.005  # Of the full voltage. Aged packs stray from their old curve; only a spike is to be an outlier.


@dataclass(frozen=True)
class Scales:
    """Factors on a set's capacity and resistances, each with its 95 % half-width in e-folds (0 if held).

    `suggested_capacity` is a further factor that the logs show, but that is not to be published.
    """

    capacity: float = 1.0
    resistance: float = 1.0
    capacity_margin: float = 0.0
    resistance_margin: float = 0.0
    suggested_capacity: float = 1.0


def has_resistance(model: Model, values: Values) -> bool:
    """Whether any of these values follows a change of the pack's resistance."""
    return any(model.powers(name)[1] for name in values)


def fit_scales(
    model: Model, values: Values, logs: Sequence[CampaignLog], capacity: bool, resistance: bool, to_empty: bool = False
) -> Scales:
    """One scale alone is fitted by Nelder-Mead, as Hogge did; more by Levenberg-Marquardt."""
    resistance = resistance and has_resistance(model, values)
    if not capacity and not resistance:
        return Scales()
    full_v = max(each.first_reading[0] for each in logs)
    drawn = max(each.log.drawn_ah.max() / max(start_soc(model, values, each), 0.1) for each in logs)
    drawn /= values["C_max"] / 3600
    guess = float(np.clip(np.log(drawn if to_empty else max(drawn, 1)), -1.4, 0.6)) * capacity
    free = [
        Parameter("capacity", "", guess, -1.5 * capacity, 0.7 * capacity),
        Parameter("resistance", "", 0.0, -2.0 * resistance, 2.5 * resistance),
    ]
    problem = refit_problem(model, values, logs, free, _NOISE_SHARE * full_v, to_empty)
    space = problem.space
    optimizer = nelder_mead if space.size == 1 else levenberg_marquardt(1e-6)
    point = optimizer(problem, space.centre[None], 100 * (space.size + 1), 0)[0].point

    posterior = Posterior(problem, point)
    margins = space.split(Z95 * np.linalg.norm(posterior.derivative @ posterior.covariance.posterior, axis=1))
    found = space.values(point)
    return Scales(
        *(float(np.exp(found[n])) for n in Conditions._fields[:2]),
        *(min(float(margins[n]), 7.0) for n in Conditions._fields[:2]),
    )
