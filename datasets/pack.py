"""The true pack: PyBaMM's single particle model with electrolyte and a lumped temperature.

The chemistry is the LCO/graphite pouch cell of PyBaMM's `Ai2020` set, redesigned for power.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy.optimize import brentq

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"

import pybamm

CELLS = 5
RATED_AH = 7.8
FULL_V = 21.0
EMPTY_V = 16.0
HEAT_CAPACITY_J_PER_K = 950.0
STILL_AIR_W_PER_K = 0.45
AIRFLOW_W_PER_K = 0.25  # Added at full airflow.
CONTACT_OHM = 0.011  # Tabs, leads and plugs of the whole pack.
LITHIUM_LOSS_PER_FADE = 0.25  # The rest of the fade is lost electrode area.
CHARGED = (
    0.84,
    0.435,
)  # Stoichiometries of the set's negative and positive electrode, which fix its lithium.
MESH = {"x_n": 5, "x_s": 3, "x_p": 5, "r_n": 10, "r_p": 10}
KELVIN = 273.15


@dataclass(frozen=True)
class Pack:
    """A new pack. Its capacity is what 1/50 C draws between `FULL_V` and `EMPTY_V`."""

    capacity_ah: float
    resistance_scale: float


PACKS = {
    "LLF20": Pack(7.85, 1.00),
    "ULA20": Pack(7.62, 1.06),
    "LRF40": Pack(7.97, 0.96),
    "URA40": Pack(7.44, 1.10),
}


class Inputs(NamedTuple):
    """What varies between steps and packs, so that the model is built only once."""

    current_a: Any
    cooling_w_per_k: Any
    ambient_k: Any
    layers: Any
    resistance_scale: Any
    start_negative: Any
    start_positive: Any


def power_cell(inputs: Inputs) -> pybamm.ParameterValues:
    """PyBaMM's parameters for one cell of the pack. The inputs are numbers or input parameters."""
    values = pybamm.ParameterValues("Ai2020")
    for electrode in ("Negative", "Positive"):
        values[f"{electrode} electrode thickness [m]"] *= 0.45
        values[f"{electrode} electrode Bruggeman coefficient (electrolyte)"] = 1.8
        kinetics = f"{electrode} electrode exchange-current density [A.m-2]"
        values[kinetics] = _faster(values[kinetics], 4.0 / inputs.resistance_scale)
    negative_max = values["Maximum concentration in negative electrode [mol.m-3]"]
    positive_max = values["Maximum concentration in positive electrode [mol.m-3]"]
    values["Initial concentration in negative electrode [mol.m-3]"] = inputs.start_negative * negative_max
    values["Initial concentration in positive electrode [mol.m-3]"] = inputs.start_positive * positive_max
    values["Current function [A]"] = inputs.current_a
    values["Number of electrodes connected in parallel to make a cell"] = inputs.layers
    values["Contact resistance [Ohm]"] = inputs.resistance_scale * CONTACT_OHM / CELLS
    values["Ambient temperature [K]"] = values["Initial temperature [K]"] = inputs.ambient_k
    surface_m2, volume_m3 = (
        CELLS * values["Cell cooling surface area [m2]"],
        CELLS * values["Cell volume [m3]"],
    )
    values["Total heat transfer coefficient [W.m-2.K-1]"] = inputs.cooling_w_per_k / surface_m2
    return pybamm.ParameterValues({**values, "Cell heat capacity [J.K-1.m-3]": HEAT_CAPACITY_J_PER_K / volume_m3})


def _faster(exchange_current: Callable[..., Any], factor: Any) -> Callable[..., Any]:
    def scaled(electrolyte: Any, surface: Any, maximum: Any, kelvin: Any) -> Any:
        # The set's own 5 kJ/mol leaves resistance almost blind to temperature; this makes it 35.
        arrhenius = np.exp(30e3 / pybamm.constants.R * (1 / 298.15 - 1 / kelvin))
        return factor * arrhenius * exchange_current(electrolyte, surface, maximum, kelvin)

    return scaled


def electrochemistry() -> pybamm.BaseModel:
    """The equations of one cell."""
    return pybamm.lithium_ion.SPMe(
        {
            "thermal": "lumped",
            "use lumped thermal capacity": "true",
            "contact resistance": "true",
            "voltage as a state": "false",
            "heat of mixing": "false",
        }
    )


def simulation_of(values: pybamm.ParameterValues) -> pybamm.Simulation:
    """One cell on its mesh, which is stated in full because PyBaMM's default differs between releases."""
    model, particles = electrochemistry(), ("negative particle", "positive particle")
    return pybamm.Simulation(
        model,
        parameter_values=values,
        var_pts=MESH,
        submesh_types=model.default_submesh_types | dict.fromkeys(particles, pybamm.Uniform1DSubMesh),
        spatial_methods=model.default_spatial_methods | {name: pybamm.FiniteVolume() for name in particles},
    )


@cache
def _compiled() -> tuple[casadi.Function, casadi.Function]:
    """The first state, and one step. A load set in watts needs the voltage after every step."""
    values = power_cell(Inputs(*map(pybamm.InputParameter, Inputs._fields)))
    simulation = simulation_of(values)
    simulation.build()
    outputs = ["Voltage [V]", "Volume-averaged cell temperature [K]"]
    model = simulation.built_model.export_casadi_objects(outputs, input_parameter_order=Inputs._fields)
    state, inputs, step_s = model["x"], model["inputs"], casadi.MX.sym("step_s")
    slope = casadi.Function("slope", [state, inputs], [model["rhs"]])
    read = casadi.Function("read", [state, inputs], list(model["variables"].values()))
    # ROS2, a Rosenbrock method: second order, and stable at any step size without iterating.
    matrix = casadi.MX.eye(state.numel()) - (1 - 0.5**0.5) * step_s * model["jac_rhs"]
    first = casadi.solve(matrix, model["rhs"], "qr")
    second = casadi.solve(matrix, slope(state + step_s * first, inputs) - 2 * first, "qr")
    after = state + step_s * (1.5 * first + 0.5 * second)
    return (
        casadi.Function("start", [inputs], [model["x0"]]),
        casadi.Function("step", [state, inputs, step_s], [after, *read(after, inputs)], {"cse": True}),
    )


@cache
def _at_rest(fade: float, soc: float) -> tuple[float, float, float]:
    """Both electrodes' stoichiometries at this SOC, and the capacity of one layer in Ah."""
    values = power_cell(Inputs(0, 1, 298.15, 1, 1, *CHARGED))
    cell, sto = pybamm.LithiumIonParameters(), casadi.MX.sym("sto")
    negative_ah, positive_ah = (float(values.evaluate(side.Q_init)) for side in (cell.n, cell.p))
    lithium_ah = CHARGED[0] * negative_ah * (1 - LITHIUM_LOSS_PER_FADE * fade) + CHARGED[1] * positive_ah

    def positive(negative: Any) -> Any:
        return (lithium_ah - negative * negative_ah) / positive_ah

    symbol = pybamm.StateVector(slice(0, 1))
    cell_v = values["Positive electrode OCP [V]"](positive(symbol)) - values["Negative electrode OCP [V]"](symbol)
    pack_v = casadi.Function("pack_v", [sto], [CELLS * cell_v.to_casadi(y=sto)])
    empty = brentq(lambda x: float(pack_v(x)) - EMPTY_V, 0.002, 0.2)
    # Past 4.2 V, but still inside the positive electrode's table.
    overfull = (lithium_ah - 0.42 * positive_ah) / negative_ah
    full = brentq(lambda x: float(pack_v(x)) - FULL_V, 0.5, overfull)
    negative = empty + soc * (full - empty)
    return negative, positive(negative), (full - empty) * negative_ah


class Reading(NamedTuple):
    """The truth at the end of a step, and the current that flowed during it."""

    time_s: float
    current_a: float
    voltage_v: float
    temperature_c: float
    true_soc: float


class Discharge:
    """One pack on its way down from rest at the ambient temperature, and all its readings so far.

    `fade` is the share of capacity lost. `resistance_growth` is the share by which contact and
    charge-transfer resistance rose.
    """

    def __init__(
        self,
        pack: str,
        *,
        fade: float = 0.0,
        resistance_growth: float = 0.0,
        ambient_c: float = 23.0,
        start_soc: float = 1.0,
    ) -> None:
        if not (0 <= fade <= 0.5 and 0 < start_soc <= 1):
            raise ValueError("fade must lie between 0 and 0.5, and start_soc between 0 and 1")
        self.capacity_ah = PACKS[pack].capacity_ah * (1 - fade)
        negative, positive, layer_ah = _at_rest(fade, start_soc)
        self.inputs = Inputs(
            current_a=0.0,
            cooling_w_per_k=STILL_AIR_W_PER_K,
            ambient_k=ambient_c + KELVIN,
            layers=self.capacity_ah / layer_ah,
            resistance_scale=PACKS[pack].resistance_scale * (1 + resistance_growth),
            start_negative=negative,
            start_positive=positive,
        )
        start, self._step = _compiled()
        self._state = start(self.inputs)
        self.readings = [Reading(0.0, 0.0, np.nan, ambient_c, start_soc)]
        self.step(0.0, 0.0)
        del self.readings[0]

    @property
    def now(self) -> Reading:
        return self.readings[-1]

    def step(self, current_a: float, step_s: float, airflow: float = 0.0) -> None:
        """Draw a constant current. `airflow` runs from 0 on the ground to 1 at full speed."""
        cooling_w_per_k = STILL_AIR_W_PER_K + AIRFLOW_W_PER_K * airflow
        inputs = self.inputs._replace(current_a=current_a, cooling_w_per_k=cooling_w_per_k)
        self._state, cell_v, kelvin = self._step(self._state, inputs, step_s)
        soc = self.now.true_soc - current_a * step_s / 3600 / self.capacity_ah
        self.readings.append(
            Reading(self.now.time_s + step_s, current_a, CELLS * float(cell_v), float(kelvin) - KELVIN, soc)
        )

    def hold(self, current_a: float, duration_s: float, step_s: float) -> None:
        """Draw a constant current, or stop early once the pack under load is down to `EMPTY_V`."""
        for _ in range(round(duration_s / step_s)):
            self.step(current_a, step_s)
            if current_a > 0 and self.now.voltage_v <= EMPTY_V:
                return
