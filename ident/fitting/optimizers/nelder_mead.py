"""The Nelder-Mead simplex."""

import numpy as np

from ident.fitting.optimizers.lockstep import in_lockstep
from ident.fitting.optimizers.problem import Problem
from ident.logs.log import Floats


@in_lockstep
def nelder_mead(problem: Problem, start: Floats, rng: np.random.Generator) -> None:
    """scipy's simplex, begun again from its result until that stops helping, since a simplex can collapse."""
    from scipy.optimize import minimize

    cost = np.inf
    while True:
        simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.1, -0.1))])
        options = {"initial_simplex": simplex, "adaptive": problem.size > 2, "xatol": 1e-6, "fatol": np.inf}
        options |= {"maxiter": 10**8, "maxfev": 10**8}
        found = minimize(problem.cost, start, method="Nelder-Mead", bounds=[(0, 1)] * problem.size, options=options)
        if found.fun >= cost * (1 - 1e-4):
            return
        start, cost = found.x, found.fun
