"""The values of a pack that fell early in flight, long before its batch's curve turns down.

One weak cell does that, and leaves the rest of the curve as it was. So the pack keeps its batch's voltages until the
charge at which it fell, and the batch's knee is moved there. Its capacity is then what it can give.
"""

from typing import Any

import numpy as np

from ident.models import simulation
from ident.models.base import Model, Values, declared

_SOC = np.linspace(0, 1, 101)
_PLATEAU = (_SOC >= 0.25) & (_SOC <= 0.75)
_KNEE_SLOPE = 2.0  # Times the plateau's.
_MOST_LOST = 0.8


def lost_share(model: Model, values: Values, fell_at_soc: float) -> float:
    """The share of the capacity that is out of reach, if the voltage began to give way at this SOC."""
    knee = _knee_soc(model, values)
    return float(np.clip((fell_at_soc - knee) / (1 - knee), 0, _MOST_LOST))


def with_early_knee(model: Model, values: Values, lost: float) -> dict[str, Any]:
    """A model without tables over SOC can only be scaled."""
    moved, knee = model.rescale(values, 1 - lost), _knee_soc(model, values)
    for name, parameter in declared(model).items():
        if parameter.knots and name in values:
            knots, table = np.asarray(values[parameter.knots]), np.asarray(moved[name])
            former = lost + (1 - lost) * np.maximum(knots, knee)
            fall = np.interp(np.minimum(knots, knee), knots, table) - np.interp(knee, knots, table)
            # The few rows past full keep their values, so that a high first reading means what it did.
            plateau = np.interp(np.where(knots > 1, knots, former), knots, table)
            moved[name] = plateau + fall if parameter.increasing else plateau
    return moved


def _knee_soc(model: Model, values: Values) -> float:
    """Below this the open-circuit curve is clearly steeper than its plateau."""
    slopes = np.gradient(simulation.ocv_curve(model, values, _SOC), _SOC)
    return float(_SOC[np.argmax(slopes < _KNEE_SLOPE * np.mean(slopes[_PLATEAU]))])
