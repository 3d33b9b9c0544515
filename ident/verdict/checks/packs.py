"""The findings of one pack's set, after the fit of its batch."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ident.findings import Finding, finding, lasts
from ident.inference.data import CampaignLog
from ident.inference.fitted_model import FittedModel
from ident.inference.predictive import levels_of
from ident.inference.scoring import Prediction, corrected
from ident.inference.thermal.lumped import ThermalFit
from ident.logs.messages import listed
from ident.models.base import ROOM_C, TELLING_SPAN_K
from ident.parameters import ParameterSet, Score
from ident.verdict.checks.gain import gain_findings
from ident.verdict.checks.misfit import Standard
from ident.verdict.checks.voltage_range import charged_higher
from ident.verdict.errors import TEMPERATURE, error_findings, voltage
from ident.verdict.limits import POORLY_COOLED, TELLING_WEATHER


def pack_findings(
    draft: ParameterSet,
    fitted: FittedModel,
    predicted: Mapping[CampaignLog, Prediction],
    benches: Sequence[CampaignLog],
) -> list[Finding]:
    """`predicted` holds every log of the batch, and `benches` this pack's full discharges."""
    setup, own = fitted.setup, [each for each in predicted if each.pack == draft.pack]
    cells = setup.hints.cells
    true = {each: replace(each, log=corrected(each.log, fitted.sensors.get(each.aircraft or ""))) for each in own}
    of_log = {each: [*each.findings, *charged_higher(setup.model, draft, true[each])] for each in own}
    # A log whose cause is named needs no second finding for its error.
    unexplained = [each for each in own if not any(found.severity == "stop" for found in of_log[each])]
    is_spare = any(each.split == "train" and each.is_sound for each in own)
    return [
        *(
            _set_aside(found) if is_spare and found in each.findings and not each.is_sound else found
            for each in own
            for found in of_log[each]
            if not _tested_since(found, each, benches) and not _was_meant_to_empty(found, each, cells)
        ),
        *setup.initial_guess.findings,
        *gain_findings([true[each] for each in own if each.is_sound and setup.hints.dynamic]),
        *(_with_its_cause(found, own, draft, fitted) for found in _of_errors(draft, fitted, predicted, unexplained)),
        *(
            finding("temperature-error", s.log, f"The temperature of {s.log} is off by {s.rmse_k:.1f} K RMSE.")
            for s in draft.scores
            if (s.rmse_k or 0) > TEMPERATURE.harmless
        ),
        *_of_the_search(draft, fitted),
        *_of_temperature(draft, fitted),
    ]


def poorly_cooled(pack: str, fit: ThermalFit) -> list[Finding]:
    """Against the median of the batch's other packs, and only if the whole of its interval says so."""
    others = [each.values["h"] for name, each in fit.packs.items() if name != pack]
    ends = fit.of(pack).uncertainty.intervals.get("h")
    if pack not in fit.packs or ends is None or np.max(ends) >= POORLY_COOLED * np.median(others):
        return []
    share = fit.of(pack).values["h"] / np.median(others)
    message = f"{pack} sheds {100 * (1 - share):.0f} % less heat for each kelvin than the other packs of its batch."
    return [finding("poorly-cooled", pack, message)]


def _of_errors(
    draft: ParameterSet, fitted: FittedModel, predicted: Mapping[CampaignLog, Prediction], own: Sequence[CampaignLog]
) -> list[Finding]:
    """No flight depends on a charge's error. A set into which its batch's logs are folded stands for them."""
    folded = prior if (prior := fitted.setup.prior) and prior.folded else None
    quantity = voltage(fitted.setup.hints.cells)

    def miss(score: Score) -> float | None:
        if (score.rmse_v or 0) <= quantity.harmless:
            return None
        standard = Standard(fitted, draft, levels_of(folded.subject) if folded else fitted.training_levels)
        found = next(standard.misfit(log, each) for log, each in predicted.items() if each.score is score)
        return found and found.expected_v

    batch = [each.score for log, each in predicted.items() if log.is_sound and log.kind != "charge"]
    scores = [predicted[each].score for each in own if each.kind != "charge"]
    return error_findings(quantity, scores, batch, miss, bool(folded and not folded.joining))


def _set_aside(found: Finding) -> Finding:
    """A log that lies is no bad pack. The set comes from the pack's other logs."""
    return replace(found, severity="note", message=f"{found.message} The log was set aside.")


def _with_its_cause(found: Finding, own: Sequence[CampaignLog], draft: ParameterSet, fitted: FittedModel) -> Finding:
    """A held-out log that is unlike all the training logs shows what those lack, and no fault of pack or sensor."""
    log = next((each for each in own if each.name == found.subject and each.split != "train"), None)
    if log is None or found.code != "poor-fit":
        return found
    (coldest_c, warmest_c), usual_c = draft.valid.temperature_c, float(np.median(log.temperature_c))
    if log.is_dynamic and not fitted.setup.hints.dynamic:
        lacking = "a changing load"
    elif not coldest_c - TELLING_SPAN_K <= usual_c <= warmest_c + TELLING_SPAN_K:
        lacking = f"a temperature near {usual_c:.0f} °C"
    else:
        return found
    remedy = "Give such a log to 'ident add', or train on one."
    return replace(found, message=f"{found.message} No training log had {lacking}.", remedy=remedy)


def _was_meant_to_empty(found: Finding, log: CampaignLog, cells: int) -> bool:
    """A lone cell that names no aircraft is on a bench, where a drive cycle runs to its end."""
    return found.code == "reached-knee" and cells == 1 and log.aircraft is None


def _tested_since(found: Finding, log: CampaignLog, benches: Sequence[CampaignLog]) -> bool:
    """Whether a sound bench test at a later cycle has cleared what this log found in the pack."""
    later = [each for each in benches if log.cycle is not None and (each.cycle or 0) > log.cycle]
    return lasts(found) == "bench" and any(each.cells or found.code != "weak-cell" for each in later)


def _of_the_search(draft: ParameterSet, fitted: FittedModel) -> list[Finding]:
    setup, pack, found = fitted.setup, draft.pack, []
    if pack not in setup.nuisance.packs:
        message = "This pack has no training log, so it carries its batch's mean values."
        found.append(finding("value-assumed", pack, message, "Give it one."))
    elif drift := fitted.capacity_drift(pack):
        message = (
            f"The logs differ in capacity: {drift.least} shows {100 * drift.share:.0f} % less than {drift.most}, "
            "and the set holds one between."
        )
        found.append(finding("ageing-unstated", pack, message))
    elif setup.hints.spans_temperatures and not (setup.nuisance.lives.latest_cycle or "ageing" in fitted.best.terms):
        message = f"The logs span {setup.hints.temperature_span_k:.0f} K, and any ageing is taken for its effect."
        found.append(finding("ageing-unstated", "batch", message))
    if fitted.best.solution.status == "budget spent":
        message = "The budget ran out before the fit converged. These are the best values seen."
        found.append(finding("budget-spent", "batch", message))
    if stuck := [name for name in draft.uncertainty.on_bound if name in setup.stated or name == "C_max"]:
        found.append(finding("on-bound", pack, f"On a bound: {', '.join(stuck)}. The data wants a value beyond it."))
    return found


def _of_temperature(draft: ParameterSet, fitted: FittedModel) -> list[Finding]:
    setup, found = fitted.setup, []
    loaded = [each for each in setup.train if each.is_loaded]
    if "C_t" in draft.uncertainty.undetermined and not any(each.has_temperature for each in loaded):
        message = "No flight has the pack's temperature, so the set assumes that it warms like a typical pack."
        found.append(finding("temperature-assumed", "batch", message))
    if blind := [each for each in setup.train if each.pack == draft.pack and not each.knows_temperature]:
        # Beside logs whose temperature is known, these say nothing of the resistance. So the pack needs others.
        own = [each for each in loaded if each.pack == draft.pack]
        decides = setup.model.feels_temperature and own and set(own) <= set(blind) and not setup.prior
        # Cold and wear look alike, so a latest log that shows either leaves the set in doubt.
        change = fitted.weather_of(max(own[::-1], key=setup.nuisance.lives.age)) - 1 if own else 0.0
        code = "temperature-mixed" if decides or change > TELLING_WEATHER else "ambient-assumed"
        tempered = setup.prior.is_tempered if setup.prior else any(each.knows_temperature for each in loaded)
        code = code if tempered else "temperature-unknown"
        names = listed([each.name for each in blind], 3)
        message = f"No temperature is known for {names}, so an ambient of {ROOM_C:g} °C is assumed."
        if change > TELLING_WEATHER:
            message += f" The latest shows {100 * change:.0f} % more resistance, which may be the cold or may be wear."
        found.append(finding(code, draft.pack, message))
    return found
