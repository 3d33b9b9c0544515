"""From a fitted model and its predictions to each pack's parameter set."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np

from ident.campaign import Campaign
from ident.fitting.candidate import Candidate
from ident.fitting.checks import errors
from ident.fitting.data import CampaignLog
from ident.fitting.fitted_model import FittedModel
from ident.fitting.optimizers.registry import name_of
from ident.fitting.scoring import Prediction
from ident.fitting.setup import FitSetup
from ident.fitting.stages import Settings
from ident.fitting.thermal.lumped import ThermalFit
from ident.fitting.uncertainty.advice import advice
from ident.fitting.uncertainty.identifiability import merged
from ident.models import thermal
from ident.models.base import ROOM_C
from ident.parameters import NOT_VALIDATED, Noise, ParameterSet, Provenance, Span, Uncertainty, ValidRange, plain

_EMPTY_SOC = 0.1  # A bench test that ends below this has measured the capacity.
_CURRENT_NOISE_SHARE = 0.01  # Of the load. Residuals cannot tell the current sensor's error from the model's.


def libraries() -> dict[str, str]:
    """The versions that a result depends on."""
    return {name: version(name) for name in ("ident-workbench", "jax", "numpy", "scipy", "lmfit")}


def provenance_of(campaign: Campaign, settings: Settings, best: Candidate) -> Provenance:
    """What reproduces a fit."""
    chosen: dict[str, Any] = {"optimizer": name_of(settings.optimizer), "status": best.solution.status}
    chosen |= {f"{stage} stage": optimizer for stage, optimizer in settings.stages.items()}
    chosen |= {"terms": ", ".join(sorted(best.terms)), "budget": settings.budget, "quick": settings.quick}
    chosen |= {f"fix {name}": str(value) for name, value in campaign.fix.items()}
    chosen |= {f"bounds {name}": str(list(ends)) for name, ends in campaign.bounds.items()}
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


def pack_set(
    pack: str,
    fitted: FittedModel,
    thermal_fit: ThermalFit,
    predicted: Mapping[CampaignLog, Prediction],
    provenance: Provenance,
) -> ParameterSet:
    """One pack's unpublished set. `predicted` holds every log of the batch."""
    setup, cells = fitted.setup, fitted.setup.hints.cells
    own = {each: prediction.score for each, prediction in predicted.items() if each.pack == pack}
    scores = list(own.values())
    values = plain(fitted.values_of(pack) | thermal_fit.values)
    valid = _valid_range({each: predicted[each] for each in setup.train}, setup)
    uncertainty = merged(fitted.uncertainty_of(pack), thermal_fit.uncertainty)
    tests = advice(setup, uncertainty, valid)
    poor = errors.poor_scores(scores, cells)
    held_out = any(each.split != "train" for each in own)
    warnings = [
        *([] if held_out else [NOT_VALIDATED]),
        *poor,
        *setup.initial_guess.warnings,
        *_doubts(pack, fitted, uncertainty),
        *errors.outliers(scores, [prediction.score for prediction in predicted.values()], cells),
        *errors.thermal_warnings(scores),
    ]
    cycle = setup.nuisance.latest_cycle.get(pack, 0)
    benches = [
        cycle if each.cycle is None else each.cycle
        for each in own
        if each.split == "train" and each.kind != "flight" and np.min(predicted[each].soc) < _EMPTY_SOC  # type: ignore[arg-type]
    ]
    units = thermal.UNITS | setup.model.units()
    return ParameterSet(
        pack=pack,
        cycle=cycle,
        model=setup.model.name,
        battery=setup.battery,
        validated=held_out and not poor,
        warnings=tuple(warnings),
        values=values,
        units={name: units[name] for name in values},
        valid=valid,
        noise=noise_of([prediction for each, prediction in predicted.items() if each.split != "test"]),
        sensors=fitted.sensors,
        scores=tuple(scores),
        uncertainty=uncertainty.model_copy(update={"advice": tests}),
        provenance=provenance.model_copy(update={"bench_cycle": max(benches, default=None)}),
    )


def _doubts(pack: str, fitted: FittedModel, uncertainty: Uncertainty) -> list[str]:
    setup, doubts = fitted.setup, []
    if pack in setup.nuisance.packs:
        doubts += fitted.drift_warning(pack)
        if not doubts and setup.hints.spans_temperatures and all(each.cycle is None for each in setup.train):
            doubts.append(
                f"The logs span {setup.hints.temperature_span_k:.0f} K. If the packs aged between them, state each "
                "log's 'cycle': without it, ageing is taken for an effect of temperature."
            )
    else:
        doubts.append("This pack has no training log, so it carries its batch's mean values. Give it one.")
    if fitted.best.solution.status == "budget spent":
        doubts.append("The budget ran out before the fit converged. These are the best values seen; raise the budget.")
    if "C_t" in uncertainty.undetermined and not any(
        each.has_temperature for each in setup.train if each.kind != "slow"
    ):
        doubts.append(
            "No flight has the pack's temperature. The set assumes that it warms like a typical pack, which suits the "
            "voltages; do not rely on that temperature itself."
        )
    if stuck := [name for name in uncertainty.on_bound if name in setup.stated or name == "C_max"]:
        doubts.append(
            f"On a bound: {', '.join(stuck)}. The data wants a value beyond it; check the campaign's 'bounds'."
        )
    if blind := [
        each.name for each in setup.train if each.pack == pack and not (each.knows_ambient or each.has_temperature)
    ]:
        doubts.append(
            f"No temperature is known for {', '.join(blind)}, so {ROOM_C:g} °C is assumed. State 'ambient_c'."
        )
    return doubts


def _valid_range(train: Mapping[CampaignLog, Prediction], setup: FitSetup) -> ValidRange:
    """A slow discharge says nothing about the voltage under load, so it sets the range only when it is alone."""
    loaded = [prediction for each, prediction in train.items() if each.kind != "slow"] or list(train.values())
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
