"""Which way the current flows, from how the voltage responds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.recording import LARGE_STEP_SHARE, MOTOR_CURRENT, Recording, runs
from ident.logs.table import Sign

_FACTOR = {"positive": 1, "negative": -1}
_MODE_REST_SHARE = 0.002  # Of the largest current; the mode of a row with less says nothing.
_UNSIGNED_REST_SHARE = 0.01  # Of the largest current; less separates the loads of an unsigned current.
_ONE_SIGN_SHARE = 0.001  # Of the largest current; less than this in the other direction is noise.
_LEAST_CORRELATION = 0.5  # A weaker correlation with the voltage says nothing about the sign.
_AMPLE_CORRELATION = 0.9  # A stronger one counts however few the rows are.
_CERTAIN_CORRELATION = 0.8  # A stronger one overrules a declared sign.
_SIGNIFICANCE = 4  # Standard errors by which evidence must exceed chance.
_VOLTAGE_NOISE_SHARE = 0.002  # Of the voltage; a smaller change may be noise.
_SENSOR_LAGS = (1, 3, 10, 30)  # Rows by which the voltage may follow the current.
_STEP_AGREEMENT = 0.7  # The net share of the steps' responses that must agree on the sign.
_CLEAR_CHANGE_SHARE = 0.01  # Of the voltage; a load that moves it further shows its direction.
_BOTH_WAYS_SHARE = 0.1  # Of the charge; with more in each direction, the current lacks its sign.


class SignEstimate(NamedTuple):
    """`factor` makes discharge positive, and is 0 where the voltage does not tell."""

    factor: int = 0
    certain: bool = False


def with_discharge_positive(
    recording: Recording, declared: Sign | None, usual: Sign | None, notices: list[str], *, profile: bool
) -> Recording:
    """Apply a mode column, the voltage's evidence, the declared sign or the format's `usual` one."""
    if (signed_a := _signed_by_mode(recording)) is not None:
        notices.append("The current has no sign. Took its direction from the mode column.")
        recording, declared, usual = replace(recording, current_a=signed_a), None, "positive"
    current_a = recording.current_a
    evidence = _estimate_sign(recording)
    if declared and evidence.certain and evidence.factor != _FACTOR[declared]:
        raise LogError(
            f"discharge is declared {declared}, but then the voltage rises under load. "
            "Leave discharge_sign out, and the sign is taken from the voltage."
        )
    if evidence.certain:
        factor = evidence.factor
    elif stated := declared or usual or ("positive" if profile else None):
        factor = _FACTOR[stated]
    else:
        factor = evidence.factor or (-1 if current_a.sum() < 0 else 1)
        if current_a.any():
            notices.append(
                f"The voltage hardly shows which way the current flows. Took discharge as "
                f"{'positive' if factor > 0 else 'negative'}; if not, use {option('discharge_sign', 'SIGN')}."
            )
    if factor > 0:
        return recording
    extra = dict(recording.extra)
    for name, values in recording.extra.items():
        if np.array_equal(values, current_a) or (name == MOTOR_CURRENT and np.nansum(values) < 0):
            extra[name] = 0.0 - values
    return replace(recording, current_a=0.0 - current_a, extra=extra)


def _signed_by_mode(recording: Recording) -> Floats | None:
    direction, current_a = recording.direction, recording.current_a
    if direction is None or not _is_one_signed(current_a):
        return None
    loaded = np.abs(current_a) > _MODE_REST_SHARE * np.abs(current_a).max()
    if not ((direction[loaded] > 0).any() and (direction[loaded] < 0).any()):
        return None
    # A row that names no direction, such as the last of a step, keeps the one before it.
    latest = np.maximum.accumulate(np.where(direction != 0, np.arange(len(direction)), 0))
    return np.where(direction[latest] < 0, 0.0 - np.abs(current_a), np.abs(current_a))


def _is_one_signed(current_a: Floats) -> bool:
    low, high = current_a.min(), current_a.max()
    return bool(min(-low, high) <= _ONE_SIGN_SHARE * max(-low, high))


def _estimate_sign(recording: Recording) -> SignEstimate:
    time_s, current_a, voltage_v = recording.time_s, recording.current_a, recording.voltage_v
    if not (known := np.isfinite(voltage_v)).all():
        time_s, current_a, voltage_v = time_s[known], current_a[known], voltage_v[known]
    if len(time_s) < 2 or not current_a.any():
        return SignEstimate()
    if factor := _from_steps(current_a, voltage_v):
        return SignEstimate(factor, True)
    drawn = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0]))
    # Under a steady load the voltage falls with the charge drawn; under a slow swing, with the current.
    for cause in (drawn, current_a):
        if np.ptp(cause) > 0 and np.ptp(voltage_v) > 0:
            correlation = float(np.corrcoef(cause, voltage_v)[0, 1])
            if abs(correlation) > max(_LEAST_CORRELATION, min(_AMPLE_CORRELATION, _SIGNIFICANCE / np.sqrt(len(cause)))):
                certain = (
                    abs(correlation) > _CERTAIN_CORRELATION
                    and np.ptp(voltage_v) > _VOLTAGE_NOISE_SHARE * np.abs(voltage_v).max()
                )
                return SignEstimate(-int(np.sign(correlation)), bool(certain))
    return SignEstimate()


def _from_steps(current_a: Floats, voltage_v: Floats) -> int:
    """A rise in load lowers the voltage at once, or within some rows if the sensor lags."""
    peak_a = max(current_a.max(), -current_a.min())
    for lag in _SENSOR_LAGS:
        if lag > max(1, len(current_a) // 50):
            break
        change_a, change_v = current_a[lag:] - current_a[:-lag], voltage_v[lag:] - voltage_v[:-lag]
        steps = np.flatnonzero(np.abs(change_a) > LARGE_STEP_SHARE * peak_a)
        products = change_a[steps] * change_v[steps]
        if not products.any():
            continue
        quiet_v = np.delete(change_v, steps) if len(steps) < 0.5 * len(change_v) else np.zeros(1)
        noise = 1.5 * np.abs(quiet_v).mean() * np.sqrt(lag * (change_a[steps] ** 2).sum())
        total = products.sum()
        if abs(total) > _STEP_AGREEMENT * np.abs(products).sum() and abs(total) > _SIGNIFICANCE * noise:
            return -int(np.sign(total))
    return 0


def refuse_unsigned(recording: Recording) -> None:
    """Stop at a current that has one sign while the voltage shows both charge and discharge."""
    current_a, voltage_v = recording.current_a, recording.voltage_v
    if not _is_one_signed(current_a):
        return
    size_a = np.abs(current_a)
    starts, stops = runs(size_a > _UNSIGNED_REST_SHARE * size_a.max())
    if len(starts) < 2:
        return
    moved = np.cumsum(size_a * np.diff(recording.time_s, prepend=recording.time_s[0]))
    before, middle, last = np.maximum(starts - 1, 0), (starts + stops) // 2, stops - 1
    share = (moved[last] - moved[before]) / moved[-1]
    change, drift_v = voltage_v[last] / voltage_v[before] - 1, voltage_v[last] - voltage_v[middle]
    rises = (change > _CLEAR_CHANGE_SHARE) & (drift_v > -_VOLTAGE_NOISE_SHARE * voltage_v[last])
    falls = (change < -_CLEAR_CHANGE_SHARE) & (drift_v < 0) & (voltage_v[starts] <= voltage_v[before])
    if min(share[rises].sum(), share[falls].sum()) > _BOTH_WAYS_SHARE:
        raise LogError(
            f"the current has one sign, yet the voltage rises under it from {recording.place(starts[rises][0])} "
            f"and falls under it from {recording.place(starts[falls][0])}. Name a column that says charge or "
            f"discharge with {option('columns', 'NAME', 'mode')}, or read one part with --window-s."
        )
