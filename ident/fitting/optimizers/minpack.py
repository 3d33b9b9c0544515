"""MINPACK's Levenberg-Marquardt, through lmfit, with the problem's own Jacobian."""

from typing import Any

import numpy as np

from ident.fitting.optimizers.contract import each_start
from ident.fitting.problem import Problem
from ident.logs.log import Floats

_INSET = 1e-3  # lmfit's bound transform is flat at a bound, so a start there would stick.


@each_start
def lmfit_leastsq(problem: Problem, start: Floats, rng: np.random.Generator) -> None:
    """lmfit's `leastsq`."""
    import lmfit

    parameters = lmfit.Parameters()
    for index, value in enumerate(np.clip(start, _INSET, 1 - _INSET)):
        parameters.add(f"x{index}", value=value, min=0, max=1)

    def point(parameters: Any) -> Floats:
        return np.array([parameter.value for parameter in parameters.values()])

    # MINPACK sizes its first step by the start's distance from the centre, so a start there barely moves.
    lmfit.Minimizer(lambda at: problem.residuals(point(at)), parameters, calc_covar=False).leastsq(
        Dfun=lambda at: np.array(problem.jacobian(point(at))),  # A copy: lmfit scales it in place.
        max_nfev=10**8,
        diag=np.ones(problem.size),
        ftol=1e-7,
    )
