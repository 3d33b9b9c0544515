"""Balaban's vehicle simulator: a mission's legs, flown on the models of a pack and a motor."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.estimate.flying import collapse_v, current_for
from ident.estimate.routes.mission import Fault, Legs, Mission
from ident.models import simulation, thermal
from ident.models.base import Model, Values, as_arrays
from ident.models.compiling import jit

_STEPS_PER_LEG = 8  # The limits are checked after each step.
_BATCH = 1024  # Legs run in batches of one size, so one compilation serves them all.


class FlightState(NamedTuple):
    """Aircraft in flight, one a row. `within` says whether each has kept to every limit so far."""

    state: Any
    battery_c: Any
    motor_c: Any
    energy_wh: Any
    time_s: Any
    within: Any

    def at(self, rows: Any) -> "FlightState":
        return FlightState(*(column[rows] for column in self))


class Simulator:
    """Flies many legs at once, from a `start` in flight or else from a cold one. `siemens` is a parasitic load."""

    def __init__(
        self,
        mission: Mission,
        legs: Legs,
        model: Model,
        values: Values,
        motor: Values | None,
        start: FlightState | None = None,
        siemens: float = 0.0,
    ) -> None:
        limits, fault = mission.limits, mission.fault or Fault(at_s=0, power_factor=1)
        self.mission, self.rewards = mission, np.array([each.reward for each in mission.waypoints])
        self._duration_s, self._power_w = legs
        self.reward_per_j = (self.rewards + 1e-9) / (self._power_w * self._duration_s + 1e-9)
        ceilings = [np.inf if top is None else top for top in (limits.battery_c, limits.motor_c, limits.energy_wh)]
        terms = np.array([mission.ambient_c, fault.at_s, fault.power_factor, siemens, limits.soc, *ceilings])
        values, motor = as_arrays(values), as_arrays(motor or {})
        self._fly = partial(_fly_legs, model, values, motor, terms)
        cold_c = [thermal.rest_c(each, mission.ambient_c) for each in (values, motor)]
        start = start or FlightState(model.start(values, mission.start_soc), cold_c[0], cold_c[1], 0.0, 0.0, True)
        self.start = FlightState(*(np.asarray(each)[None] for each in start))

    def fly(self, aloft: FlightState, here: Any, there: Any) -> FlightState:
        """Each aircraft after its leg from one waypoint to another."""
        pieces = []
        for first in range(0, len(here), _BATCH):
            rows = np.minimum(np.arange(first, first + _BATCH), len(here) - 1)
            leg = here[rows], there[rows]
            pieces.append(self._fly(aloft.at(rows), self._duration_s[leg], self._power_w[leg]))
        return FlightState(*(np.concatenate(column)[: len(here)] for column in zip(*pieces, strict=True)))


@partial(jit, static_argnums=0)
def _fly_legs(model: Model, values: Values, motor: Values, terms: Array, *legs: Any) -> FlightState:
    ambient_c, fault_s, power_factor, siemens, lowest_soc = terms[:5]
    lowest_v = collapse_v(model, values)

    def step(now: FlightState, dt_s: Array, power_w: Array) -> FlightState:
        power_w *= 1 + (power_factor - 1) * jnp.clip((now.time_s + dt_s - fault_s) / (dt_s + 1e-12), 0, 1)
        amps = current_for(
            model, values, now.state, now.battery_c, dt_s, (power_w, 0, siemens), power_w / (2 * lowest_v)
        )
        state, trace = simulation.advance(model, values, now.state, now.battery_c, amps, ambient_c, dt_s)
        leak_a, motor_c = siemens * trace.voltage_v, ambient_c
        if motor:
            motor_c = thermal.step(motor, now.motor_c, thermal.motor_w(motor, amps - leak_a), ambient_c, dt_s)
        energy_wh = now.energy_wh + (power_w + leak_a * trace.voltage_v) * dt_s / 3600
        used = jnp.array([trace.temperature_c, motor_c, energy_wh])
        within = now.within & (trace.soc >= lowest_soc) & (trace.voltage_v > lowest_v) & jnp.all(used <= terms[5:])
        return FlightState(state, used[0], used[1], used[2], now.time_s + dt_s, within)

    def leg(start: FlightState, duration_s: Array, power_w: Array) -> FlightState:
        return jax.lax.fori_loop(
            0, _STEPS_PER_LEG, lambda _, now: step(now, duration_s / _STEPS_PER_LEG, power_w), start
        )

    return jax.vmap(leg)(*legs)
