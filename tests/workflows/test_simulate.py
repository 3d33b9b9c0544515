import numpy as np
import pandas as pd
import pytest

import ident
from tests.report.published import NAME, publish
from tests.synthetic import Cell


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return publish(tmp_path_factory.mktemp("fit"))


def test_simulate_gives_one_finite_row_per_profile_row_even_past_empty(published, cli, tmp_path):
    profile = pd.DataFrame({"time_s": np.r_[100, 100, np.arange(101, 9000, 7.5)], "current_a": 2.2})
    profile.to_csv(tmp_path / "p.csv", index=False)
    ran = cli(
        "simulate",
        NAME,
        tmp_path / "p.csv",
        "--store",
        published[1],
        "--out",
        tmp_path / "o.csv",
        "--start-voltage",
        3.9,
    )
    out = pd.read_csv(tmp_path / "o.csv")
    assert list(out) == ["time_s", "current_a", "voltage_v", "soc"]
    assert out.time_s.equals(profile.time_s)
    assert np.isfinite(out.voltage_v).all()
    assert Cell().ocv(out.soc[0]) == pytest.approx(3.9, abs=0.002)
    assert "extrapolated" in ran.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start-soc", 80], "give 0.8"),
        (["--start-voltage", 16.4], "does not suit"),
        (["--start-voltage", 4, "--start-soc", 1], "not both"),
        (["--ambient-c", 298], "in °C"),
        (["--aircraft", "Z"], "knows no sensors"),
    ],
)
def test_simulate_refuses_an_impossible_start(published, cli, tmp_path, flags, message):
    (tmp_path / "p.csv").write_text("time_s,current_a\n0,1\n1,1\n2,1\n")
    ran = cli("simulate", NAME, tmp_path / "p.csv", "--store", published[1], "--out", tmp_path / "o.csv", *flags)
    assert (ran.code, message in ran.err, (tmp_path / "o.csv").exists()) == (1, True, False)


def test_simulate_overwrites_neither_its_profile_nor_a_set(published, cli, tmp_path):
    (tmp_path / "p.csv").write_text("time_s,current_a\n0,1\n1,1\n2,1\n")
    for out in (tmp_path / "p.csv", published[0].files[NAME]):
        before = out.read_bytes()
        assert cli("simulate", NAME, tmp_path / "p.csv", "--store", published[1], "--out", out).code == 1
        assert out.read_bytes() == before


def test_simulate_starts_from_the_first_real_voltage_and_bridges_an_empty_current(published):
    profile = pd.DataFrame({"time_s": np.arange(20.0), "current_a": 0.0, "voltage_v": 3.9})
    profile.loc[:2, "voltage_v"], profile.loc[9, "current_a"] = 0, np.nan
    out = ident.simulate(NAME, profile, store=published[1])
    assert out.voltage_v.to_numpy() == pytest.approx(3.9, abs=0.002)
    assert any("1 row with none" in notice for notice in out.attrs["notices"])
