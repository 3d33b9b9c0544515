"""The airspeed that a flight's power gives, by the aircraft's balance of energy."""

import numpy as np

from ident.logs.log import Floats

MASS_KG, WING_M2, SPAN_M = 21.5, 1.21, 2.54  # As Quach et al. give them.
PACKS_ABOARD = 4
# Our own, so that level flight takes about the powers of the plans.
ZERO_LIFT_DRAG, SPAN_EFFICIENCY = 0.108, 0.85
BEST_EFFICIENCY, BEST_M_S = 0.61, 24.0  # From the packs to thrust. It falls to each side of that airspeed.
DRAG_SCATTER = 0.03  # From flight to flight, by trim and weather.
STALL_M_S, TAXI_M_S, ROLL_OUT_S = 14.0, 3.0, 5.0
_GRAVITY, _SEA_LEVEL_PA, _GAS_J_PER_KG_K = 9.81, 101325.0, 287.05
_STEPS = 5  # For each row.


def motion(
    power_w: Floats, asked_m_s: Floats, step_s: float, ambient_c: float, rng: np.random.Generator
) -> dict[str, Floats]:
    """The airspeed and the climb rate, from the aircraft's power and the climb rate that the pilot asks for.

    That is NaN on the ground. The pilot climbs less if the wing would stall.
    """
    density = _SEA_LEVEL_PA / (_GAS_J_PER_KG_K * (ambient_c + 273.15))
    trim, weight_n, dt_s = 1 + DRAG_SCATTER * rng.normal(), MASS_KG * _GRAVITY, step_s / _STEPS
    speed, rows = 0.0, []
    for watts, asked in zip(power_w, asked_m_s, strict=True):
        climb = 0.0
        for _ in range(_STEPS):
            if np.isnan(asked):
                speed += (TAXI_M_S * (watts > 0) - speed) * dt_s / ROLL_OUT_S
                continue
            pressure_pa, lifted = density * max(speed, 1.0) ** 2 / 2, speed >= STALL_M_S
            induced_n = lifted * weight_n**2 / (pressure_pa * np.pi * SPAN_EFFICIENCY * SPAN_M**2)
            spare_w = watts * BEST_EFFICIENCY * (1 - 0.6 * (speed / BEST_M_S - 1) ** 2)
            spare_w -= trim * (pressure_pa * WING_M2 * ZERO_LIFT_DRAG + induced_n) * speed
            # Near the stall, height gives way to speed.
            climb = lifted * min(asked, spare_w / weight_n + (speed - STALL_M_S - 2))
            speed = np.sqrt(max(speed**2 + 2 * (spare_w - weight_n * climb) * dt_s / MASS_KG, 0.0))
        rows.append((speed, climb))
    return dict(zip(("airspeed_m_s", "climb_m_s"), np.array(rows).T, strict=True))
