"""Finding the table among titles, settings and notes, in rows of text cells."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ident.logs.limits import check_size
from ident.logs.options import ReadOptions
from ident.logs.parse.clock import is_time
from ident.logs.parse.headings import split_unit
from ident.logs.parse.numbers import is_number
from ident.logs.parse.roles import count_main_roles
from ident.logs.parse.units import find_unit

MOST_TITLE_ROWS = 3000
_ENOUGH_DATA_ROWS = 20
_LAYER = re.compile("step|cycle|工步|循环", re.IGNORECASE)
_LEAST_VALUE_SHARE = 0.3  # Of a row's filled cells; a row with fewer numbers and times is no data.

Row = Sequence[str]


class Layout(NamedTuple):
    """Where the data begins, and its headings. `roles` counts the main roles that they offer.

    In a layered file, as Neware writes, only rows with `indent` empty cells first are records.
    """

    names: tuple[str, ...]
    first_data: int
    roles: int
    sample: list[Row]
    indent: int = 0


def find_layout(rows: Iterable[Row], options: ReadOptions) -> Layout | None:
    """The header with the most roles and the most data under it; or else the first run of data."""
    seen: list[Row] = []
    blocks: list[tuple[int, int, list[int]]] = []  # Roles, header row and data rows.
    unheaded: list[int] = []
    for index, raw in enumerate(rows):
        check_size(0, len(raw))
        seen.append(row := [cell.strip() for cell in raw])
        data = blocks[-1][2] if blocks else unheaded
        if _is_data(row):
            data.append(index)
            if len(data) >= (_ENOUGH_DATA_ROWS if blocks else 10 * _ENOUGH_DATA_ROWS):
                break
        elif _is_units(row) and index and len(row) >= sum(map(bool, seen[-2])) >= sum(map(bool, row)):
            continue
        elif sum(map(bool, row)) >= 2 and not (blocks and row == seen[blocks[-1][1]]):
            roles = count_main_roles(row, options)
            blocks += [(roles, index, [])] if roles >= 2 else []
        if index >= MOST_TITLE_ROWS:
            break
    if blocks:
        roles, header, data = max(blocks, key=lambda block: (bool(block[2]), block[0], len(block[2])))
        if data or not unheaded:
            return _under_header(seen, header, roles, data)
    return _without_known_header(seen, unheaded) if unheaded else None


def _is_data(row: Row) -> bool:
    filled = [cell for cell in row if cell][:60]
    values = sum(is_number(cell) or is_time(cell) for cell in filled)
    return values >= 2 and values >= _LEAST_VALUE_SHARE * len(filled)


def _under_header(seen: list[Row], header: int, roles: int, data: list[int]) -> Layout:
    names = [name.lstrip("~#%/ ") if not column else name for column, name in enumerate(seen[header])]
    first_data = header + 1
    for index in range(header + 1, min(data[0] if data else len(seen), header + 4)):
        if _is_units(seen[index]):
            units = [unit.strip("[]() ") for unit in seen[index]] + [""] * len(names)
            names = [
                f"{name} [{unit}]" if name and _is_unit(unit) and not split_unit(name)[1] else name
                for name, unit in zip(names, units, strict=False)
            ]
            first_data = index + 1
            break
    while first_data < len(seen) and _is_note(seen[first_data]):
        first_data += 1
    indent = next(column for column, name in enumerate(seen[header]) if name)
    above = next((row for row in reversed(seen[:header]) if any(row)), [])
    is_layered = 0 < indent <= len(above) and not any(above[: indent - 1]) and _LAYER.search(above[indent - 1])
    sample = [seen[index] for index in data if not (is_layered and any(seen[index][:indent]))]
    return Layout(tuple(names), first_data, roles, sample, indent if is_layered else 0)


def _is_note(row: Row) -> bool:
    """A comment or a row with no value. A spreadsheet's `#VALUE!` is no comment."""
    is_comment = bool(row) and row[0].startswith("#") and not re.fullmatch("#[A-Z/0]+[!?]?", row[0])
    return is_comment or not any(is_number(cell) or is_time(cell) for cell in row)


def _is_unit(text: str) -> bool:
    """Ours or not: a column in a unit that we do not know must not pass for one in A or V."""
    return bool(find_unit(text) or re.fullmatch(r"%|[kmM]?[Ww]|[kn][AV]|.*[AVh]/.*|[hms]{1,3}(:[hmsin.]+)+", text))


def _is_units(row: Row) -> bool:
    filled = [cell for cell in row if cell]
    known = sum(
        bool(find_unit(cell) or re.fullmatch(r"\W*[kmM]?[Ww]\W*", cell)) and not cell[0].isdigit() for cell in filled
    )
    is_one_word = len(filled) > 2 and len(set(filled)) == 1
    return known >= min(2, len(filled)) > 0 and not is_one_word and not _is_data(row)


def _without_known_header(seen: list[Row], data: list[int]) -> Layout:
    widths = [len(seen[index]) for index in data]
    width = max(set(widths), key=widths.count)
    data = [index for index in data if len(seen[index]) == width]
    above = [index for index in range(data[0]) if any(seen[index])]
    if len(above) > 1 and _is_units(seen[above[-1]]):
        above.pop()
    filled = sum(map(bool, seen[data[0]]))
    if above and not _is_data(row := seen[above[-1]]) and sum(map(bool, row)) >= max(2, filled - 1):
        return _under_header(seen, above[-1], 1, data)
    return Layout(("",) * width, data[0], 0, [seen[index] for index in data])
