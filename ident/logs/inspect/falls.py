"""Where a pack's voltage gives way under load: at a knee, or by a step of one cell."""

from typing import NamedTuple

import numpy as np

from ident.logs.inspect.response import LOAD_SHARE, Readings, despiked, readings, resistance_ohm
from ident.logs.log import Floats, Log

_FALL_V = 0.125  # A cell; more than any bend in the middle of a curve, and on 14S less than one empty cell.
_ORDINARY_V = 0.03  # A cell; a sound pack strays this far from its trend.
_CELL_STEP_V = (1.5, 4.8)  # An empty cell under load loses about 2 V, and a shorted or reversed one all it had.
_TREND_SHARES = (0.55, 0.8)  # Of the charge so far; the trend is fitted here, since a knee is shorter than the rest.
_BINS = 600  # Of equal charge; about a second each in a flight.
_FEWEST_TREND_BINS = 4  # Fewer give no slope.
_RISE_DOUBT = 1.0  # A held rise of load may sag by this share more than the resistance says, by diffusion.
_DROP_DOUBT = 0.5  # A drop of load may lift the voltage by this share less.
_STAY_S = 40  # A voltage that is back within this time was a dropout.
_STAY_CHARGE_SHARE = 0.2  # Of the charge so far; one that is back within this was a spell of heavy load.
_STAY_SHARE = 0.8  # A fall keeps this share of its depth for this share of that stretch.
_FEWEST_READINGS = 3  # Fewer at the end of a log may be a spike.
_ABRUPT_BINS = 2  # A sudden step lies within so many bins.
_ABRUPT_SHARE = 0.02  # Of the charge; in a log whose bins are coarser, a knee may look as sudden.
_GRADUAL_SHARE = 0.08  # Of the charge; a cell that has begun to fall is empty within this.
_SPREAD_SHARE = 0.4  # Of a step; the new level stays within a band this wide.
_LEVEL_SHARE = 0.25  # Of a fall's steepest slope; a knee only steepens, so a gentler slope after it is a new level.
_DELIVERING_SHARE = 0.75  # Of the load; with less, it is the controller that holds the voltage up.


class Fall(NamedTuple):
    """A voltage that left its trend under load, and stayed down.

    Attributes:
        time_s: When it had clearly given way, in s.
        drawn_ah: The net charge drawn by then, in Ah.
        onset_s: The last moment at which the log was still ordinary, in s.
        cell_v: The loaded voltage of the mean cell at `time_s`, in V.
        lowest_cell_v: Its lowest loaded voltage from then on, in V.
        step_v: The pack's loss in V if that is a step of about one cell's voltage; 0 for a knee.
    """

    time_s: float
    drawn_ah: float
    onset_s: float
    cell_v: float
    lowest_cell_v: float
    step_v: float


def find_fall(log: Log, cells: int) -> Fall | None:
    """The first fall of a discharge, early or not. `cells` is the number in series."""
    read = readings(log)
    rows = np.flatnonzero((read.current_a > LOAD_SHARE * read.usual_a) & _is_deepest(read.drawn_ah))
    if len(rows) < 4 * _FEWEST_TREND_BINS:
        return None
    ohm = resistance_ohm(read)
    read = read._replace(voltage_v=despiked(read.voltage_v + ohm * read.current_a) - ohm * read.current_a)
    time_s, current_a, voltage_v, drawn_ah, _ = _binned(read, rows)
    unloaded_v = despiked(voltage_v + ohm * current_a)
    level_v, slope, load_a, known = _trends(drawn_ah, unloaded_v, current_a)
    fall_v = _FALL_V * cells

    def doubt_v(rise_a: Floats) -> Floats:
        return ohm * np.maximum(_RISE_DOUBT * rise_a, -_DROP_DOUBT * rise_a)

    fallen = known & (level_v - unloaded_v - doubt_v(current_a - load_a) > fall_v)
    for at in np.flatnonzero(fallen).tolist():
        deficit_v = level_v[at] + slope[at] * (drawn_ah - drawn_ah[at]) - unloaded_v
        sure_v = deficit_v - doubt_v(current_a - load_a[at])
        stay = slice(at, max(np.searchsorted(time_s, time_s[at] + _STAY_S), at + int(_STAY_CHARGE_SHARE * at)))
        is_held = np.count_nonzero(read.time_s[rows[-_FEWEST_READINGS:]] >= time_s[at - 1]) == _FEWEST_READINGS
        if not is_held or np.mean(sure_v[stay] > _STAY_SHARE * fall_v) < _STAY_SHARE:
            continue
        onset = int(np.flatnonzero(deficit_v[:at] <= max(_ORDINARY_V * cells, deficit_v[:at].min()))[-1])
        step_v = _abrupt_step_v(deficit_v, sure_v, drawn_ah, at) or _level_step_v(
            deficit_v[onset:], sure_v[onset:], current_a[onset:] / load_a[at], at - onset
        )
        lowest_v = min(read.voltage_v[rows][read.time_s[rows] >= time_s[at - 1]].min(), voltage_v[at])
        found = time_s[at], drawn_ah[at], time_s[onset], voltage_v[at] / cells, lowest_v / cells, step_v * (cells > 1)
        return Fall(*map(float, found))
    return None


def _is_deepest(drawn_ah: Floats) -> np.ndarray:
    """After regeneration or a charge, a pack goes over old ground."""
    return drawn_ah >= np.maximum.accumulate(drawn_ah)


def _binned(read: Readings, rows: np.ndarray) -> Readings:
    """Means over equal charges, so that neither the sample rate nor a pause counts."""
    drawn_ah = read.drawn_ah[rows]
    starts = np.unique(np.searchsorted(drawn_ah, np.linspace(drawn_ah[0], drawn_ah[-1], _BINS, endpoint=False)))
    counts = np.diff(starts, append=len(rows))
    time_s, current_a, voltage_v, drawn_ah = (np.add.reduceat(each[rows], starts) / counts for each in read[:4])
    return Readings(time_s, current_a, voltage_v, drawn_ah, read.usual_a)


def _trends(drawn_ah: Floats, voltage_v: Floats, current_a: Floats) -> tuple[Floats, Floats, Floats, np.ndarray]:
    """For each bin, the line through earlier ones: its value here, its slope, its mean load and whether it exists."""
    charge_ah = drawn_ah - drawn_ah[0]
    first, stop = (np.searchsorted(charge_ah, share * charge_ah) for share in _TREND_SHARES)

    def mean(values: Floats) -> Floats:
        total = np.append(0, np.cumsum(values))
        return (total[stop] - total[first]) / np.maximum(stop - first, 1)

    middle_ah, middle_v = mean(charge_ah), mean(voltage_v)
    variance = mean(charge_ah**2) - middle_ah**2
    known = (stop - first >= _FEWEST_TREND_BINS) & (variance > 0)
    # A cold pack's voltage rises as it warms, but that does not go on.
    slope = np.minimum((mean(charge_ah * voltage_v) - middle_ah * middle_v) / np.where(known, variance, np.inf), 0)
    return middle_v + slope * (charge_ah - middle_ah), slope, mean(current_a), known


def _abrupt_step_v(deficit_v: Floats, sure_v: Floats, drawn_ah: Floats, at: int) -> float:
    """The loss in the few bins around `at`, if it is a cell's and comes too fast for a knee."""
    before, after = at - _ABRUPT_BINS, min(at + 1, len(deficit_v) - 1)
    is_abrupt = drawn_ah[at] - drawn_ah[before] <= _ABRUPT_SHARE * drawn_ah[-1]
    size_v = float(deficit_v[after] - deficit_v[before])
    is_sure = sure_v[after] - deficit_v[before] >= _CELL_STEP_V[0]
    return size_v if is_abrupt and is_sure and size_v <= _CELL_STEP_V[1] else 0.0


def _level_step_v(deficit_v: Floats, sure_v: Floats, load_share: Floats, took: int) -> float:
    """The depth of a new level, a cell's voltage down. The bins start at the onset, `took` before the fall."""
    least_v, most_v = _CELL_STEP_V
    span = max(took // 2, 2 * _ABRUPT_BINS)  # Slopes over so many bins are clear of the noise.
    growth_v = deficit_v[span:] - deficit_v[:-span]
    level = (growth_v < _LEVEL_SHARE * np.maximum.accumulate(growth_v)) & (deficit_v[:-span] >= least_v)
    if not level.any():
        return 0.0
    # A knee also eases when the load does, but it soon goes on down.
    held = slice(start := int(level.argmax()), start + 4 * span)
    low_v, size_v, high_v = np.quantile(deficit_v[held], [0.1, 0.5, 0.9])
    is_level = high_v - low_v < _SPREAD_SHARE * size_v and load_share[start : start + span].min() > _DELIVERING_SHARE
    is_sudden = start - took <= _GRADUAL_SHARE * _BINS and np.quantile(sure_v[held], 0.25) >= _STAY_SHARE * least_v
    return float(size_v) if is_level and is_sudden and least_v <= size_v <= most_v else 0.0
