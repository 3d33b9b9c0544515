"""A flight before it is flown: many draws of the set's levels, each run to a limit by `ident.models.running`.

A draw has its own capacity, resistance and knee, and its own factor on the load. The voltage that it reads is

    y = V - (g + r exp(-(1 - SOC) / WARMING_SOC)) (OCV - V) + n σ(SOC) + b

g is the gust in which a falling voltage first meets the cut-off, and r the further resistance at take-off. σ holds the
day's offset, the model's error, and the values' own uncertainty, which is the band's: by the delta method, along a
steady discharge. b is the offset of a sensor that the set does not know. The SOC that a draw is said to have also
carries the doubt of the capacity's scale, which moves no voltage.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import chdtri, ndtr, ndtri, stdtrit

from ident.estimate.forecast import FIRST_PASSAGE
from ident.inference.assumptions import DEGREES, WARMING_SOC
from ident.inference.predictive import beyond_fitted, levels_of
from ident.logs.log import Floats
from ident.models import simulation, thermal
from ident.models.base import Model, Scalar, Values, as_arrays
from ident.models.compiling import kept
from ident.models.knee import knee_soc, regained
from ident.models.running import NO_LIMIT, Load, Moment, Run, collapse_v
from ident.parameters import Z95, ParameterSet

DRAWS = 512
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)  # One for each cause, the tails, and a sensor's gain and offset.
_SOC_POINTS = 48  # Of the table of σ.
_DIRECTIONS, _SEGMENTS = 10, 8  # Arrays are padded to multiples of these, so that one compilation serves a fleet.
_LONGEST_S = 7 * 86400.0
_JUST_BEFORE_S = 1e-6  # So that a flight which ends with a segment lands under that one's load.
_MOST_KNEE = 0.5  # In SOC. A failing pack's levels are so wide that a draw could put its knee above full.


class Flight(NamedTuple):
    """A true load for a time, from rest, and the true voltage and the SOC that it must end above.

    `spread` and `gust` are the standard deviations of the whole flight's load and of one block's, as shares.
    `gain` in e-folds and `offset_v` are those of sensors that the set does not know.
    """

    load: Load
    duration_s: float
    spread: float
    gust: float
    gain: float
    offset_v: float
    ambient_c: float
    start_soc: float
    cutoff_v: float
    reserve_soc: float


class Outlook(NamedTuple):
    """For each draw: the time until a limit, and the voltage and the SOC at the flight's end, or where it gave out."""

    lasts_s: Any
    landing_v: Any
    landing_soc: Any


class _Draw(NamedTuple):
    capacity: Any
    voltage: Any
    knee: Any
    resistance: Any
    load: Any
    take_off: Any
    gust: Any
    scale: Any
    gain: Any
    offset_v: Any


def outlook(model: Model, fitted: ParameterSet, flight: Flight) -> Outlook:
    """By the levels that `fitted` has, which should be today's."""
    values, levels = as_arrays(fitted.values), levels_of(fitted)
    ends_c: Any = fitted.uncertainty.intervals.get("C_max", (1, 1))
    scale = math.log(ends_c[1] / ends_c[0]) / (2 * Z95) if ends_c[0] > 0 else 0.0
    beyond = beyond_fitted(model, fitted, flight.ambient_c, _highest_a(model, values, flight.load))
    sizes = _Draw(
        levels.capacity,
        1.0,
        levels.knee,
        math.hypot(levels.resistance, beyond),
        flight.spread,
        levels.take_off,
        flight.gust,
        scale,
        flight.gain,
        flight.offset_v,
    )
    draws = _Draw(*(size * column for size, column in zip(sizes, _deviates().T, strict=True)))
    draws = draws._replace(gust=draws.gust + FIRST_PASSAGE * flight.gust, knee=draws.knee.clip(-_MOST_KNEE, _MOST_KNEE))

    found = fitted.uncertainty.directions
    directions = {name: np.zeros((_padded(len(found), _DIRECTIONS), *np.shape(each))) for name, each in values.items()}
    for row, direction in enumerate(found):
        for name, change in direction.items():
            directions[name][row] = change
    more = _padded(len(flight.load.ends_s), _SEGMENTS) - len(flight.load.ends_s)
    load = Load(*(np.pad(np.asarray(each, float), (0, more), mode="edge") for each in flight.load[:3]))
    own = np.array([math.hypot(levels.offset_v, levels.model_v), knee_soc(model, values)])
    numbers = jax.tree.map(lambda each: np.asarray(each, float), flight._replace(load=load))
    return Outlook(*jax.device_get(_flown(model, values, directions, own, numbers, draws)))


def _highest_a(model: Model, values: Values, load: Load) -> float:
    return float(np.max(load.power_w / simulation.ocv_curve(model, values, np.array([0.5]))[0] + load.current_a))


def _padded(count: int, multiple: int) -> int:
    return multiple * max(math.ceil(count / multiple), 1)


@cache
def _deviates() -> Floats:
    """A row for each draw of the Student's t under which the levels were fitted, with 95 % within a normal law's.

    The last two columns are normal, as a fit's priors on a sensor are. The row comes from Richtmyer's sequence by its
    ranks, which spreads each cause evenly.
    """
    points = np.outer(np.arange(1, DRAWS + 1), np.sqrt(_PRIMES)) % 1
    shares = (points.argsort(axis=0).argsort(axis=0) + 0.5) / DRAWS
    sizes = np.sqrt(DEGREES / chdtri(DEGREES, shares[:, -3:-2])) * Z95 / stdtrit(DEGREES, ndtr(Z95))
    return np.hstack([ndtri(shares[:, :-3]) * sizes, ndtri(shares[:, -2:])])


@dataclass(frozen=True)
class _Drawn(Run):
    """`doubts_v` is σ at even steps from the starting SOC down to 0."""

    draw: _Draw
    start_soc: Scalar
    knee_soc: Array
    doubts_v: Array

    soc_step = 0.02

    def moved(self, before: Moment, after: Moment) -> Moment:
        back = regained(self.draw.knee, self.knee_soc, before.state[0], after.state[0])
        return after._replace(state=after.state.at[0].add(back))

    def reading(self, now: Moment) -> Array:
        """The SOC and the voltage."""
        soc, draw = now.state[0], self.draw
        loaded_v = self.model.voltage(self.values, now.state, now.current_a, now.temperature_c)
        deeper = draw.gust + draw.take_off * jnp.exp(jnp.minimum(soc - 1, 0) / WARMING_SOC)
        doubt_v = jnp.interp(1 - soc / self.start_soc, jnp.linspace(0, 1, _SOC_POINTS), self.doubts_v)
        reading_v = loaded_v - deeper * now.loss_w / (now.current_a + 1e-12) + draw.voltage * doubt_v + draw.offset_v
        return jnp.array([self.start_soc - (self.start_soc - soc) * jnp.exp(-draw.scale), reading_v])

    def margins(self, now: Moment) -> Array:
        return jnp.append(self.reading(now) - self.floors, now.state[0])  # No model holds past empty.


@kept
def _flown(model: Model, values: Values, directions: Values, own: Array, flight: Flight, draws: _Draw) -> Outlook:
    first_c, lowest_v = thermal.rest_c(values, flight.ambient_c), collapse_v(model, values)
    doubts_v = jnp.hypot(own[0], _doubts_v(model, values, directions, flight))
    limits = jnp.array([flight.reserve_soc, jnp.maximum(flight.cutoff_v, lowest_v)])

    def one(draw: _Draw) -> Outlook:
        aged = model.rescale(values, jnp.exp(draw.capacity), jnp.exp(draw.resistance))
        factor = jnp.exp(draw.load + draw.gain)
        load = Load(flight.load.ends_s, factor * flight.load.power_w, factor * flight.load.current_a)

        def run(floors: Array) -> _Drawn:
            return _Drawn(model, aged, load, flight.ambient_c, floors, True, draw, flight.start_soc, own[1], doubts_v)

        def onward(now: Moment, stage: tuple[Array, Array]) -> tuple[Moment, tuple[Array, ...]]:
            now = run(stage[0]).until(now._replace(limit=NO_LIMIT), stage[1])
            return now, (now.time_s, now.limit, run(limits).reading(now))

        # To the flight's end or a limit; if it was a limit, on to the end as far as the pack can; and else to a limit.
        floors = jnp.stack([limits, jnp.array([-jnp.inf, lowest_v]), limits])
        ends_s = jnp.array([*2 * [flight.duration_s - _JUST_BEFORE_S], _LONGEST_S])
        first = run(limits).start(model.start(aged, flight.start_soc), first_c)
        time_s, stops, readings = jax.lax.scan(onward, first, (floors, ends_s))[1]
        return Outlook(jnp.where(stops[0] == NO_LIMIT, time_s[2], time_s[0]), readings[1, 1], readings[1, 0])

    return jax.vmap(one)(draws)


def _doubts_v(model: Model, values: Values, directions: Values, flight: Flight) -> Array:
    """The deviation that the values' uncertainty gives the voltage, in a discharge at the flight's highest load."""
    current_a = jnp.max(flight.load.power_w / model.ocv(values, 0.5) + flight.load.current_a)
    first_c = thermal.rest_c(values, flight.ambient_c)
    step_s = flight.start_soc * values["C_max"] / current_a / (_SOC_POINTS - 1) * (jnp.arange(_SOC_POINTS) > 0)

    def volts(moved: Values) -> Array:
        def step(now: Any, dt_s: Array) -> tuple[Any, Array]:
            state, trace = simulation.advance(model, moved, now[0], now[1], current_a, flight.ambient_c, dt_s)
            return (state, trace.temperature_c), trace.voltage_v

        return jax.lax.scan(step, (model.start(moved, flight.start_soc), first_c), step_s)[1]

    return jnp.linalg.norm(jax.vmap(lambda each: jax.jvp(volts, (values,), (each,))[1])(directions), axis=0)
