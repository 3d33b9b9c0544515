"""The SOC that a run really had, and when its voltage really got low, found without a filter."""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ident.estimate.filters import Filter
from ident.estimate.gate import RESTING_C_RATE
from ident.estimate.plan import loaded_span_s
from ident.logs.log import Floats, Log
from ident.models import simulation
from ident.models.load import BLOCK_S

TRUTH_COLUMN = "true_soc"
MOST_TRUE_SOC = 1.5  # A column that exceeds this is in percent.
REST_S = 60.0  # The shortest rest after a run from which its SOC is read.
_READING_S = 10  # The resting voltage is averaged over this much of the log's end.
_LEAST_SPAN = 0.3  # Of SOC, for a run to measure its own capacity.
_AIRBORNE_SHARE, _USUAL_QUANTILE = 0.3, 0.75  # Under this share of that quantile of the current, nothing flies.
_VAGUEST = 0.05  # A resting voltage that leaves more SOC than this open is on too flat a curve.

Source = Literal["column", "rest", "counted", "voltage"]
SOURCES: dict[Source, str] = {
    "column": f"the log's {TRUTH_COLUMN} column",
    "rest": "the resting voltage after the run, counted back",
    "counted": "charge counted from the start against the set's own capacity, which cannot show that it is wrong",
    "voltage": f"the first time that the measured voltage, as a median over {BLOCK_S:g} s of flight, is at the cut-off",
}


class Truth(NamedTuple):
    """`capacity_ah` is what the run itself shows, if it does."""

    soc: Floats
    source: Source
    capacity_ah: float | None = None


def true_soc(estimator: Filter, log: Log, temperature_c: Floats, stated_start: float | None) -> Truth:
    """From the log's own column; else as Hogge did, from the rest after the run; else by counting alone."""
    drawn_ah, capacity_ah = log.drawn_ah, float(estimator.values["C_max"]) / 3600
    column = log.extra.get(TRUTH_COLUMN)
    if column is not None and (read := np.isfinite(column)).sum() > 1:
        soc = np.interp(log.time_s, log.time_s[read], column[read])
        return Truth(
            soc, "column", float(drawn_ah[-1] / (soc[0] - soc[-1])) if soc[0] - soc[-1] > _LEAST_SPAN else None
        )
    model, values, first = estimator.plant.model, estimator.values, int(np.argmax(np.isfinite(log.voltage_v)))
    start = stated_start
    if start is None:
        start = simulation.soc_at(model, values, log.voltage_v[first], temperature_c[first], log.current_a[first])
    end = _rested_soc(estimator, log, temperature_c, start)
    if end is None:
        return Truth(start - drawn_ah / capacity_ah, "counted")
    known_start = stated_start is not None or (
        abs(log.current_a[first]) < RESTING_C_RATE * capacity_ah and _is_steep(estimator, start)
    )
    own_ah = float(drawn_ah[-1] / (start - end)) if known_start and start - end > _LEAST_SPAN else None
    return Truth(end + (drawn_ah[-1] - drawn_ah) / (own_ah or capacity_ah), "rest", own_ah)


def _rested_soc(estimator: Filter, log: Log, temperature_c: Floats, start: float) -> float | None:
    """Hogge waited an hour. After a shorter rest, the recovery that the model still expects is added."""
    model, values, stopped_s = estimator.plant.model, estimator.values, loaded_span_s(log)[1]
    last = np.flatnonzero((log.time_s >= log.time_s[-1] - _READING_S) & np.isfinite(log.voltage_v))
    if log.time_s[-1] - stopped_s < REST_S or not len(last):
        return None
    trace = simulation.run(model, values, log.step_s, log.current_a, temperature_c, start, temperature_c[0])
    settled_v = simulation.ocv_curve(model, values, trace.soc[-1:], trace.temperature_c[-1])[0]
    resting_v = np.mean(log.voltage_v[last] - trace.voltage_v[last]) + settled_v
    soc = simulation.soc_at(model, values, resting_v, temperature_c[-1])
    return soc if _is_steep(estimator, soc) else None


def _is_steep(estimator: Filter, soc: float) -> bool:
    """Whether the open-circuit curve is steep enough here for a voltage to tell the SOC."""
    ends = soc + np.array([-_VAGUEST, _VAGUEST])
    rise_v = np.diff(simulation.ocv_curve(estimator.plant.model, estimator.values, ends))[0]
    return bool(rise_v / 2 > estimator.open_loop_v)


def sustained_v(log: Log) -> tuple[Floats, Floats]:
    """The times of the rows in flight, and the median voltage over the `BLOCK_S` around each."""
    flying = (log.current_a > _AIRBORNE_SHARE * np.quantile(log.current_a, _USUAL_QUANTILE)) & np.isfinite(
        log.voltage_v
    )
    volts = pd.Series(log.voltage_v[flying], pd.to_timedelta(log.time_s[flying], unit="s"))
    return log.time_s[flying], volts.rolling(pd.Timedelta(seconds=BLOCK_S), center=True).median().to_numpy()


def crossing_s(time_s: Floats, level: Floats, threshold: float) -> float | None:
    """When an SOC or a voltage first falls to a threshold."""
    if not len(below := np.flatnonzero(level <= threshold)):
        return None
    rows = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(threshold, level[rows], time_s[rows]))
