"""A pack that is swapped or recharged inside a log."""

import numpy as np

from ident.logs.inspect.faults.signals import Signals
from ident.logs.inspect.response import LOAD_SHARE, resistance_ohm

_JUMP_SHARE = 0.012  # Of the voltage; hysteresis and a change of temperature move a resting cell by less.
_SIDE_ROWS = 5  # A level is the median of so many readings.
_MOST_JUMPS = 20  # Only so many of the largest are examined.
_SLOW_SHARE = 1.0  # Of the sag; slow polarisation can relax by this much more.
_MEMORY_S = (20, 200)  # Polarisation remembers the load over these times.
_KNEE_SHARE = 0.15  # Of the charge drawn; a pack in its knee recovers to no more than it had so much earlier.
_COLLAPSED_SHARE = 0.85  # Of the highest voltage; a pack under this may recover by any amount up to it.
_DEAD_SHARE = 0.7  # Of the highest voltage; less is a pulled plug, and no other pack.


def swapped(seen: Signals) -> str | None:
    """The voltage jumps to a new level, which neither relaxation nor the charge drawn explains."""
    time_s, current_a, voltage_v, drawn_ah, usual_a = seen.log
    ohm = resistance_ohm(seen.log)
    unloaded_v, least_v = voltage_v + ohm * current_a, max(_JUMP_SHARE * seen.level_v, 2 * seen.resolution_v)
    jump_v = np.abs(np.diff(unloaded_v, prepend=unloaded_v[0])) * (seen.follows_gap | ~seen.is_loaded)
    jumps = np.flatnonzero(jump_v[: 1 - _SIDE_ROWS] > least_v)
    jumps = jumps[jumps >= _SIDE_ROWS]
    for row in np.sort(jumps[np.argsort(-jump_v[jumps])[:_MOST_JUMPS]]).tolist():
        before, after = slice(row - _SIDE_ROWS, row), slice(row, row + _SIDE_ROWS)
        old_v, new_v = np.median(unloaded_v[before]), np.median(unloaded_v[after])
        past_v, top_v = unloaded_v[:row], np.median(np.sort(unloaded_v[:row])[-_SIDE_ROWS:])
        recent_a = [
            3600 * (drawn_ah[row - 1] - np.interp(time_s[row - 1] - span_s, time_s, drawn_ah)) / span_s
            for span_s in _MEMORY_S
        ]
        recent_a += [*current_a[before], *current_a[after], 0]
        gap_ah = drawn_ah[row] - drawn_ah[row - 1]
        if min(recent_a) < -LOAD_SHARE * usual_a or np.ptp(voltage_v[after][1:-1]) > abs(new_v - old_v) / 2:
            continue
        earlier = int(np.argmax(drawn_ah[:row] >= drawn_ah[row - 1] - _KNEE_SHARE * np.ptp(drawn_ah[:row])))
        ordinary = np.flatnonzero(past_v >= _COLLAPSED_SHARE * top_v)[-1]
        earlier = min(earlier, int(ordinary))
        highest_v = max(old_v, np.median(past_v[earlier : earlier + _SIDE_ROWS])) + _SLOW_SHARE * ohm * max(recent_a)
        rose = new_v > highest_v + least_v
        # In a gap the load may have gone on, and into the knee.
        lowest_v = np.median(voltage_v[before]) - 2 * (top_v - old_v) * gap_ah / (np.ptp(drawn_ah[:row]) or np.inf)
        ends_v = voltage_v[row : row + 4 * _SIDE_ROWS]
        fell = not seen.is_loaded[after].any() and _DEAD_SHARE * top_v < new_v < lowest_v - least_v
        if rose or (fell and ends_v[~seen.is_loaded[row : row + len(ends_v)]][-1] > new_v - least_v / 2):
            return (
                f"the pack was swapped{' or recharged' if rose else ''} at {time_s[row]:.0f} s: the voltage goes from "
                f"{voltage_v[row - 1]:.2f} to {np.median(voltage_v[after]):.2f} V, which the load does not explain"
            )
    return None
