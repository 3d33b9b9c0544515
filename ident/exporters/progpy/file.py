"""A JSON object for ProgPy's `BatteryCircuit(**values)`, and the way back from one."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ident.exporters import probe
from ident.exporters.base import Part, Rendered, Settings, only
from ident.exporters.progpy.circuit import TOP_SOC, Form, bulk_f, nearest, respond
from ident.models import simulation, thermal
from ident.models.circuit import Circuit
from ident.models.empirical import Empirical
from ident.parameters import plain

KELVIN = 273.15
VERDICT_KEY = "ident_verdict"  # ProgPy keeps a parameter that it does not know, and ignores it.
DEFAULT_STEP_S = 1.0  # ProgPy's own.
# ProgPy's name for each of the circuit's values that it shares. It numbers the cubic from the other end.
SHARED = {
    "q_max": "qMax",
    "C_max": "CMax",
    "C_b3": "Cbp0",
    "C_b2": "Cbp1",
    "C_b1": "Cbp2",
    "C_b0": "Cbp3",
    "R_s": "Rs",
    "C_s": "Cs",
    "R_cp0": "Rcp0",
    "C_cp0": "Ccp",
}
_NO_LEAK_OHM = 1e12  # ProgPy needs an Rp, also for a model that has no leak.
_DROPOFF_V_PER_CELL = 0.1  # ProgPy's VDropoff.
_NO_HEATING = {"Jt": 800.0, "ha": 0.5, "hcp": 0.0, "hcs": 0.0}  # No heat enters, so the pack stays at the ambient.


def render(parts: Sequence[Part], settings: Settings) -> Rendered:
    """The set itself where ProgPy can run it, and else the nearest that ProgPy can."""
    part = only(parts, "progpy")
    model, battery = part.as_pack("progpy")
    source, step_s = part.parameter_set, settings.step_s or DEFAULT_STEP_S
    values: Mapping[str, Any] = source.values
    rest_c = probe.resting_c(source, settings)
    fitting = probe.probe(part, [rest_c], probe.FITTING_SEED, step_s)
    form = _as_it_is(values, step_s) if model == Circuit() else None
    if form is None:
        soc = np.linspace(0, 1, 201)
        form = nearest(values["C_max"], soc, simulation.ocv_curve(model, values, soc, rest_c), fitting, step_s)
    heating = _heating(values, fitting, respond(form, fitting, step_s)[1])
    numbers = form | heating | {"Rp": values["R_p"] if model == Circuit() else _NO_LEAK_OHM, "Ta": rest_c + KELVIN}
    numbers |= {"VEOD": probe.cut_off_v(part), "VDropoff": _DROPOFF_V_PER_CELL * battery.cells_in_series}
    content: dict[str, Any] = dict(plain(numbers))
    content["x0"] = {"tb": content["Ta"], "qb": content["qMax"], "qcp": 0.0, "qcs": 0.0}
    loss, notes = _measure(part, content, rest_c, step_s)
    content[VERDICT_KEY] = part.verdict_codes
    return Rendered(json.dumps(content, indent=2) + "\n", notes, probe.outside_range(source, rest_c), loss)


def circuit_values(form: Mapping[str, float]) -> dict[str, float]:
    """ProgPy's parameters as the `circuit` model's, of which they are a special case."""
    return {ours: form[theirs] for ours, theirs in SHARED.items()} | {
        "R_cp1": form["Rcp1"] * math.exp(form["Rcp2"]),
        "R_cp2": -form["Rcp2"],
        "C_cp1": 0.0,
        "C_cp2": 0.0,
        "R_p": form["Rp"],
    }


def _as_it_is(values: Mapping[str, Any], step_s: float) -> Form | None:
    form = {theirs: values[ours] for ours, theirs in SHARED.items()}
    form |= {"Rcp1": values["R_cp1"] * math.exp(values["R_cp2"]), "Rcp2": -values["R_cp2"]}
    reachable = np.linspace(1 - form["qMax"] / form["CMax"], TOP_SOC, 1000)
    stable = min(form["Rs"] * form["Cs"], form["Rcp0"] * form["Ccp"]) >= step_s and form["Rcp1"] >= 0
    return form if values["C_cp1"] == 0 and stable and bulk_f(form, reachable).min() > 0 else None


def _heating(values: Mapping[str, Any], flights: probe.Probe, heat_w: Any) -> dict[str, float]:
    """ProgPy's heat is that of its own resistors, so one factor scales it to give the set's temperature."""
    if not thermal.is_fitted(values):
        return dict(_NO_HEATING)
    rise_k = _rise_k(flights, heat_w, values["C_t"], values["h"])
    wanted = np.sum(flights.weight * rise_k * (flights.temperature_c - flights.rest_c))
    share = max(float(wanted / max(np.sum(flights.weight * rise_k**2), 1e-30)), 0.0)
    return {"Jt": values["C_t"], "ha": values["h"], "hcp": share, "hcs": share}


def _rise_k(flights: probe.Probe, heat_w: Any, mass: float, cooling: float) -> np.ndarray:
    return flights.follow(heat_w / cooling, flights.dt_s * cooling / mass)


def _measure(part: Part, form: Form, rest_c: float, step_s: float) -> tuple[dict[str, float], tuple[str, ...]]:
    source = part.parameter_set
    flights = probe.probe(part, [rest_c], probe.MEASURING_SEED, step_s)
    voltage_v, heat_w = respond(form, flights, step_s)
    loss, (low, high) = flights.loss(voltage_v), probe.soc_range(source)
    notes = [
        f"ProgPy differs from this set by {probe.describe(loss)} on synthetic flights "
        f"from {high:.0%} to {low:.0%} SOC that start at {rest_c:.0f} °C."
    ]
    if part.model not in (Circuit(), Empirical()) and (others := probe.temperatures_c(source, rest_c)[1:]):
        wider = probe.probe(part, others, probe.MEASURING_SEED, step_s)
        elsewhere = wider.loss(respond(form, wider, step_s)[0])
        loss["other_temperatures_rmse_v"] = elsewhere["rmse_v"]
        notes.append(
            f"Its voltage ignores temperature: from {' and '.join(f'{other:.0f}' for other in others)} °C "
            f"it differs by {probe.describe(elsewhere)}. Export with the ambient that you fly in."
        )
    if thermal.is_fitted(source.values):
        rise_k = form["hcs"] * _rise_k(flights, heat_w, form["Jt"], form["ha"])
        loss["rmse_k"] = flights.rmse(flights.rest_c + rise_k - flights.temperature_c)
        notes.append(f"Its temperature differs by {loss['rmse_k']:.2f} K RMS.")
    else:
        notes.append("The set has no thermal fit, so ProgPy's temperature stays at the ambient.")
    fastest_s = min(form["Rs"] * form["Cs"], form["Rcp0"] * form["Ccp"])
    notes.append(f"Step it by {step_s:g} s or less. It diverges at steps over {2 * fastest_s:.3g} s.")
    return loss, tuple(notes)
