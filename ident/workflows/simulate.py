"""Open-loop simulation of a set under a load."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ident.errors import IdentError, suggest
from ident.fitting.scoring import corrected
from ident.fitting.uncertainty.band import deviation_v
from ident.logs.log import Floats, Log
from ident.logs.options import ReadOptions
from ident.logs.read import read_profile
from ident.models import simulation, thermal
from ident.models.base import ROOM_C, Model, Values
from ident.models.registry import get_model
from ident.parameters import Z95, ParameterSet
from ident.workflows.lifecycle.status import standing, verdict_notices
from ident.workflows.sets import load_set, refuse_load

_OPENING_SHARE = 0.01  # Of the capacity; a voltage that is first read after more is no longer the start's.

_TEMPERATURE_LIMITS_C = (-70, 200)  # Anything else is taken for a mistake, such as kelvins.
# Multiples of the empty and the full resting voltage. A start outside them is of another pack, or of one cell.
_LOWEST_START, _HIGHEST_START = 0.75, 1.1
# How far a run may leave the fitted range without a notice. That of the current is a share of the range's width.
_SOC_MARGIN, _CURRENT_MARGIN, _TEMPERATURE_MARGIN_K = 0.02, 0.1, 3


def simulate(
    parameter_set: ParameterSet | str | Path,
    profile: str | Path | pd.DataFrame | Log,
    *,
    store: str | Path = "fits",
    start_voltage_v: float | None = None,
    start_soc: float | None = None,
    ambient_c: float | None = None,
    start_temperature_c: float | None = None,
    band: bool = False,
    aircraft: str | None = None,
    options: ReadOptions | None = None,
    model: Model | None = None,
) -> pd.DataFrame:
    """Simulate a pack or a motor under a load, open loop.

    A pack starts at rest: at `start_voltage_v` or `start_soc`, else at the profile's own first voltage, else full.

    Args:
        parameter_set: The set: `PACK`, `PACK@3`, a file, or a `ParameterSet`.
        profile: A file, a table or a log with time and current. Discharge is positive.
        store: The folder in which packs are looked up.
        start_voltage_v: The whole pack's resting voltage at the start, in V.
        start_soc: The SOC at the start, from 0 to 1.
        ambient_c: The air's temperature in °C. By default it is the profile's own, else the fitted temperature nearest
            to 25 °C.
        start_temperature_c: The temperature at the start in °C. By default it is that of a rest in the ambient.
        band: Whether to add the 95 % limits of the voltage.
        aircraft: The aircraft whose sensors logged the profile. The set's corrections for them are applied.
        options: How to read the profile.
        model: Your own model, if the set is not for a built-in one.

    Returns:
        A row for each of the profile's, with `time_s` and `current_a`. A pack adds `voltage_v`, `soc`, `temperature_c`
        if it has a thermal fit, and under `band` also `voltage_low_v` and `voltage_high_v`. A motor adds only
        `temperature_c`. What was assumed or extrapolated is listed in `attrs["notices"]`.

    Raises:
        StoreError: The set cannot be found or read.
        LogError: The profile cannot be read.
        IdentError: Both starts are given, a start or a temperature is not plausible, or the set does not know the
            aircraft.
    """
    fitted, given = load_set(parameter_set, store=store), read_profile(profile, options)
    refuse_load(fitted)
    _check(fitted, start_voltage_v, start_soc, ambient_c, start_temperature_c, aircraft)
    sensor = fitted.sensors.get(aircraft or "")
    log, notices = corrected(given, sensor), [*verdict_notices(fitted, store), *given.notices]
    surroundings_c = _ambient_c(fitted, log, ambient_c, notices)
    columns = {"time_s": given.start_s + given.time_s, "current_a": given.current_a}
    if fitted.model == thermal.NAME:
        columns["temperature_c"] = simulation.run_motor(
            fitted.values, log.step_s, log.current_a, surroundings_c, start_temperature_c
        )
        return _table(columns, fitted, notices)

    chosen, offset_v = get_model(model or fitted.model), sensor.voltage_offset_v if sensor else 0.0
    first_c = surroundings_c[0] if start_temperature_c is None else start_temperature_c
    reading = None if start_voltage_v is None else (start_voltage_v - offset_v, 0.0)
    if reading is None and start_soc is None:
        first = int(np.isfinite(log.voltage_v).argmax())  # A sensor may be dead for the first rows.
        if np.isfinite(log.voltage_v[first]) and abs(log.drawn_ah[first]) <= _OPENING_SHARE * fitted.capacity_ah:
            reading = (log.voltage_v[first], log.current_a[first])
            notices.append(
                f"No start was given, so it is read from the profile's first voltage, {given.voltage_v[first]:.3f} V."
            )
        else:
            notices.append(
                "No start was given, so the pack starts full. State a starting voltage or SOC if it does not."
            )
    if reading:
        _check_voltage(fitted, chosen, reading[0], first_c)

    def trace_of(values: Values) -> simulation.Trace:
        soc = simulation.soc_at(chosen, values, reading[0], first_c, reading[1]) if reading else start_soc
        return simulation.run(
            chosen, values, log.step_s, log.current_a, surroundings_c, 1.0 if soc is None else soc, start_temperature_c
        )

    trace = trace_of(fitted.values)
    columns |= {"voltage_v": trace.voltage_v + offset_v, "soc": trace.soc}
    merely_assumed = "C_t" in fitted.uncertainty.undetermined and fitted.noise.temperature_k is None
    if thermal.is_fitted(fitted.values) and not merely_assumed:
        columns["temperature_c"] = trace.temperature_c
    if band:
        cycles = (standing(fitted, store=store).cycle or 0) - fitted.cycle
        half_v = Z95 * deviation_v(chosen, fitted, trace_of, trace, log.current_a, cycles, notices)
        columns |= {"voltage_low_v": columns["voltage_v"] - half_v, "voltage_high_v": columns["voltage_v"] + half_v}
    return _table(columns, fitted, notices, temperature_c=trace.temperature_c)


def _check(
    fitted: ParameterSet,
    start_voltage_v: float | None,
    start_soc: float | None,
    ambient_c: float | None,
    start_temperature_c: float | None,
    aircraft: str | None,
) -> None:
    if start_voltage_v is not None and start_soc is not None:
        raise IdentError("Give a starting voltage or a starting SOC, not both.")
    if start_soc is not None and not 0 <= start_soc <= 1:
        raise IdentError(f"The starting SOC is {start_soc:g}, but it runs from 0 to 1. For 80 %, give 0.8.")
    for name, value in (("ambient", ambient_c), ("starting", start_temperature_c)):
        if value is not None and not _TEMPERATURE_LIMITS_C[0] <= value <= _TEMPERATURE_LIMITS_C[1]:
            raise IdentError(f"The {name} temperature is {value:g}, which is not plausible. Give it in °C.")
    if aircraft is not None and aircraft not in fitted.sensors:
        raise IdentError(
            f"{fitted.label} knows no sensors of aircraft '{aircraft}'. {suggest(aircraft, fitted.sensors)}"
        )


def _check_voltage(fitted: ParameterSet, model: Model, voltage_v: float, temperature_c: float) -> None:
    empty_v, full_v = simulation.ocv_curve(model, fitted.values, np.array([0.0, 1.0]), temperature_c)
    if not _LOWEST_START * empty_v <= voltage_v <= _HIGHEST_START * full_v:
        raise IdentError(
            f"The start of {voltage_v:g} V does not suit {fitted.label}, which rests between {empty_v:.2f} V and "
            f"{full_v:.2f} V. Give the whole pack's resting voltage, or a starting SOC."
        )


def _ambient_c(fitted: ParameterSet, log: Log, stated_c: float | None, notices: list[str]) -> Floats:
    if stated_c is None and log.ambient_c is not None and (read := np.isfinite(log.ambient_c)).any():
        return np.interp(log.time_s, log.time_s[read], log.ambient_c[read])
    if stated_c is None:
        stated_c = float(np.clip(ROOM_C, *fitted.valid.temperature_c))
        notices.append(f"No ambient temperature was given, so {stated_c:.0f} °C is assumed.")
    return np.full(len(log), stated_c)


def _table(columns: dict[str, Any], fitted: ParameterSet, notices: list[str], **hidden: Floats) -> pd.DataFrame:
    table, seen = pd.DataFrame(columns), columns | hidden
    for name, label, margin in (
        ("soc", "SOC", _SOC_MARGIN),
        ("current_a", "current", None),
        ("temperature_c", "temperature", _TEMPERATURE_MARGIN_K),
    ):
        if (span := getattr(fitted.valid, name)) is None or name not in seen:
            continue
        margin = _CURRENT_MARGIN * (span[1] - span[0]) if margin is None else margin
        if len(outside := np.flatnonzero((seen[name] < span[0] - margin) | (seen[name] > span[1] + margin))):
            notices.append(
                f"From {columns['time_s'][outside[0]]:.0f} s, {len(outside)} rows are extrapolated: the {label} "
                f"leaves the fitted range of {span[0]:.3g} to {span[1]:.3g}."
            )
    table.attrs["notices"] = notices
    return table
