"""The compiled core: a model's voltage over one log, and its Jacobian.

A log runs in chunks of one length, and data and values are arguments, so a model compiles once for any campaign.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.logs.log import Floats
from ident.models.contract import SOC_GRID, Model, crossing

CHUNK_ROWS = 256


class Conditions(NamedTuple):
    """How one log differs from the batch. All zeros is no difference; scales are logarithms."""

    capacity: Any
    resistance: Any
    current_gain: Any
    current_offset_a: Any
    current_lag_s: Any
    voltage_offset_v: Any
    start_shift_v: Any
    preload: Any  # The share of the first current that had flowed for long before the log began.


class Start(NamedTuple):
    """A log's first reading, and its SOC there if that is known (else NaN)."""

    voltage_v: Any
    current_a: Any
    temperature_c: Any
    soc: Any


class Row(NamedTuple):
    """One block of a log. Its voltage was read around `early_s` and `late_s`, while `read_a` flowed."""

    step_s: Any
    current_a: Any
    read_a: Any
    slope_a_per_s: Any
    temperature_c: Any
    early_s: Any
    late_s: Any


Shapes = tuple[tuple[str, tuple[int, ...]], ...]


@dataclass(frozen=True)
class Layout:
    """How two flat vectors hold a model's values: `varied`, which ends with the conditions, and `constant`."""

    model: Model
    varied: Shapes
    constant: Shapes
    unscaled: frozenset[str] = frozenset()

    def unpack(self, varied: Array, constant: Array) -> tuple[dict[str, Array], Conditions]:
        conditions = Conditions(*varied[-len(Conditions._fields) :])
        values = _named(self.varied, varied) | _named(self.constant, constant)
        scaled = self.model.rescale(values, jnp.exp(conditions.capacity), jnp.exp(conditions.resistance))
        return scaled | {name: values[name] for name in self.unscaled}, conditions

    @cached_property
    def moving(self) -> np.ndarray:
        """The entries of `varied` that the states depend on. Only these few are differentiated through time."""
        used: set[str] = set()

        class Watched(dict[str, Array]):
            def __getitem__(self, name: str) -> Array:
                used.add(name)
                return super().__getitem__(name)

            def get(self, name: str, default: Any = None) -> Any:
                return self[name] if name in self else default

        def one_step(values: dict[str, Array]) -> Array:
            return self.model.step(Watched(values), self.model.start(values, 0.5), 1.0, 25.0, 1.0)

        jax.eval_shape(one_step, {name: np.ones(shape) for name, shape in self.varied + self.constant})
        flags = [name in used for name, shape in self.varied for _ in range(int(np.prod(shape)))]
        return np.flatnonzero([*flags, *Conditions(True, True, True, True, True, False, False, False)])


def _named(shapes: Shapes, flat: Array) -> dict[str, Array]:
    named, first = {}, 0
    for name, shape in shapes:
        named[name] = flat[first : first + shape[0]] if shape else flat[first]
        first += shape[0] if shape else 1
    return named


def _true_current(conditions: Conditions, reading_a: Array, slope_a_per_s: Any) -> Array:
    delayed_a = reading_a + conditions.current_lag_s * slope_a_per_s
    return jnp.exp(conditions.current_gain) * delayed_a + conditions.current_offset_a


def _begin(layout: Layout, varied: Array, constant: Array, first: Array) -> Array:
    model, (values, conditions), start = layout.model, layout.unpack(varied, constant), Start(*first)
    current_a = _true_current(conditions, start.current_a, 0.0)

    def state_at(soc: Array) -> Array:
        return model.preloaded(values, soc, conditions.preload * current_a, start.temperature_c)

    curve = jax.vmap(lambda soc: model.voltage(values, state_at(soc), current_a, start.temperature_c))(SOC_GRID)
    inferred = crossing(curve, start.voltage_v + conditions.start_shift_v - conditions.voltage_offset_v)
    return state_at(jnp.where(jnp.isnan(start.soc), inferred, jnp.nan_to_num(start.soc)))


def _states(layout: Layout, varied: Array, constant: Array, state: Array, rows: Array) -> tuple[Array, Array]:
    """The state after the chunk, and the mean state at each block's readings."""
    model, (values, conditions), row = layout.model, layout.unpack(varied, constant), Row(*rows)
    inputs = (_true_current(conditions, row.current_a, row.slope_a_per_s), row.temperature_c)
    end, before = jax.lax.scan(lambda now, each: (model.step(values, now, *each), now), state, (*inputs, row.step_s))
    partway = jax.vmap(partial(model.step, values))
    return end, (partway(before, *inputs, row.early_s) + partway(before, *inputs, row.late_s)) / 2


def _reading(layout: Layout, varied: Array, constant: Array, state: Array, block: Array) -> Array:
    (values, conditions), row = layout.unpack(varied, constant), Row(*block)
    current_a = _true_current(conditions, row.read_a, row.slope_a_per_s)
    return layout.model.voltage(values, state, current_a, row.temperature_c) + conditions.voltage_offset_v


def _chunk(layout: Layout, varied: Array, constant: Array, state: Array, rows: Array) -> tuple[Array, Array]:
    end, states = _states(layout, varied, constant, state, rows)
    return end, jax.vmap(partial(_reading, layout, varied, constant), (0, 1))(states, rows)


@partial(jax.jit, static_argnums=0)
def _begin_batch(layout: Layout, varied: Array, constant: Array, first: Array) -> Array:
    return jax.vmap(lambda each: _begin(layout, each, constant, first))(varied)


@partial(jax.jit, static_argnums=0)
def _chunk_batch(layout: Layout, varied: Array, constant: Array, states: Array, rows: Array) -> tuple[Array, Array]:
    return jax.vmap(lambda each, state: _chunk(layout, each, constant, state, rows))(varied, states)


@partial(jax.jit, static_argnums=0)
def _begin_slopes(layout: Layout, varied: Array, constant: Array, first: Array) -> tuple[Array, Array]:
    slopes, state = jax.jacrev(lambda at: (_begin(layout, at, constant, first),) * 2, has_aux=True)(varied)
    return state, slopes


@partial(jax.jit, static_argnums=0)
def _chunk_slopes(layout: Layout, varied: Array, constant: Array, carry: Any, rows: Array) -> Any:
    """Forward mode through time for what moves the states, and reverse mode row by row for the tables."""
    (state, state_slopes), moving = carry, layout.moving

    def walk(movers: Array, state: Array) -> Any:
        return (_states(layout, varied.at[moving].set(movers), constant, state, rows),) * 2

    (end_slopes, row_slopes), (end, states) = jax.jacfwd(walk, (0, 1), has_aux=True)(varied[moving], state)
    read = jax.vmap(jax.value_and_grad(partial(_reading, layout), (0, 2)), (None, None, 0, 1))
    volts, (direct, by_state) = read(varied, constant, states, rows)
    by_movers, by_first_state = (jnp.sum(by_state[:, :, None] * slopes, axis=1) for slopes in row_slopes)
    chosen = np.eye(len(varied))[moving]
    jacobian = direct + jnp.hstack([by_movers, by_first_state]) @ jnp.vstack([chosen, state_slopes])
    return (end, end_slopes[0] @ chosen + end_slopes[1] @ state_slopes), (volts, jacobian)


def chunked(rows: Row) -> list[Array]:
    """A log's blocks as padded chunks, already on the device."""
    table = np.array(rows)
    padded = np.pad(table, ((0, 0), (0, -table.shape[1] % CHUNK_ROWS)))
    return [jax.device_put(chunk) for chunk in np.split(padded, padded.shape[1] // CHUNK_ROWS, axis=1)]


def voltages(layout: Layout, varied: Floats, constant: Floats, first: Floats, chunks: list[Array]) -> Floats:
    """The voltage of each candidate (a row of `varied`) in each block, padding included."""
    states, pieces = _begin_batch(layout, varied, constant, first), []
    for rows in chunks:
        states, volts = _chunk_batch(layout, varied, constant, states, rows)
        pieces.append(volts)
    return np.concatenate(pieces, axis=1)


def start_soc(layout: Layout, varied: Floats, constant: Floats, first: Floats, chunks: list[Array]) -> float:
    """The SOC at which one candidate begins a log."""
    return float(np.asarray(_begin_slopes(layout, varied, constant, first)[0])[0])


def linearised(layout: Layout, varied: Floats, constant: Floats, first: Floats, chunks: list[Array]) -> list[Floats]:
    """One candidate's voltages and their Jacobian, padding included."""
    carry, pieces = _begin_slopes(layout, varied, constant, first), []
    for rows in chunks:
        carry, outputs = _chunk_slopes(layout, varied, constant, carry, rows)
        pieces.append(outputs)
    return [np.concatenate(output) for output in zip(*pieces, strict=True)]
