"""The example's missions and trials, with the sets that ship beside it."""

import json
from pathlib import Path

import pytest

from datasets.flights import CRUISE, flight
from datasets.generate import FOLDER

STORE = ("--store", Path(__file__).parents[3] / "fits" / "synthetic-example")


@pytest.mark.parametrize(("trials", "code"), [("new", 0), ("worn", 3)])
def test_new_packs_pass_the_trials_and_worn_ones_fail(cli, trials, code):
    ran = cli("verify", FOLDER / f"trials/{trials}.yaml", "--plan", FOLDER / "plan-airspeed.yaml", *STORE, "--json")
    in_time, *_, reserve = json.loads(ran.out)["requirements"]
    assert ran.code == code and reserve["runs"] == 20 and (in_time["met"] >= 18) == (trials == "new")
    assert reserve["met"] == 20 or trials == "worn"


def test_after_a_lost_motor_the_electrochemical_pack_lasts_the_new_route_and_not_the_first(cli, tmp_path):
    files = (FOLDER / "missions/survey.yaml", "LLF20", FOLDER / "missions/lost-motor.csv")
    ran = cli("replan", *files, "--motor", "motors", *STORE, "--json", "--plot", tmp_path / "routes.svg")
    found = json.loads(ran.out)
    (change,) = found["replans"]
    truth = flight("LLF20", seed=1, plan=CRUISE, scatter=0, lost_motor_from_s=200, rest_s=0, dropouts=False)
    holds_s = truth.query("true_soc < 0.3 or temperature_c > 50").time_s.iloc[0] - 20
    assert change["faults"] == ["lost motor"] and "soc" in change["old"]["breaks"]
    assert change["time_s"] < change["new"]["duration_s"] < holds_s < found["first"]["duration_s"]
    assert "planned again" in (tmp_path / "routes.svg").read_text()


def test_the_power_model_gives_the_plans_own_watts(cli, tmp_path):
    speeds = [word for speed in (20, 23, 25) for word in ("--airspeed-m-s", speed)]
    ran = cli("power", "edge540", *speeds, *STORE, "--json", "--plot", tmp_path / "power.svg")
    assert [each["pack_w"] for each in json.loads(ran.out)["curve"]] == pytest.approx([350, 470, 590], rel=0.03)
    assert "validation" in (tmp_path / "power.svg").read_text()
