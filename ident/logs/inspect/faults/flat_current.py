"""A current that stays flat while the voltage shows that the load does not."""

import numpy as np

from ident.logs.inspect.faults.hidden_load import offset, wanders
from ident.logs.inspect.faults.signals import CHARGE_SHARE, CLEAR_SIGMAS, FEWEST_ROWS, HOLD_RATIO, Signals, holds
from ident.logs.inspect.response import resolution
from ident.logs.recording import Mask, runs, typical

# A ceiling's width as a share of the largest current, and the standard errors of sag that prove it false. A sensor
# shows its noise at a true limit too, so an exact ceiling needs little more evidence. An amplifier's is not exact.
_CEILINGS = ((1e-6, 2), (0.02, CLEAR_SIGMAS))
_DITHER_SHARE = 0.02  # Of the usual load; a stuck amplifier's noise is smaller.
_DITHER_COUNTS = 4  # A converter's last digit flickers by no more.
_PILE_RATIO = 2  # A ceiling holds this many times the rows of a band as wide just under it.
_FLAT_SHARE = 0.02  # Of the loaded rows; a shorter flat stretch hides too little.
_HIDDEN_SHARE = 0.03  # Of the ceiling; a sag that needs less current may be the cell's own nonlinearity.
_FEWEST_LEVELS = 4  # Fewer levels of load, or visits to the ceiling, cannot tell a hidden current from the resistance.
_SAME_VISIT_SHARE = 0.002  # Of the ceiling; a set point flickers by less.
_MOST_HOLDS = 6  # Only so many of the longest are examined.


def clipped(seen: Signals) -> str | None:
    """The current piles up at its largest value, and the voltage there wanders or sags too far."""
    time_s, current_a, *_ = seen.log
    top_a = current_a.max()
    if seen.is_coarse or top_a <= 0:
        return None
    for share, sigmas in _CEILINGS:
        flat = current_a >= (1 - share) * top_a
        under = np.count_nonzero(current_a >= (1 - 2 * share) * top_a) - flat.sum()
        if not max(_FLAT_SHARE * seen.is_loaded.sum(), FEWEST_ROWS / 2, _PILE_RATIO * under) < flat.sum() < len(flat):
            continue
        if wanders(seen, flat) or _hides_charge(seen, flat, top_a, sigmas):
            return (
                f"the current clips at {typical(current_a[flat]):.3g} A, first at {time_s[flat.argmax()]:.0f} s and "
                f"for {flat.sum() * seen.step_s:.0f} s in all, while the voltage shows that the load went higher"
            )
    return None


def _hides_charge(seen: Signals, flat: Mask, top_a: float, sigmas: float) -> bool:
    levels = len(np.unique((10 * seen.block_a.clip(0) / top_a).round()))
    visits = len(runs(seen.log.current_a >= (1 - _SAME_VISIT_SHARE) * top_a)[0])
    if min(levels, visits) < _FEWEST_LEVELS:
        return False
    hidden = offset(seen, flat)
    least_a = max(_HIDDEN_SHARE * top_a, CHARGE_SHARE * seen.moved_as / (flat.sum() * seen.step_s))
    return hidden.sigmas > sigmas and hidden.current_a > least_a


def stuck(seen: Signals) -> str | None:
    """The current repeats one reading, while the voltage wanders or ignores the jump at either end."""
    if seen.is_coarse:
        return None
    time_s, current_a, *_ = seen.log
    only_dithers = np.ptp(current_a) < (_DITHER_COUNTS + 0.5) * resolution(current_a) < seen.log.usual_a / 2
    dither_a = np.ptp(current_a) if only_dithers else _DITHER_SHARE * seen.log.usual_a
    for start, stop in dict.fromkeys(_long_holds(seen, 0) + _long_holds(seen, dither_a)):
        flat = np.zeros(len(time_s), bool)
        flat[start:stop] = True
        edges = np.array([row for row in (start, stop) if 0 < row < len(time_s)], int)
        edges = edges[np.abs(current_a[edges] - current_a[edges - 1]) > seen.log.usual_a / 2]
        if wanders(seen, flat) or len(seen.unanswered(edges)):
            return (
                f"the current sticks at {current_a[start]:.3g} A from {time_s[start]:.0f} s to "
                f"{time_s[stop - 1]:.0f} s, while the voltage shows another load"
            )
    return None


def _long_holds(seen: Signals, dither_a: float) -> list[tuple[int, int]]:
    """The first row and the stop of the longest stretches in which the current stays within `dither_a` of a value."""
    current_a = seen.log.current_a
    starts, stops = holds(np.abs(np.diff(current_a)) > dither_a)
    rows = stops - starts
    usual_rows = typical(1.0 * rows, 0.25) if len(rows) > FEWEST_ROWS else 1
    least = max(FEWEST_ROWS, _FLAT_SHARE * seen.is_loaded.sum(), HOLD_RATIO * usual_rows)
    longest = np.argsort(-rows)[: min(_MOST_HOLDS, np.count_nonzero(rows >= least))]
    found = zip(starts[longest].tolist(), stops[longest].tolist(), strict=True)
    return [(start, stop) for start, stop in found if np.ptp(current_a[start:stop]) <= 2 * dither_a]
