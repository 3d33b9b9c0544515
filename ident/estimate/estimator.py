"""One pack's onboard estimator, fed one sample at a time."""

import math
from typing import Any, NamedTuple

import numpy as np

from ident.errors import IdentError
from ident.estimate.filters import Estimate, Filter
from ident.estimate.forecast import ForecastSettings, Remaining, summarise, times_left_s
from ident.estimate.loads import LoadWatch
from ident.estimate.plan import Schedule
from ident.estimate.plant import Sample
from ident.models.base import SOC_LIMITS
from ident.parameters import Z95


class Soc(NamedTuple):
    """An SOC and its 95 % band. Each is a fraction of the capacity, kept between -0.1 and 1.1.

    Attributes:
        soc: The filter's mean.
        soc_low: The lower end of the band.
        soc_high: The upper end of the band.
    """

    soc: Any
    soc_low: Any
    soc_high: Any


def soc_of(estimate: Estimate) -> Soc:
    """The SOC in an estimate, or in each of several."""
    soc, half = estimate.vector[..., 0], Z95 * estimate.deviation[..., 0]
    return Soc(*(np.clip(each, *SOC_LIMITS) for each in (soc, soc - half, soc + half)))


def watch_for(estimator: Filter, settings: ForecastSettings, plan: Schedule | None) -> LoadWatch:
    """A fresh watch on one pack's load."""
    capacity_ah = float(estimator.values["C_max"]) / 3600
    return LoadWatch(capacity_ah, plan, settings.plan_start_s, settings.average_s, settings.spread)


class Estimator:
    """Gives what `replay` and `remaining` give for a whole log, as the samples arrive. `ident.estimator` makes one.

    Args:
        estimator: The filter on the pack's set.
        settings: When flying must end, and what is assumed of the load.
        plan: The flight plan, or None to hold the load's moving average.
        ambient_c: The air's temperature in °C.
        notices: What speaks against the set.

    Attributes:
        notices: What speaks against its results, such as the verdict on a set that is not cleared.
        parasitic_ohm: The parasitic load that is on now, in ohm, or None.
    """

    def __init__(
        self,
        estimator: Filter,
        settings: ForecastSettings,
        plan: Schedule | None,
        ambient_c: float,
        notices: tuple[str, ...] = (),
    ) -> None:
        self.notices = notices
        self._filter, self._settings, self._plan, self._ambient_c = estimator, settings, plan, ambient_c
        self._watch = watch_for(estimator, settings, plan)
        self._carry: Any = None
        self._estimate: Estimate | None = None
        self._first_s = self._last_s = self._current_a = 0.0

    def update(
        self,
        time_s: float,
        current_a: float | None,
        voltage_v: float | None,
        *,
        temperature_c: float | None = None,
        motor_current_a: float | None = None,
    ) -> Soc:
        """Take one sample. A missing reading is None or NaN, and is bridged.

        Args:
            time_s: The sample's time in s, on any clock that does not run backwards.
            current_a: The current in A that has flowed since the last sample, positive on discharge. If it is missing,
                the last one is held.
            voltage_v: The pack's voltage in V. If it is missing, the charge is only counted.
            temperature_c: The pack's temperature in °C. If it is missing, the set's thermal model gives it, or else the
                last one is held.
            motor_current_a: The motor's current in A, positive on discharge, which reveals a parasitic load.

        Returns:
            The SOC after this sample, with its 95 % band.

        Raises:
            IdentError: The time is not finite, or is before that of the last sample.
        """
        if not math.isfinite(time_s) or (self._estimate is not None and time_s < self._last_s):
            raise IdentError(f"A sample at {time_s:g} s cannot follow one at {self._last_s:g} s. Pass them in order.")
        amps, volts, measured_c, motor_a = (
            each if each is not None and math.isfinite(each) else math.nan
            for each in (current_a, voltage_v, temperature_c, motor_current_a)
        )
        self._current_a = self._current_a if math.isnan(amps) else amps
        if self._estimate is None:
            self._first_s = self._last_s = time_s
            self._carry = self._filter.start(self._current_a, volts, self._filter.first_c(measured_c, self._ambient_c))
        sample = Sample(time_s - self._last_s, self._current_a, volts, measured_c)
        self._carry, self._estimate = self._filter.step(self._carry, sample, self._ambient_c)
        self._watch.add(time_s - self._first_s, self._current_a, volts, motor_a)
        self._last_s = time_s
        return Soc(*map(float, soc_of(self._estimate)))

    def remaining(self) -> Remaining:
        """Predict from the latest sample.

        Returns:
            The flying time left in s, and the chance of completing the plan.

        Raises:
            IdentError: There has been no sample yet.
        """
        if self._estimate is None:
            raise IdentError("The estimator has had no sample. Call update() first.")
        demand, ambient_c = self._watch.demand(), np.array([self._ambient_c])
        times_s = times_left_s(self._filter, self._settings, self._plan, self._estimate.at(None), ambient_c, [demand])
        left = summarise(times_s, self._settings, self._plan, np.array([demand.plan_s]))
        return Remaining(*(float(each[0]) for each in left))

    @property
    def parasitic_ohm(self) -> float | None:
        """The parasitic load that is on now, in ohm, or None."""
        siemens = self._watch.parasite.siemens
        return 1 / siemens if siemens else None
