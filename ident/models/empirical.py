"""The empirical discharge curve of Saha and Goebel."""

from itertools import product

import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.models.base import Hints, Model, Parameter, Scalar, Values, relax

_LARGEST_EXPONENT = 200.0


class Empirical(Model):
    """An open-circuit voltage less an activation, a concentration and an ohmic drop.

    Input: current i. Output: voltage V. States: the SOC z, and the ohmic drop v in V. Temperature has no effect.

        q  = C_max (1 - z)                                      the charge drawn, in C
        z' = -i / C_max
        v' = a7 (a6 i - v)
        V  = E0 + a1 q - a2 ln(1 + a3 q) - a4 exp(a5 q) - v

    The paper's coefficients of time are proportional to the current, so here they multiply the charge drawn.
    """

    name = "empirical"
    tracked = ("a3", "a5")

    def parameters(self, hints: Hints) -> list[Parameter]:
        capacity, ohm, cells = hints.capacity_c, hints.resistance_ohm, hints.cells
        e0, fall, a2, bend, knee_v, knee = _fit_curve(hints)
        return [
            Parameter("C_max", "C", capacity),
            Parameter("E0", "V", e0, 2.5 * cells, 5.0 * cells, role="ocv"),
            # A positive a1 could make the resting voltage rise as the pack empties.
            Parameter("a1", "V/C", -fall / capacity, -2.0 * cells / capacity, 0.0, role="ocv"),
            Parameter("a2", "V", a2, 1e-4 * cells, 3.0 * cells, log=True, role="ocv", spread=3),
            Parameter("a3", "1/C", bend / capacity, 0.1 / capacity, 3000 / capacity, log=True, role="ocv", spread=3),
            Parameter("a4", "V", knee_v * np.exp(-knee), 1e-36 * cells, 0.3 * cells, log=True, role="ocv"),
            Parameter("a5", "1/C", knee / capacity, 2 / capacity, 80 / capacity, role="ocv"),
            Parameter("a6", "ohm", ohm, ohm / 30, 10 * ohm, log=True),
            Parameter("a7", "1/s", 1 / min(hints.step_s, 10.0), 1 / 300, 30.0, log=True, spread=3),
        ]

    def powers(self, name: str) -> tuple[float, float]:
        return {"C_max": 1, "a1": -1, "a3": -1, "a5": -1}.get(name, 0), float(name == "a6")

    def start(self, values: Values, soc: Scalar) -> Array:
        return jnp.array([soc, 0.0])

    def step(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar, dt_s: Scalar) -> Array:
        ohmic_v = relax(state[1], values["a6"] * current_a, values["a7"] * dt_s)
        return jnp.array([state[0] - current_a * dt_s / values["C_max"], ohmic_v])

    def voltage(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar) -> Array:
        drawn_c = values["C_max"] * (1 - state[0])
        bend = values["a3"] * drawn_c
        # Above full the logarithm is mirrored, since it has a pole there.
        activation_v = values["a2"] * jnp.where(
            bend >= 0, jnp.log1p(jnp.where(bend >= 0, bend, 0)), -jnp.log1p(jnp.where(bend >= 0, 0, -bend))
        )
        concentration_v = values["a4"] * jnp.exp(jnp.minimum(values["a5"] * drawn_c, _LARGEST_EXPONENT))
        return jnp.maximum(values["E0"] + values["a1"] * drawn_c - activation_v - concentration_v, 0) - state[1]


def _fit_curve(hints: Hints) -> tuple[float, ...]:
    """E0, the linear fall, a2, a3 C_max, the knee's drop at empty and a5 C_max that follow the rough curve best."""
    depth = np.linspace(0, 1, 101)
    volts, fits = hints.ocv_at(1 - depth), []
    for bend, knee in product(np.geomspace(1, 1000, 7), np.geomspace(5, 60, 7)):
        design = np.stack([np.ones_like(depth), -depth, -np.log1p(bend * depth), -np.exp(knee * (depth - 1))], axis=1)
        weights = np.maximum(np.linalg.lstsq(design, volts)[0], 0.005 * hints.cells)
        fits.append((np.sum((design @ weights - volts) ** 2), *weights[:3], bend, weights[3], knee))
    return tuple(map(float, min(fits)[1:]))
