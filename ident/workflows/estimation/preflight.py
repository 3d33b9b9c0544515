"""The day's first question: which packs can fly this flight."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ident.errors import IdentError, StoreError
from ident.estimate.doubts import overload
from ident.estimate.filters import require
from ident.estimate.forecast import ForecastSettings
from ident.estimate.logged import AsLogged
from ident.estimate.preflight import Flight, outlook
from ident.inference.assumptions import GAIN_SPREAD, OFFSET_SPREAD_CELL_V
from ident.inference.predictive import is_as_an_aircraft_reads, tolerated
from ident.inference.scoring import on_the_day
from ident.logs.log import Log
from ident.logs.options import ReadOptions
from ident.logs.read import Source, read_log
from ident.models import simulation
from ident.models.base import Model
from ident.models.registry import model_of
from ident.models.running import Load
from ident.parameters import ParameterSet, Sensor
from ident.store.policy import Policy, policy_of
from ident.store.standing import Standing
from ident.store.store import Store
from ident.support.threads import in_threads
from ident.workflows.estimation.aircraft import Carrier, carrier_of
from ident.workflows.estimation.remaining import schedule_for
from ident.workflows.estimation.replay import SetRef, usual_ambient_c
from ident.workflows.lifecycle.status import as_of_today, standing
from ident.workflows.sets import load_set, refuse_load
from ident.workflows.simulate import check_limits, check_start

COLUMNS = (
    *("pack", "go", "chance", "verdict", "longest_min"),
    *("landing_v", "landing_low_v", "landing_high_v", "landing_soc", "landing_low_soc", "landing_high_soc", "reason"),
)
_RANGE = (0.5, 0.025, 0.975)
_LONGEST_MIN = 7 * 24 * 60
# The share of a shortfall that lasts, up to so many of its sensor's drifts. It is from a real fleet's next weeks.
_DRIFT_SHARE, _MOST_DRIFTS = 0.35, 4.0
_LEAST_C_RATE = 0.02  # A lighter load is probably in kW.


def preflight(
    packs: SetRef | Iterable[SetRef] | None = None,
    *,
    minutes: float | None = None,
    power_w: float | None = None,
    plan: str | Path | None = None,
    loads_from: "Source | None" = None,
    aircraft: str | None = None,
    ambient_c: float | None = None,
    start_voltage_v: float | None = None,
    cutoff_v: float | None = None,
    threshold_soc: float | None = None,
    go_chance: float | None = None,
    strict: bool = False,
    store: str | Path = "fits",
    options: ReadOptions | None = None,
    model: Model | None = None,
) -> pd.DataFrame:
    """Tell which packs can fly a flight, with what chance, and with what left at the landing.

    The load is `power_w`, a `plan` or an earlier flight, or else the aircraft's usual load. With an `aircraft`, watts
    and volts are as that aircraft reads them.

    Args:
        packs: A pack's name or anything else that `load_set` takes, or several. By default every pack in service is
            ranked, the best first.
        minutes: The flight's duration in minutes. By default it is that of the plan or of the earlier flight.
        power_w: The mean power from one pack, in W.
        plan: A flight plan's YAML file.
        loads_from: An earlier flight's log, whose loads are flown again. With a `plan`, they replace the plan's.
        aircraft: The aircraft that will fly.
        ambient_c: The air's temperature in °C. By default it is the fitted temperature nearest to 25 °C.
        start_voltage_v: The whole pack's resting voltage, in V. By default each pack is full.
        cutoff_v: The whole pack's voltage that the flight must stay above, in V. A dip of under 30 s does not count.
        threshold_soc: The SOC that it must land above. By default it is the store's reserve, or 0 if there is a
            `cutoff_v`.
        go_chance: The least chance that a go needs. By default it is the store's policy.
        strict: Whether a pack that is unproven is a no go, as one that is stopped always is.
        store: The folder of the packs, the aircraft's load and the policy.
        options: How to read the earlier flight.
        model: Your own model, if the sets are not for a built-in one.

    Returns:
        A row for each pack, under its name. `chance` is that of ending above the limits, and `go` needs that and the
        `verdict`; `reason` says why not. `longest_min` is the longest flight that has the chance for a go.
        `landing_v` and `landing_soc` are medians, with 95 % ranges as `landing_low_v` to `landing_high_v` and
        `landing_low_soc` to `landing_high_soc`. In a ranking, a pack that the flight does not suit has NaN for its
        numbers. `attrs` has `notices`, and the `minutes`, `cutoff_v`, `threshold_soc` and `go_chance` that were used.

    Raises:
        StoreError: A set that is named cannot be found or read, or the store has no pack.
        LogError: The earlier flight cannot be read.
        IdentError: The flight is not stated or not plausible, or it does not suit a pack that is named.
    """
    require("duration", minutes, 1e-3, _LONGEST_MIN, "Give it in minutes.")
    require("power", power_w, 1e-6, 1e8, "Give what one pack gives, in W.")
    if power_w is not None and (plan is not None or loads_from is not None):
        raise IdentError("The load is given both as a power and as a plan or an earlier flight. Keep one.")
    if minutes is None and plan is None and loads_from is None:
        raise IdentError("The flight is not stated. Give --minutes, a --plan, or an earlier flight with --loads-from.")
    policy = policy_of(store, go_chance=go_chance)
    reserve_soc = (policy.reserve_soc if cutoff_v is None else 0.0) if threshold_soc is None else threshold_soc
    earlier = None if loads_from is None else read_log(loads_from, options)
    asked = _Asked(minutes, power_w, plan, earlier, aircraft, ambient_c, start_voltage_v, cutoff_v, reserve_soc)
    judge = _Judge(asked, policy, strict, store, model)

    refs: list[Any] = [packs] if isinstance(packs, str | Path | ParameterSet) else list(packs or ())
    rows = in_threads(judge.row, refs) if packs is not None else judge.ranking()
    if not rows:
        raise StoreError(f"There is no pack in service in {store}. Name the store with --store, or run 'ident add'.")
    table = pd.DataFrame(rows, columns=COLUMNS, index=[each["pack"] for each in rows])
    notices = dict.fromkeys(text for each in rows for text in each.get("notices", ()))
    flown_min = next(each["minutes"] for each in rows if "minutes" in each)
    table.attrs |= {"minutes": flown_min, "cutoff_v": cutoff_v, "threshold_soc": reserve_soc}
    table.attrs |= {"go_chance": policy.go_chance, "notices": list(notices)}
    return table


@dataclass(frozen=True, eq=False)
class _Asked:
    """A flight as it was stated, in the aircraft's own readings."""

    minutes: float | None
    power_w: float | None
    plan: str | Path | None
    earlier: Log | None
    aircraft: str | None
    ambient_c: float | None
    start_voltage_v: float | None
    cutoff_v: float | None
    reserve_soc: float


@dataclass(frozen=True, eq=False)
class _Judge:
    asked: _Asked
    policy: Policy
    strict: bool
    store: str | Path
    model: Model | None

    def ranking(self) -> list[dict[str, Any]]:
        """One pack that is damaged, or of another size, must not hold up the others."""
        opened, errors = Store(self.store), list[IdentError]()

        def row(pack: str) -> dict[str, Any] | None:
            try:
                ledger = opened.ledger(pack)
                is_left_out = ledger.retirement or ledger.publication().capacity_ah is None
                return None if is_left_out else self.row(opened.load(pack))
            except IdentError as error:
                errors.append(error)
                return {"pack": pack, "go": False, "verdict": None, "reason": str(error)}

        rows = [each for each in in_threads(row, opened.packs()) if each]
        if errors and len(errors) == len(rows):
            raise errors[0]
        return sorted(rows, key=lambda each: (each["go"], each["verdict"] != "stop", *_merit(each)), reverse=True)

    def row(self, ref: SetRef) -> dict[str, Any]:
        fitted = load_set(ref, store=self.store)
        refuse_load(fitted)
        if fitted.battery is None:
            raise IdentError(f"{fitted.label} describes a motor. Name a pack.")
        model, notices = model_of(fitted, self.model), list[str]()
        flight, offset_v = self._flight(fitted, model, notices)
        found = outlook(model, as_of_today(fitted, self.store), flight)
        stands = standing(fitted, store=self.store)
        # Half a draw on each side, since no number of draws makes a flight certain.
        lasts_s, count = np.sort(found.lasts_s), len(found.lasts_s)
        chances = (count - np.arange(count + 1) + 0.5) / (count + 1)
        chance = float(chances[np.searchsorted(lasts_s, flight.duration_s * (1 - 1e-9))])
        reason = self._reason(stands, chance)
        if (
            (seen := fitted.valid.soc)
            and not reason
            and np.median(found.landing_soc) < tolerated(fitted.valid)["soc"][0]
        ):
            notices.append(
                f"{fitted.label} would land below {100 * seen[0]:.0f} % SOC, where no log of its batch has been."
            )
        return {
            "pack": fitted.pack,
            "go": not reason,
            "chance": chance,
            "verdict": stands.clearance,
            "longest_min": float(lasts_s[np.sum(chances >= self.policy.go_chance) - 1] / 60),
            **dict(zip(COLUMNS[5:8], np.quantile(found.landing_v + offset_v, _RANGE), strict=True)),
            **dict(zip(COLUMNS[8:11], np.quantile(found.landing_soc, _RANGE).clip(0), strict=True)),
            "reason": reason,
            "minutes": flight.duration_s / 60,
            "notices": notices,
        }

    def _reason(self, stands: Standing, chance: float) -> str:
        if stands.clearance == "stop" or (self.strict and stands.clearance == "unproven"):
            return f"{stands.verdict} ({stands.findings[0].code})"
        return f"the chance is below {100 * self.policy.go_chance:g} %" * (chance < self.policy.go_chance)

    def _flight(self, fitted: ParameterSet, model: Model, notices: list[str]) -> tuple[Flight, float]:
        """In true units, and the offset of the voltage's reading."""
        asked, carrier = self.asked, carrier_of(fitted, self.asked.aircraft, self.store)
        check_limits(fitted, model, asked.cutoff_v, asked.reserve_soc)
        ambient_c, sensor, soc = usual_ambient_c(fitted, asked.ambient_c), carrier.sensor or Sensor(), 1.0
        if asked.start_voltage_v is not None:
            sensor = on_the_day(sensor, model, fitted.values, asked.start_voltage_v, ambient_c) or sensor
            check_start(fitted, model, resting_v := asked.start_voltage_v - sensor.voltage_offset_v, ambient_c)
            soc = max(simulation.soc_at(model, fitted.values, resting_v, ambient_c), 1e-3)
            full_v = simulation.ocv_curve(model, fitted.values, np.ones(1), ambient_c)[0]
            sensor = _reading_low(sensor, full_v - resting_v)
        nominal_v = float(simulation.ocv_curve(model, fitted.values, np.array([0.5]))[0])
        load, duration_s, spread = self._load(fitted, model, carrier, AsLogged(sensor, nominal_v), notices)
        most_a = float(np.max(load.power_w / nominal_v + load.current_a))
        if most_a < _LEAST_C_RATE * fitted.capacity_ah:
            raise IdentError(
                f"The flight draws at most {most_a:.2g} A from {fitted.label}, which would last for days. "
                "Give the power in W, and not in kW."
            )
        notices += [*overload(fitted, "flight", most_a), *self._assumptions(fitted, carrier, ambient_c)]
        gust = carrier.usual.s_gust if carrier.usual and asked.earlier is None else 0.0  # A log has its own gusts.
        cutoff_v = 0.0 if asked.cutoff_v is None else asked.cutoff_v - sensor.voltage_offset_v
        unknown = _unknown_sensors(fitted, carrier)
        flight = Flight(load, duration_s, spread, gust, *unknown, ambient_c, soc, cutoff_v, asked.reserve_soc)
        return flight, sensor.voltage_offset_v

    def _load(
        self, fitted: ParameterSet, model: Model, carrier: Carrier, logged: AsLogged, notices: list[str]
    ) -> tuple[Load, float, float]:
        """With its duration in s, and how far a flight's own load may be from it."""
        asked, usual, ever = self.asked, carrier.usual, np.array([np.inf])
        duration_s, spread = 60 * (asked.minutes or 0), usual.s_flight if usual else 0.0
        if asked.power_w is not None:
            return Load(ever, np.maximum([logged.power_w(asked.power_w)], 0), np.zeros(1)), duration_s, 0.0
        stated = asked.plan, asked.earlier, ForecastSettings(), asked.aircraft, self.store, fitted, model
        if plan := schedule_for(*stated, logged=True):
            if not (duration_s or plan.complete_s):
                raise IdentError(f"{asked.plan}: has only an open-ended segment. Give the duration with --minutes.")
            notices += plan.notices
            notices += ["No aircraft's usual load is known, so the loads are taken as exact."] * (usual is None)
            return Load(plan.ends_s, plan.power_w, plan.current_a), duration_s or plan.complete_s, spread
        if usual is None:
            lacking = f"The store has no usual load for '{asked.aircraft}', which takes three flights"
            whose = lacking if asked.aircraft else "The load is not stated"
            raise IdentError(f"{whose}. Give --power-w, or the --aircraft whose usual load it is.")
        notices += carrier.notices
        return Load(ever, *np.array([[1 - usual.k], [usual.k / usual.V_0]]) * usual.P_0), duration_s, spread

    def _assumptions(self, fitted: ParameterSet, carrier: Carrier, ambient_c: float) -> list[str]:
        asked, (low_c, high_c) = self.asked, fitted.valid.temperature_c
        coldest_c, warmest_c = tolerated(fitted.valid)["temperature_c"]
        found = {
            f"No temperature was given, so the air is taken to have {ambient_c:.0f} °C.": asked.ambient_c is None,
            "No resting voltage was given, so each pack is taken to be full.": asked.start_voltage_v is None,
            "No aircraft was named, so the ranges allow for any aircraft's sensors.": _is_stranger(fitted, carrier),
            f"The air is outside the {low_c:.0f} to {high_c:.0f} °C that the logs covered, so the chance is a guess.": (
                not coldest_c <= ambient_c <= warmest_c
            ),
        }
        return [text for text, holds in found.items() if holds]


def _reading_low(sensor: Sensor, short_v: float) -> Sensor:
    """A resting voltage a little short of full may be the sensor's drift, which would last to the landing.

    The charge is still taken to be missing too, so this never makes a flight look safer.
    """
    if short_v <= 0 or not sensor.voltage_drift_v:
        return sensor
    low_v = _DRIFT_SHARE * short_v * expit((_MOST_DRIFTS**2 - (short_v / sensor.voltage_drift_v) ** 2) / 2)
    return sensor.model_copy(update={"voltage_offset_v": sensor.voltage_offset_v - low_v})


def _is_stranger(fitted: ParameterSet, carrier: Carrier) -> bool:
    """A set from aircraft's logs knows watts and volts only as those read them, and another may read them otherwise."""
    return carrier.sensor is None and any(each != Sensor() for each in fitted.sensors.values())


def _unknown_sensors(fitted: ParameterSet, carrier: Carrier) -> tuple[float, float]:
    """How far a stranger's gain and its offset in V may be from the set's, as standard deviations."""
    if not (_is_stranger(fitted, carrier) and fitted.battery):
        return 0.0, 0.0
    both = math.sqrt(1 + is_as_an_aircraft_reads(fitted))
    return both * GAIN_SPREAD, both * OFFSET_SPREAD_CELL_V * fitted.battery.cells_in_series


def _merit(row: dict[str, Any]) -> tuple[float, float]:
    """Chances that differ by less than a draw or two rank by the longest flight."""
    return round(row.get("chance", -1), 2), row.get("longest_min", -1)
