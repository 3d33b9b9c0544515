"""The particle filter: sampling importance resampling, with Goebel's three ways to move a tracked parameter."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.estimate.plant import SHIFT_SOC, Plant, Sample, Tuning, bias_kept, reading_weight
from ident.models.base import Values

Adaptation = Literal["walk", "adaptive", "directed"]

_START_SOC = (0.0, 1.05)
_POOL = 8191  # Each step reads its random numbers from another place in one pool, which is far cheaper than drawing.
_READ_EVERY_S = 0.95  # Faster readings add nothing but work.
_KERNEL = 0.4  # How far resampled copies are parted, in the cloud's own standard deviations.
_PACE_LIMITS = (0.5, 8.0)
_PACE_S = 5.0  # An adaptive step size changes e-fold in this time.
_DIRECTED_GAIN = 0.5  # The share of the error that is corrected for each independent reading.
_NUDGE = 1e-4


class Cloud(NamedTuple):
    """The bias is linear, so each particle carries only its mean, and all share `bias_variance`."""

    vectors: Array  # (particles, n)
    weights: Array  # (particles,)
    bias_variance: Array
    paces: Array  # (particles,): each one's multiple of the usual random walk
    slopes: Array  # (tracked, n): how the vector would differ had a tracked factor always been larger
    place: Array  # In the pool.
    waited_s: Array  # Since the last reading was weighed.


@dataclass(frozen=True)
class Particles:
    """The filter on a plant."""

    plant: Plant
    adaptation: Adaptation = "walk"
    count: int = 500

    def draws(self, seed: int) -> np.ndarray:
        """The pool: a column for SOC, one for each factor, one for the shift, and one to spare."""
        pool = np.random.default_rng(seed).standard_normal((_POOL + self.count, len(self.plant.factors) + 3))
        return pool - pool.mean(axis=0)

    def start(self, values: Values, tuning: Tuning, draws: Array, soc: Array, spread: Array, row: Sample) -> Cloud:
        """Particles evenly over every SOC that is conceivable, weighted by how likely it is."""
        low, high = jnp.maximum(soc - 4 * spread, _START_SOC[0]), jnp.minimum(soc + 4 * spread, _START_SOC[1])
        socs, normal = low + (high - low) * np.linspace(0, 1, self.count), draws[: self.count]
        vectors = jax.vmap(lambda z, load: self.plant.start(values, z, load, row))(socs, 0.5 + 0.5 * normal[:, 0])
        vectors = vectors.at[:, self.plant.factor_rows.start : -1].set(
            jnp.append(tuning.spread, SHIFT_SOC) * normal[:, 1:-1]
        )
        weights = jax.nn.softmax(-0.5 * ((socs - soc) / spread) ** 2)
        slopes = jnp.eye(vectors.shape[1])[self.plant.factor_rows][self._tracked]
        place = jnp.array(self.count, int)
        return Cloud(vectors, weights, tuning.voltage_v**2, jnp.ones(self.count), slopes, place, jnp.zeros(()))

    def step(self, values: Values, tuning: Tuning, draws: Array, cloud: Cloud, row: Sample) -> Cloud:
        """The cloud after one sample."""
        place = (cloud.place * 16807) % (2**31 - 1)
        normal = jax.lax.dynamic_slice_in_dim(draws, place % _POOL, self.count)
        cloud = self._moved(values, tuning, cloud._replace(place=place), row, normal)
        cloud = cloud._replace(waited_s=cloud.waited_s + jnp.where(row.voltage_v > 0, row.dt_s, 0.0))
        return jax.lax.cond(
            cloud.waited_s >= _READ_EVERY_S,
            lambda: self._read(values, tuning, cloud, row._replace(dt_s=cloud.waited_s), normal[:, -1]),
            lambda: cloud,
        )

    def moments(self, cloud: Cloud) -> tuple[Array, Array]:
        """The vector's mean and variance."""
        weights = cloud.weights[:, None]
        mean = jnp.sum(weights * cloud.vectors, axis=0)
        return mean, jnp.sum(weights * (cloud.vectors - mean) ** 2, axis=0)

    @property
    def _tracked(self) -> np.ndarray:
        return np.isin(self.plant.factors, self.plant.tracked)

    def _moved(self, values: Values, tuning: Tuning, cloud: Cloud, row: Sample, normal: Array) -> Cloud:
        plant, rows = self.plant, slice(self.plant.factor_rows.start, -1)
        drift = plant.drift(values, tuning, cloud.vectors.shape[1], row)
        vectors = jax.vmap(lambda vector: plant.step(values, tuning, vector, row))(cloud.vectors)
        walk = (
            jnp.sqrt(drift[rows])
            * normal[:, 1:-1]
            * jnp.where(np.append(self._tracked, False), cloud.paces[:, None], 1.0)
        )
        vectors = vectors.at[:, 0].add(jnp.sqrt(drift[0]) * normal[:, 0]).at[:, rows].add(walk)
        if self.adaptation == "directed":
            shadows = jax.vmap(lambda vector: plant.step(values, tuning, vector, row))(self._shadows(cloud))
            cloud = cloud._replace(slopes=(shadows[1:] - shadows[0]) / _NUDGE)
        bias_variance = cloud.bias_variance * bias_kept(tuning, row) ** 2 + drift[-1]
        return cloud._replace(vectors=vectors, bias_variance=bias_variance)

    def _read(self, values: Values, tuning: Tuning, cloud: Cloud, row: Sample, normal: Array) -> Cloud:
        """Weigh the particles by one reading, which stands for all since the last."""
        expected = jax.vmap(lambda vector: self.plant.voltage(values, tuning, vector, row))
        errors_v, weight = row.voltage_v - expected(cloud.vectors), reading_weight(row)
        if self.adaptation == "directed":
            # Goebel's equation 14: the error over the sensitivity, damped where that is small.
            spread, volts = tuning.spread[self._tracked], expected(self._shadows(cloud))
            reach_v = spread * (volts[1:] - volts[0]) / _NUDGE
            gain = _DIRECTED_GAIN * weight * spread * reach_v / (jnp.sum(reach_v**2) + tuning.voltage_v**2)
            # All move alike, and only for what noise cannot explain. To pull each one in would shrink the band.
            mean_v = jnp.sum(cloud.weights * errors_v)
            scatter_v = jnp.sqrt(jnp.sum(cloud.weights * (errors_v - mean_v) ** 2) + tuning.voltage_v**2)
            steps = gain * (mean_v - jnp.clip(mean_v, -scatter_v, scatter_v))
            cloud = cloud._replace(vectors=cloud.vectors + steps @ cloud.slopes)
            errors_v -= steps @ (reach_v / spread)
        cloud = _weighed(cloud, errors_v, tuning.voltage_v**2, weight)._replace(waited_s=jnp.zeros(()))
        if self.adaptation == "adaptive":
            # Goebel's equation 11. Its threshold is the weight that a miss of two standard deviations earns:
            # a weight that is only relative to the others would not show that all are wrong.
            change = jnp.sign(jnp.abs(errors_v) - 2 * tuning.voltage_v) * jnp.minimum(row.dt_s / _PACE_S, 0.5)
            cloud = cloud._replace(paces=jnp.clip(cloud.paces * jnp.exp(change), *_PACE_LIMITS))
        worn = self.count * jnp.sum(cloud.weights**2) > 2
        return jax.lax.cond(worn, lambda: _resampled(cloud, normal), lambda: cloud)

    def _shadows(self, cloud: Cloud) -> Array:
        """The mean, and its neighbours along each slope. A capacity shows only through the SOC that it has led to."""
        return self.moments(cloud)[0] + _NUDGE * jnp.pad(cloud.slopes, ((1, 0), (0, 0)))


def _weighed(cloud: Cloud, errors_v: Array, variance: Array, weight: Array) -> Cloud:
    """Bayes' rule, tempered so that no one reading leaves a wide cloud with a handful of particles."""
    mean_v = jnp.sum(cloud.weights * errors_v)
    scatter = jnp.sum(cloud.weights * (errors_v - mean_v) ** 2)
    precision = weight / (weight * cloud.bias_variance + variance)
    precision = jnp.minimum(precision, 1 / (0.5 * scatter + 0.5 * jnp.abs(mean_v) * jnp.sqrt(scatter) + 1e-18))
    surprise = 0.5 * precision * errors_v**2
    weights = cloud.weights * jnp.exp(jnp.min(surprise) - surprise) + 1e-300
    gain = cloud.bias_variance * precision
    return cloud._replace(
        vectors=cloud.vectors.at[:, -1].add(gain * errors_v),
        weights=weights / weights.sum(),
        bias_variance=(1 - gain) * cloud.bias_variance,
    )


def _resampled(cloud: Cloud, normal: Array) -> Cloud:
    """Systematic resampling. The copies are then parted by each other's offsets, which keeps mean and covariance."""
    count = len(cloud.weights)
    marks = (np.arange(count) + jax.scipy.special.ndtr(normal[0])) / count
    chosen = jnp.minimum(jnp.searchsorted(jnp.cumsum(cloud.weights), marks), count - 1)
    mean = jnp.sum(cloud.weights[:, None] * cloud.vectors, axis=0)
    offsets = cloud.vectors[chosen] - mean
    others = offsets[jnp.argsort(normal)] * (-1) ** np.arange(count)[:, None]
    vectors = mean + np.sqrt(1 - _KERNEL**2) * offsets + _KERNEL * (others - others.mean(axis=0))
    return cloud._replace(vectors=vectors, weights=jnp.full(count, 1 / count), paces=cloud.paces[chosen])
