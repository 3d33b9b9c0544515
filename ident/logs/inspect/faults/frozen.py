"""Telemetry that repeats its last readings."""

import numpy as np

from ident.logs.inspect.faults.signals import HOLD_RATIO, Signals, holds
from ident.logs.recording import typical

_SHORTEST_S = 5  # A radio link often drops out for less.
_SHORTEST_SHARE = 0.001  # Of the log; a long bench test has thousands of shorter holds.
_FROZEN_SHARE = 0.03  # Of the charge; a held reading is roughly right, so less does not matter.
_STEADY_SHARE = 0.002  # Of the usual load; a cycler holds its current this well.
_LIVELY_VALUES = 6  # A coarse sensor under a steady load flickers between fewer.


def frozen(seen: Signals) -> str | None:
    """Current and voltage both repeat under load, for a time in which they take many values on either side."""
    time_s, current_a, voltage_v, *_ = seen.log
    starts, stops = holds((np.diff(current_a) != 0) | (np.diff(voltage_v) != 0))
    held_s, rows, loaded = time_s[stops - 1] - time_s[starts], stops - starts, seen.is_loaded[starts]
    is_long = (
        loaded
        & (held_s >= max(_SHORTEST_S, _SHORTEST_SHARE * time_s[-1]))
        & (rows >= HOLD_RATIO * typical(1.0 * rows[loaded]))
    )

    def is_lively(start: int, stop: int) -> bool:
        sides = slice(max(2 * start - stop, 0), start), slice(stop, 2 * stop - start)
        lively = [
            max(len(np.unique(each[side])) for each in (current_a, voltage_v)) >= _LIVELY_VALUES
            and np.count_nonzero((starts >= side.start) & (starts < side.stop)) >= 2 * _LIVELY_VALUES
            for side in sides
            if np.count_nonzero(seen.is_loaded[side]) >= 2 * _LIVELY_VALUES
        ]
        return bool(lively) and all(lively)

    # A voltage that turns under a steady load also repeats, and then goes on by one count. A freeze ends with a jump.
    jump_v, jump_a = (np.append(np.abs(np.diff(each)), np.inf)[stops - 1] for each in (voltage_v, current_a))
    is_long &= (jump_v > 1.5 * seen.resolution_v) | (jump_a > _STEADY_SHARE * seen.log.usual_a)
    found = [hold for hold in np.flatnonzero(is_long) if is_lively(starts[hold], stops[hold])]
    if not found or held_s[found] @ np.abs(current_a[starts[found]]) < _FROZEN_SHARE * seen.moved_as:
        return None
    return (
        f"the telemetry is frozen under load from {time_s[starts[found[0]]]:.0f} s: "
        f"the readings repeat for {held_s[found].sum():.0f} s in all"
    )
