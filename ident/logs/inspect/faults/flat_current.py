"""A current that stays flat while the voltage shows that the load does not."""

import numpy as np

from ident.logs.inspect.faults.signals import (
    CHARGE_SHARE,
    FEWEST_ROWS,
    VOLTAGE_SHARE,
    Signals,
    bends,
    holds,
    rms,
    throughout,
)
from ident.logs.inspect.response import despiked
from ident.logs.log import Floats
from ident.logs.recording import Mask, typical

_CEILING_SHARE = 0.004  # Of the largest current; a saturated amplifier still has this much noise.
_FLAT_SHARE = 0.02  # Of the loaded rows; a shorter flat stretch hides too little.
_HOLD_RATIO = 8  # A stuck reading lasts this many times as long as a slow sensor's.
_MOST_HOLDS = 8  # Only so many of the longest are examined.
_SPANS = (2, 6, 18)  # Blocks; the time scales on which a load is looked for.
_NOISE_RATIO = 3  # A hidden load moves the voltage this many times as much as anything else unexplained.
_KNOTS = 24  # Of the trend; enough to follow an open-circuit curve, too few to follow the load.
_TIME_CONSTANTS_S = (3, 30)  # They span a cell's polarisation.
_HIDDEN_SHARE = 0.05  # Of the ceiling; a sag that needs less current may be the cell's own nonlinearity.


def clipped(seen: Signals) -> str | None:
    """The current rests on its largest value, and the voltage there wanders or sags too far."""
    time_s, current_a, *_ = seen.log
    top_a = current_a.max()
    flat = current_a >= (1 - _CEILING_SHARE) * top_a
    if top_a <= 0 or flat.all() or flat.sum() < max(_FLAT_SHARE * seen.is_loaded.sum(), FEWEST_ROWS / 2):
        return None
    if not (_wanders(seen, flat) or _sags(seen, flat)):
        return None
    return (
        f"the current clips at {top_a:.3g} A, first at {time_s[flat.argmax()]:.0f} s and for "
        f"{flat.sum() * seen.step_s:.0f} s in all, while the voltage shows that the load went higher"
    )


def stuck(seen: Signals) -> str | None:
    """The current repeats one reading, while the voltage wanders or ignores the jump at either end."""
    time_s, current_a, *_ = seen.log
    starts, stops = holds(np.diff(current_a) != 0)
    rows = stops - starts
    least = max(
        FEWEST_ROWS, _FLAT_SHARE * seen.is_loaded.sum(), _HOLD_RATIO * typical(1.0 * rows, 0.25) * (len(rows) > 9)
    )
    for hold in np.argsort(-rows)[: min(_MOST_HOLDS, np.count_nonzero(rows >= least))]:
        start, stop = starts[hold], stops[hold]
        flat = np.zeros(len(time_s), bool)
        flat[start:stop] = True
        edges = np.array([row for row in (start, stop) if 0 < row < len(time_s)], int)
        edges = edges[np.abs(current_a[edges] - current_a[edges - 1]) > seen.log.usual_a / 2]
        if _wanders(seen, flat) or (len(edges) and len(seen.unanswered(edges))):
            return (
                f"the current sticks at {current_a[start]:.3g} A from {time_s[start]:.0f} s to "
                f"{time_s[stop - 1]:.0f} s, while the voltage shows another load"
            )
    return None


def _wanders(seen: Signals, flat: Mask) -> bool:
    """Under a constant current the voltage is smooth: a relaxation or a knee bends it, but only one way at a time."""
    share, whole = seen.blocks(flat), seen.blocks(seen.follows_gap) == 0
    voltage_v, loaded = despiked(despiked(seen.block_v)), seen.is_loaded[flat].any()
    white_v = typical(np.abs(np.diff(seen.log.voltage_v[flat])), 0.68) / np.sqrt(2 * seen.width)
    for span in _SPANS:
        # A window of four spans, after one in which the voltage settles.
        inside, outside = (throughout((share == side) & whole, 5 * span) for side in (1, 0))
        if inside.sum() < 2 * span:
            break
        bend_v, bend_a = bends(voltage_v, span)[span:], bends(despiked(seen.block_a), span)[span:]
        wander_v = np.sort(_reversals(bend_v, span)[inside])
        if not loaded:  # One event in a rest is a plug that is pulled.
            wander_v = wander_v[: -4 * span]
        other_a, other_v = bend_a[:-span][outside], bend_v[:-span][outside]
        unexplained_v = bend_v - bend_a * (other_a @ other_v) / (other_a @ other_a or np.inf)
        others_v = _reversals(unexplained_v, span)[outside]
        noise_v = max(
            rms(np.sort(others_v)[: int(0.9 * len(others_v))])
            if len(others_v) > span
            else VOLTAGE_SHARE * seen.level_v / 2,
            2 * white_v / np.sqrt(span),
            seen.resolution_v / 2,
        )
        if rms(wander_v) > max(_NOISE_RATIO * noise_v, VOLTAGE_SHARE * seen.level_v / 2):
            return True
    return False


def _reversals(bend_v: Floats, span: int) -> Floats:
    """How far the voltage bends one way and then at once the other."""
    return np.where(bend_v[span:] * bend_v[:-span] < 0, np.minimum(np.abs(bend_v[span:]), np.abs(bend_v[:-span])), 0)


def _sags(seen: Signals, flat: Mask) -> bool:
    """Regress the voltage on a trend and the load, with one more term for the rows at the ceiling."""
    current_a, share = seen.block_a, seen.blocks(flat)
    top_a, free = current_a.max(), share == 0
    # One or two set points cannot tell a hidden current from the resistance.
    if len(current_a) < 4 * _KNOTS or len(np.unique((10 * current_a[free] / top_a).round())) < 4:
        return False
    progress = np.cumsum(np.abs(current_a)) / np.abs(current_a).sum()
    trend = (1 - np.abs(progress[:, None] * _KNOTS - np.arange(_KNOTS + 1))).clip(0)
    lagged = [_low_pass(current_a, tau_s / seen.block_s) for tau_s in _TIME_CONSTANTS_S]
    terms = np.column_stack([share, current_a, lagged[0], lagged[1], current_a * (progress - 0.5), trend])
    weights = np.ones(len(share))
    for _ in range(3):  # Huber weights, so that a knee does not count.
        weighted = terms.T * weights
        fitted = np.linalg.lstsq(weighted @ terms, weighted @ seen.block_v, rcond=None)[0]
        residual_v = np.abs(seen.block_v - terms @ fitted)
        noise_v = max(typical(residual_v[free], 0.68), seen.resolution_v / 4, 1e-9)
        weights = 1 / np.maximum(residual_v / (2 * noise_v), 1)
    sag_v, ohm = -fitted[0], -fitted[1:3].sum()
    return bool(
        ohm > 0
        and sag_v > max(_NOISE_RATIO * noise_v, _HIDDEN_SHARE * ohm * top_a)
        and sag_v / ohm * share.sum() * seen.block_s > CHARGE_SHARE * seen.moved_as
    )


def _low_pass(values: Floats, tau: float) -> Floats:
    kernel = np.exp(-np.arange(min(int(5 * tau) + 2, len(values))) / tau)
    return np.convolve(values, kernel / kernel.sum())[: len(values)]
