"""The unscented Kalman filter."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.estimate.plant import SHIFT_SOC, Plant, Sample, Tuning, reading_weight
from ident.models.base import Scalar, Values

_REACH = 3.0  # n + κ, which matches a Gaussian's fourth moment.


class Gaussian(NamedTuple):
    mean: Array  # (n,)
    covariance: Array  # (n, n)


def predict(belief: Gaussian, move: Callable[[Array], Array], added_variance: Array) -> Gaussian:
    """The belief after `move`, with independent noise added to each element."""
    centre, offsets = _transform(belief.mean, _root(belief.covariance), move)
    # Taken about the central point, whose weight is negative, the covariance stays positive.
    covariance = jnp.sum(offsets[:, :, None] * offsets[:, None, :], axis=0) / (2 * _REACH)
    return Gaussian(centre + offsets.sum(axis=0) / (2 * _REACH), covariance + jnp.diag(added_variance))


def update(
    belief: Gaussian, observe: Callable[[Array], Array], reading: Scalar, variance: Scalar, weight: Scalar
) -> Gaussian:
    """The belief after one reading, whose noise has `variance / weight`. A weight of 0 changes nothing."""
    root = _root(belief.covariance)
    centre, offsets = _transform(belief.mean, root, observe)
    up, down = jnp.split(offsets, 2)
    slopes, bends = (up - down) / (2 * np.sqrt(_REACH)), (up + down) / (2 * _REACH)
    cross = jnp.sum(root * slopes[:, None], axis=0)
    # What a straight line misses recurs in every reading, so it is weighted like the noise.
    unexplained = variance + _REACH * jnp.sum(bends**2)
    precision = weight / (weight * jnp.sum(slopes**2) + unexplained)
    surprise = jnp.where(weight > 0, reading - centre - bends.sum(), 0.0)
    return Gaussian(belief.mean + cross * precision * surprise, belief.covariance - jnp.outer(cross, cross) * precision)


def _transform(mean: Array, root: Array, function: Callable[[Array], Array]) -> tuple[Array, Array]:
    """The function at the mean, and how far from that it is at the other 2n sigma points."""
    steps = np.sqrt(_REACH) * jnp.concatenate([jnp.zeros_like(root[:1]), root, -root])
    images = jax.vmap(function)(mean + steps)
    return images[0], images[1:] - images[0]


def _root(covariance: Array) -> Array:
    """Cholesky's factor, by rows. The small addition admits a state that is known exactly."""
    return jnp.linalg.cholesky(covariance + jnp.diag(1e-10 * jnp.diag(covariance) + 1e-24), symmetrize_input=False).T


@dataclass(frozen=True)
class Unscented:
    """The filter on a plant."""

    plant: Plant

    def draws(self, seed: int) -> np.ndarray:
        """It draws no random numbers."""
        return np.zeros(0)

    def start(self, values: Values, tuning: Tuning, draws: Array, soc: Array, spread: Array, row: Sample) -> Gaussian:
        """The belief before any reading. Whether a load was already on is taken as an even chance."""
        socs, loaded = soc + np.array([0, 1e-3, 0]), np.array([0.5, 0.5, 1.0])
        mean, fuller, settled = jax.vmap(lambda z, load: self.plant.start(values, z, load, row))(socs, loaded)
        by_soc, by_load = (fuller - mean) * spread / 1e-3, settled - mean
        own = jnp.append(tuning.spread, jnp.array([SHIFT_SOC, tuning.voltage_v]))
        own = jnp.pad(own, (len(mean) - len(own), 0))
        return Gaussian(mean, jnp.outer(by_soc, by_soc) + jnp.outer(by_load, by_load) + jnp.diag(own**2))

    def step(self, values: Values, tuning: Tuning, draws: Array, belief: Gaussian, row: Sample) -> Gaussian:
        """The belief after one sample."""
        plant = self.plant
        drift = plant.drift(values, tuning, len(belief.mean), row)
        belief = predict(belief, lambda vector: plant.step(values, tuning, vector, row), drift)
        return update(
            belief,
            lambda vector: plant.voltage(values, tuning, vector, row),
            row.voltage_v,
            tuning.voltage_v**2,
            reading_weight(row),
        )

    def moments(self, belief: Gaussian) -> tuple[Array, Array]:
        """The vector's mean and variance."""
        return belief.mean, jnp.diag(belief.covariance)
