"""The load of `ident.models.load`, by the method of moments on flights' blocks.

k is the slope of ln P on ln V within flights, so that a heavier flight does not pass for it. Each block's power is then
referred to V_0, the mean voltage. P_0 and s_flight are the mean and the relative standard deviation of the flights'
means, the latter times √(1 + 1/n) to cover a new flight. The gusts g are what is left, with the lag-one correlation r:

    s_gust² = Σ g² / Σ (blocks - 1)        tau_gust = -BLOCK_S / ln r
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats, Log
from ident.models.load import BLOCK_S, K_LIMITS, Load

_AIRBORNE_SHARE = 0.3  # Of the current at which most charge was drawn. Less than this is idling on the ground.
_LEAST_SPREAD = 0.01  # A few flights that happen to agree do not prove a steadier load than this.
_CORRELATION_LIMITS = (0.01, 0.95)  # Blocks cannot show a shorter correlation, nor flights a longer one.


class Blocks(NamedTuple):
    """One flight's means over each whole block, from take-off to landing."""

    power_w: Floats
    voltage_v: Floats


def blocks_of(log: Log) -> Blocks:
    """The blocks of a log, which has none if it draws no charge."""
    charge, read = np.maximum(log.current_a, 0) * log.step_s, np.isfinite(log.voltage_v)
    if not (charge.any() and read.any()):
        return Blocks(np.zeros(0), np.zeros(0))
    airborne_s = log.time_s[log.current_a > _AIRBORNE_SHARE * np.average(log.current_a, weights=charge)]
    edges_s = np.arange(airborne_s[0], airborne_s[-1], BLOCK_S)
    volts = np.interp(log.time_s, log.time_s[read], log.voltage_v[read])
    totals = (np.interp(edges_s, log.time_s, np.cumsum(each * log.step_s)) for each in (volts * log.current_a, volts))
    return Blocks(*(np.diff(total) / BLOCK_S for total in totals))


def fit_load(flights: Sequence[Blocks]) -> Load:
    """The load of several flights, each of several blocks."""
    watts, volts = (
        np.concatenate([each / each.mean() - 1 for each in column]) for column in zip(*flights, strict=True)
    )
    k = float(np.clip(watts @ volts / max(volts @ volts, 1e-12), *K_LIMITS))
    shape = Load(1.0, float(np.mean([each.voltage_v.mean() for each in flights])), k, 0.0, 0.0, 0.0)
    referred_w = [each.power_w / shape.share(each.voltage_v) for each in flights]
    levels_w = np.array([each.mean() for each in referred_w])
    gusts = [each / each.mean() - 1 for each in referred_w]
    squares, products = sum(each @ each for each in gusts), sum(each[1:] @ each[:-1] for each in gusts)
    correlation = np.clip(products / max(squares, 1e-12), *_CORRELATION_LIMITS)
    return shape._replace(
        P_0=levels_w.mean(),
        s_flight=max(levels_w.std(ddof=1) / levels_w.mean() * np.sqrt(1 + 1 / len(flights)), _LEAST_SPREAD),
        s_gust=max(np.sqrt(squares / sum(len(each) - 1 for each in gusts)), _LEAST_SPREAD),
        tau_gust=-BLOCK_S / np.log(correlation),
    )
