"""Remaining flying time: its earliest, median and latest value, the chance of completing the plan, and the alarm.

The pack is simulated forward until a limit, with every load multiplied by a factor u that is uniform in 1 ± a, for the
spread a. The default method is the unscented transform. With n = 1, κ = 2 and the variance a² / 3, the sigma points are
the mean and both ends:

    u = 1 ± √((n + κ) a² / 3) = 1 ± a

Each is paired with an edge of the SOC's 95 % band, whose standard deviation is σ:

    earliest = t(1 + a, SOC - 1.96 σ)    median = t(1, SOC)    latest = t(1 - a, SOC + 1.96 σ)

The chance of completing the plan is interpolated linearly in 1 / t, from 1 at the earliest through 1/2 to 0.

The method `sampling` is Monte Carlo. The SOC is normal. Half of the draws have one u for all segments, and the others
one for each. It gives the least, the median and the greatest time, and the share of draws that outlast the plan.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from ident.errors import IdentError, suggest
from ident.estimate.filters import Estimate, Filter, require
from ident.estimate.flying import PredictionStart, times_to_limit
from ident.estimate.loads import Demand
from ident.estimate.plan import Schedule
from ident.logs.log import Floats
from ident.models import thermal
from ident.parameters import Z95

THRESHOLD_SOC = 0.3  # The reserve in Hogge's requirements.
_METHODS = ("unscented", "sampling")
_BATCH = 48  # Predictions run in batches of one size, so one compilation serves them all.


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    """When flying must end, and what is assumed of the load until then.

    `remaining`, `estimator` and `verify` take these as keywords. Flying ends at whichever limit comes first.

    Attributes:
        threshold_soc: The SOC at which flying ends, as a fraction. By default it is 0.3, or 0 if there is a `cutoff_v`.
        cutoff_v: The pack's voltage under load at which flying ends, in V.
        spread: Each load is uniform within this fraction of its value, either way.
        method: `unscented` for three sigma points, or `sampling` for Monte Carlo.
        samples: The number of draws under `sampling`.
        average_s: The time over which measured loads are averaged, in s.
        plan_start_s: When the plan begins, in s from the first sample. By default it begins with the load.
        alarm_s: The median time left at which the alarm comes, in s. The default is the middle of Hogge's window of two
            to three minutes.

    Raises:
        IdentError: The method is unknown, or a number is out of its range.
    """

    threshold_soc: float | None = None
    cutoff_v: float | None = None
    spread: float = 0.3
    method: str = "unscented"
    samples: int = 200
    average_s: float = 120.0
    plan_start_s: float | None = None
    alarm_s: float = 150.0

    def __post_init__(self) -> None:
        if self.method not in _METHODS:
            raise IdentError(f"There is no method '{self.method}'. {suggest(self.method, _METHODS)}")
        require("SOC threshold", self.threshold_soc, 0, 0.99, "For 30 %, give 0.3.")
        require("cut-off voltage", self.cutoff_v, 0, 2000)
        require("spread of the load", self.spread, 0, 0.95, "For 30 %, give 0.3.")
        require("number of samples", self.samples, 10, 100_000)
        require("averaging time", self.average_s, 1, 1e6, "Give it in s.")
        require("start of the plan", self.plan_start_s, -1e7, 1e7, "Give it in s from the log's first row.")
        require("alarm's lead", self.alarm_s, 0, 1e6, "Give it in s.")

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest SOC as a fraction, and the lowest voltage in V."""
        usual = THRESHOLD_SOC if self.cutoff_v is None else 0.0
        return usual if self.threshold_soc is None else self.threshold_soc, self.cutoff_v or 0.0


class Remaining(NamedTuple):
    """The flying time left. A time is infinite if the pack would last over a week, as it does without a load.

    Attributes:
        earliest_s: The shortest of the predicted times, in s.
        median_s: Their median, in s.
        latest_s: The longest of them, in s.
        completion: The chance of finishing the plan, from 0 to 1, or NaN without a plan.
    """

    earliest_s: Any
    median_s: Any
    latest_s: Any
    completion: Any


def times_left_s(
    estimator: Filter,
    settings: ForecastSettings,
    plan: Schedule | None,
    estimates: Estimate,
    ambient_c: Floats,
    demands: Sequence[Demand],
) -> Floats:
    """For each moment (a row) and each draw of the load and the SOC (a column), the time until one pack is low."""
    schedule = plan or Schedule(np.array([np.inf]), np.ones(1), np.zeros(1))
    plan_s, present, siemens = np.array(demands, dtype=float).T
    factors, soc_sigmas = _draws(settings, len(schedule.ends_s), estimator.settings.seed)
    moment, draw = np.indices((len(demands), len(factors))).reshape(2, -1)
    segment = np.searchsorted(schedule.ends_s[:-1], np.asarray(plan_s), side="right")
    if not thermal.is_fitted(estimator.values):
        ambient_c = estimates.temperature_c
    limits, times_s = np.array(settings.limits), []
    for first in range(0, len(moment), _BATCH):
        rows = np.minimum(np.arange(first, first + _BATCH), len(moment) - 1)
        at, loads = moment[rows], factors[draw[rows]]
        loads[np.arange(_BATCH), segment[at]] *= present[at]
        vectors = estimates.vector[at]
        vectors[:, 0] += soc_sigmas[draw[rows]] * estimates.deviation[at, 0]
        start = PredictionStart(vectors, estimates.temperature_c[at], ambient_c[at], plan_s[at], siemens[at], loads)
        times_s.append(times_to_limit(estimator.plant, estimator.values, schedule, limits, start))
    return np.concatenate(jax.device_get(times_s))[: len(moment)].reshape(len(demands), -1)


def _draws(settings: ForecastSettings, segments: int, seed: int) -> tuple[Floats, Floats]:
    """Factors on the segments' loads, and errors of SOC in standard deviations, with a row for each draw."""
    if settings.method == "unscented":
        sides = np.array([1.0, 0.0, -1.0])
        return np.outer(1 + settings.spread * sides, np.ones(segments)), -Z95 * sides
    rng = np.random.default_rng(seed)
    shares = rng.uniform(-1, 1, (settings.samples, segments))
    shares[::2] = shares[::2, :1]  # A wind loads every segment alike, and independent draws would average it away.
    return 1 + settings.spread * shares, rng.normal(size=settings.samples)


def summarise(times_s: Floats, settings: ForecastSettings, plan: Schedule | None, plan_s: Floats) -> Remaining:
    """What the draws of `times_left_s` add up to, at each moment."""
    times_s = np.sort(times_s, axis=1)
    completion = np.full(len(times_s), np.nan)
    if plan is not None:
        needed_s = np.maximum(plan.ends_s[-1] - plan_s, 1e-9)
        if settings.method == "sampling":
            completion = np.mean(times_s >= needed_s[:, None], axis=1)
        else:
            # The inverse of the time is nearly linear in the load, and so nearly uniform.
            rates = 1 / np.maximum(times_s[:, ::-1], 1e-12)
            completion = np.array([np.interp(1 / s, row, (0, 0.5, 1)) for s, row in zip(needed_s, rates, strict=True)])
    return Remaining(times_s[:, 0], times_s[:, (times_s.shape[1] - 1) // 2], times_s[:, -1], completion)


def alarm_time_s(time_s: Floats, median_s: Floats, alarm_s: float) -> float | None:
    """When the alarm first comes, if the clock counts down from each prediction until the next."""
    due_s = time_s + np.maximum(median_s - alarm_s, 0)
    raised = np.flatnonzero(due_s <= np.append(time_s[1:], time_s[-1]))
    return float(due_s[raised[0]]) if len(raised) else None
