"""The least-squares problem of a model's voltage over several logs."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ident.fitting import kernel
from ident.fitting.campaign_logs import CampaignLog
from ident.fitting.kernel import Layout, Row, Start
from ident.fitting.problem import Problem, soften
from ident.fitting.space import Space, Tie
from ident.logs.log import Floats
from ident.logs.thinning import reading_weights, thin

# How many independent readings a log is worth when it is weighed against what a parameter is expected to be.
READINGS_PER_LOG = 30
KNEE = 3.0  # In typical errors: where the loss turns from square to linear.
_WORST_V = 1e4

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Sampled:
    """A log thinned into blocks, as the kernel takes it. `share` sums to 1, so row count is no weight."""

    source: CampaignLog
    first: Floats
    chunks: list[Any]
    time_s: Floats
    voltage_v: Floats
    share: Floats


def sample(source: CampaignLog, rows: int, start_soc: float | None = None) -> Sampled:
    """Thin a log to at most this many blocks."""
    log, blocks = source.log, thin(source.log, rows)
    weight = reading_weights(log, log.voltage_v, source.kind == "pulse")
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
        blocks.mean(source.temperature_c),
        *blocks.reading_times(weight),
    )
    stated = source.start_soc if start_soc is None else start_soc
    first = Start(*source.first_reading, source.temperature_c[0], np.nan if stated is None else stated)
    return Sampled(
        source,
        np.array(first),
        kernel.chunked(row),
        np.cumsum(step_s),
        blocks.mean(log.voltage_v, weight),
        blocks.total(weight),
    )


class VoltageProblem(Problem):
    """Robust voltage errors in units of `noise_v`, followed by the distances from what is expected.

    The space holds the layout's varied values, then its constant ones, then whatever `selector`
    turns into each log's conditions.
    """

    def __init__(
        self,
        layout: Layout,
        space: Space,
        logs: Sequence[Sampled],
        selector: Callable[[CampaignLog], Floats],
        weights: Mapping[CampaignLog, float],
        noise_v: float,
        ties: Sequence[Tie] = (),
    ) -> None:
        self.layout, self.space, self.logs, self.noise_v = layout, space, logs, noise_v
        self.size = space.size
        self.expectations = space.expectations(ties)
        self._selector, self._weights = selector, weights
        self._varied, constant = (
            sum(int(np.prod(s)) for _, s in shapes) for shapes in (layout.varied, layout.constant)
        )
        self._own = self._varied + constant
        self._constant = space.guess[self._varied : self._own]
        self._prior_curvature = self.expectations.T @ self.expectations

    def residuals(self, point: Floats) -> Floats:
        flat = self.space.decode(point[None])
        parts = self._each_log(lambda log: self._weighted(log, self._errors(log, flat))[0][0])
        return np.concatenate([*parts, self.expectations @ (point - self.space.centre)])

    def costs(self, points: Floats) -> Floats:
        flat = self.space.decode(points)
        parts = self._each_log(lambda log: np.sum(self._weighted(log, self._errors(log, flat))[0] ** 2, axis=1))
        return sum(parts) + np.sum(((points - self.space.centre) @ self.expectations.T) ** 2, axis=1)

    def jacobian(self, point: Floats) -> Floats:
        derivative = self.space.derivative(point)

        def weighted(log: Sampled) -> Floats:
            errors_v, slopes = self.linearised(log, point)
            return (slopes * self._weighted(log, errors_v)[1][:, None]) @ derivative

        return np.vstack([*self._each_log(weighted), self.expectations])

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        flat, varied = self.space.decode(point), self._varied

        def products(log: Sampled) -> tuple[Floats, Floats]:
            errors_v, slopes = self._linearised(log, flat)
            residuals, scale = self._weighted(log, errors_v)
            slopes *= scale[:, None]
            return slopes.T @ slopes, slopes.T @ residuals

        size = varied + len(flat) - self._own
        curvature, gradient = np.zeros((size, size)), np.zeros(size)
        for log, (square, pull) in zip(self.logs, self._each_log(products), strict=True):
            selector = self._selector(log.source)
            curvature[:varied, :varied] += square[:varied, :varied]
            curvature[:varied, varied:] += square[:varied, varied:] @ selector
            curvature[varied:, varied:] += selector.T @ square[varied:, varied:] @ selector
            gradient += np.concatenate([pull[:varied], pull[varied:] @ selector])
        curvature[varied:, :varied] = curvature[:varied, varied:].T
        derivative = np.delete(self.space.derivative(point), slice(varied, self._own), axis=0)
        return (
            derivative.T @ curvature @ derivative + self._prior_curvature,
            gradient @ derivative + self._prior_curvature @ (point - self.space.centre),
        )

    def rmse_v(self, point: Floats, logs: Sequence[Sampled]) -> Floats:
        """The plain error on each of these logs, which need not be the problem's own."""
        flat = self.space.decode(point[None])
        return np.sqrt(self._each_log(lambda log: self._errors(log, flat)[0] ** 2 @ log.share, logs))

    def linearised(self, log: Sampled, point: Floats) -> tuple[Floats, Floats]:
        """One log's errors in V, and their slopes with respect to the space's flat values."""
        errors_v, slopes = self._linearised(log, self.space.decode(point))
        constant = np.zeros((len(slopes), len(self._constant)))
        own, conditions = slopes[:, : self._varied], slopes[:, self._varied :]
        return errors_v, np.hstack([own, constant, conditions @ self._selector(log.source)])

    def start_soc(self, log: Sampled, point: Floats) -> float:
        """The SOC at which a log begins."""
        return kernel.start_soc(*self._arguments(log, self.space.decode(point)))

    def row_weights(self, log: Sampled, errors_v: Floats) -> Floats:
        """What each of a log's errors is multiplied by, near these errors."""
        return self._weighted(log, errors_v)[1]

    def _weighted(self, log: Sampled, errors_v: Floats) -> tuple[Floats, Floats]:
        scale = np.sqrt(log.share * READINGS_PER_LOG * self._weights[log.source]) / self.noise_v
        softened, slope = soften(errors_v, KNEE * self.noise_v)
        return softened * scale, slope * scale

    def _arguments(self, log: Sampled, flat: Floats) -> tuple[Layout, Floats, Floats, Floats, list[Any]]:
        conditions = flat[..., self._own :] @ self._selector(log.source).T
        varied = np.concatenate([flat[..., : self._varied], conditions], axis=-1)
        return self.layout, varied, self._constant, log.first, log.chunks

    def _errors(self, log: Sampled, flat: Floats) -> Floats:
        return _finite(kernel.voltages(*self._arguments(log, flat))[:, : len(log.share)] - log.voltage_v)

    def _linearised(self, log: Sampled, flat: Floats) -> tuple[Floats, Floats]:
        volts, slopes = (part[: len(log.share)] for part in kernel.linearised(*self._arguments(log, flat)))
        return _finite(volts - log.voltage_v), slopes if np.isfinite(slopes.sum()) else np.nan_to_num(
            slopes, False, 0, 0, 0
        )

    def _each_log(self, work: Callable[[Sampled], Result], logs: Sequence[Sampled] | None = None) -> list[Result]:
        return [work(log) for log in (self.logs if logs is None else logs)]


def _finite(errors_v: Floats) -> Floats:
    """A user's model may overflow somewhere in its ranges. That is a bad candidate, not the end of the fit."""
    return np.fmax(np.fmin(errors_v, _WORST_V), -_WORST_V)
