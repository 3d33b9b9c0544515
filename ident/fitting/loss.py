"""The loss of a voltage fit: a weighted pseudo-Huber loss over several logs, plus the priors.

    cost   = sum over logs of  N w sum over blocks of  share rho(e) / sigma^2   +   |P (point - centre)|^2
    rho(e) = 2 d^2 (sqrt(1 + (e / d)^2) - 1),   d = 3 sigma

Here e is a block's predicted less its measured voltage, and `share` its part of the log's time. sigma is the typical
error, w the log's weight and N is `READINGS_PER_LOG`. rho is e^2 for small errors and grows as |e| beyond d.
P comes from `priors.py`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ident.fitting import sensitivities
from ident.fitting.data import CampaignLog
from ident.fitting.optimizers.arrow import ArrowMatrix
from ident.fitting.optimizers.problem import Problem
from ident.fitting.parameter_space import ParameterSpace
from ident.fitting.priors import Priors
from ident.fitting.sensitivities import Layout, LogInputs, Row
from ident.logs.log import Floats
from ident.logs.resample import REST_SHARE, reading_weights, thin
from ident.models import simulation
from ident.threads import Result, in_threads

# How many independent readings a log is worth when it is weighed against the priors.
READINGS_PER_LOG = 100
HUBER_THRESHOLD = 3.0  # In typical errors: where the loss turns from square to linear.
_WORST_V = 1e4  # What an overflow counts as.
_NUDGE_SOC = -0.002  # The step of a finite difference.
_START_SHARE, _RESTED_START_SHARE = 0.02, 0.2  # The weight of a log's first reading, against all the others.
_CHUNKS_FOR_THREADS = 8  # Fewer are done before a second thread has started.
_RMS_OF_MEDIAN = 2.5  # An RMSE beyond this multiple of the median error comes from spikes.


def huber(errors: Floats, threshold: float) -> tuple[Floats, Floats]:
    """Errors whose squares are the pseudo-Huber loss, and their derivatives. Beyond `threshold` it is linear."""
    root = (1 + (errors / threshold) ** 2) ** 0.5
    shrink = (2 / (1 + root)) ** 0.5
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


class Selector(NamedTuple):
    """A log's conditions are `weights @ nuisance[columns]`, for the values that follow the model's in a space."""

    columns: np.ndarray
    weights: Floats

    @classmethod
    def of(cls, entries: Iterable[tuple[str, int, float]]) -> "Selector":
        """From a condition's name, a column and its weight, for each column."""
        names, columns, weights = zip(*entries, strict=True)
        return cls(np.array(columns), np.equal.outer(Conditions._fields, names) * weights)


class LogJacobian(NamedTuple):
    """One log's errors in V, and their derivatives by the batch's varied values and by the log's conditions."""

    errors_v: Floats
    by_values: Floats
    by_conditions: Floats


@dataclass(frozen=True, eq=False)
class SampledLog:
    """A log thinned into blocks, as the kernel takes it. `share` sums to 1, so row count is no weight."""

    source: CampaignLog
    selector: Selector
    weight: float
    chunks: list[Any]
    time_s: Floats
    voltage_v: Floats
    share: Floats


def sample(
    source: CampaignLog, rows: int, selector: Selector, importance: float = 1.0, temperature_c: Floats | None = None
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
    temperature_c = source.temperature_c if temperature_c is None else temperature_c
    row = Row(
        step_s,
        blocks.mean(log.current_a),
        blocks.mean(log.current_a, weight),
        slope,
        blocks.mean(np.append(temperature_c[0], temperature_c[:-1])),  # A simulation's step begins at the last one.
        *blocks.reading_times(weight),
    )
    measured_v, share = blocks.mean(log.voltage_v, weight), blocks.total(weight)
    return SampledLog(source, selector, importance, sensitivities.chunked(row), np.cumsum(step_s), measured_v, share)


class VoltageProblem(Problem):
    """Robust voltage errors in units of `noise_v`, followed by the priors' rows.

    The space holds the layout's varied values, then its constant ones, then those that give the logs' conditions.
    `powers` has a row for each of the model's numbers: how it follows a log's capacity and resistance.
    Each row of `own_columns` lists values after the model's that move one log only, padded with -1.
    """

    def __init__(
        self,
        layout: Layout,
        space: ParameterSpace,
        powers: Floats,
        logs: Sequence[SampledLog],
        noise_v: float,
        priors: Priors,
        own_columns: np.ndarray | None = None,
    ) -> None:
        self.layout, self.space, self.logs, self.noise_v, self.size = layout, space, logs, noise_v, space.size
        self.priors, self.powers, self._own = priors, powers, len(powers)
        self._varied = sum(int(np.prod(shape)) for _, shape in layout.varied)
        self._of_model = np.flatnonzero(space.free < self._own)
        # For each value after the model's, and last for padding: its coordinate, and its change for a unit of that.
        self._coordinates = np.append(space.coordinates[self._own :], -1)
        self._widths = np.append(space.width, 0)[self._coordinates]
        own = self._coordinates[np.full((0, 1), -1) if own_columns is None else own_columns]
        own = -np.sort(-np.where(np.isin(own, priors.coupled), -1, own))
        self._blocks = own[:, : max(np.count_nonzero((own >= 0).any(axis=0)), 1)]
        self.shared = np.setdiff1d(np.arange(self.size), own)  # The coordinates that are no single log's.

    def residuals(self, point: Floats) -> Floats:
        return np.concatenate([*self._residuals(point[None]), self._prior_residuals(point[None])], axis=1)[0]

    def costs(self, points: Floats) -> Floats:
        return np.sum(np.concatenate([*self._residuals(points), self._prior_residuals(points)], axis=1) ** 2, axis=1)

    def jacobian(self, point: Floats) -> Floats:
        parts = []
        for log in self.logs:
            found = self.linearised(log, point)
            coordinates, jacobian = self.by_coordinates(log, point, found)
            parts.append(np.zeros((len(jacobian), self.size)))
            parts[-1][:, coordinates] = jacobian * self.row_weights(log, found.errors_v)[:, None]
        return np.vstack([*parts, self.priors.matrix()])

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        curvature, gradient = self.gauss_newton(point)
        return curvature.dense(), gradient

    def gauss_newton(self, point: Floats) -> tuple[ArrowMatrix, Floats]:
        """Each log's J'J is taken over the kernel's few inputs, and only then carried to the coordinates."""
        (columns, weights), varied, count = self._selectors, self._varied, len(self._of_model)
        inputs, own, factors = self._inputs(self.logs, self._selectors, self.space.decode(point[None]))
        chains = self._chains(self.logs, inputs[:, 0], own) @ (weights * self._widths[columns][:, None])

        def products(index: int) -> tuple[Floats, Floats, Floats]:
            log = self.logs[index]
            errors_v, jacobians = self._linearised(log, inputs[index, 0], own.voltage_offset_v[index, 0])
            residuals, scale = self._weighted(log, errors_v)
            (square, slopes), factor = sensitivities.products(jacobians, scale, residuals), factors[index, 0, :varied]
            return square[:varied, :varied] * factor * factor[:, None], square @ chains[index], slopes

        squares, *others = zip(*self._each_log(products), strict=True)
        (across, slopes), factors = map(np.array, others), factors[:, 0, :varied]
        derivative, touched = self.space.derivative(point, self._of_model)[:varied], self._coordinates[columns]
        leading = derivative.T @ sum(squares) @ derivative
        to_leading = (across[:, :varied] * factors[:, :, None]).mT @ derivative
        data = ArrowMatrix.summed(self.shared, self._blocks, leading, touched, to_leading, chains.mT @ across)
        corner, blocks = self._prior_curvature
        curvature = data._replace(corner=data.corner + corner, blocks=data.blocks + blocks)

        gradient = np.append(self.priors.gradient(point - self.space.centre), 0)
        gradient[:count] += np.sum(slopes[:, :varied] * factors, axis=0) @ derivative
        np.add.at(gradient, touched, np.einsum("lk,lkc->lc", slopes, chains))
        return curvature, gradient[:-1]

    def rmse_v(self, point: Floats, logs: Sequence[SampledLog], fit_starts: bool = True) -> Floats:
        """The plain error on each of these logs, which need not be the problem's own.

        A reading under load hardly tells the SOC, and that luck should not choose between models. So unless
        `fit_starts` is off, a held-out log that begins under load gets the starting SOC that suits it.
        """
        flat = self.space.decode(point[None])
        capacity_ah = flat[0, self.space.slices["C_max"].start] / 3600
        inputs, own, _ = self._inputs(logs, _stacked(logs), flat)

        def rmse_v(index: int) -> float:
            log, source = logs[index], logs[index].source

            def shifted(soc: float) -> Floats:
                moved = inputs[index] + soc * (np.arange(inputs.shape[-1]) == self._own)
                return self._errors(log, moved, own.voltage_offset_v[index])[0]

            errors_v, guessed = shifted(0), source.start_soc is None and not source.starts_near_ocv(capacity_ah)
            if fit_starts and guessed and source.split != "train":
                slope = (shifted(_NUDGE_SOC) - errors_v) / _NUDGE_SOC
                shift = -float((log.share * slope) @ errors_v / (log.share @ slope**2 + 1e-12))
                errors_v = min(errors_v, shifted(shift), key=lambda each: log.share @ each**2)
            return float(np.sqrt(log.share @ errors_v**2))

        return np.array(in_threads(rmse_v, range(len(logs))))

    def typical_v(self, point: Floats) -> Floats:
        """The error on each of the problem's logs: its RMSE, unless a few spikes make most of that."""

        def typical_v(log: SampledLog, errors_v: Floats) -> float:
            size_v = np.abs(errors_v[0])
            median_v = np.quantile(size_v, 0.5, weights=log.share, method="inverted_cdf")
            return float(min(np.sqrt(log.share @ size_v**2), _RMS_OF_MEDIAN * median_v))

        return np.array(self._from_errors(point[None], typical_v))

    def mean_rmse_v(self, point: Floats, logs: Sequence[SampledLog], fit_starts: bool = True) -> float:
        """The mean of `rmse_v`, with each log at its weight."""
        return float(np.average(self.rmse_v(point, logs, fit_starts), weights=[log.weight for log in logs]))

    def linearised(self, log: SampledLog, point: Floats) -> LogJacobian:
        """One log's errors and their derivatives. It need not be one of the problem's own."""
        inputs, own, factors = self._inputs([log], _stacked([log]), self.space.decode(point[None]))
        errors_v, jacobians = self._linearised(log, inputs[0, 0], own.voltage_offset_v[0, 0])
        jacobian = sensitivities.without_overflows(np.concatenate(jacobians)[: len(errors_v)])
        by_values = jacobian[:, : self._varied] * factors[0, 0, : self._varied]
        return LogJacobian(errors_v, by_values, jacobian @ self._chains([log], inputs[:, 0], own)[0])

    def by_coordinates(self, log: SampledLog, point: Floats, found: LogJacobian) -> tuple[np.ndarray, Floats]:
        """The coordinates that move a log, and the Jacobian of its errors by those."""
        columns, weights = log.selector
        free = self._coordinates[columns] >= 0
        by_model = found.by_values @ self.space.derivative(point, self._of_model)[: self._varied]
        by_others = found.by_conditions @ (weights * self._widths[columns])[:, free]
        return np.append(self._of_model, self._coordinates[columns[free]]), np.hstack([by_model, by_others])

    def residuals_of(self, log: SampledLog, errors_v: Floats) -> Floats:
        """A log's part of the residuals, for these errors."""
        return self._weighted(log, errors_v)[0]

    def row_weights(self, log: SampledLog, errors_v: Floats) -> Floats:
        """What each of a log's errors is multiplied by, near these errors."""
        return self._weighted(log, errors_v)[1]

    @cached_property
    def _selectors(self) -> Selector:
        return _stacked(self.logs)

    @cached_property
    def _prior_curvature(self) -> tuple[Floats, Floats]:
        """P'P, for the shared coordinates and for each block."""
        matrix, own = self.priors.matrix(self.shared), np.append(self.priors.diagonal, 0)[self._blocks]
        return matrix.T @ matrix, own[:, :, None] ** 2 * np.eye(own.shape[1])

    def _prior_residuals(self, points: Floats) -> Floats:
        return self.priors.residuals(points - self.space.centre)

    def _residuals(self, points: Floats) -> list[Floats]:
        return self._from_errors(points, lambda log, errors_v: self._weighted(log, errors_v)[0])

    def _from_errors(self, points: Floats, work: Callable[[SampledLog, Floats], Result]) -> list[Result]:
        """What `work` makes of each log and its errors at these points."""
        inputs, own, _ = self._inputs(self.logs, self._selectors, self.space.decode(points))
        return self._each_log(
            lambda k: work(self.logs[k], self._errors(self.logs[k], inputs[k], own.voltage_offset_v[k])), len(points)
        )

    def _each_log(self, work: Callable[[int], Result], candidates: int = 1) -> list[Result]:
        numbers = range(len(self.logs))
        long_enough = candidates * sum(len(log.chunks) for log in self.logs) >= _CHUNKS_FOR_THREADS
        return in_threads(work, numbers) if long_enough else [work(number) for number in numbers]

    def _weighted(self, log: SampledLog, errors_v: Floats) -> tuple[Floats, Floats]:
        scale = np.sqrt(log.share * (READINGS_PER_LOG * log.weight / self.noise_v**2))
        robust, slope = huber(errors_v, HUBER_THRESHOLD * self.noise_v)
        return robust * scale, slope * scale

    def _inputs(
        self, logs: Sequence[SampledLog], selectors: Selector, flats: Floats
    ) -> tuple[Floats, Conditions, Floats]:
        """For each log and candidate: what the kernel takes, the conditions, and the factors on the model's values."""
        conditions = np.einsum("lfc,nlc->fln", selectors.weights, flats[:, self._own :][:, selectors.columns])
        own, factors = Conditions(*conditions), np.exp(np.moveaxis(conditions[:2], 0, -1) @ self.powers.T)
        gain, first_a = np.exp(own.current_gain), np.array([[log.source.first_reading[1]] for log in logs])
        start = LogInputs(own.start_soc, own.preload * first_a, gain, own.current_offset_a, own.current_lag_s)
        inputs = np.dstack([flats[:, : self._own] * factors, *start])
        true_a = gain * first_a + own.current_offset_a
        for k, source in enumerate(log.source for log in logs):
            for n, row in enumerate(inputs[k] if source.split != "train" else ()):
                # A held-out log starts as a user's simulation would.
                reading = (source.first_reading[0] - own.voltage_offset_v[k, n], source.temperature_c[0], true_a[k, n])
                row[self._own] = (
                    simulation.soc_at(self.layout.model, self.layout.model_values(row), *reading)
                    if source.start_soc is None
                    else source.start_soc
                )
        return inputs, own, factors

    def _errors(self, log: SampledLog, inputs: Floats, offsets_v: Floats) -> Floats:
        volts = sensitivities.voltages(self.layout, inputs, log.chunks)
        return _finite(volts[:, : len(log.share)] + offsets_v[:, None] - log.voltage_v)

    def _linearised(self, log: SampledLog, inputs: Floats, offset_v: float) -> tuple[Floats, list[Floats]]:
        """The errors, and the kernel's Jacobian of each chunk."""
        volts, jacobians = sensitivities.linearised(self.layout, inputs, log.chunks)
        return _finite(volts[: len(log.share)] + offset_v - log.voltage_v), jacobians

    def _chains(self, logs: Sequence[SampledLog], inputs: Floats, own: Conditions) -> Floats:
        """For each log, the derivative of what the kernel's Jacobian has columns for, by the log's conditions."""
        scaled = np.append(np.arange(self._varied), self.space.slices["C_max"].start)
        factors: dict[str, Any] = {"start_soc": 1, "preload": [log.source.first_reading[1] for log in logs]}
        factors |= {"current_gain": np.exp(own.current_gain[:, 0])}
        factors |= {"current_offset_a": 1, "current_lag_s": 1, "voltage_offset_v": 1}
        chains = np.zeros((len(logs), len(scaled) + len(factors), len(own)))
        chains[:, : len(scaled), :2] = inputs[:, scaled, None] * self.powers[scaled]
        for row, (name, factor) in enumerate(factors.items(), start=len(scaled)):
            chains[:, row, Conditions._fields.index(name)] = factor
        return chains


def _stacked(logs: Sequence[SampledLog]) -> Selector:
    """The logs' selectors as one, padded with column -1 at no weight."""
    most = max(len(log.selector.columns) for log in logs)
    columns, weights = np.full((len(logs), most), -1), np.zeros((len(logs), len(Conditions._fields), most))
    for k, (own_columns, own_weights) in enumerate(log.selector for log in logs):
        columns[k, : len(own_columns)], weights[k, :, : len(own_columns)] = own_columns, own_weights
    return Selector(columns, weights)


def _finite(errors_v: Floats) -> Floats:
    """A user's model may overflow somewhere in its ranges. That is a bad candidate, not the end of the fit."""
    return np.fmax(np.fmin(errors_v, _WORST_V), -_WORST_V)
