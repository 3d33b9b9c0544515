"""Times written as dates, times of day or h:m:s."""

import datetime
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.parse.units import fold
from ident.logs.table import Cells

DAY_S = 86400
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,7}):(\d\d?)(?::(\d\d?))?(?:[.,:](\d{1,20}))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt|[a-z]{1,3}t)?\s*(?:([-+])(\d\d):?(\d\d)?)?(?: (\d{4}))?$",
    re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_DAYS = re.compile(r"(\d{1,5}) ?(?:d|days?|j|t|[.-])?,?", re.ASCII)
_COMPACT = re.compile(r"(\d{8})[t _-](\d\d)(\d\d)(\d\d)", re.ASCII)
_MONTHS = "jan f(eb|ev) (mar|maer|mrz) a[pv]r ma[yi] (jun|juin) (jul|juil) (aug|aou) sep o[ck]t nov de[cz]"
_LONGEST_TIME = 60  # Characters; a longer cell is no time.
_BULK_ROWS = 1000  # A longer column of ISO dates is worth parsing with pandas.


class Times(NamedTuple):
    """Seconds, NaN where a cell has no time. Dates count from the midnight before the first."""

    seconds: Floats
    dated: bool


def is_time(text: str) -> bool:
    """Whether a cell looks like a date or h:m:s."""
    return len(text) < _LONGEST_TIME and bool(re.search(r"\d:\d|\d[-/.]\w+[-/.]\d|\d{8}T\d{6}", text))


def holds_times(cells: Cells) -> bool:
    """Whether a column holds dates or h:m:s, and not plain numbers."""
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "mM"
    texts = [str(cell) for cell in cells[:: len(cells) // 200 + 1] if cell is not None and cell == cell]
    grouped = re.compile(r"[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
    return sum(is_time(text) and not grouped.fullmatch(text) for text in texts) > len(texts) / 2


def parse_times(cells: Cells, date_order: str | None, two_fields: str | None, notices: list[str]) -> Times:
    """Read a column that `holds_times`. `two_fields` says whether 12:30 begins with `h` or `min`."""
    if cells.dtype.kind == "O" and len(cells) > _BULK_ROWS and _ISO.match(str(cells[len(cells) // 2])):
        import pandas as pd

        stamps = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")
        if stamps.isna().sum() == pd.isna(cells).sum():  # Else each cell gets a closer look.
            cells = stamps.tz_convert(None).to_numpy()
    if cells.dtype.kind in "mM":
        known = cells[~np.isnat(cells)]
        dated = cells.dtype.kind == "M" and len(known) > 0
        since = cells - known[0].astype("M8[D]") if dated else cells.view(cells.dtype.str.replace("M", "m"))
        return Times(since / np.timedelta64(1, "s"), dated)
    seconds = np.full(len(cells), np.nan)
    codes = np.zeros(len(cells), np.int64)
    prefixes = {"": 0}
    for row, cell in enumerate(cells.tolist()):
        if cell is not None and cell == cell and len(text := str(cell).strip(" \t\xa0'\"=").lower()) < _LONGEST_TIME:
            prefix, seconds[row] = split_time(text, two_fields)
            codes[row] = prefixes.setdefault(prefix, len(prefixes))
    elapsed = {text: int(found[1]) for text in prefixes if (found := _DAYS.fullmatch(text))}
    dates = _days_of([text for text in prefixes if text and text not in elapsed], date_order, notices)
    known_days = dates or {"": 0, **elapsed}
    days = np.array([known_days.get(text, math.nan) for text in prefixes])
    return Times(seconds + days[codes] * DAY_S, bool(dates))


def split_time(text: str, two_fields: str | None) -> tuple[str, float]:
    """What stands before the time of day, and that time in seconds."""
    if not text.isascii():
        text = fold(text)
    if not (found := _CLOCK.search(text)):
        if ":" not in text and (packed := _COMPACT.match(text)):
            return split_time(_COMPACT.sub(r"\1 \2:\3:\4", packed.string), two_fields)
        return (text, 0.0) if ":" not in text and len(re.findall(r"\d+", text)) > 1 else ("", math.nan)
    first, second, third, fraction, half, zone_sign, zone_h, zone_min, year = found.groups()
    prefix = text[: found.start()].rstrip(" t_,") + (f" {year}" if year else "")
    if third is None and not (prefix or half or fraction or two_fields):
        raise LogError(
            f"the time '{text}' may be h:min or min:s. "
            f"State its first part's unit with {option('units', 'min', 'time')}, or h."
        )
    if third is None and not (prefix or half) and (fraction or two_fields == "min"):
        first, second, third = "0", first, second
    hours = int(first) % 12 + 12 * (half == "p") if half else int(first)
    seconds = hours * 3600 + int(second) * 60 + float(f"{third or 0}.{fraction or 0}")
    if zone_sign:
        seconds -= int(f"{zone_sign}1") * (int(zone_h) * 3600 + int(zone_min or 0) * 60)
    return prefix, seconds


def _days_of(texts: list[str], date_order: str | None, notices: list[str]) -> dict[str, int]:
    """Each date in days from the first, in the one order of day and month that fits them all."""
    readings = {}
    for order in [date_order] if date_order else ["dmy", "mdy", "ymd"]:
        days = {text: day for text in texts if (day := ordinal(text, order))}
        first = next(iter(days.values()), 0)
        readings[order] = {text: day - first for text, day in days.items()}
    most = max(map(len, readings.values()))
    valid = {order: days for order, days in readings.items() if len(days) == most}
    if len({tuple(days.values()) for days in valid.values()}) > 1:
        close = {order: days for order, days in valid.items() if _are_consecutive(days.values())}
        valid = close or {order: days for order, days in valid.items() if order != "ymd"}
        if len({tuple(days.values()) for days in valid.values()}) > 1:
            raise LogError(
                f"dates such as '{texts[0]}' may have the day or the month first. "
                f"State which with {option('date_order', 'dmy')}, or mdy."
            )
        if close:
            notices.append(f"Read the dates as {next(iter(valid))}, which makes them consecutive days.")
    return next(iter(valid.values()))


def _are_consecutive(days: Iterable[int]) -> bool:
    return bool(np.diff(sorted(days)).max() <= 1)


def ordinal(text: str, order: str) -> int | None:
    """A date's number in the calendar, if it can be read with its parts in this order."""
    numbers = re.findall("[0-9]+", text)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    named = [month for month, name in enumerate(_MONTHS.split(), 1) if re.search(rf"(?<![a-z]){name}", text)]
    if len(numbers) == 2 and named:
        numbers, order = [numbers[0], str(named[-1]), numbers[1]], "dmy"
    if len(numbers) != 3:
        return None
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, map(int, numbers), strict=True))
    try:
        return datetime.date(parts["y"] + 2000 * (parts["y"] < 100), parts["m"], parts["d"]).toordinal()
    except (ValueError, OverflowError):
        return None
