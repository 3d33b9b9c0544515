"""Leave-one-log-out cross-validation, by one Gauss-Newton step instead of one fit for each log.

Without log l the solution moves by (H - H_l)^-1 (g_l - g). H and g are the cost's curvature and gradient, the latter
not quite zero where a descent stopped early, and H_l and g_l are that log's parts. Its errors then change by its
Jacobian times that move. It also gives back the capacity and the resistance that were fitted to it alone, which a log
that the fit has not seen does not get.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.fitting.loss import SampledLog, VoltageProblem
from ident.fitting.setup import FitSetup
from ident.fitting.uncertainty.identifiability import AT_BOUND
from ident.logs.log import Floats
from ident.threads import in_threads

_MOST_FOLDS = 24  # More would tell little more, and each costs a solve.


class HeldOut(NamedTuple):
    """A log's errors in V when the fit has not seen it, and their derivatives by e-folds of capacity and resistance."""

    log: SampledLog
    errors_v: Floats
    by_scales: Floats

    @property
    def rmse_v(self) -> float:
        return float(np.sqrt(self.log.share @ self.errors_v**2))

    def at_end(self, share: float) -> np.ndarray:
        """Which blocks come after all but this share of the log's charge is drawn."""
        source = self.log.source.log
        drawn_ah = np.maximum.accumulate(np.interp(self.log.time_s, source.time_s, source.drawn_ah))
        return drawn_ah >= (1 - share) * drawn_ah[-1]


def folds(setup: FitSetup, logs: Sequence[SampledLog]) -> list[SampledLog]:
    """The training logs that can be left out: those that count in full, and that their pack can do without."""
    of_pack = Counter(log.source.pack for log in logs)
    spare = [
        log
        for log in logs
        if log.source.kind != "slow" and log.source not in setup.nuisance.supporting and of_pack[log.source.pack] > 1
    ]
    # The only log under load cannot be predicted from slow ones.
    return spare[:: -(-len(spare) // _MOST_FOLDS)] if len(spare) > 1 else []


def cross_validate(problem: VoltageProblem, point: Floats, left_out: Sequence[SampledLog]) -> list[HeldOut]:
    """The errors of each of these logs of the problem, when it alone is left out."""
    if not left_out:
        return []
    shared, space = problem.shared, problem.space
    moves = np.minimum(point, 1 - point)[shared] > AT_BOUND
    arrow, gradient = problem.gauss_newton(point)
    curvature, slope = arrow.schur_complement()[np.ix_(moves, moves)], arrow.eliminated(gradient)[moves]
    # The way from the point to where no log has a capacity or a resistance of its own.
    undrift = (space.centre - point) * ~np.isin(space.owners, ("start_soc", "preload"))

    def without(log: SampledLog) -> HeldOut:
        found = problem.linearised(log, point)
        coordinates, jacobian = problem.by_coordinates(log, point, found)
        is_shared, weights = np.isin(coordinates, shared), problem.row_weights(log, found.errors_v)
        by_shared, by_own = np.zeros((len(jacobian), len(shared))), jacobian[:, ~is_shared]
        by_shared[:, np.searchsorted(shared, coordinates[is_shared])] = jacobian[:, is_shared]
        rows, own = by_shared[:, moves] * weights[:, None], by_own * weights[:, None]
        across, own_priors = own.T @ rows, np.diag(problem.priors.diagonal[coordinates[~is_shared]] ** 2)
        follows = np.linalg.solve(own.T @ own + own_priors, across)
        its_slope = problem.residuals_of(log, found.errors_v) @ rows - gradient[coordinates[~is_shared]] @ follows
        move = np.linalg.solve(curvature - (rows.T @ rows - across.T @ follows), its_slope - slope)
        errors_v = found.errors_v + by_shared[:, moves] @ move + by_own @ undrift[coordinates[~is_shared]]
        return HeldOut(log, errors_v, found.by_conditions[:, :2])

    return in_threads(without, left_out)
