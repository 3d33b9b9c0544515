"""Extrapolating a fade without trusting it to be straight.

Health is a line, plus a level that wanders, a slope that wanders, and each measurement's own error. The sizes of
those three are unknown, so the prediction averages a grid of them, each weighted by how well it explains the points.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

SCATTER = np.geomspace(0.001, 0.04, 6)  # Of one measurement, as a share of the first capacity.
WANDER = np.geomspace(0.001, 0.06, 5)  # Of the level, over the observed span.
BEND = np.array([0.35, 0.7, 1.4, 2.8])  # Of the slope over that span, as a share of the slope so far.
LEAST_FADE = 0.005  # A pack that has not faded yet may still begin to.
SLOWEST = 0.3  # A fade that is beyond doubt keeps at least this share of its pace so far.
RECOVERY = 0.01  # What a rest may give back, beyond the scatter already seen.
HORIZON_SPANS = 10  # How far ahead to predict, in multiples of the observed span.
MAX_POINTS = 100  # Only the latest count, since the work grows with the cube of their number.
_BEYOND_DOUBT = 2  # The standard errors by which a fade must exceed none.
_MOST_CYCLES_SEARCHED = 20_000  # A far longer horizon is searched in steps of several cycles.
_LEAST_WEIGHT = 1e-5  # A member of the mixture that weighs less is left out of the quantiles.
_BISECTIONS = 18  # They narrow a quantile to four millionths of its bracket.


@dataclass(frozen=True)
class Trend:
    """The 2.5, 50 and 97.5 % quantiles of health, shaped (3, cycles), from the last measurement on."""

    cycles: np.ndarray
    quantiles: np.ndarray

    @property
    def horizon(self) -> int:
        """The last cycle predicted."""
        return round(self.cycles[-1])

    def crossings(self, limit: float) -> list[int | None]:
        """The first whole cycle at which each quantile is down to the limit."""
        whole = np.arange(self.cycles[0] + 1, self.horizon + 1, max(1, self.horizon // _MOST_CYCLES_SEARCHED))
        reached = (whole[np.interp(whole, self.cycles, curve) <= limit] for curve in self.quantiles)
        return [int(cycles[0]) if len(cycles) else None for cycles in reached]

    def rows(self) -> list[list[float]]:
        """Rows of a cycle and its three quantiles."""
        return np.column_stack([self.cycles, self.quantiles.T]).tolist()


def extrapolate(cycles: Sequence[int], health: Sequence[float], deviation: Sequence[float]) -> Trend:
    """Predict from health at rising cycles. `deviation` is the standard error that each measurement states."""
    at, y, stated = (np.array(column[-MAX_POINTS:], dtype=float) for column in (cycles, health, deviation))
    span = at[-1] - at[0]
    seen, ahead = (at - at[0]) / span, 1 + HORIZON_SPANS * np.linspace(0, 1, 60) ** 2.5
    slope = np.polyfit(seen, y, 1)[0]
    fade = max(abs(slope), LEAST_FADE)
    scatter, wander, bend = np.array(list(itertools.product(SCATTER, WANDER, fade * BEND))).T[:, :, None, None]

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        early, late = np.minimum(a, b), np.maximum(a, b)
        return wander**2 * early + bend**2 * early**2 * (3 * late - early) / 6

    # Universal kriging, for every size at once: the line's two coefficients have no prior.
    own = covariance(seen[:, None], seen) + (scatter**2 + stated**2) * np.eye(len(seen))
    cross, inverse = covariance(seen[:, None], ahead), np.linalg.inv(own)
    line, line_ahead = np.vander(seen, 2), np.vander(ahead, 2)
    information = line.T @ inverse @ line
    coefficients = np.linalg.solve(information, line.T @ inverse @ y[:, None])
    residual = y[:, None] - line @ coefficients
    gain = inverse @ cross
    mean = (line_ahead @ coefficients + gain.mT @ residual)[..., 0]
    unexplained = line_ahead.T - line.T @ gain
    variance = (
        (covariance(ahead, ahead) + scatter**2)[:, 0]
        - (cross * gain).sum(axis=1)
        + (unexplained * np.linalg.solve(information, unexplained)).sum(axis=1)
    )
    cost = np.linalg.slogdet(own)[1] + np.linalg.slogdet(information)[1] + (residual.mT @ inverse @ residual)[:, 0, 0]
    weight = np.exp((cost.min() - cost) / 2)
    weight /= weight.sum()
    quantiles = _quantiles(weight, mean, np.sqrt(variance))

    # A wandering slope may turn upwards for good, which no pack's does.
    slope_error = np.sqrt(2 * weight @ scatter.ravel() ** 2 + stated[0] ** 2 + stated[-1] ** 2)
    pace = SLOWEST * fade if -slope > _BEYOND_DOUBT * slope_error else 0.0
    ceiling = quantiles[-1, 0] + RECOVERY - pace * (ahead - 1)
    return Trend(at[0] + span * ahead, np.minimum(quantiles, ceiling))


def _quantiles(weight: np.ndarray, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """Of a mixture of normal distributions at each cycle, by bisection."""
    matters = weight > _LEAST_WEIGHT
    weight, mean, deviation = weight[matters], mean[matters], deviation[matters]
    wanted = np.array([[0.025], [0.5], [0.975]])
    low, high = (mean - 2 * deviation).min(axis=0), (mean + 2 * deviation).max(axis=0)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = weight @ ndtr((middle[..., None, :] - mean) / deviation) < wanted
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return (low + high) / 2
