"""The check of a refit on a flight: a small change of the pack must not move its landing far."""

from collections.abc import Sequence

import numpy as np

from ident.findings import Finding, finding
from ident.fitting.refit.scales import Scales
from ident.fitting.scoring import Prediction
from ident.logs.log import Log
from ident.logs.resample import thinned
from ident.models import simulation
from ident.models.base import Model, Values
from ident.parameters import ParameterSet, ReferenceFlight, plain

_ROWS = 48
_SMALL_CHANGE = 0.05  # Of the capacity. A pack that has lost more would fly a shorter flight.
_LOWEST_SOC, _USUAL_LANDING_SOC = 0.02, 0.2
# The landing may move twice as far as capacity and resistance explain, and by this share of the drop under load and
# this much a cell more.
_DROP_SHARE, _DROP_V = 0.5, 0.1


def reference_flight(
    model: Model, values: Values, predictions: Sequence[Prediction], temperature_c: float
) -> ReferenceFlight | None:
    """The deepest of these flights as a few steps of load."""
    flights = [each for each in predictions if each.score.kind == "flight" and each.soc is not None]
    if not flights:
        return None
    deepest = min(flights, key=lambda each: np.min(each.soc))  # type: ignore[arg-type]
    assert deepest.soc is not None
    load = thinned(Log("", deepest.time_s - deepest.time_s[0], deepest.current_a, deepest.soc), _ROWS)
    first_v = simulation.ocv_curve(model, values, deepest.soc[:1], temperature_c)[0]
    ends = {"start_v": first_v, "end_soc": deepest.soc.min(), "ambient_c": temperature_c}
    return ReferenceFlight.model_validate(plain(ends | {"step_s": load.step_s, "current_a": load.current_a}, 4))


def moved_landing(model: Model, current: ParameterSet, values: Values, scales: Scales) -> list[Finding]:
    """Fly the reference flight on both sets, and compare them where the current one is lowest."""
    assert current.battery is not None
    flight = current.reference_flight or _steady_flight(model, current)
    current_a, step_s = np.array(flight.current_a), np.array(flight.step_s)
    start_soc = simulation.soc_at(model, current.values, flight.start_v, flight.ambient_c)
    deeper = float(np.clip(1 / scales.capacity, 1 - _SMALL_CHANGE, 1 + _SMALL_CHANGE))
    depth = min(start_soc - flight.end_soc, (start_soc - _LOWEST_SOC) / max(deeper, 1))
    if depth <= 0 or (charge_c := np.cumsum(current_a * step_s).max()) <= 0:
        return []

    def flown(own: Values, depth: float) -> simulation.Trace:
        soc = simulation.soc_at(model, own, flight.start_v, flight.ambient_c)
        return simulation.run(model, own, step_s * depth * own["C_max"] / charge_c, current_a, flight.ambient_c, soc)

    old, new = flown(current.values, depth), flown(values, depth * deeper)
    row = int(np.argmin(np.where(current_a > 0, old.voltage_v, np.inf)))
    socs = np.array([old.soc[row], start_soc - deeper * (start_soc - old.soc[row])])
    resting_v, drop_v = simulation.ocv_curve(model, current.values, socs), old.loss_w[row] / current_a[row]
    expected_v = resting_v[1] - resting_v[0] - (scales.resistance - 1) * drop_v
    allowed_v = abs(expected_v) + _DROP_SHARE * abs(drop_v) + _DROP_V * current.battery.cells_in_series
    if abs(new.voltage_v[row] - old.voltage_v[row] - expected_v) <= allowed_v:
        return []
    message = (
        f"A moved landing: on a flight like this pack's, the refit would land at {new.voltage_v[row]:.2f} V and "
        f"{current.label} at {old.voltage_v[row]:.2f} V. A change of {100 * (scales.capacity - 1):+.1f} % in capacity "
        f"and {100 * (scales.resistance - 1):+.0f} % in resistance does not explain that."
    )
    return [finding("landing-moved", current.pack, message)]


def _steady_flight(model: Model, current: ParameterSet) -> ReferenceFlight:
    """For a set that keeps no flight: half of its highest current, as deep as it was fitted."""
    valid = current.valid
    return ReferenceFlight(
        start_v=float(simulation.ocv_curve(model, current.values, np.ones(1))[0]),
        end_soc=max(valid.soc[0] if valid.soc else 0, _USUAL_LANDING_SOC),
        ambient_c=float(np.mean(valid.temperature_c)),
        step_s=(1.0,) * _ROWS,
        current_a=(valid.current_a[1] / 2,) * _ROWS,
    )
