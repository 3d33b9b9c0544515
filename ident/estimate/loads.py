"""What the load has been, one sample at a time: its recent mean, the place in the plan, and any parasitic load."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.estimate.gusts import ENDS_S, Gusts, steadiest
from ident.estimate.plan import Schedule
from ident.logs.log import Floats
from ident.models.load import BLOCK_S, Load
from ident.parameters import Z95

_FOR_EVER_S = np.full(len(ENDS_S), np.inf)  # A held load is one segment, whatever else a flight is given.
_TAKE_OFF_RATIO = 3.0  # A load of this many times the mean so far shows that the aircraft was only idling.
_IDLE_C_RATE = 0.1  # Less than this is no flight, and no parasitic load worth the name.
_SENSOR_MISMATCH = 0.04  # Two healthy current sensors may differ by this share.
_SURELY_FLYING = 0.05  # Once this share is drawn the plan has begun, even if its first load never showed.
_FLYING_LOAD = 0.5  # The plan has begun once the load exceeds this share of its first one.
_SMOOTHING_S = 2.0  # The time constant that smooths the currents before they meet the threshold.
_PARASITE_S = 3.0  # An excess must last longer than this to count as a parasitic load.
PARASITE_SPANS, _PARASITE_SPAN_S = 31, 0.99  # Its size is the median of so many means, each over about a second.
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
        self._excess_a = self._current_a = self._from_s = self._lasted_s = self._span_s = self._sum = 0.0
        self._means: deque[float] = deque(maxlen=PARASITE_SPANS)

    def add(self, time_s: float, dt_s: float, current_a: float, motor_a: float, voltage_v: float) -> None:
        """Take one sample. One that lacks a reading changes nothing."""
        if not (math.isfinite(motor_a) and voltage_v > 0):
            return
        share = -math.expm1(-dt_s / _SMOOTHING_S)
        self._excess_a += share * (current_a - motor_a - self._excess_a)
        self._current_a += share * (abs(current_a) - self._current_a)
        threshold_a = self._floor_a + _SENSOR_MISMATCH * self._current_a
        if self._excess_a < (_RELEASE * threshold_a if self._lasted_s else threshold_a):
            self._means.clear()
            self.siemens = self._lasted_s = self._span_s = self._sum = 0.0
            return
        self._from_s = self._from_s if self._lasted_s else time_s
        self._lasted_s, self._span_s = self._lasted_s + dt_s, self._span_s + dt_s
        self._sum += (current_a - motor_a) / voltage_v * dt_s  # The inverse has the same median, and no pole.
        if self._span_s < _PARASITE_SPAN_S:
            return
        self._means.append(self._sum / self._span_s)
        self._sum = self._span_s = 0.0
        median = sorted(self._means)[len(self._means) // 2]
        if self._lasted_s > _PARASITE_S and median * voltage_v > (0 if self.siemens else threshold_a):
            self.siemens = median
            if not self.longest or time_s - self._from_s >= self.longest.until_s - self.longest.from_s:
                self.longest = Parasite(1 / median, self._from_s, time_s)


class Demand(NamedTuple):
    """The load to expect from now on, with an element for each segment. The last segment is held.

    `ends_s` count from now. The factor on a segment's load reaches up to `high`: surely if it is `uniform` about 1,
    and else with a chance of 97.5 %, being log-normal. `gust` is the standard deviation of one block's load, as a
    share. `siemens` is a parasitic load, and `plan_s` the place in the plan.
    """

    ends_s: Floats
    power_w: Floats
    current_a: Floats
    high: Floats
    uniform: bool
    gust: float
    siemens: float
    plan_s: float


class LoadWatch:
    """Follows the motor's load. Without a plan it is one of `usual`, or with none of those its moving average."""

    def __init__(
        self,
        capacity_ah: float,
        plan: Schedule | None,
        usual: Sequence[Load],
        plan_start_s: float | None,
        average_s: float,
        spread: float,
    ) -> None:
        self.parasite = ParasiteWatch(capacity_ah)
        self.began_s = plan_start_s if plan else None
        self._plan, self._usual, self._average_s, self._spread = plan, usual, average_s, spread
        self._idle_a, self._surely_flying_c = _IDLE_C_RATE * capacity_ah, _SURELY_FLYING * 3600 * capacity_ah
        self._time_s: list[float] = []
        self._energy_j, self._charge_c = [0.0], [0.0]
        self.voltage_v = self._smooth_a = self._began_c = 0.0
        self._loaded_s: float | None = None
        self._gusts = [Gusts(each) for each in usual]
        self._first_loaded = int(np.argmax(plan.power_w + plan.current_a > 0)) if plan else 0

    def add(self, time_s: float, current_a: float, voltage_v: float, motor_a: float) -> None:
        """Take one sample. `motor_a` is NaN where it is not measured."""
        if voltage_v > 0:
            self.voltage_v = voltage_v
        if self._time_s:
            dt_s = time_s - self._time_s[-1]
            self.parasite.add(time_s, dt_s, current_a, motor_a, voltage_v)
            own_a = current_a - self.parasite.siemens * self.voltage_v
            self._charge_c.append(self._charge_c[-1] + own_a * dt_s)
            self._energy_j.append(self._energy_j[-1] + own_a * self.voltage_v * dt_s)
            if self.began_s is None and self._is_flying(own_a):
                self.began_s = self._time_s[-1] - (self._plan.starts_s[self._first_loaded] if self._plan else 0.0)
            if self._plan is None and self._usual and self.began_s is not None:
                self._follow(time_s, dt_s, own_a)
        self._time_s.append(time_s)

    def demand(self, share: float = 1.0) -> Demand:
        """What to expect after the latest sample, for a pack that takes this multiple of the plan's loads."""
        if (plan := self._plan) is None:
            return self._unplanned()
        return self._planned(plan._replace(power_w=share * plan.power_w, current_a=share * plan.current_a))

    @property
    def recent_j(self) -> float:
        """The energy that the motor has drawn within the averaging time."""
        now_s = self._time_s[-1]
        return self._mean(self._energy_j, now_s - self._average_s) * min(self._average_s, now_s - self._time_s[0])

    def _follow(self, time_s: float, dt_s: float, current_a: float) -> None:
        """Give the gusts this flight's load, but neither the idling before it nor an earlier flight."""
        self._smooth_a -= math.expm1(-dt_s / _SMOOTHING_S) * (current_a - self._smooth_a)
        if current_a > self._idle_a:
            drawn_c, flown_s = self._charge_c[-1], self._gusts[0].flown_s
            takes_off = drawn_c < self._surely_flying_c and (
                self._smooth_a * flown_s > _TAKE_OFF_RATIO * (drawn_c - self._began_c)
            )
            if takes_off or self._has_landed():
                self._gusts = [Gusts(each) for each in self._usual]
                self.began_s, self._began_c = time_s - dt_s, self._charge_c[-2]
            self._loaded_s = time_s
        for each in self._gusts if self.voltage_v else ():
            each.add(dt_s, current_a, self.voltage_v)

    def _has_landed(self) -> bool:
        """A pause is part of a stop-and-go load, until it has lasted longer than the flight before it."""
        if self.began_s is None or self._loaded_s is None:
            return True
        return self._time_s[-1] - self._loaded_s > max(self._loaded_s - self.began_s, self._average_s)

    def _unplanned(self) -> Demand:
        now_s, siemens, grounded = self._time_s[-1], self.parasite.siemens, self._has_landed()
        began_s, ones = self._time_s[0] if self.began_s is None else self.began_s, np.ones(len(ENDS_S))
        if not self._usual or (grounded and not self._usual[0].P_0):
            power_w = max(self._mean(self._energy_j, max(began_s, now_s - self._average_s)), 0.0) * ones
            return Demand(_FOR_EVER_S, power_w, 0 * ones, (1 + self._spread) * ones, True, 0.0, siemens, 0.0)
        recent = [self._mean(total, max(began_s, now_s - BLOCK_S)) for total in (self._energy_j, self._charge_c)]
        found = (Gusts(self._usual[0]) if grounded else steadiest(self._gusts)).outlook(*recent)
        high = 1 + Z95 * np.minimum(found.deviation, 1.0)
        return Demand(ENDS_S, found.power_w, found.current_a, high, False, min(found.gust, 1.0), siemens, 0.0)

    def _planned(self, plan: Schedule) -> Demand:
        now_s, spread = self._time_s[-1], self._spread
        plan_s = 0.0 if self.began_s is None else max(now_s - self.began_s, 0.0)
        index = min(bisect_right(plan.ends_s, plan_s), len(plan.ends_s) - 1)
        flown_s = min(plan_s - plan.starts_s[index], self._average_s)
        planned, factors = plan.power_w[index] + plan.current_a[index], np.ones(len(plan.ends_s))
        high = (1 + spread) * factors
        if flown_s > 0 and planned > 0:
            measured = self._mean(self._energy_j if plan.power_w[index] else self._charge_c, now_s - flown_s)
            # A glide must not promise that the rest of the segment is free.
            factors[index] = max(1 + (measured / planned - 1) * flown_s / (flown_s + _PLAN_WEIGHT_S), 1 - spread)
        loads = (plan.ends_s - plan_s, factors * plan.power_w, factors * plan.current_a)
        return Demand(*loads, high, True, 0.0, self.parasite.siemens, plan_s)

    def _is_flying(self, current_a: float) -> bool:
        if self._plan is None:
            return current_a > self._idle_a
        if self._charge_c[-1] > self._surely_flying_c:
            return True
        index = self._first_loaded
        power_w = self._plan.power_w[index]
        load = current_a * (self.voltage_v if power_w else 1)
        return bool(load > _FLYING_LOAD * (power_w + self._plan.current_a[index]))

    def _mean(self, total: list[float], since_s: float) -> float:
        row = max(bisect_right(self._time_s, since_s) - 1, 0)
        span_s = self._time_s[-1] - self._time_s[row]
        return (total[-1] - total[row]) / span_s if span_s > 0 else 0.0
