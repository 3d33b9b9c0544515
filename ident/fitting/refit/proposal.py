"""The next set of a pack, from its current set and new logs. It touches no store, so it runs on any worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ident.errors import FitError
from ident.findings import Finding, finding, lasts
from ident.fitting.checks.logs import latest_cells, screened
from ident.fitting.checks.voltage_range import cell_count, charged_higher
from ident.fitting.data import CampaignLog
from ident.fitting.fitted_model import TELLING_MARGIN
from ident.fitting.initial_guess.soc_scale import SENSOR_SHARE
from ident.fitting.pack_sets import libraries
from ident.fitting.refit import gates
from ident.fitting.refit.ageing import FADE_PER_CYCLE, wear_of
from ident.fitting.refit.gates import Measurement
from ident.fitting.refit.landing import moved_landing, reference_flight
from ident.fitting.refit.scales import Scales, fit_scales, has_resistance
from ident.fitting.refit.slow_test import slow_test, without_known_errors
from ident.fitting.refit.trust import earned_trust
from ident.fitting.refit.uncertainty import noise_of, spread_of, uncertainty_of
from ident.fitting.refit.update import update
from ident.fitting.scoring import Prediction, corrected, predict, start_soc
from ident.models import simulation, thermal
from ident.models.base import ROOM_C, Model
from ident.parameters import Z95, ParameterSet, Provenance, ReferenceFlight, plain
from ident.verdict.sets import usual_error_v, with_findings

LEAST_DEPTH = 0.35  # Flights show a capacity only if one of them uses this much of it.
_BEYOND_DOUBT = 3  # Margins. Flights that repeat one mission also repeat the model's errors, so theirs is too narrow.
_NOTICED_FADE = 0.02  # Of the capacity. Pulses that suggest less than this are within the sensors' error.


@dataclass(frozen=True, eq=False)
class Proposal:
    """An unpublished set, sentences on what changed, and the reasons not to publish it."""

    parameter_set: ParameterSet
    predictions: tuple[Prediction, ...]
    changes: tuple[str, ...]
    refusals: tuple[Finding, ...]


def propose(
    model: Model, current: ParameterSet, logs: Sequence[CampaignLog], cycle: int, earlier: Sequence[Measurement] = ()
) -> Proposal:
    """Fit only what these logs can determine. For a new pack, `current` is its batch's set."""
    if len({each.kind for each in logs}) > 1:
        listed = ", ".join(f"{each.name} ({each.kind})" for each in logs)
        raise FitError(
            f"These logs are of different kinds: {listed}. Refit with one kind at a time, or state their kind."
        )
    assert current.battery is not None
    kind, pack, notes = logs[0].kind, logs[0].pack, list[Finding]()
    joining, bench = pack != current.pack, kind in ("slow", "discharge")
    logs = [screened(each, current.battery.cells_in_series) for each in logs]
    if blind := [each for each in logs if not each.knows_temperature]:
        usual_c = float(np.clip(ROOM_C, *current.valid.temperature_c))
        logs = [replace(each, stated_ambient_c=usual_c) if each in blind else each for each in logs]
        notes.append(finding("ambient-assumed", pack, f"No temperature is known, so {usual_c:.0f} °C is assumed."))
    seen = [_as_the_model_sees_it(model, current, each) for each in logs]
    seen = [each.having(*(cell_count(model, current, each) or charged_higher(model, current, each))) for each in seen]
    seen = [each.having(*gates.fall_in_flight(model, current, each)) if each.is_sound else each for each in seen]
    partial = [doubt for each in seen for doubt in gates.partial_discharge(model, current, each)] if bench else []
    measured = bench and not partial
    seen = [without_known_errors(model, current, each) for each in seen]
    with threadpool_limits(1):
        shown = _scales(model, current, seen, measured, notes)
        cycles = max(cycle - current.cycle, 0)
        scales = (
            _shrunk(shown, current, cycles)
            if kind == "flight" and not (joining or any(each.fall for each in seen))
            else shown
        )
        scaled = model.rescale(current.values, scales.capacity * scales.suggested_capacity, scales.resistance)
        updated = update(model, current, scaled, seen, wear_of(cycles, shown.capacity, shown.resistance), measured)
    if scales.suggested_capacity != 1:  # The update needed it, or the dynamics would have explained the lost capacity.
        kept = dict(model.rescale(updated.values, 1 / scales.suggested_capacity, 1))
        updated = replace(updated, values=kept | {"C_max": current.values["C_max"]})

    values = plain(updated.values)
    before, after = (
        [predict(model, side, each, current.sensors.get(each.aircraft or "")) for each in logs]
        for side in (current.values, values)
    )
    # The first cause is the one to mend: a log that lies fails every later gate too.
    of_logs = [found for each in seen for found in each.findings]
    refusals = [found for each in seen if not each.is_sound for found in each.findings if lasts(found) != "bench"]
    refusals = refusals or [found for found in of_logs if found.code in ("early-fall", "cell-step")]
    refusals = refusals or [*partial, *(gates.unmeasured_curve(current) if bench else [])]
    if not refusals and model.feels_temperature and _knows_its_temperature(current):
        refusals = gates.unknown_ambient(blind, scales.resistance)
    refusals = refusals or [
        *([] if joining else gates.older_log(current, cycle)),
        *_capacity_refusals(current, seen, shown, cycle, earlier),
        *gates.worse_fit(current, before, after, bench),
    ]
    # Flights that were fitted have shown the landing themselves.
    refusals = refusals or ([] if kind == "flight" else moved_landing(model, current, values, scales))

    settings = {
        "from": current.label,
        "capacity factor": f"{scales.capacity:.5f}",
        "resistance factor": f"{scales.resistance:.5f}",
        "ambient_c": ", ".join(f"{each.ambient_c.mean():.1f}" for each in logs),
    }
    believed = all(each.is_sound for each in seen)
    trust = earned_trust(current, before, after, bench, joining)
    proposed = with_findings(
        current,
        [*refusals, *(of_logs if believed else []), *trust.findings, *notes],
        pack=pack,
        version=0,
        parent=None,
        cycle=cycle,
        validated=trust.validated,
        values=values,
        scores=tuple(
            new.score.model_copy(update={"previous_rmse_v": old.score.rmse_v})
            for old, new in zip(before, after, strict=True)
        ),
        usual_error_v=usual_error_v(current),
        cells=latest_cells(seen) if believed else None,
        bench_logs=tuple(each.sha256 for each in logs) if measured else (),
        uncertainty=uncertainty_of(model, current, updated, scales, measured, joining),
        spread=spread_of(current, updated),
        noise=noise_of(current, after),
        slow_test=(measured and slow_test(dict(zip(logs, after, strict=True)))) or current.slow_test,
        reference_flight=_reference_flight(
            current, reference_flight(model, values, after, float(logs[0].ambient_c[0]))
        ),
        provenance=Provenance(
            method=f"refit-{kind}",
            campaign=current.provenance.campaign,
            bench_cycle=cycle if measured else None if joining else current.provenance.bench_cycle,
            settings=settings,
            libraries=libraries(),
            forced=tuple(map(str, refusals)),
        ),
    )
    return Proposal(proposed, tuple(after), _changes(current, proposed, scales), tuple(refusals))


def _shrunk(shown: Scales, current: ParameterSet, cycles: int) -> Scales:
    """Flights see a capacity only through the curves, so a change that age does not explain must be beyond doubt."""
    usual = current.spread.capacity if current.spread else 0.0  # By this much its flights have always seemed to differ.
    change, deviation = np.log(shown.capacity), np.hypot(shown.capacity_margin / Z95, usual)
    expected = max(
        np.hypot(SENSOR_SHARE / Z95, FADE_PER_CYCLE * cycles * (change < 0)),
        abs(change) - max(_BEYOND_DOUBT * shown.capacity_margin, usual),
    )
    return replace(shown, capacity=float(np.exp(change * expected**2 / (expected**2 + deviation**2))))


def _reference_flight(current: ParameterSet, new: ReferenceFlight | None) -> ReferenceFlight | None:
    """The one that goes deeper, since the landing is what it is kept for."""
    return min(filter(None, (current.reference_flight, new)), key=lambda each: each.end_soc, default=None)


def _knows_its_temperature(current: ParameterSet) -> bool:
    """A set that was fitted without any cannot tell the weather from age, whatever is stated now."""
    return not any(each.code == "temperature-unknown" for each in current.findings)


def _capacity_refusals(
    current: ParameterSet, logs: Sequence[CampaignLog], scales: Scales, cycle: int, earlier: Sequence[Measurement]
) -> list[Finding]:
    log = logs[0]
    if not scales.capacity_margin:
        message = f"These logs do not show the capacity of {log.pack}, which would carry that of {current.label}."
        return [finding("borrowed-capacity", log.pack, message)] if log.pack != current.pack else []
    # Values from another pack, a paper or another tool say little about this pack's capacity.
    if log.pack != current.pack or not (current.provenance.is_refit or current.provenance.method == "fit"):
        return gates.unlike_its_batch(current, log, scales.capacity)
    if any(found.code == "weak-cell" for each in logs for found in each.findings):
        return []  # That cell is why the capacity fell, and it stops the pack anyway.
    earlier = earlier or [Measurement(current.cycle, current.capacity_ah, False)]
    return [
        *gates.capacity_lost(current, logs, scales.capacity, cycle),
        *gates.capacity_grew(earlier, log, current.capacity_ah * scales.capacity, scales.capacity_margin, cycle),
    ]


def _as_the_model_sees_it(model: Model, current: ParameterSet, source: CampaignLog) -> CampaignLog:
    """Through true sensors, and with the temperature that the set predicts where none was measured."""
    seen = replace(source, log=corrected(source.log, current.sensors.get(source.aircraft or "")))
    if seen.has_temperature or not thermal.is_fitted(current.values):
        return seen
    log, soc = seen.log, start_soc(model, current.values, seen)
    warmed_c = simulation.run(model, current.values, log.step_s, log.current_a, seen.ambient_c, soc).temperature_c
    return replace(seen, log=replace(log, temperature_c=warmed_c))


def _scales(
    model: Model, current: ParameterSet, logs: Sequence[CampaignLog], to_empty: bool, notes: list[Finding]
) -> Scales:
    kind, depth = logs[0].kind, max(float(np.ptp(each.log.drawn_ah)) for each in logs) / current.capacity_ah
    if kind == "slow":
        return fit_scales(model, current.values, logs, True, False, to_empty)
    if not has_resistance(model, current.values):
        message = f"Model '{model.name}' declares no resistance to refit: none of its parameters is in ohm."
        notes.append(finding("not-refitted", logs[0].pack, message))
    if kind == "discharge":
        # The whole curve gives the resistance. With that settled, its end gives the capacity.
        whole = fit_scales(model, current.values, logs, True, True)
        end = fit_scales(model, model.rescale(current.values, 1, whole.resistance), logs, True, False, to_empty)
        return replace(whole, capacity=end.capacity, capacity_margin=max(end.capacity_margin, whole.capacity_margin))
    both = fit_scales(model, current.values, logs, True, True) if depth >= LEAST_DEPTH else None
    telling = both is not None and both.capacity_margin <= TELLING_MARGIN
    if both and telling and kind == "flight":
        return both
    if both and telling:  # The capacity was free only so that its fade is not taken for resistance.
        if abs(np.log(both.capacity)) > max(both.capacity_margin, _NOTICED_FADE):
            message = f"The pulses suggest that the capacity has moved by {100 * (both.capacity - 1):+.0f} %."
            notes.append(finding("not-refitted", logs[0].pack, message))
        return Scales(1, both.resistance, 0, both.resistance_margin, suggested_capacity=both.capacity)
    if kind == "flight":
        why = (
            f"they show it only to ±{100 * both.capacity_margin:.0f} %"
            if both
            else f"the deepest uses {100 * depth:.0f} % of it"
        )
        message = f"The flights are too shallow to tell the capacity ({why}), so it is left as it was."
        notes.append(finding("not-refitted", logs[0].pack, message))
    return fit_scales(model, current.values, logs, False, True)


def _changes(current: ParameterSet, proposed: ParameterSet, scales: Scales) -> tuple[str, ...]:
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
