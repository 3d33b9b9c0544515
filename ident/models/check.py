"""A set names its model, and a name says nothing of the equations. So a set of a user's model keeps a check case."""

from hashlib import sha256

import numpy as np

from ident.models import simulation
from ident.models.base import Model, Values

SETTING = "model check"  # Its key among the settings of a set's provenance.
_STEPS_S, _C_RATES = (0.0, 1.0, 30.0, 900.0, 20.0, 5.0, 1500.0), (0.0, 2.0, 1.0, 1.0, 0.0, -0.5, 1.0)
_AMBIENTS_C = (25.0, 25.0, 25.0, 15.0, 15.0, 35.0, 35.0)
_TOLERANCE = 1e-5  # Of the voltage.


def check_case(model: Model, values: Values) -> str:
    """A digest of the values, and the voltages that the model gives with them under a short, fixed load."""
    return " ".join([_digest(values), *(f"{each:.8g}" for each in _voltages_v(model, values))])


def departure_v(model: Model, values: Values, case: str) -> float:
    """How far the model is from a check case; 0 if it agrees, or if the values are no longer those of the case."""
    digest, *stored = case.split() or [""]
    if digest != _digest(values) or len(stored) != len(_STEPS_S):
        return 0.0
    try:
        stored_v, found_v = np.array(stored, float), _voltages_v(model, values)
    except (KeyError, ValueError, TypeError):  # It needs other values altogether.
        return np.inf
    return (
        0.0 if np.allclose(found_v, stored_v, _TOLERANCE, equal_nan=True) else float(np.abs(found_v - stored_v).max())
    )


def _voltages_v(model: Model, values: Values) -> np.ndarray:
    current_a = np.array(_C_RATES) * float(values["C_max"]) / 3600
    return simulation.run(model, values, np.array(_STEPS_S), current_a, np.array(_AMBIENTS_C), 0.95).voltage_v


def _digest(values: Values) -> str:
    numbers = np.concatenate([np.ravel(values[name]) for name in sorted(values)]).astype("<f8")
    return sha256(numbers.tobytes()).hexdigest()[:8]
