"""MAVLink telemetry logs, in which a big-endian time stamp precedes each packet."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from ident.logs.formats.autopilot.batteries import (
    Series,
    ardupilot_name,
    battery_table,
    cell_columns,
    known,
    px4_name,
    resampled,
)
from ident.logs.formats.library import require
from ident.logs.options import ReadOptions
from ident.logs.table import Table

# The headers of SYS_STATUS, PARAM_VALUE and BATTERY_STATUS in MAVLink 1 and 2. Seeking them skips the other packets
# and any damage, and pymavlink's checksum rejects a chance match.
_PACKET = re.compile(
    rb"\xfe(?=\x1f...\x01|\x19...\x16|\x24...\x93)|\xfd(?=.[\x00\x01]\x00...[\x01\x16\x93]\x00\x00)", re.DOTALL
)
_RESTING_VOLTAGE = 1 << 6  # In ArduPilot's BATT_OPTIONS.
_VOLTAGE_RANGE_V = 65.536  # Of SYS_STATUS.
_WRAP_V = 61  # A larger change between two of its readings is a wrap.
_NO_VOLTAGE, _NO_TEMPERATURE = 65535, 32767
_COLUMNS = ("time_s", "voltage_v", "current_a", "discharged_mah", "temperature_c")


def read(data: bytes, options: ReadOptions) -> Table:
    """BATTERY_STATUS gives each battery. SYS_STATUS serves only where that has no voltage."""
    dialect = require("pymavlink.dialects.v20.common", "autopilot", "a MAVLink log")
    link = dialect.MAVLink(None)
    rows: dict[tuple[int, int | None], list[tuple[float, ...]]] = defaultdict(list)
    resting: dict[tuple[int, str], bool] = {}
    for found in _PACKET.finditer(data, 8):
        start = found.start()
        overhead = 8 if found[0] == b"\xfe" else 12 + 13 * data[start + 2]
        try:
            message = link.decode(bytearray(data[start : start + overhead + data[start + 1]]))
        except dialect.MAVError:
            continue
        if message.get_type() == "PARAM_VALUE":
            if re.fullmatch(r"BATT\d?_OPTIONS", str(message.param_id)) and 0 <= message.param_value < 2**31:
                resting[message.get_srcSystem(), message.param_id] = bool(int(message.param_value) & _RESTING_VOLTAGE)
            continue
        time_s = int.from_bytes(data[start - 8 : start], "big") / 1e6
        rows[message.get_srcSystem(), getattr(message, "id", None) if message.get_msgId() != 1 else None].append(
            (time_s, *_values(message))
        )
    series = {key: _series(each) for key, each in rows.items()}
    systems = sorted({system for system, _ in series})
    batteries, own_names, cautions = {}, {}, defaultdict(list)
    for system in systems:
        own = {number: each for (other, number), each in series.items() if other == system and number is not None}
        first, prefix = min(own, default=0), f"{system}/" if len(systems) > 1 else ""
        if (summary := series.get((system, None))) and not (own and own[first]["voltage_v"].any()):
            own[first] = _from_summary(summary, own.get(first))
            cautions[f"{prefix}{first}"].append(
                "Read SYS_STATUS, since no BATTERY_STATUS has the voltage. It holds no more than 65.5 V, and on PX4 "
                "it is whichever battery is lowest. For a larger pack or several, use the log from the aircraft."
            )
        for number in sorted(own):
            name, monitor = f"{prefix}{number}", ardupilot_name(number)
            batteries[name], own_names[name] = own[number], (px4_name(number), monitor)
            if resting.get((system, f"{monitor}_OPTIONS")):
                cautions[name].append(
                    f"{monitor}_OPTIONS sends the ground station an estimate of the resting voltage, which "
                    "hides the resistance. Fit the log from the aircraft instead."
                )
    table = battery_table(batteries, {}, own_names, options, [])
    return replace(table, notices=(*table.notices, *cautions[str(table.battery)]))


def _values(message: Any) -> tuple[float, ...]:
    if message.get_type() == "SYS_STATUS":
        return message.voltage_battery % _NO_VOLTAGE, message.current_battery, -1, _NO_TEMPERATURE
    cells_mv = [*message.voltages, *message.voltages_ext]
    voltage_mv = sum(cell for cell in cells_mv if cell != _NO_VOLTAGE)
    return voltage_mv, message.current_battery, message.current_consumed, message.temperature, *cells_mv


def _series(rows: list[tuple[float, ...]]) -> Series:
    time_s, voltage_mv, current_ca, consumed_mah, temperature_cdeg, *cells_mv = np.array(rows, float).T
    values = (known(current_ca, -1) / 100, known(consumed_mah, -1), known(temperature_cdeg, _NO_TEMPERATURE) / 100)
    cells = cell_columns(known(cell_mv, _NO_VOLTAGE) / 1000 for cell_mv in cells_mv)
    return dict(zip(_COLUMNS, (time_s, voltage_mv / 1000, *values), strict=True)) | cells


def _from_summary(summary: Series, detailed: Series | None) -> Series:
    """SYS_STATUS, with its voltage restored if it is seen to wrap, and with the counter and the probe of the other."""
    voltage_v = summary["voltage_v"].copy()
    read = np.flatnonzero(voltage_v > 0)
    change_v = np.diff(voltage_v[read], prepend=voltage_v[read[:1]])
    wraps = np.cumsum(-np.sign(change_v) * (np.abs(change_v) > _WRAP_V))
    voltage_v[read] += _VOLTAGE_RANGE_V * (wraps - wraps.min(initial=0))
    more = {name: resampled(detailed["time_s"], detailed[name], summary["time_s"]) for name in _COLUMNS[3:] if detailed}
    return summary | more | {"voltage_v": voltage_v}
