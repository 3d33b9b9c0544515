"""Predict, then learn: what the current sets make of new logs, and the reasons not to learn from one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.findings import Finding, finding
from ident.inference.data import CampaignLog
from ident.inference.fitted_model import FittedModel
from ident.inference.predictive import levels_of, moved_on
from ident.inference.prior_set import PriorSet
from ident.inference.scoring import Prediction, predict
from ident.inference.uncertainty.levels import reach_of
from ident.models.base import ROOM_C
from ident.models.knee import bend, knee_soc
from ident.parameters import ParameterSet
from ident.verdict.checks.misfit import Standard, band_of, error_v
from ident.verdict.checks.surprise import Measurement, departure, surprises
from ident.verdict.checks.voltage_range import cell_count, charged_higher
from ident.verdict.errors import voltage
from ident.verdict.limits import EXPLAINED
from ident.verdict.sets import usual_error_v


class History(NamedTuple):
    """What a pack's ledger says of its capacity: its bench tests, and the logs that showed an implausible loss.

    A pack that is `grounded` has a stop that awaits a bench test.
    """

    benches: tuple[Measurement, ...] = ()
    losses: frozenset[str] = frozenset()
    grounded: bool = False


def forecast(prior: PriorSet, log: CampaignLog) -> Prediction:
    """A log as the set predicts it."""
    return predict(prior.model, prior.subject.values, log, prior.subject.sensors.get(log.aircraft or ""))


def reach(prior: PriorSet, log: CampaignLog, predicted: Prediction) -> tuple[float, ...]:
    """How far that prediction's errors reach into the band that the set gave it, before any calibration."""
    subject = moved_on(prior.subject, (log.stated_age or 0) - prior.age)
    deviations_v = band_of(prior.model, subject, log, predicted)
    return reach_of(np.asarray(predicted.residual_v), deviations_v / levels_of(subject).calibration)


def is_the_loads_dip(prior: PriorSet, log: CampaignLog) -> bool:
    """Whether the set predicts a log's fall on its plateau. A slow sag after a step of the load can look like one."""
    assert log.fall is not None and prior.subject.battery is not None
    found = forecast(prior, log)
    assert found.soc is not None and found.predicted_v is not None and found.measured_v is not None
    onset = min(int(np.searchsorted(found.time_s, log.fall.onset_s)), len(found.time_s) - 1)
    on_plateau = not bend(found.soc[onset], knee_soc(prior.model, prior.subject.values))
    short_v = np.nanmax((found.predicted_v - found.measured_v)[onset:], initial=0)
    return bool(on_plateau and short_v < voltage(prior.subject.battery.cells_in_series).hopeless)


def objections(prior: PriorSet, log: CampaignLog, history: History, refuses_collapse: bool) -> list[Finding]:
    """Every reason not to learn from a log. One whose readings lie, or are another pack's, says nothing of this one."""
    if not log.knows_temperature:
        log = replace(log, stated_ambient_c=float(np.clip(ROOM_C, *prior.subject.valid.temperature_c)))
    true, own = prior.through_its_sensors(log), [each for each in log.findings if each.severity == "stop"]
    if (miscounted := cell_count(prior.model, prior.subject, true)) or not log.is_sound:
        return [*own, *miscounted]
    found = charged_higher(prior.model, prior.subject, true)
    found += [each for each in own if refuses_collapse and each.code in ("early-fall", "cell-step")]
    # A loss is learned where a fall or a weak cell shows its cause, and where a bench test confirms an earlier one.
    explained = (own or any(each.code == "reached-knee" for each in log.findings)) and not found
    confirms = log.is_bench_test and bool(history.losses - {log.sha256})
    shown = surprises(prior, log, departure(prior, log), history.benches, history.grounded)
    found += [each for each in shown if not ((explained or confirms) if each.code == "capacity-lost" else own)]
    return [*own, *found] if found else []


def error_limit_v(current: ParameterSet) -> float:
    """The largest RMSE that a set of this batch may have on a log."""
    assert current.battery is not None
    quantity = voltage(current.battery.cells_in_series)
    return min(quantity.limit(usual_error_v(current)), quantity.hopeless)


def unexplained(
    current: ParameterSet, fitted: FittedModel, log: CampaignLog, before: Prediction, after: Prediction
) -> list[Finding]:
    """For a log that lies far outside the band of the set before, although the solution has learned from it."""
    after_v, misfit = error_v(after), Standard(fitted, current, levels_of(current)).misfit(log, after)
    if not misfit or after_v <= min(EXPLAINED * error_v(before), voltage(fitted.setup.hints.cells).hopeless):
        return []
    message = (
        f"A worse fit: {log.name} is off by {1e3 * after_v:.0f} mV RMSE, where {1e3 * misfit.expected_v:.0f} mV "
        "is usual for this batch."
    )
    found = [finding("poor-fit", log.name, message)]
    if misfit.reads_low:
        mean_v = after.score.mean_v or 0
        message = f"In {log.name} the voltage is {1e3 * mean_v:.0f} mV below what its pack should give."
        found.append(finding("voltage-low", log.name, message, evidence=log.sha256))
    return found


def borrowed(like: ParameterSet, joined: ParameterSet) -> list[Finding]:
    """For a new pack whose logs leave its capacity open, where that of the set it is like is measured."""
    if ["C_max" in each.uncertainty.undetermined for each in (like, joined)] != [False, True]:
        return []
    message = f"These logs do not show the capacity of {joined.pack}, which would carry that of {like.label}."
    return [finding("borrowed-capacity", joined.pack, message)]
