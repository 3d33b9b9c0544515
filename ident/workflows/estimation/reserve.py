"""Hogge's fourth requirement: how many go-arounds a pack can still fly when the two-minute warning has run out."""

import numpy as np

from ident.estimate.filters import Beliefs, Estimate, Filter
from ident.estimate.forecast import ForecastSettings, times_left_s
from ident.estimate.loads import Demand
from ident.estimate.plan import Schedule, loaded_span_s
from ident.estimate.strings import energy_j
from ident.logs.log import Log
from ident.models import simulation

MOST_COUNTED = 6
CLIMB_S, CIRCUIT_S = 20.0, 40.0  # What a go-around is taken to be if no plan says. The papers give no figures.


def assumed_go_around(log: Log) -> Schedule:
    """A climb at the highest power that the run held for as long, and a circuit at the run's mean power."""
    first_s, last_s = loaded_span_s(log)
    climb_w = np.max(energy_j(log, log.time_s) - energy_j(log, log.time_s - CLIMB_S)) / CLIMB_S
    mean_w = np.diff(energy_j(log, np.array([first_s, last_s])))[0] / (last_s - first_s)
    return Schedule(np.cumsum([CLIMB_S, CIRCUIT_S]), np.array([max(climb_w, mean_w), mean_w]), np.zeros(2))


def go_arounds(
    estimator: Filter,
    estimate: Estimate,
    ambient_c: float,
    go_around: Schedule,
    siemens: float,
    before: tuple[float, float],
) -> int:
    """How many whole go-arounds fit in before the pack is exhausted, up to `MOST_COUNTED`.

    It is exhausted at SOC 0, or once its voltage under load is down to that at which it rests when empty. `before` is
    the duration in s and the power in W of what is to be flown first, and `siemens` a parasitic load.
    """
    durations_s = np.append(before[0], np.tile(np.diff(go_around.ends_s, prepend=0), MOST_COUNTED))
    power_w = np.append(before[1], np.tile(go_around.power_w, MOST_COUNTED))
    current_a = np.append(0, np.tile(go_around.current_a, MOST_COUNTED))
    demand = Demand(np.cumsum(durations_s), power_w, current_a, np.ones(len(power_w)), True, 0.0, siemens, 0.0)
    empty_v = simulation.ocv_curve(estimator.plant.model, estimator.values, np.zeros(1))[0]
    limits = ForecastSettings(threshold_soc=0.0, cutoff_v=max(float(empty_v), 0.0))
    known = Beliefs(estimate.at(None), np.zeros((1, *2 * estimate.vector.shape)))
    median_s = times_left_s(estimator, limits, known, np.array([ambient_c]), [demand])[0, 1]
    return int(np.clip((median_s - before[0]) / go_around.ends_s[-1], 0, MOST_COUNTED))
