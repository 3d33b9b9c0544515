"""One pack's onboard estimator, fed one sample at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ident.errors import IdentError
from ident.estimate import doubts
from ident.estimate.filters import Beliefs, Estimate, Filter
from ident.estimate.forecast import EVERY_S, ForecastSettings, Remaining, alarm_in_s, summarise, times_left_s
from ident.estimate.gusts import UNKNOWN
from ident.estimate.loads import LoadWatch
from ident.estimate.plan import Schedule
from ident.estimate.plant import CAPACITY, Sample
from ident.models.base import SOC_LIMITS
from ident.models.load import Load
from ident.parameters import Z95, ParameterSet, Sensor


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


def factors_of(estimator: Filter, estimate: Estimate, names: Sequence[str]) -> dict[str, Any]:
    """The capacity in Ah and the factors on other parameters, with the ends of their 95 % bands, by column name."""
    plant, columns = estimator.plant, {}
    for name in names:
        mean, deviation = (part[..., plant.factor_rows][..., plant.factors.index(name)] for part in estimate[:2])
        unit, scale = ("ah", float(estimator.values["C_max"]) / 3600) if name == CAPACITY else ("factor", 1.0)
        for edge, sigmas in (("", 0), ("_low", -Z95), ("_high", Z95)):
            columns[f"{name}{edge}_{unit}"] = scale * np.exp(mean + sigmas * deviation)
    return columns


def watch_for(estimator: Filter, settings: ForecastSettings, plan: Schedule | None, usual: Load | None) -> LoadWatch:
    """A fresh watch on one pack's load."""
    loads = ((usual,) if usual else UNKNOWN) if settings.learn_load else ()
    capacity_ah = float(estimator.values["C_max"]) / 3600
    return LoadWatch(capacity_ah, plan, loads, settings.plan_start_s, settings.average_s, settings.spread)


class Estimator:
    """Gives what `replay` and `remaining` give for a whole log, as the samples arrive. `ident.estimator` makes one.

    Args:
        fitted: The pack's set.
        estimator: The filter on that set.
        settings: When flying must end, and what is assumed of the load.
        plan: The flight plan, or None to predict the load from the flight so far.
        ambient_c: The air's temperature in °C.
        notices: What speaks against the sets.
        usual: The aircraft's load, if it is known.
        sensor: The corrections of the aircraft's sensors. Their lag is not applied, as it needs later samples.

    Attributes:
        alarm: Whether the alarm has come.
        alarm_s: When it came, in s from the first sample, or None.
        notices: What speaks against the results so far, such as the verdict on a set that is not cleared.
        parasitic_ohm: The parasitic load that is on now, in ohm, or None.
        tracked: The capacity, the resistance and any other tracked parameter, as this flight has corrected them.
    """

    def __init__(
        self,
        fitted: ParameterSet,
        estimator: Filter,
        settings: ForecastSettings,
        plan: Schedule | None,
        ambient_c: float,
        *,
        notices: tuple[str, ...] = (),
        usual: Load | None = None,
        sensor: Sensor | None = None,
    ) -> None:
        self._fitted, self._notices, self._sensor = fitted, notices, sensor or Sensor()
        self._filter, self._plan, self._ambient_c = estimator, plan, ambient_c
        self._settings = settings.for_sensor(sensor)
        self._watch, self._ranges = watch_for(estimator, settings, plan, usual), doubts.RangeWatch(fitted)
        self._carry: Any = None
        self._estimate: Estimate | None = None
        self._first_s = self._last_s = self._current_a = 0.0
        self._predicted_s, self._due_s = -math.inf, math.inf

    def __repr__(self) -> str:
        state = "no sample yet" if self._estimate is None else f"SOC {100 * soc_of(self._estimate).soc:.1f} %"
        return f"<Estimator {self._fitted.label}: {state}>"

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
        gain, offset_a = self._sensor.current_gain, self._sensor.current_offset_a
        self._current_a = self._current_a if math.isnan(amps) else gain * amps + offset_a
        volts = volts - self._sensor.voltage_offset_v if volts > 0 else volts
        if self._estimate is None:
            self._first_s = self._last_s = time_s
            self._carry = self._filter.start(self._current_a, volts, self._filter.first_c(measured_c, self._ambient_c))
        sample = Sample(time_s - self._last_s, self._current_a, volts, measured_c)
        self._carry, self._estimate = self._filter.step(self._carry, sample, self._ambient_c)
        self._watch.add(time_s - self._first_s, self._current_a, volts, motor_a)
        self._last_s = time_s
        if time_s - self._first_s >= doubts.SETTLE_S:
            self._ranges.add(np.array([time_s]), np.array([self._current_a]), self._estimate.at(None))
        return Soc(*map(float, soc_of(self._estimate)))

    def remaining(self) -> Remaining:
        """Predict from the latest sample.

        Returns:
            The flying time left in s, and the chance of completing the plan.

        Raises:
            IdentError: There has been no sample yet.
        """
        beliefs = Beliefs(self._latest().at(None), self._filter.covariance(self._carry)[None])
        demand, now_s = self._watch.demand(), self._last_s - self._first_s
        times_s = times_left_s(self._filter, self._settings, beliefs, np.array([self._ambient_c]), [demand])
        if self._due_s > now_s > 0:
            self._predicted_s, self._due_s = now_s, now_s + float(alarm_in_s(times_s, self._settings)[0])
        left = summarise(times_s, self._settings, self._plan, np.array([demand.plan_s]))
        return Remaining(*(float(each[0]) for each in left))

    @property
    def alarm_s(self) -> float | None:
        """When the alarm came, in s from the first sample, or None. Ask after each sample: it predicts every 5 s."""
        now_s = self._last_s - self._first_s
        if self._due_s > now_s >= max(self._predicted_s, 0) + EVERY_S:
            self.remaining()
        return self._due_s if self._due_s <= now_s else None

    @property
    def alarm(self) -> bool:
        """Whether the alarm has come. Once it has, it stays."""
        return self.alarm_s is not None

    @property
    def tracked(self) -> dict[str, float]:
        """`capacity_ah`, `resistance_factor` and the other tracked parameters, with their bands as in `replay`."""
        found = factors_of(self._filter, self._latest(), self._filter.plant.factors)
        return {name: float(value) for name, value in found.items()}

    @property
    def notices(self) -> tuple[str, ...]:
        """What speaks against the results so far."""
        found = [*self._notices, *doubts.of_set(self._fitted, self._filter), *self._ranges.notices()]
        if self._estimate is not None and self._last_s - self._first_s >= doubts.SETTLE_S:
            found += doubts.misfit(self._fitted, self._filter, abs(self._estimate.vector[-1]))
            found += doubts.pulled(self._fitted, self._filter, self._estimate.vector)
        return tuple(found)

    @property
    def parasitic_ohm(self) -> float | None:
        """The parasitic load that is on now, in ohm, or None."""
        siemens = self._watch.parasite.siemens
        return 1 / siemens if siemens else None

    def _latest(self) -> Estimate:
        if self._estimate is None:
            raise IdentError("The estimator has had no sample. Call update() first.")
        return self._estimate
