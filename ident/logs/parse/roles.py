"""Which of a table's columns may serve in each role, best first."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ident.errors import LogError, suggest
from ident.logs.messages import listed, option
from ident.logs.options import ReadOptions
from ident.logs.parse.headings import UNSURE, Heading, find_column, parse_headings, squash
from ident.logs.parse.numbers import is_number
from ident.logs.parse.units import QUANTITY_OF
from ident.logs.parse.vocabulary import POWER
from ident.logs.recording import Mask
from ident.logs.table import Cells, Table, choose

_MOST_CANDIDATES = {"time": 4, "counter": 8, "temperature": 64, "voltage": 8}
_MOST_BATTERIES = 64
_NO_COLUMN = ("none", "")


def count_main_roles(names: Sequence[str], options: ReadOptions) -> int:
    """How many of time, current and voltage a row of headings offers. A power counts as a current."""
    roles = {heading.role for heading in parse_headings(names)}
    roles |= {"current" for name in names if re.fullmatch(POWER, name.strip())}
    for role, typed in options.columns.items():
        if not typed.strip().isdigit() and find_column(names, typed) is not None:
            roles.add(role)
    return len(roles & {"time", "current", "voltage"})


def select_columns(
    table: Table, headings: Sequence[Heading], options: ReadOptions, notices: list[str]
) -> tuple[dict[str, list[int]], str | None]:
    """The candidates for each role, and the battery that they belong to if the headings name several."""
    stated = {role: _stated(table, role, typed) for role, typed in options.columns.items()}
    taken = {index for indices in stated.values() for index in indices}
    free = [index for index, heading in enumerate(headings) if heading.role and index not in taken]
    battery = None
    if not stated.keys() >= {"current", "voltage"}:
        free, battery = _of_one_battery(headings, free, taken, options.battery, notices)
    candidates = {}
    for role in (*QUANTITY_OF, "motor"):
        ranked = sorted((i for i in free if headings[i].role == role), key=lambda i: headings[i].rank)
        sure = [index for index in ranked if headings[index].rank < UNSURE]
        if battery is not None:
            sure = [index for index in ranked if index in sure or headings[index].label == battery]
        if role in ("time", "current", "voltage"):
            sure = sure or ranked
        elif role == "temperature" and ranked and not sure and role not in stated:
            notices.append(
                f"Did not take {listed(headings[index].name for index in ranked)} for the pack's temperature. "
                f"If it is, name it with {option('columns', 'NAME', role)}."
            )
        candidates[role] = stated.get(role, sure[: _MOST_CANDIDATES.get(role, 3)])
    return candidates, battery


def _stated(table: Table, role: str, typed: str) -> list[int]:
    if (index := find_column(table.names, typed)) is not None:
        return [index]
    if typed.strip().lower() in _NO_COLUMN:
        return []
    names = [name for name in table.names if name]
    hint = suggest(typed, names[:60]) if names else f"Give a number from 1 to {len(table.names)}."
    raise LogError(f"has no column '{typed}' for the {role}. {hint}")


def _of_one_battery(
    headings: Sequence[Heading], free: list[int], taken: set[int], asked: str | None, notices: list[str]
) -> tuple[list[int], str | None]:
    """Leave out other batteries' columns, where several each have a voltage and a current."""
    ranked = sorted([*free, *taken], key=lambda index: (index not in taken, headings[index].rank))
    currents = {headings[index].label for index in ranked if headings[index].role == "current"}
    voltages = [headings[index] for index in ranked if headings[index].role == "voltage"]
    labels = list(dict.fromkeys(each.label for each in voltages if each.label in currents))
    if len(labels) < 2:
        return free, None
    if asked is None and (named := [headings[i].label for i in taken if headings[i].role in ("current", "voltage")]):
        asked = (named[0] or "main") if named[0] in labels else None
    chosen = choose({label or "main": "" for label in labels}, asked, "battery", notices)
    chosen = "" if chosen == "main" and "" in labels else chosen
    own_roles = {headings[index].role for index in free if headings[index].label == chosen}
    # An unlabelled probe or counter is the main battery's, if there is a main battery.
    shared = ("time", "ambient", "mode", "motor", *(() if "" in labels else {"temperature"} - own_roles))
    kept = [
        index
        for index in free
        if headings[index].label == chosen
        or (headings[index].role in shared and headings[index].label not in set(labels) - {""})
        or (not chosen and headings[index].label not in labels)
    ]
    return kept, chosen


def rows_of_battery(keys: Mapping[str, Cells], asked: str | None, notices: list[str]) -> Mask | None:
    """One battery's rows, in a table with a column that says whose each row is."""
    for heading, cells in keys.items():
        values, codes = np.unique(cells.astype(str) if cells.dtype.kind == "O" else cells, return_inverse=True)
        if len(values) > _MOST_BATTERIES:
            continue
        labels = np.array([str(value).strip().removesuffix(".0") for value in values])
        names = [str(labels[code]) for code in dict.fromkeys(codes.tolist())]
        names = [name for name in names if squash(name) not in ("nan", "none", "na", "")]
        # A column named just `battery` may as well hold a percentage or a receiver's voltage.
        is_level = squash(heading) in ("battery", "pack") and any(len(name) > 1 and is_number(name) for name in names)
        if names and not is_level:
            return (labels == choose(dict.fromkeys(names, ""), asked, "battery", notices))[codes]
    return None


def missing_column(table: Table, role: str) -> LogError:
    """The error for a role that no column fills."""
    if not any(table.names):
        return LogError(
            f"has {len(table.names)} columns and no header. Number them from 1, as in "
            "--column time=1 --column voltage=2 --column current=3 --unit time=ms "
            "(in a campaign, columns: {time: 1, voltage: 2, current: 3} and units: {time: ms})."
        )
    return LogError(
        f"has no column that is clearly the {'' if role == 'time' else 'battery '}{role}, among "
        f"{listed(filter(None, table.names), 30)}. Name it with {option('columns', 'NAME', role)}."
        + (f" If it has none, state the time between rows with {option('step_s', 'SECONDS')}." * (role == "time"))
    )
