"""Running a pack forward under a power or a current, until it reaches a limit.

The slow errors e = [δ, b] of `ident.estimate.plant` fade from their estimates, while new ones of n standard deviations
σ grow in their place. A gust that is the share g of the load deepens the voltage's sag by that share:

    e(t) = ρ e(0) + n σ √(1 - ρ²),    ρ = exp(-t / τ)
    V    = y - g (OCV - y)            for the plant's expected reading y

The plateau says little of where the knee is, since the weakest cell decides that. So the knee may come k = n σ_k of
SOC later than the filter expects, with the n of the new shift. The bend of width w above the knee s_0 is
 stretched or squeezed:

    from s_0 + w + max(-k, 0) down to s_0, the SOC falls (w + max(-k, 0)) / (w + max(k, 0)) times as fast

A pack's mates are the others of its string. They carry its current, and a load is met at the string's mean voltage.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ident.estimate.plant import Plant, Sample, Tuning, error_decay
from ident.models import simulation
from ident.models.base import Model, Scalar, Values
from ident.models.compiling import jit
from ident.models.knee import BEND_SOC

HORIZON_S = 7 * 86400.0  # A pack that lasts longer is said to last for ever.
_SOC_STEP = 0.005  # Each step draws about this much, so that a light load takes no more steps than a heavy one.
_MOST_STEPS = 5000  # This ends the loop should a model never reach a limit.
_CURRENT_ITERATIONS = 3  # Of the fixed point i = P / V(i).
_LEAST_V = 1e-3  # This keeps the current finite when the voltage collapses.


class PredictionStart(NamedTuple):
    """Where one prediction starts, and its future: n and g, a parasitic load, and the segments from now on."""

    vector: Any
    temperature_c: Any
    ambient_c: Any
    new_errors: Any
    gust: Any
    stepped_v: Any  # What the voltage's sensor reads too high since a jump.
    siemens: Any
    ends_s: Any
    power_w: Any
    current_a: Any
    mates: tuple[tuple[Any, Any], ...] = ()  # The vector and the temperature of each.


@partial(jax.tree_util.register_dataclass, data_fields=("values", "tuning"), meta_fields=("plant",))
@dataclass(frozen=True)
class Mate:
    """What does not change of another pack in the string."""

    plant: Plant
    values: Values
    tuning: Tuning

    def step(self, vector: Array, temperature_c: Array, amps: Array, dt_s: Scalar) -> tuple[Array, Array]:
        """Its vector and its voltage after a steady current."""
        sample = Sample(dt_s, amps, jnp.nan, temperature_c)
        vector = self.plant.step(self.values, self.tuning, vector, sample)
        return vector, self.plant.voltage(self.values, self.tuning, vector, sample)


def current_for(
    model: Model,
    values: Values,
    state: Array,
    temperature_c: Scalar,
    dt_s: Scalar,
    load: Any,
    guess_a: Scalar,
    mates_v: Callable[[Array], list[Array]] = lambda amps: [],
) -> Array:
    """The current that meets a load of (W, A, S) halfway through a step, where `mates_v` gives the mates' voltages."""
    power_w, current_a, siemens = load

    def better(_: int, amps: Array) -> Array:
        halfway = model.step(values, state, amps, temperature_c, dt_s / 2)
        string_v = [model.voltage(values, halfway, amps, temperature_c), *mates_v(amps)]
        volts = jnp.maximum(sum(string_v) / len(string_v), _LEAST_V)
        return power_w / volts + current_a + siemens * volts

    return jax.lax.fori_loop(0, _CURRENT_ITERATIONS, better, jnp.asarray(guess_a, float))


def collapse_v(model: Model, values: Values) -> Array:
    """Below half its resting voltage a pack gives less power for more current."""
    return model.ocv(values, 0.5) / 2


def _regained(knee: Array, low: Array, before: Array, after: Array) -> Array:
    """What a knee that comes this much later gives back of a step between two SOCs."""
    top = low + BEND_SOC + jnp.maximum(-knee, 0)
    return (jnp.clip(before, low, top) - jnp.clip(after, low, top)) * knee / (top - low + knee)


@partial(jit, static_argnums=0)
def times_to_limit(
    plant: Plant, values: Values, tuning: Tuning, limits: Array, starts: PredictionStart, mates: tuple[Mate, ...] = ()
) -> Array:
    """For each start, the seconds until the SOC or the voltage falls to `limits`."""
    floors = limits.at[1].max(collapse_v(plant.model, values))
    nominal_v = plant.model.ocv(values, 0.5)
    return jax.vmap(partial(_time_to_limit, plant, values, tuning, mates, floors, nominal_v))(starts)


def _time_to_limit(
    plant: Plant,
    fitted: Values,
    tuning: Tuning,
    mates: tuple[Mate, ...],
    floors: Array,
    nominal_v: Array,
    start: PredictionStart,
) -> Array:
    model, values = plant.model, plant.adapted(fitted, start.vector)
    ends_s = jnp.minimum(start.ends_s.at[-1].set(jnp.inf), 2 * HORIZON_S)

    def margins(state: Array, time_s: Array, amps: Array, temperature_c: Array, gust_v: Array) -> Array:
        since = Sample(time_s, amps, jnp.nan, temperature_c)
        kept = error_decay(tuning, since)
        errors = kept * start.vector[-2:] + jnp.sqrt(1 - kept**2) * start.new_errors * tuning.errors
        vector = jnp.concatenate([state, start.vector[plant.lasting_rows], errors])
        return jnp.array([state[0], plant.voltage(fitted, tuning, vector, since) + start.stepped_v - gust_v]) - floors

    def fly(carry: Any) -> Any:
        steps, time_s, state, temperature_c, others, _ = carry
        index = jnp.sum(ends_s <= time_s + 1e-9)
        load = (start.power_w[index], start.current_a[index], start.siemens)
        rough_a = load[0] / nominal_v + load[1] + load[2] * nominal_v
        dt_s = jnp.minimum(_SOC_STEP * values["C_max"] / (rough_a + 1e-12), ends_s[index] - time_s)

        def mates_after(amps: Array, span_s: Array) -> list[tuple[Array, Array]]:
            return [mate.step(now[0], now[1], amps, span_s) for mate, now in zip(mates, others, strict=True)]

        def mates_v(amps: Array) -> list[Array]:
            return [volts for _, volts in mates_after(amps, dt_s / 2)]

        amps = current_for(model, values, state, temperature_c, dt_s, load, rough_a, mates_v)
        moved = tuple((new[0], old[1]) for new, old in zip(mates_after(amps, dt_s), others, strict=True))
        after, trace = simulation.advance(model, values, state, temperature_c, amps, start.ambient_c, dt_s)
        after = after.at[0].add(_regained(start.new_errors[0] * tuning.knee, tuning.knee_soc, state[0], after[0]))
        gust_v = start.gust * trace.loss_w / (amps + 1e-12)
        margin = margins(state, time_s, amps, temperature_c, gust_v)
        left = margins(after, time_s + dt_s, amps, trace.temperature_c, gust_v)
        share = jnp.min(jnp.where(margin > 0, jnp.where(left > 0, 1.0, margin / (margin - left)), 0.0))
        return steps + 1, time_s + jnp.nan_to_num(share) * dt_s, after, trace.temperature_c, moved, share == 1

    def flying(carry: Any) -> Array:
        return carry[-1] & (carry[0] < _MOST_STEPS) & (carry[1] < HORIZON_S)

    first = (0, 0.0, plant.state(start.vector), start.temperature_c, start.mates, True)
    time_s = jax.lax.while_loop(flying, fly, first)[1]
    return jnp.where(time_s < HORIZON_S, time_s, jnp.inf)
