"""An aircraft's load in the store: its usual level, and its power model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ident.errors import IdentError, suggest
from ident.estimate.airspeed import MOST_GUST_FACTOR, FindModel, PowerModel
from ident.estimate.filters import require
from ident.estimate.logged import AsLogged
from ident.estimate.plan import FindSensors
from ident.exporters.aircraft.file import AIRCRAFT_KEY
from ident.exporters.aircraft.schema import Aircraft
from ident.models import load, simulation
from ident.models.base import Model
from ident.models.power import is_fitted
from ident.models.registry import model_of
from ident.parameters import Z95, ParameterSet, Sensor
from ident.report.pages import render_table
from ident.store.store import Store
from ident.workflows.lifecycle.status import verdict_notices
from ident.workflows.sets import load_set

_CURVE_POINTS = 9


@dataclass(frozen=True, eq=False, repr=False)
class PowerCurve:
    """What an aircraft's power model says, and how well it did.

    Attributes:
        set: The label of the load's set.
        table: A row for each `airspeed_m_s`. It has the aircraft's `power_w`, the range `low_w` to `high_w` that holds
            95 % of flights, and `pack_w`, which is one pack's share.
        flights: A row for each of the campaign's flights: `log`, `split`, and its mean power as `measured_w` and as
            `predicted_w`.
        climb_m_s: The climb rate of `table`, in m/s.
        payload_kg: Its payload in kg.
        notices: The verdict on the set if it is not cleared, and where the model extrapolates.
    """

    set: str
    table: pd.DataFrame = field(repr=False)
    flights: pd.DataFrame = field(repr=False)
    climb_m_s: float
    payload_kg: float
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<PowerCurve {self.set}: {self.table['power_w'].min():.0f} to {self.table['power_w'].max():.0f} W>"

    def _repr_html_(self) -> str:
        rows = [[f"{value:.4g}" for value in row] for row in self.table.to_numpy()]
        return render_table(list(self.table), rows, list(self.notices))


def power(
    aircraft: ParameterSet | str | Path,
    *,
    airspeed_m_s: Any = None,
    climb_m_s: float = 0.0,
    payload_kg: float = 0.0,
    gust_factor: float = 1.0,
    store: str | Path = "fits",
) -> PowerCurve:
    """Give an aircraft's electrical power in steady flight, by the model that `fit` published for its airframe.

    Args:
        aircraft: The aircraft's name, or its load's set as `NAME-load@2`, a file or a `ParameterSet`.
        airspeed_m_s: An airspeed in m/s, or several. By default they span those that were fitted.
        climb_m_s: The climb rate in m/s, which is negative in a descent.
        payload_kg: The payload in kg.
        gust_factor: A factor on the airspeed that allows for gusts. Hogge's is 1.09.
        store: The folder in which the aircraft is looked up.

    Returns:
        The power at each airspeed, and the model's errors on the campaign's flights.

    Raises:
        StoreError: The set cannot be found or read.
        IdentError: The set has no power model, or a number is beyond what it can tell.
    """
    require("climb rate", climb_m_s, -60, 60, "Give it in m/s.")
    model = finder(store, aircraft, payload_kg, gust_factor)(None, 0.0, 1.0, "Cannot give the power")
    if airspeed_m_s is None or not np.size(airspeed_m_s):
        slowest, fastest = model.values["airspeed_span"]
        airspeed_m_s = np.linspace(slowest, fastest, _CURVE_POINTS).round(1)
    speeds = np.ravel(airspeed_m_s).astype(float)
    watts, half = model.aircraft_w(speeds, climb_m_s, "Cannot give the power"), Z95 * model.values["s_power"]
    columns = {"power_w": watts, "low_w": watts * (1 - half), "high_w": watts * (1 + half)}
    flights = [(s.log, s.split, s.power_w, s.power_w + (s.mean_w or 0)) for s in model.fitted.scores if s.power_w]
    return PowerCurve(
        model.fitted.label,
        pd.DataFrame({"airspeed_m_s": speeds, **columns, "pack_w": watts / model.packs}),
        pd.DataFrame(flights, columns=["log", "split", "measured_w", "predicted_w"]),
        climb_m_s,
        payload_kg,
        tuple(model.notices),
    )


def finder(
    store: str | Path,
    aircraft: ParameterSet | str | Path | None = None,
    payload_kg: float | None = None,
    gust_factor: float | None = None,
) -> FindModel:
    """Looks up a plan's or a route's power model. What is given here overrides what that file says."""
    require("payload", payload_kg, 0, 1e5, "Give it in kg.")
    require("factor for gusts", gust_factor, 1, MOST_GUST_FACTOR, "Hogge's is 1.09.")

    def find(named: str | None, own_kg: float, own_factor: float, where: str) -> PowerModel:
        if (ref := aircraft or named) is None:
            raise IdentError(f"{where}: an airspeed needs an aircraft's power model. Add 'aircraft: NAME' to the file.")
        found = _power_set(ref, store, where)
        carried_kg = own_kg if payload_kg is None else payload_kg
        return PowerModel(found, carried_kg, gust_factor or own_factor, verdict_notices(found, store))

    return find


def _power_set(ref: ParameterSet | str | Path, store: str | Path, where: str) -> ParameterSet:
    remedy = "List it under 'airframes' in a campaign with three or more training flights, and run 'ident fit'."
    if isinstance(ref, str):
        shelf = Store(store)
        if shelf.entries(load.set_name(ref)):
            ref = load.set_name(ref)
        elif not ("@" in ref or shelf.entries(ref) or ref.lower().endswith((".yaml", ".yml"))):
            raise IdentError(f"{where}: {shelf.folder} has no load of aircraft '{ref}'. Check --store. {remedy}")
    found = load_set(ref, store=store)
    if not found.is_load:
        raise IdentError(f"{where}: {found.label} is no aircraft's load. Name the aircraft.")
    if not is_fitted(found.values):
        raise IdentError(f"{where}: {found.label} has no power model. {remedy}")
    return found


class Carrier(NamedTuple):
    """The aircraft that carries a pack: its sensors' corrections, its usual load, and any doubt about that load."""

    sensor: Sensor | None = None
    usual: load.Load | None = None
    notices: tuple[str, ...] = ()


def carrier_of(fitted: ParameterSet, aircraft: str | None, store: str | Path, must_know: bool = True) -> Carrier:
    """The aircraft that is named, or else the one that the set's aircraft file is for."""
    filed = fitted.provenance.settings.get(AIRCRAFT_KEY)
    if filed and aircraft in (None, (own := Aircraft.model_validate_json(filed)).name):
        if own.load:
            doubt = f"The load of aircraft '{own.name}' in this file has the verdict '{own.load.verdict}'."
            return Carrier(
                fitted.sensors.get(own.name), _usual(own.load.values), (doubt,) * (own.load.verdict != "cleared")
            )
        aircraft, must_know = own.name, False
    if aircraft is None:
        return Carrier()
    found, sensor = Store(store).current(load.set_name(aircraft)), fitted.sensors.get(aircraft)
    # An airframe whose flights named no aircraft has a load only.
    if must_know and sensor is None and (fitted.sensors or found is None):
        raise IdentError(
            f"{fitted.label} knows no sensors of aircraft '{aircraft}'. {suggest(aircraft, fitted.sensors)}"
        )
    if found is None or not found.is_load:
        return Carrier(sensor)
    return Carrier(sensor, _usual(load_set(found).values), tuple(verdict_notices(found, store)))


def sensor_finder(fitted: ParameterSet, model: Model | None, aircraft: str | None, store: str | Path) -> FindSensors:
    """Looks up the sensors of a plan's or a route's aircraft. One that is named here overrides the file's."""

    def find(named: str | None) -> AsLogged | None:
        sensor = carrier_of(fitted, aircraft or named, store, must_know=False).sensor
        if sensor is None or fitted.battery is None:
            return None
        half_v = simulation.ocv_curve(model_of(fitted, model), fitted.values, np.array([0.5]))[0]
        return AsLogged(sensor, float(half_v))

    return find


def _usual(values: Mapping[str, Any]) -> load.Load:
    if problem := load.problem(values):
        raise IdentError(f"The aircraft's load is unsound: {problem}. Export the file again.")
    return load.Load(*(values[name] for name in load.Load._fields))
