"""What autopilot logs share: several batteries, and motors that are logged at times of their own."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.options import ReadOptions
from ident.logs.recording import typical_step_s
from ident.logs.table import Table, about_voltage, choose, table_of

Series = dict[str, Floats]  # Columns by name, with `time_s` among them.
_NEAR_READING_S = 1.0  # A reading serves this long, or for two of its intervals if that is longer.
_NO_BATTERY_V = 0.5  # An open input reads up to this much.
_IDLE_SHARE = 0.1  # Of the largest current; an aircraft that draws less may be on the ground.
_COUNTER_TICKS_MAH = 5  # A counter that is rounded or late may be off by this much.
_SHORTEST_FLIGHT_S = 10  # A shorter loss of telemetry hides no flight.
POWER_MODULE, CONTROLLERS = "the power module's chip", "the speed controllers"
_MONITORS: Mapping[float, str] = {9: CONTROLLERS, 21: POWER_MODULE, 26: POWER_MODULE}  # By ArduPilot's BATT_MONITOR.
_BATTERY_PROBES = (3, 4)  # ArduPilot's TEMPn_SRC for a probe on a battery.


def battery_table(
    batteries: Mapping[str, Series],
    escs: Mapping[int, Series],
    own_names: Mapping[str, Sequence[str]],
    options: ReadOptions,
    notices: list[str],
    pauses_on_ground: bool = False,
) -> Table:
    """One battery's columns, and each speed controller's at the battery's times. Unknown values are NaN.

    The batteries are keyed as the file numbers them, from 0. `own_names` has what the autopilot's parameters call each.
    A log that `pauses_on_ground` cannot have lost a whole flight between two rows at rest.
    """
    if not batteries:
        raise LogError("holds no battery messages. Turn on the battery monitor and its logging.")
    has = {
        name: (
            bool((each["voltage_v"] * each.get("connected", 1) > _NO_BATTERY_V).any()),
            bool((np.abs(each["current_a"]) * each.get("connected", 1) > 0).any()),
        )
        for name, each in batteries.items()
    }
    battery = _chosen(batteries, sorted(batteries, key=has.__getitem__, reverse=True), own_names, options, notices)
    columns = dict(batteries[battery])
    ammeters = [name for name in batteries if has[name] == (False, True)]
    if (
        has[battery] == (True, False)
        and len(ammeters) == 1
        and sum(volts and not amps for volts, amps in has.values()) == 1
    ):
        other = batteries[ammeters[0]]
        for name in other.keys() & {"current_a", "discharged_mah"}:
            columns[name] = resampled(other["time_s"], other[name], columns["time_s"])
        notices.append(f"Monitor '{battery}' has only a voltage and '{ammeters[0]}' only a current. Read them as one.")
    if "discharged_mah" in columns:
        columns["discharged_mah"] = _without_rewrites(columns, pauses_on_ground, notices)
    currents_a = []
    for number, esc in escs.items():
        for name in sorted(esc.keys() - {"time_s"}):
            if (np.abs(esc[name]) > 0).any():
                columns[f"esc{number}_{name}"] = resampled(esc["time_s"], esc[name], columns["time_s"])
        if f"esc{number}_current_a" in columns:
            currents_a.append(columns[f"esc{number}_current_a"])
    if currents_a:
        columns["motor_current_a"] = np.sum(currents_a, axis=0)
    return table_of(
        list(columns),
        list(columns.values()),
        row_word="battery message",
        discharge_sign="positive",
        battery=battery,
        notices=tuple(notices),
    )


def _chosen(
    batteries: Mapping[str, Series],
    order: Sequence[str],
    own_names: Mapping[str, Sequence[str]],
    options: ReadOptions,
    notices: list[str],
) -> str:
    called = {name: " or ".join(own_names[name]) or "another component's" for name in order}
    about = {name: f"{about_voltage(batteries[name]['voltage_v'])}, {called[name]}" for name in order}
    asked = (options.battery or "").strip().upper()
    if len(named := [name for name in order if asked in own_names[name]]) == 1:
        return named[0]
    if asked and asked not in batteries:
        choices = ", ".join(f"'{name}' ({about[name]})" for name in order)
        raise LogError(f"has no battery '{options.battery}'. Choose from {choices}.")
    battery = choose(about, options.battery, "battery", notices)
    if asked and len(batteries) > 1:
        notices.append(f"The file counts its batteries from 0, so '{battery}' is the autopilot's {called[battery]}.")
    return battery


def _without_rewrites(battery: Series, pauses_on_ground: bool, notices: list[str]) -> Floats:
    """The counter, with no reading where it was set anew at rest, as ArduPilot's BattEstimate does while disarmed."""
    counter_mah, size_a, step_s = battery["discharged_mah"], np.abs(battery["current_a"]), np.diff(battery["time_s"])
    moved_mah, idle_a = np.diff(counter_mah), np.fmax(size_a[1:], size_a[:-1])
    rewritten = (idle_a <= _IDLE_SHARE * np.fmax.reduce(size_a)) & (
        (moved_mah < -_COUNTER_TICKS_MAH)
        | (
            (pauses_on_ground | (step_s < _SHORTEST_FLIGHT_S))
            & (moved_mah > _COUNTER_TICKS_MAH + 2 * idle_a * step_s / 3.6)
        )
    )
    if not rewritten.any():
        return counter_mah
    row = int(rewritten.argmax())
    notices.append(
        f"The counter leaps from {counter_mah[row]:.0f} to {counter_mah[row + 1]:.0f} mAh at rest, at battery message "
        f"{row + 2}. A reboot or a script such as BattEstimate sets it anew, so no such leap counts as charge."
    )
    return np.where(np.append(False, rewritten), np.nan, counter_mah)


def with_sensor_named(table: Table, sources: Mapping[str, str | None]) -> Table:
    """`sources` has, by battery, what its temperature is that of, if the log says that it is not the pack."""
    if not (source := sources.get(table.battery or "")) or "temperature_c" not in table.names:
        return table
    column = table.names.index("temperature_c")
    if not (np.abs(table.load([column], [])[0]) > 0).any():
        return table
    notice = (
        f"The battery's temperature is that of {source}. It is used only if you name 'temperature_c' with --column."
    )
    return replace(table, meanings={column: ""}, notices=(*table.notices, notice))


def ardupilot_source(parameters: Mapping[str, float], number: int) -> str | None:
    """What a monitor's temperature is that of, unless a probe of its own is assigned to a battery."""
    probes = (value for name, value in parameters.items() if re.fullmatch(r"TEMP\d+_SRC", name))
    monitor = parameters.get(f"{ardupilot_name(number)}_MONITOR", 0)
    return None if any(each in _BATTERY_PROBES for each in probes) else _MONITORS.get(monitor)


def px4_name(number: int) -> str:
    """What PX4's parameters call the battery that a file numbers from 0."""
    return f"BAT{number + 1}"


def ardupilot_name(number: int) -> str:
    """What ArduPilot's parameters call it."""
    return f"BATT{number + 1}" if number else "BATT"


def resampled(time_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """Values at other times, and NaN far from any reading."""
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], values[order]
    after = np.minimum(np.searchsorted(time_s, at_s), len(time_s) - 1)
    distance_s = np.minimum(np.abs(time_s[after] - at_s), np.abs(time_s[np.maximum(after - 1, 0)] - at_s))
    return np.where(
        distance_s <= max(_NEAR_READING_S, 2 * typical_step_s(time_s)), np.interp(at_s, time_s, values), np.nan
    )


def cell_columns(slots_v: Iterable[Floats]) -> Series:
    """A column for each slot that is in use. Whether they are true cells is decided as for any table."""
    return {f"cell{number}_v": slot_v for number, slot_v in enumerate(slots_v, 1) if (slot_v > 0).any()}


def known(values: Floats, unknown: float) -> Floats:
    """NaN in place of a protocol's code for no reading."""
    return np.where(values == unknown, np.nan, values)
