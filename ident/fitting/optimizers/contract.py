"""The one contract that every optimizer meets, and the bookkeeping that they share."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ident.fitting.problem import Problem
from ident.logs.log import Floats

Status = Literal["converged", "budget spent"]


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point seen from one start. `history` holds (evaluations, cost) at each improvement."""

    point: Floats
    cost: float
    evaluations: int
    status: Status
    history: tuple[tuple[int, float], ...] = ()


Optimizer = Callable[[Problem, Floats, int, int], list[Solution]]
"""`optimizer(problem, starts, budget, seed)` gives one solution for each row of `starts`.

`budget` is the evaluations allowed for each start. A Jacobian counts as one for each coordinate.
"""


class _BudgetSpentError(Exception):
    pass


class Tracked(Problem):
    """A problem that counts evaluations, remembers the best point, and stops the search at the budget."""

    def __init__(self, problem: Problem, budget: int) -> None:
        self._problem, self.size, self.budget = problem, problem.size, budget
        self.evaluations = 0
        self.best_point, self.best_cost = np.full(problem.size, 0.5), np.inf
        self.history: list[tuple[int, float]] = []

    def residuals(self, point: Floats) -> Floats:
        self._spend(1)
        residuals = self._problem.residuals(point)
        self.saw(point, float(residuals @ residuals))
        return residuals

    def cost(self, point: Floats) -> float:
        self._spend(1)
        return self.saw(point, self._problem.cost(point))

    def jacobian(self, point: Floats) -> Floats:
        self._spend(self.size)
        return self._problem.jacobian(point)

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        self._spend(self.size)
        return self._problem.normal_equations(point)

    def saw(self, point: Floats, cost: float) -> float:
        """Note a cost that has been paid for."""
        if cost < self.best_cost:
            self.best_point, self.best_cost = np.array(point), cost
            self.history.append((self.evaluations, cost))
        return cost

    def solution(self, status: Status) -> Solution:
        return Solution(self.best_point, self.best_cost, self.evaluations, status, tuple(self.history))

    def _spend(self, evaluations: int) -> None:
        if self.evaluations and self.evaluations + evaluations > self.budget:
            raise _BudgetSpentError
        self.evaluations += evaluations


def each_start(search: Callable[[Problem, Floats, np.random.Generator], object]) -> Optimizer:
    """Make an optimizer of `search(problem, start, rng)`, which need only evaluate the problem until it is done."""

    def optimizer(problem: Problem, starts: Floats, budget: int, seed: int) -> list[Solution]:
        solutions = []
        for index, start in enumerate(starts):
            tracked = Tracked(problem, budget)
            status: Status = "budget spent"
            with suppress(_BudgetSpentError):
                search(tracked, start, np.random.default_rng([seed, index]))
                status = "converged"
            solutions.append(tracked.solution(status))
        return solutions

    optimizer.__name__, optimizer.__doc__ = search.__name__, search.__doc__
    return optimizer
