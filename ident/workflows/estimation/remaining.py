"""Remaining flying time along a recorded flight, and the estimator that gives it sample by sample."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ident.errors import IdentError
from ident.estimate.doubts import SOC_MARGIN
from ident.estimate.estimator import Estimator, soc_of, watch_for
from ident.estimate.filters import Beliefs, FilterSettings, require
from ident.estimate.forecast import EVERY_S, ForecastSettings, alarm_in_s, alarm_time_s, summarise, times_left_s
from ident.estimate.loads import Parasite
from ident.estimate.plan import Schedule, read_schedule
from ident.estimate.truth import MOST_TRUE_SOC, TRUTH_COLUMN, crossing_s, sustained_v
from ident.logs.log import Floats, Log
from ident.logs.options import ReadOptions
from ident.logs.read import Source, read_log
from ident.models import load, simulation
from ident.models.base import Model
from ident.store.store import Store
from ident.workflows.estimation.replay import Replayed, SetRef, filter_for, run_filter, sensor_of, usual_ambient_c
from ident.workflows.lifecycle.status import verdict_notices
from ident.workflows.sets import load_set

MOTOR_COLUMN = "motor_current_a"
_MOST_PREDICTIONS = {"unscented": 5000, "sampling": 60}  # A longer log gets them less often, which bounds the work.
_LOWEST_CUTOFF = 0.5  # Of the empty pack's resting voltage. A lower cut-off is probably that of one cell.
_PLAN_CURRENT_RATIO = 1.3  # A plan may draw this multiple of the highest fitted current without a notice.


@dataclass(frozen=True, eq=False)
class Forecast:
    """Predictions along a flight, with times from its first row.

    Attributes:
        table: A row for each prediction. It has `time_s`, the time left as `earliest_s`, `median_s` and `latest_s`,
            `completion` (the chance of finishing the plan, or NaN without one), and the deciding `pack` with its `soc`
            and its latest reading `voltage_v`.
        alarm_s: When the alarm came, in s, or None if it did not.
        packs: The label of each pack's set, numbered where one is used twice.
        parasites: For each of `packs`, the parasitic load that lasted longest, or None.
        notices: What was assumed, and what speaks against the result.
        limits: The SOC as a fraction, and the voltage in V, at which flying ends. Either may be 0.
        truth_s: When a pack really reached a limit, in s, by its measured voltage or its `true_soc` column. It is None
            if the logs do not show that.
    """

    table: pd.DataFrame
    alarm_s: float | None
    packs: tuple[str, ...]
    parasites: tuple[Parasite | None, ...]
    notices: tuple[str, ...]
    limits: tuple[float, float] = (0.0, 0.0)
    truth_s: float | None = None

    @property
    def last(self) -> dict[str, Any]:
        """The last row of `table`, by column."""
        return self.table.tail(1).to_dict("records")[0]


def remaining(
    parameter_set: SetRef | Sequence[SetRef],
    log: "Source | Sequence[Source]",
    *,
    plan: str | Path | None = None,
    loads_from: "Source | None" = None,
    at_s: float | None = None,
    motor_current: str | None = None,
    store: str | Path = "fits",
    ambient_c: float | None = None,
    aircraft: str | None = None,
    options: ReadOptions | Sequence[ReadOptions] | None = None,
    model: Model | None = None,
    **settings: Any,
) -> Forecast:
    """Predict the flying time left along a log. With several packs, the lowest decides.

    The load to come is the plan's or the earlier flight's, or else it is predicted from the flight so far.

    Args:
        parameter_set: The pack's set, or a list with one for each pack. Each is `PACK`, `PACK@3`, a file, or a
            `ParameterSet`.
        log: The pack's log as `read_log` takes it, or a list in the order of the sets.
        plan: A flight plan's YAML file, with the loads on one pack.
        loads_from: An earlier flight. Its mean power replaces the load of each segment that it flew. Without a `plan`,
            it is the plan.
        at_s: The time of the last prediction, in s from the first row. By default it is the end of the shortest log.
        motor_current: The column of the motor's current, which reveals a parasitic load. By default it is
            `motor_current_a`, if the log has that.
        store: The folder in which packs are looked up.
        ambient_c: The air's temperature in °C. The default is that of `replay`.
        aircraft: The aircraft whose sensors wrote the log. The set's corrections for them are applied, and the store's
            load for that aircraft is used if there is no plan.
        options: How to read the logs, or a list with one for each. The first also applies to `loads_from`.
        model: Your own model, if the set is not for a built-in one.
        **settings: Those of `replay`, and the fields of `ident.estimate.forecast.ForecastSettings`: `threshold_soc`,
            `cutoff_v`, `spread`, `method` ("unscented" or "sampling"), `samples`, `average_s`, `plan_start_s`,
            `alarm_s`, `risk` and `learn_load`.

    Returns:
        The predictions, the time of the alarm, and any parasitic loads.

    Raises:
        StoreError: A set cannot be found or read.
        LogError: A log cannot be read.
        IdentError: The sets and logs do not pair up, the plan or a setting is wrong, `at_s` is outside a log, the
            cut-off does not suit a pack, the motor's column is missing, or `replay` would refuse a log.
    """
    filtering, forecasting = split_settings(settings)
    sets, logs = _listed(parameter_set), _listed(log)
    readings = _listed(options, len(logs))
    if not len(sets) == len(logs) == len(readings) > 0:
        raise IdentError(f"There are {len(sets)} set(s) for {len(logs)} log(s). Give one of each for every pack.")
    require("time of the prediction", at_s, 0, 1e9, "Give it in s from the log's first row.")
    schedule = read_schedule(plan, None if loads_from is None else read_log(loads_from, readings[0]))
    columns: dict[str, Any] = {motor_current or MOTOR_COLUMN: "current", TRUTH_COLUMN: "plain"}
    flown = [with_motor(read_log(*each, extra=columns), motor_current) for each in zip(logs, readings, strict=True)]
    for read in flown:
        if at_s is not None and at_s > read.time_s[-1]:
            raise IdentError(
                f"{read.name}: lasts {read.time_s[-1]:g} s, so it has no {at_s:g} s. Choose an earlier time."
            )
    time_s = prediction_times_s(flown, forecasting, at_s)
    packs = [
        run_filter(load_set(ref, store=store), read, filtering, model, ambient_c, aircraft, time_s)
        for ref, read in zip(sets, flown, strict=True)
    ]
    usual, of_load = usual_load(None if schedule else aircraft, store)
    found = forecast(packs, forecasting, schedule, usual, time_s)
    verdicts = (notice for each in packs for notice in verdict_notices(each.fitted, store))
    return replace(found, notices=(*verdicts, *of_load, *found.notices), truth_s=measured_end_s(flown, forecasting))


def _listed(given: Any, count: int = 1) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given] * count


def estimator(
    parameter_set: SetRef,
    *,
    plan: str | Path | None = None,
    loads_from: "Source | None" = None,
    store: str | Path = "fits",
    ambient_c: float | None = None,
    aircraft: str | None = None,
    model: Model | None = None,
    **settings: Any,
) -> Estimator:
    """Make one pack's estimator, which takes samples as they arrive.

    Args:
        parameter_set: The pack's set: `PACK`, `PACK@3`, a file, or a `ParameterSet`.
        plan: A flight plan's YAML file, with the loads on one pack.
        loads_from: An earlier flight. Its mean power replaces the load of each segment that it flew. Without a `plan`,
            it is the plan.
        store: The folder in which packs are looked up.
        ambient_c: The air's temperature in °C. By default it is the fitted temperature nearest to 25 °C.
        aircraft: The aircraft whose sensors give the samples. It is used as in `remaining`, but without a sensor's lag.
        model: Your own model, if the set is not for a built-in one.
        **settings: Those of `remaining`.

    Returns:
        An estimator to feed with `update` and to ask with `remaining` and `alarm`.

    Raises:
        StoreError: The set cannot be found or read.
        LogError: The earlier flight cannot be read.
        IdentError: The plan, the aircraft or a setting is wrong, or the set is a motor's.
    """
    filtering, forecasting = split_settings(settings)
    fitted = load_set(parameter_set, store=store)
    schedule = read_schedule(plan, None if loads_from is None else read_log(loads_from))
    air_c, (usual, of_load) = usual_ambient_c(fitted, ambient_c), usual_load(None if schedule else aircraft, store)
    onboard, notices = filter_for(fitted, filtering, model), (*verdict_notices(fitted, store), *of_load)
    sensor = sensor_of(fitted, aircraft)
    return Estimator(fitted, onboard, forecasting, schedule, air_c, notices=notices, usual=usual, sensor=sensor)


def usual_load(aircraft: str | None, store: str | Path) -> tuple[load.Load | None, list[str]]:
    """An aircraft's load if the store has it, with the verdict on its set unless that is cleared."""
    found = Store(store).current(load.set_name(aircraft)) if aircraft else None
    if found is None or not found.is_load:
        return None, []
    values: Any = load_set(found).values
    return load.Load(*(values[name] for name in load.Load._fields)), list(verdict_notices(found, store))


def split_settings(settings: Mapping[str, Any]) -> tuple[FilterSettings, ForecastSettings]:
    """Keyword arguments, sorted between the filter and the forecast."""
    own = {each.name for each in fields(ForecastSettings)}
    return (
        FilterSettings(**{name: value for name, value in settings.items() if name not in own}),
        ForecastSettings.stating(**{name: value for name, value in settings.items() if name in own}),
    )


def with_motor(log: Log, stated: str | None) -> Log:
    """The log with its motor current, if it has one, under the usual name and with the battery's sign."""
    if (motor_a := log.extra.get(stated or MOTOR_COLUMN)) is None:
        if stated:
            raise IdentError(f"{log.name}: has no column '{stated}'. Name the motor's current as the file does.")
        return log
    sign = -1 if np.nansum(motor_a * log.current_a) < 0 else 1
    return replace(log, extra={**log.extra, MOTOR_COLUMN: sign * motor_a})


def prediction_times_s(logs: Sequence[Log], settings: ForecastSettings, until_s: float | None = None) -> Floats:
    """Regular times, by default up to the end of the shortest log."""
    until_s = min(float(each.time_s[-1]) for each in logs) if until_s is None else until_s
    every_s = max(EVERY_S, np.ceil(until_s / _MOST_PREDICTIONS[settings.method]))
    # Not before every pack's filter has had a second reading: the first only sets its starting guess.
    first_s = max(every_s, *(each.time_s[np.argmax(each.time_s > 0)] for each in logs))
    return np.append(np.arange(first_s, until_s, every_s), until_s)


def measured_end_s(logs: Sequence[Log], settings: ForecastSettings) -> float | None:
    """When the first log reached a limit by its own columns, with no model."""
    (soc, cutoff_v), ends_s = settings.limits, []
    for log in logs:
        if cutoff_v:
            ends_s.append(crossing_s(*sustained_v(log), cutoff_v))
        if (column := log.extra.get(TRUTH_COLUMN)) is not None and np.nanmax(column, initial=0) <= MOST_TRUE_SOC:
            ends_s.append(crossing_s(log.time_s[np.isfinite(column)], column[np.isfinite(column)], soc))
    return min((each for each in ends_s if each is not None), default=None)


def forecast(
    packs: Sequence[Replayed],
    settings: ForecastSettings,
    plan: Schedule | None,
    usual: load.Load | None,
    time_s: Floats,
) -> Forecast:
    """Predict at the times that the filters were run for, from what each pack's filter and load had shown by then."""
    labels = [each.fitted.label for each in packs]
    names = [f"{label} ({k})" if labels.count(label) > 1 else label for k, label in enumerate(labels, 1)]
    times_s, socs, plan_s, parasites = zip(
        *(_one_pack(each, settings, plan, usual, time_s) for each in packs), strict=True
    )
    left = summarise(np.min(times_s, axis=0), settings, plan, np.min(plan_s, axis=0))
    lowest = np.lexsort((socs, np.median(times_s, axis=2)), axis=0)[0]
    volts = [each.log.voltage_v[each.rows] + (each.sensor.voltage_offset_v if each.sensor else 0) for each in packs]
    own = {name: np.array(each)[lowest, np.arange(len(time_s))] for name, each in (("soc", socs), ("voltage_v", volts))}
    notices = [
        f"{name}: {notice}" if len(packs) > 1 else notice
        for name, each in zip(names, packs, strict=True)
        for notice in (*each.notices, *_doubts(each, settings, plan))
    ]
    return Forecast(
        pd.DataFrame({"time_s": time_s, **left._asdict(), "pack": np.array(names)[lowest], **own}),
        alarm_time_s(time_s, alarm_in_s(np.min(times_s, axis=0), settings)),
        tuple(names),
        parasites,
        tuple(notices),
        settings.limits,
    )


def _one_pack(
    pack: Replayed, settings: ForecastSettings, plan: Schedule | None, usual: load.Load | None, time_s: Floats
) -> tuple[Floats, Floats, Floats, Parasite | None]:
    log, watch, demands, fed = pack.log, watch_for(pack.filter, settings, plan, usual), [], 0
    motor_a = log.extra.get(MOTOR_COLUMN, np.full(len(log), np.nan))
    samples = np.column_stack([log.time_s, log.current_a, log.voltage_v, motor_a])
    rows = pack.rows
    for row in rows:
        for sample in samples[fed : row + 1].tolist():
            watch.add(*sample)
        demands.append(watch.demand())
        fed = row + 1
    estimates, age_s = pack.estimate.at(rows), time_s - log.time_s[rows]
    beliefs = Beliefs(estimates, pack.covariance)
    times_s = times_left_s(pack.filter, settings.for_sensor(pack.sensor), beliefs, pack.ambient_c[rows], demands)
    plan_s = np.array([each.plan_s for each in demands]) + age_s
    return np.maximum(times_s - age_s[:, None], 0), soc_of(estimates).soc, plan_s, watch.parasite.longest


def _doubts(pack: Replayed, settings: ForecastSettings, plan: Schedule | None) -> list[str]:
    fitted, (soc, cutoff_v), doubts = pack.fitted, settings.limits, []
    empty_v, half_v, full_v = simulation.ocv_curve(pack.filter.plant.model, fitted.values, np.array([0, 0.5, 1.0]))
    if cutoff_v and not _LOWEST_CUTOFF * empty_v <= cutoff_v < full_v:
        raise IdentError(
            f"The cut-off of {cutoff_v:g} V does not suit {fitted.label}, which rests between {empty_v:.2f} V and "
            f"{full_v:.2f} V. Give the whole pack's voltage."
        )
    if not cutoff_v and fitted.valid.soc and soc < fitted.valid.soc[0] - SOC_MARGIN:
        doubts.append(f"{fitted.label} was fitted down to SOC {fitted.valid.soc[0]:.2f}, which is above the threshold.")
    allowed_a = _PLAN_CURRENT_RATIO * fitted.valid.current_a[1]
    if plan and (most_a := np.max(plan.power_w / half_v + plan.current_a)) > allowed_a:
        doubts.append(
            f"The plan draws up to {most_a:.3g} A, and {fitted.label} was fitted up to "
            f"{fitted.valid.current_a[1]:.3g} A. Check that it gives the load on one pack."
        )
    return doubts
