"""A refit's least-squares problem: one pack's values over its new logs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.kernel.sampling import SampledLog, Selector, sample
from ident.fitting.kernel.sensitivities import CHUNK_ROWS, Layout
from ident.fitting.loss import VoltageProblem
from ident.fitting.parameter_space import ParameterSpace
from ident.fitting.priors import priors_of
from ident.fitting.scoring import start_soc
from ident.logs.inspect.segments import end_of_discharge
from ident.models.base import Model, Parameter, Values, declared

# The priors of a starting SOC that was read from a voltage under load, and from a flight's noisy first reading.
_LOADED_START, _FLIGHT_START = 0.3, 0.01
# Of a log in a fit, where its own capacity and resistance take up the luck of its day. Here nothing does.
_LOG_WEIGHT = 0.3


def varied_names(model: Model, values: Values) -> list[str]:
    """The values that a refit may move, apart from the capacity."""
    parameters = declared(model)
    moves = (
        name for name in values if name in parameters and (parameters[name].low is not None or any(model.powers(name)))
    )
    return [name for name in moves if name != "C_max"]


def refit_problem(
    model: Model,
    values: Values,
    logs: Sequence[CampaignLog],
    free: Sequence[Parameter],
    noise_v: float,
    to_empty: bool = False,
) -> VoltageProblem:
    """Everything is held but each log's start and the `free` parameters.

    Beside the model's own, those may be `capacity` and `resistance`: the logarithms of factors on them.
    """
    capacity_ah = values["C_max"] / 3600
    starts = np.array([start_soc(model, values, each) for each in logs])
    loaded = np.array([not each.starts_near_ocv(capacity_ah) and each.kind != "slow" for each in logs], dtype=float)
    leeway = np.maximum(_LOADED_START * loaded, [_FLIGHT_START * (each.kind == "flight") for each in logs])
    leeway *= [each.start_soc is None for each in logs]
    varied = varied_names(model, values)
    names = sorted(values, key=lambda name: name not in varied)
    parameters = {name: Parameter(name, "", np.asarray(values[name], dtype=float)) for name in names}
    parameters |= {name: Parameter(name, "", 0.0) for name in ("capacity", "resistance")}
    space = ParameterSpace(
        [
            *(parameters | {each.name: each for each in free}).values(),
            Parameter("start_soc", "", starts, starts - 3 * leeway, starts + 3 * leeway, spread=leeway + 1e-3),
            Parameter("preload", "", 0.05 * loaded, 1e-6 * loaded, 2 * loaded, spread=np.ones(len(logs))),
        ]
    )
    shapes = [(name, np.shape(values[name])) for name in names]
    layout = Layout(model, tuple(shapes[: len(varied)]), tuple(shapes[len(varied) :]))
    powers = np.repeat([model.powers(name) for name in names], [np.size(values[name]) for name in names], axis=0)
    sampled = [_sampled(each, index, len(logs), to_empty) for index, each in enumerate(logs)]
    return VoltageProblem(layout, space, powers, sampled, noise_v, priors_of(space))


def _sampled(log: CampaignLog, index: int, count: int, to_empty: bool) -> SampledLog:
    columns = {"capacity": 0, "resistance": 1, "start_soc": 2 + index, "preload": 2 + count + index}
    selector = Selector.of((name, column, 1.0) for name, column in columns.items())
    sampled = sample(log, (2 if to_empty else 4) * CHUNK_ROWS, selector, _LOG_WEIGHT)
    if not to_empty:
        return sampled
    # A capacity is a promise about where the voltage gives way, so that part counts as much as all the rest.
    charge_c = 3600 * np.diff(np.interp(sampled.time_s, log.log.time_s, log.log.drawn_ah), prepend=0)
    end = sampled.share * end_of_discharge(sampled.time_s, charge_c / (np.diff(sampled.time_s, prepend=0) + 1e-9))
    if not end.any():
        return sampled
    # How a pack recovers from empty changes with age, and matters to no flight.
    whole = sampled.share * (np.arange(len(end)) <= np.flatnonzero(end)[-1])
    return replace(sampled, share=(whole / whole.sum() + end / end.sum()) / 2)
