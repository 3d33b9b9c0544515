"""Figures that no battery gives, and their likely causes."""

from collections.abc import Set

import numpy as np

from ident.errors import LogError
from ident.logs.inspect.proportions import proportions
from ident.logs.messages import option
from ident.logs.parse.unlabelled import MOST_UNLABELLED_A
from ident.logs.recording import SAMPLE_ROWS, Recording, typical

MOST_CURRENT_A = 2500
VOLTAGE_RANGE_V = (0.05, 1500)
_MOST_CELL_A = 300
_LEAST_CELL_MV = 2500  # A lower figure is not a lithium cell's voltage in mV.
_LARGE_CAPACITY_AH = 500  # A larger battery's current, if it has no unit, is more likely in mA.
_LEAST_DROP = 4e-4  # Of the voltage, at 1 C; a fifth of what the stiffest packs lose.
_LEAST_RATE = 0.3  # In C; the sag under a lighter load may be too small to be logged.
_CLEAR_DEPTH = 0.15  # Of the capacity; a shallower log does not show the size of its battery.
_FLAT_SHARE = 5e-4  # Of the voltage; a true charge lifts it by more.
_MOST_OFFSET_SHARE = 0.3  # Of the largest current; a larger charging current is no offset.
_STEADY_SHARE = 0.05  # Of the usual current; a steady load stays this near it.
_REST_SHARE = 0.1  # Of the largest current; less is an idle draw or a pause, and no load.
_LEAST_OFFSET_A = 0.1  # A smaller offset of the current is not worth a notice.
_LEAST_OFFSET_SHARE = 0.004  # Of the largest current; nor is one smaller than this.
_AT_ZERO_SHARE = 0.002  # Of the rows; if more read near 0, the sensor has no offset.
_PAUSE_S = 30  # A pause in the log lasts longer than this.
_PAUSE_STEPS = 20  # It also lasts more than this many usual intervals.
_JUMP_SHARE = 0.06  # Of the voltage; a larger change in a pause suggests a recharge or a swap.
_LEAST_VOLTAGE_RATIO = 0.45  # A battery's low voltage is more than this share of its high one.
_SINGLE_CELL_V = 5  # A battery that stays below this is one cell.
_BOTH_WAYS_SHARE = 0.1  # Of the voltage; a larger fall and rise under one current suggest a missing sign.


def check_levels(recording: Recording, names: dict[str, str], with_unit: Set[str]) -> None:
    """Refuse a voltage or a current in the wrong unit."""
    usual_v, high_v = typical(recording.voltage_v), typical(recording.voltage_v, 0.99)
    if usual_v > VOLTAGE_RANGE_V[1] or high_v < VOLTAGE_RANGE_V[0]:
        likely = "V" if usual_v <= 1 else "cV" if usual_v < _LEAST_CELL_MV else "mV"
        raise LogError(
            f"'{names['voltage']}' gives {usual_v:.4g} V, which is implausible. It is probably in {likely}. "
            f"State its unit with {option('units', likely, 'voltage')}."
        )
    peak_a = float(np.abs(recording.current_a).max())
    if peak_a > (MOST_CURRENT_A if "current" in with_unit else MOST_UNLABELLED_A):
        raise LogError(
            f"'{names['current']}' reaches {peak_a:.4g} A at {recording.place(np.abs(recording.current_a).argmax())}, "
            f"which is implausible. It is probably in mA. State its unit with {option('units', 'mA', 'current')}."
        )


def note_anomalies(recording: Recording, with_unit: Set[str], notices: list[str]) -> None:
    """Mention what is possible, but would mislead a fit."""
    time_s, current_a, voltage_v = recording.time_s, recording.current_a, recording.voltage_v
    peak_a = max(current_a.max(), -current_a.min())
    if not peak_a:
        notices.append("The current is 0 throughout: a rest, or no current sensor.")
        return
    _note_levels(recording, peak_a, notices)
    _note_proportions(recording, "current" in with_unit, notices)
    first = current_a[: max(3, int(np.searchsorted(time_s, time_s[0] + 2)))]
    idle_a = typical(first)
    most_a = (_MOST_OFFSET_SHARE if _seems_to_charge(recording, idle_a) else _REST_SHARE) * peak_a
    idles = max(_LEAST_OFFSET_A, _LEAST_OFFSET_SHARE * peak_a) < abs(idle_a) < most_a and np.ptp(first) < abs(idle_a)
    if idles and np.mean(np.abs(current_a) < 0.25 * abs(idle_a)) < _AT_ZERO_SHARE:
        error_ah = abs(idle_a) * (time_s[-1] - time_s[0]) / 3600
        notices.append(
            f"The current reads {idle_a:.2g} A before the load begins, and never rests at 0. If that is the "
            f"sensor's offset and not an idle draw, the charge is off by {error_ah:.2g} Ah."
        )
    step_s = np.diff(time_s)
    rows = np.flatnonzero(step_s > max(_PAUSE_S, _PAUSE_STEPS * typical(step_s))) + 1
    resting = np.maximum(np.abs(current_a[rows]), np.abs(current_a[rows - 1])) < _REST_SHARE * peak_a
    jumps = rows[resting & (np.abs(voltage_v[rows] - voltage_v[rows - 1]) > _JUMP_SHARE * np.nanmax(voltage_v))]
    if len(jumps):
        row = jumps[0]
        notices.append(
            f"The voltage goes from {voltage_v[row - 1]:.3g} to {voltage_v[row]:.3g} V in the pause before "
            f"{recording.place(row)}. If the battery was charged or swapped there, read each part with --window-s."
        )


def _seems_to_charge(recording: Recording, idle_a: float) -> bool:
    """Whether a discharge opens with a charging current under which the voltage does not rise."""
    rows = int(np.argmax(np.abs(recording.current_a - idle_a) > abs(idle_a) / 2))
    if idle_a >= 0 or rows < 2 or recording.current_a[rows] < idle_a:
        return False
    early_v, late_v = (typical(half_v) for half_v in np.array_split(recording.voltage_v[:rows], 2))
    return late_v - early_v < _FLAT_SHARE * early_v


def _note_proportions(recording: Recording, current_labelled: bool, notices: list[str]) -> None:
    found = proportions(recording)
    if not current_labelled and found.fall_v > 0 and found.capacity_ah > _LARGE_CAPACITY_AH:
        notices.append(
            f"The current has no unit, and in A the battery would hold about {found.capacity_ah:,.0f} Ah. If it is in "
            f"mA, use {option('units', 'mA', 'current')}."
        )
    if found.depth > _CLEAR_DEPTH and found.peak_rate > _LEAST_RATE and found.drop_at_1c < _LEAST_DROP:
        notices.append(
            "The voltage does not follow the steps of current. Check the current's sensor. If the voltage is a resting "
            "one that a BMS or an autopilot estimates, it hides the resistance; log the measured one."
        )


def _note_levels(recording: Recording, peak_a: float, notices: list[str]) -> None:
    every = len(recording) // SAMPLE_ROWS | 1
    current_a, voltage_v = recording.current_a[::every], recording.voltage_v[::every]
    low_v, high_v = typical(voltage_v, 0.05), typical(voltage_v, 0.95)
    if low_v < _LEAST_VOLTAGE_RATIO * high_v:
        notices.append(
            f"The voltage ranges from {low_v:.3g} to {high_v:.3g} V, wider than a whole battery's. "
            "Check that it is the right column."
        )
    if peak_a > _MOST_CELL_A and high_v < _SINGLE_CELL_V:
        notices.append(f"One cell gives {peak_a:.4g} A. If that is mA, use {option('units', 'mA', 'current')}.")
    level_a = typical(current_a)
    steady_v = voltage_v[(np.abs(current_a - level_a) < _STEADY_SHARE * abs(level_a)) & np.isfinite(voltage_v)]
    if len(steady_v) > 0.5 * len(voltage_v) and current_a.min() * current_a.max() > -0.01 * level_a**2:
        fall_v = (np.maximum.accumulate(steady_v) - steady_v).max()
        rise_v = (steady_v - np.minimum.accumulate(steady_v)).max()
        if min(fall_v, rise_v) > _BOTH_WAYS_SHARE * high_v:
            notices.append(
                "The voltage both falls and rises far under one current. If the current has no sign, name a "
                f"column that says charge or discharge with {option('columns', 'NAME', 'mode')}."
            )
