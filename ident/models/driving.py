"""A pack under the rows of a profile, each a current or a power, until it reaches a limit."""

from functools import partial
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
from jax import Array

from ident.errors import IdentError
from ident.models import simulation
from ident.models.base import Model, Values, as_arrays
from ident.models.compiling import kept
from ident.models.running import NO_LIMIT, POWER_LIMIT, SOC_LIMIT, VOLTAGE_LIMIT, Load, Moment, Run
from ident.models.simulation import Trace

Limit = Literal["voltage", "soc", "power"]
LIMIT_NAMES: dict[int, Limit] = {SOC_LIMIT: "soc", VOLTAGE_LIMIT: "voltage", POWER_LIMIT: "power"}
_MOST_CAPACITIES = 1000  # Of charge in one profile. More would take minutes.
_LONGEST = 2.0  # Times the charge at the usual voltage: more than any pack gives of a steady load.


class Profile(NamedTuple):
    """`demand[k]`, in W if `is_power` and otherwise in A, is drawn for `step_s[k]`."""

    step_s: np.ndarray
    demand: np.ndarray
    ambient_c: np.ndarray
    is_power: bool


class Limits(NamedTuple):
    """The lowest SOC and voltage, and whether a power that the pack cannot give ends the run."""

    soc: float | None = None
    voltage_v: float | None = None
    power: bool = True


class Driven(NamedTuple):
    """As much of a profile as was flown. At each row's end: the pack, its current and the energy that it has given."""

    profile: Profile
    trace: Trace
    current_a: np.ndarray
    energy_j: Any
    limit: Limit | None


class _Row(Run):
    soc_step = 5e-4  # So that a profile of two rows is as good as one of thousands.
    met_at = 1.0  # So that a row's voltage and current give its power.


def drive(
    model: Model,
    values: Values,
    profile: Profile,
    limits: Limits,
    start_soc: float = 1.0,
    start_c: float | None = None,
    preload_a: float = 0.0,
) -> Driven:
    """Run a pack from rest, or from under a steady `preload_a`. The last row ends at the limit."""
    values, (step_s, demand, ambient_c, is_power) = as_arrays(values), profile
    if (drawn := np.abs(demand) @ step_s / _whole(model, values, is_power)) > _MOST_CAPACITIES:
        raise IdentError(
            f"The profile moves {drawn:.3g} times the pack's capacity, and under a power or a limit at most "
            f"{_MOST_CAPACITIES} can be followed. Check its units, or end it sooner."
        )
    state, first_c = simulation.initial(model, values, ambient_c[0], start_soc, start_c, preload_a)
    resting_v = simulation.ocv_curve(model, values, np.array([start_soc]), first_c)[0]
    first = jax.tree.map(np.asarray, Moment(0.0, state, first_c, voltage_v=resting_v))
    floors = np.array([-np.inf if each is None else each for each in limits[:2]], dtype=float)
    scan = partial(_chunk, model, values, floors, np.bool_(limits.power))
    flown_s, *columns, stops = simulation.in_chunks(
        scan, first, (step_s, demand * is_power, demand * (not is_power), ambient_c)
    )
    last = int(np.argmax(stops != NO_LIMIT)) if stops[-1] != NO_LIMIT else len(stops) - 1
    count = last + bool(stops[last] != POWER_LIMIT or flown_s[last])
    *trace, current_a, energy_j = (each[:count] for each in columns)
    flown = Profile(flown_s[:count], demand[:count], ambient_c[:count], is_power)
    return Driven(flown, Trace(*trace), current_a, energy_j, LIMIT_NAMES.get(int(stops[last])))


def steadily(model: Model, values: Values, demand: float, is_power: bool, ambient_c: float, limits: Limits) -> Driven:
    """From full under one load. The first row is its onset, and the last the limit."""
    step_s = np.array([0, _LONGEST * _whole(model, values, is_power) / demand])
    return drive(model, values, Profile(step_s, np.full(2, demand), np.full(2, ambient_c), is_power), limits)


def _whole(model: Model, values: Values, is_power: bool) -> float:
    """What the pack holds, in J or in C."""
    return float(values["C_max"] * (simulation.ocv_curve(model, values, np.array([0.5]))[0] if is_power else 1.0))


@kept
def _chunk(model: Model, values: Values, floors: Array, stalls: Array, first: Moment, rows: Array) -> Any:
    def one(now: Moment, row: Array) -> tuple[Moment, tuple[Array, ...]]:
        step_s, power_w, current_a, ambient_c = row
        run = _Row(model, values, Load.steady(power_w, current_a), ambient_c, floors, stalls)
        now = run.until(now._replace(time_s=0 * step_s), step_s)
        trace = now.voltage_v, now.state[0], now.temperature_c, now.loss_w
        return now, (now.time_s, *trace, now.current_a, now.energy_j, now.limit)

    return jax.lax.scan(one, first, rows)
