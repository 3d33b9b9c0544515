"""ArduPilot's DataFlash logs, binary or text.

pymavlink interprets the formats. The walk from message to message is ours, because its own stops without a
word at the first damage, and never ends on some.
"""

import re
import struct
from collections import defaultdict
from typing import Any

import numpy as np

from ident.logs.formats.autopilot.batteries import (
    Series,
    ardupilot_name,
    ardupilot_source,
    battery_table,
    cell_columns,
    resampled,
    with_sensor_named,
)
from ident.logs.formats.library import parsing, require, silenced
from ident.logs.log import Floats
from ident.logs.options import ReadOptions
from ident.logs.parse.numbers import parse_number
from ident.logs.table import Table

# Before messages had an instance field, each battery had a message of its own.
_BATTERIES = {"BAT": 0, "CURR": 0, "CUR2": 1} | {f"BAT{number}": number - 1 for number in range(2, 10)}
_ESCS = {"ESC": 0} | {f"ESC{number}": number - 1 for number in range(1, 9)}
_CELLS = ("BCL", "BCL2")
NAMES = (*_BATTERIES, *_CELLS, *_ESCS, "PARM")  # Of the messages that are read.
_CELL_FIELDS = {f"V{number}": f"V{number}" for number in range(1, 15)}
_FIELDS = {"Volt": "voltage_v", "Curr": "current_a", "CurrTot": "discharged_mah", "Temp": "temperature_c"}
_ESC_FIELDS = {"Curr": "current_a", "Temp": "temperature_c", "MotTemp": "motor_temperature_c", "RPM": "rpm"}
_TICKS_PER_S = {"TimeUS": 1e6, "TimeMS": 1e3}
_MARK, _FMT, _FMT_BODY = b"\xa3\x95", 0x80, struct.Struct("<BB4s16s64s")
_PADDING_BYTES = 528  # A log may end in the unused part of a flash page.
_MOST_INSTANCES = 64  # A higher instance number is taken for damage.

Messages = dict[tuple[str, str, str], list[Any]]  # By name, field types and field names.


def read(data: bytes, options: ReadOptions) -> Table:
    """`BAT` or the older `CURR` give the batteries, `BCL` and `BCL2` their cells, and `ESC` the motors."""
    is_text, notices = data.startswith(b"FMT"), list[str]()
    with parsing("an ArduPilot log"):
        messages = _lines(data) if is_text else _packets(data, notices)
    return table_of_messages(messages, is_text, options, notices)


def table_of_messages(messages: Messages, is_text: bool, options: ReadOptions, notices: list[str]) -> Table:
    """Each message is packed, or as text a row of numbers in their units."""
    library = require("pymavlink.DFReader", "autopilot", "an ArduPilot log")
    parameters: dict[str, float] = {}
    batteries: dict[int, Series] = {}
    escs: dict[int, Series] = {}
    cells: dict[int, list[Series]] = defaultdict(list)
    with parsing("an ArduPilot log"), silenced():
        for (name, types, columns), rows in messages.items():
            layout = library.DFFormat(0, name, 0, types, columns)
            if not is_text:
                rows = list(struct.iter_unpack(layout.msg_struct, b"".join(rows)))
            if name == "PARM":
                keys, values = layout.colhash["Name"], layout.colhash["Value"]
                texts = (row[keys] if is_text else row[keys].split(b"\0")[0].decode("latin-1") for row in rows)
                parameters |= dict(zip(texts, (row[values] for row in rows), strict=True))
            elif rows and name in _BATTERIES:
                batteries |= _by_instance(layout, rows, _FIELDS, _BATTERIES[name], is_text)
            elif rows and name in _CELLS:
                # Before there were instances, BCL2 held the second battery's cells, and not cells 13 and 14.
                first = int(name == "BCL2" and "V1" in layout.colhash)
                for number, series in _by_instance(layout, rows, _CELL_FIELDS, first, is_text).items():
                    cells[number].append(series)
            elif rows:
                escs |= _by_instance(layout, rows, _ESC_FIELDS, _ESCS[name], is_text)
    needed = {"time_s", "voltage_v", "current_a"}
    table = battery_table(
        {
            str(number): battery | _cells_at(battery["time_s"], cells[number])
            for number, battery in sorted(batteries.items())
            if needed <= battery.keys()
        },
        {number + 1: escs[number] for number in sorted(escs) if "time_s" in escs[number]},
        {str(number): [ardupilot_name(number)] for number in batteries},
        options,
        notices,
        pauses_on_ground=True,
    )
    return with_sensor_named(table, {str(number): ardupilot_source(parameters, number) for number in batteries})


def _cells_at(time_s: Floats, messages: list[Series]) -> Series:
    """Each cell is logged 1 mV high, so that an empty slot's 65,535 becomes 0."""
    slots_v = {
        name: resampled(series["time_s"], np.where(series[name] > 1, series[name] - 1, np.nan) / 1000, time_s)
        for series in messages
        for name in _CELL_FIELDS
        if name in series and "time_s" in series
    }
    return cell_columns(slots_v[name] for name in _CELL_FIELDS if name in slots_v)


def _packets(data: bytes, notices: list[str]) -> Messages:
    messages: Messages = defaultdict(list)
    lengths = {_FMT: 3 + _FMT_BODY.size}
    wanted: dict[int, list[bytes]] = {}
    start, skipped, size = 0, 0, len(data)
    while 0 <= start < size - 2:
        kind = data[start + 2]
        end = start + lengths.get(kind, 0)
        # A message is whole if the next one begins where it ends.
        if start < end <= size and (data.startswith(_MARK, end) or size - end < _PADDING_BYTES):
            if kind in wanted:
                wanted[kind].append(data[start + 3 : end])
            elif kind == _FMT:
                declared, length, *texts = _FMT_BODY.unpack_from(data, start + 3)
                name, types, columns = (text.split(b"\0")[0].decode("latin-1") for text in texts)
                if declared != _FMT and length >= 3:
                    lengths[declared] = length
                    if name in NAMES:
                        wanted[declared] = messages[name, types, columns]
            start = end if data.startswith(_MARK, end) else -1
        else:
            resumed = data.find(_MARK, start + 1)
            skipped, start = skipped + max(resumed - start, 0), resumed
    if skipped:
        notices.append(f"Skipped {skipped:,} damaged bytes.")
    return messages


def _lines(data: bytes) -> Messages:
    messages: Messages = defaultdict(list)
    layouts = {}
    names = "|".join(["FMT", *NAMES]).encode()
    for line in re.finditer(rb"(?m)^(?:%s),.*" % names, data):
        name, *cells = (cell.strip() for cell in line[0].decode("latin-1").split(","))
        if name == "FMT" and len(cells) > 4:
            layouts[cells[2]] = (cells[2], cells[3], ",".join(cells[4:]))
        elif name != "FMT" and name in layouts and len(cells) == len(layouts[name][1]):
            messages[layouts[name]].append(
                [
                    cell if kind == "N" else parse_number(cell, ".")[0]
                    for cell, kind in zip(cells, layouts[name][1], strict=True)
                ]
            )
    return messages


def _by_instance(layout: Any, rows: list[Any], names: dict[str, str], first: int, scaled: bool) -> dict[int, Series]:
    def values(field: str) -> np.ndarray:
        index = layout.colhash[field]
        column = np.array([row[index] for row in rows], float)
        if field in ("Volt", "Curr") and layout.format[index] in "hHiI":
            return column / 100  # Old logs have hundredths, and do not say so.
        return column / _TICKS_PER_S.get(field, 1 if scaled else 1 / (layout.msg_mults[index] or 1))

    fields = dict.fromkeys(_TICKS_PER_S, "time_s") | names
    series = {name: values(field) for field, name in fields.items() if field in layout.colhash}
    keys = [values(field) for field in ("Inst", "Instance") if field in layout.colhash]
    instances = keys[0] if keys else np.full(len(rows), first)
    return {
        int(number): {name: column[instances == number] for name, column in series.items()}
        for number in np.unique(instances[(instances >= 0) & (instances < _MOST_INSTANCES)])
    }
