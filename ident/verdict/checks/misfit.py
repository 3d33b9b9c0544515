"""Whether a log's errors are implausible under a band, which is wide where the day matters, as at the knee."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ident.inference.assumptions import IMPLAUSIBLE
from ident.inference.data import CampaignLog
from ident.inference.fitted_model import FittedModel
from ident.inference.opening import InitialState
from ident.inference.scoring import Prediction, predict
from ident.inference.uncertainty.band import deviation_v
from ident.logs.log import Floats
from ident.models.base import Model, Values
from ident.models.simulation import Trace
from ident.parameters import Levels, ParameterSet, Uncertainty, ValidRange
from ident.verdict.errors import voltage
from ident.verdict.limits import BENCH_ALLOWANCE

_LOADED_SHARE = 0.2  # Of the largest current.
_ANY_USE = ValidRange(soc=(0, 1), current_a=(0, 1e9), temperature_c=(-273, 1e9))


def band_of(model: Model, subject: ParameterSet, log: CampaignLog, predicted: Prediction) -> Floats:
    """The standard deviation in V that a set gives each second of a log's prediction."""
    assert predicted.soc is not None
    sensor, start = subject.sensors.get(log.aircraft or ""), InitialState(float(predicted.soc[0]), 0.0)
    usual_c = np.full(len(predicted.soc), np.median(log.temperature_c))

    def trace_of(values: Values) -> Trace:
        found = predict(model, values, log, sensor, start)
        return Trace(voltage_v=found.predicted_v, soc=found.soc, temperature_c=usual_c, loss_w=None)

    return deviation_v(model, subject, trace_of, trace_of(subject.values), predicted.current_a, [])


def error_v(predicted: Prediction) -> float:
    """The RMSE over the seconds that are judged."""
    return _rms(np.asarray(predicted.residual_v)[_judged(predicted)])


class Misfit(NamedTuple):
    """The RMSE in V that the band expects of a log, and whether the log's mean voltage is implausibly low too."""

    expected_v: float
    reads_low: bool


@dataclass(frozen=True)
class Standard:
    """The band that these levels give a solution's logs. `subject` lends its sensors and its thermal values."""

    fitted: FittedModel
    subject: ParameterSet
    levels: Levels

    def misfit(self, log: CampaignLog, predicted: Prediction) -> Misfit | None:
        """None if the errors are harmless, or their root mean square is plausible under the band."""
        setup, rows, levels = self.fitted.setup, _judged(predicted), self.levels
        allowance = 1 if log.kind == "flight" else BENCH_ALLOWANCE
        errors_v = np.asarray(predicted.residual_v)[rows] / allowance
        narrowest_v = np.hypot(levels.offset_v, levels.model_v)  # This spares most logs their band's simulations.
        if _rms(errors_v) <= max(voltage(setup.hints.cells).harmless, IMPLAUSIBLE * narrowest_v):
            return None
        # What the fit left in doubt, or never saw, excuses no error.
        sure = {"uncertainty": Uncertainty(), "valid": _ANY_USE, "levels": levels, "spread": levels.spread}
        subject = self.subject.model_copy(update=sure | {"values": self.subject.values | self.fitted.values_for(log)})
        deviations_v = band_of(setup.model, subject, log, predicted)[rows]
        # Second by second the plateau decides, and in the sums the knee, where the errors and the band are largest.
        if max(_rms(scores := errors_v / deviations_v), _rms(errors_v) / _rms(deviations_v)) <= IMPLAUSIBLE:
            return None
        is_low = np.mean(scores) > IMPLAUSIBLE and np.mean(errors_v) > voltage(setup.hints.cells).harmless
        return Misfit(float(np.median(deviations_v)), bool(is_low))


def _judged(predicted: Prediction) -> np.ndarray:
    """How a pack recovers after a bench test has emptied it changes with age, and matters to no flight."""
    read, kind = np.flatnonzero(np.isfinite(np.asarray(predicted.residual_v))), predicted.score.kind
    if kind == "charge":  # Where it ends tells the capacity.
        return read[-1:]
    current_a = predicted.current_a[read]
    return read if kind in ("flight", "pulse") else read[current_a >= _LOADED_SHARE * current_a.max()]


def _rms(numbers: Floats) -> float:
    return float(np.sqrt(np.mean(numbers**2)))
