"""A user's model that is simple enough for closed forms."""

import jax.numpy as jnp

import ident

VALUES = {"C_max": 7200.0, "R_0": 0.05, "R_1": 0.02, "tau": 30.0}
UNITS = {"C_max": "C", "R_0": "ohm", "R_1": "ohm", "tau": "s"}


class OnePair(ident.Model):
    """It rests at 3 V + 1.2 V × SOC, and has a resistance and one RC pair."""

    name = "one-pair"

    def parameters(self, hints):
        return [ident.Parameter(name, UNITS[name], value) for name, value in VALUES.items()]

    def start(self, values, soc):
        return jnp.array([soc, 0.0])

    def step(self, values, state, current_a, temperature_c, dt_s):
        lagged_a = current_a + (state[1] - current_a) * jnp.exp(-dt_s / values["tau"])
        return jnp.array([state[0] - current_a * dt_s / values["C_max"], lagged_a])

    def voltage(self, values, state, current_a, temperature_c):
        return 3 + 1.2 * state[0] - values["R_0"] * current_a - values["R_1"] * state[1]


def one_pair_set(**changes):
    battery = {"cells_in_series": 1, "rated_capacity_ah": 2}
    return ident.preset().replace(model=OnePair.name, battery=battery, values=VALUES | changes, units=UNITS)
