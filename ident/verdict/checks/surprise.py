"""Whether a new log is plausible under its pack's set, before anything is learned from it.

The log is fitted with the set as its prior, and with the capacity and the resistance left open. How far the capacity
then lies from the set's is judged against all that could have moved it: the set's own uncertainty, the ageing since,
the spread from day to day, and what this one log cannot tell.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.findings import Finding, finding
from ident.inference.assumptions import GAIN_SPREAD, IMPLAUSIBLE, SENSOR_SHARE
from ident.inference.data import CampaignLog
from ident.inference.effects import Effect
from ident.inference.predictive import is_as_an_aircraft_reads, levels_of
from ident.inference.prior_set import PriorSet
from ident.inference.uncertainty.posterior import Posterior
from ident.inference.update import prior_setup
from ident.inference.wear import WEAR
from ident.models.base import Values
from ident.optimizers.base import Optimizer
from ident.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.parameters import Z95
from ident.verdict.limits import DOUBTFUL, REGAINED

_NOISE_CELL_V = 0.02  # An aged pack strays this far from its old curve. Only a spike is to be an outlier.


class Measurement(NamedTuple):
    """A capacity that a bench test of the pack gave."""

    cycle: int
    capacity_ah: float


class Departure(NamedTuple):
    """How one log differs from a set in capacity, with its standard deviation, and in resistance. All are e-folds."""

    capacity: float
    deviation: float
    resistance: float


def departure(prior: PriorSet, log: CampaignLog, alone: Optimizer | None = None) -> Departure:
    """With `alone`, that optimizer searches the capacity, and everything else is held."""
    log = replace(log, split="train", cycle=None, age=prior.age, weight=1.0)
    setup = prior_setup(replace(prior, open_scales=True), [log])
    if alone:
        setup.nuisance = replace(setup.nuisance, tested={})
    of_the_set = {each.name: each.guess for each in setup.parameters}
    all_else = of_the_set | {e.name: e.guess for e in setup.nuisance.parameters() if e.name != Effect.PACK_CAPACITY}
    noise_v, optimizer = _NOISE_CELL_V * setup.hints.cells, alone or levenberg_marquardt(1e-4)
    # A log that the set would take far past empty or full has no slope to follow.
    start = setup.initial_guess.start_soc[log]
    moved_ah, room = (-log.log.drawn_ah.min(), 1 - start) if log.kind == "charge" else (log.log.drawn_ah.max(), start)
    drawn = 3600 * moved_ah / max(room, 0.1) / setup.hints.capacity_c

    def fitted(hold: Values) -> Departure:
        problem = setup.problem(setup.default_terms, [setup.coarse[log]], noise_v, hold=hold)
        starts = [problem.space.point({Effect.PACK_CAPACITY: np.log([share])}) for share in (max(drawn, 1), drawn)]
        point = optimizer(problem, min(starts, key=problem.cost)[None], 100 * (problem.size + 1), 0)[0].point
        posterior, values = Posterior(problem, point), problem.space.values(point)
        slopes = posterior.derivative[problem.space.slices[Effect.PACK_CAPACITY]]
        deviation = float(np.linalg.norm(slopes @ posterior.covariance.posterior))
        return Departure(float(values[Effect.PACK_CAPACITY][0]), deviation, float(values[Effect.PACK_RESISTANCE][0]))

    found = fitted(all_else if alone else of_the_set)
    if log.kind == "flight" and found.capacity > 0:
        # A cold pack that warms in flight has as flat a curve as a larger one. Only the larger one's lies higher.
        return found._replace(capacity=float(np.clip(fitted(all_else).capacity, 0, found.capacity)))
    return found


def surprises(
    prior: PriorSet, log: CampaignLog, shown: Departure, benches: Sequence[Measurement], grounded: bool
) -> list[Finding]:
    """For a log that shows far less capacity than the set, or more than a pack can regain.

    A `grounded` pack's set holds what its failure showed, so its bench test is compared only with earlier ones.
    """
    current, on_bench = prior.subject, log.is_bench_test
    cycles = 0.0 if prior.joining or log.stated_age is None else log.stated_age - prior.age
    of_the_day = levels_of(current).spread.capacity * (not on_bench)
    unchecked = GAIN_SPREAD * (is_as_an_aircraft_reads(current) and not log.aircraft)
    # The set holds what a rest gave to its last bench test, and a new one has its own.
    doubts = [prior.capacity_deviation, shown.deviation, of_the_day, unchecked, WEAR.recovery * on_bench]
    most_loss = IMPLAUSIBLE * np.linalg.norm([*doubts, WEAR.after(max(cycles, 0))])
    most_gain = DOUBTFUL * np.linalg.norm([*doubts, WEAR.after(min(cycles, 0)), REGAINED * on_bench])
    capacity_ah = current.capacity_ah * np.exp(shown.capacity)
    shows = f"An implausible capacity: {log.name} shows {capacity_ah:.3f} Ah"
    if shown.capacity < -most_loss:
        since = f"against {current.label}" if prior.joining else f"in {_cycles(cycles)}"
        message = (
            f"{shows}, a loss of {-100 * np.expm1(shown.capacity):.1f} % {since}, where "
            f"{-100 * np.expm1(-most_loss):.0f} % is credible. "
            "Either the pack is failing or the current sensor reads low."
        )
        return [finding("capacity-lost", log.name, message, evidence=log.sha256)]
    against, gain = current.label, shown.capacity * (shown.capacity > most_gain and not (on_bench and grounded))
    # A rest gives back only what was lost, so small gains must not add up.
    best = max(benches, key=lambda each: each.capacity_ah, default=None)
    for bench in (benches[0], best) if best and on_bench and cycles >= 0 else ():
        later = (log.cycle or 0) - bench.cycle
        most = max(IMPLAUSIBLE * REGAINED - WEAR.batch_trend * later, IMPLAUSIBLE * SENSOR_SHARE / Z95)
        if (above := np.log(capacity_ah / bench.capacity_ah)) > np.hypot(most, IMPLAUSIBLE * shown.deviation):
            against, gain = f"the bench test {_cycles(later)} before", above
    if not gain:
        return []
    message = (
        f"{shows}, which is {100 * np.expm1(gain):.1f} % more than {against}. A pack does not grow so much, so a "
        "current sensor is probably wrong."
    )
    return [finding("sensors-disagree" if benches and not on_bench else "capacity-grew", log.name, message)]


def _cycles(count: float) -> str:
    whole = max(round(count), 0)
    return f"{whole} cycle{'s' * (whole != 1)}"
