"""MAVLink telemetry logs."""

import re
from collections import defaultdict
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np

from ident.logs.formats.autopilot.batteries import (
    Series,
    ardupilot_name,
    ardupilot_source,
    battery_table,
    cell_columns,
    with_sensor_named,
)
from ident.logs.formats.autopilot.mavlink import (
    AUTOPILOT,
    Batteries,
    Battery,
    Reading,
    Stamped,
    names_of,
    own_names_of,
    recorded,
)
from ident.logs.options import ReadOptions
from ident.logs.parse.serial import one_serial
from ident.logs.table import Table

_RESTING_VOLTAGE = 1 << 6  # In ArduPilot's BATT_OPTIONS.
_VOLTAGE_RANGE_V = 65.536  # Of SYS_STATUS.
_WRAP_V = 61  # A larger change between two of its readings is a wrap.
_FEW_SUMMARIES = 0.05  # As a share of the readings. So many only bridge a lost message.
_COLUMNS = ("time_s", "voltage_v", "current_a", "discharged_mah", "temperature_c")
RESTING_VOLTAGE = "{}_OPTIONS sends the ground station an estimate of the resting voltage, which hides the resistance."


def read(data: bytes, options: ReadOptions) -> Table:
    """One battery's readings."""
    return table_of_messages(list(recorded(data)), options, [])


def table_of_messages(messages: list[Stamped], options: ReadOptions, notices: list[str]) -> Table:
    """The same from messages that are already decoded."""
    stream, rows = Batteries(messages), defaultdict[Battery, list[Reading]](list)
    for stamped in messages:
        if reading := stream.add(*stamped):
            rows[reading.battery].append(reading)
    names = names_of([each for each in stream.known if rows[each]])
    resting = {
        (each.get_srcSystem(), each.param_id): rests
        for _, each in messages
        if (rests := sends_resting(each)) is not None
    }
    own_names = {name: own_names_of(each, list(names)) * (name.count("/") < 2) for each, name in names.items()}
    table = battery_table({name: _series(rows[each]) for each, name in names.items()}, {}, own_names, options, notices)
    chosen, notices = next(each for each, name in names.items() if name == table.battery), list(table.notices)
    if np.mean([each.is_summary for each in rows[chosen]]) > _FEW_SUMMARIES:
        notices.append(
            "Read SYS_STATUS where no BATTERY_STATUS has the whole voltage. It holds no more than 65.5 V, and on PX4 "
            "it is whichever battery is lowest. For a larger pack or several, use the log from the aircraft."
        )
    if resting.get((chosen.system, f"{(monitor := ardupilot_name(chosen.id))}_OPTIONS")):
        notices.append(f"{RESTING_VOLTAGE.format(monitor)} Fit the log from the aircraft instead.")
    infos = (each for _, each in messages if each.get_type() == "SMART_BATTERY_INFO")
    serials = [e.serial_number for e in infos if Battery(e.get_srcSystem(), e.get_srcComponent(), e.id) == chosen]
    own = (each for _, each in messages if each.get_type() == "PARAM_VALUE" and each.get_srcSystem() == chosen.system)
    source = ardupilot_source({str(each.param_id): each.param_value for each in own}, chosen.id)
    table = replace(table, notices=tuple(notices), serial=one_serial(serials))
    return with_sensor_named(table, {names[chosen]: source if chosen.component <= AUTOPILOT else None})


def sends_resting(message: Any) -> bool | None:
    """Whether a message of one of ArduPilot's BATT_OPTIONS says so. For any other message, None."""
    if message.get_type() != "PARAM_VALUE" or not re.fullmatch(r"BATT\d?_OPTIONS", str(message.param_id)):
        return None
    return bool(int(message.param_value) & _RESTING_VOLTAGE) if 0 <= message.param_value < 2**31 else None


def _series(readings: list[Reading]) -> Series:
    """With the voltage restored where SYS_STATUS is seen to wrap."""
    series = {name: np.array([getattr(each, name) for each in readings]) for name in _COLUMNS}
    voltage_v = series["voltage_v"]
    read = np.flatnonzero((voltage_v > 0) & [each.is_summary for each in readings])
    change_v = np.diff(voltage_v[read], prepend=voltage_v[read[:1]])
    wraps = np.cumsum(-np.sign(change_v) * (np.abs(change_v) > _WRAP_V))
    voltage_v[read] += _VOLTAGE_RANGE_V * (wraps - wraps.min(initial=0))
    return series | cell_columns(map(np.array, zip_longest(*(each.cells_v for each in readings), fillvalue=np.nan)))
