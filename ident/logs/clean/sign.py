"""Which way the current flows, from how the voltage responds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.clean.unsigned import signed_by_mode, signed_by_voltage
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.recording import LARGE_STEP_SHARE, MOTOR_CURRENT, SENSOR_LAGS, Recording
from ident.logs.table import Sign

_FACTOR = {"positive": 1, "negative": -1}
_LEAST_CORRELATION = 0.5  # A weaker correlation with the voltage says nothing about the sign.
_AMPLE_CORRELATION = 0.9  # A stronger one counts however few the rows are.
_CERTAIN_CORRELATION = 0.8  # A stronger one overrules a declared sign.
_SIGNIFICANCE = 4  # Standard errors by which evidence must exceed chance.
_VOLTAGE_NOISE_SHARE = 0.002  # Of the voltage; a smaller change may be noise.
_STEP_AGREEMENT = 0.7  # The net share of the steps' responses that must agree on the sign.
_CLEAR_TREND_SHARE = 0.02  # Of the voltage; a larger change over the log comes from the charge moved.
_SLIGHT_STEP_SHARE = 0.2  # Of that change; steps that move the voltage less do not outweigh it.


class SignEstimate(NamedTuple):
    """`factor` makes discharge positive, and is 0 where the voltage does not tell."""

    factor: int = 0
    certain: bool = False


def with_discharge_positive(
    recording: Recording, declared: Sign | None, usual: Sign | None, notices: list[str], *, profile: bool
) -> Recording:
    """Apply a mode column, the voltage's evidence, the declared sign or the format's `usual` one."""
    signed_a = signed_by_mode(recording, notices)
    if signed_a is None and not (usual or profile):
        signed_a = signed_by_voltage(recording, notices)
    if signed_a is not None:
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


def _estimate_sign(recording: Recording) -> SignEstimate:
    time_s, current_a, voltage_v = recording.time_s, recording.current_a, recording.voltage_v
    if not (known := np.isfinite(voltage_v)).all():
        time_s, current_a, voltage_v = time_s[known], current_a[known], voltage_v[known]
    if len(time_s) < 2 or not current_a.any():
        return SignEstimate()
    drawn = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0]))
    if factor := _from_steps(current_a, voltage_v):
        return SignEstimate(-factor if _trend_opposes(factor * drawn, current_a, voltage_v) else factor, True)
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


def _trend_opposes(drawn: Floats, current_a: Floats, voltage_v: Floats) -> bool:
    """Whether the voltage plainly rises with the charge drawn, as it seems to where a meter overcorrects the sag."""
    if not np.ptp(voltage_v) > _CLEAR_TREND_SHARE * voltage_v.max() or not np.ptp(drawn):
        return False
    change_a, change_v = np.abs(np.diff(current_a)), np.abs(np.diff(voltage_v))
    step_v = change_v[change_a >= LARGE_STEP_SHARE * change_a.max()].max()
    return bool(
        step_v < _SLIGHT_STEP_SHARE * np.ptp(voltage_v) and np.corrcoef(drawn, voltage_v)[0, 1] > _CERTAIN_CORRELATION
    )


def _from_steps(current_a: Floats, voltage_v: Floats) -> int:
    """A rise in load lowers the voltage at once, or within some rows if the sensor lags."""
    peak_a = max(current_a.max(), -current_a.min())
    for lag in SENSOR_LAGS:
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
