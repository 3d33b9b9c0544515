"""The stages of the voltage fit: slow discharges, pulses, a joint search from ten starts, and its refinement."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ident.fitting.candidate import Candidate, fine_problem, judged, refine
from ident.fitting.loss import VoltageProblem
from ident.fitting.optimizers.base import Optimizer, Solution
from ident.fitting.optimizers.problem import ReducedProblem
from ident.fitting.optimizers.registry import DEFAULT, run_steps, steps_of
from ident.fitting.setup import FitSetup
from ident.progress import Progress
from ident.threads import in_threads

STARTS = 10
SKIP = "skip"
_FIRST_NOISE_V = 0.01  # Per cell, until the residuals say better.
# Levenberg-Marquardt stops when a step gains less than this share of the cost.
_QUICK_TOLERANCE, _REFINING_TOLERANCE = 0.05, 3e-3


@dataclass(frozen=True)
class Settings:
    """`stages` names another optimizer for a stage. `budget` caps the evaluations of each search."""

    optimizer: str | Optimizer = DEFAULT
    stages: Mapping[Any, str] = field(default_factory=dict)
    seed: int = 0
    budget: int | None = None
    quick: bool = False

    @property
    def frozen(self) -> bool:
        """Whether the voltage fit is to stand as its own stages leave it."""
        return self.quick or self.stages.get("joint") == SKIP

    @property
    def motor_optimizer(self) -> str:
        """A motor has nothing but its thermal fit, so that is never skipped."""
        return "lm" if self.stages.get("thermal", SKIP) == SKIP else self.stages["thermal"]


def compile_kernels(setup: FitSetup, settings: Settings, progress: Progress) -> None:
    """Call each kernel once, side by side: compiling is most of a first run."""
    progress("Compiling the model")
    problem = setup.problem(setup.default_terms, [setup.coarse[setup.train[0]]], 1.0)
    point = problem.space.centre
    calls: list[Callable[[], object]] = [lambda: problem.normal_equations(point), lambda: problem.cost(point)]
    in_threads(lambda call: call(), calls + [lambda: problem.costs(np.tile(point, (STARTS, 1)))] * (not settings.quick))


def bench_stages(setup: FitSetup, settings: Settings, progress: Progress) -> dict[str, Any]:
    """The slow discharges give capacity and the open-circuit curve; then the pulses give the dynamics."""
    terms, noise_v = setup.default_terms, _FIRST_NOISE_V * setup.hints.cells
    space = setup.problem(terms, [], noise_v).space
    values = space.values(space.centre)
    for stage, role in (("slow", "ocv"), ("pulse", "dynamics")):
        logs = [setup.coarse[each] for each in setup.train if each.kind == stage]
        optimizer = settings.stages.get(stage, "lm")
        if not logs or optimizer == SKIP:
            continue
        progress(f"Fitting the {'open-circuit curve' if role == 'ocv' else 'dynamics'} to the {stage} logs")
        free = {each.name for each in setup.parameters if each.role == role}
        free |= {"pack capacity", "age capacity"} if stage == "slow" else {"start_soc", "preload"}
        problem = setup.problem(terms, logs, noise_v, hold={name: v for name, v in values.items() if name not in free})
        if not problem.size:
            continue
        start = problem.space.point(values)
        reduced = setup.reduced(problem, start, [*free - {"start_soc", "preload"}], apart=stage == "slow")
        solution = run_steps(steps_of(optimizer), reduced, start[None], settings.seed, settings.budget)[0]
        values = problem.space.values(solution.point)
    return values


def joint_problem(
    setup: FitSetup, staged: dict[str, Any], budget: int | None = None
) -> tuple[ReducedProblem, Solution]:
    """All training logs, coarsely: the reduced problem for a search, around a first descent from the stages."""
    logs = [setup.coarse[each] for each in setup.train]
    problem = setup.problem(setup.default_terms, logs, _FIRST_NOISE_V * setup.hints.cells)
    dynamics = [each.name for each in setup.parameters if each.role == "dynamics"]
    base = problem.space.point(staged)
    first = run_steps(steps_of("lm"), setup.reduced(problem, base, dynamics), base[None], 0, budget)[0]
    return setup.reduced(problem, first.point, dynamics), first


def joint_search(
    setup: FitSetup, staged: dict[str, Any], settings: Settings, progress: Progress
) -> tuple[Candidate, ...]:
    """Balaban's search: by default, annealing from random points and Levenberg-Marquardt from where each ends."""
    if settings.stages.get("joint") == SKIP:
        return ()
    progress("Fitting all the training logs together")
    reduced, first = joint_problem(setup, staged, settings.budget)
    solutions = [first]
    if not settings.quick:
        progress(f"Searching from {STARTS} random starts")
        starts = reduced.widen(np.random.default_rng(settings.seed).random((STARTS, reduced.size)))
        steps = steps_of(settings.stages.get("joint", settings.optimizer))
        solutions = [*run_steps(steps, reduced, starts, settings.seed, settings.budget), first]
    assert isinstance(reduced.whole, VoltageProblem)
    return tuple(judged(setup, setup.default_terms, reduced.whole, solution) for solution in solutions)


def refine_best(
    setup: FitSetup, staged: dict[str, Any], starts: Sequence[Candidate], settings: Settings, progress: Progress
) -> Candidate:
    """The start with the least validation error, fitted to the fine data. Without starts, the staged values stand."""
    terms = setup.default_terms
    if not starts:
        problem = fine_problem(setup, terms, staged)
        point = problem.space.point(staged)
        return judged(setup, terms, problem, Solution(point, problem.cost(point), 1, "converged"))
    best = min(starts, key=lambda each: each.error_v)
    if settings.quick:
        return refine(setup, terms, best.values, settings.budget, _QUICK_TOLERANCE)
    progress("Refining the best start on finer data")
    for _ in range(2):  # The second time, the typical error is that of the fine data.
        best = refine(setup, terms, best.values, settings.budget, _REFINING_TOLERANCE)
    return best
