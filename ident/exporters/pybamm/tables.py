"""Any set as the tables that `elements` reads. What PyBaMM cannot hold is folded into the resistances."""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

from ident.exporters.base import Part
from ident.exporters.probe import FITTING_SEED, Probe, probe
from ident.exporters.pybamm.elements import KELVIN
from ident.models import simulation, thermal
from ident.models.base import as_arrays
from ident.models.circuit import Circuit
from ident.models.empirical import Empirical
from ident.models.thevenin import R_KNOTS, Thevenin, pairs_in

_UNSUPPORTED = {
    "tau_D": "diffusion",
    "B_1": "kinetics",
    "M": "hysteresis",
    "dOCV_dT": "the OCV's change with temperature",
}
# Dense near the ends, where formulas for the resting voltage turn sharply.
_FINE_SOC = np.unique(
    np.round([0, *np.geomspace(1e-4, 0.2, 130), *np.linspace(0.2, 0.9, 71), *(1 - np.geomspace(1e-5, 0.1, 70)), 1], 6)
)
_GENERIC_TAUS_S = (1.0, 8.0, 60.0, 500.0)  # The RC pairs that stand in for the dynamics of a user's own model.
# A slow pair follows the mean current, so it makes less heat than its resistance would at each peak.
# Its share of that heat is a fixed part, and a part that has halved at this time constant.
_STEADY_HEAT, _PEAK_HEAT, _PEAK_HEAT_S = 0.7, 0.3, 20
_LEAST_GAIN = 1e-12  # PyBaMM divides by a pair's gain.
_LEAST_C_CP = 0.01  # Of C_cp0, which keeps the circuit's capacitance positive.
_SMOOTHING = 0.005  # A light penalty on the differences between neighbours fills the tables where no flight went.
_LEAST_RESISTANCE = 1e-3  # Of the pack's typical resistance: the lower bound of a refitted table.


def unsupported_terms(part: Part) -> list[str]:
    """The parts of this set's model for which PyBaMM has no place."""
    if part.model == Thevenin():
        return [term for name, term in _UNSUPPORTED.items() if name in part.parameter_set.values]
    return [] if part.model in (Circuit(), Empirical()) else ["this model's own dynamics"]


def tables_for(part: Part, rest_c: float, temperatures_c: list[float]) -> dict[str, Any]:
    """The resting voltage is taken at `rest_c`, and any refit covers `temperatures_c`."""
    model, _ = part.as_pack("pybamm")
    values = as_arrays(part.parameter_set.values)
    soc = np.union1d(values["SOC_ocv"], values["SOC_r"]) if model == Thevenin() else _FINE_SOC
    tables = {
        "C_max": values["C_max"],
        "SOC_ocv": soc,
        "OCV": simulation.ocv_curve(model, values, soc, rest_c),
        "T_ref": rest_c,
        "SOC_r": R_KNOTS,
        "R_0": 0.0,
        "E_0": 0.0,
        "E_tau": 0.0,
    }
    if model == Thevenin():
        tables |= _thevenin(values)
    elif model == Circuit():
        tables |= _circuit(values)
    elif model == Empirical():
        tables["pairs"] = [_pair(values["a6"], 1 / values["a7"])]
    else:
        tables["pairs"] = [_pair(0.0, tau_s) for tau_s in _GENERIC_TAUS_S]
    if unsupported_terms(part):
        tables |= _refit(tables, probe(part, temperatures_c, FITTING_SEED))
    warms = thermal.is_fitted(values) and any(np.any(pair["E"]) for pair in tables["pairs"])
    return _plain(tables | _thermal(values, soc, tables["OCV"]) | {"warms": warms})


def _pair(gain: Any, tau_s: Any, energy_k: Any = 0.0, lags: str = "current") -> dict[str, Any]:
    heats = _STEADY_HEAT + _PEAK_HEAT / (1 + np.mean(tau_s) / _PEAK_HEAT_S)
    gain = np.maximum(gain, _LEAST_GAIN)
    return {"lags": lags, "gain": gain, "log_tau": np.log(tau_s), "E": energy_k, "heats": round(float(heats), 2)}


def _thevenin(values: dict[str, Any]) -> dict[str, Any]:
    e_soc = values.get("E_soc", 0.0)
    pairs = [_pair(values[f"R_{k}"], values[f"tau_{k}"], values[f"E_{k}"] + e_soc) for k in pairs_in(values)]
    if "tau_D" in values:
        pairs.append(_pair(0.0, values["tau_D"], values["E_D"]))
    kept = {name: values[name] for name in ("T_ref", "SOC_r", "R_0", "E_0", "E_tau") if name in values}
    return kept | {"pairs": pairs}


def _circuit(values: dict[str, Any]) -> dict[str, Any]:
    r_cp = values["R_cp0"] + values["R_cp1"] * np.exp(values["R_cp2"] * _FINE_SOC)
    c_cp = np.maximum(
        values["C_cp0"] + values["C_cp1"] * np.exp(values["C_cp2"] * _FINE_SOC), _LEAST_C_CP * values["C_cp0"]
    )
    pairs = [_pair(values["R_s"], values["R_s"] * values["C_s"]), _pair(1 / c_cp, r_cp * c_cp, lags="charge")]
    return {"SOC_r": _FINE_SOC, "pairs": pairs}


def _thermal(values: dict[str, Any], soc: np.ndarray, ocv: np.ndarray) -> dict[str, Any]:
    # Without a thermal fit, the pack is tied to the air.
    tables = {"C_t": 1e7, "h": 1e7, "T_gain": 1.0, "T_offset": 0.0}
    tables = {name: values.get(name, default) for name, default in tables.items()}
    if "V_rev" not in values:
        return tables | {"OCV_rev": [0.0, 1.0], "V_rev": [0.0, 0.0]}
    # PyBaMM's entropic change is a function of the resting voltage, and not of SOC.
    knots = np.union1d(values["SOC_rev"], soc)
    volts, first = np.unique(np.maximum.accumulate(np.interp(knots, soc, ocv)).round(4), return_index=True)
    return tables | {"OCV_rev": volts, "V_rev": np.interp(knots[first], values["SOC_rev"], values["V_rev"])}


def _refit(tables: dict[str, Any], flights: Probe) -> dict[str, Any]:
    """The resistance tables that follow the set best. With the time constants held, they enter linearly."""
    knots, pairs = tables["SOC_r"], tables["pairs"]
    cold = 1 / (flights.temperature_c + KELVIN) - 1 / (tables["T_ref"] + KELVIN)
    hats = np.stack([np.interp(flights.soc, knots, row) for row in np.eye(len(knots))], axis=1)
    paced_s = flights.dt_s * np.exp(-tables["E_tau"] * cold)
    lagged = [flights.follow(flights.current_a, paced_s / np.exp(pair["log_tau"])) for pair in pairs]
    energies = [hats @ np.broadcast_to(e, len(knots)) for e in (tables["E_0"], *(pair["E"] for pair in pairs))]
    drives = np.exp(np.array(energies) * cold) * np.array([flights.current_a, *lagged])
    root_weight = np.sqrt(flights.weight)
    design = np.hstack([hats * (drive * root_weight)[:, None] for drive in drives])
    drop_v = np.interp(flights.soc, tables["SOC_ocv"], tables["OCV"]) - flights.voltage_v
    typical_a = flights.rmse(flights.current_a)
    smooth = _SMOOTHING * typical_a * np.kron(np.eye(len(drives)), np.diff(np.eye(len(knots)), axis=0))
    least_ohm = _LEAST_RESISTANCE * flights.rmse(drop_v) / typical_a + 1e-12
    target = np.concatenate([drop_v * root_weight, np.zeros(len(smooth))])
    square, triangle = np.linalg.qr(np.vstack([design, smooth]))
    ohm = lsq_linear(triangle, square.T @ target, (least_ohm, np.inf), method="bvls").x.reshape(len(drives), -1)
    return {"R_0": ohm[0], "pairs": [pair | {"gain": gain} for pair, gain in zip(pairs, ohm[1:], strict=True)]}


def _plain(item: Any) -> Any:
    if isinstance(item, dict):
        return {name: _plain(value) for name, value in item.items()}
    if isinstance(item, str | bool):
        return item
    return [_plain(value) for value in item] if isinstance(item, list) or np.ndim(item) else float(f"{item:.8g}")
