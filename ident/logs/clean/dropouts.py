"""Rows with no time, no current or a dead voltage."""

from dataclasses import replace

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import counted, option
from ident.logs.recording import Mask, Recording, runs, typical

_LONGEST_GLITCH_S = 60
_RAMP_ROWS = 10
_LEAST_TIMED_SHARE = 0.7  # Of the rows; with fewer times, the column is wrong or damaged.
_MOSTLY_KNOWN_SHARE = 0.8  # Of the rows; a current that is known in more was not logged at a lower rate.
_FEWEST_HOLES = 5  # A current that is logged at a lower rate leaves at least this many holes.
_UNEVEN_HOLE_RATIO = 10  # A hole this many times the usual one is a dropout.
_STILL_SHARE = 0.3  # Of the voltage's total variation; a smaller net change is noise.
_SPIKE_RATIO = 20  # A spike is this many times the current's 99th percentile.
_SPIKE_NEIGHBOUR_SHARE = 0.05  # Of a spike; its neighbours carry less.
_SPIKE_SAG_SHARE = 0.002  # Of the voltage; a real load would move it by more.
_REST_STEP_RATIO = 2  # A load that ends moves the voltage this many times as far as nine rows in ten under load do.
_ODD_LOW_RATIO = 0.5  # Of the usual voltage; a lower reading may be a glitch.
_ODD_HIGH_RATIO = 1.6  # Of the usual voltage; a higher reading may be a glitch.
_NORMAL_LOW_RATIO = 0.75  # Of the usual voltage; a glitch leaps from above this.
_NORMAL_HIGH_RATIO = 1.3  # Of the usual voltage; a glitch leaps from below this.
_ZERO_SHARE = 0.01  # Of the usual voltage; a lower reading counts as 0.
_SETTLED_RATIO = 0.97  # A sensor has settled once a reading reaches this share of the next.


def without_blank_rows(recording: Recording) -> Recording:
    """Drop empty rows and rows of text, which were never data."""
    return recording.keep(~(np.isnan(recording.time_s) & np.isnan(recording.current_a) & np.isnan(recording.voltage_v)))


def with_time(recording: Recording, name: str, notices: list[str]) -> Recording:
    """Drop rows whose time cannot be read."""
    timed = np.isfinite(recording.time_s)
    if timed.all():
        return recording
    first = recording.place(np.argmin(timed))
    if timed.mean() < _LEAST_TIMED_SHARE:
        raise LogError(
            f"'{name}' holds no time that can be read in {counted((~timed).sum(), 'row')}, the first at {first}. "
            f"Mend them, or name another column with {option('columns', 'NAME', 'time')}."
        )
    notices.append(f"Dropped {counted((~timed).sum(), 'row')} with no time, the first at {first}.")
    return recording.keep(timed)


def with_current(recording: Recording, name: str, notices: list[str]) -> Recording:
    """Drop rows with no current, or fill them in if the current is merely logged less often."""
    current_a = recording.current_a
    known = np.isfinite(current_a)
    if not known.any() or (len(current_a) > 5 and (current_a == -1).all() and _is_still(recording.voltage_v)):
        raise LogError(
            f"has no current sensor: '{name}' is unknown throughout. Use a log that has the current, or name "
            f"another column with {option('columns', 'NAME', 'current')}."
        )
    if len(spikes := _spikes(recording)):
        notices.append(
            f"Left out {counted(len(spikes), 'current spike')} that the voltage does not show, "
            f"the first at {recording.place(spikes[0])}."
        )
        recording = recording.keep(~np.isin(np.arange(len(recording)), spikes))
        current_a, known = recording.current_a, np.isfinite(recording.current_a)
    if (resting := _blank_rests(recording)).any():
        notices.append(f"Took the current as 0 in {counted(resting.sum(), 'row')} with none, where the voltage rests.")
        recording = replace(recording, current_a=np.where(resting, 0.0, current_a))
        current_a, known = recording.current_a, known | resting
    if known.all():
        return recording
    starts, stops = runs(~known)
    missing = f"{counted((~known).sum(), 'row')} with no current, the first at {recording.place(starts[0])}"
    if (
        known.mean() > _MOSTLY_KNOWN_SHARE
        or len(starts) < _FEWEST_HOLES
        or (stops - starts).max() > _UNEVEN_HOLE_RATIO * typical(1.0 * (stops - starts))
    ):
        notices.append(f"Dropped {missing}.")
        return recording.keep(known)
    notices.append(f"Interpolated the current in {missing}.")
    filled = np.interp(recording.time_s, recording.time_s[known], current_a[known])
    return replace(recording, current_a=np.where(known, current_a, filled))


def _blank_rests(recording: Recording) -> Mask:
    """Some rigs write a current only while their load is on. The voltage then steps at each end of a blank stretch."""
    current_a, voltage_v = recording.current_a, recording.voltage_v
    resting, blank = np.zeros(len(recording), bool), np.isnan(current_a)
    if not blank.any() or (current_a == 0).any():
        return resting
    step_v = np.abs(np.diff(voltage_v))
    least_v = max(
        _REST_STEP_RATIO * typical(step_v[~blank[1:] & ~blank[:-1]], 0.9), _SPIKE_SAG_SHARE * typical(voltage_v)
    )
    for start, stop in zip(*runs(blank), strict=True):
        edges = [row - 1 for row in (start, stop) if 0 < row < len(recording)]
        resting[start:stop] = stop - start > 1 and (step_v[edges] > least_v).all()
    return resting


def _is_still(voltage_v: Floats) -> bool:
    """Autopilots write -1 for no sensor, but a true discharge at 1 A lowers the voltage smoothly."""
    known = voltage_v[np.isfinite(voltage_v)]
    coarse = known[:: len(known) // 50 + 1]
    return len(coarse) < 2 or abs(coarse[-1] - coarse[0]) <= _STILL_SHARE * np.abs(np.diff(coarse)).sum()


def _spikes(recording: Recording) -> np.ndarray:
    """Lone currents far beyond all others, which leave the voltage unmoved."""
    size_a = np.abs(recording.current_a)
    usual_a = typical(size_a, 0.99)
    rows = np.flatnonzero(size_a[1:-1] > _SPIKE_RATIO * usual_a) + 1
    if not usual_a > 0 or not len(rows):
        return rows[:0]
    voltage_v = recording.voltage_v
    alone = np.fmax(size_a[rows - 1], size_a[rows + 1]) < _SPIKE_NEIGHBOUR_SHARE * size_a[rows]
    sag_v = np.abs(voltage_v[rows] - (voltage_v[rows - 1] + voltage_v[rows + 1]) / 2)
    return rows[alone & (sag_v < _SPIKE_SAG_SHARE * np.abs(voltage_v[rows]))]


def with_voltage(recording: Recording, name: str, notices: list[str]) -> Recording:
    """Drop dead rows at either end, and blank a dead voltage in between, where the current still counts."""
    voltage_v, current_a = recording.voltage_v, recording.current_a
    dead = _dead(recording.time_s, voltage_v)
    if not dead.any():
        return recording
    if dead.all():
        raise LogError(
            f"'{name}' never holds a voltage above 0. Check the sensor's wiring, or name another column "
            f"with {option('columns', 'NAME', 'voltage')}."
        )
    keep = np.maximum.accumulate(~dead)
    if leading := (~keep).sum():
        notices.append(f"Dropped {counted(leading, 'row')} at the start with a dead voltage.")
    # When a telemetry link is lost, every sensor reads 0, and the current is unknown too.
    lost = keep & dead & (current_a == 0) & ~np.isnan(voltage_v)
    if lost.any():
        notices.append(f"Dropped {counted(lost.sum(), 'row')} with neither voltage nor current.")
    if (blanked := keep & dead & ~lost).any():
        notices.append(
            f"The voltage drops out in {counted(blanked.sum(), 'row')}, the first at "
            f"{recording.place(np.argmax(blanked))}. Their current still counts."
        )
    return _blanked(recording, dead).keep(keep & ~lost)


def _blanked(recording: Recording, dead: Mask) -> Recording:
    """A cell's voltage is not trusted where the pack's is wrong, but may be logged where the pack's is not."""
    cells_v, wrong = recording.cell_voltages_v, dead & ~np.isnan(recording.voltage_v)
    return replace(
        recording,
        voltage_v=np.where(dead, np.nan, recording.voltage_v),
        cell_voltages_v=None if cells_v is None else np.where(wrong[:, None], np.nan, cells_v),
    )


def _dead(time_s: Floats, voltage_v: Floats) -> Mask:
    """A real voltage can go low, as a half cell's does, but it does not leap there and back."""
    dead = ~(voltage_v > 0)
    usual_v = typical(voltage_v[~dead] if dead.any() else voltage_v)
    odd = (voltage_v < _ODD_LOW_RATIO * usual_v) | (voltage_v > _ODD_HIGH_RATIO * usual_v)
    if not odd.any():
        return dead
    normal = (voltage_v > _NORMAL_LOW_RATIO * usual_v) & (voltage_v < _NORMAL_HIGH_RATIO * usual_v)
    last = len(voltage_v) - 1
    for start, stop in zip(*runs(odd | dead), strict=True):
        leaps = (start == 0 or normal[max(start - 3, 0) : start].any()) and (
            stop > last or normal[stop : stop + 3].any()
        )
        run_v = voltage_v[start:stop]
        is_brief = time_s[stop - 1] - time_s[start] <= _LONGEST_GLITCH_S
        reaches_zero = bool((run_v < _ZERO_SHARE * usual_v).any())
        if leaps and (is_brief or reaches_zero or stop > last or (run_v == run_v[0]).all()):
            dead[start:stop] = True
            if reaches_zero:  # A filtered sensor takes some rows to settle.
                for row in range(stop, min(stop + _RAMP_ROWS, last)):
                    if not voltage_v[row] < _SETTLED_RATIO * voltage_v[row + 1]:
                        break
                    dead[row] = True
    return dead


def with_dead_voltage_blank(recording: Recording) -> Recording:
    """Every row, with NaN for a dead voltage."""
    return _blanked(recording, _dead(recording.time_s, recording.voltage_v))
