"""A current that is not the one which moves this voltage."""

import numpy as np

from ident.logs.inspect.faults.signals import (
    FEWEST_ROWS,
    LEAST_CORRELATION,
    SENSOR_LAG_S,
    VOLTAGE_SHARE,
    Signals,
    bends,
    correlation,
    rms,
    throughout,
)
from ident.logs.log import Floats
from ident.logs.recording import typical

_SPANS = (1, 2, 4, 8, 16)  # Blocks; a slow or noisy sensor follows the load only on the longer scales.
_VARYING_SHARE = 0.05  # Of the usual load; a current that varies less is steady, and has nothing to be followed.
_SHIFT_GAIN = 2  # A shift must raise the correlation this many times, which a load that repeats itself does not.
_CHANCE_SIGMAS = 8  # The best of many shifts reaches fewer standard errors by chance.


def out_of_step(seen: Signals) -> str | None:
    """The voltage follows the current far better if one of them is shifted in time."""
    if seen.is_coarse or len(seen.block_a) < 5 * FEWEST_ROWS:
        return None
    bend_a, bend_v = (_tamed(bends(each, 2)) for each in (seen.block_a, seen.block_v))
    if rms(bends(seen.block_a, 2)) < _VARYING_SHARE * seen.log.usual_a / 2:
        return None
    count = len(bend_a)
    size = 1 << (2 * count).bit_length()
    products = np.fft.irfft(np.fft.rfft(bend_a, size) * np.fft.rfft(bend_v, size).conj())
    shifts = np.arange(-(count // 3), count // 3 + 1)
    # The reader takes the sign from the voltage, so here it may be wrong.
    match = np.abs(products[shifts]) / (count * rms(bend_a) * rms(bend_v) or np.inf)
    near = np.abs(shifts) <= max(SENSOR_LAG_S / seen.block_s, 1)
    if match.max() < max(LEAST_CORRELATION, _CHANCE_SIGMAS / np.sqrt(count), _SHIFT_GAIN * match[near].max()):
        return None
    shift_s = shifts[match.argmax()] * seen.block_s
    return (
        f"the voltage does not follow the current from {seen.log.time_s[seen.is_loaded.argmax()]:.0f} s on: "
        f"the current is logged about {abs(shift_s):.0f} s too {'late' if shift_s > 0 else 'early'}"
    )


def unrelated(seen: Signals) -> str | None:
    """Current and voltage both vary, and on no time scale together."""
    if seen.is_coarse:
        return None
    best, varies = 0.0, False
    loaded = seen.blocks(seen.is_loaded) > 0
    reach = max(round(SENSOR_LAG_S / seen.block_s), 1)
    for span in _SPANS:
        used = np.flatnonzero(throughout(seen.is_whole, 3 * span) & ~throughout(~loaded, 3 * span))
        if len(used) < FEWEST_ROWS * span:
            break
        bend_a, bend_v = _tamed(bends(seen.block_a, span)[used]), bends(seen.block_v, span)
        for shift in range(-reach, reach + 1):
            best = max(best, abs(correlation(bend_a, _tamed(bend_v[(used + shift).clip(0, len(bend_v) - 1)]))))
        if best > LEAST_CORRELATION:
            return None
        # Judged on the longest scale, where the sensors' noise has averaged out.
        varies = (
            span > 2
            and rms(bend_a) > _VARYING_SHARE * seen.log.usual_a
            and rms(_tamed(bend_v[used])) > max(VOLTAGE_SHARE * seen.level_v / 2, seen.resolution_v)
        )
    if not varies:
        return None
    time_s = seen.log.time_s[seen.is_loaded]
    return (
        f"the voltage does not follow the current from {time_s[0]:.0f} s to {time_s[-1]:.0f} s, "
        "so the current is noise or belongs to something else"
    )


def _tamed(values: Floats) -> Floats:
    """Cap the largest, so that neither a spike nor a take-off that two flights share decides."""
    cap = typical(np.abs(values), 0.9)
    return values.clip(-cap, cap)
