"""A telemetry log that pymavlink's mavlogdump has written as CSV. Its rows are turned back into the messages."""

import re
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from ident.errors import LogError
from ident.logs.formats.autopilot.mavlink import AUTOPILOT, NO_TEMPERATURE, Stamped
from ident.logs.formats.autopilot.tlog import table_of_messages
from ident.logs.options import ReadOptions
from ident.logs.parse.numbers import parse_number
from ident.logs.table import Table

_HEADER = re.compile(r"(?m)^\W*timestamp\"?([,;\t|]).*\b(SYS|BATTERY)_STATUS\.current_battery\b.*")
# The fields that a message needs, and those that it can do without.
_NEEDED = {"SYS_STATUS": ("voltage_battery", "current_battery"), "BATTERY_STATUS": ("voltages", "current_battery")}
_OPTIONAL = {"id": 0, "voltages_ext": (), "current_consumed": -1, "temperature": NO_TEMPERATURE}


def recognises(lines: list[str]) -> bool:
    """By the first lines of a text file."""
    return any(map(_HEADER.match, lines))


def read(text: str, options: ReadOptions) -> Table:
    """The file does not say which component sent a message, so all count as the autopilot's."""
    header = _HEADER.search(text)
    assert header
    # A list is written with its commas bare, and is still one cell.
    mark = header[1]
    cell = re.compile(rf' *+"?(\[[^\]]*\]|[^"{re.escape(mark)}]*)"?{re.escape(mark)}')
    names = [name.strip("# ") for name in cell.findall(header[0] + mark)]
    rows = [cell.findall(line + mark) for line in text[header.end() :].splitlines() if line.strip()]
    # A line that is cut short lacks the messages in its last cells, and one that is too long has shifted them.
    whole = [dict(zip(names, row, strict=True)) for row in rows if len(row) == len(names)]
    if not (messages := [message for row in whole for message in _messages(row)]):
        raise LogError("has no row with a whole battery message. Give ident the .tlog file itself.")
    notices = [f"Dropped {len(rows) - len(whole):,} line(s) with too few or too many cells."] * (len(whole) < len(rows))
    return table_of_messages(messages, options, notices)


def _messages(row: dict[str, str]) -> Iterator[Stamped]:
    for kind, needed in _NEEDED.items():
        fields = {name: _value(row.get(f"{kind}.{name}", "")) for name in (*needed, *_OPTIONAL)}
        if (time_s := _value(row["timestamp"])) is not None and all(fields[name] is not None for name in needed):
            known: dict[str, Any] = _OPTIONAL | {name: value for name, value in fields.items() if value is not None}
            known |= {name: np.atleast_1d(known.get(name, ())) for name in ("voltages", "voltages_ext")}
            sender = {"get_type": kind.upper, "get_srcSystem": lambda: 1, "get_srcComponent": lambda: AUTOPILOT}
            yield float(np.max(time_s)), SimpleNamespace(**known | sender | {"id": int(np.max(known["id"]))})


def _value(cell: str) -> float | np.ndarray | None:
    """A number or a list of whole ones; None for a cell that is neither."""
    if cell.startswith("["):
        return np.array(slots, float) if (slots := re.findall(r"\d+", cell)) else None
    number = parse_number(cell.replace(",", "."), ".")[0]
    return number if np.isfinite(number) else None
