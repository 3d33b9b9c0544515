"""The one run to a limit. Simulations, forecasts, preflights, routes and comparisons all fly a pack with it.

A step draws about the same charge whatever the load, so a light load takes no more steps than a heavy one. Its current
i meets the load at the voltage V that the pack gives under it:

    i = P / V(i) + I + G V(i)

V is nearly a straight line in i, which makes this a quadratic. A pack takes its smaller root, and without a root it
cannot give the power. A step that would cross a limit is taken again, as far as its margin lasts by a straight line.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ident.models import simulation, thermal
from ident.models.base import Model, Scalar, Values

SOC_STEP = 0.005
NO_LIMIT, SOC_LIMIT, VOLTAGE_LIMIT, POWER_LIMIT = -1, 0, 1, -2  # A run's further margins count on from 2.
_LINEARISATIONS = 2  # The error is squared by each.
_INSTANT_S = 1e-9


class Load(NamedTuple):
    """Segments of a power P and a current I, of which the last is held, and a parasitic conductance G."""

    ends_s: Any
    power_w: Any
    current_a: Any
    siemens: Any = 0.0

    @classmethod
    def steady(cls, power_w: Scalar, current_a: Scalar = 0.0) -> "Load":
        return cls(jnp.full(1, jnp.inf), jnp.full(1, power_w), jnp.full(1, current_a))


class Moment(NamedTuple):
    """A pack during a run. `limit` is what stopped it, and `beside` whatever else the run carries along."""

    time_s: Any
    state: Any
    temperature_c: Any
    current_a: Any = 0.0
    voltage_v: Any = 0.0
    loss_w: Any = 0.0
    energy_j: Any = 0.0
    limit: Any = NO_LIMIT
    beside: Any = ()


@dataclass(frozen=True)
class Run:
    """One pack under one load, down to `floors` of its SOC and its voltage. It is for use inside compiled code.

    Unless it `stalls`, a pack that cannot give the power goes on with as much as it can.
    """

    model: Model
    values: Values
    load: Load
    ambient_c: Scalar
    floors: Array
    stalls: Any

    soc_step: ClassVar[float] = SOC_STEP
    met_at: ClassVar[float] = 0.5  # The share of a step at which the load is met exactly.

    def start(self, state: Array, temperature_c: Scalar, **more: Any) -> Moment:
        """The pack in this state, before the load acts. `more` are further fields of the moment."""
        voltage_v = self.model.voltage(self.values, state, 0.0, temperature_c)
        return Moment(0.0, state, temperature_c, voltage_v=voltage_v)._replace(**more)

    def supply_v(self, now: Moment, current_a: Array, dt_s: Array) -> Array:
        """The voltage that the load sees, after this much more of a current."""
        felt_c = now.temperature_c if thermal.is_fitted(self.values) else self.ambient_c
        state = self.model.step(self.values, now.state, current_a, felt_c, dt_s)
        return self.model.voltage(self.values, state, current_a, felt_c)

    def moved(self, before: Moment, after: Moment) -> Moment:
        """The end of a step, with whatever the model leaves out."""
        return after

    def margins(self, now: Moment) -> Array:
        """How far the pack is inside each limit. Only a discharge can reach one."""
        return jnp.where(now.current_a > 0, jnp.array([now.state[0], now.voltage_v]) - self.floors, 1.0)

    def until(self, now: Moment, end_s: Scalar) -> Moment:
        """The pack at this time, or at a limit if that comes first. A pack that is at one stays there."""
        nominal_v, load = self.model.ocv(self.values, 0.5), self.load
        ends_s = jnp.asarray(load.ends_s).at[-1].set(jnp.inf)

        def step(carry: Any) -> Any:
            now, end_s, _ = carry
            index = jnp.sum(ends_s <= now.time_s + _INSTANT_S)
            demand = load.power_w[index], load.current_a[index], load.siemens
            rough_a = demand[0] / nominal_v + demand[1] + demand[2] * nominal_v
            dt_s = self.soc_step * self.values["C_max"] / (jnp.abs(rough_a) + 1e-12)
            dt_s = jnp.minimum(dt_s, jnp.minimum(ends_s[index], end_s) - now.time_s)
            amps, volts, met = current_for(lambda amps: self.supply_v(now, amps, self.met_at * dt_s), *demand, rough_a)
            after = self._advanced(now, amps, volts, dt_s)
            margins, left = self.margins(now._replace(current_a=amps, loss_w=after.loss_w)), self.margins(after)
            shares = jnp.where(margins > 0, jnp.where(left > 0, 2.0, jnp.nan_to_num(margins / (margins - left))), 0.0)

            is_last, stalled = now.limit != NO_LIMIT, self.stalls & ~met
            crosses = (shares.min() <= 1) & ~is_last & ~stalled
            limit = jnp.where(crosses, shares.argmin(), jnp.where(stalled & ~is_last, POWER_LIMIT, now.limit))
            end_s = jnp.where(crosses, now.time_s + shares.min() * dt_s, end_s)
            now = jax.tree.map(lambda old, new: jnp.where(crosses | stalled, old, new), now, after)
            goes_on = crosses | ((limit == NO_LIMIT) & (now.time_s < end_s - _INSTANT_S))
            return now._replace(limit=limit), end_s, goes_on

        return jax.lax.while_loop(lambda carry: carry[2], step, (now, end_s, now.limit == NO_LIMIT))[0]

    def _advanced(self, now: Moment, amps: Array, volts: Array, dt_s: Array) -> Moment:
        model, values = self.model, self.values
        state, trace = simulation.advance(model, values, now.state, now.temperature_c, amps, self.ambient_c, dt_s)
        energy_j = now.energy_j + amps * volts * dt_s
        after = now.time_s + dt_s, state, trace.temperature_c, amps, trace.voltage_v, trace.loss_w, energy_j
        return self.moved(now, Moment(*after, now.limit, now.beside))


def current_for(
    voltage_at: Callable[[Array], Array], power_w: Array, current_a: Array, siemens: Scalar, guess_a: Array
) -> tuple[Array, ...]:
    """The current that meets a load, its voltage, and whether there is one. Without, it is that of the most power."""

    def better(_: int, found: tuple[Array, ...]) -> tuple[Array, ...]:
        volts, slope = jax.jvp(voltage_at, (found[0],), (jnp.ones(()),))
        # The source as the power sees it, beside the current and the conductance.
        source_v, ohm = jnp.array([volts + slope * (current_a - found[0]), -slope]) / (1 - slope * siemens)
        square = source_v**2 - 4 * ohm * power_w
        met = (power_w == 0) | ((square >= 0) & (source_v > 0))
        amps = 2 * power_w / jnp.maximum(source_v + jnp.sqrt(jnp.maximum(square, 0)), 1e-9)
        amps = jnp.where(met, amps, jnp.maximum(source_v, 0) / jnp.maximum(2 * ohm, 1e-9))
        volts = source_v - ohm * amps
        return amps + current_a + siemens * volts, volts, met

    return jax.lax.fori_loop(0, _LINEARISATIONS, better, (jnp.asarray(guess_a, float), jnp.zeros(()), jnp.array(True)))


def collapse_v(model: Model, values: Values) -> Array:
    """Below half its resting voltage a pack gives less power for more current."""
    return model.ocv(values, 0.5) / 2
