"""The compiled core: a model's voltage over logs, and its Jacobian.

Logs run in chunks of one length, and data and values are arguments, so a model compiles once for any campaign.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Annotated, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.logs.log import Floats
from ident.models.base import Model
from ident.models.compiling import identity, kept
from ident.support.kernel_cache import remembered

CHUNK_ROWS = 256
CALL_CHUNKS = 8  # One call takes up to this many, since a call costs as much as a chunk's voltages.


class LogInputs(NamedTuple):
    """How one log began and how its current was sensed."""

    start_soc: Any
    preload_a: Any
    current_gain: Any
    current_offset_a: Any
    current_lag_s: Any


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
    """How one flat vector holds a model's values: the `varied`, then the `constant`, then the `LogInputs`."""

    model: Model
    varied: Shapes
    constant: Shapes
    absent: frozenset[str] = frozenset()  # Values of terms that are off, which need not be computed.
    precision: type = np.float64

    @property
    def identity(self) -> str | None:
        """What names its kernels on disk."""
        model = identity(self.model)
        return model and repr((model, self.varied, self.constant, sorted(self.absent)))

    def unpack(self, flat: Any) -> dict[str, Any]:
        named, first = {}, 0
        for name, shape in (*self.varied, *self.constant, *((name, ()) for name in LogInputs._fields)):
            named[name] = flat[first : first + shape[0]] if shape else flat[first]
            first += shape[0] if shape else 1
        return {name: value for name, value in named.items() if name not in self.absent}

    def model_values(self, flat: Any) -> dict[str, Any]:
        return {name: value for name, value in self.unpack(flat).items() if name not in LogInputs._fields}

    @property
    def columns(self) -> list[str]:
        """What the columns of a Jacobian belong to."""
        return [*(name for name, _ in self.varied), "C_max", *LogInputs._fields]


@cache
def _state_parameters(layout: Layout) -> tuple[tuple[str, ...], int]:
    """Kept on disk like the kernels, so that a later process traces nothing."""
    work = partial(_traced_state_parameters, layout)
    return remembered(_traced_state_parameters, layout.identity, work) if layout.identity else work()


def _traced_state_parameters(layout: Layout) -> tuple[tuple[str, ...], int]:
    """The few values that the states depend on, which alone are differentiated through time; and how many states.

    They are the inputs from which the traced start and step reach their results, however the model reads them.
    """
    model, shapes = layout.model, dict(layout.varied + layout.constant)
    names = [name for name in shapes if name not in layout.absent]

    def moved(numbers: list[Array], inputs: Array) -> Array:
        values = dict(zip(names, numbers, strict=True))
        return model.step(values, model.preloaded(values, *inputs[:3]), *inputs[1:])

    traced = jax.make_jaxpr(moved)([np.ones(shapes[name]) for name in names], np.ones(4))
    needed = set(map(id, traced.jaxpr.outvars))
    for equation in reversed(traced.jaxpr.eqns):
        if not needed.isdisjoint(map(id, equation.outvars)):
            needed.update(map(id, equation.invars))
    used = {name for name, variable in zip(names, traced.jaxpr.invars, strict=False) if id(variable) in needed}
    return tuple(name for name in layout.columns if name in used or name in LogInputs._fields), traced.out_avals[0].size


def _true_current(values: Any, reading_a: Array, slope_a_per_s: Array) -> Array:
    return values["current_gain"] * (reading_a + values["current_lag_s"] * slope_a_per_s) + values["current_offset_a"]


def _states(model: Model, values: Any, state: Array, first: Array, rows: Array) -> tuple[Array, Array]:
    """The state after the chunk, and the mean state at each block's readings."""
    row = Row(*rows)
    begun = model.preloaded(values, values["start_soc"], values["preload_a"], row.temperature_c[0])
    inputs = (_true_current(values, row.current_a, row.slope_a_per_s), row.temperature_c)
    end, before = jax.lax.scan(
        lambda now, each: (model.step(values, now, *each), now), jnp.where(first, begun, state), (*inputs, row.step_s)
    )
    partway = jax.vmap(lambda after_s: jax.vmap(partial(model.step, values))(before, *inputs, after_s))(
        jnp.stack([row.early_s, row.late_s])
    )
    return end, (partway[0] + partway[1]) / 2


def _reading(model: Model, values: Any, state: Array, block: Array) -> Array:
    row = Row(*block)
    return model.voltage(values, state, _true_current(values, row.read_a, row.slope_a_per_s), row.temperature_c)


def run_chunk(layout: Layout, flat: Array, state: Array, first: Array, rows: Array) -> tuple[Array, Array]:
    """One candidate's state after a chunk, and its voltage in each block. A log's first chunk ignores `state`."""
    values = layout.unpack(flat)
    end, states = _states(layout.model, values, state, first, rows)
    return end, jax.vmap(partial(_reading, layout.model, values), (0, 1))(states, rows)


def _each_chunk(run: Callable[..., Any], carry: Array, count: Array, *chunks: Array) -> tuple[Array, Array]:
    """Like `lax.scan` over the first `count` chunks. `run` takes its carry second."""

    def run_one(index: Any, carry: Array) -> Any:
        return run(chunks[0][index], carry, *(each[index] for each in chunks[1:]))

    def turn(index: Array, so_far: Any) -> Any:
        carry, output = run_one(index, so_far[0])
        return carry, jax.lax.dynamic_update_index_in_dim(so_far[1], output, index, 0)

    run = jax.jit(run)  # So that it is traced only once.
    one = jax.eval_shape(run_one, 0, carry)[1]
    return jax.lax.fori_loop(0, count, turn, (carry, jnp.zeros((CALL_CHUNKS, *one.shape), one.dtype)))


def _chunk_jacobian(layout: Layout, flat: Array, carry: Array, first: Array, rows: Array) -> Any:
    """Forward mode through time for what moves the states, and reverse mode row by row for the tables.

    `carry` is the state, and below it the state's slope with respect to each of the state's parameters.
    """
    model, values, of_state = layout.model, layout.unpack(flat), _state_parameters(layout)[0]
    edges = np.cumsum([0, *(values[name].size for name in of_state)])
    spans = {name: slice(edges[k], edges[k + 1]) for k, name in enumerate(of_state)}

    def pushed(direction: Array, state_slope: Array) -> Any:
        return jax.jvp(
            lambda moved, state: _states(model, values | moved, state, first, rows),
            ({name: values[name] for name in of_state}, carry[0]),
            ({name: direction[span].reshape(values[name].shape) for name, span in spans.items()}, state_slope),
        )

    (end, states), (end_jacobian, state_jacobian) = jax.vmap(pushed, out_axes=(None, 0))(jnp.eye(edges[-1]), carry[1:])
    read = jax.value_and_grad(lambda own, state, block: _reading(model, values | own, state, block), (0, 1))
    present = {name: values[name] for name in layout.columns if name not in layout.absent}
    volts, (direct, by_state) = jax.vmap(read, (None, 0, 1))(present, states, rows)
    direct |= {name: jnp.zeros((CHUNK_ROWS, *shape)) for name, shape in layout.varied if name in layout.absent}
    through_states: Any = sum(state_jacobian[:, :, k].T * by_state[:, k, None] for k in range(end.size))
    columns = {name: direct[name].reshape(CHUNK_ROWS, -1) for name in layout.columns}
    columns |= {name: columns[name] + through_states[:, span] for name, span in spans.items()}
    return jnp.vstack([end, end_jacobian]), jnp.hstack([*columns.values(), jnp.ones((CHUNK_ROWS, 1)), volts[:, None]])


@kept
def _voltages(layout: Layout, state: Array, count: Array, *chunks: Array) -> tuple[Array, Array]:
    return _each_chunk(partial(run_chunk, layout), state, count, *chunks)


@kept
def _jacobians(layout: Layout, carry: Array, count: Array, *chunks: Array) -> tuple[Array, Array]:
    return _each_chunk(partial(_chunk_jacobian, layout), carry, count, *chunks)


class Call(NamedTuple):
    """Up to `CALL_CHUNKS` chunks, padded to that many: each one's log, whether it begins that log, and its blocks."""

    used: int
    logs: Annotated[np.ndarray, "chunks"]
    first: Annotated[np.ndarray, "chunks"]
    rows: Annotated[np.ndarray, "chunks row_fields chunk_rows"]


def voltages(layout: Layout, flats: Floats, calls: list[Call]) -> list[Floats]:
    """Each call's voltages by chunk and block. `flats` has a row for each log.

    Several candidates side by side would run no faster, and each number of them would compile anew.
    """
    return _called(_voltages, layout, np.zeros(_state_parameters(layout)[1]), flats, calls)


def jacobians(layout: Layout, flats: Floats, calls: list[Call]) -> list[Floats]:
    """Each call's Jacobian by chunk and block. `flats` has a row for each log.

    The columns are `layout.columns` and an offset. One more column holds the voltage itself.
    """
    (of_state, states), shapes = _state_parameters(layout), dict(layout.varied)
    carry = np.zeros((1 + sum(math.prod(shapes.get(name, ())) for name in of_state), states))
    return _called(_jacobians, layout, carry, flats, calls)


def _called(kernel: Callable[..., Any], layout: Layout, carry: Floats, flats: Floats, calls: list[Call]) -> list[Any]:
    carry, flats, outputs = carry.astype(layout.precision), flats.astype(layout.precision), []
    for used, logs, first, rows in calls:
        carry, output = kernel(layout, carry, np.int32(used), flats[logs], first, rows)
        outputs.append(np.asarray(output)[:used])
    return outputs
