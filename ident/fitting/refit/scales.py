"""Fitting a set's capacity and resistance scale to new logs, with every shape kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.loss import Conditions, SampledLog, Selector, VoltageProblem, sample
from ident.fitting.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.fitting.optimizers.nelder_mead import nelder_mead
from ident.fitting.parameter_space import ParameterSpace
from ident.fitting.priors import priors_of
from ident.fitting.scoring import start_soc
from ident.fitting.sensitivities import CHUNK_ROWS, Layout
from ident.fitting.uncertainty.posterior import Posterior
from ident.logs.inspect.segments import end_of_discharge
from ident.models.base import Model, Parameter, Values
from ident.parameters import Z95

_NOISE_SHARE = 0.005  # Of the full voltage. Aged packs stray from their old curve; only a spike is to be an outlier.


@dataclass(frozen=True)
class Scales:
    """Factors on a set's capacity and resistances, each with its 95 % half-width in e-folds (0 if held)."""

    capacity: float = 1.0
    resistance: float = 1.0
    capacity_margin: float = 0.0
    resistance_margin: float = 0.0


def has_resistance(model: Model, values: Values) -> bool:
    """Whether any of these values follows a change of the pack's resistance."""
    return any(model.powers(name)[1] for name in values)


def fit_scales(
    model: Model, values: Values, logs: Sequence[CampaignLog], capacity: bool, resistance: bool, to_empty: bool = False
) -> Scales:
    """One scale alone is fitted by Nelder-Mead, as Hogge did; more by Levenberg-Marquardt."""
    resistance = resistance and has_resistance(model, values)
    if not capacity and not resistance:
        return Scales()
    capacity_ah, full_v = values["C_max"] / 3600, max(each.first_reading[0] for each in logs)
    starts = np.array([start_soc(model, values, each) for each in logs])
    # A start under load is a guess. So is one from a flight's noisy first reading.
    loaded = np.array([not each.starts_near_ocv(capacity_ah) and each.kind != "slow" for each in logs], dtype=float)
    leeway = np.maximum(0.3 * loaded, [0.01 * (each.kind == "flight") for each in logs])
    leeway *= [each.start_soc is None for each in logs]
    drawn = max(each.log.drawn_ah.max() / max(soc, 0.1) for each, soc in zip(logs, starts, strict=True)) / capacity_ah
    guess = float(np.clip(np.log(drawn if to_empty else max(drawn, 1)), -1.4, 0.6)) * capacity
    scaled = {name for name in values if any(model.powers(name)) and name != "C_max"}
    names = sorted(values, key=lambda name: name not in scaled)
    space = ParameterSpace(
        [
            *(Parameter(name, "", np.asarray(values[name], dtype=float)) for name in names),
            Parameter("capacity", "", guess, -1.5 * capacity, 0.7 * capacity),
            Parameter("resistance", "", 0.0, -2.0 * resistance, 2.5 * resistance),
            Parameter("start_soc", "", starts, starts - 3 * leeway, starts + 3 * leeway, spread=leeway + 1e-3),
            Parameter("preload", "", 0.05 * loaded, 1e-6 * loaded, 2 * loaded, spread=np.ones(len(logs))),
        ]
    )
    shapes = [(name, np.shape(values[name])) for name in names]
    layout = Layout(model, tuple(shapes[: len(scaled)]), tuple(shapes[len(scaled) :]))
    powers = np.repeat([model.powers(name) for name in names], [np.size(values[name]) for name in names], axis=0)
    sampled = [_sampled(each, index, len(logs), to_empty) for index, each in enumerate(logs)]
    problem = VoltageProblem(layout, space, powers, sampled, _NOISE_SHARE * full_v, priors_of(space))
    optimizer = nelder_mead if space.size == 1 else levenberg_marquardt(1e-6)
    point = optimizer(problem, space.centre[None], 100 * (space.size + 1), 0)[0].point

    posterior = Posterior(problem, point)
    margins = space.split(Z95 * np.linalg.norm(posterior.derivative @ posterior.covariance.posterior, axis=1))
    found = space.values(point)
    return Scales(
        *(float(np.exp(found[n])) for n in Conditions._fields[:2]),
        *(min(float(margins[n]), 7.0) for n in Conditions._fields[:2]),
    )


def _sampled(log: CampaignLog, index: int, count: int, to_empty: bool) -> SampledLog:
    columns = {"capacity": 0, "resistance": 1, "start_soc": 2 + index, "preload": 2 + count + index}
    selector = Selector.of((name, column, 1.0) for name, column in columns.items())
    sampled = sample(log, (2 if to_empty else 4) * CHUNK_ROWS, selector)
    if not to_empty:
        return sampled
    # A capacity is a promise about where the voltage gives way, so that part counts as much as all the rest.
    charge_c = 3600 * np.diff(np.interp(sampled.time_s, log.log.time_s, log.log.drawn_ah), prepend=0)
    end = sampled.share * end_of_discharge(sampled.time_s, charge_c / (np.diff(sampled.time_s, prepend=0) + 1e-9))
    return replace(sampled, share=(sampled.share + end / end.sum()) / 2) if end.any() else sampled
