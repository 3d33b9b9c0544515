"""Optimizers by name. Names joined by `+` run one after the other, as in `anneal+lm`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ident.errors import IdentError, suggest
from ident.fitting.optimizers.annealing import anneal
from ident.fitting.optimizers.base import Optimizer, Solution
from ident.fitting.optimizers.cma_es import cma_es
from ident.fitting.optimizers.differential_evolution import differential_evolution
from ident.fitting.optimizers.dual_annealing import dual_annealing
from ident.fitting.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.fitting.optimizers.minpack import lmfit_leastsq
from ident.fitting.optimizers.nelder_mead import nelder_mead
from ident.fitting.optimizers.problem import ReducedProblem
from ident.fitting.optimizers.tpe import tpe
from ident.logs.log import Floats

DEFAULT = "anneal+lm"


class Step(NamedTuple):
    """An optimizer, and the budget that a fit gives it for each start and coordinate.

    `libraries` are those that it imports on first use. `stored` makes one that keeps its studies in a folder.
    """

    optimizer: Optimizer
    effort: int
    takes_gradient: bool = False
    libraries: tuple[str, ...] = ()
    stored: Callable[[Path], Optimizer] | None = None


OPTIMIZERS = MappingProxyType(
    {
        "anneal": Step(anneal, 8),
        "lm": Step(levenberg_marquardt(1e-3), 60, takes_gradient=True),
        "lmfit": Step(lmfit_leastsq(1e-3), 60, takes_gradient=True, libraries=("lmfit",)),
        "nelder-mead": Step(nelder_mead, 60, libraries=("scipy.optimize",)),
        "dual-annealing": Step(dual_annealing, 30, libraries=("scipy.optimize",)),
        "differential-evolution": Step(differential_evolution, 40, libraries=("scipy.optimize",)),
        "tpe": Step(tpe(), 6, libraries=("optuna",), stored=tpe),
        "cma-es": Step(cma_es(), 20, libraries=("optuna", "cmaes"), stored=cma_es),
    }
)


def steps_of(optimizer: str | Optimizer) -> list[Step]:
    """What a name stands for. A user's own optimizer passes through."""
    if not isinstance(optimizer, str):
        return [Step(optimizer, 50)]
    names = [name.strip().lower().replace("_", "-") for name in optimizer.split("+")]
    for name in names:
        if name not in OPTIMIZERS:
            raise IdentError(f"There is no optimizer '{name}'. {suggest(name, OPTIMIZERS)} Join several with '+'.")
    return [OPTIMIZERS[name] for name in names]


def name_of(optimizer: str | Optimizer) -> str:
    """What to record."""
    return optimizer if isinstance(optimizer, str) else getattr(optimizer, "__name__", type(optimizer).__name__)


def run_steps(
    steps: Sequence[Step], reduced: ReducedProblem, starts: Floats, seed: int, budget: int | None = None
) -> list[Solution]:
    """Run each step from where the last ended. A step without gradients searches the reduced problem only.

    Starts and solutions are points of the whole problem. `budget` caps each step's evaluations for each start.
    """
    solutions = [Solution(start, np.inf, 0, "converged") for start in starts]
    for step in steps:
        points = np.array([solution.point for solution in solutions])
        problem = reduced.whole if step.takes_gradient or not reduced.size else reduced
        allowed = budget or step.effort * (problem.size + 1)
        if problem is reduced:
            found = step.optimizer(reduced, reduced.narrow(points), allowed, seed)
            found = [replace(solution, point=reduced.widen(solution.point)) for solution in found]
        else:
            found = step.optimizer(problem, points, allowed, seed)
        solutions = [chained(before, after) for before, after in zip(solutions, found, strict=True)]
    return solutions


def chained(before: Solution, after: Solution) -> Solution:
    """Two searches in a row, as one."""
    gains = tuple((before.evaluations + count, cost) for count, cost in after.history if cost < before.cost)
    best = after if after.cost <= before.cost else before
    return Solution(best.point, best.cost, before.evaluations + after.evaluations, after.status, before.history + gains)
