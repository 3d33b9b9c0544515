"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.parse.units import Unit, base_unit, find_unit
from ident.logs.table import Cells

_NUMBER = re.compile(r"([-+]?)([.,]?\d[\d.,]{0,60})([eE][-+]?\d{1,3})?(\D{0,12})", re.ASCII)
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{2,3}})*\{mark}\d{{3}}") for mark in ".,"}
_TIDY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \t\xa0\u202f\u2009\u200b\u200e\ufeff'’\"="))
_LARGEST_READING = 1e30  # A larger number is infinity, or an instrument's code for an overload.


def _match(text: str) -> re.Match[str] | None:
    text = text.translate(_TIDY)
    if text[:1] == "(" and text[-1:] == ")":
        text = "-" + text[1:-1]
    elif text[-1:] == "-" and text[:1].isdigit():
        text = "-" + text[:-1]
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text).replace("．", ".").replace("－", "-")
    return _NUMBER.fullmatch(text)


def is_number(text: str) -> bool:
    """Whether a cell holds a number, with or without its unit."""
    found = _match(text)
    return bool(found and (not found[4] or find_unit(found[4])))


def _certain_mark(digits: str) -> str | None:
    """The decimal mark of a number that can be read in only one way."""
    marks = [letter for letter in digits if letter in ".,"]
    if not marks or marks.count(marks[-1]) > 1 or _GROUPED[marks[-1]].fullmatch(digits):
        return None
    return marks[-1]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove. `1,234` proves none."""
    numbers = (found[2] for found in map(_match, cells) if found and not found[4])
    return {mark for mark in map(_certain_mark, numbers) if mark}


def proven_mark(columns: Iterable[Cells]) -> str | None:
    """The one decimal mark that a sample of these columns' text proves, if there is one."""
    samples = (cells[:: len(cells) // 2000 + 1] for cells in columns if cells.dtype.kind == "O")
    marks = decimal_marks(cell for sample in samples for cell in sample if isinstance(cell, str))
    return marks.pop() if len(marks) == 1 else None


def parse_number(text: str, decimal: str | None) -> tuple[float, str]:
    """A cell's number, NaN if it has none, and any text that follows it."""
    if not (found := _match(text)):
        return math.nan, ""
    sign, digits, exponent, suffix = found.groups("")
    mark = _certain_mark(digits)
    if mark is None and digits.count(".") + digits.count(",") == 1:
        if "," in digits and decimal is None and not exponent:
            raise LogError(
                f"the comma in '{text.strip()}' may mark decimals or thousands. "
                f"State the decimal mark with {option('decimal', 'comma')}, or 'point'."
            )
        mark = ("," if "," in digits else ".") if exponent else decimal or "."
    whole, _, fraction = digits.partition(mark) if mark else (digits, "", "")
    if not whole.isdigit() and whole:
        if not any(pattern.fullmatch(whole) for pattern in _GROUPED.values()):
            return math.nan, ""
        whole = re.sub("[.,]", "", whole)
    if fraction and not fraction.isdigit():
        return math.nan, ""
    return float(f"{sign}{whole or 0}.{fraction or 0}{exponent}"), suffix


def to_numbers(cells: Cells, decimal: str | None, unit: Unit | None = None) -> tuple[Floats, Unit | None]:
    """A column as numbers, NaN where there is none, and their unit: `unit`, or else the cells' own."""
    if cells.dtype.kind in "biuf":
        values = cells.astype(np.float64, copy=False)
    elif cells.dtype.kind == "O":
        values, unit = _from_text(cells, decimal, unit)
    else:
        values = np.full(len(cells), np.nan)
    unreal = np.abs(values) > _LARGEST_READING
    return np.where(unreal, np.nan, values) if unreal.any() else values, unit


def _from_text(cells: Cells, decimal: str | None, unit: Unit | None) -> tuple[Floats, Unit | None]:
    decimal = decimal or proven_mark([cells])
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells.tolist()):
        if not isinstance(cell, str):
            values[row] = _as_float(cell)
        elif decimal != "," and not math.isnan(plain := _as_float(cell)):
            values[row] = plain
        else:
            value, suffix = parse_number(cell, decimal)
            if suffix and (own := find_unit(suffix, unit.quantity if unit else None)):
                unit = unit or base_unit(own.quantity)
                values[row] = (own.to_base(value) - unit.offset) / unit.scale
            elif not suffix:
                values[row] = value
    return values, unit


def _as_float(cell: object) -> float:
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return math.nan
