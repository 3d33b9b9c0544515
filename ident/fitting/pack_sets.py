"""From a fitted model and its predictions to each pack's parameter set."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from ident.campaign import Campaign
from ident.inference.assumptions import EMPTY_SOC, FULL_SOC, UNSEEN_LOAD_CELL_V
from ident.inference.candidate import Candidate
from ident.inference.data import CampaignLog, failing_packs
from ident.inference.scoring import Prediction
from ident.inference.settings import Settings
from ident.inference.setup import FitSetup
from ident.inference.statement import Solved
from ident.inference.uncertainty.advice import advice
from ident.inference.uncertainty.identifiability import merged
from ident.models import check, thermal
from ident.models.base import Model, is_built_in
from ident.optimizers.registry import name_of
from ident.parameters import Noise, ParameterSet, Provenance, Sensor, Span, Uncertainty, ValidRange, plain
from ident.support.set_kinds import FLIGHT_CYCLE_SETTING
from ident.verdict.checks.logs import latest_cells
from ident.verdict.checks.packs import pack_findings, poorly_cooled
from ident.verdict.errors import usual_error, voltage
from ident.verdict.sets import with_findings

_MEASURING_DEPTH = 0.6  # In SOC. A flight that lands at the usual reserve does, and a hop does not.
_CURRENT_NOISE_SHARE = 0.01  # Of the load. Residuals cannot tell the current sensor's error from the model's.


def libraries() -> dict[str, str]:
    """The versions that a result depends on."""
    return {name: version(name) for name in ("ident-workbench", "jax", "numpy", "scipy", "lmfit")}


def provenance_of(campaign: Campaign, settings: Settings, best: Candidate) -> Provenance:
    """What reproduces a fit."""
    chosen: dict[str, Any] = {"optimizer": name_of(settings.optimizer), "status": best.solution.status}
    chosen |= {f"{stage} stage": name_of(optimizer) for stage, optimizer in settings.stages.items()}
    chosen |= {"terms": ", ".join(sorted(best.terms)), "budget": settings.budget, "quick": settings.quick}
    chosen |= {f"fix {name}": str(value) for name, value in campaign.fix.items()}
    chosen |= {f"bounds {name}": str(list(ends)) for name, ends in campaign.bounds.items()}
    chosen |= {
        f"structure {key}": str(value) for key, value in campaign.structure.model_dump(exclude_defaults=True).items()
    }
    chosen["split_seed"] = None if campaign.split_seed is None else str(campaign.split_seed)
    for number, entry in enumerate(campaign.logs, start=1):
        stated = entry.model_dump(exclude_defaults=True, exclude={"file", "kind", "split", "pack"})
        chosen[f"log {number}"] = stated and ", ".join(
            [entry.file, *(f"{key}: {value}" for key, value in stated.items())]
        )
    return Provenance(
        method="fit",
        campaign=campaign.name,
        seed=settings.seed,
        settings={name: str(value) for name, value in chosen.items() if value},
        libraries=libraries(),
    )


def with_check(subject: ParameterSet, model: Model) -> ParameterSet:
    """A set of a user's model gets a check case, which shows later whether the equations are still the same."""
    if is_built_in(model):
        return subject
    settings = subject.provenance.settings | {check.SETTING: check.check_case(model, subject.values)}
    return subject.model_copy(update={"provenance": subject.provenance.model_copy(update={"settings": settings})})


def batch_limits(setup: FitSetup, predicted: Mapping[CampaignLog, Prediction]) -> tuple[ValidRange, Noise]:
    """The range and the noise that all of a batch's sets share."""
    seen = [each for each in predicted if each.split != "test" and each.kind != "charge"]
    failing = failing_packs(seen)
    usual = [each for each in seen if each.pack not in failing] or seen
    valid = _valid_range({each: predicted[each] for each in setup.train}, setup)
    noise = noise_of([predicted[each] for each in usual])
    if setup.saw_only_steady_loads:
        whole_v = np.hypot(noise.voltage_v or 0, UNSEEN_LOAD_CELL_V * setup.hints.cells)
        noise = noise.model_copy(update=plain({"voltage_v": whole_v}, 3))
    return valid, noise


def pack_set(
    pack: str,
    solved: Solved,
    predicted: Mapping[CampaignLog, Prediction],
    limits: tuple[ValidRange, Noise],
    provenance: Provenance,
    confirmed: bool = False,
) -> ParameterSet:
    """One pack's unpublished set. `predicted` holds every log of the batch.

    It is `confirmed` if logs of its pack were predicted well before they were learned.
    """
    fitted, thermal_fit = solved.fitted, solved.thermal
    setup, scores = fitted.setup, {each: prediction.score for each, prediction in predicted.items()}
    own, cycle = [each for each in predicted if each.pack == pack], setup.nuisance.lives.latest_cycle.get(pack, 0)
    values = plain(fitted.values_of(pack) | thermal_fit.of(pack).values)
    valid, noise = limits
    uncertainty = merged(fitted.uncertainty_of(pack), thermal_fit.of(pack).uncertainty)
    benches = [each for each in own if _is_bench_test(each, predicted[each])]
    bench_cycle = max((cycle if each.cycle is None else each.cycle for each in benches), default=None)
    flights = measuring_flights(own, predicted, uncertainty)
    flown = {FLIGHT_CYCLE_SETTING: str(max(each.cycle or 0 for each in flights))} if flights else {}
    units = thermal.UNITS | setup.model.units()
    draft = ParameterSet(
        pack=pack,
        cycle=cycle,
        model=setup.model.name,
        battery=setup.battery,
        validated=confirmed or any(e.split != "train" and e.is_sound and e.kind != "charge" for e in own),
        values=values,
        units={name: units[name] for name in values},
        valid=valid,
        noise=noise,
        sensors={each.aircraft: Sensor() for each in predicted if each.aircraft} | fitted.sensors,
        scores=tuple(scores[each] for each in own),
        uncertainty=uncertainty.model_copy(update={"advice": advice(setup, uncertainty, valid, fitted.batch_knee)}),
        provenance=provenance.model_copy(update={"bench_cycle": bench_cycle, "settings": provenance.settings | flown}),
    )
    seen = [score for each, score in scores.items() if each.split != "test"]
    return with_findings(
        draft,
        [*pack_findings(draft, fitted, predicted, benches), *poorly_cooled(pack, thermal_fit)],
        usual_error_v=usual_error(voltage(setup.hints.cells), seen),
        levels=(levels := fitted.levels_of(pack)),
        spread=levels.spread,
        cells=latest_cells([each for each in own if each.split != "test"]),
        bench_logs=tuple(dict.fromkeys(each.sha256 for each in benches)),
    )


def measuring_flights(
    own: Sequence[CampaignLog], predicted: Mapping[CampaignLog, Prediction], uncertainty: Uncertainty
) -> list[CampaignLog]:
    """Those of a pack's flights and recharges that are deep enough to stand for a test, if its capacity is known."""
    flights = (each for each in own if not each.is_bench_test and each.split == "train" and each.is_sound)
    deep = [each for each in flights if np.ptp(np.asarray(predicted[each].soc)) >= _MEASURING_DEPTH]
    return [] if "C_max" in uncertainty.undetermined else deep


def _is_bench_test(log: CampaignLog, prediction: Prediction) -> bool:
    assert prediction.soc is not None
    whole = prediction.soc[0] >= FULL_SOC and prediction.soc.min() < EMPTY_SOC
    return bool(whole and log.split == "train" and log.is_bench_test and log.is_sound)


def _valid_range(train: Mapping[CampaignLog, Prediction], setup: FitSetup) -> ValidRange:
    """A slow discharge says nothing about the voltage under load, so it sets the range only when it is alone."""
    loaded = [prediction for each, prediction in train.items() if each.is_loaded] or list(train.values())
    low, high = covered([each.soc for each in loaded])
    return ValidRange(
        soc=(max(low, 0), min(high, 1)),
        current_a=covered([[0.0], *(each.current_a for each in loaded)]),
        temperature_c=covered(
            [np.percentile(setup.temperatures.get(each, each.temperature_c), [0.5, 99.5]) for each in train]
        ),
    )


def noise_of(predictions: Sequence[Prediction]) -> Noise:
    """From the batch's validation logs, or failing that from its training logs; flights where there are any."""
    judged = [each for each in predictions if each.score.split == "validation"] or predictions
    judged = [each for each in judged if each.score.kind == "flight"] or judged
    kelvins = [each.score.rmse_k for each in judged if each.score.rmse_k is not None]

    def rms(numbers: Any) -> float:
        return float(f"{np.sqrt(np.mean(np.square(numbers))):.3g}")

    return Noise(
        source="validation" if judged[0].score.split == "validation" else "train",
        voltage_v=rms([each.score.rmse_v for each in judged]),
        voltage_correlation_s=rms([each.correlation_time_s for each in judged]),
        current_a=rms(_CURRENT_NOISE_SHARE * np.concatenate([each.current_a for each in judged])),
        temperature_k=rms(kelvins) if kelvins else None,
    )


def covered(columns: Sequence[Any]) -> Span:
    """The least and the greatest of some columns."""
    joined = np.concatenate(columns)
    return round(float(np.nanmin(joined)), 3) + 0.0, round(float(np.nanmax(joined)), 3) + 0.0
