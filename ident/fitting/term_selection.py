"""Stepwise selection of a model's optional terms, by the error on logs that were held out."""

import numpy as np

from ident.inference.candidate import Candidate, descend, refine
from ident.inference.drift import as_trend
from ident.inference.nuisance import USUAL_DRIFT
from ident.inference.settings import DONE, Settings
from ident.inference.setup import FitSetup, stiffness_for
from ident.inference.statement import Choice
from ident.support.progress import Progress, Stage

_WORTH, _WORTH_UNVALIDATED = 0.01, 0.1  # The share by which a change must lower the held-out, or the training, error.
_STANDARD_ERRORS = 1.5
_IDLE = 0.02  # A term whose removal raises the cost by less than this share of a few logs' does nothing.
_TRIAL_TOLERANCE, _FLEET_TOLERANCE, _FINAL_TOLERANCE = 4e-3, 2e-4, 5e-4  # As shares of the cost.


def choose_terms(
    setup: FitSetup, best: Candidate, settings: Settings, progress: Progress
) -> tuple[Candidate, list[Choice]]:
    """Switch each term over in turn, and keep the change if it pays."""
    if settings.frozen:
        return best, []
    choices, loosest = [], best
    for term, done in zip(setup.offered, np.linspace(DONE["terms"], DONE["finest"], len(setup.offered)), strict=True):
        if not _may_switch(setup, best, term):
            continue
        removing = term in best.terms
        change = f"{'without' if removing else 'with'} {term}"
        progress(Stage(f"Trying the model {change}", done))
        terms = best.terms ^ {term}
        drift = setup.drift(best.values, best.terms)
        drift = drift._replace(capacity=USUAL_DRIFT.capacity) if term == "capacity drift" else drift
        problem = setup.problem(terms, best.problem.logs, best.problem.noise_v, drift)
        carried = {name: value for name, value in best.values.items() if name in best.problem.space.owners}
        variants = setup.model.without(setup.model_values(best.values, best.terms), term) if removing else [{}]
        starts = [problem.space.point(carried | dict(each)) for each in variants]
        if term == "ageing":  # The curves have bent to suit all ages, and no descent leads from there to a trend.
            starts = [problem.space.point(loosest.values | as_trend(setup.nuisance, loosest.values))]
        start = min(starts, key=problem.cost) if starts[1:] else starts[0]
        # In a fleet each flight's own values take up most of a change, so the cost shows little of it.
        tolerance = _FLEET_TOLERANCE if setup.nuisance.is_fleet else _TRIAL_TOLERANCE
        trial = descend(setup, terms, problem, start, settings.budget, tolerance)
        kept = _pays(trial, best, removing)
        choices.append(Choice(change, trial.held_out_error_v, kept))
        best, loosest = trial if kept else best, trial if "capacity drift" in terms else loosest
    if setup.temperatures:  # Those are yet to follow from the fit, which is then refined again.
        return best, choices
    progress(Stage("Refining on the finest data", DONE["finest"]))
    return refine(setup, best.terms, best.values, settings.budget, _FINAL_TOLERANCE, setup.fine.values()), choices


def _pays(trial: Candidate, best: Candidate, removing: bool) -> bool:
    """A term goes if it does nothing. Any other change must lower the held-out logs' errors beyond their scatter."""
    change = float(np.log(trial.held_out_error_v / best.held_out_error_v))
    changes = np.log(trial.held_out_errors_v / best.held_out_errors_v)
    dearer = (trial.solution.cost / best.solution.cost - 1) * stiffness_for(best.problem.logs)
    # Where the cost does not need a term at all, one log must not keep it by chance.
    usual = min(change, float(np.median(changes))) if len(changes) and dearer < _TRIAL_TOLERANCE else change
    if removing and dearer < _IDLE and usual < _WORTH:
        return True
    if removing and change < -_WORTH_UNVALIDATED:  # A simpler model needs no proof of so large a gain.
        return True
    if len(changes) < 2:
        return change < -(_WORTH if len(changes) else _WORTH_UNVALIDATED)
    return bool(change < -max(_WORTH, _STANDARD_ERRORS * np.std(changes, ddof=1) / np.sqrt(len(changes))))


def _may_switch(setup: FitSetup, best: Candidate, term: str) -> bool:
    # A fleet's held-out flights err by their sensors of the day, far more than by any term, and so would choose by
    # chance. Its many flights can afford every term. Only ageing shows through, since it moves all later flights alike.
    if setup.nuisance.is_fleet:
        return term == "ageing"
    if term == "sensors":  # Their drift is around each aircraft's own values.
        return "sensor drift" not in best.terms and any(each.aircraft for each in setup.validation)
    # A term that only ever comes with this one builds on it, as the third RC pair does on the second.
    builds_on_it = (
        all(term in each.terms for each in setup.parameters if other in each.terms)
        for other in best.terms - {term}
        if any(other in each.terms for each in setup.parameters)
    )
    return term not in setup.required and not any(builds_on_it)
