"""What a refitted set says of its own errors: its intervals, its directions and its spread."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ident.fitting.initial_guess.soc_scale import SENSOR_SHARE
from ident.fitting.refit.ageing import scale_direction
from ident.fitting.refit.scales import Scales
from ident.fitting.refit.update import Update
from ident.fitting.scoring import Prediction
from ident.fitting.uncertainty.spread import LEAST, estimate_spread
from ident.models.base import Model, as_arrays
from ident.parameters import Z95, Noise, ParameterSet, Spread, Uncertainty, plain

_PARENT_LOGS = 2  # The logs that the parent's errors count as, beside a refit's own few and fitted ones.


def uncertainty_of(
    model: Model, current: ParameterSet, found: Update, scales: Scales, measured: bool, joining: bool
) -> Uncertainty:
    """The current set's intervals, moved with the values and widened to hold what the refit leaves uncertain."""
    old, before = current.uncertainty, as_arrays(current.values)
    if joining and not scales.capacity_margin:
        old = old.model_copy(update={"undetermined": tuple(dict.fromkeys(("C_max", *old.undetermined)))})
    had = np.linalg.norm([each.get("C_max", 0.0) for each in old.directions]) / before["C_max"]
    directions = [*found.directions, scale_direction(model, found.values, scales.capacity_margin / Z95 or float(had))]
    intervals = {}
    # An imported set has no interval, but its capacity gains one.
    for name, ends in (({"C_max": (before["C_max"],) * 2} if scales.capacity_margin else {}) | old.intervals).items():
        value, positive = found.values[name], bool(np.min(ends) > 0 and np.min(found.values[name]) > 0)
        low, high = (end * value / before[name] if positive else end + value - before[name] for end in np.array(ends))
        margin = Z95 * np.sqrt(sum(np.square(each.get(name, 0 * value)) for each in directions))
        if name == "C_max" and scales.capacity_margin and name not in old.undetermined:
            # Measured afresh, so the old interval no longer counts. An aircraft's sensor is trusted less.
            low, high, margin = value, value, np.hypot(margin, value * SENSOR_SHARE * (1 if measured else 2))
        own = (
            value * np.exp(np.multiply.outer([-1, 1], np.minimum(margin / value, 7)))
            if positive
            else (value - margin, value + margin)
        )
        widened = plain({"low": np.minimum(low, own[0]), "high": np.maximum(high, own[1])}, 5)
        intervals[name] = (widened["low"], widened["high"])
    return old.model_copy(
        update={"intervals": intervals, "directions": tuple(plain(each, 4) for each in directions if each)}
    )


def spread_of(current: ParameterSet, found: Update) -> Spread:
    """From the refit's own errors where they are larger. A slow test's say nothing of a flight's."""
    assert current.battery is not None
    cells = current.battery.cells_in_series
    parent = current.spread or LEAST.model_copy(
        update={"voltage_v": current.noise.voltage_v or LEAST.voltage_v * cells}
    )
    own = estimate_spread(found.residuals, cells)
    count = sum(each.log.source.kind == "flight" for each in found.residuals)
    return Spread.model_validate({name: _pooled(size, getattr(parent, name), count) for name, size in own})


def noise_of(current: ParameterSet, predictions: Sequence[Prediction]) -> Noise:
    """Likewise for the level that a filter expects."""
    loaded = [each.score for each in predictions if each.score.kind != "slow"]
    if not loaded or current.noise.voltage_v is None:
        return current.noise
    own_v = np.sqrt(np.mean([(score.rmse_v or 0) ** 2 for score in loaded]))
    count = sum(score.kind == "flight" for score in loaded)
    return current.noise.model_copy(update={"voltage_v": _pooled(own_v, current.noise.voltage_v, count)})


def _pooled(own: Any, parent: float, flights: int) -> float:
    pooled = np.sqrt((flights * own**2 + _PARENT_LOGS * parent**2) / (flights + _PARENT_LOGS))
    return float(f"{max(own, pooled):.3g}")
