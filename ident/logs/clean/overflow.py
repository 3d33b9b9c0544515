"""A current that overflowed its 16 bits, restored where the file's counter or its voltage proves the true value."""

from dataclasses import replace

import numpy as np

from ident.logs.log import Floats
from ident.logs.messages import counted
from ident.logs.recording import Mask, Recording, runs, typical

_RANGES_A = (65.536, 655.36)  # In mA, and in cA as MAVLink has it.
_WINDOW_S = 1.0  # A counter's rate is taken over this long, since it moves in ticks.
_REVERSED_SHARE = 0.03  # Of the range; a larger current against the load is no noise at rest.
_LEAP_SHARE = 0.5  # Of the range.
_LEAST_SAG_SHARE = 0.004  # Of the voltage; a true leap of the current moves it by more.
_TOLERANCE = 0.1  # Of the restored current; the counter must agree with it so well.


def unwrapped(recording: Recording, counter_name: str, notices: list[str]) -> Recording:
    """Add the range to the readings that lie a range under the counter's rate. The counter must be in Ah."""
    current_a, counter_ah = recording.current_a, recording.counters.get("net")
    peak_a = np.abs(current_a).max()
    range_a = next((each for each in _RANGES_A if each / 4 < round(peak_a, 3) <= each / 2), None)
    if range_a is None or counter_ah is None or not np.isfinite(counter_ah).any():
        return recording
    before_a, after_a = _rates_a(recording.time_s, counter_ah)

    def error_a(size_a: Floats, rows: Mask) -> float:
        return float(np.minimum(np.abs(size_a - before_a), np.abs(size_a - after_a))[rows].sum())

    for sign in (1, -1):
        load_a = sign * current_a
        # At an edge of the load, only one of the rates is the load's.
        rate_a = np.where(
            load_a < -_REVERSED_SHARE * range_a, np.maximum(before_a, after_a), np.minimum(before_a, after_a)
        )
        wrapped = (rate_a - load_a > range_a / 2) & (load_a < 0)
        load_a = load_a + range_a * wrapped
        # A true current against the load, such as a charge, would match the counter's rate as it is.
        if error_a(load_a, wrapped) < min(_TOLERANCE * load_a[wrapped].sum(), error_a(np.abs(current_a), wrapped)):
            notices.append(
                f"The current wraps above {range_a / 2:g} A in {counted(wrapped.sum(), 'row')}, the first at "
                f"{recording.place(wrapped.argmax())}. Restored it, in agreement with the counter {counter_name}."
            )
            return replace(recording, current_a=sign * load_a)
    return recording


def without_rollover(recording: Recording, notices: list[str]) -> Recording:
    """In an unsigned field, a current a little below 0 reads as nearly the whole range. The voltage shows no sag."""
    current_a, voltage_v = recording.current_a, recording.voltage_v
    range_a = next((each for each in _RANGES_A if (1 - _REVERSED_SHARE) * each < current_a.max() <= each), None)
    if range_a is None or current_a.min() < 0:
        return recording
    rolled = current_a > range_a / 2
    if len(leaps := np.flatnonzero(np.abs(np.diff(current_a)) > _LEAP_SHARE * range_a)) == 0:
        return recording
    # A true load may pass the middle of the range too, but it gets there without a leap.
    starts, stops = runs(rolled)
    for start, stop in zip(starts, stops, strict=True):
        rolled[start:stop] = all(edge in leaps for edge in (start - 1, stop - 1) if 0 <= edge < len(rolled) - 1)
    sag_v = typical((-np.diff(voltage_v) * np.sign(np.diff(current_a)))[leaps])
    if not rolled.any() or not sag_v < _LEAST_SAG_SHARE * typical(voltage_v):
        return recording
    notices.append(
        f"The current wraps below 0 to nearly {range_a:g} A in {counted(rolled.sum(), 'row')}, the first at "
        f"{recording.place(rolled.argmax())}, as in an unsigned field. The voltage shows no such load. Restored it."
    )
    return replace(recording, current_a=current_a - range_a * rolled)


def _rates_a(time_s: Floats, counter_ah: Floats) -> tuple[Floats, Floats]:
    """How fast the counter moves just before each row, and just after it."""
    known = np.isfinite(counter_ah)
    counts_ah = [np.interp(time_s + shift * _WINDOW_S, time_s[known], counter_ah[known]) for shift in (-1, 0, 1)]
    before_a, after_a = np.abs(np.diff(counts_ah, axis=0)) * 3600 / _WINDOW_S
    return before_a, after_a
