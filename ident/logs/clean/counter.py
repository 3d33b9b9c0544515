"""The file's own count of charge, compared with the integral of its current."""

from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.recording import Mask, Recording, typical

_TRUSTED_RATIO = (0.8, 1.25)
_NOTICED_DIFFERENCE = 0.02
_WRONG_UNITS = {
    1e-3: ("the time is in ms or the current in mA", "ms", " or --unit current=mA"),
    60: ("the time is in minutes", "min", ""),
    3600: ("the time is in hours", "h", ""),
}
_NOISE_QUANTILE = 0.99  # Of the rows' differences between counter and current; twice it is the counter's noise.
_FEWEST_TICKS = 5  # A counter that moves less often cannot prove a unit wrong.
_GROSS_RATIO = 10  # A counter this far above the current is reported whatever its noise.
_RESET_SHARE = 0.9  # A counter that falls below this share of its last value may have been reset.
_CURRENT_MARGIN = 1.5  # The current between two rows may exceed both by this factor.
_ONE_WAY_SHARE = 0.01  # With less charge than this share in the other direction, a log flows one way.
_UNCOUNTED_GAIN = 0.1  # Of the main direction's gain; a direction with less is not counted.


class CoulombCount(NamedTuple):
    """The discharge in the interval that ends at each row, in As, NaN where the counter does not tell."""

    moved_as: Floats
    noise_as: float


def read_counter(
    recording: Recording, step_s: Floats, gaps: Mask, name: str, units_given: bool, notices: list[str]
) -> CoulombCount | None:
    """The counter's account, if it agrees with the current where rows are dense. `name` quotes the column."""
    if not recording.counters:
        return None
    flowed_as = recording.current_a * step_s
    moves = {kind: _moves(values, recording.current_a, step_s) for kind, values in recording.counters.items()}
    dense = ~gaps & (flowed_as != 0)
    if "net" in moves:
        moved_as = _oriented(moves["net"], recording, flowed_as, dense)
    else:
        moved_as = np.abs(moves["discharge"]) - np.abs(moves["charge"])
    dense &= np.isfinite(moved_as)
    by_current, by_counter = flowed_as[dense], moved_as[dense]
    integral_as = np.abs(by_current).sum()
    counted_as = np.where(by_current > 0, by_counter, -by_counter).sum()
    if not integral_as > 0 or not counted_as > 0:
        return None
    ratio = counted_as / integral_as
    # A counter moves in ticks, and may run a row ahead of the current or behind it.
    noise_as = 2 * typical(np.abs(by_counter - by_current), _NOISE_QUANTILE)
    for wrong, (cause, unit, other) in _WRONG_UNITS.items():
        if units_given and _is_trusted(ratio / wrong) and np.count_nonzero(by_counter) >= _FEWEST_TICKS:
            raise LogError(
                f"the current adds up to {integral_as / 3600:.4g} Ah, but the counter {name} moves {ratio:.3g} times "
                f"as far. Probably {cause}. State that with {option('units', unit, 'time')}{other}, or leave the "
                "counter out with --column counter=none."
            )
    if not units_given and _is_trusted(ratio / 1000):  # An unlabelled counter in mAh.
        moved_as, counted_as, ratio = moved_as / 1000, counted_as / 1000, ratio / 1000
        noise_as = 2 * typical(np.abs(by_counter / 1000 - by_current), _NOISE_QUANTILE)
    if abs(ratio - 1) > _NOTICED_DIFFERENCE and (abs(counted_as - integral_as) > noise_as or ratio > _GROSS_RATIO):
        difference = f"{100 * (ratio - 1):+.0f} %" if units_given or ratio < _GROSS_RATIO else "in an unknown unit"
        notices.append(
            f"The current adds up to {integral_as / 3600:.4g} Ah, but the counter {name} counts otherwise "
            f"({difference}). Kept the current; check its unit, its calibration and its rate."
        )
    return CoulombCount(moved_as, noise_as) if _is_trusted(ratio) else None


def _is_trusted(ratio: float) -> bool:
    return _TRUSTED_RATIO[0] < ratio < _TRUSTED_RATIO[1]


def _moves(counter_ah: Floats, current_a: Floats, step_s: Floats) -> Floats:
    """How far a counter moved up to each row, in As; NaN where it was reset."""
    moved_as = np.diff(counter_ah, prepend=counter_ah[0])
    moved_as *= 3600
    size_ah = np.abs(counter_ah)
    rows = np.flatnonzero(size_ah[1:] < _RESET_SHARE * size_ah[:-1]) + 1
    reach_as = _CURRENT_MARGIN * np.maximum(np.abs(current_a[rows]), np.abs(current_a[rows - 1])) * step_s[rows]
    restarts = 3600 * size_ah[rows] <= reach_as + 36 * size_ah[rows - 1]
    is_unsigned = len(rows) > 0 and restarts.all() and np.count_nonzero(size_ah[1:] < size_ah[:-1]) == len(rows)
    moved_as[rows[restarts & (is_unsigned | (np.abs(moved_as[rows]) > reach_as))]] = np.nan
    return moved_as


def _oriented(moved_as: Floats, recording: Recording, flowed_as: Floats, dense: Mask) -> Floats:
    """One counter's moves with discharge positive, whether it counts up, down or up both ways."""
    known = dense & np.isfinite(moved_as)
    gains = []
    for flowing in (known & (flowed_as > 0), known & (flowed_as < 0)):
        gains.append((moved_as[flowing].sum(), flowed_as[flowing].sum()))
    (out_moved, out_flowed), (in_moved, in_flowed) = gains
    main = max(gains, key=lambda gain: abs(gain[0]))
    sign = 1.0 if main[0] * main[1] >= 0 else -1.0
    lesser = min(gains, key=lambda gain: abs(gain[0]))
    if abs(lesser[1]) < _ONE_WAY_SHARE * abs(main[1]):
        return sign * moved_as
    if abs(lesser[0] * main[1]) < _UNCOUNTED_GAIN * abs(main[0] * lesser[1]):  # It counts one direction only.
        return np.where(flowed_as * lesser[1] > 0, np.nan, sign * moved_as)
    if out_moved * out_flowed * in_moved * in_flowed > 0:
        return sign * moved_as
    current_a = recording.current_a
    earlier_a = np.concatenate([current_a[:1], current_a[:-1]])
    fall_v = -np.diff(recording.voltage_v, prepend=recording.voltage_v[0])
    return np.abs(moved_as) * np.sign(np.where(current_a != 0, current_a, np.where(earlier_a != 0, earlier_a, fall_v)))
