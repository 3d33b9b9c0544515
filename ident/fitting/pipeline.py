"""A campaign's whole fit, from its logs to one unpublished set for each pack and motor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ident.campaign import Campaign
from ident.fitting.candidate import Candidate
from ident.fitting.data import CampaignLog
from ident.fitting.fitted_model import FittedModel
from ident.fitting.pack_sets import batch_limits, pack_set, provenance_of
from ident.fitting.parameter_space import refuse_unknown
from ident.fitting.scoring import Prediction, predict
from ident.fitting.setup import FitSetup
from ident.fitting.stages import DONE, Settings, bench_stages, compile_kernels, joint_search, refine_best
from ident.fitting.term_selection import Choice, choose_terms
from ident.fitting.thermal.lumped import THERMAL_NAMES, ThermalFit
from ident.fitting.thermal.motors import fit_motor, motor_logs
from ident.fitting.thermal.packs import fit_pack_thermal, try_self_heating
from ident.models.base import Model
from ident.parameters import ParameterSet, plain
from ident.progress import Progress, Stage
from ident.threads import in_threads


@dataclass(frozen=True, eq=False)
class Outcome:
    """Sets and their predictions by pack or motor; the joint search's starts; the terms tried; the winner."""

    sets: dict[str, ParameterSet]
    predictions: dict[str, list[Prediction]]
    starts: tuple[Candidate, ...]
    choices: tuple[Choice, ...]
    fitted: FittedModel


def fit_campaign(
    campaign: Campaign, logs: Sequence[CampaignLog], model: Model, settings: Settings, progress: Progress
) -> Outcome:
    """Fit on the training logs, choose on the validation logs, and only then predict the test logs."""
    # Data, and the initial guess that gives each parameter its range and its prior.
    refuse_unknown([*campaign.fix, *campaign.bounds], [*model.units(), *THERMAL_NAMES])
    motors = {motor: motor_logs(motor, logs) for motor in campaign.motors}
    seen = [each for each in logs if each.split != "test"]
    setup = FitSetup(
        model, campaign.battery, seen, campaign.fix, campaign.bounds, settings.frozen, settings.precision_for(model)
    )
    compile_kernels(setup, settings, progress)
    setup, heating_choices = try_self_heating(setup, settings, campaign.fix, progress)

    # The voltage: slow and pulse stages, annealing and Levenberg-Marquardt from ten starts, then the optional terms.
    staged = bench_stages(setup, settings, progress)
    setup = setup.with_tested_capacities(staged)
    starts = joint_search(setup, staged, settings, progress)
    best = refine_best(setup, staged, starts, settings, progress)
    best, term_choices = choose_terms(setup, best, settings, progress)

    # The temperature.
    fitted, thermal_fit = fit_pack_thermal(FittedModel(setup, best), settings, campaign.fix, campaign.bounds, progress)

    # Scoring on whole logs, and each pack's set with its uncertainty.
    predicted = _predict_all(fitted, thermal_fit, logs, progress)
    provenance = provenance_of(campaign, settings, fitted.best)
    limits, sets, predictions = batch_limits(fitted.setup, predicted), {}, {}
    for pack in dict.fromkeys(each.pack for each in logs):
        sets[pack] = pack_set(pack, fitted, thermal_fit, predicted, limits, provenance)
        predictions[pack] = [prediction for each, prediction in predicted.items() if each.pack == pack]
    for motor, own in motors.items():
        progress(f"Fitting the temperature of {motor.name}")
        sets[motor.name], predictions[motor.name] = fit_motor(motor, own, settings.motor_optimizer, provenance)
    return Outcome(sets, predictions, starts, (*heating_choices, *term_choices), fitted)


def _predict_all(
    fitted: FittedModel, thermal_fit: ThermalFit, logs: Sequence[CampaignLog], progress: Progress
) -> dict[CampaignLog, Prediction]:
    progress(Stage("Predicting every log from its current and its first reading", DONE["scoring"]))

    def predict_log(log: CampaignLog) -> Prediction:
        values = plain(fitted.values_for(log) | thermal_fit.values)
        return predict(fitted.setup.model, values, log, fitted.sensors.get(log.aircraft or ""), fitted.start_of(log))

    return dict(zip(logs, in_threads(predict_log, logs), strict=True))
