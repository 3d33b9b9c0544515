"""The log of a Junsi iCharger, with any number of cell slots.

A row is `$channel;state;ms;chemistry;cycle;10 mA;supply mV;pack mV;mAh;charger 0.1 °C;probe 0.1 °C;`,
then each cell in mV, then the XOR of all the bytes before it.
"""

import functools
import operator
import re

import numpy as np

from ident.errors import LogError
from ident.logs.messages import counted
from ident.logs.options import ReadOptions
from ident.logs.table import Table, about_voltage, choose, table_of

_ROW = re.compile(rb"\$\d(?:;-?\d{1,12}){12,}")
_START = re.compile(rb'(?m)^[" ]*\$\d[" ]*[;,\t][" ]*\d+[" ]*[;,\t]')
_RESISTANCE_STATE = 128
_FIRST_CELL = 11
_HEAD_BYTES = 2000
_FIRST_ROWS = 3  # Among more, one might pass its checksum by chance.
_CELL_SUM_TOLERANCE = 0.02  # The cells add up to the pack, less the drop in the leads.


def recognises(data: bytes) -> bool:
    """Whether this text has an iCharger's rows. Other devices begin theirs alike, so a row must prove itself."""
    head = data[:_HEAD_BYTES]
    if not (start := _START.search(head)):
        return False
    for line in filter(_ROW.fullmatch, _lines(data[start.start() : start.start() + _HEAD_BYTES])[:_FIRST_ROWS]):
        *fields, checksum = map(int, line[1:].split(b";"))
        pack_mv, cells_mv = fields[7], sum(fields[_FIRST_CELL:])
        if _checksum(line) == checksum or abs(cells_mv - pack_mv) < _CELL_SUM_TOLERANCE * pack_mv:
            return True
    return b"@Model" in head


def _lines(data: bytes) -> list[bytes]:
    """As the charger wrote them, whatever a spreadsheet has made of them."""
    return [line.rstrip(b";") for line in data.translate(bytes.maketrans(b",\t", b";;"), b'" ').split(b"\n")]


def _checksum(line: bytes) -> int:
    return functools.reduce(operator.xor, line[: line.rindex(b";") + 1])


def read(data: bytes, options: ReadOptions) -> Table:
    """One channel's rows, without those that fail their checksum."""
    rows, sound, damaged = [], [], 0
    for line in _lines(data):
        if not _ROW.fullmatch(line):
            damaged += line.startswith(b"$") and line.split(b";")[1:2] != [b"%d" % _RESISTANCE_STATE]
            continue
        *fields, checksum = map(int, line[1:].split(b";"))
        if fields[1] < _RESISTANCE_STATE:
            rows.append(fields)
            sound.append(_checksum(line) == checksum)
    if not rows:
        raise LogError(
            "looks like a charger's log, but no row has a time, a current and a voltage where an iCharger "
            "puts them. Export it as CSV with a header."
        )
    notices, dropped = [], []
    if sum(sound) < len(sound) / 2:
        notices.append("Most rows fail their checksum, as they do once edited, so it was not used.")
        sound = [True] * len(sound)
    widths = [len(row) for row in rows]
    width = max(set(widths), key=widths.count)
    values = np.array(
        [row for row, ok in zip(rows, sound, strict=True) if ok and len(row) == width] or np.empty((0, width)), float
    )
    if damaged := damaged + len(rows) - len(values):
        dropped.append(f"{counted(damaged, 'row')} cut short or with a wrong checksum")
        notices.append(f"Dropped {dropped[0]}.")
    if not len(values):
        raise LogError("has no sound row. Copy it from the charger again.")
    channels = {f"{channel:.0f}": values[values[:, 0] == channel] for channel in np.unique(values[:, 0])}
    about = {name: about_voltage(own[:, 7] / 1000) for name, own in channels.items()}
    channel = choose(about, options.battery, "battery", notices)
    field = channels[channel].T
    columns = {
        "time_ms": field[2],
        "current_a": field[5] / 100,
        "voltage_mv": field[7],
        "capacity_mah": field[8],
        "charger_temperature_c": field[9] / 10,
        "temperature_c": field[10] / 10,
    } | {f"cell{number}_mv": cell for number, cell in enumerate(field[_FIRST_CELL:], 1)}
    return table_of(
        list(columns),
        list(columns.values()),
        discharge_sign="negative",
        battery=channel,
        notices=tuple(notices),
        dropped=tuple(dropped),
    )
