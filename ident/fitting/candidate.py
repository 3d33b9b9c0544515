"""One fitted model, and how it is refined and judged."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ident.fitting.optimizers.contract import Solution
from ident.fitting.optimizers.levenberg import levenberg_marquardt
from ident.fitting.study import Study
from ident.fitting.voltage import VoltageProblem
from ident.logs.log import Floats

_LEAST_NOISE_V = 1e-4  # Per cell.


@dataclass(frozen=True, eq=False)
class Candidate:
    """`error_v` is the mean RMSE on the validation logs, or without any on the training logs."""

    terms: frozenset[str]
    problem: VoltageProblem
    solution: Solution
    error_v: float

    @property
    def values(self) -> dict[str, Any]:
        return self.problem.space.values(self.solution.point)

    @property
    def training_error_v(self) -> float:
        return self.problem.mean_rmse_v(self.solution.point, self.problem.logs)


def judged(study: Study, terms: frozenset[str], problem: VoltageProblem, solution: Solution) -> Candidate:
    """A solution with its error."""
    judges = [study.fine[each] for each in study.validation or study.train]
    return Candidate(terms, problem, solution, problem.mean_rmse_v(solution.point, judges))


def fine_problem(study: Study, terms: frozenset[str], values: dict[str, Any]) -> VoltageProblem:
    """The problem on the fine data, whose idea of a typical error is the one that these values leave."""
    logs = [study.fine[each] for each in study.train]
    probe = study.problem(terms, logs, 1.0)
    errors_v = probe.rmse_v(probe.space.point(values), logs)
    typical_v = np.exp(np.average(np.log(errors_v + 1e-12), weights=[log.weight for log in logs]))
    return study.problem(terms, logs, max(float(typical_v), _LEAST_NOISE_V * study.hints.cells))


def descend(
    study: Study, terms: frozenset[str], problem: VoltageProblem, start: Floats, budget: int | None, tolerance: float
) -> Candidate:
    """Levenberg-Marquardt over every coordinate."""
    solution = levenberg_marquardt(tolerance)(problem, start[None], budget or 100 * (problem.size + 1), 0)[0]
    return judged(study, terms, problem, solution)


def refine(
    study: Study, terms: frozenset[str], values: dict[str, Any], budget: int | None, tolerance: float
) -> Candidate:
    """Descend on the fine data. Values that a campaign names keep their names, so then nothing is reordered."""
    problem = fine_problem(study, terms, values)
    if not study.stated - {"C_max"}:
        values = values | dict(study.model.tidy(study.model_values(values, terms)))
    return descend(study, terms, problem, problem.space.point(values), budget, tolerance)
