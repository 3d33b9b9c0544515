"""A linear pack, whose every answer has a closed form, as a user's own model."""

import jax.numpy as jnp
import numpy as np
import pandas as pd

from ident.campaign import Battery
from ident.logs.log import Log
from ident.models.base import Model, Parameter, lookup, relax
from ident.parameters import Noise, ParameterSet, Provenance, ValidRange

CAPACITY_C, OHM, LAG_OHM, LAG_S = 7200.0, 0.05, 0.02, 30.0
KNOTS = np.array([-0.1, 0, 0.1, 0.9, 1, 1.1])
SLOPING = 3.2 + KNOTS
FLAT = np.array([2.0, 2.6, 3.22, 3.3, 3.45, 3.6])


class Plain(Model):
    name = "plain"

    def parameters(self, hints):
        return [
            Parameter("C_max", "C", hints.capacity_c),
            Parameter("R_0", "ohm", OHM),
            Parameter("R_1", "ohm", LAG_OHM),
        ]

    def start(self, values, soc):
        return jnp.array([soc, 0.0])

    def step(self, values, state, current_a, temperature_c, dt_s):
        return jnp.array([state[0] - current_a * dt_s / values["C_max"], relax(state[1], current_a, dt_s / LAG_S)])

    def voltage(self, values, state, current_a, temperature_c):
        cold = 1 + values["chill"] * (25 - temperature_c)
        return lookup(KNOTS, values["OCV"], state[0]) - values["R_0"] * cold * current_a - values["R_1"] * state[1]


MODEL = Plain()


def plain_set(pack="plain", *, capacity=1.0, ocv=SLOPING, lag_ohm=LAG_OHM, chill=0.0, more=None, **fields):
    values = {"C_max": capacity * CAPACITY_C, "OCV": tuple(ocv), "R_0": OHM, "R_1": lag_ohm, "chill": chill}
    values |= more or {}
    return ParameterSet(
        pack=pack,
        model=MODEL.name,
        battery=Battery(cells_in_series=1, rated_capacity_ah=2.0),
        values=values,
        units=dict.fromkeys(values, "1"),
        valid=ValidRange(soc=(0, 1), current_a=(0, 10), temperature_c=(0, 30)),
        noise=Noise(source="validation", voltage_v=0.005, voltage_correlation_s=200, current_a=0.02),
        validated=True,
        provenance=Provenance(method="test"),
        **fields,
    )


def flown(time_s, current_a, *, start=1.0, capacity=1.0, ocv=SLOPING, ohm=OHM, error_v=0.0, seed=0):
    """A log of that pack, made without the model. `error_v` is a slow error such as its noise describes."""
    rng, step_s = np.random.default_rng(seed), np.diff(time_s, prepend=time_s[0])
    current_a = np.broadcast_to(current_a, len(time_s))
    soc = start - np.cumsum(current_a * step_s) / (capacity * CAPACITY_C)
    lag_a, slow_v, dropped_v = 0.0, rng.normal(0, error_v), []
    for dt_s, amps in zip(step_s, current_a, strict=True):
        lag_a = amps + (lag_a - amps) * np.exp(-dt_s / LAG_S)
        slow_v = slow_v * np.exp(-dt_s / 200) + rng.normal(0, error_v * np.sqrt(-np.expm1(-dt_s / 100)))
        dropped_v.append(ohm * amps + LAG_OHM * lag_a + slow_v)
    voltage_v = np.interp(soc, KNOTS, ocv) - dropped_v + rng.normal(0, 0.001, len(soc))
    return pd.DataFrame({"time_s": time_s, "current_a": current_a, "voltage_v": voltage_v, "true_soc": soc})


def mixed(seconds=1500, step_s=1.0, **pack):
    """Ten seconds' rest, and then steps between 1 A and 5 A."""
    time_s = np.arange(0, seconds + step_s / 2, step_s).round(6)
    return flown(
        time_s, np.where(time_s <= 10, 0, np.array([5.0, 2, 4, 1])[np.ceil(time_s / 50).astype(int) % 4]), **pack
    )


def steady(seconds, current_a=4.0, rest_s=0, **pack):
    """Ten seconds' rest, a steady current up to `seconds`, and a rest."""
    time_s = np.arange(seconds + rest_s + 1.0)
    return flown(time_s, np.where((time_s <= 10) | (time_s > seconds), 0, current_a), **pack)


def to_log(table):
    """The table as it is, without the reader's repairs."""
    columns = {name: table[name].to_numpy() for name in table}
    known = {name: columns.pop(name) for name in ("time_s", "current_a", "voltage_v", "temperature_c") if name in table}
    return Log("made", **known, extra=columns)


def aircraft_load():
    """The load of a fixed wing `A` of 1 kg, which flies on two such packs."""
    values = {"P_0": 15.0, "V_0": 3.7, "k": 0.0, "s_flight": 0.1, "s_gust": 0.1, "tau_gust": 30.0}
    values |= {"c_parasitic": 0.005, "c_induced": 150.0, "k_climb": 1.5, "m_0": 1.0, "packs": 2.0}
    values |= {
        "s_power": 0.03,
        "s_block": 0.03,
        "airspeed_span": (8, 18),
        "climb_span": (-2, 2),
        "payload_span": (0, 0.2),
    }
    airframe = '{"name": "A", "type": "fixed-wing", "airspeed": ["airspeed"], "climb": "climb"}'
    return plain_set("A-load").replace(
        model="load",
        battery=None,
        values=values,
        units=dict.fromkeys(values, "1"),
        provenance=Provenance(method="test", settings={"airframe": airframe}),
    )


def powered(seconds, motor_w, leak_siemens=lambda time_s: 0.0):
    """A log in which the motor draws a power, given as a function of the time, after ten seconds' rest."""
    soc, lag_a, volts, rows = 1.0, 0.0, 4.2, []
    for time_s in range(seconds + 1):
        motor_a = motor_w(time_s) / volts * (time_s > 10)
        amps = motor_a + leak_siemens(time_s) * volts
        soc, lag_a = soc - amps / CAPACITY_C, amps + (lag_a - amps) * np.exp(-1 / LAG_S)
        volts = 3.2 + soc - OHM * amps - LAG_OHM * lag_a
        rows.append((float(time_s), amps, volts, motor_a, soc))
    return pd.DataFrame(rows, columns=["time_s", "current_a", "voltage_v", "motor_current_a", "true_soc"])
