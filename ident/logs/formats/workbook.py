"""Excel workbooks, through openpyxl."""

import datetime
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ident.errors import LogError
from ident.logs.formats.layout import MOST_TITLE_ROWS, Layout, find_layout
from ident.logs.formats.library import parsing, require, silenced
from ident.logs.limits import check_size
from ident.logs.messages import listed
from ident.logs.options import ReadOptions
from ident.logs.table import Cells, Table, choose

_SUMMARY = re.compile("stat|summary|cycle|step|info", re.IGNORECASE)
_SHEET_ROWS = 2**20


def read(data: bytes, options: ReadOptions) -> Table:
    """The sheet that holds the records, with the sheets that continue it."""
    openpyxl = require("openpyxl", "tables", "an Excel workbook")
    with parsing("an Excel workbook"), silenced():
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        found = {title: _layout(sheet, options) for title, sheet in sheets.items()}
    layouts = {title: layout for title, layout in found.items() if layout and layout.sample}
    if not layouts:
        raise LogError(
            f"has no table of numbers in its sheets {listed(sheets)}. If it has formulas, open and save it once."
        )
    notices: list[str] = []
    title = choose(
        dict.fromkeys(layouts if options.sheet else _likeliest(layouts), ""), options.sheet, "sheet", notices
    )
    layout = layouts[title]
    parts = [title, *(other for other in layouts if _continues(other, title, layouts))]
    if len(parts) > 1:
        notices.append(f"Joined the sheets {listed(parts)}.")

    def load(wanted: Sequence[int], _: list[str]) -> list[Cells]:
        columns: list[list[Any]] = [[] for _ in wanted]
        with parsing("an Excel workbook"), silenced():
            for part in parts:
                for row in itertools.islice(_rows(sheets[part]), layouts[part].first_data, None):
                    is_record = not any(row[: layout.indent])
                    for column, index in zip(columns, wanted, strict=True):
                        column.append(_plain(row[index]) if is_record and index < len(row) else None)
                check_size(len(columns[0]))
        return [np.array(column, object) for column in columns]

    return Table(layout.names, load, "row", layout.first_data + 1, notices=tuple(notices))


def _rows(sheet: Any) -> Iterator[Sequence[Any]]:
    sheet.reset_dimensions()  # Cyclers state them wrongly.
    return itertools.islice(sheet.iter_rows(values_only=True), _SHEET_ROWS)


def _layout(sheet: Any, options: ReadOptions) -> Layout | None:
    rows = itertools.islice(_rows(sheet), MOST_TITLE_ROWS)
    return find_layout((["" if cell is None else str(_plain(cell)) for cell in row] for row in rows), options)


def _plain(cell: Any) -> Any:
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return str(cell) if isinstance(cell, datetime.date | datetime.time) else cell


def _likeliest(layouts: dict[str, Layout]) -> list[str]:
    def merit(title: str) -> tuple[int, bool, int]:
        return layouts[title].roles, not _SUMMARY.search(title), min(len(layouts[title].sample), 10)

    best = max(map(merit, layouts))
    firsts = [title for title in layouts if not any(_continues(title, other, layouts) for other in layouts)]
    return [title for title in firsts if merit(title) == best] or firsts


def _continues(title: str, first: str, layouts: dict[str, Layout]) -> bool:
    """A cycler goes on in `Channel_1_1` when `Channel_1` is full."""
    return bool(re.fullmatch(re.escape(first) + r"_+\d+", title)) and layouts[title].names == layouts[first].names
