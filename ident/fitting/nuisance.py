"""Nuisance parameters: how logs differ from their batch by pack, by age, by aircraft, and in how each began."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.kernel.sampling import Conditions, Selector
from ident.fitting.priors import Tie
from ident.logs.log import Floats
from ident.logs.parse.dates import settled
from ident.models.base import TELLING_SPAN_K, Parameter, Values


class Drift(NamedTuple):
    """The standard deviations of the random effects.

    The logs of one pack differ in capacity and in resistance, and a batch's packs in resistance, in e-folds. The
    flights of one aircraft differ in the gain of its current, in e-folds, and in its voltage's offset, in V a cell.
    """

    capacity: float
    resistance: float
    pack_resistance: float
    current_gain: float
    offset_cell_v: float


USUAL_DRIFT = Drift(0.02, 0.08, 0.1, 0.04, 0.02)
_SUPPORT_DRIFT = 0.02  # How far the capacity in a bench test may differ from that in the flights around it.
PACK_CAPACITY = 0.05  # How far the packs of a batch are expected to differ.
CAPACITY_LIMITS = (0.4, 2.5)  # As multiples of the initial guess.
_LEAST_PACK_RESISTANCE = 0.02  # Connectors alone make packs differ by this much.
_FLOWN_CAPACITY = 0.1  # How far a batch's capacity may be from a guess that no full discharge backs.
_EXACT = 2e-5  # The spread of a prior that acts as a constraint.
# The priors of an aircraft's sensors. A first reading above the idle rate is a load, and no offset.
_GAIN_SPREAD, _LAG_SPREAD_S, _OFFSET_SPREAD_CELL_V = 0.08, 0.3, 0.03
_OFFSET_SPREAD_C_RATE, _MOST_IDLE_C_RATE = 0.02, 0.3
_START_SPREAD, _START_LEEWAY = 0.2, 0.6  # The prior and the bounds of a starting SOC that was read from a voltage.


class _Ageing(NamedTuple):
    """The prior's spread, in e-folds, of what a pack was some cycles ago."""

    least: float
    per_cycle: float
    most: float

    def after(self, cycles: Floats) -> Floats:
        return np.minimum(self.least + self.per_cycle * cycles, self.most)


_TREND_CAPACITY, _TREND_RESISTANCE = 0.03, 0.1  # The priors of the ageing over a campaign's dated logs, in e-folds.
# Of the dates' variance. Three temperatures that were tested one after another leave a ninth.
_APART_SHARE = 0.5
_FLEET_FLIGHTS = 20
_CAPACITY_AGEING, _RESISTANCE_AGEING = _Ageing(0.01, 0.002, 0.15), _Ageing(0.02, 0.005, 0.3)


@dataclass(frozen=True, eq=False)
class NuisanceParameters:
    """Extra parameters beside the model's, and how each log's conditions follow from them.

    A pack's own scales hold at its latest cycle. Held-out logs get nothing of their own.
    """

    logs: Sequence[CampaignLog]  # The training logs.
    start_soc: Mapping[CampaignLog, float]  # Guesses, but for the logs that state theirs and for the anchor.
    anchor: CampaignLog | None
    cells: int
    capacity_ah: float
    capacity_limits: tuple[float, float] = CAPACITY_LIMITS
    reference: CampaignLog | None = None  # Its capacity is the model's. Without one, the batch's mean is.
    supporting: frozenset[CampaignLog] = frozenset()  # Bench tests whose conditions flights cover too.
    tested: Mapping[str, float] = field(default_factory=dict)  # The capacities that slow tests gave, in e-folds.

    @cached_property
    def packs(self) -> list[str]:
        return list(dict.fromkeys(each.pack for each in self.logs))

    @cached_property
    def aircraft(self) -> list[str]:
        """The one with most logs comes first: gains and voltages are relative to its sensors."""
        names = [each.aircraft for each in self.logs if each.aircraft is not None]
        return sorted(dict.fromkeys(names), key=Counter(names).__getitem__, reverse=True)

    @cached_property
    def latest_cycle(self) -> dict[str, int]:
        stated = [(each.cycle, each.pack) for each in self.logs if each.cycle is not None]
        return {pack: cycle for cycle, pack in sorted(stated)}

    @cached_property
    def ages(self) -> list[tuple[str, int]]:
        stated = {(each.pack, each.cycle) for each in self.logs if each.cycle is not None}
        return sorted(age for age in stated if age[1] < self.latest_cycle[age[0]])

    @cached_property
    def dates(self) -> list[datetime] | None:
        """When each training log began, if all say so and none states its cycle."""
        dates = settled([each.log.dates for each in self.logs])
        return dates if dates and not self.latest_cycle and len(set(dates)) > len(self.packs) + 1 else None

    def youth(self, log: CampaignLog) -> float:
        """The share of the training logs that came after this one. A log with no date is taken to be today's."""
        if not self.dates or not log.log.dates:
            return 0.0
        middle = sorted(self.dates)[len(self.dates) // 2]
        when = min(log.log.dates, key=lambda moment: abs(moment - middle))
        return sum(each > when for each in self.dates) / len(self.dates)

    @cached_property
    def _youths(self) -> Floats:
        return np.array([self.youth(each) for each in self.logs])

    @cached_property
    def _shows_ageing(self) -> bool:
        """Whether logs of like temperature lie far enough apart in time for their age to be told from the cold."""
        youth = self._youths
        usual_c = np.array([np.median(each.temperature_c) for each in self.logs])
        apart, alike = (youth[:, None] - youth) ** 2, np.abs(usual_c[:, None] - usual_c) <= TELLING_SPAN_K
        return bool(apart[alike].mean() > _APART_SHARE * apart.mean())

    @property
    def is_fleet(self) -> bool:
        """Whether many of the logs are flights whose sensors change by the day."""
        return bool(self._sensors_drift.sum() >= _FLEET_FLIGHTS)

    def as_trend(self, values: Values) -> dict[str, Floats]:
        """What these values give each log, with its steady change over time handed to the ageing."""
        youth = self._youths
        pivot = youth.mean() if self.reference is None else self.youth(self.reference)
        # A smaller pack and a sensor that counts too little look alike.
        slopes = {name: np.polyfit(youth, values[name], 1)[0] for name in ("log capacity", "log current_gain")}
        slope = float(slopes["log capacity"] - slopes["log current_gain"])
        if slope <= 0:
            return {}
        moved = {name: values[name] - own * (youth - pivot) for name, own in slopes.items()}
        return moved | {"trend capacity": np.array([slope]), "pack capacity": values["pack capacity"] - slope * pivot}

    def terms(self) -> dict[str, bool]:
        """What validation may switch on or off."""
        # A capacity that each log may choose would hide what load and cold do to the knee, if any log shows that.
        drifts = {"drift": True, "capacity drift": self.reference is None}
        repeats = drifts if len(self.logs) > len(self.packs) else {}
        sensors = {"sensor drift": bool(self._sensors_drift.any()), "sensors": bool(self.aircraft)}
        return (
            repeats
            | ({"ageing": False} if self._shows_ageing else {})
            | {term: True for term, offered in sensors.items() if offered}
        )

    def drift(self, values: Values) -> Drift:
        """How far these values show a pack's logs to differ from each other."""
        packs, found = np.array([each.pack for each in self.logs]), []
        for name, usual in zip(("log capacity", "log resistance"), USUAL_DRIFT[:2], strict=True):
            squares = sum(np.var(values[name][packs == pack]) * np.sum(packs == pack) for pack in self.packs)
            found.append(np.clip(np.sqrt(squares / max(len(packs) - len(self.packs), 1)), usual / 10, 4 * usual))
        means = values["pack resistance"] + [np.mean(values["log resistance"][packs == pack]) for pack in self.packs]
        # Part of the spread between the packs' means is only the luck of their few logs.
        luck = found[1] ** 2 * len(self.packs) / len(packs)
        between = np.sum((means - np.mean(means)) ** 2) / max(len(means) - 1, 1) - luck
        of_sensors = np.array([values["log current_gain"], values["log voltage_offset_v"] / self.cells])
        seen = np.sqrt(np.sum(of_sensors**2, axis=1) / max(self._sensors_drift.sum(), 1))
        sensors = np.clip(seen, np.divide(USUAL_DRIFT[3:], 10), USUAL_DRIFT[3:])
        return Drift(found[0], found[1], float(np.sqrt(max(between, _LEAST_PACK_RESISTANCE**2))), *sensors)

    def parameters(self, drift: Drift = USUAL_DRIFT, terms: Collection[str] = ()) -> list[Parameter]:
        several = float(len(self.packs) > 1)
        rigid = self.capacity_limits[0] == self.capacity_limits[1]
        low, high = np.log(self.capacity_limits)
        zeros = np.zeros(len(self.packs))
        cycles_ago = np.array([self.latest_cycle[pack] - cycle for pack, cycle in self.ages], dtype=float)
        # Logs that name no aircraft count as true. Without any, the first aircraft does.
        relative = np.arange(len(self.aircraft)) >= all(each.aircraft for each in self.logs)
        every = np.ones(len(self.aircraft))
        # An offset shows in what a sensor reads before take-off.
        idle_a = [min(abs(e.first_reading[1]) for e in self.logs if e.aircraft == name) for name in self.aircraft]
        idle_a = [min(reading_a, _MOST_IDLE_C_RATE * self.capacity_ah) for reading_a in idle_a]
        loaded = np.array([not each.starts_near_ocv(self.capacity_ah) for each in self.logs], dtype=float)
        each_log = np.ones(len(self.logs))
        # A slow log's resistance cannot be told from the curve, so one of its own would only hide a wrong curve.
        under_load = np.array([each.kind != "slow" for each in self.logs])
        starts = np.array([self.start_soc[each] if each.start_soc is None else each.start_soc for each in self.logs])
        leeway = np.array([_START_LEEWAY * (each.start_soc is None and each is not self.anchor) for each in self.logs])

        supports = np.array([each in self.supporting for each in self.logs])
        drifts = (supports | ("capacity drift" in terms)) & ~self._define_capacity
        capacity_spreads = np.where(supports, _SUPPORT_DRIFT, drift.capacity)

        def around_zero(name: str, spread: np.ndarray, *terms: str) -> Parameter:
            """Free within ten spreads, and held where the spread is 0."""
            return Parameter(
                name, "", 0 * spread, -10 * spread, 10 * spread, spread=spread + (spread == 0), terms=terms
            )

        def trend(name: str, usual: float) -> Parameter:
            """Packs do not grow younger. The little room on that side lets a descent leave its start at 0."""
            low, high = sorted((-0.1 * usual, 10 * usual))
            return Parameter(name, "", np.zeros(1), low, high, spread=abs(usual) or 1, terms=("ageing",))

        def of_flights(name: str, usual: float, spread: float) -> Parameter:
            return replace(around_zero(name, usual * self._sensors_drift, "sensor drift"), spread=spread * each_log)

        return [
            Parameter(
                "pack capacity", "", np.clip([self.tested.get(pack, 0) for pack in self.packs], low, high), low, high
            ),
            Parameter(
                "pack resistance", "", zeros, -1.5 * several, 1.5 * several, spread=zeros + drift.pack_resistance
            ),
            around_zero("age capacity", (not rigid) * _CAPACITY_AGEING.after(cycles_ago)),
            around_zero("age resistance", _RESISTANCE_AGEING.after(cycles_ago)),
            replace(around_zero("log capacity", (not rigid) * 0.03 * drifts), spread=capacity_spreads),
            replace(around_zero("log resistance", 0.1 * under_load, "drift"), spread=drift.resistance * each_log),
            of_flights("log current_gain", USUAL_DRIFT.current_gain, drift.current_gain),
            of_flights(
                "log voltage_offset_v", *np.multiply(self.cells, [USUAL_DRIFT.offset_cell_v, drift.offset_cell_v])
            ),
            trend("trend capacity", 0.0 if rigid or self.tested else _TREND_CAPACITY),
            trend("trend resistance", -_TREND_RESISTANCE),
            around_zero("current_gain", _GAIN_SPREAD * relative, "sensors"),
            around_zero("current_offset_a", _OFFSET_SPREAD_C_RATE * self.capacity_ah + np.array(idle_a), "sensors"),
            around_zero("current_lag_s", _LAG_SPREAD_S * every, "sensors"),
            around_zero("voltage_offset_v", _OFFSET_SPREAD_CELL_V * self.cells * relative, "sensors"),
            Parameter(
                "start_soc",
                "",
                starts,
                starts - leeway,
                np.minimum(starts + leeway, 1.1),
                spread=_START_SPREAD * each_log,
            ),
            Parameter("preload", "", 0.05 * loaded, 1e-6 * loaded, 2 * loaded, spread=each_log),
        ]

    @cached_property
    def _define_capacity(self) -> np.ndarray:
        """Which logs are their pack's deepest slow test at their age. Nothing may trade against what those show."""
        slow = sorted((each for each in self.logs if each.kind == "slow"), key=lambda each: each.log.drawn_ah.max())
        deepest = set({(each.pack, each.cycle): each for each in slow}.values())
        return np.array([each in deepest for each in self.logs])

    @cached_property
    def _sensors_drift(self) -> np.ndarray:
        """Which logs are one of several flights of an aircraft. Unlike a bench's, its sensors change by the day."""
        flights = Counter(each.aircraft for each in self.logs if each.kind == "flight" and each.aircraft)
        return np.array([each.kind == "flight" and flights[each.aircraft or ""] > 1 for each in self.logs])

    def ties(self) -> list[Tie]:
        """Draw packs toward their batch, and pin the scale of SOC."""
        count = len(self.packs)
        toward_batch = Tie(("pack capacity",), np.eye(count) - 1 / count, PACK_CAPACITY)
        tested = Tie(("pack capacity",), np.diag([float(pack in self.tested) for pack in self.packs]), _EXACT)
        if self.reference is None:
            # At the logs' mean age, so that an ageing leaves the curves where they are.
            mean = np.append(np.ones(count) / count, self._youths.mean())
            # One flight's sensor gave the guess. Held to that, the flights' own gains would have to make up its error.
            spread = _FLOWN_CAPACITY if self._sensors_drift.any() else _EXACT
            return [toward_batch, Tie(("pack capacity", "trend capacity"), mean, spread)]
        # The scale came from the charge that this log's own sensor counted, so its gain must not move the scale.
        (columns, rows), weights = self.selector(self.reference), np.zeros(self._first["start_soc"])
        own = Conditions(*rows)
        weights[columns[columns < len(weights)]] = (own.capacity - own.current_gain)[columns < len(weights)]
        tables = tuple(name for name, first in self._first.items() if first < len(weights))
        return [toward_batch, tested, Tie(tables, weights, _EXACT)]

    def selector(self, log: CampaignLog) -> Selector:
        """What turns these parameters, flattened, into one log's conditions."""
        packs = [self.packs.index(log.pack)] if log.pack in self.packs else range(len(self.packs))
        pack, age = dict.fromkeys(packs, 1 / len(packs)), self._age_weights(log)
        aircraft = {self.aircraft.index(log.aircraft): 1.0} if log.aircraft in self.aircraft else {}
        itself = {self._numbers[log]: 1.0} if log in self._numbers else {}
        of_table = {"pack": pack, "age": age, "log": itself, "start_soc": itself, "preload": itself}
        of_table["trend"] = {0: self.youth(log)}
        return Selector.of(
            (name.split()[-1], first + row, weight)
            for name, first in self._first.items()
            for row, weight in of_table.get(name.split()[0], aircraft).items()
        )

    def flattened(self, values: Values) -> Floats:
        """These parameters' values as one vector."""
        return np.concatenate([values[name] for name in self._first])

    @cached_property
    def own_columns(self) -> np.ndarray:
        """For each training log, the places in that vector of what belongs to it alone, padded with -1."""
        ages = [(each.pack, each.cycle) for each in self.logs]
        alone = {age for age, count in Counter(ages).items() if count == 1}
        numbers: dict[object, int] = {age: number for number, age in enumerate(self.ages) if age in alone}
        age, itself = np.array([numbers.get(age, -1) for age in ages]), np.arange(len(self.logs))
        rows = {"age capacity": age, "age resistance": age}
        rows |= {name: itself for name in self._first if name.split()[0] in ("log", "start_soc", "preload")}
        return np.column_stack([np.where(row < 0, -1, self._first[name] + row) for name, row in rows.items()])

    @cached_property
    def _first(self) -> dict[str, int]:
        """Where each parameter begins in that vector."""
        sizes = {each.name: len(each.guess) for each in self.parameters()}
        return dict(zip(sizes, accumulate(sizes.values(), initial=0), strict=False))

    @cached_property
    def _numbers(self) -> dict[CampaignLog, int]:
        return {each: number for number, each in enumerate(self.logs)}

    def _age_weights(self, log: CampaignLog) -> dict[int, float]:
        """Between two cycles with training logs, an age is interpolated."""
        own = [k for k, (pack, _) in enumerate(self.ages) if pack == log.pack]
        if log.cycle is None or not own:
            return {}
        cycles = [*(self.ages[k][1] for k in own), self.latest_cycle[log.pack]]
        place = np.interp(log.cycle, cycles, np.arange(len(cycles)))
        return {k: 1 - abs(place - order) for order, k in enumerate(own) if abs(place - order) < 1}
