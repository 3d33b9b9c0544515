"""The Nelder-Mead simplex, with Gao and Han's coefficients for many coordinates, and trial points clipped to the box.

It is the method of `scipy.optimize`, whose import alone would take a tenth of a refit's time.
"""

import numpy as np

from ident.fitting.optimizers.lockstep import in_lockstep
from ident.fitting.optimizers.problem import Problem
from ident.logs.log import Floats

_FIRST_SIZE, _LAST_SIZE = 0.1, 1e-6  # Of the simplex, as shares of the box.
_WORTH_RESTARTING = 1e-4  # The share of the cost that the last simplex must have gained.


@in_lockstep
def nelder_mead(problem: Problem, start: Floats, rng: np.random.Generator) -> None:
    """The simplex is begun again from its result until that stops helping, since a simplex can collapse."""
    cost = np.inf
    while True:
        start, found = simplex_search(problem, start)
        if found >= cost * (1 - _WORTH_RESTARTING):
            return
        cost = found


def simplex_search(problem: Problem, start: Floats) -> tuple[Floats, float]:
    """The best corner and its cost, once the simplex has closed."""
    size = max(problem.size, 2)
    expansion, contraction, shrinkage = 1 + 2 / size, 0.75 - 0.5 / size, 1 - 1 / size
    corners = np.vstack([start, start + np.diag(np.where(start < 0.5, _FIRST_SIZE, -_FIRST_SIZE))])
    costs = np.array([problem.cost(corner) for corner in corners])

    def beyond_centre(factor: float) -> tuple[Floats, float]:
        point = np.clip((1 + factor) * corners[:-1].mean(axis=0) - factor * corners[-1], 0, 1)
        return point, problem.cost(point)

    while True:
        order = np.argsort(costs, kind="stable")
        corners, costs = corners[order], costs[order]
        if np.abs(corners - corners[0]).max() <= _LAST_SIZE:
            return corners[0], float(costs[0])
        point, cost = reflected = beyond_centre(1)
        if cost < costs[0]:
            point, cost = min(reflected, beyond_centre(expansion), key=lambda each: each[1])
        elif not cost < costs[-2]:
            outside = cost < costs[-1]
            point, cost = beyond_centre(contraction if outside else -contraction)
            if not (cost <= reflected[1] if outside else cost < costs[-1]):
                corners[1:] = corners[0] + shrinkage * (corners[1:] - corners[0])
                costs[1:] = [problem.cost(corner) for corner in corners[1:]]
                continue
        corners[-1], costs[-1] = point, cost
