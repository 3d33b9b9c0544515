"""An aircraft's electrical power in steady flight, from its airspeed v, its climb rate c and its mass m.

With m = m_0 + payload and r = m / m_0, a fixed wing follows a drag polar:

    P = c_parasitic v³ + c_induced r² / v + k_climb m g c

A multirotor follows momentum theory. Its rotors have a fixed pitch, so the profile power grows with thrust as the
induced power does. The air passes its rotors at `v_hover` in a hover:

    P = r^1.5 (P_induced √(√(1 + s²) - s) + P_profile) + c_parasitic v³ + k_climb m g c,    s = v² / (2 r v_hover²)

No descent charges the packs, and a multirotor's rotors never draw less than their profile power. The efficiency of
the drive is part of every coefficient.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

GRAVITY = 9.80665  # m/s²
_SHARED = {"c_parasitic": "W s^3/m^3", "k_climb": "1", "m_0": "kg"}
FIXED_WING = {"c_induced": "W m/s", **_SHARED}
MULTIROTOR = {"P_induced": "W", "P_profile": "W", "v_hover": "m/s", **_SHARED}
# How many packs share the power, and the model's relative error over a whole flight and over one block within it.
FACTS = {"packs": "1", "s_power": "1", "s_block": "1"}
SPANS = {"airspeed_span": "m/s", "climb_span": "m/s", "payload_span": "kg"}  # What the training flights covered.
UNITS = FIXED_WING | MULTIROTOR | FACTS | SPANS
BLOCK_S = 10.0  # Over less time an aircraft trades speed and height, and is not in steady flight.
_SLOWEST_M_S = 1.0  # This keeps a wing's induced power finite.


def is_fitted(values: Mapping[str, Any]) -> bool:
    """Whether a load's values include a power model."""
    return not UNITS.keys().isdisjoint(values)


def has_wing(values: Mapping[str, Any]) -> bool:
    """Whether the values are those of a fixed wing."""
    return "c_induced" in values


def power_w(values: Mapping[str, Any], airspeed_m_s: Any, climb_m_s: Any, payload_kg: Any) -> Any:
    """The power from all packs together."""
    ratio = 1 + payload_kg / values["m_0"]
    moving_w = values["c_parasitic"] * airspeed_m_s**3 + values["k_climb"] * values["m_0"] * ratio * GRAVITY * climb_m_s
    if has_wing(values):
        return np.maximum(moving_w + values["c_induced"] * ratio**2 / np.maximum(airspeed_m_s, _SLOWEST_M_S), 0.0)
    s = airspeed_m_s**2 / (2 * ratio * values["v_hover"] ** 2)
    induced_w = ratio**1.5 * values["P_induced"] / np.sqrt(np.hypot(1, s) + s)
    return ratio**1.5 * values["P_profile"] + np.maximum(induced_w + moving_w, 0.0)


def problem(values: Mapping[str, Any]) -> str | None:
    """What is wrong with a power model's values, if anything."""
    for name in (FIXED_WING if has_wing(values) else MULTIROTOR) | FACTS:
        if not (isinstance(value := values.get(name), float) and value > 0):
            return f"'{name}' must be given as one number above 0"
    for name in SPANS:
        if not (isinstance(span := values.get(name), tuple) and len(span) == 2 and span[0] <= span[1]):
            return f"'{name}' must be given as [low, high]"
    return None
