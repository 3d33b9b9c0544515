"""Stepwise selection of a model's optional terms, by the validation error."""

from typing import NamedTuple

import numpy as np

from ident.fitting.candidate import Candidate, descend, refine
from ident.fitting.setup import SMOOTHING, FitSetup
from ident.fitting.stages import DONE, Settings
from ident.progress import Progress, Stage

# A term must lower the error by this share: on the validation logs, or without any on the training logs.
_WORTH, _WORTH_UNVALIDATED = 0.01, 0.1
_PLAINLY = 1.15  # A training error that grows by more than this factor argues for keeping a term.
_TRIAL_TOLERANCE, _FINAL_TOLERANCE = 4e-3, 2e-4  # Of the cost. Only the last descent need be exact.


class Choice(NamedTuple):
    """A change of terms that was tried, and the error that it gave."""

    change: str
    error_v: float
    kept: bool


def choose_terms(
    setup: FitSetup, best: Candidate, settings: Settings, progress: Progress
) -> tuple[Candidate, list[Choice]]:
    """Switch each term over in turn, and keep the change if it pays. A tie goes to the simpler model."""
    if settings.frozen:
        return best, []
    worth, choices = _WORTH if setup.validation else _WORTH_UNVALIDATED, []
    for term, done in zip(setup.offered, np.linspace(DONE["terms"], DONE["finest"], len(setup.offered)), strict=True):
        if not _may_switch(setup, best, term):
            continue
        removing = term in best.terms
        change = f"{'without' if removing else 'with'} {term}"
        progress(Stage(f"Trying the model {change}", done))
        terms = best.terms ^ {term}
        problem = setup.problem(terms, best.problem.logs, best.problem.noise_v, setup.nuisance.drift(best.values))
        carried = {name: value for name, value in best.values.items() if name in best.problem.space.owners}
        variants = setup.model.without(setup.model_values(best.values, best.terms), term) if removing else [{}]
        starts = [problem.space.point(carried | dict(each)) for each in variants]
        start = min(starts, key=problem.cost) if starts[1:] else starts[0]
        trial = descend(setup, terms, problem, start, settings.budget, _TRIAL_TOLERANCE)
        ratio = trial.error_v / best.error_v
        if removing and setup.validation:
            # A few held-out logs can miss what the many training logs plainly show.
            ratio *= max(trial.training_error_v / best.training_error_v / _PLAINLY, 1) ** 0.5
        kept = ratio < (1 + worth / 2 if removing or term == "smoother" else 1 - worth)
        choices.append(Choice(change, trial.error_v, kept))
        best = trial if kept else best
    if setup.temperatures:  # Those are yet to follow from the fit, which is then refined again.
        return best, choices
    progress(Stage("Refining on the finest data", DONE["finest"]))
    return refine(setup, best.terms, best.values, settings.budget, _FINAL_TOLERANCE, setup.fine.values()), choices


def _may_switch(setup: FitSetup, best: Candidate, term: str) -> bool:
    if term in SMOOTHING:
        return bool(setup.validation) and best.terms.isdisjoint(SMOOTHING)
    if term == "sensors":
        return any(each.aircraft for each in setup.validation)
    # A term that only ever comes with this one builds on it, as the third RC pair does on the second.
    builds_on_it = (
        all(term in each.terms for each in setup.parameters if other in each.terms)
        for other in best.terms - {term}
        if any(other in each.terms for each in setup.parameters)
    )
    return term not in setup.required and not any(builds_on_it)
