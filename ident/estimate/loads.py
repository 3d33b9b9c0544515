"""What the load has been, one sample at a time: its recent mean, the place in the plan, and any parasitic load."""

import math
from bisect import bisect_right, insort
from typing import NamedTuple

import numpy as np

from ident.estimate.plan import Schedule

_IDLE_C_RATE = 0.1  # Less than this is no flight, and no parasitic load worth the name.
_SENSOR_MISMATCH = 0.04  # Two healthy current sensors may differ by this share.
_SURELY_FLYING = 0.05  # Once this share is drawn the plan has begun, even if its first load never showed.
_FLYING_LOAD = 0.5  # The plan has begun once the load exceeds this share of its first one.
_SMOOTHING_S = 2.0  # The time constant that smooths the currents before they meet the threshold.
_CONFIRM_S = 3.0  # An excess must last this long to count as a parasitic load.
_RELEASE = 0.5  # Hysteresis: an excess has ended once it is below this share of the threshold.
_PLAN_WEIGHT_S = 10.0  # After this long in a segment, its measured load counts as much as its planned one.


class Parasite(NamedTuple):
    """A load that the motor does not draw.

    Attributes:
        ohm: Its resistance in ohm: the median of the voltage over the battery's current less the motor's.
        from_s: When it was first seen, in s from the first sample.
        until_s: When it was last seen, in s from the first sample.
    """

    ohm: float
    from_s: float
    until_s: float


class ParasiteWatch:
    """Hogge's detector: a threshold on battery less motor current, and then the running median of V / (i - i_m)."""

    def __init__(self, capacity_ah: float) -> None:
        self.longest: Parasite | None = None
        self.siemens = 0.0
        self._floor_a = _IDLE_C_RATE * capacity_ah
        self._excess_a = self._current_a = self._from_s = 0.0
        self._seen: list[float] = []

    def add(self, time_s: float, dt_s: float, current_a: float, motor_a: float, voltage_v: float) -> None:
        """Take one sample. One that lacks a reading changes nothing."""
        if not (math.isfinite(motor_a) and voltage_v > 0):
            return
        share = -math.expm1(-dt_s / _SMOOTHING_S)
        self._excess_a += share * (current_a - motor_a - self._excess_a)
        self._current_a += share * (abs(current_a) - self._current_a)
        threshold_a = self._floor_a + _SENSOR_MISMATCH * self._current_a
        if self._excess_a < (_RELEASE * threshold_a if self._seen else threshold_a):
            self._seen, self.siemens = [], 0.0
            return
        if not self._seen:
            self._from_s = time_s
        insort(self._seen, (current_a - motor_a) / voltage_v)  # The inverse has the same median, and no pole.
        median = self._seen[len(self._seen) // 2]
        if time_s - self._from_s >= _CONFIRM_S and median * voltage_v > (0 if self.siemens else threshold_a):
            self.siemens = median
            if not self.longest or time_s - self._from_s >= self.longest.until_s - self.longest.from_s:
                self.longest = Parasite(1 / median, self._from_s, time_s)


class Demand(NamedTuple):
    """The load to expect: the schedule from `plan_s` on, with its present segment times `present`, and a leak."""

    plan_s: float
    present: float
    siemens: float


class LoadWatch:
    """Follows the motor's load. Without a plan, the schedule is 1 W for ever, and `present` the mean power."""

    def __init__(
        self, capacity_ah: float, plan: Schedule | None, plan_start_s: float | None, average_s: float, spread: float
    ) -> None:
        self.parasite = ParasiteWatch(capacity_ah)
        self.began_s = plan_start_s if plan else None
        self._plan, self._average_s, self._spread = plan, average_s, spread
        self._idle_a, self._surely_flying_c = _IDLE_C_RATE * capacity_ah, _SURELY_FLYING * 3600 * capacity_ah
        self._time_s: list[float] = []
        self._energy_j, self._charge_c = [0.0], [0.0]
        self._voltage_v = 0.0
        self._first_loaded = int(np.argmax(plan.power_w + plan.current_a > 0)) if plan else 0

    def add(self, time_s: float, current_a: float, voltage_v: float, motor_a: float) -> None:
        """Take one sample. `motor_a` is NaN where it is not measured."""
        if voltage_v > 0:
            self._voltage_v = voltage_v
        if self._time_s:
            dt_s = time_s - self._time_s[-1]
            self.parasite.add(time_s, dt_s, current_a, motor_a, voltage_v)
            own_a = current_a - self.parasite.siemens * self._voltage_v
            self._charge_c.append(self._charge_c[-1] + own_a * dt_s)
            self._energy_j.append(self._energy_j[-1] + own_a * self._voltage_v * dt_s)
            if self.began_s is None and self._is_flying(own_a):
                self.began_s = self._time_s[-1] - (self._plan.starts_s[self._first_loaded] if self._plan else 0.0)
        self._time_s.append(time_s)

    def demand(self) -> Demand:
        """What to expect after the latest sample."""
        now_s, plan, siemens = self._time_s[-1], self._plan, self.parasite.siemens
        if plan is None:
            began_s = self._time_s[0] if self.began_s is None else self.began_s
            return Demand(0.0, max(self._mean(self._energy_j, max(began_s, now_s - self._average_s)), 0.0), siemens)
        plan_s = 0.0 if self.began_s is None else max(now_s - self.began_s, 0.0)
        index = min(bisect_right(plan.ends_s, plan_s), len(plan.ends_s) - 1)
        flown_s = min(plan_s - plan.starts_s[index], self._average_s)
        planned = plan.power_w[index] + plan.current_a[index]
        if flown_s <= 0 or planned == 0:
            return Demand(plan_s, 1.0, siemens)
        measured = self._mean(self._energy_j if plan.power_w[index] else self._charge_c, now_s - flown_s)
        ratio = 1 + (measured / planned - 1) * flown_s / (flown_s + _PLAN_WEIGHT_S)
        # A glide must not promise that the rest of the segment is free.
        return Demand(plan_s, max(ratio, 1 - self._spread), siemens)

    def _is_flying(self, current_a: float) -> bool:
        if self._plan is None:
            return current_a > self._idle_a
        if self._charge_c[-1] > self._surely_flying_c:
            return True
        index = self._first_loaded
        power_w = self._plan.power_w[index]
        load = current_a * (self._voltage_v if power_w else 1)
        return bool(load > _FLYING_LOAD * (power_w + self._plan.current_a[index]))

    def _mean(self, total: list[float], since_s: float) -> float:
        row = max(bisect_right(self._time_s, since_s) - 1, 0)
        span_s = self._time_s[-1] - self._time_s[row]
        return (total[-1] - total[row]) / span_s if span_s > 0 else 0.0
