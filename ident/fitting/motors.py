"""A motor's thermal set, from the campaign's logs that have its columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ident.campaign import Motor
from ident.errors import CampaignError
from ident.findings import finding
from ident.fitting.pack_sets import covered
from ident.inference.data import CampaignLog
from ident.inference.scoring import Prediction, predict_motor
from ident.inference.thermal.lumped import HeatedLog, fit_thermal
from ident.models import thermal
from ident.optimizers.base import Optimizer
from ident.parameters import Noise, ParameterSet, Provenance, ValidRange, plain
from ident.verdict.errors import TEMPERATURE, error_findings, far_worse
from ident.verdict.sets import with_findings

ASSUMED_OHM = 0.01


def motor_logs(motor: Motor, logs: Sequence[CampaignLog]) -> list[CampaignLog]:
    """The logs with the motors' mean current and their temperature in place of the pack's."""
    found = []
    for each in logs:
        columns = [each.log.extra.get(name, np.array([np.nan])) for name in (*motor.current, motor.temperature)]
        if all(np.isfinite(column).any() for column in columns):
            current_a = np.mean([np.abs(each.bridged(column)) for column in columns[:-1]], axis=0)
            found.append(replace(each, log=replace(each.log, current_a=current_a, temperature_c=columns[-1])))
    if not any(each.split == "train" for each in found):
        names = ", ".join(f"'{name}'" for name in (*motor.current, motor.temperature))
        raise CampaignError(
            f"Motor '{motor.name}': no training log has all of the columns {names}. Type them as the log's header does."
        )
    return found


def heated_motor(motor: Motor, logs: Sequence[CampaignLog]) -> list[HeatedLog]:
    """Its `motor_logs`, with the copper's loss."""
    given = {"R": motor.resistance_ohm or ASSUMED_OHM}
    return [HeatedLog(each, thermal.motor_w(given, each.log.current_a), None, each.weight) for each in logs]


def fit_motor(
    motor: Motor, logs: Sequence[CampaignLog], optimizer: str | Optimizer, provenance: Provenance
) -> tuple[ParameterSet, list[Prediction]]:
    """Only R/C_t and h/C_t show in a temperature, so R is taken as given."""
    given = {"R": motor.resistance_ohm or ASSUMED_OHM}
    heated = heated_motor(motor, logs)
    fit = fit_thermal([each for each in heated if each.source.split != "test"], 1, optimizer, provenance.seed or 0)
    values = plain(given | fit.values)
    predictions = [predict_motor(values, each) for each in logs]
    scores = [each.score for each in predictions]
    train = [each for each in predictions if each.score.split == "train"]
    judged = [score for score in scores if score.split == "validation"] or [each.score for each in train]
    found = error_findings(TEMPERATURE, scores, scores, far_worse(TEMPERATURE, scores))
    if motor.resistance_ohm is None:
        message = (
            f"R is assumed to be {ASSUMED_OHM} ohm. Temperatures are unaffected, but C_t and h are true only as "
            "ratios to R."
        )
        found.append(finding("value-assumed", motor.name, message, "State the motor's 'resistance_ohm'."))
    draft = ParameterSet(
        pack=motor.name,
        model=thermal.NAME,
        validated=len(train) < len(predictions),
        values=values,
        units={name: thermal.UNITS[name] for name in values},
        valid=ValidRange(
            current_a=covered([each.current_a for each in train]),
            temperature_c=covered([each.measured_c for each in train]),
        ),
        noise=Noise(
            source="validation" if judged[0].split == "validation" else "train",
            temperature_k=float(f"{np.sqrt(np.mean([(score.rmse_k or 0) ** 2 for score in judged])):.3g}"),
        ),
        scores=tuple(scores),
        uncertainty=fit.uncertainty,
        provenance=provenance,
    )
    return with_findings(draft, found), predictions
