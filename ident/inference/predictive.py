"""How far a pack's next flight may differ from its set. The band, the filters and every check of a new log read this.

A set stores its `Levels` as they were at its own cycle. After n more cycles the variance of the capacity has grown by

    (fade n)^2 + walk^2 n

and that of the resistance likewise, with `growth`. The set's values stay as they are, so the expected fade counts too.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ident.inference.assumptions import (
    CURRENT_MARGIN,
    DOUBT_PER_DOUBLED_CURRENT,
    DOUBT_PER_KELVIN,
    RESISTANCE_PER_FADE,
    SOC_MARGIN,
    TEMPERATURE_MARGIN_K,
    TRANSPORT_K,
)
from ident.inference.wear import WEAR
from ident.parameters import Levels, ParameterSet, ValidRange, plain

if TYPE_CHECKING:
    from ident.models.base import Model


# Logs of one bench and one week agree better than the next ones will: a rest moves the capacity or the knee by 1 %, a
# connector or a kelvin moves the resistance by 2 %, and a voltmeter resolves a millivolt. The volts are for one cell.
LEAST = Levels(
    capacity=0.01,
    resistance=0.02,
    take_off=0.0,
    knee=0.01,
    offset_v=0.0,
    model_v=0.001,
    correlation_s=1.0,
    fade=WEAR.batch_trend,
    growth=RESISTANCE_PER_FADE * WEAR.batch_trend,
)
# For a set without levels: its error if it states none, the most of it that is the model's, and how long it lasts.
USUAL_CELL_V, MOST_MODEL_CELL_V, USUAL_CORRELATION_S = 0.02, 0.008, 300.0
LEAST_OLDER_KNEE = 0.003  # The least level of its knee.


def levels_of(subject: ParameterSet, cycles: float = 0.0) -> Levels:
    """A set's levels, so many cycles after it was made."""
    stored, cycles = subject.levels, max(cycles, 0)
    levels = stored if stored and stored.spread == subject.spread else _from_spread(subject)  # A user may set `spread`.
    walk = WEAR.walk * math.sqrt(cycles)
    return levels.model_copy(
        update={
            "capacity": math.hypot(levels.capacity, levels.fade * cycles, walk),
            "resistance": math.hypot(levels.resistance, levels.growth * cycles, RESISTANCE_PER_FADE * walk),
        }
    )


def moved_on(subject: ParameterSet, cycles: float) -> ParameterSet:
    """The set with the levels that it has so many cycles later."""
    levels = Levels.model_validate(plain(dict(levels_of(subject, cycles)), 4))
    return subject.model_copy(update={"levels": levels, "spread": levels.spread}) if cycles > 0 else subject


def beyond_fitted(model: "Model", subject: ParameterSet, temperature_c: Any, current_a: Any) -> Any:
    """The further deviation of the resistance, in e-folds, outside the temperatures and currents that were fitted."""
    outside_k = np.abs(temperature_c - np.clip(temperature_c, *subject.valid.temperature_c))
    overload = np.maximum(current_a / max(subject.valid.current_a[1], 1e-9) - 1, 0)
    return np.hypot(DOUBT_PER_KELVIN * outside_k * model.feels_temperature, DOUBT_PER_DOUBLED_CURRENT * overload)


def in_the_cold(subject: ParameterSet, temperature_c: Any) -> Any:
    """The factor on the model's own error and on the knee's. Both come from slow transport, and grow as that does."""
    if "T_ref" not in subject.values:
        return 1.0
    coldness = 1 / (temperature_c + 273.15) - 1 / (np.asarray(subject.values["T_ref"]) + 273.15)
    return np.exp(TRANSPORT_K * np.maximum(coldness, 0))


def is_as_an_aircraft_reads(subject: ParameterSet) -> bool:
    """Until a bench has tested a pack, its amperes and volts are only as true as one aircraft's sensors."""
    return bool(subject.sensors) and subject.provenance.bench_cycle is None


def open_loop_v(subject: ParameterSet) -> float:
    """The RMSE in V to expect of a flight that is predicted from its current alone."""
    stated_v, cells = subject.noise.voltage_v, _cells(subject)
    return cells * USUAL_CELL_V if stated_v is None else max(stated_v, cells * LEAST.model_v)


def _from_spread(subject: ParameterSet) -> Levels:
    """Presets, imports and older sets do not say how their error divides. `ident_older.c` does the same."""
    spread, whole_v = subject.spread, open_loop_v(subject)
    model_v = min(whole_v, _cells(subject) * MOST_MODEL_CELL_V)
    capacity = max(spread.capacity if spread else 0.0, LEAST.capacity)
    resistance = max(spread.resistance if spread else 0.0, LEAST.resistance)
    lasting_v = max(spread.voltage_v if spread else whole_v, model_v)
    return LEAST.model_copy(
        update={
            "capacity": capacity,
            "resistance": resistance,
            "take_off": spread.resistance if spread else 0.0,
            "knee": max(spread.capacity if spread else 0.0, LEAST_OLDER_KNEE),
            "offset_v": math.sqrt(lasting_v**2 - model_v**2),
            "model_v": model_v,
            "correlation_s": max(subject.noise.voltage_correlation_s or USUAL_CORRELATION_S, LEAST.correlation_s),
        }
    )


def _cells(subject: ParameterSet) -> int:
    return subject.battery.cells_in_series if subject.battery else 1


def tolerated(valid: ValidRange) -> dict[str, tuple[float, float]]:
    """Each span of a fitted range, widened by how far a use may leave it without a notice. A lacking one is endless."""
    margins = {"soc": SOC_MARGIN, "temperature_c": TEMPERATURE_MARGIN_K}
    margins["current_a"] = CURRENT_MARGIN * (valid.current_a[1] - valid.current_a[0])
    return {
        name: (span[0] - margins[name], span[1] + margins[name]) if span else (-math.inf, math.inf)
        for name, span in valid
    }
