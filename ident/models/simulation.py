"""Open-loop simulation of a pack with its temperature, and of a motor."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ident.models import thermal
from ident.models.compiling import jit
from ident.models.contract import Model, Scalar, Values, as_arrays

CHUNK_ROWS = 2048  # Every profile runs in pieces of one length, so one compilation serves them all.


class Trace(NamedTuple):
    """A simulation's outputs, one per row."""

    voltage_v: Any
    soc: Any
    temperature_c: Any
    loss_w: Any


def advance(
    model: Model,
    values: Values,
    state: Array,
    temperature_c: Scalar,
    current_a: Scalar,
    ambient_c: Scalar,
    dt_s: Scalar,
) -> tuple[Array, Trace]:
    """One step of the pack and its temperature. Without a thermal fit the pack is at the ambient."""
    if not thermal.is_fitted(values):
        temperature_c = ambient_c
    state = model.step(values, state, current_a, temperature_c, dt_s)
    voltage_v = model.voltage(values, state, current_a, temperature_c)
    loss_w = thermal.loss_w(model, values, state, current_a, temperature_c)
    if thermal.is_fitted(values):
        heat_w = loss_w + thermal.reversible_w(values, state[0], current_a)
        temperature_c = thermal.step(values, temperature_c, heat_w, ambient_c, dt_s)
    return state, Trace(voltage_v, state[0], temperature_c, loss_w)


def run(
    model: Model,
    values: Values,
    step_s: np.ndarray,
    current_a: np.ndarray,
    ambient_c: Any,
    start_soc: float,
    start_temperature_c: float | None = None,
    preload_a: float = 0.0,
) -> Trace:
    """Simulate from rest, or from under a steady `preload_a`. `current_a[k]` flows for `step_s[k]`, up to row k."""
    values = as_arrays(values)
    ambient_c = np.broadcast_to(np.asarray(ambient_c, dtype=float), len(step_s))
    if start_temperature_c is None:
        start_temperature_c = thermal.rest_c(values, ambient_c[0])
    state = _start(model, values, *np.array([start_soc, preload_a, start_temperature_c], dtype=float))
    carry = (np.asarray(state), np.float64(start_temperature_c))
    return Trace(*in_chunks(partial(_run_chunk, model, values), carry, (step_s, current_a, ambient_c)))


def run_motor(
    values: Values, step_s: np.ndarray, current_a: np.ndarray, ambient_c: Any, start_temperature_c: float | None = None
) -> np.ndarray:
    """A motor's temperature at each row."""
    values = as_arrays(values)
    ambient_c = np.broadcast_to(np.asarray(ambient_c, dtype=float), len(step_s))
    start = thermal.rest_c(values, ambient_c[0]) if start_temperature_c is None else start_temperature_c
    return in_chunks(partial(_motor_chunk, values), np.float64(start), (step_s, current_a, ambient_c))[0]


def soc_at(model: Model, values: Values, voltage_v: float, temperature_c: float, current_a: float = 0.0) -> float:
    """`Model.soc_at`, compiled."""
    return float(_soc_at(model, as_arrays(values), *np.array([voltage_v, temperature_c, current_a], dtype=float)))


def ocv_curve(model: Model, values: Values, soc: np.ndarray, temperature_c: float = 25.0) -> np.ndarray:
    """The resting voltage at each SOC."""
    return np.asarray(_ocv_curve(model, as_arrays(values), np.asarray(soc, dtype=float), np.float64(temperature_c)))


def step_resistance(
    model: Model, values: Values, soc: np.ndarray, current_a: float, seconds: np.ndarray, temperature_c: float
) -> np.ndarray:
    """The voltage lost per ampere, for each time after a step from rest (rows) and each SOC (columns)."""
    return np.asarray(_step_resistance(model, as_arrays(values), soc, current_a, seconds, temperature_c))


def in_chunks(scan: Callable[..., Any], carry: Any, columns: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Run `scan(carry, rows)` over the columns in padded pieces, and join its outputs.

    The first column is the time step. Padding has a step of zero, which must change nothing.
    """
    count = len(columns[0])
    rows = np.pad(np.stack(columns, axis=1).astype(float), ((0, -count % CHUNK_ROWS), (0, 0)), mode="edge")
    rows[count:, 0] = 0
    pieces = []
    for first in range(0, len(rows), CHUNK_ROWS):
        carry, outputs = scan(carry, rows[first : first + CHUNK_ROWS])
        pieces.append(outputs)
    return [np.concatenate(output)[:count] for output in zip(*pieces, strict=True)]


@partial(jit, static_argnums=0)
def _run_chunk(model: Model, values: Values, carry: Any, rows: Array) -> tuple[Any, Trace]:
    def one(carry: Any, row: Array) -> tuple[Any, Trace]:
        state, trace = advance(model, values, carry[0], carry[1], row[1], row[2], row[0])
        return (state, trace.temperature_c), trace

    return jax.lax.scan(one, carry, rows)


@jit
def _motor_chunk(values: Values, start_c: Array, rows: Array) -> tuple[Array, tuple[Array]]:
    def one(temperature_c: Array, row: Array) -> tuple[Array, tuple[Array]]:
        warmed = thermal.step(values, temperature_c, thermal.motor_w(values, row[1]), row[2], row[0])
        return warmed, (warmed,)

    return jax.lax.scan(one, start_c, rows)


@partial(jit, static_argnums=0)
def _start(model: Model, values: Values, soc: Array, preload_a: Array, temperature_c: Array) -> Array:
    return model.preloaded(values, soc, preload_a, temperature_c)


@partial(jit, static_argnums=0)
def _soc_at(model: Model, values: Values, voltage_v: Array, temperature_c: Array, current_a: Array) -> Array:
    return model.soc_at(values, voltage_v, temperature_c, current_a)


@partial(jit, static_argnums=0)
def _ocv_curve(model: Model, values: Values, soc: Array, temperature_c: Array) -> Array:
    return jax.vmap(lambda z: model.ocv(values, z, temperature_c))(soc)


@partial(jit, static_argnums=0)
def _step_resistance(model: Model, values: Values, soc: Array, current_a: Array, seconds: Array, at_c: Array) -> Array:
    def lost(z: Array, after_s: Array) -> Array:
        state = model.step(values, model.start(values, z), current_a, at_c, after_s).at[0].set(z)
        return thermal.loss_w(model, values, state, current_a, at_c) / current_a**2

    return jax.vmap(jax.vmap(lost, (0, None)), (None, 0))(soc, seconds)
