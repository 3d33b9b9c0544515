"""Balaban's lumped thermal model, for packs and motors: C_t T' = heat + h (T_a - T).

Inputs: heat and ambient temperature. State and output: the temperature T as its sensor reads it.

    heat = i (OCV - V) + i V_rev(SOC)       for a pack
    heat = R i^2                            for a motor
    T_a  = T_gain ambient + T_offset        what the sensor reads with no heat
"""

import numpy as np
from jax import Array

from ident.models.base import Scalar, Values, lookup, relax

NAME = "thermal"
KNOTS = "SOC_rev"  # The parameter that holds the SOC of `V_rev`'s rows.
HEAT_KNOTS = np.linspace(0, 1, 11).round(1)
UNITS = {"C_t": "J/K", "h": "W/K", "T_offset": "K", "T_gain": "1", "SOC_rev": "1", "V_rev": "V", "R": "ohm"}


def is_fitted(values: Values) -> bool:
    """Whether these values include a thermal model."""
    return "C_t" in values


def rest_c(values: Values, ambient_c: Scalar) -> Scalar:
    """What the sensor reads with no heat, which is seldom exactly the stated ambient."""
    return values.get("T_gain", 1.0) * ambient_c + values.get("T_offset", 0.0)


def step(values: Values, temperature_c: Scalar, heat_w: Scalar, ambient_c: Scalar, dt_s: Scalar) -> Array:
    """The temperature after `dt_s` of steady heat."""
    settled_c = rest_c(values, ambient_c) + heat_w / values["h"]
    return relax(temperature_c, settled_c, dt_s * values["h"] / values["C_t"])


def loss_w(current_a: Scalar, rested_v: Scalar, voltage_v: Scalar) -> Scalar:
    """The circuit's own losses: the current times the voltage's fall below its resting value."""
    return current_a * (rested_v - voltage_v)


def reversible_w(values: Values, soc: Scalar, current_a: Scalar) -> Scalar:
    """The heat of the cell reaction itself, which changes sign with the current."""
    return current_a * lookup(values["SOC_rev"], values["V_rev"], soc) if "V_rev" in values else 0.0


def motor_w(values: Values, current_a: Scalar) -> Scalar:
    """A motor's copper loss."""
    return values["R"] * current_a**2
