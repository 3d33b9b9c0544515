import runpy

import numpy as np
import pytest

from ident.workflows.export import export
from tests.exporters.packs import TERMS, circuit, empirical, flight, simulated, thevenin

pybamm = pytest.importorskip("pybamm")
STEP_S, LEG_S = 0.25, 20.0


def in_pybamm(source, ambient_c=25.0):
    """The export, and PyBaMM's errors in voltage and temperature over a flight."""
    result = export(source, format="pybamm", out="pack.py")
    module = runpy.run_path("pack.py")
    dt_s, current_a = flight(source, STEP_S, leg_s=LEG_S)
    values = module["get_parameter_values"](ambient_c=ambient_c)
    values["Current function [A]"] = "[input]"
    simulation = pybamm.Simulation(module["get_model"](), parameter_values=values)
    rows = round(LEG_S / STEP_S)
    for leg_a in current_a[1::rows]:
        solution = simulation.step(
            LEG_S, inputs={"Current function [A]": leg_a}, t_interp=np.linspace(0, LEG_S, rows + 1)
        )
    expected = simulated(source, dt_s, current_a, ambient_c)
    volts, celsius = (
        solution[name].entries.reshape(-1, rows + 1)[:, 1:].ravel()
        for name in ("Voltage [V]", "Cell temperature [degC]")
    )
    return result, volts - expected.voltage_v[1:], celsius - expected.temperature_c[1:]


@pytest.mark.parametrize(
    ("source", "ambient_c"),
    [
        (thevenin("pairs", pack='"""\nraise SystemExit'), 5.0),
        (circuit("thermal", "reversible").replace(values=circuit("thermal", "reversible").values | {"R_p": 1e9}), 25.0),
        (thevenin("pairs", "thermal", "reversible"), 25.0),
        (empirical(), 25.0),
    ],
    ids=["thevenin", "circuit", "thevenin that warms", "empirical"],
)
def test_it_is_within_two_millivolts_where_the_structures_agree(source, ambient_c):
    result, error_v, error_k = in_pybamm(source, ambient_c)
    assert np.abs(error_v).max() < 0.002
    assert np.abs(error_k).max() < 0.1
    assert result.loss["rmse_v"] < 0.001


def test_the_stated_loss_is_what_pybamm_shows_where_they_do_not():
    result, error_v, _ = in_pybamm(thevenin(*TERMS))
    assert np.sqrt(np.mean(error_v**2)) == pytest.approx(result.loss["rmse_v"], rel=0.6)
    assert result.loss["rmse_v"] < 0.012
    assert "diffusion, kinetics, hysteresis" in result.text
