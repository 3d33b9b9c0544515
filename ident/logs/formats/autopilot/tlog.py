"""MAVLink telemetry logs, in which a big-endian time stamp precedes each packet."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from ident.logs.formats.autopilot.batteries import Series, battery_table, cell_columns, known, resampled
from ident.logs.formats.library import require
from ident.logs.options import ReadOptions
from ident.logs.table import Table

# The headers of SYS_STATUS and BATTERY_STATUS in MAVLink 1 and 2. Seeking them skips the other packets and
# any damage, and pymavlink's checksum rejects a chance match.
_PACKET = re.compile(rb"\xfe(?=\x1f...\x01|\x24...\x93)|\xfd(?=.[\x00\x01]\x00...[\x01\x93]\x00\x00)", re.DOTALL)
_NO_VOLTAGE, _NO_TEMPERATURE = 65535, 32767
_COLUMNS = ("time_s", "voltage_v", "current_a", "discharged_mah", "temperature_c")


def read(data: bytes, options: ReadOptions) -> Table:
    """BATTERY_STATUS gives each battery. SYS_STATUS gives the first, if it does so more often."""
    dialect = require("pymavlink.dialects.v20.common", "autopilot", "a MAVLink log")
    link = dialect.MAVLink(None)
    rows: dict[tuple[int, int | None], list[tuple[float, ...]]] = defaultdict(list)
    for found in _PACKET.finditer(data, 8):
        start = found.start()
        overhead = 8 if found[0] == b"\xfe" else 12 + 13 * data[start + 2]
        try:
            message = link.decode(bytearray(data[start : start + overhead + data[start + 1]]))
        except dialect.MAVError:
            continue
        time_s = int.from_bytes(data[start - 8 : start], "big") / 1e6
        rows[message.get_srcSystem(), getattr(message, "id", None) if message.get_msgId() != 1 else None].append(
            (time_s, *_values(message))
        )
    series = {key: _series(each) for key, each in rows.items()}
    systems = sorted({system for system, _ in series})
    batteries: dict[str, Series] = {}
    for system in systems:
        own = {number: each for (other, number), each in series.items() if other == system and number is not None}
        first = min(own, default=0)
        if summary := series.get((system, None)):
            own[first] = _fuller(own.get(first), summary)
        batteries |= {f"{system}/{number}" if len(systems) > 1 else str(number): own[number] for number in sorted(own)}
    return battery_table(batteries, {}, options, [])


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


def _fuller(detailed: Series | None, summary: Series) -> Series:
    if detailed is None:
        return summary
    if 2 * np.count_nonzero(detailed["voltage_v"]) >= np.count_nonzero(summary["voltage_v"]):
        return detailed
    names = [name for name in detailed if name not in _COLUMNS[:3]]
    return summary | {name: resampled(detailed["time_s"], detailed[name], summary["time_s"]) for name in names}
