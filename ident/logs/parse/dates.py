"""When a log began, by its own clock or by its file's name. Only the order of logs depends on it."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np

from ident.errors import LogError
from ident.logs.parse.clock import DAY_S, holds_times, ordinal, split_time
from ident.logs.parse.timebase import Column, Timebase

Dates = tuple[datetime, ...]  # One moment, or two where the day and the month can be either way round.
_YEARS = range(2001, 2100)  # A clock that was never set begins in 1970, 1980 or 2000.
_UNIX_EPOCH, _SPREADSHEET_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_IN_NAME = re.compile(r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?:[T _-]+(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?\d\d)?)?(?!\d)")


def dates_of_columns(columns: Sequence[Column], time: Timebase, date_order: str | None) -> Dates:
    """From the first cells of the columns that keep time, which may hold the date and the time of day apart."""
    texts = []
    for cells in (column.cells for column in columns if column.cells.dtype.kind != "m" and holds_times(column.cells)):
        firsts = (str(cell) for cell in cells[:50])
        texts.append(next((text for text in firsts if re.search(r"\d", text)), ""))
    whole = [text for text in texts if ":" in text]
    apart = [f"{day} {hour}" for day in texts if ":" not in day for hour in whole]
    for text in (*whole, *apart, *texts):
        if found := dates_of_text(text, date_order):
            return found
    if not (time.dated and time.origin_s):
        return ()
    # The two kinds of number overlap, but a spreadsheet's days would be Unix times after 2057.
    epoch = _SPREADSHEET_EPOCH if time.origin_s > 32_000 * DAY_S else _UNIX_EPOCH
    return _plausible([epoch + timedelta(seconds=round(time.origin_s))])


def dates_of_text(text: str, date_order: str | None) -> Dates:
    """Every moment that a written date may mean; none if it is no date."""
    try:
        day, seconds = split_time(text.strip(" \t\xa0'\"=").lower(), "h")
    except LogError:
        return ()
    days = (ordinal(day, order) for order in ([date_order] if date_order else ["dmy", "mdy"]))
    known = [each for each in days if each and np.isfinite(seconds) and abs(seconds) < 2 * DAY_S]
    return _plausible(
        [datetime.fromordinal(each) + timedelta(seconds=round(seconds)) for each in known if each < 10**6]
    )


def dates_of_name(name: str) -> Dates:
    """From a name such as `2024-10-25_1745.csv`. Only a date that begins with its year is sure to be one."""
    for year, _, month, day, hour, minute in _IN_NAME.findall(name):
        if found := dates_of_text(f"{year}-{month}-{day} {hour or 0}:{minute or 0}", None):
            return found
    return ()


def settled(dates: Sequence[Dates]) -> list[datetime] | None:
    """One moment for each log, or None unless all have one. Logs that were given together lie close in time."""
    if not dates or not all(dates):
        return None

    def around(centre: datetime) -> list[datetime]:
        return [min(each, key=lambda moment: abs(moment - centre)) for each in dates]

    sure = sorted(each[0] for each in dates if len(each) == 1)
    return around(sure[len(sure) // 2]) if sure else min(map(around, dates[0]), key=lambda all_: max(all_) - min(all_))


def _plausible(moments: Sequence[datetime]) -> Dates:
    return tuple(sorted({each for each in moments if each.year in _YEARS}))
