"""The voltage fit: slow discharge, pulses, a joint search from ten starts, then the terms that the data supports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ident.fitting.optimizers.contract import Optimizer, Solution
from ident.fitting.optimizers.levenberg import levenberg_marquardt
from ident.fitting.optimizers.table import DEFAULT, run_steps, steps_of
from ident.fitting.problem import Outline
from ident.fitting.study import Study
from ident.fitting.voltage import VoltageProblem
from ident.logs.log import Floats
from ident.progress import Progress

STARTS = 10
SKIP = "skip"
_FIRST_NOISE_V = 0.01  # Per cell, until the residuals say better.
_LEAST_NOISE_V = 1e-4
# A term must lower the error by this share to be kept: on validation logs, or else on the training logs.
_WORTH, _WORTH_UNVALIDATED = 0.01, 0.1


@dataclass(frozen=True)
class Settings:
    """`stages` names another optimizer for a stage. `budget` caps the evaluations of each start."""

    optimizer: str | Optimizer = DEFAULT
    stages: Mapping[Any, str] = field(default_factory=dict)
    seed: int = 0
    budget: int | None = None
    quick: bool = False


@dataclass(frozen=True, eq=False)
class Candidate:
    """A fitted model. `error_v` is its mean RMSE on the validation logs, or without any on the training logs."""

    terms: frozenset[str]
    problem: VoltageProblem
    solution: Solution
    error_v: float

    @property
    def values(self) -> dict[str, Any]:
        return self.problem.space.values(self.solution.point)


@dataclass(frozen=True, eq=False)
class VoltageFit:
    """The winner, every start of the joint search, and the error of each change of terms that was tried."""

    best: Candidate
    starts: tuple[Candidate, ...]
    trials: tuple[tuple[str, float, bool], ...]


def fit_voltage(study: Study, settings: Settings, progress: Progress) -> VoltageFit:
    """Run the stages that the campaign has logs for."""
    staged = _bench_stages(study, settings, progress)
    if settings.stages.get("joint") == SKIP:
        problem = _training_problem(study, study.default_terms, staged, fine=True)
        point = problem.space.point(staged)
        return VoltageFit(
            _judged(study, study.default_terms, problem, Solution(point, problem.cost(point), 1, "converged")), (), ()
        )
    starts = _joint_search(study, staged, settings, progress)
    winner = min(starts, key=lambda each: each.error_v)
    progress("Refining the best start on finer data")
    best = refine(study, winner.terms, winner.values, settings)
    best, trials = (best, []) if settings.quick else _choose_terms(study, best, settings, progress)
    if not settings.quick:
        best = refine(study, best.terms, best.values, settings, tolerance=1e-4)
    return VoltageFit(best, tuple(starts), tuple(trials))


def _bench_stages(study: Study, settings: Settings, progress: Progress) -> dict[str, Any]:
    """The slow discharges give capacity and the open-circuit curve; then the pulses give the dynamics."""
    terms, noise_v = study.default_terms, _FIRST_NOISE_V * study.hints.cells
    values = study.problem(terms, [], noise_v).space.values(study.problem(terms, [], noise_v).space.centre)
    for stage, role in (("slow", "ocv"), ("pulse", "dynamics")):
        logs = [study.coarse[each] for each in study.train if each.kind == stage]
        optimizer = settings.stages.get(stage, "lm")
        if not logs or optimizer == SKIP:
            continue
        progress(f"Fitting the {'open-circuit curve' if role == 'ocv' else 'dynamics'} to the {stage} logs")
        free = {each.name for each in study.parameters if each.role == role}
        free |= {"pack capacity", "age capacity"} if stage == "slow" else {"start_soc", "preload"}
        problem = study.problem(terms, logs, noise_v, {name: v for name, v in values.items() if name not in free})
        if not problem.size:
            continue
        start = problem.space.point(values)
        # Few enough numbers are searched one by one, which is how Hogge ran Nelder-Mead.
        singly = Outline(problem, start, list(np.arange(problem.size)[:, None]))
        outline = singly if role == "ocv" else study.outline(problem, start)
        solution = run_steps(steps_of(optimizer), outline, start[None], settings.seed, settings.budget)[0]
        values = problem.space.values(solution.point)
    return values


def _joint_search(study: Study, staged: dict[str, Any], settings: Settings, progress: Progress) -> list[Candidate]:
    terms = study.default_terms
    problem = study.problem(terms, [study.coarse[each] for each in study.train], _FIRST_NOISE_V * study.hints.cells)
    base = problem.space.point(staged)
    solutions = run_steps(steps_of("lm"), study.outline(problem, base), base[None], settings.seed, settings.budget)
    if not settings.quick:
        progress(f"Searching from {STARTS} random starts")
        # The random starts share the curve and the capacities of the staged fit, and differ in their dynamics.
        outline = study.outline(problem, solutions[0].point)
        starts = outline.widen(np.random.default_rng(settings.seed).random((STARTS, outline.size)))
        steps = steps_of(settings.stages.get("joint", settings.optimizer))
        solutions = run_steps(steps, outline, starts, settings.seed, settings.budget) + solutions
    return [_judged(study, terms, problem, solution) for solution in solutions]


def refine(
    study: Study, terms: frozenset[str], values: dict[str, Any], settings: Settings, tolerance: float = 2e-3
) -> Candidate:
    """Levenberg-Marquardt over everything, on the fine data."""
    problem = _training_problem(study, terms, values, fine=True)
    tidied = values | dict(study.model.tidy(study.model_values(values, terms))) if not study.stated else values
    return _descend(study, terms, problem, problem.space.point(tidied), settings, tolerance)


def _descend(
    study: Study, terms: frozenset[str], problem: VoltageProblem, start: Floats, settings: Settings, tolerance: float
) -> Candidate:
    budget = settings.budget or 60 * (problem.size + 1)
    return _judged(
        study, terms, problem, levenberg_marquardt(tolerance)(problem, start[None], budget, settings.seed)[0]
    )


def _choose_terms(
    study: Study, best: Candidate, settings: Settings, progress: Progress
) -> tuple[Candidate, list[tuple[str, float, bool]]]:
    """Switch each term over in turn, and keep the change if it pays. A tie goes to the simpler model."""
    worth, trials = _WORTH if study.validation else _WORTH_UNVALIDATED, []
    best = refine(study, best.terms, best.values, settings)
    for term in study.offered:
        removing = term in best.terms
        if term in study.required or not _may_switch(study, best, term):
            continue
        change = f"{'without' if removing else 'with'} {term}"
        progress(f"Trying the model {change}")
        terms = best.terms ^ {term}
        problem = study.problem(terms, best.problem.logs, best.problem.noise_v)
        carried = {name: value for name, value in best.values.items() if name in best.problem.space.owners}
        trial = _descend(study, terms, problem, problem.space.point(carried), settings, 3e-3)
        simpler = removing or term == "smoother"
        kept = trial.error_v < best.error_v * (1 + worth / 2 if simpler else 1 - worth)
        trials.append((change, trial.error_v, kept))
        best = trial if kept else best
    return best, trials


def _may_switch(study: Study, best: Candidate, term: str) -> bool:
    if term in ("smoother", "rougher", "drift"):  # Only held-out logs can judge these.
        return bool(study.validation) and not (term == "rougher" and "smoother" in best.terms)
    if term == "sensors":
        return any(each.aircraft for each in study.validation)
    # A term that a kept one builds on stays: the second pair, while there is a third.
    builds_on = (each.terms[each.terms.index(term) + 1 :] for each in study.parameters if term in each.terms)
    return not any(later and later[0] in best.terms and later[0].startswith(term[:-1]) for later in builds_on)


def _training_problem(study: Study, terms: frozenset[str], values: dict[str, Any], fine: bool) -> VoltageProblem:
    """The problem whose idea of a typical error is the one that these values leave."""
    logs = [(study.fine if fine else study.coarse)[each] for each in study.train]
    probe = study.problem(terms, logs, 1.0)
    errors_v = probe.rmse_v(probe.space.point(values), logs)
    typical_v = np.exp(np.average(np.log(errors_v + 1e-12), weights=[study.weights[each] for each in study.train]))
    return study.problem(terms, logs, max(float(typical_v), _LEAST_NOISE_V * study.hints.cells))


def _judged(study: Study, terms: frozenset[str], problem: VoltageProblem, solution: Solution) -> Candidate:
    judges = study.validation or study.train
    errors_v = problem.rmse_v(solution.point, [study.fine[each] for each in judges])
    return Candidate(terms, problem, solution, float(np.average(errors_v, weights=[study.weights[j] for j in judges])))
