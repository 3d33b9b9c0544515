"""The three-capacitor circuit of Quach, Hogge and Balaban."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.models.base import Hints, Model, Parameter, Scalar, Values, relax

# Quach et al., Table 1: a 5S 7.8 Ah LiPo pack.
QUACH = {
    "q_max": 2.88e4,
    "C_max": 2.85e4,
    "C_b0": 19.4,
    "C_b1": 1576.0,
    "C_b2": 41.7,
    "C_b3": -203.0,
    "R_s": 0.0277,
    "C_s": 89.3,
    "R_cp0": 1.6e-3,
    "R_cp1": 8.45,
    "R_cp2": -61.9,
    "C_cp0": 2689.0,
    "C_cp1": -2285.0,
    "C_cp2": -0.73,
    "R_p": 1e4,
}

_COLLAPSE_SOC = 0.05  # Past empty, the open-circuit voltage falls to zero over this much SOC.


class Circuit(Model):
    """A bulk capacitor that follows SOC, two RC pairs and a leak.

    Input: current i. Output: voltage V. States: the SOC z, and the charges `q_cp` and `q_s` in C.
    Temperature has no effect.

        q_b   = q_max - C_max (1 - z)
        C_b   = C_b0 + C_b1 z + C_b2 z^2 + C_b3 z^3
        C_cp  = C_cp0 + C_cp1 exp(C_cp2 z)
        R_cp  = R_cp0 + R_cp1 exp(R_cp2 z)
        V     = q_b / C_b - q_cp / C_cp - q_s / C_s
        i_b   = i + V / R_p
        z'    = -i_b / C_max
        q_cp' = i_b - q_cp / (R_cp C_cp)
        q_s'  = i_b - q_s / (R_s C_s)
    """

    name = "circuit"

    def parameters(self, hints: Hints) -> list[Parameter]:
        capacity, ohm = hints.capacity_c, hints.resistance_ohm
        q_max, bulk = _fit_bulk(hints)
        farad = q_max / hints.ocv_at(1.0)
        pulsed = partial(Parameter, measured_by="pulses")
        return [
            Parameter("q_max", "C", q_max, 1.0002 * capacity, 3 * capacity, log=True, role="ocv"),
            Parameter("C_max", "C", capacity),
            Parameter("C_b0", "F", bulk[0], 1e-4 * farad, 3 * farad, role="ocv"),
            *(Parameter(f"C_b{k}", "F", bulk[k], -3 * farad, 3 * farad, role="ocv") for k in (1, 2, 3)),
            pulsed("R_s", "ohm", 0.6 * ohm, ohm / 30, 5 * ohm, log=True),
            pulsed("C_s", "F", hints.step_s / ohm, 0.003 / ohm, 100 / ohm, log=True),
            pulsed("R_cp0", "ohm", 0.4 * ohm, ohm / 100, 10 * ohm, log=True),
            pulsed("R_cp1", "ohm", ohm, ohm / 100, 1000 * ohm, log=True),
            pulsed("R_cp2", "1", -20.0, -100.0, 0.0),
            pulsed("C_cp0", "F", 100 / ohm, 2 / ohm, 5000 / ohm, log=True),
            # Quach's is negative, but a search would then take C_cp below zero, where onboard code diverges.
            pulsed("C_cp1", "F", 10 / ohm, 0.01 / ohm, 5000 / ohm, log=True, signed=True),
            pulsed("C_cp2", "1", 0.0, -10.0, 5.0),
            # No discharge can identify the leak. This one drains 1 % in ten months.
            Parameter("R_p", "ohm", 2.6e9 * hints.ocv_at(0.5) / capacity, log=True),
        ]

    def powers(self, name: str) -> tuple[float, float]:
        if name in ("q_max", "C_max") or name.startswith("C_b"):
            return 1, 0
        # The pairs keep their time constants.
        return 0, {"R_s": 1, "R_cp0": 1, "R_cp1": 1, "C_s": -1, "C_cp0": -1, "C_cp1": -1}.get(name, 0)

    def state_names(self, values: Values) -> tuple[str, ...]:
        return "soc", "q_cp", "q_s"

    def start(self, values: Values, soc: Scalar) -> Array:
        return jnp.array([soc, 0.0, 0.0])

    def step(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar, dt_s: Scalar) -> Array:
        soc, q_cp, q_s = state
        i_b = current_a + self.voltage(values, state, current_a, temperature_c) / values["R_p"]
        fall = i_b * dt_s / values["C_max"]
        halfway = jnp.clip(soc - fall / 2, 0, 1)
        r_cp = values["R_cp0"] + values["R_cp1"] * jnp.exp(values["R_cp2"] * halfway)
        tau_cp, tau_s = r_cp * _c_cp(values, halfway), values["R_s"] * values["C_s"]
        return jnp.array([soc - fall, relax(q_cp, i_b * tau_cp, dt_s / tau_cp), relax(q_s, i_b * tau_s, dt_s / tau_s)])

    def voltage(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar) -> Array:
        soc, q_cp, q_s = state
        return _bulk_v(values, soc) - q_cp / _c_cp(values, jnp.clip(soc, 0, 1)) - q_s / values["C_s"]


def _c_cp(values: Values, soc: Scalar) -> Array:
    return jnp.maximum(values["C_cp0"] + values["C_cp1"] * jnp.exp(values["C_cp2"] * soc), 0.01 * values["C_cp0"])


def _bulk_v(values: Values, soc: Scalar) -> Array:
    """q_b / C_b. The cubic has a root just below SOC 0, so it is followed only down to there."""
    z = jnp.clip(soc, 0, 1.1)
    q_b = jnp.maximum(values["q_max"] - values["C_max"] * (1 - z), 0)
    c_b = values["C_b0"] + z * (values["C_b1"] + z * (values["C_b2"] + z * values["C_b3"]))
    floor = 0.05 * (jnp.abs(values["C_b0"]) + z * jnp.abs(values["C_b1"])) + 1e-12
    return q_b / jnp.maximum(c_b, floor) * jnp.clip(1 + soc / _COLLAPSE_SOC, 0, 1)


def _fit_bulk(hints: Hints) -> tuple[float, np.ndarray]:
    """The q_max and cubic that follow the rough open-circuit curve best. For one q_max this is linear."""
    soc = np.linspace(0, 1, 101)
    volts, powers = hints.ocv_at(soc), np.vander(soc, 4, increasing=True)
    fits = []
    for q_max in hints.capacity_c * (1 + np.geomspace(0.002, 1.5, 25)):
        design = powers * (volts / (q_max - hints.capacity_c * (1 - soc)))[:, None]
        cubic = np.linalg.lstsq(design, np.ones_like(soc))[0]
        fits.append((np.sum((design @ cubic - 1) ** 2), q_max, cubic))
    return min(fits, key=lambda fit: fit[0])[1:]
