"""What every format's reader hands over: named columns, not yet understood."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ident.errors import LogError
from ident.logs.limits import check_size
from ident.logs.messages import listed, option

Cells = NDArray[Any]  # Numbers, numpy dates or durations, or objects that are mostly text.
Sign = Literal["positive", "negative"]


@dataclass(frozen=True)
class Table:
    """Headings, which are empty where the file has none, and a way to load columns by their index.

    Row 0 is `row_word` number `first_row` of the file. `discharge_sign` is the format's own convention.
    `dropped` describes rows that the reader left out, as in `2 rows cut short`, and `notices` reports them too.
    `load` describes the rows that it leaves out in the same way, in the list that it is given.
    A known `device` has `meanings`, which are plain headings for some columns, and the `usual_units` of some roles.
    `step_s` is the time between rows, where the file or its device states one. `began` is a date and time that
    the file has apart from its columns, and `serial` likewise its battery's serial number.
    """

    names: tuple[str, ...]
    load: Callable[[Sequence[int], list[str]], list[Cells]]
    row_word: str = "row"
    first_row: int = 1
    decimal: str | None = None
    discharge_sign: Sign | None = None
    battery: str | None = None
    notices: tuple[str, ...] = ()
    dropped: tuple[str, ...] = ()
    device: str = ""
    meanings: Mapping[int, str] = field(default_factory=dict)
    usual_units: Mapping[str, str] = field(default_factory=dict)
    step_s: float | None = None
    began: str = ""
    serial: str | None = None


def table_of(names: Sequence[str], columns: Sequence[Cells], **more: Any) -> Table:
    """A table whose columns are already in memory."""
    check_size(len(columns[0]) if len(columns) else 0, len(columns))
    return Table(tuple(names), lambda wanted, _: [columns[index] for index in wanted], **more)


def choose(found: Mapping[str, str], asked: str | None, key: str, notices: list[str]) -> str:
    """The battery or sheet that was asked for, or else the first, saying so. `found` describes each."""
    if asked is not None:
        for name in sorted(found, key=lambda name: name != asked):
            if name.strip().lower() == asked.strip().lower():
                return name
        raise LogError(f"has no {key} '{asked}'. Choose from {listed(found)}.")
    first, *others = found
    if others:
        each = [f"'{name}' ({about})" if about else f"'{name}'" for name, about in found.items()]
        notices.append(
            f"Read {key} {each[0]}. The file also has {', '.join(each[1:9])}; choose with {option(key, 'NAME')}."
        )
    return first


def about_voltage(voltage_v: Cells) -> str:
    """Enough to tell one battery from another."""
    live = voltage_v[voltage_v > 0]
    return f"{np.median(live):.1f} V" if len(live) else "no voltage"
