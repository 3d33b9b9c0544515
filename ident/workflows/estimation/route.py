"""Balaban's check of a new set: does it change the route that a planner picks?"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ident.errors import IdentError
from ident.estimate.filters import require
from ident.estimate.mission import Mission, Simulator, load_mission
from ident.estimate.route_search import MOST_FOR_EXACT, exact, fly_order, search
from ident.models import thermal
from ident.models.base import Model
from ident.models.registry import get_model
from ident.parameters import ParameterSet
from ident.workflows.estimation.replay import SetRef
from ident.workflows.lifecycle.status import verdict_notices
from ident.workflows.sets import load_set, refuse_load


@dataclass(frozen=True)
class RouteChoice:
    """One set's best route, and the state at its end.

    Attributes:
        set: The set's label.
        waypoints: The names along the route, from the start.
        reward: The sum of their rewards.
        exact: Whether the route is the optimum. Above 10 waypoints it is only the search's best.
        search_mean: The mean reward that the particle search found, over its trials.
        search_deviation: The standard deviation of that reward.
        duration_s: The flying time in s.
        energy_wh: The energy drawn from one pack, in Wh.
        soc: The SOC at the end, as a fraction.
        battery_c: The pack's temperature at the end in °C, or None without a thermal fit.
        motor_c: The motor's temperature at the end in °C, or None without a motor's set.
        holds_under_other: Whether the route keeps to the limits under the other set, or None if there is no other.
        notices: The verdict on the pack's set and on the motor's, where one is not cleared.
    """

    set: str
    waypoints: tuple[str, ...]
    reward: float
    exact: bool
    search_mean: float
    search_deviation: float
    duration_s: float
    energy_wh: float
    soc: float
    battery_c: float | None
    motor_c: float | None
    holds_under_other: bool | None
    notices: tuple[str, ...] = ()


def route(
    mission: str | Path,
    parameter_set: SetRef,
    *,
    against: SetRef | None = None,
    motor: SetRef | None = None,
    waypoints: int | None = None,
    particles: int = 30,
    trials: int = 30,
    seed: int = 0,
    store: str | Path = "fits",
    model: Model | None = None,
) -> tuple[RouteChoice, ...]:
    """Pick the most rewarding route that keeps to the limits of charge, energy and temperature.

    Args:
        mission: A YAML file of waypoints, powers and limits.
        parameter_set: The pack's set: `PACK`, `PACK@3`, a file, or a `ParameterSet`.
        against: Another set to compare it with.
        motor: The motor's set, which gives its temperature.
        waypoints: Keep only the first so many waypoints. By default all are kept.
        particles: The number of particles in each search.
        trials: The number of searches.
        seed: The seed of the searches.
        store: The folder in which packs are looked up.
        model: Your own model, if the set is not for a built-in one.

    Returns:
        The choice under `parameter_set`, and then that under `against` if it is given.

    Raises:
        StoreError: A set cannot be found or read.
        IdentError: The file is wrong, a number is out of its range, a motor's set and a pack's are confused, or a
            temperature is limited that no set can simulate.
    """
    planned = load_mission(mission)
    require("number of waypoints", waypoints, 2, len(planned.waypoints))
    require("number of particles", particles, 1, 1000)
    require("number of trials", trials, 1, 1000)
    points = planned.waypoints[:waypoints]
    legs = tuple(leg for leg in planned.legs if {leg.start, leg.end} <= {each.name for each in points})
    planned = planned.model_copy(update={"waypoints": points, "legs": legs})
    motor_set = None if motor is None else load_set(motor, store=store)
    sets = [load_set(ref, store=store) for ref in (parameter_set, against) if ref is not None]
    _check(mission, planned, sets, motor_set)
    simulators = [
        Simulator(planned, get_model(model or each.model), each.values, motor_set.values if motor_set else None)
        for each in sets
    ]
    choices = []
    for fitted, simulator, other in zip(sets, simulators, simulators[::-1], strict=True):
        found = search(simulator, particles, trials, seed)
        rewards = [simulator.rewards[[*order]].sum() for order in found]
        order = exact(simulator) if len(points) <= MOST_FOR_EXACT else found[np.argmax(rewards)]
        end = fly_order(simulator, order)
        choices.append(
            RouteChoice(
                set=fitted.label,
                waypoints=tuple(points[index].name for index in order),
                reward=float(simulator.rewards[[*order]].sum()),
                exact=len(points) <= MOST_FOR_EXACT,
                search_mean=float(np.mean(rewards)),
                search_deviation=float(np.std(rewards)),
                duration_s=float(end.time_s),
                energy_wh=float(end.energy_wh),
                soc=float(end.state[0]),
                battery_c=float(end.battery_c) if thermal.is_fitted(fitted.values) else None,
                motor_c=float(end.motor_c) if motor_set else None,
                holds_under_other=None if other is simulator else bool(fly_order(other, order).within),
                notices=tuple(text for each in (fitted, motor_set) if each for text in verdict_notices(each, store)),
            )
        )
    return tuple(choices)


def _check(path: str | Path, mission: Mission, sets: list[ParameterSet], motor: ParameterSet | None) -> None:
    """A limit that cannot be simulated must not pass for one that is kept."""
    for each in filter(None, (*sets, motor)):
        refuse_load(each)
    if motor and motor.model != thermal.NAME:
        raise IdentError(f"{motor.label} describes a pack. Name a motor's set for the motor.")
    if mission.limits.motor_c is not None and motor is None:
        raise IdentError(f"{path}: limits the motor's temperature. Name its set with --motor, or remove 'motor_c'.")
    for each in sets:
        if each.model == thermal.NAME:
            raise IdentError(f"{each.label} describes a motor. Name a pack's set, and this one with --motor.")
        if mission.limits.battery_c is not None and not thermal.is_fitted(each.values):
            raise IdentError(
                f"{path}: limits the pack's temperature, but {each.label} has no thermal fit. "
                "Fit logs that have a temperature, or remove 'battery_c'."
            )
