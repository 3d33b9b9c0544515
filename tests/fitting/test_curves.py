"""What defines the capacity and the open-circuit curve."""

from dataclasses import replace

import numpy as np
import pytest

import ident
from tests.synthetic import Cell, write_campaign


def test_a_cold_flight_that_begins_under_load_leaves_the_capacity_of_the_slow_test(tmp_path):
    cell = Cell()
    cold = replace(cell, capacity_ah=1.7, r0=0.15, pairs=((0.08, 60.0),)).flight(0, rest_s=0)
    logs = {"slow": (cell.steady(20), {"kind": "slow"}), "cold": (cold, {"kind": "flight", "ambient_c": -20})}
    found = ident.fit(write_campaign(tmp_path, logs), store=None).sets["cell"]
    assert found.capacity_ah == pytest.approx(2.2, rel=0.003)
    assert "C_max" not in found.uncertainty.undetermined


def test_without_a_slow_test_a_real_lipos_curve_is_smooth(data):
    campaign = ident.load_campaign(data / "turnigy/temperatures.yaml")
    logs = tuple(log for log in campaign.logs if log.kind != "slow" and log.split != "test" and log.ambient_c >= 20)
    (found,) = ident.fit(campaign.model_copy(update={"logs": logs}), store=None).sets.values()
    soc, ocv = np.array(found.values["SOC_ocv"]), np.array(found.values["OCV"])
    slopes = (np.diff(ocv) / np.diff(soc))[(soc[:-1] >= 0.2) & (soc[1:] <= 0.9)]
    assert np.exp(np.abs(np.diff(np.log(slopes))).max()) < 3
