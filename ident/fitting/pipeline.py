"""A campaign's whole fit, from its logs to one unpublished set for each pack and motor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ident.campaign import Campaign, Motor
from ident.fitting.motors import fit_motor, motor_logs
from ident.fitting.pack_sets import batch_limits, pack_set, provenance_of, with_check
from ident.fitting.search import solve_anew
from ident.inference.data import CampaignLog
from ident.inference.scoring import Prediction, predict
from ident.inference.settings import DONE, Settings
from ident.inference.statement import Solved, Statement
from ident.models.base import Model
from ident.parameters import ParameterSet, Provenance, plain
from ident.support.progress import Progress, Stage
from ident.support.threads import in_threads, meanwhile


@dataclass(frozen=True, eq=False)
class Outcome:
    """Sets and their predictions by pack or motor, and the solution that they come from."""

    sets: dict[str, ParameterSet]
    predictions: dict[str, list[Prediction]]
    statement: Statement
    solved: Solved
    predicted: dict[CampaignLog, Prediction]


def fit_campaign(
    campaign: Campaign, logs: Sequence[CampaignLog], model: Model, settings: Settings, progress: Progress
) -> Outcome:
    """Fit on the training logs, choose on the validation logs, and only then predict the test logs."""
    statement = Statement(model, campaign.battery, campaign.fix, campaign.bounds, settings, campaign.structure)
    for motor in campaign.motors:
        motor_logs(motor, logs)  # A wrong column is refused before the wait.
    solved = solve_anew(statement, logs, progress)

    with meanwhile(lambda: solved.fitted.coordinate_deviations):  # Every set needs the posterior.
        predicted, _ = predict_all(solved, logs, progress), solved.fitted.batch_levels
    provenance = provenance_of(campaign, settings, solved.fitted.best)
    provenance = provenance.model_copy(update={"settings": provenance.settings | {"won by": solved.winner}})
    limits = batch_limits(solved.fitted.setup, predicted)
    sets, predictions = fit_motors(campaign.motors, logs, settings, provenance, progress)
    packs = dict.fromkeys(each.pack for each in logs)
    sets = {pack: with_check(pack_set(pack, solved, predicted, limits, provenance), model) for pack in packs} | sets
    predictions |= {pack: [found for each, found in predicted.items() if each.pack == pack] for pack in packs}
    return Outcome(sets, {name: predictions[name] for name in sets}, statement, solved, predicted)


def fit_motors(
    motors: Sequence[Motor], logs: Sequence[CampaignLog], settings: Settings, provenance: Provenance, progress: Progress
) -> tuple[dict[str, ParameterSet], dict[str, list[Prediction]]]:
    """Each motor's set and its predictions, by its name."""
    sets, predictions = {}, {}
    for motor in motors:
        progress(f"Fitting the temperature of {motor.name}")
        own = motor_logs(motor, logs)
        sets[motor.name], predictions[motor.name] = fit_motor(motor, own, settings.motor_optimizer, provenance)
    return sets, predictions


def predict_all(solved: Solved, logs: Sequence[CampaignLog], progress: Progress) -> dict[CampaignLog, Prediction]:
    """Each log by its pack's values at its age."""
    progress(Stage("Predicting every log from its current and its first reading", DONE["scoring"]))
    fitted = solved.fitted

    def predict_log(log: CampaignLog) -> Prediction:
        values = fitted.values_for(log)
        values = (
            fitted.setup.model.rescale(values, 1.0, weather) if (weather := fitted.weather_of(log)) != 1 else values
        )
        values = plain({**values, **solved.thermal.of(log.pack).values})
        return predict(fitted.setup.model, values, log, fitted.sensors.get(log.aircraft or ""), fitted.start_of(log))

    return dict(zip(logs, in_threads(predict_log, logs), strict=True))
