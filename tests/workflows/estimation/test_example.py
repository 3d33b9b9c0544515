"""The commands and the alarm on a pack of the synthetic example, and the filters on a real cell."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.alarms import PARASITIC_OHM, PLAN, refit_at, write_runs
from datasets.generate import FOLDER
from ident.campaign import load_campaign
from ident.logs.read import read_log
from ident.workflows.estimation.replay import replay
from ident.workflows.fit import fit

AGED = FOLDER / "life/flight-060.csv"


def fit_part(path, wanted, store):
    whole = load_campaign(path)
    part = whole.model_copy(update={"logs": tuple(filter(wanted, whole.logs)), "motors": ()})
    return fit(part, store=store, quick=True).sets


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    fit_part(FOLDER / "campaign.yaml", lambda log: log.pack == "LLF20", folder)
    refit_at("LLF20", 50, folder)
    return folder


@pytest.mark.parametrize("model", ["circuit", "empirical"])
def test_a_new_packs_set_on_a_worn_pack_holds_the_truth_or_says_that_it_does_not_fit(model, tmp_path):
    whole = load_campaign(FOLDER / "campaign.yaml")
    part = whole.model_copy(update={"logs": tuple(log for log in whole.logs if log.pack == "LLF20"), "motors": ()})
    new = fit(part, model=model, quick=True, store=None).sets["LLF20"]
    table = replay(new, AGED, store=tmp_path)
    true_soc = 1 - read_log(AGED).drawn_ah[-1] / 6.594
    holds = table.soc_low.iloc[-1] <= true_soc <= table.soc_high.iloc[-1]
    assert holds or any("does not fit this pack" in notice for notice in table.attrs["notices"])
    assert "does not fit" not in str(replay(new, FOLDER / "flight-09.csv", store=tmp_path).attrs["notices"])


def test_stale_alarms_are_late_and_a_refit_mends_them(cli, store, tmp_path):
    runs = write_runs(tmp_path, [("LLF20", cycle) for cycle in (51, 53, 55, 57)], seed=70)
    ran = cli("verify", runs, "--store", store, "--plan", PLAN, "--against", "LLF20@1", "--json")
    found = json.loads(ran.out)
    assert (ran.code, found["status"]) == (4, "too few runs")
    assert [run["timing"] for run in found["runs"]] == ["in window"] * 4
    assert [run["timing"] for run in found["against"]["runs"]] == ["late"] * 4
    leak = pytest.approx(PARASITIC_OHM, rel=0.05)
    assert [run["packs"][0]["parasitic_ohm"] for run in found["runs"]] == [leak, None, None, leak]


def test_verify_marks_the_flights_that_were_fitted(cli, store, tmp_path):
    text = (FOLDER / "campaign.yaml").read_text().replace("file: ", f"file: {FOLDER.as_posix()}/")
    lines = [line for line in text.splitlines() if "file:" not in line or "LLF20" in line]
    (tmp_path / "own.yaml").write_text("\n".join(lines))
    ran = cli("verify", tmp_path / "own.yaml", "--store", store, "--plot", tmp_path / "verify.png")
    assert ran.code == 4 and ran.out.count("fitted on") == 3 and "0 of 0: too few runs" in ran.out
    assert (tmp_path / "verify.png").read_bytes().startswith(b"\x89PNG")


def test_replay_writes_its_table_and_picture_from_an_aircraft_file(cli, store, tmp_path):
    onboard, out = tmp_path / "onboard.yaml", tmp_path / "soc.csv"
    assert cli("export", "LLF20", "--store", store, "--format", "aircraft", "--out", onboard).code == 0
    ran = cli(
        "replay", onboard, AGED, "--filter", "ukf", "--start-soc", 0.6, "--out", out, "--plot", tmp_path / "a.svg"
    )
    table = pd.read_csv(out).merge(pd.read_csv(AGED), on="time_s").query("time_s > 60")
    assert ran.code == 0 and (table.soc - table.true_soc).abs().max() < 0.03
    assert "95 % band" in (tmp_path / "a.svg").read_text()
    assert "is an input" in cli("replay", f"{onboard}@LLF20", AGED, "--out", onboard).err


def test_remaining_prints_json_and_draws(cli, store, tmp_path):
    files = ("--out", tmp_path / "left.csv", "--plot", tmp_path / "left.png")
    ran = cli("remaining", "LLF20", AGED, "--store", store, "--plan", PLAN, "--at-s", 400, "--json", *files)
    found, left_s = json.loads(ran.out), pd.read_csv(AGED).query("true_soc <= 0.3").time_s.iloc[0] - 400
    assert found["earliest_s"] < left_s < found["latest_s"] and found["median_s"] == pytest.approx(left_s, rel=0.15)
    assert pd.read_csv(tmp_path / "left.csv").time_s.iloc[-1] == 400
    assert "a log for each pack" in cli("remaining", "LLF20").err


def test_route_warns_that_the_old_sets_route_is_too_long(cli, store, tmp_path):
    (tmp_path / "route.yaml").write_text((FOLDER / "missions/route.yaml").read_text().replace(", motor_c: 80", ""))
    ran = cli("route", tmp_path / "route.yaml", "LLF20", "--against", "LLF20@1", "--store", store, "--trials", 2)
    assert "Under LLF20@2 this route breaks a limit" in ran.out


def test_both_filters_find_a_real_cells_soc_from_40_points_wrong(data, tmp_path):
    kept = ("25c/c20.mat", "25c/mixed1.mat", "25c/mixed2.mat", "25c/mixed8.mat")
    fitted = fit_part(data / "lg-hg2/25c.yaml", lambda log: log.file in kept, tmp_path)["hg2"]
    log = read_log(data / "lg-hg2/25c/us06.mat")
    for name in ("ukf", "pf"):
        errors = replay(fitted, log, filter=name, start_soc=0.6).soc - (1 - log.drawn_ah / fitted.capacity_ah)
        assert np.abs(errors[log.time_s >= 300]).max() < 0.03
