"""The knee: where a pack's voltage turns down near empty. Each pack's own curve gives it.

A weak cell makes a pack fall long before its batch's knee, and leaves the rest of the curve as it was. Such a pack
keeps its batch's voltages until the charge at which it fell, and the knee is moved there. Its capacity is what it can
give.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np

from ident.models import simulation
from ident.models.base import Model, Values, declared

_SOC = np.linspace(0, 1, 101)
_PLATEAU = (_SOC >= 0.25) & (_SOC <= 0.75)
_KNEE_SLOPE = 2.0  # Times the plateau's.
_USUAL_KNEE_SOC = 0.1  # For a curve that shows none.
BEND_SOC = 0.15  # The plateau turns into the knee over this much SOC above it.
_MOST_LOST = 0.8


def knee_soc(model: Model, values: Values) -> float:
    """The SOC below which the open-circuit curve is clearly steeper than its plateau."""
    slopes = np.gradient(simulation.ocv_curve(model, values, _SOC), _SOC)
    return float(_SOC[np.argmax(slopes < _KNEE_SLOPE * np.mean(slopes[_PLATEAU]))]) or _USUAL_KNEE_SOC


def bend(soc: Any, knee: Any) -> Any:
    """How much of a move of the knee reaches each SOC: none on the plateau, and all of it from the knee down."""
    return ((knee + BEND_SOC - soc) / BEND_SOC).clip(0, 1)


def regained(later: Any, knee: Any, before: Any, after: Any) -> Any:
    """What a knee that comes `later` by so much SOC gives back of a step between two SOCs.

    The bend of width w is stretched or squeezed: from w + max(-later, 0) above the knee down to it, the SOC falls
    (w + max(-later, 0)) / (w + max(later, 0)) times as fast.
    """
    top = knee + BEND_SOC + jnp.maximum(-later, 0)
    return (jnp.clip(before, knee, top) - jnp.clip(after, knee, top)) * later / (top - knee + later)


def lost_share(model: Model, values: Values, fell_at_soc: float) -> float:
    """The share of the capacity that is out of reach, if the voltage began to give way at this SOC."""
    knee = knee_soc(model, values)
    return float(np.clip((fell_at_soc - knee) / (1 - knee), 0, _MOST_LOST))


def with_early_knee(model: Model, values: Values, lost: float) -> dict[str, Any]:
    """A model without tables over SOC can only be scaled."""
    moved, knee = model.rescale(values, 1 - lost), knee_soc(model, values)
    for name, parameter in declared(model).items():
        if parameter.knots and name in values:
            knots, table = np.asarray(values[parameter.knots]), np.asarray(moved[name])
            former = lost + (1 - lost) * np.maximum(knots, knee)
            fall = np.interp(np.minimum(knots, knee), knots, table) - np.interp(knee, knots, table)
            # The few rows past full keep their values, so that a high first reading means what it did.
            plateau = np.interp(np.where(knots > 1, knots, former), knots, table)
            moved[name] = plateau + fall if parameter.increasing else plateau
    return moved
