"""Whether a log's time is in the unit that it was read in."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.inspect.proportions import proportions
from ident.logs.messages import lasting, option
from ident.logs.parse.timebase import TIME_UNITS
from ident.logs.recording import LARGE_STEP_SHARE, Recording, typical, typical_step_s

MOST_CHARGE_AH = 1500
_LONGEST_S = 5 * 365 * 86400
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
_ORDINARY_DROP = 0.4  # Of the voltage, at 1 C; a thousandth of it is less than any battery loses.
_DOUBTFUL_BARE_STEP_S = 90  # Without a unit, rows so far apart may as well be 10 Hz in ms.
_LONGEST_LOAD_S = 300 * 3600  # No test discharges more slowly.


class _TimeProblem(NamedTuple):
    """Why a log's times seem too large. One that rests on an estimated resistance is less certain."""

    text: str
    from_resistance: bool = False


def with_plausible_time(
    recording: Recording, name: str, unit_known: bool, unit_stated: bool, notices: list[str]
) -> tuple[Recording, float]:
    """The recording and the factor that its time needed. Only an unlabelled time is ever rescaled."""
    if not (problem := _too_long(recording, unit_known)):
        return recording, 1.0
    if unit_stated and problem.from_resistance:
        notices.append(f"With the stated unit of '{name}', {problem.text}.")
        return recording, 1.0
    span_s = recording.time_s[-1] - recording.time_s[0]
    fitting = [
        unit
        for unit in (TIME_UNITS[symbol] for symbol in ("ms", "us", "ns"))
        if unit.to_base(span_s) >= _SHORTEST_LOG_S
        and not _too_long(replace(recording, time_s=unit.to_base(recording.time_s)), False)
    ]
    step_s, drop = typical_step_s(recording.time_s), proportions(recording).drop_at_1c
    if fitting and 0 < fitting[0].to_base(drop) < _ORDINARY_DROP and fitting[0].to_base(step_s) < _DOUBTFUL_BARE_STEP_S:
        del fitting[1:]  # In a unit a thousand times finer, no battery would be so stiff.
    blames_time = step_s >= _SPARSE_STEP_S or drop > _MOST_DROP
    is_whole = bool((recording.time_s % 1 == 0).all())
    if not unit_known and is_whole and len(fitting) == 1 and blames_time:
        notices.append(
            f"'{name}' has no unit, and in seconds {problem.text}. Read it in {fitting[0].symbol}; "
            f"if that is wrong, use {option('units', 'UNIT', 'time')}."
        )
        return replace(recording, time_s=fitting[0].to_base(recording.time_s)), fitting[0].scale
    likely = fitting[0].symbol if fitting else "ms"
    cause = f"'{name}' is probably in {'milliseconds' if likely == 'ms' else likely}"
    remedy = f"State its unit with {option('units', likely, 'time')}"
    if len(fitting) > 1:
        cause = "It lasts " + " or ".join(f"{lasting(unit.to_base(span_s))} in {unit.symbol}" for unit in fitting)
        remedy = f"State the unit of '{name}' with {option('units', fitting[-1].symbol, 'time')}, or time={likely}"
    if abs(step_s / 3600 - round(step_s / 3600)) < 0.01 and step_s > 3000:
        cause = f"'{name}' is probably 3,600 times too large, as when seconds are converted as if they were hours"
        remedy = f"If so, state its unit with {option('units', '0.000277778s', 'time')}"
    elif not blames_time and np.abs(recording.current_a).max() > _LIKELY_MILLIAMPS:
        cause, remedy = "The current is probably in mA", f"State that with {option('units', 'mA', 'current')}"
    raise LogError(f"{problem.text}, which is implausible. {cause}. {remedy}.")


def _too_long(recording: Recording, unit_known: bool) -> _TimeProblem | None:
    """What is wrong with the recording if its times are too large. A time without a unit gets less benefit of doubt."""
    time_s, current_a = recording.time_s, recording.current_a
    span_s, usual_s = time_s[-1] - time_s[0], typical_step_s(time_s)
    if span_s > _LONGEST_S and usual_s > 60:
        return _TimeProblem(f"the log lasts {lasting(span_s)}, with {lasting(usual_s)} between rows")
    if not unit_known and usual_s >= 1:
        if (drop := proportions(recording).drop_at_1c) > _MOST_DROP:
            return _TimeProblem(f"the battery would lose {100 * drop:,.0f} % of its voltage at 1 C", True)
        if (
            usual_s >= _SPARSE_STEP_S
            and np.count_nonzero(current_a) * usual_s > _LONGEST_LOAD_S
            and _is_one_way(recording)
        ):
            return _TimeProblem(f"one load lasts {lasting(span_s)}")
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


def _is_one_way(recording: Recording) -> bool:
    return bool(recording.current_a.min() >= 0 or recording.current_a.max() <= 0)


def check_time_scale(recording: Recording, name: str, unit_known: bool, notices: list[str]) -> None:
    """Question a battery that empties within seconds, or one that is hardly ever sampled."""
    span_s, usual_s = recording.time_s[-1] - recording.time_s[0], typical_step_s(recording.time_s)
    is_busy = len(recording) >= _FEWEST_ROWS and np.count_nonzero(recording.current_a) > len(recording) / 2
    if (usual_s >= _DOUBTFUL_STEP_S and is_busy) or (usual_s >= _DOUBTFUL_BARE_STEP_S and not unit_known):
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
