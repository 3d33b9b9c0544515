"""How a pack's values may have changed since its set was made: the process noise of a refit.

Each direction is a change of the values by one standard deviation. A table changes smoothly over SOC, as a Gaussian
process. Every size follows the `wear`, which is about the share of capacity that was lost.
"""

from typing import Any

import numpy as np

from ident.logs.log import Floats
from ident.models.base import Model, Values, declared

Direction = dict[str, Any]
FADE_PER_CYCLE, RESISTANCE_PER_FADE = 0.002, 2.5  # What a hard-worked pack usually loses, and gains with it.
_LEAST_WEAR = 0.01
# For a unit of wear: lost lithium shifts parts of the curve along the SOC, and lost material bends it, in V a cell.
_CURVE_SHIFT, _CURVE_BEND_V = 0.5, 0.3
_TABLE_CHANGE = 20.0  # In e-folds of each resistance and time constant, for a unit of wear.
_CURVE_LENGTH, _TABLE_LENGTH = 0.12, 0.2  # The correlation lengths in SOC.
_FULL_TAPER = 0.1  # The charger sets the full voltage, so the curve changes less and less this near to it.
_NEGLIGIBLE = 0.03  # Of a process's largest component.


def wear_of(cycles: int, capacity: float, resistance: float) -> float:
    """From the cycles since the set was made, or from the factors that its new logs show, whichever says more."""
    shown = max(abs(np.log(capacity)), abs(np.log(resistance)) / RESISTANCE_PER_FADE)
    return float(max(FADE_PER_CYCLE * cycles, shown, _LEAST_WEAR))


def scale_direction(model: Model, values: Values, capacity: float = 0.0, resistance: float = 0.0) -> Direction:
    """A change of the whole pack by these e-folds."""
    changes = {name: np.dot(model.powers(name), (capacity, resistance)) for name in values}
    return {name: change * np.asarray(values[name]) for name, change in changes.items() if change}


def curve_directions(model: Model, values: Values, cells: int, wear: float) -> list[Direction]:
    """Of the open-circuit curve, where that is a table."""
    found = []
    for name, each in declared(model).items():
        if name in values and each.role == "ocv" and each.increasing and each.knots:
            soc = np.asarray(values[each.knots])
            taper = wear * np.clip((1 - soc) / _FULL_TAPER, 0, 1)
            for sizes in (_CURVE_SHIFT * np.gradient(values[name], soc), _CURVE_BEND_V * cells):
                found += [{name: taper * sizes * shape} for shape in _smooth_shapes(soc, _CURVE_LENGTH)]
    return found


def dynamics_directions(model: Model, values: Values, wear: float) -> list[Direction]:
    """Of all the resistances together, and of each table and time constant that pulses measure."""
    found = [scale_direction(model, values, resistance=RESISTANCE_PER_FADE * wear)]
    for name, each in declared(model).items():
        if name in values and each.log and each.measured_by == "pulses" and np.min(values[name]) > 0:
            shapes = _smooth_shapes(np.asarray(values[each.knots]), _TABLE_LENGTH) if each.knots else [1.0]
            found += [{name: _TABLE_CHANGE * wear * shape * np.asarray(values[name])} for shape in shapes]
    return [each for each in found if each]


def _smooth_shapes(soc: Floats, length: float) -> list[Floats]:
    """The Karhunen-Loève components of a squared-exponential process of unit variance."""
    sizes, shapes = np.linalg.eigh(np.exp(-0.5 * ((soc - soc[:, None]) / length) ** 2))
    return [
        np.sqrt(size) * shape for size, shape in zip(sizes, shapes.T, strict=True) if size > _NEGLIGIBLE**2 * sizes[-1]
    ]
