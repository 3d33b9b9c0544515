"""Telling a log's kind from its current."""

import numpy as np

from ident.logs.inspect.segments import is_charge
from ident.logs.log import Floats, Kind, Log
from ident.logs.recording import runs

SLOW_C_RATE = 1 / 3
_STEADY_WITHIN = 0.025
_STEADY_SHARE = 0.8
_SHORTEST_REST_S = 20
_FULL_DISCHARGE = 0.6  # Of the capacity.
_LEAST_DISCHARGE_AS_PER_AH = 36  # 1 % of the capacity; a log that draws less is judged by its charging too.
_REST_C_RATE = 0.05  # A lower current is a rest, unless the load itself is that low.
_REST_LOAD_SHARE = 0.25  # Of the usual load; a rest carries less.
_SLOW_MARGIN = 1.05  # A test at C/3 may run this much above it.
_SHORTEST_SLOW_S = 600  # A gentle load that ends sooner is an aircraft idling, and no test.
_BRIEF_SHARE = 0.1  # Of the capacity; a log that draws less, and mostly rests, is a pulse test.
_ONE_LOAD_SHARE = 0.9  # Of the charge; a load that draws more is the whole test.
_PAUSE_SHARE = 0.15  # Of the time under load; a gentle test that rests less in between only paused.
_RIPPLE_SHARE = 0.15  # Of the level; a load whose mean deviation is larger is not steady.
_FEWEST_SMOOTH_ROWS = 20  # A shorter load cannot show that it is smooth.
_SMOOTH_LARGEST_STEP = 0.1  # Of the level; no step of a smooth load is larger.
_SMOOTH_MEAN_STEP = 0.01  # Of the level; its mean step is smaller.
_SMOOTH_WANDER = 0.05  # Of the level; it strays less from one rise and one fall.


def guess_kind(log: Log, capacity_ah: float) -> Kind:
    """`slow` or `discharge` for a steady load, `pulse` for steady loads between rests, else `flight`; or `charge`."""
    if is_charge(log):
        return "charge"
    step_s = log.step_s
    current_a = (
        log.current_a
        if (log.current_a * step_s).clip(0).sum() > _LEAST_DISCHARGE_AS_PER_AH * capacity_ah
        else np.abs(log.current_a)
    )
    drawn_as = current_a.clip(0) * step_s
    if not drawn_as.any():
        return "slow"
    level_a = _weighted_quantile(current_a, drawn_as)
    loaded = current_a > min(_REST_LOAD_SHARE * level_a, _REST_C_RATE * capacity_ah)
    starts, stops = runs(loaded)
    steady_as, loads_as = 0.0, np.zeros(len(starts))
    for number, (start, stop) in enumerate(zip(starts, stops, strict=True)):
        loads_as[number] = drawn_as[start:stop].sum()
        steady_as += _steady_as(current_a[start:stop], drawn_as[start:stop])
    is_gentle = _weighted_quantile(current_a, drawn_as, 0.95) <= _SLOW_MARGIN * SLOW_C_RATE * capacity_ah
    if steady_as < _STEADY_SHARE * loads_as.sum():
        return "flight"
    rests = np.count_nonzero(log.time_s[starts[1:]] - log.time_s[stops[:-1] - 1] >= _SHORTEST_REST_S)
    partial = np.count_nonzero(loads_as < _FULL_DISCHARGE * 3600 * capacity_ah)
    is_brief = loads_as.sum() < _BRIEF_SHARE * 3600 * capacity_ah and step_s[loaded].sum() < 0.5 * log.time_s[-1]
    is_one_load = loads_as.max() > _ONE_LOAD_SHARE * loads_as.sum()
    loaded_s = step_s[loaded].sum()
    only_pauses = is_gentle and log.time_s[stops[-1] - 1] - log.time_s[starts[0]] < (1 + _PAUSE_SHARE) * loaded_s
    if is_brief or (rests >= 1 and partial >= max(2, len(starts) / 2) and not (is_one_load or only_pauses)):
        return "pulse"
    if is_gentle:
        return "slow" if loaded_s >= _SHORTEST_SLOW_S else "flight"
    return "discharge"


def _weighted_quantile(values: Floats, weights: Floats, share: float = 0.5) -> float:
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, share * total[-1])]])


def _steady_as(current_a: Floats, drawn_as: Floats) -> float:
    """The charge that one load draws near its own level, judged on block means to see through noise."""
    blocks = np.arange(0, len(current_a), max(1, len(current_a) // 50))
    mean_a = np.add.reduceat(current_a, blocks) / np.diff(blocks, append=len(current_a))
    block_as = np.add.reduceat(drawn_as, blocks)
    level_a = _weighted_quantile(mean_a, block_as)
    if _is_smooth(current_a[len(current_a) // 50 + 1 : -1], mean_a, level_a):
        return float(drawn_as.sum())
    if np.abs(current_a - level_a) @ drawn_as > _RIPPLE_SHARE * level_a * drawn_as.sum():
        return 0.0  # Block means would hide a fast, repeating load.
    return float(block_as[np.abs(mean_a - level_a) <= _STEADY_WITHIN * level_a].sum())


def _is_smooth(current_a: Floats, mean_a: Floats, level_a: float) -> bool:
    """Whether a load only drifts up and then down, as a charger's does at constant power or voltage."""
    if len(current_a) < _FEWEST_SMOOTH_ROWS:
        return False
    change_a, wander_a = np.abs(np.diff(current_a)), np.abs(np.diff(mean_a)).sum()
    one_hump_a = 2 * mean_a.max() - mean_a[0] - mean_a[-1]
    is_calm = change_a.max() < _SMOOTH_LARGEST_STEP * level_a and change_a.mean() < _SMOOTH_MEAN_STEP * level_a
    return bool(is_calm and wander_a < one_hump_a + _SMOOTH_WANDER * level_a)
