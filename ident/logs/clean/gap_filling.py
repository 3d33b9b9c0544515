"""What flowed during one gap between rows."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ident.logs.clean.counter import CoulombCount
from ident.logs.log import Floats
from ident.logs.recording import Recording, typical
from ident.logs.resample import REST_SHARE

GAP_RATIO = 5  # An interval this many times its neighbours is a gap.
NEGLIGIBLE_SHARE = 1e-4  # Of all the charge that moves in the log.
SPLICED_REST_S = 3600.0  # The rest that is assumed after a load for which the clock stood still.
_UNMOVED_SHARE = 0.005  # Of the voltage; a long load would change it by more.
_STEADY_SHARE = 0.02  # Of the current; a steady load changes less from row to row.
_SAME_RATE_RATIO = 1.5  # An interval within this factor of those before it continues their rate.
_WORTH_AVERAGING = 100  # Times the negligible charge; a smaller error does not justify an inserted mean.
_PEAK_MARGIN = 1.5  # A gap that needs more than this times the peak current is too short for its charge.
_LEAST_FALL_SHARE = 5e-4  # Of the voltage; a change that confirms that charge moved while the clock stood.
_RELAXATION_S = 120  # How long after a gap the voltage is watched for recovery.
_RECOVERY_SHARE = 7e-4  # Of the voltage; a larger recovery shows that the load has only just ended.


class Stretch(NamedTuple):
    """A steady current that is inserted before a row."""

    length_s: float
    current_a: float


@dataclass(frozen=True)
class Gap:
    """The interval that ends at `row`, and the usual intervals before and after it."""

    row: int
    length_s: float
    before_s: float
    after_s: float
    old_a: float
    new_a: float


def from_neighbours(gap: Gap, recording: Recording, rest_a: float, measured_as: float) -> list[Stretch]:
    """With no counter, the old current lasts until one row's interval before the new one is seen.

    `rest_a` is the largest current that counts as rest, and `measured_as` the charge that moves outside gaps.
    """
    change_a, least_as = abs(gap.new_a - gap.old_a), NEGLIGIBLE_SHARE * measured_as
    if gap.length_s <= GAP_RATIO * gap.after_s or change_a <= rest_a or change_a * gap.length_s <= least_as:
        return []
    was_resting, now_resting = abs(gap.old_a) <= rest_a, abs(gap.new_a) <= rest_a
    if is_lone_load(gap, recording, rest_a):
        # It is the last row of a long load, unless so much charge would have left the voltage unmoved.
        before_v, _, *after_v = recording.voltage_v[gap.row - 1 : gap.row + 3]
        unmoved = (np.abs(np.array(after_v) / before_v - 1) < _UNMOVED_SHARE).any()
        if not (unmoved and change_a * gap.length_s > measured_as):
            return []
    next_s = np.diff(recording.time_s[gap.row : gap.row + 3])
    held_s = gap.length_s - next_s[next_s > 0].min(initial=gap.after_s)
    was_steady = abs(gap.old_a - recording.current_a[max(gap.row - 2, 0)]) <= _STEADY_SHARE * abs(gap.old_a)
    if was_resting or (was_steady and gap.length_s <= _SAME_RATE_RATIO * gap.before_s):
        return [Stretch(held_s, gap.old_a)]
    # In a dropout under a changing load, the mean is only a little better than either end.
    if now_resting or change_a * gap.length_s <= _WORTH_AVERAGING * least_as:
        return []
    return [Stretch(held_s, (gap.old_a + gap.new_a) / 2)]


def is_lone_load(gap: Gap, recording: Recording, rest_a: float) -> bool:
    """Whether the row after a gap is the only one of its load."""
    next_a = recording.current_a[min(gap.row + 1, len(recording) - 1)]
    return bool(abs(gap.new_a) > rest_a >= abs(next_a))


def counted_in(gap: Gap, counter: CoulombCount, recording: Recording, step_s: Floats) -> float | None:
    """The counter's charge for a gap, unless it was reset, or is stale and catches up just afterwards."""
    rows = slice(gap.row, gap.row + 4)
    errors_as = counter.moved_as[rows] - recording.current_a[rows] * step_s[rows]
    if np.isnan(errors_as[0]) or abs(np.nansum(errors_as)) < 0.5 * abs(errors_as[0]) - counter.noise_as:
        return None
    return float(counter.moved_as[gap.row])


def from_counter(gap: Gap, moved_as: float, recording: Recording, peak_a: float, noise_as: float) -> list[Stretch]:
    """Stretches that, with the row's own current for the time that remains, move exactly `moved_as`."""
    rest_a = REST_SHARE * peak_a
    was_resting, now_resting = abs(gap.old_a) <= rest_a, abs(gap.new_a) <= rest_a
    if gap.old_a != gap.new_a and was_resting != now_resting:
        new_s = (moved_as - gap.old_a * gap.length_s) / (gap.new_a - gap.old_a)
        slack_s = noise_as / abs(gap.new_a - gap.old_a)
        # One edge explains it, unless that would make a short pulse far longer than its own rows show.
        is_plausible = (
            now_resting or new_s <= 2 * gap.after_s + slack_s or _load_outlasts(recording, gap.row, new_s, rest_a)
        )
        if -slack_s <= new_s < gap.length_s and is_plausible:
            return [Stretch(gap.length_s - max(new_s, 0), gap.old_a)]
    own_s = min(gap.after_s, gap.length_s / 100) if now_resting else min(gap.after_s, gap.length_s / 2)
    room_s, missing_as = gap.length_s - own_s, moved_as - gap.new_a * own_s
    if abs(missing_as) > _PEAK_MARGIN * peak_a * room_s:
        fall_v = recording.voltage_v[gap.row - 1] - recording.voltage_v[gap.row]
        if not (
            was_resting
            and now_resting
            and fall_v * np.sign(moved_as) > _LEAST_FALL_SHARE * recording.voltage_v[gap.row]
        ):
            return []
        # The clock was stopped while the charge moved, so time has to be made for it.
        return [Stretch(abs(missing_as) / peak_a * 2, np.sign(missing_as) * peak_a / 2), Stretch(SPLICED_REST_S, 0.0)]
    if not (was_resting or now_resting) or _is_relaxing(recording, gap.row, missing_as, rest_a):
        return [Stretch(room_s, missing_as / room_s)]
    load_s = min(room_s, max(room_s / 5, abs(missing_as) / peak_a))
    return [Stretch(load_s, missing_as / load_s), Stretch(room_s - load_s, 0.0)]


def _load_outlasts(recording: Recording, row: int, length_s: float, rest_a: float) -> bool:
    """Whether the load seen at `row` ends there, as one logged by its last row, or goes on for `length_s`."""
    stop = np.searchsorted(recording.time_s, recording.time_s[row] + length_s)
    loaded = np.abs(recording.current_a[row + 1 : stop + 2]) > rest_a
    return bool(loaded.all() or not loaded[0])


def _is_relaxing(recording: Recording, row: int, moved_as: float, rest_a: float) -> bool:
    """Whether the voltage still recovers after a gap, so that the load cannot have ended long before."""
    stop = max(int(np.searchsorted(recording.time_s, recording.time_s[row] + _RELAXATION_S)), row + 2)
    resting = np.logical_and.accumulate(np.abs(recording.current_a[row:stop]) <= rest_a)
    voltage_v = recording.voltage_v[row:stop][resting]
    if len(voltage_v) < 2:
        return False
    part = max(1, len(voltage_v) // 8)
    recovery_v = (typical(voltage_v[-part:]) - typical(voltage_v[:part])) * np.sign(moved_as)
    return bool(recovery_v > _RECOVERY_SHARE * voltage_v[0])
