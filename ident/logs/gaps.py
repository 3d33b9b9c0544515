"""Long intervals between rows, and what flowed during them.

A row's current flows during the interval that ends at it. Over a long interval that can be far from the
truth, so rows without a voltage are inserted to say what did flow. The file's own rows keep their values.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ident.logs.counter import Counted, read_counter
from ident.logs.log import Floats
from ident.logs.recording import Mask, Recording, typical
from ident.logs.wording import counted, lasting

_GAP_RATIO = 5
_NEGLIGIBLE = 1e-4  # Of all the charge that moves in the log.
_SPLICED_REST_S = 3600.0


class Stretch(NamedTuple):
    """A steady current that is inserted before a row."""

    length_s: float
    current_a: float


@dataclass(frozen=True)
class _Gap:
    """The interval that ends at `row`, and the usual intervals before and after it."""

    row: int
    length_s: float
    before_s: float
    after_s: float
    old_a: float
    new_a: float


def bridge_gaps(recording: Recording, counter_name: str, units_given: bool, notices: list[str]) -> Recording:
    """Insert rows wherever holding a row's current back over its interval would miscount the charge."""
    current_a = recording.current_a
    step_s = np.diff(recording.time_s, prepend=recording.time_s[0])
    before_s, after_s, is_gap = _neighbouring_steps(step_s)
    counter = read_counter(recording, step_s, is_gap, counter_name, units_given, notices)
    size_a = np.abs(current_a)
    peak_a = float(size_a.max())
    rest_a = 0.02 * peak_a
    if counter:
        unloaded = size_a <= rest_a
        is_gap[1:] |= (
            unloaded[1:] & unloaded[:-1] & (np.abs(counter.moved_as[1:]) > 2 * rest_a * step_s[1:] + counter.noise_as)
        )
    if not is_gap.any():
        return recording
    least_as = _NEGLIGIBLE * float(size_a[~is_gap] @ step_s[~is_gap])
    inserts: dict[int, list[Stretch]] = {}
    by_counter, holes = [], []
    for row in np.flatnonzero(is_gap).tolist():
        around_s = float(before_s.get(row, step_s[row])), float(after_s.get(row, step_s[row]))
        gap = _Gap(row, float(step_s[row]), *around_s, float(current_a[row - 1]), float(current_a[row]))
        if counter and (moved_as := _counted_in(gap, counter, recording, step_s)) is not None:
            error_as = abs(moved_as - gap.new_a * gap.length_s)
            if error_as > max(counter.noise_as, least_as, 0.03 * abs(moved_as)) and (
                stretches := _from_counter(gap, moved_as, recording, peak_a, counter.noise_as)
            ):
                inserts[row] = stretches
                by_counter.append(row)
            continue
        if stretches := _from_neighbours(gap, current_a, rest_a, least_as):
            inserts[row] = stretches
        if gap.length_s > max(2, 2 * _GAP_RATIO * max(around_s)):
            holes.append(row)
    _report(recording, step_s, inserts, by_counter, holes, counter_name, notices)
    return _inserted(recording, step_s, inserts) if inserts else recording


def _neighbouring_steps(step_s: Floats) -> tuple[dict[int, float], dict[int, float], Mask]:
    """Find the intervals that are long beside the three before them or the three after."""
    is_gap = np.zeros(len(step_s), bool)
    moving = np.flatnonzero(step_s > 0)
    steps = step_s[moving]
    if len(steps) < 3:
        return {}, {}, is_gap
    padded = np.pad(steps, 3, mode="reflect")
    shortest = np.minimum(padded[:-1], padded[1:])
    long = np.flatnonzero(steps > _GAP_RATIO * np.minimum(shortest[1:-4], shortest[4:-1]))
    before, after = (_middle(*(padded[long + 3 + side * offset] for offset in (1, 2, 3))) for side in (-1, 1))
    after = np.where(
        long + 1 < len(steps), np.minimum(after, np.maximum(padded[long + 4], padded[long + 5])), steps[long]
    )
    chosen = steps[long] > _GAP_RATIO * np.minimum(before, after)
    rows = moving[long[chosen]].tolist()
    is_gap[rows] = True
    return dict(zip(rows, before[chosen], strict=True)), dict(zip(rows, after[chosen], strict=True)), is_gap


def _middle(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


def _from_neighbours(gap: _Gap, current_a: Floats, rest_a: float, least_as: float) -> list[Stretch]:
    """With no counter, the old current lasts until one usual interval before the new one is seen."""
    change_a = abs(gap.new_a - gap.old_a)
    if gap.length_s <= _GAP_RATIO * gap.after_s or change_a <= rest_a or change_a * gap.length_s <= least_as:
        return []
    was_resting, now_resting = abs(gap.old_a) <= rest_a, abs(gap.new_a) <= rest_a
    if not now_resting and abs(current_a[min(gap.row + 1, len(current_a) - 1)]) <= rest_a:
        return []  # A load that is logged only by its last row.
    was_steady = abs(gap.old_a - current_a[max(gap.row - 2, 0)]) <= 0.02 * abs(gap.old_a)
    if was_resting or (was_steady and gap.length_s <= 1.5 * gap.before_s):
        return [Stretch(gap.length_s - gap.after_s, gap.old_a)]
    # In a dropout under a changing load, the mean is only a little better than either end.
    if now_resting or change_a * gap.length_s <= 100 * least_as:
        return []
    return [Stretch(gap.length_s - gap.after_s, (gap.old_a + gap.new_a) / 2)]


def _counted_in(gap: _Gap, counter: Counted, recording: Recording, step_s: Floats) -> float | None:
    """The counter's charge for a gap, unless it was reset, or is stale and catches up just afterwards."""
    rows = slice(gap.row, gap.row + 4)
    errors_as = counter.moved_as[rows] - recording.current_a[rows] * step_s[rows]
    if np.isnan(errors_as[0]) or abs(np.nansum(errors_as)) < 0.5 * abs(errors_as[0]) - counter.noise_as:
        return None
    return float(counter.moved_as[gap.row])


def _from_counter(gap: _Gap, moved_as: float, recording: Recording, peak_a: float, noise_as: float) -> list[Stretch]:
    """Stretches that, with the row's own current for the time that remains, move exactly `moved_as`."""
    rest_a = 0.02 * peak_a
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
    if abs(missing_as) > 1.5 * peak_a * room_s:
        fall_v = recording.voltage_v[gap.row - 1] - recording.voltage_v[gap.row]
        if not (was_resting and now_resting and fall_v * np.sign(moved_as) > 5e-4 * recording.voltage_v[gap.row]):
            return []
        # The clock was stopped while the charge moved, so time has to be made for it.
        return [Stretch(abs(missing_as) / peak_a * 2, np.sign(missing_as) * peak_a / 2), Stretch(_SPLICED_REST_S, 0.0)]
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
    stop = max(int(np.searchsorted(recording.time_s, recording.time_s[row] + 120)), row + 2)
    resting = np.logical_and.accumulate(np.abs(recording.current_a[row:stop]) <= rest_a)
    voltage_v = recording.voltage_v[row:stop][resting]
    if len(voltage_v) < 2:
        return False
    part = max(1, len(voltage_v) // 8)
    recovery_v = (typical(voltage_v[-part:]) - typical(voltage_v[:part])) * np.sign(moved_as)
    return bool(recovery_v > 7e-4 * voltage_v[0])


def _inserted(recording: Recording, step_s: Floats, inserts: dict[int, list[Stretch]]) -> Recording:
    rows, times_s, currents_a = [], [], []
    added_s = np.zeros(len(recording))
    delay_s = 0.0
    for row, stretches in inserts.items():
        ends_s = np.cumsum([stretch.length_s for stretch in stretches])
        if ends_s[-1] > step_s[row] * (1 + 1e-9):
            added_s[row] = ends_s[-1]
        latest_s = recording.time_s[row] + (delay_s + added_s[row])
        rows += [row] * len(stretches)
        times_s += np.minimum(recording.time_s[row - 1] + delay_s + ends_s, latest_s).tolist()
        currents_a += [stretch.current_a for stretch in stretches]
        delay_s += added_s[row]
    blank = recording.map(lambda column: np.insert(column, rows, np.nan if column.dtype.kind == "f" else column[rows]))
    return replace(
        blank,
        time_s=np.insert(recording.time_s + np.cumsum(added_s), rows, times_s),
        current_a=np.insert(recording.current_a, rows, currents_a),
    )


def _report(
    recording: Recording,
    step_s: Floats,
    inserts: dict[int, list[Stretch]],
    by_counter: list[int],
    holes: list[int],
    counter_name: str,
    notices: list[str],
) -> None:
    if by_counter:
        change_as = sum(
            each.length_s * (each.current_a - recording.current_a[row]) for row in by_counter for each in inserts[row]
        )
        notices.append(
            f"Filled {counted(len(by_counter), 'gap')} from the counter '{counter_name}', the first before "
            f"{recording.place(by_counter[0])}. That changes the charge drawn by {change_as / 3600:+.3g} Ah."
        )
    if spliced := [row for row in by_counter if inserts[row][-1] == (_SPLICED_REST_S, 0.0)]:
        notices.append(f"The clock stood still in {counted(len(spliced), 'gap')}. Added time for a load and a rest.")
    if edges := sorted(inserts.keys() - set(by_counter)):
        notices.append(
            f"Inserted {counted(len(edges), 'row')} so that a new current does not count across the long interval "
            f"before it, the first before {recording.place(edges[0])}."
        )
    if holes:
        longest = max(holes, key=lambda row: step_s[row])
        assumed_as = sum(
            abs(inserts[row][0].current_a if row in inserts else recording.current_a[row]) * step_s[row]
            for row in holes
        )
        notices.append(
            f"{counted(len(holes), 'gap')} with no rows, the longest {lasting(step_s[longest])} before "
            f"{recording.place(longest)}. The charge there is not measured; assumed {assumed_as / 3600:.3g} Ah."
        )
