"""How a log's voltage answers its current, measured without a model."""

from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats, Log

LOAD_SHARE = 0.15  # Of the usual load; less is a rest or an idle draw.
_POLARISATION_S = 10  # The resistance is taken over this time, as a data sheet's DC resistance is.
_MOST_PAIRS = 4000  # So many pairs of readings give a resistance as well as all would.


class Readings(NamedTuple):
    """The rows of a log that have a voltage, with the current in A that carries its median charge."""

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    drawn_ah: Floats
    usual_a: float


def readings(log: Log) -> Readings:
    """Leave out the rows without a voltage. Their charge still counts."""
    read, size_a = np.isfinite(log.voltage_v), np.abs(log.current_a)
    every = len(log) // _MOST_PAIRS | 1
    usual_a = weighted_median(size_a[::every], (size_a * log.step_s)[::every])
    return Readings(log.time_s[read], log.current_a[read], log.voltage_v[read], log.drawn_ah[read], usual_a)


def resistance_ohm(log: Readings) -> float:
    """The median sag for each ampere. Large changes of load count most, and a knee or a jump hardly at all."""
    late = np.arange(1, len(log.time_s), len(log.time_s) // _MOST_PAIRS | 1)
    early = (np.searchsorted(log.time_s, log.time_s[late] - _POLARISATION_S, "right") - 1).clip(0)
    change_a, change_v = log.current_a[late] - log.current_a[early], log.voltage_v[late] - log.voltage_v[early]
    moved = change_a != 0
    return max(weighted_median(-change_v[moved] / change_a[moved], change_a[moved] ** 2), 0.0)


def weighted_median(values: Floats, weights: Floats) -> float:
    """The value with half the weight on either side; 0 if there are none."""
    if not len(values):
        return 0.0
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(total, total[-1] / 2)]])


def despiked(values: Floats) -> Floats:
    """The running median of three, which removes a lone reading and keeps a step."""
    padded = np.pad(values, 1, mode="reflect")
    before, after = padded[:-2], padded[2:]
    return np.clip(values, np.minimum(before, after), np.maximum(before, after))


def resolution(values: Floats) -> float:
    """The smallest change between two readings; 0 if they never change."""
    changes = np.abs(np.diff(values))
    return float(changes[changes > 0].min()) if changes.any() else 0.0
