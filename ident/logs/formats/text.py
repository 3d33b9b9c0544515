"""Delimited text: every cycler's export, radio logs and spreadsheets saved as CSV."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ident.errors import LogError
from ident.logs.formats import icharger
from ident.logs.formats.autopilot import mavlogdump
from ident.logs.formats.devices import Device, as_device, tagged_device
from ident.logs.formats.layout import MOST_TITLE_ROWS, Layout, Row, find_layout
from ident.logs.formats.library import parsing
from ident.logs.formats.qgroundcontrol import with_late_batteries
from ident.logs.formats.ragged import broken_rows, filled_width, split
from ident.logs.formats.titles import stated_step_s
from ident.logs.limits import check_size
from ident.logs.messages import counted, option
from ident.logs.options import ReadOptions
from ident.logs.parse.headings import parse_headings
from ident.logs.parse.numbers import decimal_marks, is_number
from ident.logs.table import Cells, Table
from ident.support.files import detect_encoding

_HEAD_BYTES = 2**20
_DELIMITERS = "\t;,| "
_CHUNK_ROWS = 200_000
_SHORT_BYTES = 5 * 2**20
_MOST_SPACES = 20_000  # A line with more is no row of a table with spaces between its columns.
_TAGGED_LINES = 200  # A device's tag is looked for in so many lines.
_WRAPPED = re.compile(rb'(?m)^"((?:[^"\n]|"")*[,;\t](?:[^"\n]|"")*)"[,;\t]*$')


def read(data: bytes, options: ReadOptions) -> Table:
    """Find the encoding, the delimiter, the header and the decimal mark."""
    encoding = options.encoding or detect_encoding(data[:_HEAD_BYTES])
    if encoding != "utf-8":
        data = data.decode(encoding, errors="replace").removeprefix("\ufeff").encode(errors="replace")
    data = data.removeprefix(b"\xef\xbb\xbf").replace(b"\0", b"").removesuffix(b"\x1a")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    check_size(data.count(b"\n") - MOST_TITLE_ROWS)
    data = with_late_batteries(_unwrapped(data))
    head = data[:_HEAD_BYTES].split(b"\n", MOST_TITLE_ROWS + 1)[: MOST_TITLE_ROWS + 1]
    lines = [line.decode(errors="replace") for line in head]
    if tagged := tagged_device(lines[:_TAGGED_LINES]):
        return _tagged_table(data, lines, *tagged, options)
    if icharger.recognises(data):
        return icharger.read(data, options)
    if mavlogdump.recognises(lines[:_TAGGED_LINES]):
        return mavlogdump.read(data.decode(errors="replace"), options)
    delimiter, layout = _find_table(lines, options)
    body = data[sum(len(line) + 1 for line in head[: layout.first_data]) :]
    table = _table(body, delimiter, layout, options)
    if options.step_s or any(heading.role == "time" for heading in parse_headings(layout.names)):
        return table
    notices: list[str] = []
    return replace(table, step_s=stated_step_s(lines[: layout.first_data], body, notices), notices=tuple(notices))


def _unwrapped(data: bytes) -> bytes:
    """A spreadsheet that took each line for one cell saves it in quotes."""
    last_lines = [line for line in data[-_HEAD_BYTES:].rsplit(b"\n", 20)[1:] if line.strip(b",;\t")]
    if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in last_lines) <= len(last_lines):
        return data
    return _WRAPPED.sub(lambda found: found[1].replace(b'""', b'"'), data)


def _tagged_table(data: bytes, lines: list[str], device: Device, delimiter: str, options: ReadOptions) -> Table:
    """The lines that begin as the device's data does. The others are emptied, so that lines keep their numbers."""
    assert device.names
    rows = [[cell.strip() for cell in row] for row in split(lines, delimiter)]
    sample: list[Row] = [row for row in rows if row and re.fullmatch(device.lead, row[0])]
    if not sample:
        raise LogError("has no rows of data. Check that the export finished.")
    names = tuple(device.names(rows, sample))
    layout = Layout(names + ("",) * (len(sample[0]) - len(names)), 0, 3, sample[:20])
    body = re.sub(rb'(?m)^(?![" ]*%s[" ]*%s).+' % (device.lead.encode(), delimiter.encode()), b"", data)
    return as_device(_table(body, delimiter, layout, options), device)


def _table(body: bytes, delimiter: str, layout: Layout, options: ReadOptions) -> Table:
    if delimiter == " ":
        body, layout = _spaces_as_tabs(body, layout)
        delimiter = "\t"
    if layout.indent:
        body = re.sub(rb'(?m)^(?!(?:[ "]*%s){%d}).+' % (re.escape(delimiter.encode()), layout.indent), b"", body)
    decimal = options.decimal or _decimal(body, delimiter, layout)
    width = _width(layout, delimiter, options)
    names = layout.names + ("",) * (width - len(layout.names))

    def load(wanted: Sequence[int], dropped: list[str]) -> list[Cells]:
        columns = _plain_numbers(body, delimiter, decimal, wanted) or _parse(
            body, delimiter, decimal or ".", width, wanted
        )
        if broken := broken_rows(body, delimiter, width, layout, len(columns[0]), max(wanted)):
            dropped.append(
                f"{counted(len(broken), 'line')} cut short or with too many cells, "
                f"the first at line {broken[0] + layout.first_data + 1}"
            )
            columns = [np.where(np.isin(np.arange(len(cells)), broken), np.nan, cells) for cells in columns]
        return columns

    return Table(names, load, "line", layout.first_data + 1, decimal)


def _find_table(lines: list[str], options: ReadOptions) -> tuple[str, Layout]:
    found: list[tuple[str, Layout]] = []
    for delimiter in options.delimiter or _DELIMITERS:
        if delimiter == " " and any(layout.roles >= 2 for _, layout in found):
            break
        usable = [line if delimiter != " " or line.count(" ") < _MOST_SPACES else "" for line in lines]
        if any(delimiter in line for line in usable) and (layout := find_layout(split(usable, delimiter), options)):
            found.append((delimiter, layout))
            if layout.roles == 3 and layout.sample:
                break
    if not found:
        raise LogError(
            "is in no format that ident knows, and holds no table of numbers. Export it as CSV with a time, "
            f"a current and a voltage column; if it is one, try {option('delimiter', 'CHAR')} or --encoding."
        )
    return max(found, key=lambda pair: (pair[1].roles >= 2 and pair[1].roles, _share_of_numbers(pair[1])))


def _share_of_numbers(layout: Layout) -> float:
    cells = [cell for row in layout.sample[:20] for cell in row if cell]
    return sum(map(is_number, cells)) / len(cells) if cells else 0.0


def _spaces_as_tabs(body: bytes, layout: Layout) -> tuple[bytes, Layout]:
    body = re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+", b"", body))
    if any(layout.names) and layout.sample and len(layout.sample[0]) > len(layout.names):
        body = re.sub(rb"(\d[-./]\d\d?[-./]\d+)\t(\d\d?:\d\d\S*)(?:\t([AP]M))?", rb"\1 \2\3", body)
    rows = [line.decode(errors="replace").rstrip("\t").split("\t") for line in body[:_HEAD_BYTES].split(b"\n", 20)[:20]]
    sample: list[Row] = [row for row in rows if len(row) > 1]
    if any(layout.names) and sample and all(len(row) != len(layout.names) for row in sample):
        raise LogError(
            f"has {len(layout.names)} headings over rows of {len(sample[0])} cells, and only spaces between "
            "them. Export it with commas or tabs."
        )
    return body, layout._replace(sample=sample)


def _decimal(body: bytes, delimiter: str, layout: Layout) -> str | None:
    """The decimal mark that cells from all over the file prove; None if they leave it open."""
    starts = range(0, len(body), max(len(body) // 20, 1000))
    lines = [line for start in starts for line in body[start : start + 4000].split(b"\n")[1:-1][:2]]
    rows = [*layout.sample[:20], *split([line.decode(errors="replace") for line in lines], delimiter)]
    if delimiter == "," and b'"' not in body:
        return "."
    marks = decimal_marks({cell for row in rows for cell in row})
    if not marks and delimiter == ";" and b"," in body[:_HEAD_BYTES]:
        return ","
    return marks.pop() if len(marks) == 1 else None


def _width(layout: Layout, delimiter: str, options: ReadOptions) -> int:
    widths = sorted(map(filled_width, layout.sample)) or [0]
    usual, named = widths[len(widths) // 2], len(layout.names)
    if usual > named > 0 and any(re.fullmatch(r"\[[-\d.]+", cell) for row in layout.sample for cell in row):
        raise LogError(
            f"has more cells than headings, {usual} under {named}, because a list in brackets spreads over several. "
            "Export it with the lists in quotes, or without them."
        )
    has_points = any("." in cell for row in layout.sample for cell in row if is_number(cell))
    if widths[-1] > named and delimiter == "," and not has_points and options.decimal != ".":
        raise LogError(
            f"has rows of {widths[-1]} cells under {named} headings, so its commas may also mark decimals. "
            f"Export it with semicolons or decimal points; if it has none, use {option('decimal', 'point')}."
        )
    if usual == named + 1 and layout.names[-1] and _counts_rows(layout.sample):
        raise LogError("has row numbers that its header leaves out. Add a heading for them, or export it without.")
    return max(usual, named)


def _counts_rows(sample: Sequence[Row]) -> bool:
    return len(sample) > 2 and [row[0] for row in sample] == [str(number + 1) for number in range(len(sample))]


def _plain_numbers(body: bytes, delimiter: str, decimal: str | None, wanted: Sequence[int]) -> list[Cells] | None:
    """The columns of a short, flawless table, which numpy reads sooner than pandas is imported."""
    if decimal == "," or len(body) > _SHORT_BYTES or b'"' in body or not body.strip():
        return None
    try:
        numbers = np.loadtxt(io.BytesIO(body), delimiter=delimiter, usecols=list(wanted), comments=None, ndmin=2)
    except ValueError:
        return None
    # numpy skips empty lines, which would shift the lines' numbers, and it rounds long integers.
    whole = len(numbers) == body.removesuffix(b"\n").count(b"\n") + 1 and not (np.abs(numbers) > 2**53).any()
    return list(numbers.T.copy()) if whole else None


def _parse(body: bytes, delimiter: str, decimal: str, width: int, wanted: Sequence[int]) -> list[Cells]:
    """Parse in chunks, so that one line of text turns only its own chunk into objects."""
    import pandas as pd

    header = delimiter.join(map(str, range(width))).encode() + b"\n"
    parts: list[list[Cells]] = [[] for _ in wanted]
    with (
        parsing("a table"),
        pd.read_csv(
            io.BytesIO(header + body),
            sep=delimiter,
            decimal=decimal,
            usecols=list(wanted),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            encoding_errors="replace",
            low_memory=False,
            chunksize=max(1000, min(_CHUNK_ROWS, 20 * _CHUNK_ROWS // width)),
        ) as chunks,
    ):
        for chunk in chunks:
            for part, index in zip(parts, wanted, strict=True):
                part.append(chunk[str(index)].to_numpy())
    return [np.concatenate(part) if part else np.empty(0) for part in parts]
