"""Telling a log's kind from its current."""

import numpy as np

from ident.logs.log import Kind, Log

SLOW_C_RATE = 1 / 3


def guess_kind(log: Log, capacity_ah: float) -> Kind:
    """`slow` or `discharge` for one steady load, `pulse` for steady loads between rests, else `flight`."""
    current_a, step_s = log.current_a, log.step_s
    charge = np.abs(current_a) * step_s
    if not charge.sum():
        return "slow"
    order = np.argsort(np.abs(current_a))
    typical_a = abs(current_a[order[np.searchsorted(np.cumsum(charge[order]), charge.sum() / 2)]])
    resting = np.abs(current_a) < min(0.1 * typical_a, 0.05 * capacity_ah)
    state = np.where(resting, 0, np.sign(current_a))
    starts = np.flatnonzero(np.diff(state, prepend=2))
    lengths_s = np.add.reduceat(step_s, starts)
    steady_as, discharges = 0.0, 0
    for start, stop in zip(starts, [*starts[1:], len(state)], strict=True):
        if state[start] > 0:
            load, weight = current_a[start:stop], charge[start:stop]
            level = load[np.searchsorted(np.cumsum(weight), weight.sum() / 2)]
            steady_as += weight[np.abs(load - level) <= 0.06 * level].sum()
            discharges += weight.sum() > 1e-4 * charge.sum()
    if steady_as < 0.85 * charge[state > 0].sum():
        return "flight"
    rests = (state[starts] == 0) & (lengths_s >= 20)
    if discharges >= 3 and rests.sum() >= 2:
        return "pulse"
    return "slow" if typical_a <= 1.05 * SLOW_C_RATE * capacity_ah else "discharge"
