"""When to call the alarm, which is late if it leaves less than its window's time and early if it leaves more.

The time left is taken as logistic on each side of its median. The scale a below puts the 2.5 % point at the earliest
time, and the scale b ≥ a above puts the 97.5 % point at the latest. With the median d above the middle of a window ±w,

    P(late) = 1 / (1 + exp((w + d) / a))        P(early) = 1 / (1 + exp((w - d) / b))

The alarm comes at the least d ≥ 0 for which no more than the share `risk` of these misses are late. So a sure forecast
calls in the middle of the window, and an unsure one sooner.
"""

import math

import numpy as np

from ident.estimate.requirements import WINDOW_S
from ident.logs.log import Floats

ALARM_S = sum(WINDOW_S) / 2
RISK = 0.25  # A late call then weighs as much as three early ones.
TAIL = 0.025  # The chance of less than the earliest time, and of more than the latest.
_HALF_WINDOW = 1 - WINDOW_S[0] / ALARM_S  # As a share of the alarm's lead.
_TAIL_SCALES = math.log(1 / TAIL - 1)
_LEAST_SCALE_S = 1e-3  # This admits a time that is known exactly.
_HALVINGS = 16


def due_in_s(earliest_s: Floats, median_s: Floats, latest_s: Floats, lead_s: float, risk: float) -> Floats:
    """How long after each forecast the alarm is due, if it is to leave `lead_s`."""
    below_s = np.maximum((median_s - earliest_s) / _TAIL_SCALES, _LEAST_SCALE_S)
    above_s = np.maximum((latest_s - median_s) / _TAIL_SCALES, below_s)
    half_s, odds = _HALF_WINDOW * lead_s, 1 / risk - 1
    sooner_s, step_s = 0 * below_s, below_s * math.log(2 * odds)  # No forecast needs more than that.
    for _ in range(_HALVINGS):
        step_s = step_s / 2
        trial_s = sooner_s + step_s
        log_odds = np.logaddexp(0, (half_s + trial_s) / below_s) - np.logaddexp(0, (half_s - trial_s) / above_s)
        sooner_s = np.where(log_odds < math.log(odds), trial_s, sooner_s)
    return np.maximum(median_s - lead_s - sooner_s, 0)


def alarm_time_s(time_s: Floats, waits_s: Floats) -> float | None:
    """When the alarm first comes, if the clock counts down each prediction's wait until the next."""
    due_s = time_s + waits_s
    raised = np.flatnonzero(due_s <= np.append(time_s[1:], time_s[-1]))
    return float(due_s[raised[0]]) if len(raised) else None
