"""The standard deviation of a simulated voltage, by the delta method.

    variance = voltage_v^2 + (capacity dV/dlnC)^2 + (resistance dV/dlnR)^2 + sum over k of (dV/dd_k)^2

The first three are the set's `Spread`, and the d_k are the directions that hold its values' covariance. The capacity's
and the resistance's parts grow with the cycles since the set was made, and the resistance's also with the distance
from the temperatures and currents that it was fitted on.
"""

from collections.abc import Callable

import numpy as np

from ident.fitting.ageing import RESISTANCE_PER_FADE, WEAR, Direction, scale_direction
from ident.fitting.uncertainty.spread import LEAST
from ident.logs.log import Floats
from ident.models.base import Model, Values, as_arrays
from ident.models.simulation import Trace
from ident.parameters import ParameterSet

_DIFFERENCE = 0.05  # Of a direction: the step of a finite difference.
_SCALE_STEP = 0.01  # In e-folds. About the spread itself, so that the band sees a knee that is about to come.
# In e-folds of the resistance, for each kelvin outside the fitted range and for a current of twice the highest.
_PER_KELVIN, _PER_DOUBLED_CURRENT = 0.01, 0.15


def deviation_v(
    model: Model,
    fitted: ParameterSet,
    trace_of: Callable[[Values], Trace],
    trace: Trace,
    current_a: Floats,
    cycles: int,
    notices: list[str],
) -> Floats:
    """At each row of `trace`, which is `trace_of` the set's own values. `cycles` have passed since it was made."""
    values, valid = as_arrays(fitted.values), fitted.valid

    def slope_v(direction: Direction, step: float) -> Floats:
        moved = values | {name: values[name] + step * np.asarray(change) for name, change in direction.items()}
        return (trace_of(moved).voltage_v - trace.voltage_v) / step

    spread = fitted.spread or LEAST.model_copy(update={"voltage_v": fitted.noise.voltage_v or 0})
    outside_k = np.abs(trace.temperature_c - np.clip(trace.temperature_c, *valid.temperature_c))
    overload = np.maximum(current_a / max(valid.current_a[1], 1e-9) - 1, 0)
    fade = WEAR.batch_trend * max(cycles, 0)
    of_resistance = spread.resistance**2 + (RESISTANCE_PER_FADE * fade) ** 2
    of_resistance += (_PER_KELVIN * outside_k * model.feels_temperature) ** 2 + (_PER_DOUBLED_CURRENT * overload) ** 2
    variance = spread.voltage_v**2 + sum(slope_v(each, _DIFFERENCE) ** 2 for each in fitted.uncertainty.directions)
    variance += (spread.capacity**2 + fade**2) * slope_v(scale_direction(model, values, capacity=-1), _SCALE_STEP) ** 2
    variance += of_resistance * slope_v(scale_direction(model, values, resistance=1), _SCALE_STEP) ** 2
    if not fitted.uncertainty.directions:
        notices.append("This set does not carry its values' uncertainty, so the band holds its noise level alone.")
    if fitted.noise.source != "validation":
        notices.append("This set's noise level is not from held-out logs, so the band may be too narrow.")
    return np.sqrt(variance)
