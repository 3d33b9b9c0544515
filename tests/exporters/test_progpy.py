import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from ident.errors import IdentError
from ident.logs.read import read_log
from ident.models.registry import get_model
from ident.parameters import plain
from ident.store.store import Store
from ident.workflows.export import export
from ident.workflows.fit import fit
from ident.workflows.setup.import_progpy import import_progpy
from tests.exporters.packs import circuit, flight, simulated, thevenin

progpy = pytest.importorskip("progpy")
from progpy.models import BatteryCircuit  # noqa: E402
from progpy.state_estimators import UnscentedKalmanFilter  # noqa: E402
from progpy.uncertain_data import MultivariateNormalDist  # noqa: E402

SOURCE = thevenin("pairs", "thermal")


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    return export(SOURCE, format="progpy", store=tmp_path_factory.mktemp("empty"))


def in_progpy(model, dt_s, current_a, soc=1.0):
    """The voltage and the temperature in °C at each row."""
    state, rows = model.initialize(), []
    state["qb"] -= (1 - soc) * model["CMax"]
    for dt, current in zip(dt_s, current_a, strict=True):
        state = model.next_state(state, model.InputContainer({"i": current}), dt)
        output = model.output(state)
        rows.append((output["v"], output["t"] - 273.15))
    return np.array(rows).T


def rms(error):
    return np.sqrt(np.mean(error**2))


def test_every_key_is_progpys_and_none_is_left_to_its_default(exported):
    assert json.loads(exported.text).keys() - {"ident_verdict"} == BatteryCircuit.default_parameters.keys() - {
        "V0",
        "Cb0",
    }
    assert BatteryCircuit.from_json(exported.text)["CMax"] == SOURCE.values["C_max"]


def test_the_stated_loss_is_what_progpy_shows(exported):
    dt_s, current_a = flight(SOURCE, 1.0)
    volts, celsius = in_progpy(BatteryCircuit(**json.loads(exported.text)), dt_s, current_a)
    expected = simulated(SOURCE, dt_s, current_a, ambient_c=25 - 0.7)
    assert rms(volts - expected.voltage_v) == pytest.approx(exported.loss["rmse_v"], rel=0.5)
    assert exported.loss["rmse_v"] < 0.04
    assert volts[0] == pytest.approx(expected.voltage_v[0], abs=0.005)
    assert rms(celsius - expected.temperature_c) < 0.6


@pytest.mark.parametrize("current_a", [2.5, 25.0])
def test_progpys_simulation_reaches_the_end_of_discharge_and_no_pole(exported, current_a):
    model = BatteryCircuit(**json.loads(exported.text))
    result = model.simulate_to_threshold(lambda t, x=None: model.InputContainer({"i": current_a}), horizon=9000)
    assert 0.9 < result.times[-1] * current_a / SOURCE.values["C_max"] < 1.02
    assert max(output["v"] for output in result.outputs) < 12.61


def test_progpys_ukf_finds_the_soc_from_a_wrong_start(exported):
    model = BatteryCircuit(**json.loads(exported.text))
    dt_s, current_a = flight(SOURCE, 1.0, depth=0.2)
    truth = simulated(SOURCE, dt_s, current_a, ambient_c=25 - 0.7, soc=0.95)
    start = [298.15, model["qMax"] - 0.3 * model["CMax"], 0, 0]
    belief = MultivariateNormalDist(model.states, start, np.diag([1, (0.1 * model["CMax"]) ** 2, 1, 1]))
    ukf = UnscentedKalmanFilter(model, belief, t0=0, dt=1.0)
    for row in range(1, len(dt_s)):
        seen = {"t": truth.temperature_c[row] + 273.15, "v": truth.voltage_v[row]}
        ukf.estimate(float(row), model.InputContainer({"i": current_a[row]}), model.OutputContainer(seen))
    assert 1 - (model["qMax"] - ukf.x.mean["qb"]) / model["CMax"] == pytest.approx(truth.soc[-1], abs=0.03)


def test_a_faded_pack_with_a_fast_pair_starts_full_and_is_stable_at_its_step():
    faded = plain(get_model("circuit").rescale(circuit().values | {"C_s": 1.0}, capacity=0.9))
    source = circuit().replace(values=faded)
    model = BatteryCircuit(**json.loads(export(source, format="progpy", step_s=5.0).text))
    assert model.event_state(model.initialize())["EOD"] == pytest.approx(1)
    volts, _ = in_progpy(model, *flight(source, 5.0))
    assert volts[0] == pytest.approx(20.0823, abs=0.005)
    assert rms(volts - simulated(source, *flight(source, 5.0)).voltage_v) < 0.02


def test_the_circuit_fit_of_a_real_cell_predicts_a_validation_log_in_progpy(data):
    fitted = fit(data / "lg-hg2/25c.yaml", model="circuit", quick=True, store=None).sets["hg2"]
    model = BatteryCircuit(**json.loads(export(fitted, format="progpy").text))
    log = read_log(data / "lg-hg2/25c/mixed8.mat")
    soc = brentq(lambda z: in_progpy(model, [0], [0], z)[0, 0] - log.voltage_v[0], 0.5, 1.05)
    assert log.step_s.max() < 2
    error_v = rms(in_progpy(model, log.step_s, log.current_a, soc)[0] - log.voltage_v)
    print(f"mixed8 in ProgPy: {1e3 * error_v:.1f} mV RMSE")
    assert error_v < 0.022


def test_an_import_runs_as_in_progpy_and_exports_unchanged(cli):
    model = BatteryCircuit(hcp=2, hcs=2)
    Path("saved.json").write_text(model.to_json(), encoding="utf-16")
    assert cli("import-progpy", "saved.json", "cell").code == 0
    imported = Store().load("cell")
    assert (imported.battery.cells_in_series, imported.validated, imported.values["C_t"]) == (1, False, 400)
    dt_s, current_a = flight(imported, 0.1, depth=0.9)
    assert rms(in_progpy(model, dt_s, current_a)[0] - simulated(imported, dt_s, current_a).voltage_v) < 0.003
    back = json.loads(export("cell", format="progpy").text)
    for name in ("qMax", "CMax", "Cbp0", "Cbp1", "Cbp2", "Cbp3", "Rs", "Cs", "Rcp0", "Rcp1", "Rcp2", "Ccp", "Rp"):
        assert back[name] == pytest.approx(model[name], rel=1e-8, abs=0)
    with pytest.raises(IdentError, match="already has a pack"):
        import_progpy(model.parameters, "cell")


def test_refit_goes_on_from_an_import(cli):
    import_progpy(BatteryCircuit().parameters, "cell")
    scaled = {name: 0.9 * BatteryCircuit()[name] for name in ("qMax", "CMax", "Cbp0", "Cbp1", "Cbp2", "Cbp3")}
    worn = BatteryCircuit(**scaled, x0={"tb": 292.1, "qb": scaled["qMax"], "qcp": 0, "qcs": 0})
    current_a = np.concatenate([np.zeros(60), np.full(14000, 0.5)])
    volts, _ = in_progpy(worn, np.ones_like(current_a), current_a)
    rows = np.stack([np.arange(len(volts)), current_a, volts], axis=1)[: np.argmax(volts < 3.0) or None : 10]
    np.savetxt("slow.csv", rows, delimiter=",", header="time_s,current_a,voltage_v", comments="")
    ran = cli("refit", "cell", "slow.csv", "--cycle", 40)
    assert ran.code == 0, ran.err
    assert Store().load("cell").values["C_max"] == pytest.approx(scaled["CMax"], rel=0.005)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Cmax": 1}, "Did you mean 'CMax'"),
        ({"Rs": "0.05"}, "'Rs' is '0.05'"),
        ({"Rs": float("nan")}, "finite"),
        ({"Cs": -1}, "above 0"),
        ({"Rcp2": 1e4}, "within"),
        ({"Ta": 25}, "kelvin"),
        ({"Cbp2": -2000}, "cubic"),
        ({"Cbp2": 1500}, "State the cells"),
        ({"Ccp": None}, "lacks Ccp"),
    ],
)
def test_a_doubtful_import_is_refused(change, message):
    given = {name: value for name, value in (BatteryCircuit.default_parameters | change).items() if value is not None}
    Path("saved.json").write_text(json.dumps(given))
    with pytest.raises(IdentError, match=f"saved.json: .*{message}"):
        import_progpy("saved.json", "cell")
    assert not Path("fits").exists()
