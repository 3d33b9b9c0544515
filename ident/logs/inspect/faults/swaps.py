"""A pack that is swapped or recharged inside a log."""

import numpy as np

from ident.logs.inspect.faults.signals import SENSOR_LAG_S, Signals
from ident.logs.inspect.response import LOAD_SHARE, despiked, resistance_ohm
from ident.logs.log import Floats

_JUMP_SHARE = 0.01  # Of the voltage; hysteresis and a change of temperature move a resting cell by less.
_SIDE_ROWS = 5  # A level is the median of at least so many readings.
_MOST_JUMPS = 12  # Only so many of the largest are examined.
_MEMORY_S = (20, 200)  # Polarisation remembers the load over these times.
_SETTLING_S = 30  # Most polarisation has built up, or decayed, by then.
_DOUBLINGS = 6  # Diffusion recovers alike in each doubling of a rest, and has ended after so many.
_CURVE_SHARE = 0.6  # Of a settled load's decline; at least this much is the open-circuit curve's.
_KNEE_SHARE = 0.15  # Of the charge drawn; a pack in its knee recovers to no more than it had so much earlier.
_COLLAPSED_SHARE = 0.85  # Of the highest voltage; a pack under this may recover by any amount up to it.
_DEAD_SHARE = 0.7  # Of the highest voltage; less is a pulled plug, and no other pack.


def swapped(seen: Signals) -> str | None:
    """The voltage jumps to a new level, which neither relaxation nor the charge drawn explains."""
    time_s, current_a, voltage_v, drawn_ah, usual_a = seen.log
    ohm, side = resistance_ohm(seen.log), max(_SIDE_ROWS, round(2 * SENSOR_LAG_S / seen.step_s))
    unloaded_v, least_v = voltage_v + ohm * current_a, max(_JUMP_SHARE * seen.level_v, 3 * seen.resolution_v)
    jump_v = np.abs(np.diff(unloaded_v, prepend=unloaded_v[0])) * (seen.follows_gap | ~seen.is_loaded)
    jumps = np.flatnonzero(jump_v[: 1 - _SIDE_ROWS] > least_v)
    jumps = jumps[jumps >= _SIDE_ROWS]
    # Under a changing load the resistance leaves jumps of its own, so those that a gap or a rest follows come first.
    rested = np.append(0, np.cumsum(seen.is_loaded))
    jumps = jumps[seen.follows_gap[jumps] | (rested[np.minimum(jumps + side, len(time_s))] == rested[jumps])]
    for row in np.sort(jumps[np.argsort(-jump_v[jumps])[:_MOST_JUMPS]]).tolist():
        before, after = slice(max(row - side, 0), row), slice(row, row + side)
        old_v, new_v = np.median(unloaded_v[before]), np.median(unloaded_v[after])
        since_s = time_s[row - 1] - np.array(_MEMORY_S)
        recent_a = 3600 * (drawn_ah[row - 1] - np.interp(since_s, time_s, drawn_ah)) / _MEMORY_S
        loads_a = np.r_[recent_a, current_a[before], current_a[after], 0]
        spread_v = np.subtract(*np.quantile(unloaded_v[after], [0.8, 0.2]))
        if loads_a.min() < -LOAD_SHARE * usual_a or spread_v > abs(new_v - old_v) / 3:
            continue
        # A relaxation gets there in many small steps, unless its rows are too sparse to show them.
        if 2 * jump_v[row] < abs(new_v - old_v) or np.median(np.diff(time_s[after])) > max(_MEMORY_S):
            continue
        top_v = np.quantile(unloaded_v[:row], 0.99)
        rose = new_v > _highest_v(seen, unloaded_v[:row], top_v, ohm * loads_a.max(), side) + least_v
        # In a gap the load may have gone on, and down a steeper part of the curve.
        gap_share = (drawn_ah[row] - drawn_ah[row - 1]) / (np.ptp(drawn_ah[:row]) or np.inf)
        lately_v = voltage_v[min(np.searchsorted(time_s, time_s[row - 1] - _SETTLING_S), before.start) : row]
        pulse_v = voltage_v[before][seen.is_loaded[before]].min(initial=np.inf)  # One row of load is no spike.
        lowest_v = min(despiked(lately_v).min(), pulse_v) - 2 * (top_v - old_v) * gap_share
        fell = _DEAD_SHARE * top_v < new_v < lowest_v - least_v and _rests_steadily(seen, row, side, least_v)
        if rose or fell:
            return (
                f"the pack was swapped{' or recharged' if rose else ''} at {time_s[row]:.0f} s: the voltage goes from "
                f"{voltage_v[row - 1]:.2f} to {np.median(voltage_v[after]):.2f} V, which the load does not explain"
            )
    return None


def _highest_v(seen: Signals, past_v: Floats, top_v: float, sag_v: float, side: int) -> float:
    """The least of three bounds on what the pack can recover to. `past_v` is compensated for the load."""
    time_s, _, _, drawn_ah = (each[: len(past_v)] for each in seen.log[:4])
    loaded = np.flatnonzero(seen.is_loaded[: len(past_v)])
    old_v = np.median(past_v[-side:])

    def level_v(row: int | np.intp) -> float:
        return float(np.median(past_v[row : row + side]))

    if not len(loaded):
        return float(max(old_v, top_v))
    earlier = min(
        np.argmax(drawn_ah >= drawn_ah[-1] - _KNEE_SHARE * np.ptp(drawn_ah)),
        np.flatnonzero(past_v >= _COLLAPSED_SHARE * top_v)[-1],
    )
    # Slow polarisation is at most as large again as the sag.
    bounds_v = [max(old_v, level_v(earlier)) + sag_v]
    settled = np.searchsorted(time_s, time_s[loaded[0]] + _SETTLING_S)
    if loaded[0] >= _SIDE_ROWS and settled < earlier:
        decline_v = level_v(settled) - max(old_v, level_v(earlier))
        bounds_v.append(np.quantile(past_v[: loaded[0]], 0.75) - _CURVE_SHARE * decline_v)
    if (rest_s := time_s[-1] - time_s[loaded[-1]]) > _SETTLING_S and len(past_v) - loaded[-1] > 4 * side:
        recovery_v = old_v - level_v(np.searchsorted(time_s[:-1], time_s[-1] - rest_s / 2) - side // 2)
        bounds_v.append(old_v + _DOUBLINGS * max(recovery_v, 0))
    return float(max(min(bounds_v), old_v))


def _rests_steadily(seen: Signals, row: int, side: int, least_v: float) -> bool:
    """Another pack holds its voltage. A sensor that was unplugged goes on falling, and a glitch comes back."""
    rest_v = seen.log.voltage_v[row : row + 4 * side]
    rest_v = rest_v[: np.argmax(np.append(seen.is_loaded[row : row + 4 * side], True)[: len(rest_v) + 1])]
    half = len(rest_v) // 2
    return half >= side // 2 and bool(abs(np.median(rest_v[half:]) - np.median(rest_v[:half])) < least_v / 2)
