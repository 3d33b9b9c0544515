"""One campaign's voltage fit, set up: the logs at three resolutions, the parameters, and problems over them."""

from collections.abc import Collection, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ident.campaign import Battery, Structure
from ident.errors import CampaignError
from ident.inference.ageing import shape_modes
from ident.inference.assumptions import (
    BENCH_WEIGHT,
    CURVE_SMOOTHING,
    FEW_LOGS,
    FLEET_SMOOTHING,
    HUBER_THRESHOLD,
    KNOT_CYCLES,
    LATER_TEST_WEIGHT,
    SLOW_WEIGHT,
    STIFFEST,
)
from ident.inference.data import CampaignLog
from ident.inference.drift import drift_in
from ident.inference.initial_guess.soc_scale import initial_guess
from ident.inference.kernel.sampling import Conditions, SampledLog, sample, scale_rows
from ident.inference.kernel.sensitivities import CHUNK_ROWS, Layout
from ident.inference.lives import Lives
from ident.inference.loss import VoltageProblem
from ident.inference.nuisance import CAPACITY_LIMITS, USUAL_DRIFT, Drift, NuisanceParameters
from ident.inference.parameter_space import ParameterSpace, constrain, held
from ident.inference.prior_set import PriorSet
from ident.inference.priors import priors_of
from ident.inference.structure import checked, decided_terms, structured
from ident.logs.log import Floats
from ident.models import simulation
from ident.models.base import TELLING_SPAN_K, Model, Parameter, Values, declared
from ident.optimizers.base import Solution
from ident.optimizers.problem import ReducedProblem
from ident.support.threads import Spread

_COVERED_DEPTH = 0.75  # Of a bench test's charge.
_LEAST_RISE = 0.3  # Of each rise of the new curve, that ageing leaves.
_HARMLESS_MISCOUNT = 0.004  # As a share of the capacity.
COARSE_CHUNKS = {"slow": 1, "discharge": 1, "charge": 1, "flight": 1, "pulse": 2}
FINE_CHUNKS = {"slow": 2, "discharge": 2, "charge": 1, "flight": 8, "pulse": 8}
# Choices between models are made on at most this many chunks, or else on one a log: what a few logs show only in
# fine detail, many show together.
_MOST_MEDIUM_CHUNKS = 32
_MOST_QUICK_CHUNKS = 72  # A fit that makes no choices ends on these.
_VALIDATION_FACTOR = 2  # Validation logs need no Jacobian, so their rows are cheap.
_MOST_BLOCKS_PER_S = 1.5  # A flight gains nothing from blocks much shorter than a second.
_BEYOND_ANY_ERROR = 1e6  # In typical errors. With this threshold, Huber's loss is the square.
FREE = Structure()


class FitSetup:
    """Everything that a fit may look at. Test logs never get here.

    With `fixed_terms` no term will be tried, so those that start off are left out of the compiled code.
    `precision` is that in which the model runs. With `prior`, a set takes the place of the initial guess and of the
    model's own priors.
    """

    def __init__(
        self,
        model: Model,
        battery: Battery,
        logs: Sequence[CampaignLog],
        fix: Mapping[str, Any],
        bounds: Mapping[str, tuple[float, float]],
        fixed_terms: bool = False,
        precision: type = np.float64,
        prior: PriorSet | None = None,
        structure: Structure = FREE,
    ) -> None:
        self.model, self.battery, self.prior, self.structure = model, battery, prior, structure
        self._medium_chunks = _MOST_QUICK_CHUNKS if fixed_terms else _MOST_MEDIUM_CHUNKS
        self.train = [each for each in logs if each.split == "train"]
        self.validation = [each for each in logs if each.split == "validation" and each.kind != "charge"]
        self.cluster: Spread | None = None  # Where the Jacobians of many logs are worked out, if not here.
        self.temperatures: Mapping[CampaignLog, Floats] = {}
        self.descents: dict[Any, tuple[ReducedProblem, Solution]] = {}  # The trial of self-heating makes the first.
        self.initial_guess = prior.initial_guess(self.train) if prior else initial_guess(self.train, battery)
        hints = self.initial_guess.hints
        if "C_max" in fix and np.ndim(fix["C_max"]) == 0 and fix["C_max"] > 0:
            hints = replace(hints, capacity_c=fix["C_max"])
        self.hints, self.stated = hints, frozenset(fix) | frozenset(bounds)

        parameters = (
            prior.parameters if prior else structured(model, checked(model, model.parameters(hints)), structure)
        )
        parameters = constrain(parameters, fix, bounds)
        parameters = [each for each in parameters if each.refines not in self.stated or each.name in self.stated]
        # Each pack has its own C_max, as a multiple of the survey's.
        parameters = [held(each, hints.capacity_c) if each.name == "C_max" else each for each in parameters]
        limits = (1.0, 1.0) if "C_max" in fix else CAPACITY_LIMITS
        if "C_max" in bounds:
            limits = (bounds["C_max"][0] / hints.capacity_c, bounds["C_max"][1] / hints.capacity_c)
        # What a campaign fixes or bounds holds for every pack and age as stated.
        modes = shape_modes([held(e) if e.name in self.stated else e for e in parameters], hints.cells)
        lives = Lives(self.train)
        supporting = frozenset(each for each in logs if each.kind == "charge" or _is_covered_by_flights(each, lives))
        flown = any(each.kind == "flight" for each in self.train)
        tests = (each for each in self.train if flown and each.kind in ("slow", "discharge"))
        later = {each for each in tests if lives.age(each) > lives.pack_knots[each.pack][0]}
        shares = {each: SLOW_WEIGHT if each.kind == "slow" else BENCH_WEIGHT for each in supporting}
        shares |= dict.fromkeys(later, LATER_TEST_WEIGHT)
        self.weights = {e: e.weight * shares.get(e, 1) * _counted_well(e, hints.capacity_c) for e in logs}
        compared = any(e.knows_temperature for e in self.train if e.is_loaded) or (prior and prior.is_tempered)
        self.nuisance = NuisanceParameters(
            self.train,
            self.initial_guess.start_soc,
            self.initial_guess.anchor,
            battery.cells_in_series,
            hints.capacity_c / 3600,
            limits,
            self.initial_guess.reference if self.initial_guess.capacity_measured else None,
            supporting,
            {} if "C_max" in self.stated else self.initial_guess.capacity_tests,
            tuple(each.role for mode in modes for each in parameters if each.name in mode),
            frozenset(e for e in self.train if compared and model.feels_temperature and not e.knows_temperature),
            prior.known if prior else None,
        )

        decided = decided_terms(model, structure)
        if left_out := sorted(self.stated & declared(model).keys() - {each.name for each in parameters}):
            raise CampaignError(
                f"The campaign fixes or bounds {left_out[0]}, which its structure leaves out. Keep one."
            )
        self.required = {term for each in parameters if each.name in self.stated for term in each.terms}
        self.required |= {term for term, on in decided.items() if on}
        self.offered = {term: on for term, on in ({} if prior else model.terms(hints)).items() if term not in decided}
        self.offered |= dict.fromkeys(sorted(self.required), True)
        self.offered = {term: on for term, on in self.offered.items() if on or not fixed_terms}
        self.parameters = sorted(
            (each for each in parameters if self.offered.keys() >= set(each.terms)), key=lambda each: each.low is None
        )
        self._order = [each.name for each in parameters]
        self.offered = self.nuisance.terms() | self.offered
        varied, constant = (
            tuple((each.name, np.shape(each.guess)) for each in self.parameters if (each.low is None) == is_constant)
            for is_constant in (False, True)
        )
        self.layout = Layout(model, varied, constant, precision=precision)
        self.powers = {}  # For each row of each value, its e-folds for a unit of each of a log's scales.
        for each in self.parameters:
            scales = np.multiply(model.powers(each.name), each.name == "C_max" or each.name not in self.stated)
            columns = [*scales, *(mode.get(each.name, 0.0) for mode in modes[: self.nuisance.shapes])]
            self.powers[each.name] = np.column_stack([np.broadcast_to(c, np.size(each.guess)) for c in columns])

    @property
    def default_terms(self) -> frozenset[str]:
        return frozenset(term for term, on in self.offered.items() if on)

    @property
    def saw_only_steady_loads(self) -> bool:
        """Whether no log has shown how the model errs under a changing load."""
        return not self.hints.dynamic and not any(each.is_dynamic for each in self.validation)

    def with_temperatures(self, temperatures: Mapping[CampaignLog, Floats]) -> "FitSetup":
        """The same setup, with these temperatures for logs that measured none."""
        other = copy(self)
        other.temperatures, other.descents = temperatures, {}
        for resolution in ("coarse", "medium", "fine", "judges"):
            vars(other).pop(resolution, None)
        return other

    @cached_property
    def coarse(self) -> dict[CampaignLog, SampledLog]:
        """The training logs, for the search."""
        return {each: self._sampled(each, COARSE_CHUNKS[each.kind]) for each in self.train}

    @cached_property
    def medium(self) -> dict[CampaignLog, SampledLog]:
        """The training logs, for choices between models. In a small campaign they are the fine ones."""
        counts = {each: _useful_chunks(each, FINE_CHUNKS[each.kind]) for each in self.train}
        share = self._medium_chunks / sum(counts.values())
        if share >= 1:
            return self.fine
        counts = {each: max(round(share * count), COARSE_CHUNKS[each.kind]) for each, count in counts.items()}
        return {each: self._sampled(each, count) for each, count in counts.items()}

    @cached_property
    def fine(self) -> dict[CampaignLog, SampledLog]:
        """The training logs, for the result."""
        return {each: self._sampled(each, FINE_CHUNKS[each.kind]) for each in self.train}

    @cached_property
    def judges(self) -> list[SampledLog]:
        """The validation logs, or without any the training logs."""
        sampled = [self._sampled(each, _VALIDATION_FACTOR * FINE_CHUNKS[each.kind]) for each in self.validation]
        return sampled or list(self.medium.values())

    def _sampled(self, log: CampaignLog, chunks: int) -> SampledLog:
        rows = _useful_chunks(log, chunks) * CHUNK_ROWS
        used = log.as_modelled(self.model, [each.name for each in self.parameters])
        temperature_c = self.temperatures.get(log, log.temperature_c)[: len(used.log)]
        sampled = sample(used, rows, self.nuisance.selector(log), self.weights[log], temperature_c)
        return replace(sampled, source=log, chunks=sampled.chunks.astype(self.layout.precision))

    def problem(
        self,
        terms: Collection[str],
        logs: Sequence[SampledLog],
        noise_v: float,
        drift: Drift = USUAL_DRIFT,
        hold: Values | None = None,
    ) -> VoltageProblem:
        """The problem over these logs with these terms on, and the parameters in `hold` held there."""
        hold = hold or {}

        def switched(each: Parameter) -> Parameter:
            if not all(term in terms for term in each.terms):
                return held(each, each.neutral)
            return held(each, hold[each.name]) if each.name in hold else each

        smoothing = FLEET_SMOOTHING if self.nuisance.is_fleet else 1.0
        space = ParameterSpace([switched(each) for each in self.parameters + self.nuisance.parameters(drift, terms)])
        stiffness = dict.fromkeys(self._order, stiffness_for(logs))
        ties = self.nuisance.ties(drift, stiffness_for(logs)) + (self.prior.ties if self.prior else [])
        priors = priors_of(space, ties, smoothing, CURVE_SMOOTHING, stiffness)
        powers = np.vstack(list(self.powers.values()))
        # Two sets of kernels serve every choice of terms: a quick one for the default terms, and one with all of them.
        extra = [each for each in self.parameters if not self.default_terms.issuperset(each.terms)]
        needed = any(set(terms).issuperset(each.terms) for each in extra)
        layout = replace(self.layout, absent=frozenset() if needed else frozenset(each.name for each in extra))
        threshold = HUBER_THRESHOLD if self.structure.loss == "huber" else _BEYOND_ANY_ERROR
        return VoltageProblem(
            layout, space, powers, logs, noise_v, priors, self.nuisance.own_columns, threshold, self.cluster
        )

    def drift(self, values: Values, terms: Collection[str]) -> Drift:
        """The spreads that these values show, and where they put the first reading of each capacity test."""
        # Terms that are off stay in, with values that do nothing, since each set of names would compile anew.
        off = {e.name: held(e, e.neutral).guess for e in self.parameters if not set(terms).issuperset(e.terms)}
        starts, values, compiled = [], {**values, **off}, self.default_terms.union(terms)
        for each in self.nuisance.pinned_starts:
            if each.starts_near_ocv(self.nuisance.capacity_ah):
                reading = each.first_reading[0], each.temperature_c[0], each.first_reading[1]
                starts.append(
                    (each, simulation.soc_at(self.model, self.model_values(values, compiled, each), *reading))
                )
        return drift_in(self.nuisance, values)._replace(starts=tuple(starts))

    def reduced(
        self, problem: VoltageProblem, base: Floats, names: Collection[str], apart: bool = False
    ) -> ReducedProblem:
        """These parameters, each as one coordinate unless a table's rows are taken `apart`."""
        owners = problem.space.owners
        groups = [np.flatnonzero(owners == name) for name in dict.fromkeys(owners) if name in names]
        return ReducedProblem(
            problem, base, [np.array([row]) for group in groups for row in group] if apart else groups
        )

    def conditions(self, values: Values, log: CampaignLog) -> Conditions:
        """How a log, seen in training or not, differs from the batch."""
        return Conditions.of(self._conditions(values, log))

    def today(self, pack: str) -> CampaignLog:
        """A stand-in for a flight of this pack at its latest age, through true sensors."""
        first = self.train[0]
        unstated: dict[str, Any] = {"cycle": None, "age": None, "aircraft": None}
        return replace(first, log=replace(first.log, dates=()), pack=pack, kind="flight", **unstated)

    def factors(self, values: Values, log: CampaignLog) -> dict[str, Floats]:
        """What each of the batch's values is multiplied by in this log, row by row."""
        conditions = self._conditions(values, log)
        return {name: np.exp(powers @ conditions[scale_rows(len(conditions))]) for name, powers in self.powers.items()}

    def model_values(self, values: Values, terms: Collection[str], log: CampaignLog | None = None) -> dict[str, Any]:
        """The values of the terms that are on: the batch's, or those of a log's pack at the log's age."""
        present = {each.name for each in self.parameters if all(term in terms for term in each.terms)}
        own = {name: values[name] for name in self._order if name in present}
        if log is None:
            return own
        factors = self.factors(values, log)
        aged = {name: value * factors[name].reshape(np.shape(value)) for name, value in own.items()}
        rising = (each.name for each in self.parameters if each.increasing and self.nuisance.shapes)
        return aged | {name: _still_rising(aged[name], own[name]) for name in rising if name in own}

    def _conditions(self, values: Values, log: CampaignLog) -> Floats:
        columns, weights = self.nuisance.selector(log)
        return weights @ self.nuisance.flattened(values)[columns]


def _still_rising(aged: Floats, new: Floats) -> Floats:
    """On a flat step the SOC of a resting voltage would be ambiguous. The full end stays."""
    least = _LEAST_RISE * new
    return np.minimum.accumulate((aged - least)[::-1])[::-1] + least


def stiffness_for(logs: Sequence[SampledLog]) -> float:
    """How many times a few logs these are, up to a limit."""
    return float(np.clip(sum(log.weight for log in logs) / FEW_LOGS, 1, STIFFEST))


def _counted_well(log: CampaignLog, capacity_c: float) -> float:
    """Below 1 if the charge is in doubt. A fit that trusted such logs would bend its tables to each one's miscount."""
    return 1 / max(log.miscount_c / (_HARMLESS_MISCOUNT * capacity_c), 1) ** 2


def _is_covered_by_flights(log: CampaignLog, lives: Lives) -> bool:
    """Whether it is a bench test, and some training flight went about as deep at about its temperature and age."""
    return log.is_bench_test and any(
        each.kind == "flight"
        and abs(np.median(each.temperature_c) - np.median(log.temperature_c)) <= TELLING_SPAN_K
        and each.log.drawn_ah.max() >= _COVERED_DEPTH * log.log.drawn_ah.max()
        and abs(lives.age(each) - lives.age(log)) < KNOT_CYCLES
        for each in lives.logs
    )


def _useful_chunks(log: CampaignLog, wanted: int) -> int:
    return min(wanted, max(2, round(_MOST_BLOCKS_PER_S * log.log.time_s[-1] / CHUNK_ROWS)))
