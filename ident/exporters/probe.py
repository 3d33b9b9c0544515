"""Synthetic flights through a set's valid range, on which a simpler model is fitted and its loss measured."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded

from ident.exporters.base import Part, Settings
from ident.models import simulation, thermal
from ident.models.base import ROOM_C
from ident.parameters import ParameterSet

FITTING_SEED, MEASURING_SEED = 0, 1  # They differ, so that a loss is not measured on the flights that were fitted.
_CRUISES = (0.1, 0.25, 0.5)  # Of the peak current.
_LONGEST_ROW_S = 2.0
_MOST_PEAK_C_RATE, _LEAST_CRUISE_C_RATE = 30, 0.5
_LEAST_SOC_SPAN = 0.1  # A narrower valid range is widened, so that there is a flight to compare on.
_NEAR_K = 5  # Temperatures that are this close count as alike, as does one this close to the valid range.
_SELF_HEATING_K = 10  # The warmest flight starts this far below the top of the valid range.
_CUT_OFF = 0.8  # Of the resting voltage at half charge: 3.0 V for most lithium-ion cells.


class Probe(NamedTuple):
    """Flights end to end, with the set's own response. Each begins at rest, at a row whose `dt_s` is 0.

    `weight` is each row's share of the time spent within the valid range, and `rest_c` the unloaded temperature.
    """

    dt_s: np.ndarray
    current_a: np.ndarray
    rest_c: np.ndarray
    voltage_v: np.ndarray
    soc: np.ndarray
    temperature_c: np.ndarray
    weight: np.ndarray

    def rmse(self, error: np.ndarray) -> float:
        return float(np.sqrt(np.sum(self.weight * np.where(self.weight > 0, error, 0) ** 2)))

    def lag(self, kept: np.ndarray, added: np.ndarray) -> np.ndarray:
        """A level that starts each flight at 0, and at each row keeps a share of itself and gains something."""
        below = np.roll(-kept * (self.dt_s > 0), -1)
        return solve_banded((1, 0), np.array([np.ones_like(below), below]), added, check_finite=False)

    def follow(self, target: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """A first-order lag behind a target, where each row lasts this many time constants."""
        return self.lag(np.exp(-spans), -np.expm1(-spans) * target)

    def loss(self, voltage_v: np.ndarray) -> dict[str, float]:
        """How far another model's voltage lies from the set's."""
        error = np.asarray(voltage_v) - self.voltage_v
        return {"rmse_v": self.rmse(error), "largest_v": float(np.abs(error[self.weight > 0]).max())}


def soc_range(source: ParameterSet) -> tuple[float, float]:
    """The valid range within 0 to 1, widened if it is narrow."""
    low, high = source.valid.soc or (0.0, 1.0)
    high = min(max(high, _LEAST_SOC_SPAN), 1.0)
    return max(min(low, high - _LEAST_SOC_SPAN), 0.0), high


def resting_c(source: ParameterSet, settings: Settings) -> float:
    """The temperature of the pack at rest: in the air that was asked for, or else the nearest to a room's."""
    if settings.ambient_c is None:
        return float(np.clip(ROOM_C, *source.valid.temperature_c))
    return float(thermal.rest_c(source.values, settings.ambient_c))


def temperatures_c(source: ParameterSet, rest_c: float) -> list[float]:
    """Resting temperatures that span the valid range. Its top is left to be reached under load."""
    coldest, hottest = source.valid.temperature_c
    ends = (coldest, hottest - _SELF_HEATING_K)
    return [rest_c, *(other for other in ends if abs(other - rest_c) > _NEAR_K and other >= coldest)]


def describe(loss: dict[str, float]) -> str:
    """A loss in words."""
    return f"{1e3 * loss['rmse_v']:.1f} mV RMS and {1e3 * loss['largest_v']:.1f} mV at most"


def ambient_for(source: ParameterSet, rest_c: float) -> float:
    """The air in which the pack rests at this temperature."""
    offset = thermal.rest_c(source.values, 0.0)
    return (rest_c - offset) / (thermal.rest_c(source.values, 1.0) - offset)


def outside_range(source: ParameterSet, rest_c: float) -> tuple[str, ...]:
    """A warning, if the set never met this temperature."""
    coldest, hottest = source.valid.temperature_c
    if coldest - _NEAR_K <= rest_c <= hottest + _NEAR_K:
        return ()
    return (f"{source.label} was fitted from {coldest:.0f} to {hottest:.0f} °C, and not near {rest_c:.0f} °C.",)


def cut_off_v(part: Part) -> float:
    """A voltage under load below which a pack is spent, whatever its chemistry."""
    model, _ = part.as_pack("chosen")
    return round(_CUT_OFF * float(simulation.ocv_curve(model, part.parameter_set.values, np.array([0.5]))[0]), 2)


def probe(part: Part, rests_c: Sequence[float], seed: int, step_s: float = 0.25) -> Probe:
    """A gentle, a middling and a hard flight from each resting temperature. Rows last whole steps."""
    model, _ = part.as_pack("chosen")
    source, random = part.parameter_set, np.random.default_rng(seed)
    high, spent_v = soc_range(source)[1], cut_off_v(part)
    flights = []
    for rest_c in rests_c:
        for cruise in _CRUISES:
            dt_s, current_a = _load(source, cruise, step_s, random)
            trace = simulation.run(model, source.values, dt_s, current_a, ambient_for(source, rest_c), high)
            hottest_c = max(source.valid.temperature_c[1], rest_c) + _NEAR_K
            counts = (trace.voltage_v >= spent_v) & (trace.temperature_c <= hottest_c)
            weight = (dt_s * counts + 1e-9 * (dt_s == 0)) / dt_s.sum()
            flights.append((dt_s, current_a, np.full_like(dt_s, rest_c), *trace[:3], weight))
    joined = Probe(*map(np.concatenate, zip(*flights, strict=True)))
    return joined._replace(weight=joined.weight / joined.weight.sum())


def _load(
    source: ParameterSet, cruise: float, step_s: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Legs about a cruise current, with bursts to the ends of the valid range, and rests."""
    one_c, (low, high) = source.capacity_ah, soc_range(source)
    peak_a = float(np.clip(source.valid.current_a[1], one_c, _MOST_PEAK_C_RATE * one_c))
    cruise_a = max(cruise * peak_a, _LEAST_CRUISE_C_RATE * one_c)
    charging_a = float(np.clip(source.valid.current_a[0], -peak_a, 0))
    rows, left_c = [(0.0, 0.0)], 3600 * one_c * (high - low)
    while True:
        legs = [
            (random.uniform(10, 60), cruise_a * random.uniform(0.5, 1.5)),
            (random.uniform(1, 5), random.uniform(cruise_a, peak_a)),
            (random.uniform(5, 20), cruise_a * random.uniform(0.5, 1.5)),
            (random.uniform(1, 5), charging_a * random.uniform()),
            (random.choice([1, 1, 1, 10, 60]), 0.0),
        ]
        for duration_s, current_a in legs:
            for dt_s in _rows(duration_s, step_s):
                left_c -= current_a * dt_s
                if left_c <= 0:
                    return np.array(rows)[:, 0], np.array(rows)[:, 1]
                rows.append((dt_s, current_a))


def _rows(duration_s: float, step_s: float) -> list[float]:
    """Short rows just after a change of current, and longer ones as it settles."""
    rows, steps, longest = [step_s], 1, math.ceil(_LONGEST_ROW_S / step_s)
    while sum(rows) < duration_s:
        rows.append(steps * step_s)
        steps = min(2 * steps, longest)
    return rows
