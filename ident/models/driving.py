"""A pack under a current or a power until it reaches a limit, in steps fine enough to find that moment.

Under a power P, each step's current i solves i V(i) = P for the voltage V at the step's end. Of its two roots the
smaller is the one that a pack takes, and Newton's method reaches that one from i = 0.
"""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.errors import IdentError
from ident.models import simulation, thermal
from ident.models.base import Model, Values, as_arrays
from ident.models.compiling import kept
from ident.models.simulation import Trace

Limit = Literal["voltage", "soc", "power"]
_SOC_STEP = 5e-4  # A step draws at most this, so that a profile of two rows is as good as one of thousands.
_MOST_CAPACITIES = 1000  # Of charge in one load. The steps of more would fill the memory.
_MOST_ITERATIONS, _TOLERANCE = 60, 1e-10


class Load(NamedTuple):
    """Steps of a load: `demand[k]`, in W if `is_power` and otherwise in A, is drawn for `step_s[k]`."""

    step_s: np.ndarray
    demand: np.ndarray
    ambient_c: np.ndarray
    is_power: bool

    def first(self, count: int, last_share: float = 1.0) -> "Load":
        """So many of its steps, with the last cut to this share."""
        step_s = self.step_s[:count].copy()
        step_s[-1:] *= last_share
        return Load(step_s, self.demand[:count], self.ambient_c[:count], self.is_power)


class Driven(NamedTuple):
    """The pack after each step, its current in A, and whether that met the demand."""

    trace: Trace
    current_a: np.ndarray
    met: np.ndarray


def refined(model: Model, values: Values, load: Load) -> tuple[Load, np.ndarray]:
    """The load in fine steps, and for each of those the step that it is part of."""
    nominal_v = simulation.ocv_curve(model, values, np.array([0.5]))[0] if load.is_power else 1.0
    drawn = np.abs(load.demand) / nominal_v * load.step_s / values["C_max"]
    if drawn.sum() > _MOST_CAPACITIES:
        raise IdentError(
            f"The profile moves {drawn.sum():.3g} times the pack's capacity, and under a power or a limit at most "
            f"{_MOST_CAPACITIES} can be followed. Check its units, or end it sooner."
        )
    parts = np.maximum(np.ceil(drawn / _SOC_STEP), 1).astype(int)
    of_step = np.repeat(np.arange(len(parts)), parts)
    return Load((load.step_s / parts)[of_step], load.demand[of_step], load.ambient_c[of_step], load.is_power), of_step


def drive(model: Model, values: Values, load: Load, start_soc: float, start_c: float | None = None) -> Driven:
    """Run a rested pack through every step. Where it cannot give a power, it gives about as much as it can."""
    if not load.is_power:
        trace = simulation.run(model, values, load.step_s, load.demand, load.ambient_c, start_soc, start_c)
        return Driven(trace, load.demand, np.ones(len(load.demand), bool))
    values = as_arrays(values)
    carry = simulation.initial(model, values, load.ambient_c[0], start_soc, start_c)
    *outputs, current_a, met = simulation.in_chunks(partial(_powered_chunk, model, values), carry, load[:3])
    return Driven(Trace(*outputs), current_a, met)


def until_limit(load: Load, driven: Driven, cutoff_v: float | None, soc: float | None) -> tuple[Load, Limit | None]:
    """The load up to the moment at which a discharge first reaches a limit, and which one that is."""
    ends: list[tuple[int, float, Limit]] = []
    if not driven.met.all():
        ends.append((int(driven.met.argmin()), 0.0, "power"))
    watched: tuple[tuple[Limit, Any, float | None], ...] = (
        ("voltage", driven.trace.voltage_v, cutoff_v),
        ("soc", driven.trace.soc, soc),
    )
    for limit, levels, floor in watched:
        if floor is not None and (reached := (levels <= floor) & (load.demand > 0) & driven.met).any():
            step = int(reached.argmax())
            before = levels[max(step - 1, 0)]
            ends.append((step, (before - floor) / (before - levels[step]) if before > floor else 0.0, limit))
    if not ends:
        return load, None
    step, share, limit = min(ends)
    return load.first(step) if limit == "power" else load.first(step + 1, share), limit


@kept
def _powered_chunk(model: Model, values: Values, carry: Any, rows: Array) -> tuple[Any, tuple[Array, ...]]:
    def one(carry: Any, row: Array) -> tuple[Any, tuple[Array, ...]]:
        (state, temperature_c), (step_s, power_w, ambient_c) = carry, row
        felt_c = temperature_c if thermal.is_fitted(values) else ambient_c

        def given_w(current_a: Array) -> Array:
            return current_a * model.voltage(
                values, model.step(values, state, current_a, felt_c, step_s), current_a, felt_c
            )

        current_a, met = _solve(given_w, power_w)
        state, trace = simulation.advance(model, values, state, temperature_c, current_a, ambient_c, step_s)
        return (state, trace.temperature_c), (*trace, current_a, met)

    return jax.lax.scan(one, carry, rows)


def _solve(given_w: Any, power_w: Array) -> tuple[Array, Array]:
    """The current that gives this power, and whether there is one. Past the most power, the slope is negative."""

    def newton(turn: Any) -> Any:
        count, best_a, trial_a, _, _ = turn
        found_w, slope_v = jax.jvp(given_w, (trial_a,), (jnp.ones(()),))
        met, rising = jnp.abs(found_w - power_w) <= _TOLERANCE * jnp.abs(power_w), slope_v > 0
        return count + 1, jnp.where(rising, trial_a, best_a), trial_a + (power_w - found_w) / slope_v, met, rising

    def searching(turn: Any) -> Array:
        return (turn[0] < _MOST_ITERATIONS) & ~turn[3] & turn[4]

    _, current_a, _, met, _ = jax.lax.while_loop(searching, newton, (0, jnp.zeros(()), jnp.zeros(()), False, True))
    return current_a, jnp.asarray(met)
