"""Which readings to believe. The voltage, the current and the usual load are three witnesses of one load.

Before the filter takes a sample, its voltage is compared with what the filter expects under its current. The gate is
shut if this innovation ν is beyond all that the model may err by. A reading is not used while the gate is shut.

    The current    is outvoted if it is far from the usual load, and i - ν / R is nearer to that load than to it. The
                   voltage then gives the current, by an integrator that keeps ν at 0, until the sensor agrees again.
    The voltage    is outvoted if it is impossible or stuck, or jumped up. The charge is then only counted. A jump
                   down may be real, so it is kept as an offset, and one of half a cell ends the flight.
    The pack       is at its end if its voltage sinks out of the gate in the bend before the knee. The SOC follows it.
    The filter     is wrong if the gate stays shut and none of these holds. It takes the readings again, or restarts.

The first readings vote in the same way: if those that disagree with the start outlast the others, it begins anew.
`ident_witnesses.c` does the same.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ident.estimate.flags import Flag
from ident.estimate.gate import AGREES, UNUSUAL, Bounds, Gate, gate_for
from ident.estimate.plant import CURRENT_ERROR_S, FAST_ERROR_S, Plant, Sample, Tuning
from ident.models.base import SOC_LIMITS, Values

# No working sensor reads beyond these.
MOST_C_RATE, MOST_CELL_V, COLDEST_C, HOTTEST_C = 300.0, 6.0, -80.0, 200.0
# A pack's temperature moves no further than this at once, and at this pace. A failed sensor earns so much waiting.
TEMPERATURE_JUMP_K, WARMING_K_S, MOST_UNREAD_S = 10.0, 0.1, 200.0

CONFIRM_S = 8.0  # A disagreement that is shorter is a glitch. The start is settled after as long.
FALL_S = 2.0  # A fall is believed sooner, since it creeps out of the gate where a glitch jumps.
READING_S = 1.0  # One reading counts for at most so long towards these times, and a jump is within twice that.
OWN_JUMP = 4.0  # A jump is the voltage's own if it is this many times what the current explains.
LOST_S = 60.0  # A filter that has not found back into the gate after so long has lost track.
BLIND_S = 120.0  # For so long the last load may stand in for both sensors.

LATELY_S = 30.0  # What the filter took in within about so long still counts against the current.
# An unusual current is evidence in itself, so the voltage need only leave this share of the gate. But the usual load
# says the less, the more the flight's has varied: each share by which it has adds so much more.
VOTE_GATE, UNSTEADY_GATE = 0.75, 2.0
MOST_OVERSHOOT = 3.0  # A voltage that wants this many times the change to the usual load does not speak for that.
STILL_S = 5.0  # A voltage that repeats for longer under load is no new reading.
STUCK_S, LIVELY_CHANGE = 30.0, 0.001  # A current is stuck after so long, if it used to change by this share at once.
FALL_GATE = 0.25  # A voltage falls if it is this share of the gate below its earlier level.
USUAL_SOC = 0.1  # The usual current is the mean over about so much of the latest charge.
QUICK_SHARE = 0.7  # Of the settled resistance, which shows within a few seconds.
FOLLOW_S, MOST_GAIN = 1.5, 0.5  # The integrator's time constant, and a limit that keeps it stable in the cold.
USUAL_WEIGHT = 1.0  # Of the usual load in that current, against the voltage.
SMOOTH_S, TREND_S = 2.0, 8.0  # The time constants of a level, and of the earlier level that gives its trend.
# The standard deviation of a current that the voltage gives, and of one that is only held, as shares of it.
IMPLIED_SHARE, BLIND_SHARE = 0.15, 0.5
UNKNOWN_SPREAD = 0.25  # Of an SOC of which nothing is known. No band needs to be wider.
FALLING_WALK = 0.05  # How far the SOC may follow a falling voltage in a second, as a standard deviation.


class Memory(NamedTuple):
    """What is kept from sample to sample. Each time counts up for as long as its condition holds."""

    usual_a: Any
    stated: Any  # Whether the starting SOC was.
    scatter_a: Any = 0.0  # The mean distance of the current from the usual one.
    age_s: Any = 0.0  # From the first reading of the voltage.
    lead_s: Any = 0.0  # Of the readings that agree with the start, over the others.
    unfit_s: Any = 0.0  # Under a load or an impossible voltage, before any possible one.
    seen: Any = False  # Whether there has been a possible one.
    rested: Any = False  # Whether the start was read from a resting one.
    read_v: Any = np.nan
    read_a: Any = np.nan
    read_c: Any = np.nan
    unread_c_s: Any = 0.0
    still_v_s: Any = 0.0
    still_a_s: Any = 0.0
    lively: Any = 0.0  # The share of the time under load in which the current's readings have changed.
    miss_v: Any = 0.0
    shut_s: Any = 0.0
    jumped: Any = False  # Whether it was a jump of the voltage that shut the gate.
    stepped_v: Any = 0.0
    correction_v: Any = 0.0  # What the filter adds to the set's own voltage, smoothed.
    current_a: Any = 0.0  # What stands in for the next reading, if that is not believed.
    outvoted: Any = False
    outvoted_s: Any = 0.0
    apart_a: Any = 0.0  # The sensor less the stand-in, smoothed.
    unmeasured_s: Any = 0.0
    blind_s: Any = 0.0
    fall_s: Any = 0.0
    rest_v: Any = np.nan  # The reading plus the sag, smoothed.
    earlier_v: Any = np.nan
    fallen: Any = False
    untrusted: Any = False

    @classmethod
    def of(cls, numbers: Array) -> "Memory":
        """From one array, which is cheaper to carry than many."""
        truths = ("stated", "seen", "rested", "jumped", "outvoted", "fallen", "untrusted")
        return cls(*(each > 0 if name in truths else each for name, each in zip(cls._fields, numbers, strict=True)))


class Testimony(NamedTuple):
    """The current and the voltage to go on with, the `Flag` bits, the sensor's offset, and the course of a fall."""

    current_a: Any
    voltage_v: Any
    flags: Any
    stepped_v: Any
    rest_v: Any
    sag_v: Any
    fall_v_s: Any


class Hearing(NamedTuple):
    """The outcome for one sample: the filter's input, and whether the filter is to start anew from the voltage."""

    memory: Memory
    sample: Sample
    testimony: Testimony
    restarts: Any
    is_lost: Any


def screened(values: Values, bounds: Bounds, memory: Memory, row: Sample) -> tuple[Memory, Sample]:
    """The sample with NaN for what is absurd."""
    since_s = jnp.minimum(memory.unread_c_s, MOST_UNREAD_S) + row.dt_s
    leaps = jnp.abs(row.temperature_c - memory.read_c) > TEMPERATURE_JUMP_K + WARMING_K_S * since_s
    has_c = (row.temperature_c > COLDEST_C) & (row.temperature_c < HOTTEST_C) & ~(leaps & (memory.age_s >= CONFIRM_S))
    has_v = (row.voltage_v > 0) & (row.voltage_v < MOST_CELL_V * bounds.cells)
    has_a = jnp.abs(row.current_a) < MOST_C_RATE * values["C_max"] / 3600
    readings = jnp.where(jnp.array([has_a, has_v, has_c]), jnp.array(row[1:4]), jnp.nan)
    memory = memory._replace(read_c=jnp.where(has_c, readings[2], memory.read_c), unread_c_s=since_s * ~has_c)
    return memory, Sample(row.dt_s, *readings)


def hear(
    plant: Plant, fixed: tuple[Values, Tuning, Bounds], memory: Memory, moments: tuple[Array, Array], row: Sample
) -> Hearing:
    """Judge a screened sample, whose temperature is filled in, against the mean and the variance before it."""
    (values, _, bounds), has_a, has_v = fixed, jnp.isfinite(row.current_a), jnp.isfinite(row.voltage_v)
    memory, stuck = _stuck(memory, row)
    row = row._replace(current_a=jnp.where(stuck, jnp.nan, row.current_a))
    amps = jnp.where(jnp.isnan(row.current_a) | memory.outvoted, memory.current_a, row.current_a)
    sample = row._replace(current_a=amps, voltage_v=row.voltage_v - memory.stepped_v)
    gate = gate_for(plant, fixed, moments, sample)
    timed, restarts = _start(bounds, _time_gate(bounds, memory, gate, row), gate, row)
    memory = _either(has_v, timed, memory._replace(miss_v=jnp.nan))
    voted = _vote(bounds, memory._replace(current_a=amps), gate, row)
    memory = _either(restarts, memory._replace(current_a=amps), voted)
    sample = sample._replace(current_a=memory.current_a)

    telling = gate.possible & (memory.still_v_s <= STILL_S)  # The voltage says something of the load.
    stands_in, recovers = jnp.isnan(row.current_a) | memory.outvoted, (memory.shut_s >= CONFIRM_S) & ~memory.jumped
    memory = _fall(bounds, memory, gate, sample, telling)
    memory, lies = _judge_voltage(bounds, memory, gate, telling)
    falling = memory.fall_s >= FALL_S
    standing, unmeasured = _stand_in(bounds, memory, gate, sample, telling & ~memory.jumped)
    share = ~gate.shut * jnp.clip(sample.current_a * row.dt_s / (USUAL_SOC * values["C_max"]), 0, 1)
    usual_a = memory.usual_a + share * (sample.current_a - memory.usual_a)
    scatter_a = memory.scatter_a + share * (jnp.abs(sample.current_a - usual_a) - memory.scatter_a)
    measured = memory._replace(usual_a=usual_a, scatter_a=scatter_a, unmeasured_s=0.0, blind_s=0.0)
    memory = _either(stands_in, standing, measured)
    is_beyond = ~memory.fallen & ((moments[0][0] < SOC_LIMITS[0]) | (moments[0][0] > SOC_LIMITS[1]))
    is_lost = recovers & telling & ~stands_in & ((memory.shut_s >= LOST_S) | is_beyond)
    memory = _judge_trust(
        memory._replace(fallen=memory.fallen | falling, shut_s=memory.shut_s * ~is_lost), gate, sample
    )

    raised = {
        Flag.NO_CURRENT: ~has_a,
        Flag.NO_VOLTAGE: ~has_v,
        Flag.CURRENT_SENSOR: stuck | (memory.outvoted_s >= CONFIRM_S),
        Flag.VOLTAGE_SENSOR: lies | (memory.stepped_v != 0),
        Flag.UNUSUAL_LOAD: jnp.abs(memory.usual_a - bounds.usual_a) > bounds.load_margin * bounds.usual_a,
        Flag.FALLING: memory.fallen,
        Flag.UNTRUSTED: memory.untrusted,
    }
    believed = telling & (~gate.shut | recovers | falling)
    testimony = Testimony(
        sample.current_a,
        jnp.where(believed, sample.voltage_v, gate.expected_v),
        sum(int(flag) * holds for flag, holds in raised.items()),
        memory.stepped_v,
        memory.rest_v,
        gate.sag_v,
        (memory.earlier_v - memory.rest_v) / (TREND_S - SMOOTH_S),
    )
    added = stands_in * unmeasured / values["C_max"] ** 2 + falling * FALLING_WALK**2 * _tick_s(row)
    sample = sample._replace(
        # A voltage that gives the current has nothing more to say of the SOC.
        voltage_v=jnp.where(believed & (~stands_in | falling), sample.voltage_v, jnp.nan),
        soc_variance=jnp.minimum(added, jnp.maximum(UNKNOWN_SPREAD**2 - moments[1][0], 0)),
    )
    return Hearing(memory, sample, testimony, restarts & ~memory.stated, is_lost)


def _either(condition: Array, chosen: Memory, other: Memory) -> Memory:
    return Memory(*(a if a is b else jnp.where(condition, a, b) for a, b in zip(chosen, other, strict=True)))


def _tick_s(row: Sample) -> Array:
    return jnp.minimum(row.dt_s, READING_S)


def _towards(level: Array, target: Array, dt_s: Array, time_constant_s: float) -> Array:
    return jnp.where(jnp.isnan(level), target, level - jnp.expm1(-dt_s / time_constant_s) * (target - level))


def _stuck(memory: Memory, row: Sample) -> tuple[Memory, Array]:
    """A bench holds its current to the last digit, so only one that used to change can be stuck."""
    still_s, changes = memory.still_a_s + row.dt_s, row.current_a != memory.read_a
    loaded = row.current_a > AGREES * memory.usual_a
    brisk = (still_s <= READING_S) & (jnp.abs(row.current_a - memory.read_a) > LIVELY_CHANGE * row.current_a)
    lively = _towards(memory.lively, 1.0 * brisk, still_s, FAST_ERROR_S)
    read = memory._replace(
        read_a=row.current_a, still_a_s=still_s * ~changes, lively=jnp.where(loaded & changes, lively, memory.lively)
    )
    stuck = loaded & (read.still_a_s > STUCK_S) & (read.lively > 0.5)
    return _either(jnp.isnan(row.current_a), memory, read), stuck


def _time_gate(bounds: Bounds, memory: Memory, gate: Gate, row: Sample) -> Memory:
    """How long the voltage has stood still or been out of the gate, and whether it left by a jump of its own."""
    missed_v = gate.miss_v - memory.miss_v
    expected_v = row.voltage_v - memory.read_v - missed_v
    leaps = (jnp.abs(missed_v) > jnp.maximum(gate.limit_v, OWN_JUMP * jnp.abs(expected_v))) & (
        row.dt_s <= 2 * READING_S
    )
    return memory._replace(
        # At rest and on charge it may well stand still.
        still_v_s=(row.voltage_v == memory.read_v)
        * (memory.still_v_s + ~(row.current_a < bounds.resting_a) * row.dt_s),
        read_v=row.voltage_v,
        miss_v=gate.miss_v,
        jumped=gate.shut & (memory.jumped | leaps),
        shut_s=gate.shut * (memory.shut_s * ~leaps + _tick_s(row)),
    )


def _start(bounds: Bounds, memory: Memory, gate: Gate, row: Sample) -> tuple[Memory, Array]:
    """Boyer and Moore's majority vote. A converter settles upwards, so a higher voltage need only last a moment.

    A resting voltage tells more than one under load, so it votes against such a start too.
    """
    rests = jnp.abs(row.current_a) < bounds.resting_a
    lead_s = jnp.where(gate.shut & (gate.miss_v > 0), jnp.minimum(memory.lead_s, READING_S), memory.lead_s)
    lead_s += jnp.where(gate.shut | rests & ~memory.rested, -1, 1) * _tick_s(row)
    restarts = gate.possible & (~memory.stated & ~memory.seen | (memory.age_s < CONFIRM_S) & (lead_s < 0))
    voted = memory._replace(lead_s=lead_s, seen=True, rested=jnp.where(restarts | ~memory.seen, rests, memory.rested))
    # A stated start is only a guess, which the readings are to mend at once.
    anew = voted._replace(lead_s=0.0, miss_v=0.0, jumped=False, outvoted=False, shut_s=CONFIRM_S * memory.stated)
    memory = _either(restarts, anew, _either(gate.possible, voted, memory))
    return memory._replace(age_s=memory.age_s + memory.seen * _tick_s(row)), restarts


def _vote(bounds: Bounds, memory: Memory, gate: Gate, row: Sample) -> Memory:
    """Whether the voltage and the usual load outvote the sensor."""
    read_a, usual_a, correction_v = row.current_a, memory.usual_a, gate.expected_v - gate.own_v

    def is_unusual(current_a: Array) -> Array:
        return (current_a < usual_a / UNUSUAL) | (current_a > UNUSUAL * usual_a)

    sudden_v = gate.miss_v + correction_v - memory.correction_v
    wanted_a, shown_a = jnp.clip(usual_a - read_a, -2 * usual_a, 2 * usual_a), -sudden_v / (QUICK_SHARE * bounds.ohm)
    telling = gate.possible & ~memory.jumped & (memory.still_v_s <= STILL_S) & (memory.fall_s == 0)
    telling &= ~memory.stated | (memory.age_s >= CONFIRM_S)  # A wrong guess looks like a load.
    is_clear = jnp.abs(sudden_v) > (VOTE_GATE + UNSTEADY_GATE * memory.scatter_a / usual_a) * gate.sudden_v
    agree = (shown_a * wanted_a > wanted_a**2 / 2) & (jnp.abs(shown_a) < MOST_OVERSHOOT * jnp.abs(usual_a - read_a))
    begins = ~memory.outvoted & telling & is_unusual(read_a) & is_clear & agree
    amps = jnp.where(begins, usual_a, memory.current_a)
    apart_a = jnp.where(begins, read_a - amps, _towards(memory.apart_a, read_a - amps, row.dt_s, SMOOTH_S))
    # The vote may turn. Against a sensor that has been named, it does so only towards the higher current.
    turns = ~is_unusual(read_a) & is_unusual(amps) & ((memory.outvoted_s < CONFIRM_S) | (amps < read_a))
    void = memory.outvoted & memory.jumped & (memory.outvoted_s < CONFIRM_S)  # Two sensors do not fail at once.
    outvoted = begins | memory.outvoted & ~void & ~(
        jnp.isfinite(read_a) & (turns | (jnp.abs(apart_a) < AGREES * usual_a))
    )
    return memory._replace(
        current_a=amps,
        outvoted=outvoted,
        jumped=memory.jumped & ~void,
        outvoted_s=outvoted * (memory.outvoted_s + (jnp.abs(read_a - amps) > AGREES * usual_a) * _tick_s(row)),
        apart_a=jnp.where(jnp.isnan(read_a), memory.apart_a, apart_a),
        correction_v=_towards(memory.correction_v, correction_v, row.dt_s, LATELY_S),
    )


def _fall(bounds: Bounds, memory: Memory, gate: Gate, row: Sample, telling: Array) -> Memory:
    """A fall leaves the gate in the bend. One so slow that the filter took it in leaves the set's own curve."""
    rest_v, counts = row.voltage_v + gate.sag_v, telling & (~memory.jumped | memory.fallen)
    sinks = (gate.miss_v < -gate.limit_v) & (rest_v < bounds.bend_v)
    sinks &= memory.earlier_v - rest_v > FALL_GATE * gate.limit_v
    steady_v = 2 * gate.limit_v * (1 + UNSTEADY_GATE * memory.scatter_a / memory.usual_a)
    sunk = (row.voltage_v - gate.own_v < -steady_v) & (rest_v < bounds.knee_v)
    loaded = row.current_a >= jnp.where(memory.outvoted, bounds.most_a, memory.usual_a / UNUSUAL)
    falls = counts & (sinks | sunk) & loaded & (memory.age_s >= CONFIRM_S)
    fall_s = memory.fall_s + jnp.where(falls, 1, -1) * _tick_s(row)
    return memory._replace(
        fall_s=jnp.clip(fall_s, 0, FALL_S),
        rest_v=jnp.where(counts, _towards(memory.rest_v, rest_v, row.dt_s, SMOOTH_S), memory.rest_v),
        earlier_v=jnp.where(counts, _towards(memory.earlier_v, rest_v, row.dt_s, TREND_S), memory.earlier_v),
    )


def _judge_voltage(bounds: Bounds, memory: Memory, gate: Gate, telling: Array) -> tuple[Memory, Array]:
    """Keep a lasting jump down as an offset, and say whether the voltage is outvoted instead."""
    stepped_v, lasting = memory.stepped_v + gate.miss_v, jnp.isfinite(gate.miss_v) & (memory.shut_s >= CONFIRM_S)
    lies = lasting & (~telling | memory.jumped & (stepped_v > gate.limit_v))
    steps = lasting & memory.jumped & ~lies & ~memory.fallen
    lost_cell = steps & (stepped_v < -bounds.nominal_v / bounds.cells / 2)
    kept = memory._replace(stepped_v=stepped_v * (jnp.abs(stepped_v) > gate.limit_v), shut_s=0.0)
    return _either(steps & ~lost_cell, kept, memory._replace(untrusted=memory.untrusted | lost_cell)), lies


def _stand_in(bounds: Bounds, memory: Memory, gate: Gate, row: Sample, follows: Array) -> tuple[Memory, Array]:
    """The next stand-in for the current, and the variance in C² that this one adds to the charge."""
    gain = jnp.minimum(-jnp.expm1(-row.dt_s / FOLLOW_S), MOST_GAIN)
    # In flight the usual load has a say too, but only for more.
    lacking_a = (row.current_a > memory.usual_a / UNUSUAL) * jnp.maximum(memory.usual_a - row.current_a, 0)
    implied_a = jnp.clip(
        row.current_a + gain * (USUAL_WEIGHT * lacking_a - gate.miss_v / bounds.ohm), bounds.least_a, bounds.most_a
    )
    unsure_a = jnp.where(follows, IMPLIED_SHARE, BLIND_SHARE) * row.current_a
    # An error of the current lasts, so its standard deviations add up.
    variance = unsure_a**2 * row.dt_s * (2 * memory.unmeasured_s + row.dt_s)
    return memory._replace(
        current_a=jnp.where(follows, implied_a, row.current_a),
        unmeasured_s=jnp.minimum(memory.unmeasured_s + row.dt_s, CURRENT_ERROR_S),
        blind_s=~follows * (memory.blind_s + row.dt_s),
    ), variance


def _judge_trust(memory: Memory, gate: Gate, row: Sample) -> Memory:
    """No estimate can be trusted after a lost cell, without a start, or for long without both sensors."""
    is_needed = jnp.isfinite(row.voltage_v) | (row.current_a > memory.usual_a / UNUSUAL)
    unfit_s = (~memory.seen & ((gate.miss_v > 0) | ~memory.stated & is_needed)) * (memory.unfit_s + _tick_s(row))
    untrusted = memory.untrusted | (unfit_s >= CONFIRM_S) | (memory.blind_s >= BLIND_S)
    return memory._replace(unfit_s=unfit_s, untrusted=untrusted)
