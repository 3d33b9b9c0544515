"""A power as the load, and the limits at which a simulation stops."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import ident
from tests.models.one_pair import OnePair, one_pair_set


def simulate(profile, r_1=0.02, **options):
    return ident.simulate(one_pair_set(R_1=r_1), pd.DataFrame(profile), model=OnePair(), **{"start_soc": 1} | options)


def closed_form_s(rested_v, power_w):
    """The time to a resting voltage u without a pair: dt = -C du / (1.2 i), with 1 / i = (u + √(u² - 4 R P)) / 2 P."""

    def integral(u):
        root = np.sqrt(u**2 - 0.2 * power_w + 1e-12)
        return (u**2 + u * root - 0.2 * power_w * np.log(u + root)) / 2

    return 7200 / 1.2 * (integral(4.2) - integral(rested_v)) / (2 * power_w)


@pytest.mark.parametrize("rows", [2, 4001])
@pytest.mark.parametrize(
    ("power_w", "limits", "stopped", "rested_v"),
    [
        (20, {"cutoff_v": 3.0}, "voltage", 3.0 + 0.05 * 20 / 3.0),
        (20, {"cutoff_v": 3.0, "threshold_soc": 0.5}, "soc", 3.6),
        (60, {}, "power", np.sqrt(4 * 0.05 * 60)),
    ],
)
def test_a_steady_power_ends_when_the_closed_form_says(rows, power_w, limits, stopped, rested_v):
    out = simulate({"time_s": 50 + np.linspace(0, 4000, rows), "power_w": power_w}, r_1=0, **limits)
    assert out.attrs["stopped"] == stopped
    assert out.time_s.iloc[-1] - 50 == pytest.approx(closed_form_s(rested_v, power_w), rel=2e-4 if limits else 4e-3)
    assert (out.voltage_v * out.current_a).to_numpy() == pytest.approx(power_w, rel=1e-9)
    assert any(notice.startswith("Stopped at") for notice in out.attrs["notices"])


def test_steps_of_power_with_rest_and_charge_follow_an_integration():
    edges_s, powers_w = [0, 60, 300, 400, 500, 900], [35, 12, 0, -8, 20]
    out = simulate({"time_s": np.repeat(edges_s, 2)[1:-1], "power_w": np.repeat(powers_w, 2)})

    def current_a(state, power_w):
        inner_v = 3 + 1.2 * state[0] - 0.02 * state[1]
        return (inner_v - np.sqrt(inner_v**2 - 0.2 * power_w)) / 0.1

    def rates(_, state, power_w):
        return [-current_a(state, power_w) / 7200, (current_a(state, power_w) - state[1]) / 30]

    state = [1, 0]
    for k, power_w in enumerate(powers_w):
        state = solve_ivp(rates, edges_s[k : k + 2], state, args=(power_w,), rtol=1e-10, atol=1e-12).y[:, -1]
        expected = [state[0], current_a(state, power_w)]
        assert out.loc[2 * k + 1, ["soc", "current_a"]].tolist() == pytest.approx(expected, rel=2e-4)
    assert (len(out), out.attrs["stopped"]) == (10, None)


def test_a_current_stops_between_its_rows_and_only_on_discharge():
    profile = {"time_s": [0, 360, 360, 1000, 9000], "current_a": [-2, -2, 2, 2, 2]}
    out = simulate(profile, r_1=0, start_soc=0.4, threshold_soc=0.45)
    assert out.time_s.tolist() == pytest.approx([0, 360, 360, 540])
    out = simulate(profile, r_1=0, start_soc=0.4, cutoff_v=3.2)
    assert out.iloc[-1].tolist() == pytest.approx([360 + 0.25 * 3600, 2, 3.2, 0.25])


@given(st.lists(st.tuples(st.floats(0, 300), st.floats(0, 90)), min_size=1, max_size=8), st.floats(2.5, 4.1))
def test_no_row_before_the_last_is_past_the_limit(steps, cutoff_v):
    step_s, power_w = np.array([(0, 0), *steps]).T
    out = simulate({"time_s": np.cumsum(step_s), "power_w": power_w}, cutoff_v=cutoff_v)
    assert np.isfinite(out.to_numpy()).all() and out.time_s.is_monotonic_increasing
    assert (out.voltage_v[:-1][out.power_w > 0] > cutoff_v).all()
    assert out.attrs["stopped"] or len(out) == len(step_s)


@pytest.mark.parametrize(
    ("heading", "number"),
    [
        ("Power (kW)", 0.02),
        ("P [W]", 20),
        ("power", 20),
        ("pack_power_mW", 2e4),
        ("PowerKW", 0.02),
    ],
)
def test_the_unit_is_taken_from_the_heading(heading, number):
    assert simulate({"time_s": [0, 10], heading: number}).power_w.tolist() == [20, 20]


def test_a_row_of_units_and_a_bad_first_cell_do_not_hide_the_header(saved):
    assert ident.simulate(ident.preset(), saved("time,power\ns,kW\n0,0.4\n9,0.4\n")).power_w.tolist() == [400, 400]
    with pytest.raises(ident.LogError, match=r"line 2 .* 'power_w'"):
        ident.simulate(ident.preset(), saved("time_s,power_w\n0,n/a\n9,400\n20,400\n"))


def test_a_current_is_the_load_unless_a_power_is_named():
    profile = {"time_s": [0, 10], "current_a": 1.0, "power_w": 20.0}
    assert "power_w" not in simulate(profile)
    assert simulate(profile, power_column="power_w").current_a.min() > 5


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"power_w": 500}, {}, "cannot give the power of the first row"),
        ({"power_w": [1, None]}, {}, "row 2 .* 'power_w'"),
        ({"Power (MW)": 1}, {}, "not in W, kW or mW"),
        ({"Power (%)": 1}, {}, "not in W, kW or mW"),
        ({"power_w": 1, "time_s": [0, 1e8]}, {}, "times the pack's capacity"),
        ({"throttle": 1}, {}, "clearly the battery current"),
        ({"power_w": 1}, {"power_column": "powr_w"}, "Did you mean 'power_w'"),
        ({"power_w": 1}, {"threshold_soc": 30}, "give 0.3"),
        ({"power_w": 1}, {"cutoff_v": 13.2}, "whole pack's voltage"),
        ({"power_w": 1}, {"cutoff_v": np.nan}, "whole pack's voltage"),
    ],
)
def test_a_mistake_is_answered_with_its_remedy(columns, options, message):
    with pytest.raises(ident.IdentError, match=message):
        simulate({"time_s": [0, 10]} | columns, **options)


def test_the_command_flies_a_power_to_its_cut_off_with_a_band(run, store, saved, tmp_path):
    store.publish(ident.preset().replace(pack="P1"))
    profile, out = saved("time_s,power_w\n0,400\n600,400\n3600,400\n"), tmp_path / "out.csv"
    told = json.loads(run("simulate", "P1", profile, "--out", out, "--cutoff-v", 17, "--band", "--json").out)
    table = pd.read_csv(out)
    assert list(table)[:5] == ["time_s", "power_w", "current_a", "voltage_v", "soc"]
    assert (told["stopped"], told["rows"]) == ("voltage", 3)
    assert table.voltage_v.iloc[-1] == pytest.approx(17, abs=1e-3)
    assert (table.voltage_low_v < table.voltage_v).all()
