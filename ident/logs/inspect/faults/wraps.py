"""A current that overflows its field."""

import numpy as np

from ident.logs.inspect.faults.hidden_load import offset
from ident.logs.inspect.faults.signals import CHARGE_SHARE, CLEAR_SIGMAS, FEWEST_ROWS, Signals

_FEWEST_LEAPS = 2  # One alone may be a voltage sensor that was slow.
_JUMP_SHARE = 0.6  # Of the current's range; a wrap crosses all of it, less what the load changed in that row.


def wrapped(seen: Signals) -> str | None:
    """Either sign of an overflow. The first needs a load that drifts over the limit, the second a signed field."""
    return _leaps(seen) or _changes_sign(seen)


def _changes_sign(seen: Signals) -> str | None:
    """Where the current has the other sign, the voltage shows a load that differs by the whole range or more."""
    time_s, current_a, *_ = seen.log
    # The reader takes the sign from the voltage, so here it may be wrong.
    for sign in () if seen.is_coarse else (1, -1):
        rows = seen.is_loaded & (sign * current_a < 0)
        range_a = 2 * np.abs(current_a).max()
        if rows.sum() * seen.step_s * range_a < CHARGE_SHARE * seen.moved_as or not (seen.is_loaded & ~rows).any():
            continue
        hidden = offset(seen, rows)
        if hidden.sigmas > CLEAR_SIGMAS and sign * hidden.ohm > 0 and sign * hidden.current_a > _JUMP_SHARE * range_a:
            return (
                f"the current wraps around, first at {time_s[rows.argmax()]:.0f} s: it changes sign where the voltage "
                "shows the heaviest load, as when a number overflows"
            )
    return None


def _leaps(seen: Signals) -> str | None:
    """The current leaps across its range, and the voltage takes no notice."""
    time_s, current_a, *_ = seen.log
    range_a = np.ptp(current_a)
    jumps = np.flatnonzero(np.abs(np.diff(current_a)) > _JUMP_SHARE * range_a) + 1
    if not len(jumps) or seen.is_coarse:
        return None
    # A leap to or from a reading that never changes is a sensor that sticks.
    rows = [
        row
        for row in seen.unanswered(jumps)
        if np.ptp(current_a[row : row + FEWEST_ROWS]) and np.ptp(current_a[max(row - FEWEST_ROWS, 0) : row])
    ]
    # One side of each leap is wrong. The shorter is a lower bound, and two leaps may share it.
    between_s = np.diff(np.r_[time_s[0], time_s[jumps], time_s[-1]])
    index = np.searchsorted(jumps, rows)
    wrong_s = between_s[np.unique(index + (between_s[index + 1] < between_s[index]))].sum()
    if len(rows) < _FEWEST_LEAPS or wrong_s * range_a < CHARGE_SHARE * seen.moved_as:
        return None
    return (
        f"the current wraps around, first at {time_s[rows[0]]:.0f} s: it leaps from {current_a[rows[0] - 1]:.3g} to "
        f"{current_a[rows[0]]:.3g} A with no such change in the voltage, as when a number overflows"
    )
