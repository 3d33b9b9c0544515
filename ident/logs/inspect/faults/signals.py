"""What the detectors share: a log's readings, their block means, and what a change of current should do."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ident.logs.inspect.response import LOAD_SHARE, Readings, despiked, readings, resolution
from ident.logs.log import Floats, Log
from ident.logs.recording import Mask, Rows, typical, typical_step_s

VOLTAGE_SHARE = 0.005 / 3.7  # 5 mV a cell; a smaller error does not matter.
CHARGE_SHARE = 0.005  # Of the charge; this moves a discharge curve by about as much.
FEWEST_ROWS = 20  # Fewer say nothing about a log's noise.
HOLD_RATIO = 8  # A fault holds a reading this many times as long as a slow sensor does.
_GAP_STEPS = 5  # An interval of so many usual ones is a gap.
LEAST_CORRELATION = 0.4  # Below this, the current explains under a sixth of the voltage's movement.
SENSOR_LAG_S = 2.0  # Sound sensors answer within this time of each other.
_COARSE_S = 5  # Rows further apart do not show how a load moves.
_LEVER_SHARE = 0.005  # Of a jump; changes of current that are smaller say nothing about its sag.
_BLOCK_S = 0.5  # Loads change more slowly than this, and noise faster.
_MOST_BLOCKS = 10_000  # Bounds the work on a long log.
_ANSWER_SHARE = 0.25  # Of the expected sag; a true change of load gives more at any temperature and charge.
CLEAR_SIGMAS = 5  # An effect of so many standard errors is no chance.


@dataclass(frozen=True)
class Signals:
    """A log's readings, and their means over blocks of `width` rows that last `block_s`."""

    log: Readings
    step_s: float
    width: int

    @property
    def block_s(self) -> float:
        return self.width * self.step_s

    @property
    def is_coarse(self) -> bool:
        return self.step_s > _COARSE_S

    def blocks(self, values: Floats | Mask) -> Floats:
        """The mean in each whole block."""
        return values[: len(values) // self.width * self.width].reshape(-1, self.width).mean(axis=1)

    @cached_property
    def block_a(self) -> Floats:
        return self.blocks(self.log.current_a)

    @cached_property
    def block_v(self) -> Floats:
        return self.blocks(self.log.voltage_v)

    @cached_property
    def smooth_v(self) -> Floats:
        return despiked(self.block_v)

    @cached_property
    def is_whole(self) -> Mask:
        """Which blocks have no gap."""
        return self.blocks(self.follows_gap) == 0

    @cached_property
    def level_v(self) -> float:
        return typical(self.log.voltage_v)

    @cached_property
    def resolution_v(self) -> float:
        return resolution(self.log.voltage_v)

    @cached_property
    def is_loaded(self) -> Mask:
        return np.abs(self.log.current_a) > LOAD_SHARE * self.log.usual_a

    @cached_property
    def follows_gap(self) -> Mask:
        return np.diff(self.log.time_s, prepend=self.log.time_s[0]) > _GAP_STEPS * self.step_s

    @cached_property
    def moved_as(self) -> float:
        """The charge that flowed either way."""
        return 3600 * float(np.abs(np.diff(self.log.drawn_ah)).sum())

    def unanswered(self, rows: Rows) -> Rows:
        """Those of the rows at which the current jumps and the voltage plainly does not.

        The sag to expect comes from the rest of the log. Its sign is free, since a fault can mislead the reader's.
        """
        if not len(rows):
            return rows
        _, current_a, voltage_v, *_ = self.log
        reach = max(round(SENSOR_LAG_S / self.step_s), 1)
        count = np.cumsum(np.bincount(rows, minlength=len(current_a)) + self.follows_gap)
        clear = count[reach:] == count[:-reach]
        change_a, change_v = ((each[reach:] - each[:-reach])[clear] for each in (current_a, despiked(voltage_v)))
        if len(change_a) < FEWEST_ROWS or abs(correlation(change_a, change_v)) < LEAST_CORRELATION:
            return rows[:0]
        ohm = -np.cov(change_a, change_v)[0, 1] / change_a.var()
        noise_v = max(typical(np.abs(change_v + ohm * change_a), 0.68), self.resolution_v / 2)
        jump_a = np.abs(current_a[rows] - current_a[rows - 1])
        rows = rows[~self.follows_gap[rows] & (_LEVER_SHARE * jump_a < change_a.std())]
        sag_v = ohm * (current_a[rows] - current_a[rows - 1])
        around_v = voltage_v[(rows[:, None] + np.arange(-reach - 1, reach + 1)).clip(0, len(voltage_v) - 1)]
        around_v = around_v * np.sign(sag_v)[:, None]
        answer_v = (np.maximum.accumulate(around_v, axis=1) - around_v).max(axis=1)
        return rows[(np.abs(sag_v) > CLEAR_SIGMAS * noise_v) & (answer_v < _ANSWER_SHARE * np.abs(sag_v))]


def signals(log: Log) -> Signals | None:
    """None for a profile, or a log too short to judge."""
    read = readings(log)
    if len(read.time_s) < FEWEST_ROWS or not (step_s := typical_step_s(read.time_s)):
        return None
    width = max(round(_BLOCK_S / step_s), len(read.time_s) // _MOST_BLOCKS, 1)
    return Signals(read, step_s, min(width, len(read.time_s) // FEWEST_ROWS))


def holds(changes: Mask) -> tuple[Rows, Rows]:
    """The first row of each stretch without a change, and the row after its last. `changes` is one row short."""
    edges = np.flatnonzero(changes) + 1
    return np.append(0, edges), np.append(edges, len(changes) + 1)


def bends(values: Floats, span: int) -> Floats:
    """Second differences of means over `span` values. They drop a trend, and keep what changes on that scale."""
    total = np.append(0, np.cumsum(values - values[0]))
    means = (total[span:] - total[:-span]) / span
    return means[2 * span :] - 2 * means[span:-span] + means[: -2 * span]


def throughout(mask: Mask, length: int) -> Mask:
    """Which windows of `length` values are true throughout."""
    total = np.append(0, np.cumsum(mask))
    return total[length:] - total[:-length] == length


def correlation(first: Floats, second: Floats) -> float:
    """Pearson's; 0 if either is constant."""
    first, second = first - first.mean(), second - second.mean()
    return float(first @ second / (np.sqrt((first @ first) * (second @ second)) or np.inf))


def rms(values: Floats) -> float:
    """The root mean square; 0 of nothing."""
    return float(np.sqrt(values @ values / max(len(values), 1)))
