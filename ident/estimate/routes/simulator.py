"""Balaban's vehicle simulator: a mission's legs, flown on the models of a pack and a motor."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.estimate.routes.mission import Fault, Legs, Mission
from ident.models import thermal
from ident.models.base import Model, Values, as_arrays
from ident.models.compiling import jit
from ident.models.running import NO_LIMIT, Load, Moment, Run, collapse_v

_BATCH = 1024  # Legs run in batches of one size, so one compilation serves them all.


class FlightState(NamedTuple):
    """Aircraft in flight, one a row. `within` says whether each has kept to every limit so far.

    One whose voltage has collapsed has NaN for its state.
    """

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


@dataclass(frozen=True)
class _Leg(Run):
    """It carries the motor's temperature beside the pack. `ceilings` are of the two temperatures and of the Wh."""

    motor: Values
    ceilings: Array

    soc_step = 0.02  # A search flies up to a million legs.

    def moved(self, before: Moment, after: Moment) -> Moment:
        if not self.motor:
            return after
        heat_w = thermal.motor_w(self.motor, after.current_a - self.load.siemens * after.voltage_v)
        dt_s = after.time_s - before.time_s
        return after._replace(beside=thermal.step(self.motor, before.beside, heat_w, self.ambient_c, dt_s))

    def margins(self, now: Moment) -> Array:
        used = jnp.array([now.temperature_c, now.beside, now.energy_j / 3600])
        return jnp.concatenate([super().margins(now), self.ceilings - used])


@partial(jit, static_argnums=0)
def _fly_legs(model: Model, values: Values, motor: Values, terms: Array, *legs: Any) -> FlightState:
    ambient_c, fault_s, power_factor, siemens = terms[:4]
    # A route that breaks a limit is shown as far as it can be flown, so a second run goes on without the limits.
    limits, lowest_v = jnp.stack([terms[4:], jnp.array([-jnp.inf, *3 * [jnp.inf]])]), collapse_v(model, values)

    def leg(start: FlightState, duration_s: Array, power_w: Array) -> FlightState:
        load = Load(jnp.array([fault_s, jnp.inf]), power_w * jnp.array([1, power_factor]), jnp.zeros(2), siemens)

        def run(own: Array) -> _Leg:
            return _Leg(model, values, load, ambient_c, jnp.array([own[0], lowest_v]), True, motor, own[1:])

        def onward(now: Moment, own: Array) -> tuple[Moment, Array]:
            now = run(own).until(now._replace(limit=NO_LIMIT), start.time_s + duration_s)
            return now, now.limit == NO_LIMIT

        so_far = {"time_s": start.time_s, "energy_j": 3600 * start.energy_wh, "beside": start.motor_c}
        end, kept = jax.lax.scan(onward, run(limits[0]).start(start.state, start.battery_c, **so_far), limits)
        state = jnp.where(kept[1], end.state, jnp.nan)
        return FlightState(
            state, end.temperature_c, end.beside, end.energy_j / 3600, end.time_s, start.within & kept[0]
        )

    return jax.vmap(leg)(*legs)
