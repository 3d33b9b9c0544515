"""Synthetic flights of an Edge 540, as one of its four packs sees them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from datasets.airframe import PACKS_ABOARD, motion
from datasets.motors import bracket_temperature_c
from datasets.pack import EMPTY_V, Discharge
from datasets.sensors import drop_out, measure, tabulate, with_empty_cells
from ident.logs.log import Floats

STEP_S = 0.5
REST_BEFORE_S = 20.0
THROTTLE_LAG_S = 0.7
GUST_S = 4.0
FULL_AIRFLOW_W = 600.0
NOISE = {"voltage_v": 0.008, "temperature_c": 0.1, "motor_temperature_c": 0.2} | dict.fromkeys(
    ("current_a", "motor_current_a", "motor1_current_a", "motor2_current_a"), 0.09
)
MOTION_NOISE = {"airspeed_m_s": 0.3, "climb_m_s": 0.2}
LONE_MOTOR = 2.05  # The factor on its power once the other is lost: all of the work, at a worse efficiency.


class Segment(NamedTuple):
    """One leg of a flight plan, with the power that the motor draws from one pack. On the ground it has no climb."""

    name: str
    duration_s: float
    power_w: float
    climb_m_s: float | None = 0.0


# The legs and their durations are those of Hogge et al. and Quach et al.; the powers are our own.
HOGGE = (
    Segment("take off and climb", 60, 800, 3.3),
    Segment("cruise at 23 m/s", 180, 470),
    Segment("cruise at 25 m/s", 120, 590),
    Segment("cruise at 20 m/s", 120, 350),
    Segment("hold 23 m/s until landing is called", 600, 470),
)
CRUISE = (HOGGE[0], HOGGE[-1])  # The climb, and then 23 m/s.
QUACH = (
    Segment("take off", 10, 1200),
    Segment("climb", 50, 760, 4.0),
    Segment("throttle 75 %", 275, 420),
    Segment("throttle 85 %", 228, 580),
    Segment("throttle 75 %", 142, 420),
    Segment("taxi", 193, 30, None),
    Segment("run down on the ground", 600, 420, None),
)
LANDING = (Segment("descend", 30, 140, -5.0), Segment("final approach", 15, 330, -3.0), Segment("taxi", 25, 45, None))


def flight(
    pack: str,
    *,
    seed: int,
    plan: Sequence[Segment] = HOGGE,
    fade: float = 0.0,
    resistance_growth: float = 0.0,
    ambient_c: float = 23.0,
    start_soc: float = 1.0,
    end_soc: float = 0.2,
    scatter: float = 0.1,
    gusts: float = 0.06,
    parasitic_ohm: float | None = None,
    parasitic_from_s: float = 300.0,
    lost_motor_from_s: float | None = None,
    landing: Sequence[Segment] = (),
    rest_s: float = 180.0,
    dropouts: bool = True,
) -> pd.DataFrame:
    """A log at 2 Hz: a rest of `REST_BEFORE_S`, the plan, the landing if any, and a rest of `rest_s`.

    The plan ends when the pack is down to `end_soc` or 16 V; its last segment is held until then.
    Each segment's power is off by a uniform share within `scatter`, and wanders by `gusts` (one standard
    deviation). A parasitic resistor lies across the pack from `parasitic_from_s` of the log's time
    until the motors stop. From `lost_motor_from_s`, this pack's motor does the other's work too.
    `fade` and `resistance_growth` are shares, as in `Discharge`.

    Beside the campaign's columns there are `motor_current_a`, the battery current less the parasitic one
    on a sensor of its own, and `true_soc`, which counts charge against the aged pack's 1/50 C capacity.
    """
    if plan[-1].power_w <= 0:
        raise ValueError("the plan's last segment is held until the pack is low, so it must draw power")
    load_rng, sensor_rng, air_rng = np.random.default_rng(seed).spawn(3)
    run = Discharge(pack, fade=fade, resistance_growth=resistance_growth, ambient_c=ambient_c, start_soc=start_soc)
    run.hold(0.0, REST_BEFORE_S, STEP_S)
    grounded = (0.0, 0.0, 0.0, np.nan)  # The motor's current, the airflow, the aircraft's power and its climb.
    motor = [grounded] * len(run.readings)

    power_w, gust = 0.0, _wander(load_rng, GUST_S)
    for demand_w, climb_m_s in _demands(run, plan, landing, end_soc, scatter, load_rng):
        power_w += (demand_w * max(1 + gusts * next(gust), 0) - power_w) * -np.expm1(-STEP_S / THROTTLE_LAG_S)
        motor_a, airflow = power_w / run.now.voltage_v, min(power_w / FULL_AIRFLOW_W, 1) ** (1 / 3)
        if lost_motor_from_s is not None and run.now.time_s >= lost_motor_from_s:
            motor_a *= LONE_MOTOR
        leak_ohm = parasitic_ohm if parasitic_ohm and run.now.time_s >= parasitic_from_s else np.inf
        run.step(motor_a + run.now.voltage_v / leak_ohm, STEP_S, airflow)
        motor.append((motor_a, airflow, PACKS_ABOARD * power_w, np.nan if climb_m_s is None else climb_m_s))
    run.hold(0.0, rest_s, STEP_S)
    motor += [grounded] * (len(run.readings) - len(motor))

    own_a, airflow, aircraft_w, climb_m_s = np.array(motor).T
    truth = tabulate(run.readings)
    paired = truth["time_s"].to_numpy() <= (np.inf if lost_motor_from_s is None else lost_motor_from_s)
    truth = truth.assign(**_motor_columns(pack, own_a, airflow, paired, ambient_c, load_rng))
    log = measure(truth, NOISE, sensor_rng)
    moved = motion(aircraft_w, climb_m_s, STEP_S, ambient_c, air_rng)
    moved_log = measure(truth[["time_s"]].assign(**moved), MOTION_NOISE, air_rng)
    if dropouts:
        log, moved_log = drop_out(log, sensor_rng), with_empty_cells(moved_log, air_rng)
    return log.merge(moved_log, on="time_s")


def _demands(
    run: Discharge,
    plan: Sequence[Segment],
    landing: Sequence[Segment],
    end_soc: float,
    scatter: float,
    rng: np.random.Generator,
) -> Iterator[tuple[float, float | None]]:
    """The power and the climb rate that the pilot asks for, who watches the pack as it is stepped."""
    factors = iter(rng.uniform(1 - scatter, 1 + scatter, len(plan) + len(landing)))
    for index, segment in enumerate(plan):
        power_w = segment.power_w * next(factors)
        until_s = np.inf if index == len(plan) - 1 else run.now.time_s + segment.duration_s
        while run.now.time_s < until_s and run.now.true_soc > end_soc and run.now.voltage_v > EMPTY_V:
            yield power_w, segment.climb_m_s
    for segment in landing:
        power_w, until_s = segment.power_w * next(factors), run.now.time_s + segment.duration_s
        while run.now.time_s < until_s and run.now.voltage_v > EMPTY_V:
            yield power_w, segment.climb_m_s


def _wander(rng: np.random.Generator, memory_s: float) -> Iterator[float]:
    """Correlated noise of unit variance."""
    kept, value = np.exp(-STEP_S / memory_s), rng.normal()
    while True:
        value = kept * value + np.sqrt(1 - kept**2) * rng.normal()
        yield value


def _motor_columns(
    pack: str, own_a: Floats, airflow: Floats, paired: np.ndarray, ambient_c: float, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The left packs feed motor 1 and the right packs motor 2, which takes a little more of the load."""
    ratio = 1.06 + 0.03 * np.fromiter(_wander(rng, 60.0), float, len(own_a))
    first_a, second_a = (own_a, own_a * ratio * paired) if pack[1] == "L" else (own_a / ratio * paired, own_a)
    return {
        "motor1_current_a": first_a,
        "motor2_current_a": second_a,
        "motor_temperature_c": bracket_temperature_c(np.c_[first_a, second_a], airflow, STEP_S, ambient_c),
        "motor_current_a": own_a,
    }
