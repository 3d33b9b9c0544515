"""The loss of a voltage fit: a weighted pseudo-Huber loss over several logs, plus the priors.

    cost   = sum over logs of  N w sum over blocks of  share rho(e) / sigma^2   +   |P (point - centre)|^2
    rho(e) = 2 d^2 (sqrt(1 + (e / d)^2) - 1),   d = 3 sigma

Here e is a block's predicted less its measured voltage, and `share` its part of the log's time. sigma is the typical
error, w the log's weight and N is `READINGS_PER_LOG`. rho is e^2 for small errors and grows as |e| beyond d.
P comes from `priors.py`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ident.fitting import sensitivities
from ident.fitting.data import CampaignLog
from ident.fitting.optimizers.problem import Problem
from ident.fitting.parameter_space import ParameterSpace
from ident.fitting.sensitivities import Layout, LogInputs, Row
from ident.logs.log import Floats
from ident.logs.resample import REST_SHARE, reading_weights, thin
from ident.models import simulation
from ident.threads import Result, in_threads

# How many independent readings a log is worth when it is weighed against the priors.
READINGS_PER_LOG = 30
HUBER_THRESHOLD = 3.0  # In typical errors: where the loss turns from square to linear.
_WORST_V = 1e4  # What an overflow counts as.
_NUDGE_SOC = -0.002  # The step of a finite difference.
_START_SHARE, _RESTED_START_SHARE = 0.02, 0.2  # The weight of a log's first reading, against all the others.
_RMS_OF_MEDIAN = 2.5  # An RMSE beyond this multiple of the median error comes from spikes.


def huber(errors: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Errors whose squares are the pseudo-Huber loss, and their derivatives. Beyond `threshold` it is linear."""
    root = np.sqrt(1 + (errors / threshold) ** 2)
    shrink = np.sqrt(2 / (1 + root))
    return errors * shrink, 1 / (root * shrink)


class Conditions(NamedTuple):
    """How one log differs from the batch. The first three are logarithms of factors."""

    capacity: Any
    resistance: Any
    current_gain: Any
    current_offset_a: Any
    current_lag_s: Any
    voltage_offset_v: Any
    start_soc: Any
    preload: Any  # The share of the first current that had flowed for long before the log began.


@dataclass(frozen=True, eq=False)
class SampledLog:
    """A log thinned into blocks, as the kernel takes it. `share` sums to 1, so row count is no weight.

    `selector` turns the values that follow the model's in a space into this log's conditions.
    """

    source: CampaignLog
    selector: Floats
    weight: float
    chunks: list[Any]
    time_s: Floats
    voltage_v: Floats
    share: Floats


def sample(
    source: CampaignLog, rows: int, selector: Floats, importance: float = 1.0, temperature_c: Floats | None = None
) -> SampledLog:
    """Thin a log to at most this many blocks."""
    log, blocks = source.log, thin(source.log, rows)
    # A simulation takes its SOC from the first reading at rest, so the fit must honour that reading.
    rested = abs(source.first_reading[1]) < REST_SHARE * np.abs(log.current_a).max() and source.split == "train"
    weight = reading_weights(
        log, log.voltage_v, source.kind == "pulse", _RESTED_START_SHARE if rested else _START_SHARE
    )
    step_s = blocks.step_s
    # The current at a block's end, between the rows on either side.
    ends = np.append(blocks.starts[1:], len(log)) - 1
    end_a = (log.current_a[ends] + log.current_a[np.minimum(ends + 1, len(log) - 1)]) / 2
    slope = np.divide(np.diff(end_a, prepend=end_a[0]), step_s, out=np.zeros_like(step_s), where=step_s > 0)
    row = Row(
        step_s,
        blocks.mean(log.current_a),
        blocks.mean(log.current_a, weight),
        slope,
        blocks.mean(source.temperature_c if temperature_c is None else temperature_c),
        *blocks.reading_times(weight),
    )
    measured_v, share = blocks.mean(log.voltage_v, weight), blocks.total(weight)
    return SampledLog(source, selector, importance, sensitivities.chunked(row), np.cumsum(step_s), measured_v, share)


class VoltageProblem(Problem):
    """Robust voltage errors in units of `noise_v`, followed by the priors' rows.

    The space holds the layout's varied values, then its constant ones, then those that give the logs' conditions.
    `powers` has a row for each of the model's numbers: how it follows a log's capacity and resistance.
    """

    def __init__(
        self,
        layout: Layout,
        space: ParameterSpace,
        powers: Floats,
        logs: Sequence[SampledLog],
        noise_v: float,
        priors: Floats,
        absent: frozenset[str] = frozenset(),
    ) -> None:
        self.layout, self.space, self.logs, self.noise_v, self.size = layout, space, logs, noise_v, space.size
        self.priors = priors
        self._prior_curvature = self.priors.T @ self.priors
        self._powers, self._own = powers, len(powers)
        self._varied = sum(int(np.prod(shape)) for _, shape in layout.varied)
        # A batch compiles apart in any case, so it may as well leave out the terms that are off.
        self._batch_layout = replace(layout, absent=absent)

    def residuals(self, point: Floats) -> Floats:
        flat = self.space.decode(point[None])
        parts = self._each_log(lambda log: self._weighted(log, self._errors(log, flat))[0][0])
        return np.concatenate([*parts, self.priors @ (point - self.space.centre)])

    def costs(self, points: Floats) -> Floats:
        flat = self.space.decode(points)
        parts = in_threads(lambda log: np.sum(self._weighted(log, self._errors(log, flat))[0] ** 2, axis=1), self.logs)
        return sum(parts) + np.sum(((points - self.space.centre) @ self.priors.T) ** 2, axis=1)

    def jacobian(self, point: Floats) -> Floats:
        derivative, parts = self.space.derivative(point), []
        for log in self.logs:
            errors_v, jacobian = self.linearised(log, point)
            parts.append((jacobian * self.row_weights(log, errors_v)[:, None]) @ derivative)
        return np.vstack([*parts, self.priors])

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        flat, varied = self.space.decode(point), self._varied

        def products(log: SampledLog) -> tuple[Floats, Floats, Floats]:
            errors_v, jacobian, to_conditions = self._linearised(log, flat)
            residuals, scale = self._weighted(log, errors_v)
            jacobian *= scale[:, None]
            return jacobian.T @ jacobian, residuals @ jacobian, to_conditions

        size = varied + len(flat) - self._own
        curvature, gradient = np.zeros((size, size)), np.zeros(size)
        for log, (square, log_gradient, to_conditions) in zip(self.logs, self._each_log(products), strict=True):
            factors, others = self._factors(log, flat)[:varied], to_conditions @ log.selector
            across = square @ others
            curvature[:varied, :varied] += square[:varied, :varied] * np.outer(factors, factors)
            curvature[:varied, varied:] += across[:varied] * factors[:, None]
            curvature[varied:, varied:] += others.T @ across
            gradient += np.concatenate([log_gradient[:varied] * factors, log_gradient @ others])
        curvature[varied:, :varied] = curvature[:varied, varied:].T
        derivative = np.delete(self.space.derivative(point), slice(varied, self._own), axis=0)
        return (
            derivative.T @ curvature @ derivative + self._prior_curvature,
            gradient @ derivative + self._prior_curvature @ (point - self.space.centre),
        )

    def rmse_v(self, point: Floats, logs: Sequence[SampledLog]) -> Floats:
        """The plain error on each of these logs, which need not be the problem's own."""
        flat = self.space.decode(point[None])
        capacity_ah = flat[0, self.space.slices["C_max"].start] / 3600
        rmse_v = []
        for log in logs:
            errors_v, source = self._errors(log, flat)[0], log.source
            if source.split != "train" and source.start_soc is None and not source.starts_near_ocv(capacity_ah):
                # A reading under load hardly tells the SOC, and that luck should not choose between models.
                slope = (self._errors(log, flat, _NUDGE_SOC)[0] - errors_v) / _NUDGE_SOC
                shift = -(log.share * slope) @ errors_v / (log.share @ slope**2 + 1e-12)
                errors_v = min(errors_v, self._errors(log, flat, shift)[0], key=lambda each: log.share @ each**2)
            rmse_v.append(np.sqrt(log.share @ errors_v**2))
        return np.array(rmse_v)

    def typical_v(self, point: Floats) -> Floats:
        """The error on each of the problem's logs: its RMSE, unless a few spikes make most of that."""
        flat, typical = self.space.decode(point[None]), []
        for log in self.logs:
            size_v = np.abs(self._errors(log, flat)[0])
            median_v = np.quantile(size_v, 0.5, weights=log.share, method="inverted_cdf")
            typical.append(min(np.sqrt(log.share @ size_v**2), _RMS_OF_MEDIAN * median_v))
        return np.array(typical)

    def mean_rmse_v(self, point: Floats, logs: Sequence[SampledLog]) -> float:
        """The mean of `rmse_v`, with each log at its weight."""
        return float(np.average(self.rmse_v(point, logs), weights=[log.weight for log in logs]))

    def linearised(self, log: SampledLog, point: Floats) -> tuple[Floats, Floats]:
        """One log's errors in V, and their Jacobian with respect to the space's flat values."""
        flat = self.space.decode(point)
        errors_v, jacobian, to_conditions = self._linearised(log, flat)
        own = jacobian[:, : self._varied] * self._factors(log, flat)[: self._varied]
        constant = np.zeros((len(jacobian), self._own - self._varied))
        return errors_v, np.hstack([own, constant, jacobian @ to_conditions @ log.selector])

    def row_weights(self, log: SampledLog, errors_v: Floats) -> Floats:
        """What each of a log's errors is multiplied by, near these errors."""
        return self._weighted(log, errors_v)[1]

    def _each_log(self, work: Callable[[SampledLog], Result]) -> list[Result]:
        long_enough = sum(len(log.chunks) for log in self.logs) > 2 * len(self.logs) + 4
        return in_threads(work, self.logs) if long_enough else [work(log) for log in self.logs]

    def _weighted(self, log: SampledLog, errors_v: Floats) -> tuple[Floats, Floats]:
        scale = np.sqrt(log.share * (READINGS_PER_LOG * log.weight)) / self.noise_v
        robust, slope = huber(errors_v, HUBER_THRESHOLD * self.noise_v)
        return robust * scale, slope * scale

    def _factors(self, log: SampledLog, flat: Floats) -> Floats:
        return np.exp(flat[..., self._own :] @ log.selector[:2].T @ self._powers.T)

    def _inputs(self, log: SampledLog, flats: Floats) -> tuple[Floats, Conditions]:
        """What the kernel takes for each candidate."""
        source, own = log.source, Conditions(*log.selector @ flats[:, self._own :].T)
        values, gain = flats[:, : self._own] * self._factors(log, flats), np.exp(own.current_gain)
        first_v, first_a = source.first_reading
        start = LogInputs(own.start_soc, own.preload * first_a, gain, own.current_offset_a, own.current_lag_s)
        inputs = np.column_stack([values, *start])
        if source.split != "train":  # A held-out log starts as a user's simulation would.
            for row, offset_v, true_a in zip(
                inputs, own.voltage_offset_v, gain * first_a + own.current_offset_a, strict=True
            ):
                reading = (first_v - offset_v, source.temperature_c[0], true_a)
                stated = source.start_soc
                row[self._own] = (
                    simulation.soc_at(self.layout.model, self.layout.unpack(row), *reading)
                    if stated is None
                    else stated
                )
        return inputs, own

    def _errors(self, log: SampledLog, flats: Floats, shift_soc: float = 0.0) -> Floats:
        inputs, own = self._inputs(log, flats)
        inputs[:, self._own] += shift_soc
        volts = sensitivities.voltages(self.layout if len(flats) == 1 else self._batch_layout, inputs, log.chunks)
        return _finite(volts[:, : len(log.share)] + own.voltage_offset_v[:, None] - log.voltage_v)

    def _linearised(self, log: SampledLog, flat: Floats) -> tuple[Floats, Floats, Floats]:
        """The errors; the kernel's Jacobian, its last column for an offset; and that of those inputs by condition."""
        (inputs,), own = self._inputs(log, flat[None])
        volts, jacobian = (part[: len(log.share)] for part in sensitivities.linearised(self.layout, inputs, log.chunks))
        if not np.isfinite(jacobian.sum()):
            jacobian = np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)
        varied, capacity = self._varied, self.space.slices["C_max"].start
        chain = np.zeros((jacobian.shape[1], len(own)))
        chain[:varied, :2] = inputs[:varied, None] * self._powers[:varied]
        chain[varied, :2] = inputs[capacity] * self._powers[capacity]
        factors = {"start_soc": 1, "preload": log.source.first_reading[1], "current_gain": np.exp(own.current_gain[0])}
        factors |= {"current_offset_a": 1, "current_lag_s": 1, "voltage_offset_v": 1}
        for row, (name, factor) in enumerate(factors.items(), start=varied + 1):
            chain[row, Conditions._fields.index(name)] = factor
        return _finite(volts + own.voltage_offset_v - log.voltage_v), jacobian, chain


def _finite(errors_v: Floats) -> Floats:
    """A user's model may overflow somewhere in its ranges. That is a bad candidate, not the end of the fit."""
    return np.fmax(np.fmin(errors_v, _WORST_V), -_WORST_V)
