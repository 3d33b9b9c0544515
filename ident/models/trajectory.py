"""A model's response to a current as one pure function, for users' own `jit`, `grad` and `vmap`."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ident.errors import IdentError, suggest
from ident.models import thermal
from ident.models.base import SOC_LIMITS, Model, Values, declared
from ident.models.registry import get_model
from ident.models.simulation import TEMPERATURE_LIMITS_C, advance
from ident.models.thermal_model import ThermalModel, as_thermal, temperatures_c

# A table has no slope exactly on one of its rows, where round numbers such as SOC 1 lie. This far below, it has the
# slope that a discharge meets. A power of two can be taken off and put back without rounding.
_BELOW_ROW = 2.0**-40


class Trajectory(NamedTuple):
    """What `predict` returns: JAX arrays with one value for each time.

    Attributes:
        voltage_v: The terminal voltage in V.
        soc: The state of charge, which is 1 when full and 0 when empty.
        temperature_c: The pack's temperature in °C. It is the ambient if the values hold no thermal model.
    """

    voltage_v: Array
    soc: Array
    temperature_c: Array


def predict(
    model: str | Model | ThermalModel,
    values: Values,
    time_s: ArrayLike,
    current_a: ArrayLike,
    *,
    start_soc: ArrayLike | None,
    ambient_c: ArrayLike,
    start_temperature_c: ArrayLike | None = None,
) -> Trajectory:
    """Predict a rested pack's response to a current, in pure JAX.

    It works under `jit`, `grad` and `vmap` in every argument but `model`, which `jit` must take as static. It runs the
    same equations as `simulate`, but knows no set: it gives no notice when it leaves the range that was fitted.

    Args:
        model: A built-in model's name, such as a set's `model`, or a model of your own. With `thermal` or a
            `ThermalModel`, the heat is a motor's: the value `R` in ohm times the square of the current.
        values: The parameters by name, each in its own unit, such as a set's `values`.
        time_s: The times in s, which never fall. Under a transformation a time that falls gives NaN from there on.
        current_a: The current in A, positive on discharge: one number, or one for each time. Each flows during the
            interval that ends at its time.
        start_soc: The SOC at the first time, from 0 to 1. For a thermal model, give None.
        ambient_c: The air's temperature in °C: one number, or one for each time.
        start_temperature_c: The pack's temperature at the first time, in °C. By default it has rested in the ambient.

    Returns:
        The voltage, the SOC and the temperature at each time. A thermal model gives NaN for the first two.

    Raises:
        IdentError: The model is unknown, a value is missing, the shapes disagree, or an input is not plausible. Numbers
            that JAX is tracing cannot be checked.
    """
    chosen = as_thermal(model) or get_model(cast(Model, model))
    if not isinstance(values, Mapping):
        raise IdentError(f"'values' is a {type(values).__name__}. Give a dict by name, such as a set's .values.")
    known = [*declared(chosen)] if isinstance(chosen, Model) else [each.name for each in chosen.parameters(1.0)]
    if unknown := [name for name in values if name not in known and name not in thermal.UNITS]:
        raise IdentError(f"Model '{chosen.name}' has no '{unknown[0]}'. {suggest(unknown[0], known)}")
    time_s = _checked("time_s", time_s, None, (-np.inf, np.inf))
    if time_s.ndim != 1 or not len(time_s):
        raise IdentError(f"'time_s' has the shape {time_s.shape}. Give one row of times, and jax.vmap for several.")
    if isinstance(time_s, np.ndarray) and (falls := np.diff(time_s) < 0).any():
        raise IdentError(f"'time_s' falls at index {falls.argmax() + 1}. Sort the rows by time.")
    current_a = _checked("current_a", current_a, time_s.shape, (-np.inf, np.inf))
    ambient_c = _checked("ambient_c", ambient_c, time_s.shape, TEMPERATURE_LIMITS_C)
    if start_soc is None and isinstance(chosen, Model):
        raise IdentError("A pack needs its 'start_soc', from 0 to 1.")
    start_soc = _checked("start_soc", 0.0 if start_soc is None else start_soc, (), SOC_LIMITS)
    if start_temperature_c is not None:
        start_temperature_c = _checked("start_temperature_c", start_temperature_c, (), TEMPERATURE_LIMITS_C)
    arrays = {name: _floats(value) for name, value in values.items()}
    try:
        if isinstance(chosen, ThermalModel):
            return _warm(chosen, arrays, time_s, current_a, ambient_c, start_temperature_c)
        return _run((chosen, hash(chosen)), arrays, time_s, current_a, ambient_c, start_soc, start_temperature_c)
    except KeyError as missing:
        raise IdentError(f"Model '{chosen.name}' needs {missing} among its values. Add it.") from missing


def _warm(model: ThermalModel, values: Values, time_s: Any, current_a: Any, ambient_c: Any, first_c: Any) -> Trajectory:
    step_s = jnp.diff(time_s, prepend=time_s[:1])
    rows = jnp.broadcast_arrays(thermal.motor_w(values, current_a), ambient_c, jnp.where(step_s < 0, jnp.nan, step_s))
    first_c, unknown = thermal.rest_c(values, rows[1][0]) if first_c is None else first_c, jnp.nan * step_s
    return Trajectory(unknown, unknown, temperatures_c(model, values, first_c, tuple(rows), rows[2]))


def _floats(numbers: Any) -> Any:
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(numbers))
    return jnp.asarray(numbers, float) if traced else np.asarray(numbers, float)


def _checked(name: str, numbers: Any, shape: tuple[int, ...] | None, limits: tuple[float, float]) -> Any:
    """As floats. One number may stand for the whole `shape`."""
    if getattr(getattr(numbers, "dtype", None), "kind", "f") in "mM":
        raise IdentError(f"'{name}' holds dates or durations. Give it in s, as .dt.total_seconds() does.")
    try:
        array = _floats(numbers)
    except (TypeError, ValueError) as cause:
        raise IdentError(f"'{name}' must hold numbers ({cause}).") from cause
    if shape is not None and array.shape not in ((), shape):
        wanted = f"one number, or one for each of the {shape[0]} times" if shape else "one number"
        raise IdentError(f"'{name}' has the shape {array.shape}. Give {wanted}, and jax.vmap for several.")
    if isinstance(array, np.ndarray):
        wrong = ~np.isfinite(array) | (array < limits[0]) | (array > limits[1])
        if wrong.any():
            remedy = {"start_soc": "For 80 %, give 0.8", "time_s": "Give it in s", "current_a": "Give it in A"}
            raise IdentError(f"'{name}' holds {array[wrong][0]:g}. {remedy.get(name, 'Give it in °C')}.")
    return array


@partial(jax.jit, static_argnums=0)
def _run(
    hashed: tuple[Model, int],
    values: Values,
    time_s: Array,
    current_a: Array,
    ambient_c: Array,
    soc: Array,
    first_c: Array | None,
) -> Trajectory:
    model = hashed[0]  # JAX takes an object for the same as before, however it has changed. Its hash does not.

    def one(carry: Any, row: Any) -> tuple[Any, Trajectory]:
        state, trace = advance(model, values, *carry, *row)
        return (state, trace.temperature_c), Trajectory(trace.voltage_v, trace.soc + _BELOW_ROW, trace.temperature_c)

    step_s = jnp.diff(time_s, prepend=time_s[:1])
    current_a, ambient_c, step_s = jnp.broadcast_arrays(current_a, ambient_c, jnp.where(step_s < 0, jnp.nan, step_s))
    first_c = thermal.rest_c(values, ambient_c[0]) if first_c is None else first_c
    return jax.lax.scan(one, (model.start(values, soc - _BELOW_ROW), first_c), (current_a, ambient_c, step_s))[1]
