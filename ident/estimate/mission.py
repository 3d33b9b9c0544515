"""A route file, and its legs flown on a pack's model."""

from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from pydantic import Field

from ident.campaign import AMBIENT_LIMITS_C
from ident.errors import IdentError, suggest
from ident.estimate.flying import collapse_v, current_for
from ident.estimate.forecast import THRESHOLD_SOC
from ident.estimate.plan import Section
from ident.models import simulation, thermal
from ident.models.base import ROOM_C, Model, Values, as_arrays
from ident.models.compiling import jit
from ident.yamlio import Document

FORMAT = 1
_STEPS_PER_LEG = 8  # The limits are checked after each step.
_BATCH = 1024  # Legs run in batches of one size, so one compilation serves them all.


class Waypoint(Section):
    name: str = Field(min_length=1)
    x_m: float
    y_m: float
    reward: float = Field(default=0, ge=0)
    power_w: float | None = Field(default=None, gt=0)  # On any leg to it.


class Leg(Section):
    start: str
    end: str
    power_w: float = Field(gt=0)


class Limits(Section):
    soc: float = Field(default=THRESHOLD_SOC, ge=0, lt=1)
    energy_wh: float | None = Field(default=None, gt=0)
    battery_c: float | None = None
    motor_c: float | None = None


class Fault(Section):
    """One motor fails, so that the other and its packs take more of the load."""

    at_s: float = Field(ge=0)
    power_factor: float = Field(default=2.0, gt=0)


class Mission(Section):
    """The flight starts at the first waypoint and may end at any. Powers are drawn from one pack."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    speed_m_s: float = Field(gt=0)
    power_w: float = Field(gt=0)
    start_soc: float = Field(default=1.0, gt=0, le=1)
    ambient_c: float = Field(default=ROOM_C, ge=AMBIENT_LIMITS_C[0], le=AMBIENT_LIMITS_C[1])
    waypoints: tuple[Waypoint, ...] = Field(min_length=2, max_length=30)
    legs: tuple[Leg, ...] = ()
    limits: Limits = Limits()
    fault: Fault | None = None


def load_mission(path: str | Path) -> Mission:
    """Read a route file."""
    document = Document(Path(path))
    document.check_format(FORMAT)
    mission = document.parse(Mission)
    names = [each.name for each in mission.waypoints]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise IdentError(f"{document.where('waypoints', index)}: '{name}' names two waypoints. Rename one.")
    for index, leg in enumerate(mission.legs):
        for name in {leg.start, leg.end} - {*names}:
            raise IdentError(f"{document.where('legs', index)}: there is no waypoint '{name}'. {suggest(name, names)}")
    return mission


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
    """Flies many legs at once."""

    def __init__(self, mission: Mission, model: Model, values: Values, motor: Values | None) -> None:
        points, limits, fault = mission.waypoints, mission.limits, mission.fault or Fault(at_s=0, power_factor=1)
        names, places = [each.name for each in points], np.array([(each.x_m, each.y_m) for each in points])
        self.rewards = np.array([each.reward for each in points])
        self._duration_s = np.linalg.norm(places[:, None] - places, axis=2) / mission.speed_m_s
        self._power_w = np.tile([each.power_w or mission.power_w for each in points], (len(points), 1))
        for leg in mission.legs:
            self._power_w[names.index(leg.start), names.index(leg.end)] = leg.power_w
        self.reward_per_j = (self.rewards + 1e-9) / (self._power_w * self._duration_s + 1e-9)
        ceilings = [np.inf if top is None else top for top in (limits.battery_c, limits.motor_c, limits.energy_wh)]
        terms = np.array([mission.ambient_c, fault.at_s, fault.power_factor, limits.soc, *ceilings])
        values, motor = as_arrays(values), as_arrays(motor or {})
        self._fly = partial(_fly_legs, model, values, motor, terms)
        cold_c = [thermal.rest_c(each, mission.ambient_c) for each in (values, motor)]
        start = (model.start(values, mission.start_soc), *cold_c, 0.0, 0.0, True)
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
    ambient_c, fault_s, power_factor, lowest_soc = terms[:4]
    lowest_v = collapse_v(model, values)

    def step(now: FlightState, dt_s: Array, power_w: Array) -> FlightState:
        power_w *= 1 + (power_factor - 1) * jnp.clip((now.time_s + dt_s - fault_s) / (dt_s + 1e-12), 0, 1)
        amps = current_for(model, values, now.state, now.battery_c, dt_s, (power_w, 0, 0), power_w / (2 * lowest_v))
        state, trace = simulation.advance(model, values, now.state, now.battery_c, amps, ambient_c, dt_s)
        motor_c = (
            thermal.step(motor, now.motor_c, thermal.motor_w(motor, amps), ambient_c, dt_s) if motor else ambient_c
        )
        used = jnp.array([trace.temperature_c, motor_c, now.energy_wh + power_w * dt_s / 3600])
        within = now.within & (trace.soc >= lowest_soc) & (trace.voltage_v > lowest_v) & jnp.all(used <= terms[4:])
        return FlightState(state, used[0], used[1], used[2], now.time_s + dt_s, within)

    def leg(start: FlightState, duration_s: Array, power_w: Array) -> FlightState:
        return jax.lax.fori_loop(
            0, _STEPS_PER_LEG, lambda _, now: step(now, duration_s / _STEPS_PER_LEG, power_w), start
        )

    return jax.vmap(leg)(*legs)
