"""The committed example, read without the generator."""

from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
import yaml

from ident.campaign import load_campaign

DATASETS = Path(__file__).parents[2] / "datasets"
FOLDER = DATASETS / "edge540"
TRUTH = yaml.safe_load((FOLDER / "truth.yaml").read_text())


def drawn_ah(file):
    log = pd.read_csv(FOLDER / file)
    return (log.current_a.interpolate() * log.time_s.diff()).sum() / 3600


def test_the_campaign_lists_every_log_and_splits_the_flights_8_2_2():
    campaign = load_campaign(FOLDER / "campaign.yaml")
    flights = [log for log in campaign.logs if log.kind == "flight"]
    assert "synthetic" in campaign.name
    assert {campaign.path_of(log) for log in campaign.logs} == set(FOLDER.glob("*.csv"))
    assert Counter(log.split for log in flights) == {"train": 8, "validation": 2, "test": 2}
    assert Counter(log.pack for log in flights) == dict.fromkeys(TRUTH["packs"], 3)
    (motor,) = campaign.motors
    assert {*motor.current, motor.temperature} < set(pd.read_csv(campaign.path_of(flights[0])))


def test_it_is_small_enough_to_ship():
    files = [path for path in DATASETS.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    assert 1e6 < sum(path.stat().st_size for path in files) < 2.5e6


@pytest.mark.parametrize("pack", TRUTH["packs"])
def test_a_slow_log_draws_the_true_capacity(pack):
    assert drawn_ah(f"slow-{pack}.csv") == pytest.approx(TRUTH["packs"][pack]["capacity_ah"], rel=0.001)


@pytest.mark.parametrize("aged", TRUTH["life"], ids=lambda aged: aged["file"])
def test_a_chargers_log_draws_a_little_less_than_the_true_capacity(aged):
    assert 0.99 < drawn_ah(aged["file"]) / aged["capacity_ah"] < 1


@pytest.mark.parametrize("file", TRUTH["flights"])
def test_a_flight_has_dropouts_and_ends_low(file):
    log, truth = pd.read_csv(FOLDER / file), TRUTH["flights"][file]
    assert 0.14 < truth["start_soc"] - drawn_ah(file) / TRUTH["packs"][truth["pack"]]["capacity_ah"] < 0.26
    assert log.drop(columns="time_s").isna().any().all()
    assert (log.voltage_v == 0).any()
    assert log.time_s.diff().max() > 3


def test_the_late_flights_true_soc_counts_against_the_aged_capacity():
    end_soc = pd.read_csv(FOLDER / "life/flight-060.csv").true_soc.iloc[-1]
    counted = 1 - drawn_ah("life/flight-060.csv") / TRUTH["life"][-1]["capacity_ah"]
    assert end_soc == pytest.approx(counted, abs=0.002)
