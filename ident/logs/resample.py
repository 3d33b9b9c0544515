"""Fewer rows for the same log: block means that conserve charge and keep the steps of current."""

from dataclasses import dataclass, replace

import numpy as np

from ident.logs.log import Floats, Log

REST_SHARE = 0.02  # Of the largest current; a battery that carries less is at rest.
_STEP_SHARE = 0.02  # Of the largest current; a smaller change is no step.
_WEIGHTED_STEP_SHARE = 0.05  # Of the largest current; a larger change restores a reading's full weight.
_STEP_FADE_S = 20  # A reading's weight halves this long after a step, where steps matter most.
_REST_FADE_S = 300  # A reading's weight halves this far into a rest.
_FEWEST_INTERVALS = 50  # No interval weighs more than one in this many of the log's duration.
_EDGE_SHARE = 0.55  # Of the blocks, at most, begin at a step of current.
_OPENING_S = 5.0  # The voltage that a log starts from is read within this time.
_OPENING_DRIFT_SHARE = 0.01  # Of the current's range; a larger change ends the opening rest.


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive rows in groups. The first block is the first row alone."""

    starts: np.ndarray
    row_step_s: Floats

    def __len__(self) -> int:
        return len(self.starts)

    def total(self, column: Floats) -> Floats:
        """Each block's sum."""
        return np.add.reduceat(column, self.starts)

    @property
    def step_s(self) -> Floats:
        """Each block's duration."""
        return self.total(self.row_step_s)

    def mean(self, column: Floats, weight: Floats | None = None) -> Floats:
        """Each block's mean, over time unless weighted otherwise. The mean of a current conserves charge."""
        weight = (self.row_step_s if weight is None else weight) + 1e-30
        return self.total(np.nan_to_num(column) * weight) / self.total(weight)

    def reading_times(self, weight: Floats) -> tuple[Floats, Floats]:
        """Two moments in each block, from its start, with the mean and the spread of its readings' times.

        A model's mean over those two stands for its mean over all the readings.
        """
        elapsed_s = np.cumsum(self.row_step_s)
        step_s = self.step_s
        since_s = elapsed_s - np.repeat(np.cumsum(step_s) - step_s, np.diff(self.starts, append=len(elapsed_s)))
        middle_s = self.mean(since_s, weight)
        spread_s = np.sqrt(np.maximum(self.mean(since_s**2, weight) - middle_s**2, 0))
        return np.clip(middle_s - spread_s, 0, step_s), np.clip(middle_s + spread_s, 0, step_s)


def thin(log: Log, rows: int) -> Blocks:
    """At most `rows` blocks: cut at the largest steps of current, finely just after them, and evenly in charge."""
    step_s = log.step_s
    if len(log) <= rows:
        return Blocks(np.arange(len(log)), step_s)
    edges = _largest_steps(log.current_a, int(_EDGE_SHARE * rows))
    age_s = _time_since(log.time_s, edges)
    settling = step_s / (age_s + np.median(step_s) + 0.1)
    paces = (settling, np.abs(log.current_a) * step_s, step_s)
    clock = np.cumsum(sum(pace / (pace.sum() or 1) for pace in paces))
    ticks = np.searchsorted(clock, np.linspace(0, clock[-1], rows - len(edges))[1:-1])
    return Blocks(np.unique(np.concatenate([[0, 1], edges, ticks.clip(1, len(log) - 1)])).astype(int), step_s)


def thinned(log: Log, rows: int) -> Log:
    """The log as at most `rows` block means."""
    blocks = thin(log, rows)

    def mean(column: Floats) -> Floats:
        read = np.isfinite(column)
        return np.where(blocks.total(read * 1.0) > 0, blocks.mean(column, (log.step_s + 1e-9) * read), np.nan)

    cells_v = log.cell_voltages_v
    return replace(
        log,
        time_s=np.cumsum(blocks.step_s),
        current_a=blocks.mean(log.current_a),
        voltage_v=mean(log.voltage_v),
        temperature_c=None if log.temperature_c is None else mean(log.temperature_c),
        ambient_c=None if log.ambient_c is None else mean(log.ambient_c),
        extra={name: mean(column) for name, column in log.extra.items()},
        cell_voltages_v=None if cells_v is None else np.column_stack([mean(cell_v) for cell_v in cells_v.T]),
    )


def reading_weights(log: Log, readings: Floats, steps_matter_most: bool = False, first_share: float = 0.01) -> Floats:
    """Each reading's share of its log, by time and not by row. A long rest counts for less as it goes on.

    Args:
        log: The log whose time and current set the weights.
        readings: One of its columns, in any unit. A NaN gets no weight.
        steps_matter_most: Whether weights fade after every step of current, and not only in rests. Half of the
            weight then goes by the charge moved, or a pulse test's long loads would count for nothing.
        first_share: The further weight of the opening rows, as a share of the total.

    Returns:
        One weight for each row. They sum to 1, unless all are 0.
    """
    magnitude_a = np.abs(log.current_a)
    age_s = _time_since(log.time_s, _largest_steps(log.current_a, len(log), share=_WEIGHTED_STEP_SHARE))
    resting = magnitude_a < REST_SHARE * magnitude_a.max()
    fading = (
        1 / (1 + age_s / _STEP_FADE_S) if steps_matter_most else np.where(resting, 1 / (1 + age_s / _REST_FADE_S), 1.0)
    )
    weight = np.minimum(log.step_s, log.time_s[-1] / _FEWEST_INTERVALS) * fading * np.isfinite(readings)
    if steps_matter_most and (moved := magnitude_a * log.step_s * np.isfinite(readings)).any():
        weight = weight / weight.sum() + moved / moved.sum()
    opening = np.isfinite(readings[: opening_rows(log)])
    weight[: len(opening)] += first_share * weight.sum() * opening / max(opening.sum(), 1)
    return weight / (weight.sum() or 1)


def opening_rows(log: Log) -> int:
    """How many rows show the voltage that a log starts from: its first seconds at rest, or else just one."""
    early = log.current_a[: np.searchsorted(log.time_s, _OPENING_S, "right")]
    resting = np.abs(early) < REST_SHARE * np.abs(log.current_a).max()
    return max(
        int(
            np.argmin(
                np.append(resting & (np.abs(early - early[0]) < _OPENING_DRIFT_SHARE * np.ptp(log.current_a)), False)
            )
        ),
        1,
    )


def _largest_steps(current_a: Floats, most: int, share: float = _STEP_SHARE) -> np.ndarray:
    """The rows at which the current has just stepped."""
    change_a = np.abs(np.diff(current_a))
    steps = np.flatnonzero(change_a > share * np.abs(current_a).max())
    if len(steps) > most:
        steps = np.sort(steps[np.argsort(-change_a[steps], kind="stable")[:most]])
    return steps + 1


def _time_since(time_s: Floats, edges: np.ndarray) -> Floats:
    began_s = np.zeros_like(time_s)
    began_s[edges] = time_s[edges - 1]
    return time_s - np.maximum.accumulate(began_s)
