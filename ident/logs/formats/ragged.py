"""Lines of delimited text whose cells cannot be trusted to stand under their headings."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence

from ident.errors import LogError
from ident.logs.formats.layout import Layout, Row
from ident.logs.messages import counted
from ident.logs.parse.numbers import parse_number

_LONGEST_QUOTED_LINE = 100_000  # The csv module refuses fields that are much longer.
_ROWS_PER_BROKEN_LINE = 10  # If more than one line in so many is broken, the columns have changed.
_SHIFT_EVIDENCE = 0.2  # Cells have moved if that fits the line before better by this, in summed relative differences.


def split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    """Each line's cells."""
    for line in lines:
        if delimiter == " ":  # A unit belongs to the name before it, and a time of day to its date.
            yield re.findall(r'"[^"]*"|\S+(?: +[(\[][^)\]]*[)\]])?', line.lstrip("#%~ ") if line[1:2] == " " else line)
        elif '"' in line and len(line) < _LONGEST_QUOTED_LINE:
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.split(delimiter)


def filled_width(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return max((column for column, cell in enumerate(row, 1) if cell.strip()), default=0)


def broken_rows(body: bytes, delimiter: str, width: int, layout: Layout, rows: int, last_wanted: int) -> list[int]:
    """Rows with too many cells, with a cell missing up to column `last_wanted`, and a last row that was cut off."""
    if not layout.sample or body.count(b"\n") + (not body.endswith(b"\n")) != rows:
        return []  # A quoted cell spans lines, so lines are not rows.
    mark, usual = delimiter.encode(), len(layout.sample[-1]) - 1
    if body.count(mark) == usual * rows and body.count(mark, body.rfind(b"\n", 0, -1) + 1) == usual:
        return []

    def cells(line: bytes) -> Row:
        return next(split([line.decode(errors="replace").rstrip("\n")], delimiter))

    long, short = [], []
    whole, shifted = b"", dict[int, bool]()  # The last whole line, and for shorter ones since, whether cells moved.
    for row, line in enumerate(io.BytesIO(body)):
        if (marks := line.count(mark)) >= width and filled_width(cells(line)) > width:
            long.append(row)
        elif marks >= usual:
            whole, shifted = line, {}
        elif 0 < marks < filled_width(layout.sample[0]) - 1 and not line.endswith(b"\n"):
            short.append(row)
        elif whole and 2 * marks >= usual:
            if marks not in shifted:
                shifted[marks] = _is_shifted(cells(line), cells(whole)[: usual + 1], last_wanted)
            short += [row] * shifted[marks]
    for count, broken in (("more", long), ("fewer", short)):
        if len(broken) > max(1, rows / _ROWS_PER_BROKEN_LINE):
            raise LogError(
                f"has {count} cells than headings in {counted(len(broken), 'line')}, from line "
                f"{broken[0] + layout.first_data + 1}. If its columns change there, split the file, and give each "
                "part its own headings."
            )
    return sorted(long + short)


def _is_shifted(short: Row, whole: Row, last_wanted: int) -> bool:
    """Whether a short line is most like a whole one if its missing cells come before the last wanted column's end."""
    if (missing := len(whole) - len(short)) <= 0:
        return False
    gain, gains = 0.0, [0.0]  # Of moving the cells from each column on to the right, from the last column back.
    for column in reversed(range(len(short))):
        gain += _difference(short[column], whole[column]) - _difference(short[column], whole[column + missing])
        gains.insert(0, gain)
    harmless = min(last_wanted + 1, len(short))
    return max(gains[:harmless]) > max(gains[harmless:]) + _SHIFT_EVIDENCE


def _difference(one: str, other: str) -> float:
    """0 for cells that are equal, up to 1 for cells that have nothing in common."""
    first, second = (parse_number(cell.replace(",", "."), ".")[0] for cell in (one, other))
    if math.isnan(first) or math.isnan(second):
        return float(math.isnan(first) != math.isnan(second))
    return abs(first - second) / (abs(first) + abs(second) or 1)
