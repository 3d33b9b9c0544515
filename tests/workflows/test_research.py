"""What a researcher asks of a fit, on synthetic cells: its structure, its statistics and its insides."""

import pickle
import sys
from pathlib import Path

import emcee
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.signal import lfilter

import ident
from ident.models.thevenin import Thevenin
from tests.models import one_pair
from tests.synthetic import Cell, nmc_v, usual_logs, write_campaign

CELL = Cell(pairs=((0.015, 4.0), (0.02, 60.0)))
PLAIN = {"pairs": 2, "terms": [], "soc_points": 1}


class OnePair(one_pair.OnePair):
    """With the synthetic cell's curve, and free values."""

    offset = 0.0

    def parameters(self, hints):
        return [
            ident.Parameter("C_max", "C", hints.capacity_c),
            ident.Parameter("R_0", "ohm", 0.03, 0.005, 0.5, log=True),
            ident.Parameter("R_1", "ohm", 0.03, 0.005, 0.5, log=True),
            ident.Parameter("tau", "s", 20.0, 1.0, 500.0, log=True),
        ]

    def voltage(self, values, state, current_a, temperature_c):
        soc = jnp.clip(state[0], -0.05, 1.1)
        rested_v = 3.45 + 0.55 * soc + 0.19 * soc**4 - 0.45 * jnp.exp(-soc / 0.05)
        return rested_v - values["R_0"] * current_a - values["R_1"] * state[1] + jnp.sum(jnp.asarray(self.offset))


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return write_campaign(tmp_path_factory.mktemp("plain"), usual_logs(CELL), structure=PLAIN)


@pytest.fixture(scope="module")
def plain(campaign):
    return ident.fit(campaign, store=campaign.parent / "fits")


def test_a_plain_two_pair_model_is_the_cell_that_made_the_logs(plain):
    table = plain.parameters()
    true = {"R_0": 0.05, "R_1": 0.015, "tau_1": 4, "R_2": 0.02, "tau_2": 60}
    assert dict(table.value[list(true)]) == pytest.approx(true, rel=0.05)
    assert not {"R_3", "B_1", "D"} & plain.sets["cell"].values.keys()


def test_its_structure_lasts_through_a_refit_and_into_every_export(plain, campaign, tmp_path):
    store = campaign.parent / "fits"
    CELL.flight(9).to_csv(tmp_path / "next.csv", index=False)
    refitted = ident.refit("cell", tmp_path / "next.csv", ambient_c=25, cycle=5, store=store).parameter_set
    assert len(refitted.values["R_2"]) == 1 and refitted.values.keys() == plain.sets["cell"].values.keys()
    for format in ("aircraft", "c", "progpy", "pybamm", "px4", "ardupilot"):
        assert ident.export(refitted, format=format, store=store).text


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"structure": {"terms": ["difusion"]}}, "Did you mean 'diffusion'"),
        ({"structure": {"terms": ["kinetics_soc"]}}, "builds on kinetics"),
        ({"structure": {"pairs": 2}, "model": "circuit"}, "no choice of RC pairs"),
        ({"structure": {"pairs": 1}, "fix": {"tau_2": 30}}, "which its structure leaves out"),
        ({"structure": {"start": {"R_0": 50}}}, "outside its range"),
        ({"fix": {"R_3": 0}}, "state the campaign's 'structure'"),
    ],
)
def test_a_structure_that_cannot_be_is_refused(tmp_path, stated, message):
    with pytest.raises(ident.CampaignError, match=message):
        ident.fit(write_campaign(tmp_path, usual_logs(CELL), **stated), store=None)


def test_the_stated_start_and_loss_are_those_of_the_objective(tmp_path):
    logs = usual_logs(CELL)
    logs["flight0"][0].loc[300:310, "voltage_v"] -= 0.3
    means_v = {}
    for loss in ("huber", "squared"):
        campaign = write_campaign(tmp_path, logs, structure=PLAIN | {"start": {"tau_2": 77}, "loss": loss})
        objective = ident.objective(campaign)
        assert objective.values(objective.start)["tau_2"] == pytest.approx(77)
        means_v[loss] = objective.errors_v(objective.fitted)["validation"]
    assert 1.3 * means_v["huber"] < means_v["squared"]  # Only the square is misled by the dip.


def test_the_tables_the_draws_and_the_profile_tell_of_one_posterior(plain):
    table, draws, names = plain.parameters(), plain.draws(2000), ["R_0", "R_1", "tau_1", "tau_2"]
    assert np.sqrt(np.diag(plain.covariance())) == pytest.approx(table.deviation)
    assert list((table.high - table.low)[names] / 3.92) == pytest.approx(list(table.deviation[names]), rel=0.05)
    drawn = pd.DataFrame({name: draws[name].ravel() for name in names})
    assert list(drawn.std()) == pytest.approx(list(table.deviation[names]), rel=0.1)
    assert drawn.corr().to_numpy() == pytest.approx(plain.correlation().loc[names, names].to_numpy(), abs=0.1)
    profile = plain.profile("tau_2", [table.low["tau_2"], table.value["tau_2"], table.high["tau_2"]])
    assert list(profile.chi_squared) == pytest.approx([3.84, 0, 3.84], abs=1.2)
    run = jax.vmap(lambda values: ident.predict("thevenin", values, np.arange(60), 3.0, start_soc=0.8, ambient_c=25))
    assert 0 < np.std(run(plain.draws(20)).voltage_v[:, -1]) < 0.002
    assert pickle.loads(pickle.dumps(plain)).sets == plain.sets


def test_the_intervals_are_those_of_a_sampler_with_its_own_likelihood(tmp_path):
    flight = Cell(noise_v=0.005).flight(0, depth=0.3)
    logs, names = {"flight": (flight, {"start_soc": 1.0})}, ["R_0", "R_1", "tau"]
    result = ident.fit(write_campaign(tmp_path, logs, fix={"C_max": 7920}), model=OnePair(), store=None)
    current_a, table = flight.current_a.to_numpy(), result.parameters().loc[names]
    drop_v = nmc_v(1 - np.cumsum(current_a) / 7920) - flight.voltage_v.to_numpy()

    def log_density(logarithms):
        r_0, r_1, tau_s = np.exp(logarithms)
        keep = np.exp(-1 / tau_s)
        return (
            -0.5 * np.sum((r_0 * current_a + r_1 * lfilter([1 - keep], [1, -keep], current_a) - drop_v) ** 2) / 0.005**2
        )

    sampler = emcee.EnsembleSampler(16, 3, log_density)
    starts = np.log([0.05, 0.02, 30]) + 0.01 * np.random.default_rng(0).normal(size=(16, 3))
    sampler.run_mcmc(emcee.State(starts, random_state=np.random.RandomState(0).get_state()), 1500)
    chain = np.exp(sampler.get_chain(discard=300, flat=True))
    print((table.deviation / chain.std(axis=0)).round(2))
    assert (np.abs(table.value - chain.mean(axis=0)) < 2 * table.deviation).all()
    # Never narrower, and wider by the margin that allows for errors that last.
    assert ((table.deviation / chain.std(axis=0) > 0.9) & (table.deviation / chain.std(axis=0) < 2.5)).all()
    assert result.correlation().loc[names, names].to_numpy() == pytest.approx(np.corrcoef(chain.T), abs=0.25)


def test_models_side_by_side(campaign):
    table = ident.compare(campaign, model=["thevenin", OnePair()])
    assert list(table.index) == ["thevenin", "one-pair"] and table["values"]["one-pair"] == 4
    assert table.test_rmse_v["thevenin"] < 0.002 < table.test_rmse_v["one-pair"]
    assert table.attrs["fits"]["one-pair"].sets["cell"].model == "one-pair"


@ident.each_start
def downhill(problem, start, rng):
    gradient = jax.grad(problem.cost)(jnp.asarray(start))
    problem.cost(np.clip(start - 0.02 * gradient / jnp.linalg.norm(gradient), 0, 1))


def test_a_users_optimizer_takes_gradients_and_runs_in_a_chain(campaign):
    table = ident.compare(campaign, optimizers=[downhill, (downhill, "lm")], seeds=3)
    assert table.cost["downhill+lm"] < table.cost["downhill"]
    runs = pd.DataFrame(table.attrs["runs"]).set_index("optimizer")
    assert all(history[1][1] < history[0][1] for history in runs.history["downhill"])
    assert runs.seconds["downhill+lm"].sum() == pytest.approx(table.search_s["downhill+lm"], abs=1e-3)
    assert runs.sort_values("cost")["values"].iloc[0]["R_0"] == pytest.approx([0.05], rel=0.1)
    axes = Figure().subplots()
    assert ident.plot_convergence(table, ax=axes, by="seconds") is axes.figure and len(axes.lines) == 2


def test_the_result_says_that_an_idle_search_did_not_win(campaign):
    idle = ident.each_start(lambda problem, start, rng: problem.cost(start))
    result = ident.fit(campaign, optimizer=idle, stages={"slow": (idle, "lm")}, store=None)
    assert result.winner == result.sets["cell"].provenance.settings["won by"] == "lm, from the stages"


def test_a_prediction_shows_its_residuals_and_the_models_states(plain):
    prediction = plain.predictions["cell"][-1]
    frame, keep = prediction.frame(states=True), np.exp(-1 / plain.sets["cell"].values["tau_2"])
    assert frame.i_2.to_numpy() == pytest.approx(lfilter([1 - keep], [1, -keep], frame.current_a), abs=1e-6)
    assert np.sqrt(np.mean(frame.residual_v**2)) == pytest.approx(prediction.score.rmse_v, rel=0.01)
    assert [each.get_xlabel() for each in ident.plot_residuals(prediction).axes] == ["SOC", "Current (A)"]
    assert len(ident.plot_correlation(plain.correlation().iloc[-3:, -3:]).axes[0].texts) == 9


def test_a_charger_holds_its_voltage_and_the_current_tapers(plain):
    profile = pd.DataFrame({"time_s": np.arange(0, 7200, 2.0), "current_a": -2.2})
    charge = ident.simulate(plain.sets["cell"], profile, start_soc=0.2, charge_limit_v=4.1, ambient_c=25)
    assert charge.voltage_v.max() == pytest.approx(4.1, abs=1e-5) and charge.current_a[10] == -2.2
    assert abs(charge.current_a.iloc[-1]) < 0.02 and nmc_v(charge.soc.iloc[-1]) == pytest.approx(4.1, abs=0.005)
    true = CELL.run(charge.current_a, 2.0, start_soc=0.2)
    assert np.abs(true.voltage_v - charge.voltage_v).max() < 0.015


@pytest.mark.parametrize("offset", [0.1, np.array([0.04, 0.06])])
def test_a_changed_attribute_is_used_by_this_instance_and_by_any_other(offset):
    def first_v(model):
        values = {"C_max": 7920, "R_0": 0.05, "R_1": 0.02, "tau": 30}
        return float(ident.predict(model, values, [0, 1], 0.0, start_soc=1, ambient_c=25).voltage_v[0])

    model = OnePair()
    model.offset = 0 * offset
    before_v = first_v(model)
    model.offset += offset
    fresh = OnePair()
    fresh.offset = offset
    assert [first_v(each) - before_v for each in (model, fresh, OnePair())] == pytest.approx([0.1, 0.1, 0])


def test_other_equations_under_the_same_name_are_noticed(campaign):
    class Shifted(Thevenin):
        def voltage(self, *given):
            return super().voltage(*given) + 0.05

    fitted = ident.fit(campaign, model=Shifted(), quick=True, store=None).sets["cell"]
    profile = pd.DataFrame({"time_s": [0, 1], "current_a": 0.0})
    assert ident.simulate(fitted, profile, model=Shifted()).voltage_v[0] == pytest.approx(4.19, abs=0.01)
    for use in (lambda: ident.simulate(fitted, profile), lambda: ident.export(fitted)):
        with pytest.raises(ident.IdentError, match=r"other equations .* by 50 mV"):
            use()


@pytest.mark.parametrize(
    ("declaration", "message"),
    [((np.ones((2, 2)), 0, 2), "has a guess of the shape"), ((1.0, 0, np.inf), "needs a finite 'low' and 'high'")],
)
def test_a_parameter_that_cannot_be_searched_is_refused_by_name(tmp_path, declaration, message):
    class Odd(OnePair):
        def parameters(self, hints):
            return [*super().parameters(hints), ident.Parameter("odd", "1", *declaration)]

    with pytest.raises(ident.IdentError, match=f"'odd' {message}"):
        ident.fit(write_campaign(tmp_path, usual_logs(CELL)), model=Odd(), store=None)


def test_only_the_option_imports_a_users_model(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", [*sys.path])
    monkeypatch.setattr("ident.models.registry._REGISTERED", known := {})
    Path("my_cells.py").write_text(f"from {__name__} import OnePair\nopen('imported', 'w').close()\n")
    logs, own = usual_logs(Cell()), "my_cells:OnePair"
    assert cli("fit", write_campaign(tmp_path, logs, model=own)).code == 1 and not Path("imported").exists()
    assert cli("fit", write_campaign(tmp_path, logs), "--quick", "--model", own).code == 0
    known.clear()
    simulate = "simulate", "cell", "flight3.csv", "--out", "out.csv"
    assert "--model package.module:Class" in cli(*simulate).err
    assert cli(*simulate, f"--model={own}").code == 0
    assert pd.read_csv("out.csv").voltage_v.to_numpy() == pytest.approx(logs["flight3"][0].voltage_v, abs=0.01)
    assert "cannot be loaded" in cli(*simulate, "--model", "my_cells:Nothing").err
