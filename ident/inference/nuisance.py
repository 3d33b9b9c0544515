"""Nuisance parameters: the range and the prior of each effect, and how a log's conditions follow from them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ident.inference.ageing import between, whitening, with_jumps
from ident.inference.assumptions import (
    DATED_CAPACITY,
    DATED_RESISTANCE,
    DAY_CAPACITY,
    FLOWN_CAPACITY,
    GAIN_SPREAD,
    KNOWN_SENSOR,
    LAG_SPREAD_S,
    OFFSET_SPREAD_C_RATE,
    OFFSET_SPREAD_CELL_V,
    PACK_CAPACITY,
    PINNED_SPREAD,
    RESISTANCE_PER_FADE,
    START_SOC_SPREAD,
    SUPPORT_DRIFT,
    TESTED_SPREAD,
    WEATHER,
)
from ident.inference.data import CampaignLog
from ident.inference.effects import Effect, Level
from ident.inference.initial_guess.capacity_tests import Count
from ident.inference.kernel.sampling import Conditions, Selector
from ident.inference.lives import Lives
from ident.inference.priors import Tie, block_diagonal
from ident.inference.wear import WEAR
from ident.logs.log import Floats
from ident.logs.parse.dates import settled
from ident.models.base import Parameter, Values
from ident.parameters import Levels, Sensor


class Drift(NamedTuple):
    """The standard deviations of the random effects.

    The logs of one pack differ in capacity and in resistance, and so do a batch's packs, in e-folds. The
    flights of one aircraft differ in the gain of its current, in e-folds, and in its voltage's offset, in V a cell.
    `jumps` has each effect of age and each pack that jumps, with the knot. `starts` has the SOC at which
    capacity tests began, by their first readings.
    """

    capacity: float
    resistance: float
    pack_resistance: float
    current_gain: float
    offset_cell_v: float
    pack_capacity: float
    jumps: frozenset[tuple[Effect, str, int]] = frozenset()
    starts: tuple[tuple[CampaignLog, float], ...] = ()


class Known(NamedTuple):
    """What a set without a logbook says of its pack: its age, the spreads of its scales in e-folds, and its sensors.

    With `levels`, it also says how the pack's logs differ from day to day, which a few logs could not show.
    """

    age: float
    capacity: float
    resistance: float
    sensors: Mapping[str, Sensor]
    levels: Levels | None = None


USUAL_DRIFT = Drift(0.02, 0.08, 0.1, 0.04, 0.02, PACK_CAPACITY)
CAPACITY_LIMITS = (0.4, 2.5)  # As multiples of the initial guess.
_EXACT, _COUNTED = 2e-5, 2e-4  # The spreads of priors that act as constraints: a definition, and a counted charge.
_MOST_IDLE_C_RATE = 0.3  # A first reading above this is a load, and no offset.
_START_LEEWAY = 0.6  # The bounds of a starting SOC that was read from a voltage.
_TESTED_LEEWAY = 0.03  # The same for a later capacity test, which starts full.
_MOST_GROWTH = 0.1  # Of the spread of a trend. Packs do not grow, but a descent must be able to leave its start at 0.
_FLEET_FLIGHTS = 20
# For the capacity and the resistance: the effects of a pack's age, of its batch's and of a day, and a unit of fade.
AGEING = (
    (Effect.AGE_CAPACITY, Effect.WEAR_CAPACITY, Effect.LOG_CAPACITY, -1.0),
    (Effect.AGE_RESISTANCE, Effect.WEAR_RESISTANCE, Effect.LOG_RESISTANCE, RESISTANCE_PER_FADE),
)


@dataclass(frozen=True, eq=False)
class NuisanceParameters:
    """The effects of one batch. A pack's own scales hold at its first age. Held-out logs get nothing of their own."""

    logs: Sequence[CampaignLog]  # The training logs.
    start_soc: Mapping[CampaignLog, float]  # Guesses, but for the logs that state theirs and for the anchor.
    anchor: CampaignLog | None
    cells: int
    capacity_ah: float
    capacity_limits: tuple[float, float] = CAPACITY_LIMITS
    reference: CampaignLog | None = None  # Its capacity is the model's. Without one, the batch's mean is.
    supporting: frozenset[CampaignLog] = frozenset()  # Bench tests whose conditions flights cover too.
    tested: Mapping[CampaignLog, Count] = field(default_factory=dict)
    modes: tuple[str, ...] = ()  # The role of each of the model's shape modes.
    blind: frozenset[CampaignLog] = frozenset()  # Logs without a temperature, beside others that have one.
    known: Known | None = None

    @cached_property
    def lives(self) -> Lives:
        return Lives(self.logs, dict.fromkeys(self.packs, self.known.age) if self.known else {})

    @cached_property
    def packs(self) -> list[str]:
        return list(dict.fromkeys(each.pack for each in self.logs))

    @cached_property
    def aircraft(self) -> list[str]:
        """Gains and voltages are relative to the first, which flew most of the earliest flights. So it stays first."""
        named = [each for each in self.logs if each.aircraft is not None]
        order = np.argsort(np.array(settled([each.log.dates for each in named]) or range(len(named))), kind="stable")
        names = [named[k].aircraft or "" for k in order]
        return sorted(dict.fromkeys(names), key=Counter(names[:_FLEET_FLIGHTS]).__getitem__, reverse=True)

    @cached_property
    def later_tests(self) -> list[CampaignLog]:
        """The capacity tests that came after their pack's first age."""
        return [each for each in self.tested if self.lives.age(each) > self.lives.pack_knots[each.pack][0]]

    @cached_property
    def pinned_starts(self) -> list[CampaignLog]:
        """The capacity tests that begin where their first reading says. A start of its own would hide a wrong knee."""
        tests = dict.fromkeys([*self.later_tests, *(each for each in self.logs if each.kind == "slow")])
        return [each for each in tests if each.start_soc is None and each is not self.anchor]

    @property
    def shapes(self) -> int:
        """How many shape modes are in play, which is none until the logs differ in age."""
        return len(self.modes) * (len(self.lives.shape_knots) > 1)

    @property
    def is_fleet(self) -> bool:
        """Whether many of the logs are flights whose sensors change by the day."""
        return bool(self.sensors_drift.sum() >= _FLEET_FLIGHTS)

    def terms(self) -> dict[str, bool]:
        """What validation may switch on or off."""
        # A capacity that each log may choose would hide what load and cold do to the knee, if any log shows that.
        # A flight's own gain already changes its capacity, and with both a few flights fit almost any curve.
        is_shown = self.reference is not None or self.known is not None
        drifts = {"drift": True, "capacity drift": not (is_shown or self.sensors_drift.any())}
        repeats = drifts if len(self.logs) > len(self.packs) else {}
        repeats = dict.fromkeys(drifts, True) if self.known and self.known.levels else repeats
        sensors = {"sensor drift": bool(self.sensors_drift.any()), "sensors": bool(self.aircraft)}
        return (
            repeats
            | ({"ageing": False} if self.lives.dates_show_ageing else {})
            | {term: True for term, offered in sensors.items() if offered}
        )

    def parameters(self, drift: Drift = USUAL_DRIFT, terms: Collection[str] = ()) -> list[Parameter]:
        """One for each effect, in their order."""
        found = [*self._of_packs(drift), *self._of_logs(drift, terms), *self._of_aircraft()]
        by_name = {each.name: each for each in found}
        return [by_name[effect] for effect in Effect]

    def ties(self, drift: Drift, stiffness: float) -> list[Tie]:
        """Draw packs toward their batch and each age toward the last, and pin the scale of SOC."""
        ties = [*self._through_life(drift, stiffness)]
        ties += [self._counted(log, count) for log, count in self.tested.items()]
        ties += [
            self._on_flat(self._start_of(log), TESTED_SPREAD if log in self.later_tests else PINNED_SPREAD, soc)
            for log, soc in drift.starts
        ]
        count = len(self.packs)
        if self.known:
            return [*ties, Tie((Effect.PACK_CAPACITY,), np.eye(count), self.known.capacity)]
        ties.append(Tie((Effect.PACK_CAPACITY,), np.eye(count) - 1 / count, drift.pack_capacity))
        if self.reference is not None:
            # A slow test ends at SOC 0, so one that began a little short of full gave a little less than the capacity.
            short = self._start_of(self.reference) * (self.reference in dict(drift.starts))
            return [
                *ties,
                self._on_flat(self._capacity_of(self.reference) + short, _EXACT, float(self._guesses @ short)),
            ]
        # At the logs' mean date, so that an ageing leaves the curves where they are.
        mean = np.append(np.ones(count) / count, self.lives.later_shares.mean())
        # One flight's sensor gave the guess. Held to that, the flights' own gains would have to make up its error.
        spread = FLOWN_CAPACITY if self.sensors_drift.any() else _EXACT
        return [*ties, Tie((Effect.PACK_CAPACITY, Effect.TREND_CAPACITY), mean, spread)]

    def selector(self, log: CampaignLog) -> Selector:
        """What turns these parameters, flattened, into one log's conditions."""
        lives, packs = self.lives, [self.packs.index(log.pack)] if log.pack in self.packs else range(len(self.packs))
        rows: dict[Level, Mapping[int, float]] = {
            Level.PACK: dict.fromkeys(packs, 1 / len(packs)),
            Level.AGE: lives.weights(log),
            Level.SHAPE: {},
            Level.CYCLES: {0: lives.age(log) - lives.first_age},
            Level.DATES: {0: lives.later_share(log)},
            Level.AIRCRAFT: {self.aircraft.index(log.aircraft): 1.0} if log.aircraft in self.aircraft else {},
            Level.LOG: {self._numbers[log]: 1.0} if log in self._numbers else {},
        }
        # A slow discharge would explain its curve by wild changes of the dynamics, which it cannot identify.
        entries = [
            (Conditions._fields.index(effect.condition), first + row, weight)
            for effect, first in self._first.items()
            for row, weight in rows[effect.level].items()
            if log.is_loaded or effect not in (Effect.AGE_RESISTANCE, Effect.WEAR_RESISTANCE)
        ]
        first_shape = Conditions._fields.index("shape")
        felt = [mode for mode, role in enumerate(self.modes) if log.is_loaded or role == "ocv"]
        for knot, weight in between(lives.age(log), lives.shape_knots).items():
            first = self._first[Effect.WEAR_SHAPE] + knot * self.shapes
            entries += [(first_shape + mode, first + mode, weight) for mode in felt]
        return Selector.of(entries, first_shape + self.shapes)

    def flattened(self, values: Values) -> Floats:
        """These parameters' values as one vector."""
        return np.concatenate([values[effect] for effect in Effect])

    @cached_property
    def own_columns(self) -> np.ndarray:
        """For each training log, the places in that vector of what belongs to it alone."""
        firsts = [first for effect, first in self._first.items() if effect.level is Level.LOG]
        return np.arange(len(self.logs))[:, None] + firsts

    def _of_packs(self, drift: Drift) -> list[Parameter]:
        lives, zeros, fades = self.lives, np.zeros(len(self.packs)), float(not self._is_rigid)
        low, high = np.log(self.capacity_limits)
        reach = 1.5 * (len(self.packs) > 1 or self.known is not None)
        spread = self.known.resistance if self.known else drift.pack_resistance
        ages, shapes = np.zeros(len(lives.rows)), np.zeros(self.shapes * (len(lives.shape_knots) - 1))
        trend = np.array([WEAR.batch_trend * any(lives.age(each) != lives.first_age for each in self.logs)])
        counted = len(self.packs) > 1 and any(each.kind == "slow" for each in self.tested)

        def dated(effect: Effect, usual: float) -> Parameter:
            low, high = sorted((-_MOST_GROWTH * usual, 10 * usual))
            return Parameter(effect, "", np.zeros(1), low, high, spread=abs(usual) or 1, terms=("ageing",))

        return [
            Parameter(Effect.PACK_CAPACITY, "", np.clip(zeros, low, high), low, high),
            Parameter(Effect.PACK_RESISTANCE, "", zeros, -reach, reach, spread=zeros + spread),
            Parameter(Effect.AGE_CAPACITY, "", ages, -1.5 * fades, 1.5 * fades),
            Parameter(Effect.AGE_RESISTANCE, "", ages, -2.5, 2.5),
            replace(_around(Effect.WEAR_CAPACITY, fades * trend), high=_MOST_GROWTH * fades * trend),
            _around(Effect.WEAR_RESISTANCE, RESISTANCE_PER_FADE * trend),
            Parameter(Effect.WEAR_SHAPE, "", shapes, -1.0, 1.0),
            dated(Effect.TREND_CAPACITY, 0.0 if counted else fades * DATED_CAPACITY),
            dated(Effect.TREND_RESISTANCE, -DATED_RESISTANCE),
        ]

    def _of_logs(self, drift: Drift, terms: Collection[str]) -> list[Parameter]:
        each_log = np.ones(len(self.logs))
        loaded = np.array([not each.starts_near_ocv(self.capacity_ah) for each in self.logs], dtype=float)
        # A slow log's resistance cannot be told from the curve, so one of its own would only hide a wrong curve.
        under_load = np.array([each.is_loaded for each in self.logs])
        # One of a steady discharge's own would hide what the differences between rates show.
        changing = np.array([each.is_dynamic for each in self.logs])
        starts = np.array([self.start_soc[each] if each.start_soc is None else each.start_soc for each in self.logs])
        leeway = np.array([_START_LEEWAY * (each.start_soc is None and each is not self.anchor) for each in self.logs])
        leeway = np.minimum(leeway, [_TESTED_LEEWAY if each in self.later_tests else 1 for each in self.logs])
        supports = np.array([each in self.supporting for each in self.logs])
        # A flight sees its capacity only through the model, whose errors must not pass for ageing.
        later = np.array(
            [e.kind == "flight" and self.lives.age(e) > self.lives.pack_knots[e.pack][0] for e in self.logs]
        )
        spreads = np.where(supports, SUPPORT_DRIFT, drift.capacity if "capacity drift" in terms else self.day_capacity)
        drifts = (supports | later | ("capacity drift" in terms)) & ~self._define_capacity & (not self._is_rigid)
        highest = np.minimum(starts + leeway, 1.1)

        def of_flights(effect: Effect, usual: float, spread: float) -> Parameter:
            return replace(_around(effect, usual * self.sensors_drift, "sensor drift"), spread=spread * each_log)

        return [
            replace(_around(Effect.LOG_CAPACITY, 0.03 * drifts), spread=spreads),
            replace(_around(Effect.LOG_RESISTANCE, 0.1 * changing, "drift"), spread=drift.resistance * each_log),
            _around(Effect.LOG_WEATHER, WEATHER * under_load * [each in self.blind for each in self.logs]),
            of_flights(Effect.LOG_GAIN, USUAL_DRIFT.current_gain, drift.current_gain),
            of_flights(Effect.LOG_OFFSET, self.cells * USUAL_DRIFT.offset_cell_v, self.cells * drift.offset_cell_v),
            Parameter(
                Effect.START_SOC,
                "",
                starts,
                starts - leeway,
                highest,
                spread=START_SOC_SPREAD * each_log,
            ),
            Parameter(Effect.PRELOAD, "", 0.05 * loaded, 1e-6 * loaded, 2 * loaded, spread=each_log),
        ]

    def _of_aircraft(self) -> list[Parameter]:
        # Logs that name no aircraft count as true, as does a set that is the prior. Else the first aircraft does.
        relative = np.arange(len(self.aircraft)) >= (all(each.aircraft for each in self.logs) and not self.known)
        # An offset shows in what a sensor reads before take-off.
        idle_a = [min(abs(e.first_reading[1]) for e in self.logs if e.aircraft == name) for name in self.aircraft]
        spreads = {
            Effect.CURRENT_GAIN: GAIN_SPREAD * relative,
            Effect.CURRENT_OFFSET: np.minimum(idle_a, _MOST_IDLE_C_RATE * self.capacity_ah)
            + OFFSET_SPREAD_C_RATE * self.capacity_ah,
            Effect.CURRENT_LAG: np.full(len(self.aircraft), LAG_SPREAD_S),
            Effect.VOLTAGE_OFFSET: OFFSET_SPREAD_CELL_V * self.cells * relative,
        }
        sensors = self.known.sensors if self.known else {}
        left, found = np.array([KNOWN_SENSOR if name in sensors else 1 for name in self.aircraft]), []
        for effect, spread in spreads.items():
            mean = np.array([getattr(sensors.get(name, Sensor()), effect.condition) for name in self.aircraft])
            mean = np.log(mean) if effect is Effect.CURRENT_GAIN else mean
            found.append(_around(effect, left * spread, "sensors", mean=mean))
        return found

    def _through_life(self, drift: Drift, stiffness: float) -> list[Tie]:
        lives, ties = self.lives, []
        for effect, _, _, per_fade in AGEING if lives.rows else ():
            each_pack = (
                with_jumps(covariance, [knot for *whose, knot in drift.jumps if whose == [effect, pack]])
                for pack, covariance in lives.covariances.items()
            )
            ties.append(Tie((effect,), block_diagonal([*map(whitening, each_pack)]), abs(per_fade)))
        if self.shapes:
            cycles, of_curve = lives.shape_knots[1:] - lives.first_age, np.array(self.modes) == "ocv"
            rows = [np.kron(whitening(WEAR.of_shape(cycles, own)), np.diag(of_curve == own)) for own in (True, False)]
            ties.append(Tie((Effect.WEAR_SHAPE,), rows[0] + rows[1], 1 / stiffness))
        return ties

    def _counted(self, test: CampaignLog, count: Count) -> Tie:
        """The charge is the capacity times the starting SOC. That is near 1, so its logarithm is SOC - 1."""

        def charge(log: CampaignLog) -> Floats:
            return self._capacity_of(replace(log)) + self._start_of(log)  # A copy has no capacity of its own.

        if count.against is None:
            return self._on_flat(charge(test), _COUNTED, count.efolds + 1)
        return self._on_flat(charge(test) - charge(count.against), _COUNTED, count.efolds)

    def _start_of(self, log: CampaignLog) -> Floats:
        return 1.0 * (np.arange(len(self._guesses)) == self._first[Effect.START_SOC] + self._numbers[log])

    def _capacity_of(self, log: CampaignLog) -> Floats:
        """The weights that give it as the log's own sensor counts it, so that a gain cannot move it."""
        (columns, rows), weights = self.selector(log), np.zeros(len(self._guesses))
        own = Conditions.of(rows)
        weights[columns] = own.capacity - own.current_gain
        return weights

    def _on_flat(self, weights: Floats, spread: float, mean: float) -> Tie:
        return Tie(tuple(Effect), weights, spread, mean - float(self._guesses @ weights))

    @cached_property
    def day_capacity(self) -> Floats:
        return np.hypot(DAY_CAPACITY, [each.miscount_c / (3600 * self.capacity_ah) for each in self.logs])

    @property
    def _is_rigid(self) -> bool:
        return self.capacity_limits[0] == self.capacity_limits[1]

    @cached_property
    def _define_capacity(self) -> np.ndarray:
        """Which logs are their pack's deepest slow test at their age. Nothing may trade against what those show."""
        slow = sorted((each for each in self.logs if each.kind == "slow"), key=lambda each: each.log.drawn_ah.max())
        deepest = set({(each.pack, self.lives.age(each)): each for each in slow}.values())
        return np.array([each in deepest for each in self.logs])

    @cached_property
    def sensors_drift(self) -> np.ndarray:
        """Which logs are one of several flights of an aircraft. Unlike a bench's, its sensors change by the day."""
        flights = Counter(each.aircraft for each in self.logs if each.kind == "flight" and each.aircraft)
        flights.update(
            name for name, each in (self.known.sensors if self.known else {}).items() if each.voltage_drift_v
        )
        return np.array([each.kind == "flight" and flights[each.aircraft or ""] > 1 for each in self.logs])

    @cached_property
    def _guesses(self) -> Floats:
        return np.concatenate([each.guess for each in self.parameters()])

    @cached_property
    def _first(self) -> dict[Effect, int]:
        """Where each effect begins in the vector of them all."""
        sizes = (len(each.guess) for each in self.parameters())
        return dict(zip(Effect, accumulate(sizes, initial=0), strict=False))

    @cached_property
    def _numbers(self) -> dict[CampaignLog, int]:
        return {each: number for number, each in enumerate(self.logs)}


def _around(effect: Effect, spread: np.ndarray, *terms: str, mean: Floats | float = 0.0) -> Parameter:
    """Free within ten spreads, and held where the spread is 0."""
    ends = mean + 0 * spread, mean - 10 * spread, mean + 10 * spread
    return Parameter(effect, "", *ends, spread=spread + (spread == 0), terms=terms)
