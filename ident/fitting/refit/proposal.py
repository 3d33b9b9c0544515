"""The next set of a pack, from its current set and new logs. It touches no store, so it runs on any worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ident.errors import FitError
from ident.fitting.data import CampaignLog
from ident.fitting.initial_guess.soc_scale import SENSOR_SHARE
from ident.fitting.pack_sets import libraries
from ident.fitting.refit import gates
from ident.fitting.refit.scales import Scales, fit_scales
from ident.fitting.scoring import Prediction, corrected, predict, start_soc
from ident.models import simulation, thermal
from ident.models.base import Model, Values
from ident.parameters import ParameterSet, Provenance, Uncertainty, plain

# Flights show a capacity only if one of them uses this much of it, and the interval is this narrow.
LEAST_DEPTH, WIDEST_MARGIN = 0.35, 0.06
_STRAYED_V = 0.03  # Per cell.
_OWN = "Refit: "  # Marks a warning that the next refit does not inherit.


@dataclass(frozen=True, eq=False)
class Proposal:
    """An unpublished set, what was found, and the reasons not to publish it."""

    parameter_set: ParameterSet
    predictions: tuple[Prediction, ...]
    findings: tuple[str, ...]
    refusals: tuple[str, ...]


def propose(model: Model, current: ParameterSet, logs: Sequence[CampaignLog], cycle: int) -> Proposal:
    """Fit only what these logs can determine. For a new pack, `current` is its batch's set."""
    kinds = {each.kind for each in logs}
    if len(kinds) > 1:
        listed = ", ".join(f"{each.name} ({each.kind})" for each in logs)
        raise FitError(
            f"These logs are of different kinds: {listed}. Refit with one kind at a time, or state their kind."
        )
    kind, pack, notes = logs[0].kind, logs[0].pack, []
    joining, bench = pack != current.pack, kind in ("slow", "discharge")
    if blind := [each for each in logs if not (each.knows_ambient or each.has_temperature)]:
        usual_c = float(np.clip(25, *current.valid.temperature_c))
        logs = [replace(each, stated_ambient_c=usual_c) if each in blind else each for each in logs]
        notes.append(
            f"no temperature is known, so {usual_c:.0f} °C is assumed. Another would pass for a change of resistance."
        )
    seen = [_as_the_model_sees_it(model, current, each) for each in logs]
    refusals = [text for each in seen for text in gates.cell_count(model, current, each)]
    partial = [text for each in seen for text in gates.partial_discharge(model, current, each)] if bench else []
    with threadpool_limits(1):
        scales = _scales(model, current, seen, bench and not partial, notes)

    values = plain(model.rescale(current.values, scales.capacity, scales.resistance))
    before, predictions = (
        [predict(model, side, each, current.sensors.get(each.aircraft or "")) for each in logs]
        for side in (current.values, values)
    )
    scores = [
        new.score.model_copy(update={"previous_rmse_v": old.score.rmse_v})
        for old, new in zip(before, predictions, strict=True)
    ]
    # Values from another pack, a paper or another tool say little about this pack's capacity.
    unrelated = joining or not current.provenance.method.startswith(("fit", "refit"))
    # The first cause is the one to mend: a log of another pack fails every later gate too.
    refusals = refusals or [*partial, *(gates.unmeasured_curve(current) if bench else [])]
    refusals = refusals or [
        *([] if joining else gates.older_log(current, cycle)),
        *gates.implausible_capacity(current, scales.capacity, None if unrelated else cycle - current.cycle),
        *gates.worse_fit(current, before, predictions, bench),
    ]
    measured, worst_v = bench and not partial, max(score.rmse_v or 0 for score in scores)
    if current.battery and worst_v > max(
        _STRAYED_V * current.battery.cells_in_series, 2 * (current.noise.voltage_v or 0)
    ):
        notes.append(
            f"{1e3 * worst_v:.0f} mV RMSE remain, so the pack's curves have changed shape. 'ident "
            "fit' would renew them."
        )
    inherited = None if joining else current.provenance.bench_cycle
    settings = {
        "from": current.label,
        "capacity factor": f"{scales.capacity:.5f}",
        "resistance factor": f"{scales.resistance:.5f}",
    }
    proposed = current.replace(
        pack=pack,
        version=0,
        parent=None,
        cycle=cycle,
        validated=current.validated and not refusals,
        warnings=(*(text for text in current.warnings if not text.startswith(_OWN)), *(_OWN + note for note in notes)),
        values=values,
        scores=tuple(scores),
        uncertainty=_uncertainty(model, current, scales, measured),
        provenance=Provenance(
            method=f"refit-{kind}",
            campaign=current.provenance.campaign,
            bench_cycle=cycle if measured else inherited,
            settings=settings | {"ambient_c": ", ".join(f"{each.ambient_c.mean():.1f}" for each in logs)},
            libraries=libraries(),
            forced=tuple(refusals),
        ),
    )
    return Proposal(proposed, tuple(predictions), _findings(current, proposed, scales), tuple(refusals))


def _as_the_model_sees_it(model: Model, current: ParameterSet, source: CampaignLog) -> CampaignLog:
    """Through true sensors, and with the temperature that the set predicts where none was measured."""
    seen = replace(source, log=corrected(source.log, current.sensors.get(source.aircraft or "")))
    if seen.has_temperature or not thermal.is_fitted(current.values):
        return seen
    log, soc = seen.log, start_soc(model, current.values, seen)
    warmed_c = simulation.run(model, current.values, log.step_s, log.current_a, seen.ambient_c, soc).temperature_c
    return replace(seen, log=replace(log, temperature_c=warmed_c))


def _scales(
    model: Model, current: ParameterSet, logs: Sequence[CampaignLog], to_empty: bool, notes: list[str]
) -> Scales:
    kind, depth = logs[0].kind, max(float(np.ptp(each.log.drawn_ah)) for each in logs) / current.capacity_ah
    if kind == "slow":
        return fit_scales(model, current.values, logs, True, False, to_empty)
    if kind == "discharge":
        # The whole curve gives the resistance. With that settled, its end gives the capacity.
        whole = fit_scales(model, current.values, logs, True, True)
        end = fit_scales(model, model.rescale(current.values, 1, whole.resistance), logs, True, False, to_empty)
        return replace(whole, capacity=end.capacity, capacity_margin=max(end.capacity_margin, whole.capacity_margin))
    both = fit_scales(model, current.values, logs, True, True) if depth >= LEAST_DEPTH else None
    telling = both is not None and both.capacity_margin <= WIDEST_MARGIN
    if both and telling and kind == "flight":
        return both
    if both and telling:  # The capacity was free only so that its fade is not taken for resistance.
        if abs(np.log(both.capacity)) > max(both.capacity_margin, 0.02):
            notes.append(
                f"the pulses suggest that the capacity has moved by {100 * (both.capacity - 1):+.0f} %. Test it."
            )
        return Scales(resistance=both.resistance, resistance_margin=both.resistance_margin)
    if kind == "flight":
        why = (
            f"they show it only to ±{100 * both.capacity_margin:.0f} %"
            if both
            else f"the deepest uses {100 * depth:.0f} % of it"
        )
        notes.append(f"the flights are too shallow to tell the capacity ({why}), so it is left as it was.")
    return fit_scales(model, current.values, logs, False, True)


def _uncertainty(model: Model, current: ParameterSet, scales: Scales, measured: bool) -> Uncertainty:
    """The current set's, moved with the values and widened by the refit's own."""
    old = current.uncertainty
    if scales.capacity_margin and "C_max" not in old.intervals:  # An imported set has none.
        old = old.model_copy(update={"intervals": old.intervals | {"C_max": (current.values["C_max"],) * 2}})
    margins = np.array([scales.capacity_margin, scales.resistance_margin])

    def moved(values: Values) -> dict[str, Any]:
        return model.rescale(values, scales.capacity, scales.resistance)

    intervals = {}
    for name, ends in old.intervals.items():
        centre, low, high = (moved({name: value})[name] for value in (current.values[name], *ends))
        margin = np.abs(model.powers(name)) @ margins
        if name == "C_max" and margin and name not in old.undetermined:
            # Measured afresh, so the old interval no longer counts. An aircraft's sensor is trusted less.
            low, high, margin = centre, centre, np.hypot(margin, SENSOR_SHARE if measured else 2 * SENSOR_SHARE)
        own = np.sort([centre * np.exp(-margin), centre * np.exp(margin)], axis=0)
        widened = plain({"low": np.minimum(low, own[0]), "high": np.maximum(high, own[1])}, 5)
        intervals[name] = (widened["low"], widened["high"])
    directions = tuple(plain(moved(direction), 4) for direction in old.directions)
    return old.model_copy(update={"intervals": intervals, "directions": directions})


def _findings(current: ParameterSet, proposed: ParameterSet, scales: Scales) -> tuple[str, ...]:
    capacity = f"Capacity {current.capacity_ah:.3f} Ah, not refitted."
    if scales.capacity_margin:
        ends = [
            f"{end / 3600:.3f}" for end in proposed.uncertainty.intervals.get("C_max", ()) if isinstance(end, float)
        ]
        capacity = (
            f"Capacity {current.capacity_ah:.3f} -> {proposed.capacity_ah:.3f} Ah "
            f"({100 * (scales.capacity - 1):+.1f} %{'; 95 %: ' * bool(ends)}{' to '.join(ends)})."
        )
    low, high = (100 * (scales.resistance * np.exp(sign * scales.resistance_margin) - 1) for sign in (-1, 1))
    resistance = f"Resistance {100 * (scales.resistance - 1):+.1f} % (95 %: {low:+.1f} to {high:+.1f})."
    errors = (
        f"{s.log} ({s.kind}): {1e3 * (s.previous_rmse_v or 0):.1f} -> {1e3 * (s.rmse_v or 0):.1f} mV RMSE."
        for s in proposed.scores
    )
    return (capacity, resistance if scales.resistance_margin else "Resistance not refitted.", *errors)
