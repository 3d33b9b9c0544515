"""Synthetic sets and flights."""

import numpy as np

from ident.campaign import Battery
from ident.models import simulation, thermal
from ident.models.registry import get_model
from ident.models.thevenin import OCV_KNOTS, R_KNOTS
from ident.parameters import Noise, ParameterSet, Provenance, ValidRange, plain
from ident.workflows.setup.presets import preset

CELLS, CAPACITY_AH = 3, 5.0
_LOW = np.exp(-12 * R_KNOTS)
_CURVE = ([-0.1, 0, 0.05, 0.1, 0.3, 0.5, 0.8, 1, 1.1], [1, 3.1, 3.5, 3.66, 3.77, 3.84, 4.02, 4.2, 4.4])
BASE = {
    "C_max": 3600 * CAPACITY_AH,
    "T_ref": 25.0,
    "SOC_ocv": OCV_KNOTS,
    "OCV": CELLS * np.interp(OCV_KNOTS, *_CURVE),
    "SOC_r": R_KNOTS,
    "R_0": 0.012 * (1 + 0.5 * _LOW),
    "E_0": 1500.0,
    "R_1": 0.005 * (1 + 2 * _LOW),
    "E_1": 3000.0,
    "tau_1": 3.0,
}
TERMS = {
    "pairs": {
        "R_2": 0.006 * (1 + 3 * _LOW + 0.3 * np.sin(9 * R_KNOTS)),
        "E_2": 2500.0,
        "tau_2": 30.0,
        "R_3": 0.007 * (1 + _LOW + 0.4 * np.cos(7 * R_KNOTS)),
        "E_3": 3500.0,
        "tau_3": 250.0,
    },
    "diffusion": {"D": 25.0, "tau_D": 700.0, "E_D": 2800.0, "D_1": 1.0, "D_2": 4.0, "D_3": 9.0, "D_soc": 0.8 * _LOW},
    "kinetics": {"B_1": 6.0, "B_2": 4.0, "B_3": 9.0, "B_soc": R_KNOTS - 0.5},
    "temperature": {"E_tau": 1200.0, "E_soc": 1500 * _LOW, "dOCV_dT": 1e-3 * (R_KNOTS - 0.4)},
    "warm_slope": {"dOCV_dT_warm": -2e-3 * _LOW},
    "hysteresis": {"M": 0.02 * (1 + _LOW), "gamma": 40.0, "gamma_c": 15.0, "k_h": 2e-3, "E_M": 2000.0},
    "thermal": {"C_t": 420.0, "h": 0.9, "T_offset": 0.7},
    "reversible": {"T_gain": 0.97, "SOC_rev": thermal.HEAT_KNOTS, "V_rev": 0.15 * (0.5 - thermal.HEAT_KNOTS)},
}


def make(model, values, **changes):
    units = (get_model(model).units() if model != "thermal" else {}) | thermal.UNITS
    fields = {
        "pack": "P1",
        "model": model if isinstance(model, str) else model.name,
        "battery": Battery(cells_in_series=CELLS, rated_capacity_ah=CAPACITY_AH),
        "validated": True,
        "values": plain(values),
        "units": {name: units[name] for name in values},
        "valid": ValidRange(soc=(0.05, 1), current_a=(-3, 30), temperature_c=(20, 45)),
        "noise": Noise(source="validation", voltage_v=0.02, voltage_correlation_s=40, current_a=0.1),
        "provenance": Provenance(method="synthetic", bench_cycle=0),
    }
    return ParameterSet(**fields | changes)


def thevenin(*terms, **changes):
    values = dict(BASE)
    for term in terms:
        values |= TERMS[term]
    if "tau_2" not in values:
        values = {name: value for name, value in values.items() if not name.endswith(("_2", "_3"))}
    return make("thevenin", values, **changes)


def circuit(*terms):
    values = preset().values | {name: value for term in terms for name, value in TERMS[term].items()}
    return make("circuit", values, battery=preset().battery, valid=preset().valid)


def empirical():
    curve = {"E0": 12.6, "a1": -4e-5, "a2": 0.15, "a3": 0.02, "a4": 2e-22, "a5": 2.78e-3}
    return make("empirical", {"C_max": BASE["C_max"], **curve, "a6": 0.025, "a7": 0.4, **TERMS["thermal"]})


def motor():
    valid = ValidRange(current_a=(0, 40), temperature_c=(15, 80))
    values = {"C_t": 150.0, "h": 1.1, "R": 0.03, "T_offset": -0.4}
    return make("thermal", values, pack="M1", battery=None, valid=valid, noise=Noise(source="train", temperature_k=2))


EVERY_KIND = {
    "circuit": circuit(),
    "circuit, thermal": circuit("thermal", "reversible"),
    "one pair": thevenin(),
    "one pair, every term": thevenin(*(term for term in TERMS if term != "pairs")),
    "diffusion": thevenin("pairs", "diffusion"),
    "hysteresis": thevenin("pairs", "hysteresis", "thermal"),
    "every term": thevenin(*TERMS),
    "empirical": empirical(),
    "motor": motor(),
}


def flight(source, step_s, depth=0.9, leg_s=20.0):
    """Steps and currents that draw this share of the capacity, with rests and a little charging."""
    random, one_c = np.random.default_rng(7), source.capacity_ah
    levels = one_c * random.choice([-0.4, 0, 1.5, 2, 2.5, 3, 4.5], 400) * random.uniform(0.9, 1.1, 400)
    levels = levels[: np.argmax(np.cumsum(levels) * leg_s > depth * 3600 * one_c)]
    current_a = np.concatenate([[0], np.repeat(levels, round(leg_s / step_s))])
    return np.concatenate([[0], np.full(len(current_a) - 1, step_s)]), current_a


def simulated(source, dt_s, current_a, ambient_c=25.0, soc=1.0):
    return simulation.run(get_model(source.model), source.values, dt_s, current_a, ambient_c, soc)
