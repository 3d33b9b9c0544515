"""Long intervals between rows, and what flowed during them.

A row's current flows during the interval that ends at it. Over a long interval that can be far from the
truth, so rows without a voltage are inserted to say what did flow. The file's own rows keep their values.
"""

from dataclasses import replace

import numpy as np

from ident.errors import LogError
from ident.logs.clean.counter import read_counter
from ident.logs.clean.gap_filling import (
    GAP_RATIO,
    NEGLIGIBLE_SHARE,
    SPLICED_REST_S,
    Gap,
    Stretch,
    counted_in,
    from_counter,
    from_neighbours,
    is_lone_load,
)
from ident.logs.log import Floats
from ident.logs.messages import counted, lasting
from ident.logs.recording import Mask, Recording
from ident.logs.resample import REST_SHARE

_COUNTER_TOLERANCE = 0.03  # Of a gap's counted charge; a smaller error needs no inserted rows.
_SHORTEST_HOLE_S = 2  # A shorter gap is not reported.
_WENT_ON_FALL_SHARE = 0.02  # Of the voltage; a larger fall shows that a load went on through a gap.
_SHORTEST_PULSE_STEP_S = 0.5  # A row that follows sooner is a cycler's repeat, and no part of a pulse.
_LONG_REST_S = 60  # A rest before a pulse of two rows has intervals at least this long.
_LONG_REST_RATIO = 20  # Its intervals are also this many times the pulse's.


def bridge_gaps(recording: Recording, counter_name: str, units_given: bool, notices: list[str]) -> Recording:
    """Insert rows wherever holding a row's current back over its interval would miscount the charge."""
    current_a = recording.current_a
    step_s = np.diff(recording.time_s, prepend=recording.time_s[0])
    before_s, after_s, is_gap = _neighbouring_steps(step_s)
    counter = read_counter(recording, step_s, is_gap, counter_name, units_given, notices)
    size_a = np.abs(current_a)
    peak_a = float(size_a.max())
    rest_a = REST_SHARE * peak_a
    if counter:
        unloaded = size_a <= rest_a
        is_gap[1:] |= (
            unloaded[1:] & unloaded[:-1] & (np.abs(counter.moved_as[1:]) > 2 * rest_a * step_s[1:] + counter.noise_as)
        )
    if not is_gap.any():
        return recording
    measured_as = float(size_a[~is_gap] @ step_s[~is_gap])
    inserts: dict[int, list[Stretch]] = {}
    by_counter, holes = [], []
    for row in np.flatnonzero(is_gap).tolist():
        around_s = float(before_s.get(row, step_s[row])), float(after_s.get(row, step_s[row]))
        gap = Gap(row, float(step_s[row]), *around_s, float(current_a[row - 1]), float(current_a[row]))
        if counter and (moved_as := counted_in(gap, counter, recording, step_s)) is not None:
            error_as = abs(moved_as - gap.new_a * gap.length_s)
            if error_as > max(
                counter.noise_as, NEGLIGIBLE_SHARE * measured_as, _COUNTER_TOLERANCE * abs(moved_as)
            ) and (stretches := from_counter(gap, moved_as, recording, peak_a, counter.noise_as)):
                inserts[row] = stretches
                by_counter.append(row)
            continue
        if stretches := from_neighbours(gap, recording, rest_a, measured_as):
            inserts[row] = stretches
        usual_s = max(around_s) if row < len(recording) - 1 else gap.before_s
        if gap.length_s > max(_SHORTEST_HOLE_S, 2 * GAP_RATIO * usual_s):
            holes.append(row)
            assumed_a = stretches[0].current_a if stretches else gap.new_a
            if abs(assumed_a) * gap.length_s > measured_as and not is_lone_load(gap, recording, rest_a):
                _refuse_unless_steady(gap, recording, assumed_a, rest_a, measured_as)
    _report(recording, step_s, inserts, by_counter, holes, counter_name, notices)
    return _inserted(recording, step_s, inserts) if inserts else recording


def _refuse_unless_steady(gap: Gap, recording: Recording, assumed_a: float, rest_a: float, measured_as: float) -> None:
    """Most of a log's charge may be assumed only where a steady load plainly went on."""
    fall_v = (recording.voltage_v[gap.row - 1] - recording.voltage_v[gap.row]) * np.sign(assumed_a)
    went_on = abs(gap.new_a - gap.old_a) <= rest_a and fall_v > _WENT_ON_FALL_SHARE * recording.voltage_v[gap.row]
    if abs(assumed_a) > rest_a and not went_on:
        since_s = recording.time_s[gap.row - 1] - recording.time_s[0]
        raise LogError(
            f"has no rows for {lasting(gap.length_s)} before {recording.place(gap.row)}, {since_s:.6g} s in. At "
            f"{assumed_a:.3g} A that is more charge than the {measured_as / 3600:.3g} Ah in all the rest. Mend the "
            "time if it is wrong, or read one side with --window-s FROM TO (in a campaign, window_s)."
        )


def _neighbouring_steps(step_s: Floats) -> tuple[dict[int, float], dict[int, float], Mask]:
    """Find the intervals that are long beside the three before them or the three after."""
    is_gap = np.zeros(len(step_s), bool)
    moving = np.flatnonzero(step_s > 0)
    steps = step_s[moving]
    if len(steps) < 3:
        return {}, {}, is_gap
    padded = np.pad(steps, 3, mode="reflect")
    shortest = np.minimum(padded[:-1], padded[1:])
    long = np.flatnonzero(steps > GAP_RATIO * np.minimum(shortest[1:-4], shortest[4:-1]))
    before, after = (_median_of_three(*(padded[long + 3 + side * offset] for offset in (1, 2, 3))) for side in (-1, 1))
    after = np.where(
        long + 1 < len(steps), np.minimum(after, np.maximum(padded[long + 4], padded[long + 5])), steps[long]
    )
    # A short pulse may have but two rows. A cycler's repeat of a step's last row follows much sooner.
    next_s = np.append(steps, np.inf)[long + 1]
    after = np.where(
        (next_s >= _SHORTEST_PULSE_STEP_S) & (steps[long] >= np.maximum(_LONG_REST_S, _LONG_REST_RATIO * next_s)),
        np.minimum(after, next_s),
        after,
    )
    chosen = steps[long] > GAP_RATIO * np.minimum(before, after)
    rows = moving[long[chosen]].tolist()
    is_gap[rows] = True
    return dict(zip(rows, before[chosen], strict=True)), dict(zip(rows, after[chosen], strict=True)), is_gap


def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))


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
    blank = recording.map(
        lambda column: np.insert(column, rows, np.nan if column.dtype.kind == "f" else column[rows], axis=0)
    )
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
            f"Filled {counted(len(by_counter), 'gap')} from the counter {counter_name}, the first before "
            f"{recording.place(by_counter[0])}. That changes the charge drawn by {change_as / 3600:+.3g} Ah."
        )
    if spliced := [row for row in by_counter if inserts[row][-1] == (SPLICED_REST_S, 0.0)]:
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
