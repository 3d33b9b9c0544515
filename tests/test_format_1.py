"""Files that the first release read or wrote keep their meaning. Never regenerate them."""

from pathlib import Path

import pytest
import yaml

import ident
from ident.workflows.refit.fleet_list import find_logs
from tests.exporters import onboard

FOLDER = Path(__file__).with_name("format-1")


def test_a_campaign_keeps_every_key():
    campaign = ident.load_campaign(FOLDER / "campaign.yaml")
    written = yaml.safe_load((FOLDER / "campaign.yaml").read_text(encoding="utf-8"))
    written["logs"] = [written["defaults"] | log for log in [{"file": "plain.csv"}, *written["logs"][1:]]]
    written["bounds"] = {"C_max": [20_000, 30_000]}  # PyYAML takes 2e4 for text.
    del written["defaults"]
    assert campaign.model_dump(mode="json", exclude_unset=True) == written


def test_a_fleet_list_keeps_its_order():
    found = [(Path(log.file).name, log.cycle, log.ambient_c) for log in find_logs(FOLDER / "fleet.yaml", [])]
    assert found == [("a.csv", 10, 20), ("b.csv", 20, 20)]


@pytest.mark.parametrize("position", ["thevenin", "circuit", "empirical", "motor"])
def test_an_aircraft_file_loads_and_its_values_mean_what_they_did(position, tmp_path):
    """The sets are synthetic. Today's models must answer the check case that was stored with them."""
    then = yaml.safe_load((FOLDER / "aircraft.yaml").read_text(encoding="utf-8"))["positions"][position]
    now = yaml.safe_load(ident.export(f"{FOLDER / 'aircraft.yaml'}@{position}", store=tmp_path).text)
    assert now["values"] == then["values"]
    assert onboard.first_wrong_row(then) is None
    assert onboard.first_wrong_row(then | {"check": now["check"]}) is None
