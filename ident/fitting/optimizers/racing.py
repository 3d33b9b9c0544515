"""Levenberg-Marquardt from many starts, of which only the promising are followed to the end.

The starts advance in heats of a few steps. After each heat, a start is given up unless

    cost - horizon * (its gain in that heat)  <  the lowest cost so far, and the cost to beat

Ranking the starts instead, as successive halving does, loses the slow ones, and those often end lowest.
"""

import numpy as np

from ident.fitting.optimizers.base import BudgetSpentError, Optimizer, Solution, Status, Tracked
from ident.fitting.optimizers.levenberg_marquardt import descent
from ident.fitting.optimizers.problem import Problem
from ident.logs.log import Floats
from ident.threads import in_threads

_HEAT_STEPS = 3  # The first step is damped hard, so fewer would say little of where a start is going.
_HORIZON = 6  # In heats. A descent that crawls along a valley may keep its pace about this long.


class _Runner:
    def __init__(self, problem: Problem, start: Floats, budget: int, tolerance: float) -> None:
        self.tracked = Tracked(problem, budget)
        self.status: Status = "fell behind"
        self.outlook = 0.0
        self._costs = descent(self.tracked, start, tolerance)

    def run_heat(self) -> bool:
        """Take the next steps, and say whether there are more."""
        before = self.tracked.best_cost
        try:
            for _ in range(_HEAT_STEPS):
                next(self._costs)
        except (StopIteration, BudgetSpentError) as end:
            self.status = "converged" if isinstance(end, StopIteration) else "budget spent"
            return False
        self.outlook = self.tracked.best_cost - _HORIZON * (before - self.tracked.best_cost)
        return True


def race(tolerance: float, to_beat: float = np.inf) -> Optimizer:
    """An optimizer that gives up starts which will not get below the others, or below `to_beat`."""

    def optimizer(problem: Problem, starts: Floats, budget: int, seed: int) -> list[Solution]:
        running = runners = [_Runner(problem, start, budget, tolerance) for start in starts]
        while running:
            going = in_threads(_Runner.run_heat, running)
            lead = min(to_beat, *(each.tracked.best_cost for each in runners))
            running = [each for each, goes in zip(running, going, strict=True) if goes and each.outlook < lead]
        return [each.tracked.solution(each.status) for each in runners]

    return optimizer
