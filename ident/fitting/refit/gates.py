"""The reasons to refuse a refit. Each function gives its reasons as sentences."""

from collections.abc import Sequence

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.initial_guess.rough_curves import END_SHARE
from ident.fitting.scoring import Prediction, start_soc
from ident.logs.inspect.segments import end_of_discharge
from ident.models import simulation
from ident.models.base import Model
from ident.parameters import ParameterSet

FULL_SOC, EMPTY_SOC = 0.9, 0.12
# A rested pack regains some capacity, and a hard-worked one loses this much at most.
MOST_GAIN, MOST_LOSS, MOST_LOSS_PER_CYCLE = 0.09, 0.06, 0.006
HOPELESS_V = 0.1  # Per cell. A worn cell's curve strays by half of this from its new one.
BATCH_RANGE = (0.7, 1.2)


def cell_count(model: Model, current: ParameterSet, log: CampaignLog) -> list[str]:
    """A voltage above the pack's full one, or far more charge than so low a voltage could give."""
    assert current.battery is not None
    cells, highest_v = current.battery.cells_in_series, float(np.nanpercentile(log.log.voltage_v, 99.5))
    full_v = simulation.ocv_curve(model, current.values, np.array([1.0]))[0]
    implied = max(round(cells * highest_v / full_v), 1)
    held_ah = (1.3 * max(start_soc(model, current.values, log), 0) + 0.1) * current.capacity_ah
    too_low = implied < cells and (log.log.drawn_ah.max() > held_ah or highest_v < 0.7 * full_v)
    if too_low or highest_v > 1.07 * full_v:
        return [
            f"Another cell count: {log.name} reaches {highest_v:.2f} V, like {implied} cells, but {current.pack} has "
            f"{cells} and is full at {full_v:.2f} V. Check that the log is this pack's."
        ]
    return []


def partial_discharge(model: Model, current: ParameterSet, log: CampaignLog) -> list[str]:
    """Judged by the voltage at both ends, since the charge is what is being measured."""
    source, values = log.log, current.values
    deep = source.drawn_ah >= END_SHARE * source.drawn_ah.max()
    last = np.flatnonzero(deep)[np.argmin(log.bridged(source.voltage_v)[deep])]
    reading = (log.bridged(source.voltage_v)[last], log.temperature_c[last], source.current_a[last])
    first, end = start_soc(model, values, log), simulation.soc_at(model, values, *reading)
    if first >= FULL_SOC and end <= EMPTY_SOC:
        return []
    return [
        f"A partial discharge: by its voltage, {log.name} runs from SOC {min(first, 1):.2f} to {max(end, 0):.2f}, "
        f"and a capacity test runs from above {FULL_SOC} to below {EMPTY_SOC}. Repeat it from full to empty, or give "
        "its kind as flight to use what it can show."
    ]


def unmeasured_curve(current: ParameterSet) -> list[str]:
    """Scaling a curve that was never seen near empty would turn a guess into a measurement."""
    if "C_max" not in current.uncertainty.undetermined:
        return []
    return [
        f"An unmeasured curve: {current.label} was fitted without a discharge to empty, so its curve there is a guess "
        "that a refit would keep. Add this log to the campaign and run 'ident fit' once."
    ]


def worse_fit(
    current: ParameterSet, before: Sequence[Prediction], after: Sequence[Prediction], to_empty: bool
) -> list[str]:
    """Worse than the current set on the same logs, or far worse than any set of this pack should be."""
    assert current.battery is not None
    cells = current.battery.cells_in_series
    after_v, before_v = (float(np.mean([_error_v(each, to_empty) for each in side])) for side in (after, before))
    # A full discharge is fitted for its end, and may pay a little for that elsewhere.
    better_end = to_empty and sum(map(_end_error_v, after)) < sum(map(_end_error_v, before))
    if after_v > 1.05 * before_v + 0.002 * cells and not better_end:
        usual_v, whose = before_v, "for the current set on the same data"
    elif after_v > max(HOPELESS_V * cells, 2 * (current.noise.voltage_v or 0)):
        usual_v, whose = current.noise.voltage_v or 0, "when the set was fitted"
    else:
        return []
    return [
        f"A worse fit: {1e3 * after_v:.0f} mV RMSE, against {1e3 * usual_v:.0f} mV {whose}. Check the log's pack, "
        "temperature and sensors; if the pack has changed this much, fit it anew."
    ]


def _error_v(prediction: Prediction, under_load_only: bool) -> float:
    """How a pack recovers from empty changes with age, and matters to no flight."""
    assert prediction.predicted_v is not None and prediction.measured_v is not None
    if not under_load_only:
        return prediction.score.rmse_v or 0
    loaded = prediction.current_a > 0.2 * prediction.current_a.max()
    return float(np.sqrt(np.nanmean((prediction.predicted_v - prediction.measured_v)[loaded] ** 2)))


def _end_error_v(prediction: Prediction) -> float:
    assert prediction.predicted_v is not None and prediction.measured_v is not None
    end = end_of_discharge(prediction.time_s, prediction.current_a)
    return float(np.nansum((prediction.predicted_v - prediction.measured_v)[end] ** 2))


def implausible_capacity(current: ParameterSet, factor: float, cycles: int | None) -> list[str]:
    """`cycles` have gone by since the current set; None for a new pack against its batch."""
    if cycles is None:
        low, high = BATCH_RANGE
        context, remedy = "against its batch", "Check that it belongs to this batch."
    else:
        low, high = 1 - MOST_LOSS - MOST_LOSS_PER_CYCLE * max(cycles, 0), 1 + MOST_GAIN
        context = f"in {cycles} cycle{'s' * (cycles != 1)}"
        remedy = "Check the pack and the current sensor, and that every recharge is counted."
    if low <= factor <= high:
        return []
    return [
        f"An implausible capacity: {current.capacity_ah * factor:.3f} Ah is a change of {100 * (factor - 1):+.1f} % "
        f"{context}, where {100 * (low - 1):+.0f} to {100 * (high - 1):+.0f} % is credible. {remedy}"
    ]


def older_log(current: ParameterSet, cycle: int) -> list[str]:
    """An old capacity must not replace a newer one."""
    if cycle >= current.cycle:
        return []
    return [
        f"An older log: it is from cycle {cycle}, and {current.label} is from cycle {current.cycle}. Check the cycle."
    ]
