"""Predict, then learn: what the current sets make of new logs, and the reasons not to learn from one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ident.findings import Finding, finding
from ident.fitting.checks.surprise import Measurement, departure, surprises
from ident.fitting.checks.voltage_range import cell_count, charged_higher
from ident.fitting.data import CampaignLog
from ident.fitting.prior_set import PriorSet
from ident.fitting.scoring import Prediction, predict
from ident.models.base import ROOM_C
from ident.parameters import ParameterSet, Sensor
from ident.verdict.errors import beyond_the_day, voltage
from ident.verdict.sets import usual_error_v

_EXPLAINED = 0.7  # A set that has learned a log, and leaves more than this share of its error, has not explained it.
_LOADED_SHARE = 0.2  # Of the largest current.


class History(NamedTuple):
    """What a pack's ledger says of its capacity: its bench tests, and the logs that showed an implausible loss."""

    benches: tuple[Measurement, ...] = ()
    losses: frozenset[str] = frozenset()


def forecast(prior: PriorSet, log: CampaignLog) -> Prediction:
    """A log as the set predicts it."""
    return predict(prior.model, prior.subject.values, log, prior.subject.sensors.get(log.aircraft or ""))


def objections(prior: PriorSet, log: CampaignLog, history: History) -> list[Finding]:
    """Why a log cannot be believed. One whose sensors lie says nothing of its pack."""
    if not log.knows_temperature:
        log = replace(log, stated_ambient_c=float(np.clip(ROOM_C, *prior.subject.valid.temperature_c)))
    true = prior.through_its_sensors(log)
    found = cell_count(prior.model, prior.subject, true) or charged_higher(prior.model, prior.subject, true)
    if found or not log.is_sound:
        return [*(each for each in log.findings if each.severity == "stop"), *found]
    if any(each.severity == "stop" for each in log.findings):
        return []  # A fall or a weak cell is why it shows less capacity, and that stops the pack anyway.
    # A bench test that shows the loss again is its remedy.
    confirms = log.kind != "flight" and bool(history.losses - {log.sha256})
    measures = any(each.code == "reached-knee" for each in log.findings)  # The falls' own check has passed it.
    found = surprises(prior, log, departure(prior, log), history.benches)
    return [each for each in found if not ((confirms or measures) and each.code == "capacity-lost")]


def error_limit_v(current: ParameterSet) -> float:
    """The largest RMSE that a set of this batch may have on a log."""
    assert current.battery is not None
    quantity = voltage(current.battery.cells_in_series)
    return min(quantity.limit(usual_error_v(current)), quantity.hopeless)


def unexplained(current: ParameterSet, before: Prediction, after: Prediction, sensor: Sensor | None) -> list[Finding]:
    """For a log that the solution misses by far, although it has learned from it."""
    assert current.battery is not None
    before_v, after_v, limit_v = _error_v(before, sensor), _error_v(after, sensor), error_limit_v(current)
    score = beyond_the_day(after.score, sensor)
    if after_v <= min(max(limit_v, _EXPLAINED * before_v), voltage(current.battery.cells_in_series).hopeless):
        return []
    message = (
        f"A worse fit: {score.log} is off by {1e3 * after_v:.0f} mV RMSE, where {1e3 * usual_error_v(current):.0f} mV "
        "is usual for this batch."
    )
    found = [finding("poor-fit", score.log, message, "Check the log's pack, temperature and sensors.")]
    if (score.mean_v or 0) > limit_v:
        message = f"In {score.log} the voltage is {1e3 * (score.mean_v or 0):.0f} mV below what its pack should give."
        found.append(finding("voltage-low", score.log, message, evidence=score.sha256))
    return found


def borrowed(like: ParameterSet, joined: ParameterSet) -> list[Finding]:
    """For a new pack whose logs leave its capacity open, where that of the set it is like is measured."""
    if ["C_max" in each.uncertainty.undetermined for each in (like, joined)] != [False, True]:
        return []
    message = f"These logs do not show the capacity of {joined.pack}, which would carry that of {like.label}."
    return [finding("borrowed-capacity", joined.pack, message)]


def collapses(logs: Sequence[CampaignLog]) -> list[Finding]:
    """What these logs show of a pack that failed in the air."""
    return [found for each in logs for found in each.findings if found.code in ("early-fall", "cell-step")]


def _error_v(prediction: Prediction, sensor: Sensor | None) -> float:
    """The RMSE. How a pack recovers after a bench test has emptied it changes with age, and matters to no flight."""
    assert prediction.predicted_v is not None and prediction.measured_v is not None
    if prediction.score.kind in ("flight", "pulse"):
        return beyond_the_day(prediction.score, sensor).rmse_v or 0
    loaded = prediction.current_a > _LOADED_SHARE * prediction.current_a.max()
    return float(np.sqrt(np.nanmean((prediction.predicted_v - prediction.measured_v)[loaded] ** 2)))
