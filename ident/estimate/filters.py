"""Either filter on a parameter set, over a whole log or one sample at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.errors import IdentError, suggest
from ident.estimate.particles import Adaptation, Particles
from ident.estimate.plant import CAPACITY, RESISTANCE, SHIFT_SOC, START_SOC_LIMITS, Plant, Sample, Tuning, factor_priors
from ident.estimate.ukf import Unscented
from ident.logs.log import Log
from ident.models import simulation, thermal
from ident.models.base import PRELOAD_S, ROOM_C, Model, Values, as_arrays, knot_names
from ident.models.compiling import jit
from ident.parameters import ParameterSet, Spread

Method = Unscented | Particles
_CELL_NOISE_V = (0.001, 0.02)  # The least that is believed, and what is assumed of a set that states none.
_LEAST_CORRELATION_S, _USUAL_CORRELATION_S = 1.0, 300.0  # The same for the voltage error's correlation time.
_MOST_OWN_CELL_V = 0.012  # Only an open-loop error beyond this is put down to causes that last a flight.
_MOST_WANDER_CELL_V = 0.006  # σ_w: how far the bias wanders in one correlation time of the set's errors.
# The knee moves between logs by the set's spread of the capacity, and no averaging within one log removes that.
# Any spread beyond this is taken to move the knee alone.
_WIDEST_SHIFT_SOC = 0.02
_LEAST_SHARE = 0.25  # Of the open-loop error, however much of that the lasting causes explain.
_CURRENT_NOISE_C_RATE = 0.01  # Assumed of a set that states no noise for the current.
RESTING_C_RATE = 0.1  # Under less current than this, the first voltage is a resting one.
# An SOC read from it is taken as this loose, since the pack may not have rested long.
_RESTING_SIGMAS, _LEAST_RESTING_SPREAD = 3.0, 0.03
_UNKNOWN_SOC = 0.5  # The initial guess when there is no first voltage to read it from.


@dataclass(frozen=True, kw_only=True)
class FilterSettings:
    """How to estimate. `replay`, `remaining`, `estimator` and `verify` take these as keywords.

    Attributes:
        filter: `ukf` for the unscented Kalman filter, or `pf` for the particle filter.
        start_soc: The initial guess of the SOC, from 0 to 1. By default it is read from the first voltage.
        start_spread: The standard deviation of that guess, as a fraction of the capacity. A guess that is read from
            a resting voltage is narrower where the curve is steep.
        track: The parameters to adapt: `capacity`, `resistance`, or any of the set's that is neither thermal nor a
            table's knots. By default the particle filter adapts the model's `tracked`, and the UKF none.
        adaptation: How the particle filter moves them: `walk`, `adaptive` or `directed`.
        particles: The number of particles.
        seed: The seed of the particle filter, and of a forecast by sampling.
        voltage_noise_v: The standard deviation of the pack's voltage error in V. By default it is the set's own.
        current_noise_a: The standard deviation of the current's error in A. By default it is the set's own.

    Raises:
        IdentError: A name is unknown, a number is out of its range, or the UKF is given an adaptation other than
            `walk`.
    """

    filter: str = "ukf"
    start_soc: float | None = None
    start_spread: float = 0.25
    track: Sequence[str] | None = None
    adaptation: str = "walk"
    particles: int = 500
    seed: int = 0
    voltage_noise_v: float | None = None
    current_noise_a: float | None = None

    def __post_init__(self) -> None:
        for what, word, known in (
            ("filter", self.filter, ("ukf", "pf")),
            ("adaptation", self.adaptation, get_args(Adaptation)),
        ):
            if word not in known:
                raise IdentError(f"There is no {what} '{word}'. {suggest(word, known)}")
        if self.adaptation != "walk" and self.filter == "ukf":
            raise IdentError(f"Only the particle filter has the adaptation '{self.adaptation}'. Choose the filter pf.")
        require("starting SOC", self.start_soc, 0, 1, "For 80 %, give 0.8.")
        require("spread of the starting SOC", self.start_spread, 1e-4, 1, "For 5 points, give 0.05.")
        require("number of particles", self.particles, 50, 100_000)
        require("seed", self.seed, 0, 2**63)
        require("voltage noise", self.voltage_noise_v, 1e-6, 100, "Give it in V.")
        require("current noise", self.current_noise_a, 0, 1000, "Give it in A.")


def require(what: str, value: float | None, low: float, high: float, remedy: str = "") -> None:
    """Refuse a setting that is given and out of its range."""
    if value is not None and not low <= value <= high:
        raise IdentError(f"The {what} is {value:g}, but it must be from {low:g} to {high:g}. {remedy}".strip())


class Estimate(NamedTuple):
    """What a filter believes after a sample, or after each of a log's. `vector` is the augmented state's mean."""

    vector: Any
    deviation: Any
    temperature_c: Any

    def at(self, rows: Any) -> "Estimate":
        return Estimate(*(column[rows] for column in self))


class Beliefs(NamedTuple):
    """The estimates from which to predict, with the covariance of each."""

    estimate: Estimate
    covariance: Any


class Filter:
    """A filter's fixed part. What changes from sample to sample is passed in and out."""

    def __init__(self, fitted: ParameterSet, model: Model, settings: FilterSettings) -> None:
        self.settings, self.values = settings, as_arrays(fitted.values)
        self.plant = Plant(model, _tracked(fitted, model, settings))
        self.tuning = _tuning(fitted, self.plant, settings)
        self.open_loop_v = _open_loop_v(fitted, settings)
        self._method: Method = Unscented(self.plant)
        if settings.filter == "pf":
            self._method = Particles(self.plant, settings.adaptation, settings.particles)  # type: ignore[arg-type]
        self._fixed = jax.device_put((self.values, self.tuning, self._method.draws(settings.seed)))

    def start(self, current_a: float, voltage_v: float, temperature_c: float) -> Any:
        """The filter's state before the first sample, from the first readings."""
        soc, spread = self.settings.start_soc, self.settings.start_spread
        if soc is None:
            soc = _UNKNOWN_SOC
            if voltage_v > 0:
                soc = simulation.soc_at(self.plant.model, self.values, voltage_v, temperature_c, current_a)
                if abs(current_a) < RESTING_C_RATE * self.values["C_max"] / 3600:
                    spread = min(spread, self._resting_spread(soc, voltage_v, temperature_c))
        numbers = [np.clip(soc, *START_SOC_LIMITS), spread, 0, current_a, voltage_v, temperature_c]
        return _start(self._method, self._fixed, np.array(numbers, dtype=float))

    def _resting_spread(self, soc: float, voltage_v: float, temperature_c: float) -> float:
        """How much SOC a resting voltage leaves open. Sigma points beyond that would only meet the curve's bends."""
        ends_v = voltage_v + _RESTING_SIGMAS * float(self.tuning.voltage_v) * np.array([-1, 1])
        ends = [simulation.soc_at(self.plant.model, self.values, each, temperature_c) for each in ends_v]
        return max(_LEAST_RESTING_SPREAD, *(abs(end - soc) for end in ends))

    def step(self, carry: Any, sample: Sample, ambient_c: float) -> tuple[Any, Estimate]:
        """The filter's state and the estimate after one sample."""
        carry, estimate = _one(self._method, self._fixed, carry, np.array([*sample, ambient_c], dtype=float))
        return carry, Estimate(*map(np.asarray, estimate))

    def covariance(self, carry: Any) -> np.ndarray:
        """The covariance of the estimate that came with this state."""
        return np.asarray(_covariance(self._method, carry))

    def run(self, log: Log, ambient_c: Any, rows: Any = ()) -> tuple[Estimate, np.ndarray]:
        """The estimate after each row, and its covariance after these `rows` only, since it is large."""
        ambient_c = np.broadcast_to(ambient_c, len(log))
        measured_c = np.full(len(log), np.nan) if log.temperature_c is None else log.temperature_c
        carry = self.start(log.current_a[0], log.voltage_v[0], self.first_c(measured_c[0], ambient_c[0]))
        wanted, places = np.unique(np.asarray(rows, dtype=int), return_inverse=True)
        columns = (log.step_s, log.current_a, log.voltage_v, measured_c, ambient_c, np.isin(range(len(log)), wanted))
        kept = []

        def scan(carry: Any, chunk: np.ndarray) -> tuple[Any, Estimate]:
            carry, (estimate, covariance) = _chunk(self._method, len(wanted) > 0, self._fixed, carry, chunk)
            kept.append(np.asarray(covariance)[chunk[:, -1] > 0])
            return carry, estimate

        return Estimate(*simulation.in_chunks(scan, carry, columns)), np.concatenate(kept)[places]

    def first_c(self, measured_c: float, ambient_c: float) -> float:
        """The pack's temperature at the start."""
        return measured_c if np.isfinite(measured_c) else float(thermal.rest_c(self.values, ambient_c))

    def model_voltage_v(self, log: Log, estimate: Estimate) -> np.ndarray:
        """What the model alone says at each estimate, without its slow errors."""
        columns = (log.step_s, log.current_a, estimate.temperature_c, *estimate.vector.T)
        return simulation.in_chunks(partial(_voltages, self.plant, self._fixed), None, columns)[0]


def _tracked(fitted: ParameterSet, model: Model, settings: FilterSettings) -> tuple[str, ...]:
    asked = settings.track
    if asked is None:
        asked = model.tracked if settings.filter == "pf" else ()
    names = [CAPACITY if name == "C_max" else name for name in ([asked] if isinstance(asked, str) else asked)]
    own = [name for name in fitted.values if name not in thermal.UNITS and name not in knot_names(model)]
    for name in names:
        if name not in (known := [CAPACITY, RESISTANCE, *own]):
            raise IdentError(f"{fitted.label} has no parameter '{name}' to track. {suggest(name, known)}")
        if name in own and not np.any(fitted.values[name]):
            raise IdentError(f"'{name}' is 0 in {fitted.label}, and tracking multiplies it. Track another.")
    if settings.adaptation != "walk" and not names:
        raise IdentError(f"The adaptation '{settings.adaptation}' has nothing to move. Track one, such as capacity.")
    return tuple(dict.fromkeys(names))


def _open_loop_v(fitted: ParameterSet, settings: FilterSettings) -> float:
    least_v, usual_v = _cells(fitted) * np.array(_CELL_NOISE_V)
    stated_v = fitted.noise.voltage_v
    return settings.voltage_noise_v or float(usual_v if stated_v is None else max(stated_v, least_v))


def _settled_ohm(fitted: ParameterSet, model: Model) -> float:
    """The pack's resistance at half charge, once a current of 1 C has settled."""
    half, current_a = np.array([0.5]), fitted.capacity_ah
    loaded_v = simulation.step_response(model, fitted.values, half, ROOM_C, current_a, PRELOAD_S)
    return abs(float((simulation.ocv_curve(model, fitted.values, half) - loaded_v)[0])) / current_a


def _cells(fitted: ParameterSet) -> int:
    return fitted.battery.cells_in_series if fitted.battery else 1


def _tuning(fitted: ParameterSet, plant: Plant, settings: FilterSettings) -> Tuning:
    """Split the set's open-loop error among its causes, so that the filter can take out those that last a flight.

    If the slow error σ_v is the share q of the open-loop error, then σ_f = q σ_v, and τ is the set's over q. A bias
    larger than σ_w is mostly a sensor's offset, so then τ is at least the set's times (σ_v / σ_w)², and σ_f is
    at most σ_w. An offset does not wander, so for that time σ_w shrinks with the model's own share of σ_v².
    """
    noise, cells, open_loop_v = fitted.noise, _cells(fitted), _open_loop_v(fitted, settings)
    usual_a = _CURRENT_NOISE_C_RATE * fitted.capacity_ah
    current_a = next(a for a in (settings.current_noise_a, noise.current_a, usual_a) if a is not None)
    span_v = np.diff(simulation.ocv_curve(plant.model, fitted.values, np.array([0.0, 1.0])))[0]
    correlation_s = max(noise.voltage_correlation_s or _USUAL_CORRELATION_S, _LEAST_CORRELATION_S)
    spread, own_v = fitted.spread, min(open_loop_v, cells * _MOST_OWN_CELL_V)
    if spread is None:
        lasting = float(np.sqrt(open_loop_v**2 - own_v**2) / abs(span_v)) if noise.voltage_v else 0.0
        spread = Spread(capacity=lasting, resistance=0.0, voltage_v=own_v)
    slow_v = settings.voltage_noise_v or max(spread.voltage_v, own_v)
    share = float(np.clip(slow_v / open_loop_v, _LEAST_SHARE, 1.0))
    measured = fitted.spread is not None and not settings.voltage_noise_v
    wanders = min(cells * _MOST_WANDER_CELL_V / slow_v, 1.0) if measured else 1.0
    own = min(cells * _MOST_OWN_CELL_V / slow_v, 1.0) ** 2 if measured else 1.0
    of_capacity = fitted.spread.capacity if fitted.spread else 0.0
    levels = (
        np.clip(of_capacity, SHIFT_SOC, _WIDEST_SHIFT_SOC),
        slow_v,
        slow_v * min(share, wanders),
        correlation_s / min(share, (own * wanders) ** 2),
        current_a,
        *factor_priors(plant, spread, _settled_ohm(fitted, plant.model), own),
        span_v,
        max(of_capacity - _WIDEST_SHIFT_SOC, 0.0),
    )
    return Tuning(*(np.asarray(level, dtype=float) for level in levels))


@partial(jit, static_argnums=0)
def _start(method: Method, fixed: Any, numbers: Array) -> Any:
    values, tuning, draws = fixed
    return method.start(values, tuning, draws, numbers[0], numbers[1], Sample(*numbers[2:])), numbers[-1]


def _advance(method: Any, fixed: Any, carry: Any, row: Array) -> tuple[Any, Estimate]:
    (belief, last_c), sample = carry, Sample(*row[:4])
    temperature_c = jax.lax.cond(
        jnp.isfinite(sample.temperature_c),
        lambda: sample.temperature_c,
        lambda: _unmeasured_c(method, fixed[0], belief, last_c, sample, row[4]),
    )
    belief = method.step(*fixed, belief, sample._replace(temperature_c=temperature_c))
    mean, variance = method.moments(belief)
    return (belief, temperature_c), Estimate(mean, jnp.sqrt(jnp.maximum(variance, 0)), temperature_c)


def _unmeasured_c(method: Any, values: Values, belief: Any, last_c: Array, sample: Sample, ambient_c: Array) -> Array:
    """The thermal model's temperature if there is one, or else the last that was known."""
    if not thermal.is_fitted(values):
        return last_c
    state = method.plant.state(method.moments(belief)[0])
    warmed = simulation.advance(method.plant.model, values, state, last_c, sample.current_a, ambient_c, sample.dt_s)
    return warmed[1].temperature_c


_one = jit(_advance, static_argnums=0)


@partial(jit, static_argnums=0)
def _covariance(method: Any, carry: Any) -> Array:
    return method.covariance(carry[0])


@partial(jit, static_argnums=(0, 1))
def _chunk(method: Any, keeps: bool, fixed: Any, carry: Any, rows: Array) -> tuple[Any, tuple[Estimate, Array]]:
    def one(carry: Any, row: Array) -> tuple[Any, tuple[Estimate, Array]]:
        carry, estimate = _advance(method, fixed, carry, row)
        if not keeps:
            return carry, (estimate, jnp.zeros(0))
        nothing = jnp.zeros(2 * estimate.vector.shape)
        return carry, (estimate, jax.lax.cond(row[-1] > 0, lambda: method.covariance(carry[0]), lambda: nothing))

    return jax.lax.scan(one, carry, rows)


@partial(jit, static_argnums=0)
def _voltages(plant: Plant, fixed: Any, _: None, rows: Array) -> tuple[None, tuple[Array]]:
    def one(row: Array) -> Array:
        return plant.voltage(fixed[0], fixed[1], row[3:].at[-2:].set(0), Sample(0.0, row[1], jnp.nan, row[2]))

    return None, (jax.vmap(one)(rows),)
