"""A smart battery's serial number, wherever a log has it."""

import re
from collections.abc import Iterable
from typing import Any

from ident.logs.table import Table

# A bare "serial" may be the aircraft's, which would give every pack's logs to one.
_HEADING = re.compile(r"(recover|details)?(battery|batt|bat|pack)(serial(number|no|num)?|sn)")
_LONGEST = 64
_EXACT = 2**53  # A longer number that was read as a float has lost digits, and might be another battery's.


def serial_in(table: Table) -> str | None:
    """That which the format gives, or else the one value of a column that is named for it."""
    columns = [k for k, name in enumerate(table.names) if _HEADING.fullmatch(re.sub(r"[\W_]", "", name.lower()))]
    return table.serial or (one_serial(table.load(columns, [])[0]) if len(columns) == 1 else None)


def one_serial(readings: Iterable[Any]) -> str | None:
    """None if they name no battery, or several. A battery without a number reports zeros."""
    texts = set(map(_text, dict.fromkeys(readings)))
    named = [each for each in texts if each.strip("0") and each.lower() not in ("nan", "none", "n/a", "-1", "65535")]
    return named[0] if len(named) == 1 and len(named[0]) <= _LONGEST and named[0].isprintable() else None


def _text(reading: Any) -> str:
    if isinstance(reading, float):
        return f"{reading:.0f}" if abs(reading) < _EXACT else ""
    return str(reading).strip('\0 "')
