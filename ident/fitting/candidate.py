"""One fitted model, and how it is refined and judged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ident.fitting.loss import SampledLog, VoltageProblem
from ident.fitting.optimizers.base import Solution
from ident.fitting.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.fitting.setup import FitSetup
from ident.logs.log import Floats

_LEAST_NOISE_V = 1e-4  # Per cell.
_DISAGREES = 3.0  # A log is down-weighted once its error is this multiple of the median of its kind.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`judges` are the validation logs, or without any the training logs."""

    terms: frozenset[str]
    problem: VoltageProblem
    solution: Solution
    judges: Sequence[SampledLog]

    @cached_property
    def error_v(self) -> float:
        """The mean RMSE on the judges."""
        return self.problem.mean_rmse_v(self.solution.point, self.judges)

    @cached_property
    def values(self) -> dict[str, Any]:
        return self.problem.space.values(self.solution.point)

    @cached_property
    def training_error_v(self) -> float:
        return self.problem.mean_rmse_v(self.solution.point, self.problem.logs)


def judged(setup: FitSetup, terms: frozenset[str], problem: VoltageProblem, solution: Solution) -> Candidate:
    """A solution with its error."""
    return Candidate(terms, problem, solution, [setup.fine[each] for each in setup.validation or setup.train])


def fine_problem(setup: FitSetup, terms: frozenset[str], values: dict[str, Any]) -> VoltageProblem:
    """The problem on the fine data, with the typical error and the drift that these values show."""
    logs = [setup.fine[each] for each in setup.train]
    probe = setup.problem(terms, logs, 1.0)
    errors_v = np.maximum(probe.typical_v(probe.space.point(values)), _LEAST_NOISE_V * setup.hints.cells)
    kinds = np.array([each.kind for each in setup.train])
    # A log that disagrees with the others of its kind counts only as much as its own error warrants.
    usual_v = np.array([np.median(errors_v[kinds == kind]) for kind in kinds])
    trust = np.minimum(_DISAGREES * usual_v / errors_v, 1) ** 2
    logs = [replace(log, weight=log.weight * share) for log, share in zip(logs, trust, strict=True)]
    typical_v = np.exp(np.average(np.log(errors_v), weights=[log.weight for log in logs]))
    return setup.problem(terms, logs, float(typical_v), setup.nuisance.drift(values))


def descend(
    setup: FitSetup, terms: frozenset[str], problem: VoltageProblem, start: Floats, budget: int | None, tolerance: float
) -> Candidate:
    """Levenberg-Marquardt over every coordinate."""
    solution = levenberg_marquardt(tolerance)(problem, start[None], budget or 100 * (problem.size + 1), 0)[0]
    return judged(setup, terms, problem, solution)


def refine(
    setup: FitSetup, terms: frozenset[str], values: dict[str, Any], budget: int | None, tolerance: float
) -> Candidate:
    """Descend on the fine data. If a campaign fixes or bounds values by name, none is reordered."""
    problem = fine_problem(setup, terms, values)
    if not setup.stated - {"C_max"}:
        values = values | dict(setup.model.tidy(setup.model_values(values, terms)))
    return descend(setup, terms, problem, problem.space.point(values), budget, tolerance)
