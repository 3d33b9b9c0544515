"""Writing a campaign for a folder of logs."""

import json

import pytest

from ident.campaign import load_campaign
from ident.errors import CampaignError
from ident.logs.options import ReadOptions
from ident.workflows.setup.init import init
from tests.logs import cell

FLIGHT = cell.flight()


@pytest.fixture
def folder(tmp_path):
    """Synthetic logs of a 3S pack, with a copy, a charge and a stray file among them."""
    tables = {f"no: #{seed}.csv": cell.flight(seed=seed, cells=3) for seed in range(12)}
    tables["slow.csv"] = cell.steps((600, 0, 60), (179_000, 0.044, 200), cells=3)
    tables["pulse.csv"] = cell.steps(*[(300, 2.2, 5), (600, 0, 5)] * 8, cells=3)
    tables["z copy.csv"] = tables["slow.csv"]
    tables["charge.csv"] = cell.steps((60, 0, 10), (1800, -2, 10), cells=3, start_soc=0.4)
    (logs := tmp_path / "007").mkdir()
    for name, table in tables.items():
        table.assign(temperature_c=18.2).to_csv(logs / name.replace(":", ","), index=False)
    (logs / "notes.txt").write_text("Flown on Sunday")
    return logs


def test_init_guesses_a_campaign_that_loads(folder, tmp_path):
    result = init(folder, out=tmp_path / "work" / "campaign.yaml", options=ReadOptions(discharge_sign="positive"))
    campaign = load_campaign(result.path)
    assert (campaign.battery.cells_in_series, campaign.battery.rated_capacity_ah) == (3, 2.2)
    assert all(log.file.startswith("../007/") and campaign.path_of(log).exists() for log in campaign.logs)
    assert {(log.pack, log.ambient_c, log.discharge_sign) for log in campaign.logs} == {("007", 18.2, "positive")}
    pairs = [(log.kind, log.split) for log in campaign.logs]
    assert {pair: pairs.count(pair) for pair in pairs} == {
        ("slow", "train"): 1,
        ("pulse", "train"): 1,
        ("charge", "train"): 1,
        ("flight", "train"): 8,
        ("flight", "validation"): 2,
        ("flight", "test"): 2,
    }
    assert sum(notice.startswith("Left out") for notice in result.notices) == 2


def test_init_replaces_nothing_unless_told(cli, folder, tmp_path):
    (out := tmp_path / "campaign.yaml").write_text("mine")
    log = folder / "slow.csv"
    assert "exists already" in cli("init", log, "--out", out).err
    assert "is an input" in cli("init", log, "--out", log, "--overwrite").err
    assert "ambient_c" in cli("init", log, "--out", out, "--overwrite", "--ambient-c", 298).err
    assert out.read_text() == "mine"
    assert json.loads(cli("init", log, "--out", out, "--overwrite", "--json").out)["logs"][0]["split"] == "train"


def test_init_refuses_packs_of_different_voltage(folder, saved, tmp_path):
    with pytest.raises(CampaignError, match="one cell count"):
        init([folder / "slow.csv", saved(FLIGHT)], out=tmp_path / "campaign.yaml")


def test_init_recovers_the_lg_campaign(data, tmp_path):
    made, given = init(data / "lg-hg2/25c", out=tmp_path / "c.yaml").campaign, load_campaign(data / "lg-hg2/25c.yaml")
    assert made.battery == given.battery
    made_logs, given_logs = (
        {(each.path_of(log).resolve(), log.kind, log.ambient_c) for log in each.logs} for each in (made, given)
    )
    assert made_logs == given_logs
