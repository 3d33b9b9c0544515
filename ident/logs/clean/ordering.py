"""Making time run forward."""

from dataclasses import replace

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import counted, lasting, option
from ident.logs.recording import Recording, Rows, typical_step_s

_STRAY_ROWS = 3  # Time that stays back for longer than this has really gone back.
_FEWEST_ROWS = 10  # A shorter log shows no pattern in its times.
_REVERSED_RATIO = 10  # Rows run from newest to oldest if time falls this many times as often as it rises.
_MOST_FALLS_SHARE = 0.25  # Of the rows; a column that falls more often is no clock.
_TOLERATED_FALLS = 5  # So many falls are repaired however short the log is.
_LEAST_FORWARD_SHARE = 0.45  # Of the rows; if fewer run forward, the column is no clock.
_STRAY_END_S = 1e7  # About four months; a first or last row so far off had no set clock.
_STRAY_END_SPANS = 100  # It must also lie this many times the log's duration away.
_RESTART_SHARE = 0.1  # Of the fall; a restart lands this near the earliest time.
_LONGEST_FALL_STEPS = 50  # Time that goes back by more usual intervals, and is no restart, is refused.
_COARSE_SHARE = 0.3  # Of the rows; if more repeat their time, the clock is coarser than the rows.
_STAIRCASE_RATIO = 3  # Repeated times are step edges if the current moves this much more often at them.


def order_rows(recording: Recording, origin_s: float, dated: bool, notices: list[str]) -> Recording:
    """Rows in order of time. A repeated time is a step edge, and stays."""
    recording = _without_stray_ends(recording, notices)
    step_s = np.diff(recording.time_s)
    if (falls := np.count_nonzero(step_s < 0)) > 0:
        if falls > 1 and falls > _REVERSED_RATIO * np.count_nonzero(step_s > 0):
            notices.append("Reversed the rows, which ran from the newest to the oldest.")
            recording = recording.map(lambda column: column[::-1])
        elif falls > max(_TOLERATED_FALLS, _MOST_FALLS_SHARE * len(recording)):
            raise _not_a_clock(recording, int(np.argmax(step_s < 0)) + 1)
        rows = len(recording)
        recording = _join_restarts(_without_leaps(recording), origin_s, dated, notices)
        forward = recording.time_s >= np.maximum.accumulate(recording.time_s)
        if forward.mean() < _LEAST_FORWARD_SHARE and rows > _FEWEST_ROWS:
            raise _not_a_clock(recording, int(np.argmin(forward)))
        if dropped := rows - forward.sum():
            first = f", the first at {recording.place(np.argmin(forward))}" if not forward.all() else ""
            notices.append(f"Dropped {counted(dropped, 'row')} whose time runs backward{first}.")
        recording = recording.keep(forward)
    return _spread_coarse_times(recording, notices)


def _without_stray_ends(recording: Recording, notices: list[str]) -> Recording:
    """Drop a first or last row that is months from the others, as before a clock is set."""
    if len(time_s := recording.time_s) < _FEWEST_ROWS:
        return recording
    keep = np.ones(len(time_s), bool)
    keep[[0, -1]] = np.abs(time_s[[1, -1]] - time_s[[0, -2]]) < max(
        _STRAY_END_S, _STRAY_END_SPANS * abs(time_s[-2] - time_s[1])
    )
    if not keep.all():
        notices.append(f"Dropped {counted((~keep).sum(), 'row')} at the ends with a time far from all the others.")
    return recording.keep(keep)


def _without_leaps(recording: Recording) -> Recording:
    """Drop a lone time from the future, which would make every later row seem backward."""
    time_s = recording.time_s
    leap = np.zeros(len(time_s), bool)
    leap[1:-2] = (time_s[1:-2] > time_s[3:]) & (time_s[:-3] <= time_s[2:-1]) & (time_s[2:-1] <= time_s[3:])
    leap[1:-2] &= time_s[:-3] > time_s.min()  # Not a short step of a time that restarts.
    return recording.keep(~leap)


def _join_restarts(recording: Recording, origin_s: float, dated: bool, notices: list[str]) -> Recording:
    time_s = recording.time_s
    falls = np.flatnonzero(np.diff(time_s) < 0) + 1
    ahead = np.minimum(falls[:, None] + np.arange(_STRAY_ROWS + 1), len(time_s) - 1)
    stays_back = (time_s[ahead].max(axis=1) < time_s[falls - 1]) & (falls + _STRAY_ROWS < len(time_s))
    stays_back &= time_s[ahead[:, -1]] > time_s[falls]
    stays_back &= ~_repeats_earlier_rows(recording, ahead)
    if not stays_back.any():
        return recording
    step_s = typical_step_s(time_s)
    fall_s = time_s[falls - 1] - time_s[falls]
    if dated:
        joins = stays_back & (np.abs(fall_s - 3600) <= 3 * step_s + 1)  # Summer time ends.
        pause_s = np.maximum(3600 - fall_s, 0)
    else:
        joins = time_s[falls] - time_s.min() <= np.maximum(_RESTART_SHARE * fall_s, np.minimum(fall_s, 2 * step_s))
        joins |= stays_back & (time_s[falls] - time_s.min() <= 1.5 * np.diff(time_s[ahead[:, :2]])[:, 0])
        since_zero_s = time_s[falls] + origin_s
        pause_s = np.where(since_zero_s >= 0, since_zero_s, step_s)
    for fall in np.flatnonzero(stays_back & ~joins):
        if fall_s[fall] > _LONGEST_FALL_STEPS * step_s:
            raise _not_a_clock(recording, int(falls[fall]))
    if not joins.any():
        return recording
    shift_s = np.zeros(len(time_s))
    shift_s[falls[joins]] = (fall_s + pause_s)[joins]
    notices.append(
        f"Time restarts {counted(joins.sum(), 'time')}, first at {recording.place(falls[joins][0])}. "
        "Joined the parts end to end; if they are separate recordings, split the file."
    )
    return replace(recording, time_s=np.round(time_s + np.cumsum(shift_s), 9))


def _repeats_earlier_rows(recording: Recording, ahead: Rows) -> np.ndarray:
    """Whether the rows after each fall are copies, as when two exports overlap."""
    reached_s = np.maximum.accumulate(recording.time_s)
    earlier = np.searchsorted(reached_s, recording.time_s[ahead])
    columns: tuple[Floats, ...] = (recording.time_s, recording.current_a, recording.voltage_v)
    return np.all([column[earlier] == column[ahead] for column in columns], axis=(0, 2)) & (earlier < ahead).all(1)


def _not_a_clock(recording: Recording, row: int) -> LogError:
    back_s = recording.time_s[:row].max() - recording.time_s[row]
    return LogError(
        f"time goes back by {lasting(back_s)} at {recording.place(row)} and stays back. Sort the rows by time, "
        f"split the file there, or name another column with {option('columns', 'NAME', 'time')}."
    )


def _spread_coarse_times(recording: Recording, notices: list[str]) -> Recording:
    """Share out each tick of a clock that is coarser than the rows."""
    time_s = recording.time_s
    repeated = time_s[1:] == time_s[:-1]
    if len(time_s) < _FEWEST_ROWS or not _COARSE_SHARE < repeated.mean() < 1:
        return recording
    current_moves = np.diff(recording.current_a) != 0
    anything_moves = current_moves | (np.diff(recording.voltage_v) != 0)
    is_staircase = current_moves[repeated].sum() > _STAIRCASE_RATIO * current_moves[~repeated].sum()
    if is_staircase or not anything_moves[repeated].any():
        return recording
    tick_s = typical_step_s(time_s)
    _, first, group, size = np.unique(time_s, return_index=True, return_inverse=True, return_counts=True)
    room_s = np.minimum(np.diff(time_s[first], append=np.inf), tick_s)
    notices.append(f"Spread {counted(repeated.sum(), 'row')} evenly, as the clock ticks only every {lasting(tick_s)}.")
    return replace(recording, time_s=time_s + (np.arange(len(time_s)) - first[group]) * (room_s / size)[group])
