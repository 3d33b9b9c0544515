"""Choosing the column that keeps time, and finding its unit."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.options import ReadOptions
from ident.logs.parse.clock import DAY_S, holds_times, parse_times
from ident.logs.parse.headings import CLOCK_TIME, Heading
from ident.logs.parse.numbers import is_number, to_numbers
from ident.logs.parse.units import UNITS, Unit, base_unit, find_unit
from ident.logs.recording import typical, typical_step_s
from ident.logs.table import Cells

TIME_UNITS = {unit.symbol: unit for unit in UNITS if unit.quantity == "time"}
_UNIX_TIME_S = (6e8, 4e9)  # 1989 to 2096
_SPREADSHEET_DAYS = (32_000, 73_000)
_MIDNIGHT_FALL_DAYS = 0.95  # A time of day that falls by more has passed midnight.
_RUNS_ON_S = 600  # A time that rises by less as the date turns is an elapsed time.
_EPOCH_SPAN_SHARE = 0.02  # Times since an epoch span less than this share of their value.
_LONGEST_UNIX_STEP_S = 1000  # Larger steps are more likely microseconds since boot.
_LONGEST_DATE_STEP_DAYS = 0.005  # About seven minutes; numbers with larger steps are not taken for dates.
_SHORTEST_CLOCK_SPAN_S = 5  # A wall clock may tick in seconds, so a shorter span shows no unit.
_RATE_TOLERANCE = 0.3  # The relative error within which a stretch agrees with the wall clock.
_AGREEING_SHARE = 0.6  # Of the stretches; more must agree to settle the unit.
_CLOCK_COVERAGE = 0.9  # Of the timed rows; a wall clock in fewer cannot replace the time.
_CLOCK_SLACK_S = 2  # Two clocks may differ by this much through rounding.
_CLOCK_DRIFT = 0.002  # They may also differ by this share of the duration.


class Timebase(NamedTuple):
    """Seconds after `origin_s`, kept apart so that a large origin costs no precision."""

    name: str
    seconds: Floats
    origin_s: float
    unit_known: bool
    dated: bool


class Column(NamedTuple):
    """A heading with its cells."""

    heading: Heading
    cells: Cells


def read_time(columns: Sequence[Column], decimal: str | None, options: ReadOptions, notices: list[str]) -> Timebase:
    """The best of the candidates, checked against a wall clock if one is among them."""
    live = [column for column in columns if _moves(column.cells)] or list(columns[:1])
    live = [column for column in live if _is_readable(column.cells)] or live
    dates = [column for column in live if _is_date_only(column.cells)]
    best, *others = [column for column in live if not _is_date_only(column.cells)] or live
    stated = find_unit(options.units["time"]) if "time" in options.units else None
    clocks = [each for each in others if each.heading.rank in (CLOCK_TIME, CLOCK_TIME + 1)]
    if holds_times(best.cells):
        time = _from_text(best, dates, stated, options, notices)
    else:
        time = _from_numbers(best, decimal, stated, clocks, options, notices)
    if clocks and not time.dated and (np.diff(time.seconds[np.isfinite(time.seconds)]) < 0).any():
        return _better_of(time, read_time(clocks[:1], decimal, options.model_copy(update={"units": {}}), []), notices)
    return time


def _sample(cells: Cells) -> list[str]:
    texts = (str(cell) for cell in (*cells[:: len(cells) // 50 + 1], *cells[-3:]))
    return [text for text in texts if text not in ("nan", "None", "NaT", "")]


def _moves(cells: Cells) -> bool:
    return len({text for text in _sample(cells) if re.search(r"\d", text)}) > 1


def _is_readable(cells: Cells) -> bool:
    """A time in words, such as `2m 27s`, is not."""
    return cells.dtype.kind != "O" or holds_times(cells) or any(map(is_number, _sample(cells)))


def _is_date_only(cells: Cells) -> bool:
    return holds_times(cells) and all(
        (":" not in text and "T" not in text) or re.search(r"\d[ T]00:00:00(\.0+)?$", text) for text in _sample(cells)
    )


def _from_text(
    column: Column, dates: Sequence[Column], stated: Unit | None, options: ReadOptions, notices: list[str]
) -> Timebase:
    name, unit = column.heading.name, stated or column.heading.unit
    two_fields = None if unit is None else "h" if unit.symbol == "h" else "min"
    if hint := re.search(r"(h)h?:m|m(?:m|in)?:s", name.lower()):
        two_fields = two_fields or hint[1] or "min"
    seconds, dated = parse_times(column.cells, options.date_order, two_fields, notices)
    known = np.flatnonzero(np.isfinite(seconds))
    if not dated and len(known) and seconds[known].max() < DAY_S:
        step_s = np.diff(seconds[known], prepend=seconds[known[0]])
        days = np.cumsum(step_s < -_MIDNIGHT_FALL_DAYS * DAY_S, dtype=np.float64)  # A time of day passes midnight.
        if dates:
            by_date = parse_times(dates[0].cells, options.date_order, None, notices).seconds[known] / DAY_S
            # Where the date turns and the time runs on, it is not a time of day.
            runs_on = (np.diff(by_date, prepend=by_date[0]) == 1) & (step_s >= 0) & (step_s < _RUNS_ON_S)
            if np.isfinite(by_date).all() and not runs_on.any():
                days, dated = by_date, True
        seconds[known] += days * DAY_S
    first = float(seconds[known[0]]) if len(known) else 0.0
    return Timebase(name, (seconds - first).round(9), 0.0 if dated else first, True, dated)


def _from_numbers(
    column: Column,
    decimal: str | None,
    stated: Unit | None,
    clocks: Sequence[Column],
    options: ReadOptions,
    notices: list[str],
) -> Timebase:
    name = column.heading.name
    values, unit = to_numbers(column.cells, decimal, stated or column.heading.unit)
    unit = unit if unit and unit.quantity == "time" else None
    since_epoch = _epoch_unit(values, column.heading)
    if stated is None and clocks and (by_clock := _unit_by_clock(values, clocks[0], decimal, options)):
        if by_clock != (unit or base_unit("time")):
            notices.append(f"Read '{name}' in {by_clock.symbol}, which agrees with '{clocks[0].heading.name}'.")
        unit = by_clock
    if unit is None and since_epoch:
        unit = since_epoch
    scale = unit or base_unit("time")
    first = float(values[np.argmax(np.isfinite(values))]) if len(values) else 0.0
    seconds = scale.to_base(values - first) if first else scale.to_base(values)
    if unit == since_epoch and unit:
        seconds = seconds.round(3 if unit.symbol == "d" else 6)  # What is finer is rounding error.
    return Timebase(name, seconds, scale.to_base(first), unit is not None, bool(unit and unit == since_epoch))


def _epoch_unit(values: Floats, heading: Heading) -> Unit | None:
    """The unit that makes these numbers dates, as Unix or a spreadsheet counts them."""
    low, high = typical(values, 0.05), typical(values, 0.95)
    if high - low > _EPOCH_SPAN_SHARE * low:
        return None
    for symbol in ("s", "ms", "us", "ns"):
        if _UNIX_TIME_S[0] < TIME_UNITS[symbol].to_base(low) < _UNIX_TIME_S[1]:
            # A clock in microseconds passes the same numbers some minutes after boot.
            return TIME_UNITS[symbol] if symbol != "s" or typical_step_s(values) < _LONGEST_UNIX_STEP_S else None
    is_date = "clock" in heading.meanings and _SPREADSHEET_DAYS[0] < low < _SPREADSHEET_DAYS[1]
    return TIME_UNITS["d"] if is_date and typical_step_s(values) < _LONGEST_DATE_STEP_DAYS else None


def _unit_by_clock(values: Floats, clock: Column, decimal: str | None, options: ReadOptions) -> Unit | None:
    """The unit in which most stretches of `values` last as long as the wall clock says."""
    rows = np.unique(np.linspace(0, len(values) - 1, 9).astype(int))
    cells = clock.cells[rows]
    try:
        if holds_times(cells):
            clock_s = parse_times(cells, options.date_order, None, []).seconds
        else:
            numbers, unit = to_numbers(cells, decimal, clock.heading.unit)
            if not (unit := unit or _epoch_unit(to_numbers(clock.cells, decimal)[0], clock.heading)):
                return None
            clock_s = unit.to_base(numbers)
    except LogError:
        return None
    ratios = np.diff(clock_s) / np.diff(values[rows])
    if clock_s[-1] - clock_s[0] >= _SHORTEST_CLOCK_SPAN_S:
        for unit in TIME_UNITS.values():
            if np.mean(np.abs(ratios / unit.scale - 1) < _RATE_TOLERANCE) > _AGREEING_SHARE:
                return unit
    return None


def _better_of(time: Timebase, clock: Timebase, notices: list[str]) -> Timebase:
    """A time that restarts at each step is finer than a wall clock, but does not know of pauses."""
    both = np.isfinite(time.seconds) & np.isfinite(clock.seconds)
    if not clock.unit_known or both.sum() < _CLOCK_COVERAGE * np.isfinite(time.seconds).sum():
        return time
    seconds = time.seconds[both] + time.origin_s
    step_s = np.diff(seconds)
    joined_s = np.where(step_s < 0, seconds[1:], step_s).sum()
    spans_s = (joined_s, seconds[-1] - seconds[0])
    clock_span_s = clock.seconds[both][-1] - clock.seconds[both][0]
    if any(abs(span_s - clock_span_s) <= _CLOCK_SLACK_S + _CLOCK_DRIFT * clock_span_s for span_s in spans_s):
        return time
    notices.append(f"Took the time from '{clock.name}', because '{time.name}' restarts.")
    return clock
