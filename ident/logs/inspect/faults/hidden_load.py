"""Evidence in the voltage of a load that the current does not show."""

from typing import NamedTuple

import numpy as np

from ident.logs.inspect.faults.signals import FEWEST_ROWS, VOLTAGE_SHARE, Signals, bends, rms, throughout
from ident.logs.log import Floats
from ident.logs.recording import Mask, typical

_SPANS = (2, 6, 18)  # Blocks; the time scales on which a load is looked for.
_WHITE_RATIO = 2.5  # A load moves the voltage this many times as much as its noise and rounding do.
_EXCESS_RATIO = 1.3  # Of the unexplained movement elsewhere; a long stretch with more has a hidden load.
_CHANCE_SIGMAS = 3  # A short stretch must exceed that by so many standard errors.
_LEAST_WANDER_SHARE = VOLTAGE_SHARE / 4  # On one time scale; a load that matters shows more.
_ASSUMED_NOISE_SHARE = 0.001  # Of the voltage; a poor sensor drifts so much, where the log cannot tell.
_TREND_S = 60  # Slower changes are the open-circuit curve's or the temperature's.
_TIME_CONSTANTS_S = (1.5, 8)  # They span a cell's fast polarisation and a voltage sensor's filter.
_CORRELATION_S = 3  # Residuals are independent only this far apart.
_HUBER_SIGMAS = 2  # Larger residuals, as in a knee, count for less.


class Offset(NamedTuple):
    """The unlogged current in A that the voltage shows, its size in standard errors, and the resistance."""

    current_a: float
    sigmas: float
    ohm: float


def wanders(seen: Signals, flat: Mask) -> bool:
    """Whether the voltage moves to and fro in the `flat` rows.

    Under a constant current it is smooth: a relaxation or a knee bends it, but only one way at a time.
    """
    share, voltage_v = seen.blocks(flat), seen.smooth_v
    white_v = _white_v(seen, flat) / np.sqrt(seen.width)
    for span in _SPANS:
        # A window of four spans, after one in which the voltage settles.
        inside, outside = (throughout((share == side) & seen.is_whole, 5 * span) for side in (1, 0))
        if inside.sum() < 2 * span:
            break
        bend_v = bends(voltage_v, span)[span:]
        # One event in a rest is a plug that is pulled.
        count = inside.sum() - 4 * span * (not seen.is_loaded[flat].any())
        wander_v = np.sort(_reversals(bend_v, span)[inside])[: max(count, 0)]
        floor_v = max(white_v * 2 / np.sqrt(span), seen.resolution_v / 2)
        if rms(wander_v) < (least_v := max(_WHITE_RATIO * floor_v, _LEAST_WANDER_SHARE * seen.level_v)):
            continue
        if outside.sum() < 4 * span:
            noise_v = _ASSUMED_NOISE_SHARE * seen.level_v
        else:
            terms = np.column_stack([bends(each, span)[span:] for each in _responses(seen, seen.block_a)])
            fitted, _ = _huber(terms[:-span][outside], bend_v[:-span][outside])
            unexplained_v = _reversals(bend_v - terms @ fitted, span)
            wander_v, others_v = np.minimum(wander_v, np.sort(unexplained_v[inside])[:count]), unexplained_v[outside]
            noise_v = rms(others_v.clip(0, typical(others_v, 0.95)))
        if rms(wander_v) > max(least_v, (_EXCESS_RATIO + _CHANCE_SIGMAS * np.sqrt(span / count)) * noise_v):
            return True
    return False


def offset(seen: Signals, rows: Mask) -> Offset:
    """Regress the voltage on the current and on a mark for the rows; the ratio of their effects is a current."""
    share, reach = seen.blocks(rows), max(round(_TREND_S / seen.block_s / 2), 2)
    columns = [*_responses(seen, share), *_responses(seen, seen.block_a), seen.block_v]
    # A take-off is far larger than any other change, and would set the resistance alone. But the rows must stay in.
    used = throughout(seen.is_whole, 2 * reach + 1)
    flying, marked = used & throughout(seen.blocks(seen.is_loaded) > 0, 2 * reach + 1), share[reach:-reach]
    if flying.sum() > used.sum() / 2 and marked @ flying > marked @ used / 2:
        used = flying
    if used.sum() < 4 * reach:
        return Offset(0.0, 0.0, 0.0)
    table = np.column_stack([_detrended(each, reach)[used] for each in columns])
    fitted, noise_v = _huber(table[:, :-1], table[:, -1])
    count = len(fitted) // 2
    sag_v, ohm = -fitted[:count].sum(), -fitted[count:].sum()
    summed = np.kron(np.eye(2), np.ones(count))
    variances = np.diag(summed @ np.linalg.pinv(table[:, :-1].T @ table[:, :-1]) @ summed.T).clip(0)
    errors = max(noise_v, seen.resolution_v / 4) * np.sqrt(variances * max(_CORRELATION_S / seen.block_s, 1))
    if not (ohm and errors.all()):
        return Offset(0.0, 0.0, 0.0)
    return Offset(float(sag_v / ohm), float((np.abs([sag_v, ohm]) / errors).min()), float(ohm))


def _white_v(seen: Signals, flat: Mask) -> float:
    """The voltage's noise from row to row. In sparse rows a hidden load looks like it, so other loads are asked too."""
    change_a, change_v = np.diff(seen.log.current_a), np.diff(seen.log.voltage_v)
    noise_v = typical(np.abs(change_v[flat[1:] & flat[:-1]]), 0.68)
    if (other := seen.is_loaded[1:] & ~flat[1:] & ~flat[:-1]).sum() >= 2 * FEWEST_ROWS:
        change_a, change_v = change_a[other], change_v[other]
        unexplained_v = change_v - change_a * (change_a @ change_v) / (change_a @ change_a or np.inf)
        noise_v = np.fmin(noise_v, typical(np.abs(unexplained_v), 0.68))
    return float(noise_v / np.sqrt(2))


def _responses(seen: Signals, load: Floats) -> list[Floats]:
    """The load, and the load through each time constant."""
    kernels = (np.exp(-np.arange(0, 5 * tau_s, seen.block_s) / tau_s) for tau_s in _TIME_CONSTANTS_S)
    return [load, *(load[0] + np.convolve(load - load[0], each / each.sum())[: len(load)] for each in kernels)]


def _detrended(values: Floats, reach: int) -> Floats:
    total = np.append(0, np.cumsum(values))
    return values[reach:-reach] - (total[2 * reach + 1 :] - total[: -2 * reach - 1]) / (2 * reach + 1)


def _huber(terms: Floats, target: Floats) -> tuple[Floats, float]:
    """Coefficients by iteratively reweighted least squares, and the residuals' scale."""
    weights = np.ones(len(target))
    for _ in range(3):
        weighted = terms.T * weights
        fitted = np.linalg.lstsq(weighted @ terms, weighted @ target, rcond=None)[0]
        residuals = np.abs(target - terms @ fitted)
        scale = max(typical(residuals, 0.68), 1e-9)
        weights = 1 / np.maximum(residuals / (_HUBER_SIGMAS * scale), 1)
    return fitted.astype(float), scale


def _reversals(bend_v: Floats, span: int) -> Floats:
    """How far the voltage bends one way and then at once the other."""
    first, second = bend_v[:-span], bend_v[span:]
    return np.where(first * second < 0, np.minimum(np.abs(first), np.abs(second)), 0)
