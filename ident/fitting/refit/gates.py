"""The reasons to refuse a refit, each as findings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.findings import Finding, finding
from ident.fitting.checks.falls import EARLY, fall_finding
from ident.fitting.data import CampaignLog
from ident.fitting.initial_guess.rough_curves import END_SHARE
from ident.fitting.scoring import Prediction, start_soc
from ident.logs.inspect.segments import end_of_discharge
from ident.models import simulation
from ident.models.base import PRELOAD_S, SOC_GRID, Model, crossing
from ident.parameters import ParameterSet
from ident.verdict.errors import voltage
from ident.verdict.sets import usual_error_v

FULL_SOC, EMPTY_SOC = 0.9, 0.12
MOST_LOSS, MOST_LOSS_PER_CYCLE = 0.06, 0.006  # A hard-worked pack loses this much at most.
# A rested pack regains some capacity, but ageing soon takes that back, and then only the sensors' error is left.
MOST_GAIN, LESS_GAIN_PER_CYCLE, SENSORS_DIFFER = 0.09, 0.002, 0.02
BATCH_RANGE = (0.7, 1.2)
_UNMOVED_RESISTANCE = 0.025  # In e-folds: about what one kelvin does.
_WORSE, _WORSE_CELL_V = 1.05, 0.002  # An error must grow by this factor and this much more to be clearly worse.
_EXPLAINED = 0.7  # A poor refit that leaves more than this share of the error is no better than the current set.
_LOADED_SHARE = 0.2  # Of the largest current.
_RECENT_S = 30.0  # The load that decides the voltage at a fall.


class Measurement(NamedTuple):
    """A capacity that an earlier set of the pack had measured."""

    cycle: int
    capacity_ah: float
    on_bench: bool


def fall_in_flight(model: Model, current: ParameterSet, log: CampaignLog) -> list[Finding]:
    """A fall, against the charge at which the current set shows that voltage under that load."""
    if log.fall is None or log.kind != "flight" or current.battery is None:
        return []
    recent = (log.log.time_s > log.fall.time_s - _RECENT_S) & (log.log.time_s <= log.fall.time_s)
    recent[np.searchsorted(log.log.time_s, log.fall.time_s).clip(max=len(recent) - 1)] = True
    temperature_c, load_a = (float(column[recent].mean()) for column in (log.temperature_c, log.log.current_a))
    loaded_v = simulation.step_response(model, current.values, SOC_GRID, temperature_c, load_a, PRELOAD_S)
    expected_soc = float(crossing(loaded_v, log.fall.cell_v * current.battery.cells_in_series))
    given_ah = log.fall.drawn_ah + (1 - min(start_soc(model, current.values, log), 1)) * current.capacity_ah
    return [fall_finding(log, given_ah, (1 - max(expected_soc, 0)) * current.capacity_ah, "its set expects")]


def partial_discharge(model: Model, current: ParameterSet, log: CampaignLog) -> list[Finding]:
    """Judged by the voltage at both ends, since the charge is what is being measured."""
    source, values = log.log, current.values
    deep = source.drawn_ah >= END_SHARE * source.drawn_ah.max()
    last = np.flatnonzero(deep)[np.argmin(log.bridged(source.voltage_v)[deep])]
    reading = (log.bridged(source.voltage_v)[last], log.temperature_c[last], source.current_a[last])
    first, end = start_soc(model, values, log), simulation.soc_at(model, values, *reading)
    if first >= FULL_SOC and end <= EMPTY_SOC:
        return []
    message = (
        f"A partial discharge: by its voltage, {log.name} runs from SOC {min(first, 1):.2f} to {max(end, 0):.2f}, "
        f"and a capacity test runs from above {FULL_SOC} to below {EMPTY_SOC}."
    )
    return [finding("partial-discharge", log.name, message)]


def unmeasured_curve(current: ParameterSet) -> list[Finding]:
    """Scaling a curve that was never seen near empty would turn a guess into a measurement."""
    if "C_max" not in current.uncertainty.undetermined:
        return []
    message = (
        f"An unmeasured curve: {current.label} was fitted without a discharge to empty, so its curve there is a guess "
        "that a refit would keep."
    )
    return [finding("unmeasured-curve", current.pack, message)]


def unknown_ambient(logs: Sequence[CampaignLog], resistance: float) -> list[Finding]:
    """For logs without any temperature: cold and age cannot be told apart."""
    if not logs or abs(np.log(resistance)) <= _UNMOVED_RESISTANCE:
        return []
    message = (
        f"An unknown ambient: {logs[0].name} shows a resistance that differs by {100 * (resistance - 1):+.0f} %, "
        "and without a temperature that may be the weather as well as the pack."
    )
    return [finding("ambient-unknown", logs[0].name, message)]


def error_limit_v(current: ParameterSet) -> float:
    """The largest RMSE that a set of this batch may have on a log."""
    assert current.battery is not None
    quantity = voltage(current.battery.cells_in_series)
    return min(quantity.limit(usual_error_v(current)), quantity.hopeless)


def worse_fit(
    current: ParameterSet, before: Sequence[Prediction], after: Sequence[Prediction], to_empty: bool
) -> list[Finding]:
    """Worse than the current set on the same logs, or far worse than any set of this pack should be."""
    assert current.battery is not None
    cells, worst = current.battery.cells_in_series, max(before, key=lambda each: each.score.rmse_v or 0).score
    after_v, before_v = (float(np.mean([error_v(each, to_empty) for each in side])) for side in (after, before))
    # A full discharge is fitted for its end, and may pay a little for that elsewhere.
    better_end = to_empty and sum(map(_end_error_v, after)) < sum(map(_end_error_v, before))
    # Any set within the batch's limit will do for a bench test, whose known misfit is left as it is.
    if after_v > max(_WORSE * before_v + _WORSE_CELL_V * cells, error_limit_v(current) * to_empty) and not better_end:
        usual_v, whose = before_v, "for the current set on the same data"
    elif after_v > voltage(cells).hopeless or after_v > max(error_limit_v(current), _EXPLAINED * before_v):
        usual_v, whose = usual_error_v(current), "as is usual for this batch"
    else:
        return []
    message = f"A worse fit: {1e3 * after_v:.0f} mV RMSE, against {1e3 * usual_v:.0f} mV {whose}."
    remedy = "Check the log's pack, temperature and sensors; if the pack has changed this much, fit it anew."
    found = [finding("poor-fit", worst.log, message, remedy)]
    if (worst.mean_v or 0) > error_limit_v(current):
        message = (
            f"In {worst.log} the voltage is {1e3 * (worst.mean_v or 0):.0f} mV below what {current.label} predicts."
        )
        found.append(finding("voltage-low", worst.log, message, evidence=worst.sha256))
    return found


def error_v(prediction: Prediction, under_load_only: bool) -> float:
    """The RMSE. How a pack recovers from empty changes with age, and matters to no flight."""
    assert prediction.predicted_v is not None and prediction.measured_v is not None
    if not under_load_only:
        return prediction.score.rmse_v or 0
    loaded = prediction.current_a > _LOADED_SHARE * prediction.current_a.max()
    return float(np.sqrt(np.nanmean((prediction.predicted_v - prediction.measured_v)[loaded] ** 2)))


def _end_error_v(prediction: Prediction) -> float:
    assert prediction.predicted_v is not None and prediction.measured_v is not None
    end = end_of_discharge(prediction.time_s, prediction.current_a)
    return float(np.nansum((prediction.predicted_v - prediction.measured_v)[end] ** 2))


def unlike_its_batch(current: ParameterSet, log: CampaignLog, factor: float) -> list[Finding]:
    """For a pack that starts from another's set, or from values that were not fitted here."""
    low, high = BATCH_RANGE
    if low <= factor <= high:
        return []
    message = (
        f"An implausible capacity: {current.capacity_ah * factor:.3f} Ah differs by {100 * (factor - 1):+.1f} % from "
        f"its batch, where {100 * (low - 1):+.0f} to {100 * (high - 1):+.0f} % is credible."
    )
    remedy = "Check the current sensor, and that the pack belongs to this batch."
    return [finding("capacity-lost" if factor < 1 else "capacity-grew", log.name, message, remedy, log.sha256)]


def capacity_lost(current: ParameterSet, logs: Sequence[CampaignLog], factor: float, cycle: int) -> list[Finding]:
    """A flight that reaches the knee has shown its usable charge, unless that is early enough to ground the pack."""
    cycles, log = max(cycle - current.cycle, 0), logs[0]
    low = 1 - MOST_LOSS - MOST_LOSS_PER_CYCLE * cycles
    low = min(low, EARLY) if any(each.kind == "flight" and each.fall for each in logs) else low
    if factor >= low:
        return []
    message = (
        f"An implausible capacity: {log.name} shows {current.capacity_ah * factor:.3f} Ah, a loss of "
        f"{100 * (1 - factor):.1f} % in {_cycles(cycles)}, where {100 * (1 - low):.0f} % is credible. "
        "Either the pack is failing or the current sensor reads low."
    )
    return [finding("capacity-lost", log.name, message, evidence=log.sha256)]


def capacity_grew(
    earlier: Sequence[Measurement], log: CampaignLog, capacity_ah: float, margin: float, cycle: int
) -> list[Finding]:
    """Against every earlier measurement, so that small gains cannot add up. `margin` is the new one's, in e-folds."""
    # A capacity from flights scatters too much to hold a later one to.
    for then in reversed([each for each in earlier if each.on_bench] or earlier[-1:]):
        cycles, across = max(cycle - then.cycle, 0), then.on_bench and log.kind == "flight"
        most = max(MOST_GAIN - LESS_GAIN_PER_CYCLE * cycles, SENSORS_DIFFER)
        most = (min(most, 2 * SENSORS_DIFFER) if across else most) + margin
        if (gain := capacity_ah / then.capacity_ah - 1) > most:
            message = (
                f"An implausible capacity: {log.name} shows {capacity_ah:.3f} Ah, which is {100 * gain:.1f} % more "
                f"than {'the bench test' if then.on_bench else 'was measured'} {_cycles(cycles)} before. A pack does "
                "not grow, so a current sensor is probably wrong."
            )
            return [finding("sensors-disagree" if across else "capacity-grew", log.name, message)]
    return []


def older_log(current: ParameterSet, cycle: int) -> list[Finding]:
    """An old capacity must not replace a newer one."""
    if cycle >= current.cycle:
        return []
    message = f"An older log: it is from cycle {cycle}, and {current.label} is from cycle {current.cycle}."
    return [finding("older-log", current.pack, message)]


def _cycles(count: int) -> str:
    return f"{count} cycle{'s' * (count != 1)}"
