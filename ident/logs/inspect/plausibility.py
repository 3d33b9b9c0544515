"""Figures that no battery gives, and their likely causes."""

from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.messages import lasting, option
from ident.logs.parse.timebase import TIME_UNITS
from ident.logs.recording import LARGE_STEP_SHARE, SAMPLE_ROWS, Recording, typical, typical_step_s

MOST_CHARGE_AH = 1500
MOST_CURRENT_A = 2500
VOLTAGE_RANGE_V = (0.05, 1500)
_LONGEST_S = 5 * 365 * 86400
_MOST_UNLABELLED_A = 600
_MOST_CELL_A = 300
_SHORTEST_LOG_S = 20  # A unit that would make the log shorter is not considered.
_SPARSE_STEP_S = 20  # Rows so far apart may have their time in too small a unit.
_DOUBTFUL_STEP_S = 500  # Rows so far apart get a notice even if nothing else is wrong.
_FEWEST_ROWS = 20  # A shorter log says too little about its rate.
_LIKELY_MILLIAMPS = 50  # In a dense log that moves too much charge, a larger current is blamed.
_MOST_DROP = 1  # Of the voltage, at 1 C; the limit where several steps show the resistance.
_MOST_DROP_FEW_STEPS = 5  # The limit where few do.
_MOST_DROP_SPARSE = 0.25  # The limit for a large charge in very sparse rows.
_SEVERAL_STEPS = 5  # So many steps give a resistance that can be trusted.
_VERY_SPARSE_STEP_S = 900  # Rows so far apart are very sparse.
_LARGE_CHARGE_AH = 10  # More than this is a large charge.
_FASTEST_DISCHARGE_S = 100  # No battery empties sooner under a steady load.
_FEWEST_DISCHARGE_ROWS = 50  # A whole discharge is logged in at least so many rows.
_DISCHARGE_FALL_SHARE = 0.15  # Of the voltage; a larger change under a steady load is most of a discharge.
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


class _TimeProblem(NamedTuple):
    """Why a log's times seem too large. One that rests on an estimated resistance is less certain."""

    text: str
    from_resistance: bool = False


def check_levels(recording: Recording, names: dict[str, str], with_unit: Set[str]) -> None:
    """Refuse a voltage or a current in the wrong unit."""
    usual_v, high_v = typical(recording.voltage_v), typical(recording.voltage_v, 0.99)
    if usual_v > VOLTAGE_RANGE_V[1] or high_v < VOLTAGE_RANGE_V[0]:
        likely = "mV" if usual_v > 1 else "V"
        raise LogError(
            f"'{names['voltage']}' gives {usual_v:.4g} V, which is implausible. It is probably in {likely}. "
            f"State its unit with {option('units', likely, 'voltage')}."
        )
    peak_a = float(np.abs(recording.current_a).max())
    if peak_a > (MOST_CURRENT_A if "current" in with_unit else _MOST_UNLABELLED_A):
        raise LogError(
            f"'{names['current']}' reaches {peak_a:.4g} A at {recording.place(np.abs(recording.current_a).argmax())}, "
            f"which is implausible. It is probably in mA. State its unit with {option('units', 'mA', 'current')}."
        )


def with_plausible_time(
    recording: Recording, name: str, unit_known: bool, unit_stated: bool, notices: list[str]
) -> tuple[Recording, float]:
    """The recording and the factor that its time needed. Only an unlabelled time is ever rescaled."""
    if not (problem := _too_long(recording)):
        return recording, 1.0
    if unit_stated and problem.from_resistance:
        notices.append(f"With the stated unit of '{name}', {problem.text}.")
        return recording, 1.0
    span_s = recording.time_s[-1] - recording.time_s[0]
    fitting = [
        unit
        for unit in (TIME_UNITS[symbol] for symbol in ("ms", "us", "ns"))
        if unit.to_base(span_s) >= _SHORTEST_LOG_S
        and not _too_long(replace(recording, time_s=unit.to_base(recording.time_s)))
    ]
    is_whole = bool((recording.time_s % 1 == 0).all())
    if not unit_known and is_whole and len(fitting) == 1 and typical_step_s(recording.time_s) >= _SPARSE_STEP_S:
        notices.append(
            f"'{name}' has no unit, and in seconds {problem.text}. Read it in {fitting[0].symbol}; "
            f"if that is wrong, use {option('units', 'UNIT', 'time')}."
        )
        return replace(recording, time_s=fitting[0].to_base(recording.time_s)), fitting[0].scale
    step_s = typical_step_s(recording.time_s)
    likely = fitting[0].symbol if fitting else "ms"
    cause = f"'{name}' is probably in {'milliseconds' if likely == 'ms' else likely}"
    remedy = f"State its unit with {option('units', likely, 'time')}"
    if abs(step_s / 3600 - round(step_s / 3600)) < 0.01 and step_s > 3000:
        cause = f"'{name}' is probably 3,600 times too large, as when seconds are converted as if they were hours"
        remedy = f"If so, state its unit with {option('units', '0.000277778s', 'time')}"
    elif step_s < _SPARSE_STEP_S and np.abs(recording.current_a).max() > _LIKELY_MILLIAMPS:
        cause, remedy = "The current is probably in mA", f"State that with {option('units', 'mA', 'current')}"
    raise LogError(f"{problem.text}, which is implausible. {cause}. {remedy}.")


def _too_long(recording: Recording) -> _TimeProblem | None:
    """What is wrong with the recording if its times are too large."""
    time_s, current_a = recording.time_s, recording.current_a
    span_s, usual_s = time_s[-1] - time_s[0], typical_step_s(time_s)
    if span_s > _LONGEST_S and usual_s > 60:
        return _TimeProblem(f"the log lasts {lasting(span_s)}, with {lasting(usual_s)} between rows")
    if span_s * np.abs(current_a).max() < 3600 * MOST_CHARGE_AH and usual_s < _SPARSE_STEP_S:
        return None
    # Long intervals are capped, since what flowed in them is not settled yet.
    drawn_as = np.cumsum(current_a[1:] * np.minimum(np.diff(time_s), 10 * usual_s))
    swing_ah = float(np.ptp(drawn_as)) / 3600
    moves = f"{swing_ah:,.4g} Ah flows in {lasting(span_s)}"
    if swing_ah > MOST_CHARGE_AH:
        return _TimeProblem(moves)
    change_a, change_v = np.diff(current_a), np.diff(recording.voltage_v)
    steps = (np.abs(change_a) > LARGE_STEP_SHARE * np.abs(current_a).max()) & np.isfinite(change_v)
    if usual_s >= _SPARSE_STEP_S and len(time_s) >= _FEWEST_ROWS and steps.any():
        resistance_ohm = typical(np.abs(change_v[steps] / change_a[steps]), 0.25)
        # The share of its voltage that the battery would lose at 1 C. A real one loses under a tenth.
        loss = resistance_ohm * swing_ah / np.nanmax(recording.voltage_v)
        most = (
            _MOST_DROP_SPARSE
            if usual_s >= _VERY_SPARSE_STEP_S and swing_ah > _LARGE_CHARGE_AH
            else _MOST_DROP
            if steps.sum() >= _SEVERAL_STEPS
            else _MOST_DROP_FEW_STEPS
        )
        if loss > most and swing_ah > 1:
            return _TimeProblem(f"{moves} through a resistance of {1e3 * resistance_ohm:.3g} mΩ", from_resistance=True)
    return None


def check_time_scale(recording: Recording, name: str, unit_known: bool, notices: list[str]) -> None:
    """Question a battery that empties within seconds, or one that is hardly ever sampled."""
    span_s, usual_s = recording.time_s[-1] - recording.time_s[0], typical_step_s(recording.time_s)
    if (
        usual_s >= _DOUBTFUL_STEP_S
        and len(recording) >= _FEWEST_ROWS
        and np.count_nonzero(recording.current_a) > len(recording) / 2
    ):
        notices.append(
            f"Rows are {lasting(usual_s)} apart. If '{name}' is in milliseconds, use {option('units', 'ms', 'time')}."
        )
    if span_s > _FASTEST_DISCHARGE_S or len(recording) < _FEWEST_DISCHARGE_ROWS:
        return
    current_a, voltage_v = recording.current_a, recording.voltage_v
    level_a = typical(current_a)
    steady_v = voltage_v[(np.abs(current_a - level_a) <= _STEADY_SHARE * abs(level_a)) & np.isfinite(voltage_v)]
    if (
        level_a
        and len(steady_v) > len(recording) / 2
        and abs(steady_v[0] - steady_v[-1]) > _DISCHARGE_FALL_SHARE * steady_v.max()
    ):
        problem = (
            f"goes from {steady_v[0]:.3g} to {steady_v[-1]:.3g} V under a steady load in {lasting(span_s)}. '{name}' "
            f"is probably in hours or minutes. State its unit with {option('units', 'h', 'time')}."
        )
        if not unit_known:
            raise LogError(f"the battery {problem}")
        notices.append(f"The battery {problem}")


def note_anomalies(recording: Recording, notices: list[str]) -> None:
    """Mention what is possible, but would mislead a fit."""
    time_s, current_a, voltage_v = recording.time_s, recording.current_a, recording.voltage_v
    peak_a = max(current_a.max(), -current_a.min())
    if not peak_a:
        notices.append("The current is 0 throughout: a rest, or no current sensor.")
        return
    _note_levels(recording, peak_a, notices)
    first = current_a[: max(3, int(np.searchsorted(time_s, time_s[0] + 2)))]
    idle_a = typical(first)
    idles = max(_LEAST_OFFSET_A, _LEAST_OFFSET_SHARE * peak_a) < abs(idle_a) < _REST_SHARE * peak_a and np.ptp(
        first
    ) < abs(idle_a)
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
