"""How far a fitted point may be off, when the errors in a log resemble their neighbours.

The covariance is a sandwich: the fit's curvature on both sides of the scatter that each log's errors put into its
gradient. Errors are taken to fade exponentially, with the size and the memory that the residuals show.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats

# A fit absorbs the slowest part of the errors, so its residuals forget sooner than the errors do.
_MEMORY_MARGIN = 2.0
_GRID = 2048


class Linearisation(NamedTuple):
    """One log at the fitted point: its errors, their slopes by coordinate, and how the fit weighed each."""

    time_s: Floats
    errors: Floats
    jacobian: Floats
    weights: Floats
    share: Floats


class Covariance(NamedTuple):
    """Factors F of covariances F F': after the data, and from the expectations alone."""

    after: Floats
    before: Floats
    felt: Floats  # The RMS change of the output for a unit of each coordinate.


def memory_s(time_s: Floats, errors: Floats) -> float:
    """The integral of the errors' autocorrelation, up to its first zero. A steady bias counts as a long memory."""
    grid = np.linspace(time_s[0], time_s[-1], min(len(time_s), _GRID))
    even = np.interp(grid, time_s, errors)
    covariance = np.fft.irfft(np.abs(np.fft.rfft(even, 2 * len(even))) ** 2)[: len(even)]
    if covariance[0] <= 0:
        return float(grid[1] - grid[0])
    lags = int(np.argmax(np.append(covariance, 0) <= 0))
    return float((np.sum(covariance[:lags]) / covariance[0] - 0.5) * (grid[1] - grid[0]))


def covariance(logs: Sequence[Linearisation], priors: Floats) -> Covariance:
    """The covariance of the point."""
    prior = priors.T @ priors
    curvatures = [(log.jacobian.T * log.weights**2) @ log.jacobian for log in logs]
    inverse = np.linalg.inv(prior + sum(curvatures))
    scatters = [_scatter(log) for log in logs]
    scatter = prior.copy()
    for log, unit_scatter in zip(logs, scatters, strict=True):
        # The share of its errors' variance that the fit has absorbed, and the residuals no longer show.
        absorbed = np.sum(inverse * unit_scatter) / np.sum(log.weights**2)
        scatter += unit_scatter * (log.share @ log.errors**2) / max(1 - absorbed, 0.1)
    felt = np.sqrt(np.mean([log.share @ log.jacobian**2 for log in logs], axis=0))
    return Covariance(inverse @ _root(scatter), np.linalg.inv(_root(prior)).T.astype(float), felt)


def _scatter(log: Linearisation) -> Floats:
    """G' K G, for the rows G of the gradient and the correlation K of unit errors, in time linear in the rows."""
    read = log.share > 0
    pulls = (log.jacobian * log.weights[:, None] ** 2)[read]
    fades = np.exp(-np.diff(log.time_s[read]) / (_MEMORY_MARGIN * memory_s(log.time_s[read], log.errors[read]) + 1e-9))
    remembered = pulls.copy()
    for row, fade in enumerate(fades, start=1):
        remembered[row] += fade * remembered[row - 1]
    half = pulls.T @ (remembered - pulls / 2)
    return half + half.T


def _root(matrix: Floats) -> Floats:
    """F with F F' equal to a symmetric matrix whose rows differ widely in size."""
    scale = np.sqrt(np.diag(matrix))
    sizes, axes = np.linalg.eigh(matrix / np.outer(scale, scale))
    return scale[:, None] * axes * np.sqrt(np.maximum(sizes, 1e-15))
