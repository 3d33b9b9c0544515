from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ident
from tests.synthetic import Cell, usual_logs, write_campaign

BATTERY = {"cells_in_series": 1, "rated_capacity_ah": np.float64(2.2)}
FLIGHT = Cell().flight(0)
LOG = ident.read_log(FLIGHT)


def test_frames_logs_and_files_in_a_dict_fit_as_their_campaign_file_does(tmp_path, monkeypatch):
    logs = usual_logs(Cell())
    from_file = ident.fit(write_campaign(tmp_path, logs), store=None, quick=True, model="circuit").sets["cell"]
    monkeypatch.chdir(tmp_path)
    entries = [{"data": table, "name": name} | keys for name, (table, keys) in logs.items()]
    entries[1] = {"data": ident.read_log("flight0.csv")} | logs["flight0"][1]
    entries[2] = {"file": Path("flight1.csv")} | logs["flight1"][1]
    entries[3]["data"] = entries[3]["data"].set_axis(["t", "x", "U"], axis=1).eval("x = -1000 * x")
    entries[3] |= {"columns": {"current": "x"}, "units": {"current": "mA"}}
    campaign = {"battery": BATTERY, "defaults": {"pack": "cell", "ambient_c": 25, "split": "train"}, "logs": entries}
    untouched = entries[3]["data"].copy()

    ident.fit(campaign, quick=True, model="circuit")

    from_dict = ident.load_set("cell")
    assert [score.log for score in from_dict.scores] == ["slow", "flight0.csv", "flight1.csv", "flight2", "flight3"]
    assert [score.sha256 for score in from_dict.scores] == [score.sha256 for score in from_file.scores]
    assert from_dict.values == pytest.approx(from_file.values, rel=1e-4)
    pd.testing.assert_frame_equal(entries[3]["data"], untouched)
    assert "file" not in entries[0]


def test_compare_takes_a_bare_list_of_frames():
    campaign = {"battery": BATTERY, "logs": (Cell().steady(20), FLIGHT)}
    assert ident.compare(campaign, model="circuit", optimizers="lm", seeds=2).train_rmse_v["lm"] < 0.03


@pytest.mark.parametrize(
    ("logs", "message"),
    [
        ([{"data": FLIGHT, "file": "a.csv"}], r"logs\[0\]: has both"),
        ([FLIGHT, {"data": "a.csv"}], r"logs\[1\].*Give a path as 'file'"),
        ([{"data": {"time_s": [0, 1]}}], "pandas DataFrame"),
        ([{"data": FLIGHT, "splitt": "test"}], r"logs\[0\].*Did you mean 'split'"),
        ([{"dta": FLIGHT}], "Did you mean 'data'"),
        ([{"data": FLIGHT, "start_soc": 80}], "start_soc"),
        ([{"data": FLIGHT.drop(columns="voltage_v"), "name": "Monday"}], "Monday: .*voltage"),
        ([{"data": LOG, "window_s": [0, 100]}], "'window_s' would do nothing"),
        ([{"data": replace(LOG, time_s=LOG.time_s[::-1])}], "time that rises from 0"),
        ([{"data": FLIGHT, "split": "train"}, {"data": LOG, "split": "test"}], "the same data"),
        (
            [
                {"data": FLIGHT, "split": "train", "window_s": (0, 500)},
                {"data": FLIGHT, "split": "test", "window_s": (400, 900)},
            ],
            "the same data",
        ),
        (FLIGHT, "'logs' must be a list"),
        ([], "logs"),
        ([{"data": None}], "needs a path as 'file', or a data frame"),
    ],
)
def test_a_mistake_is_named_with_its_place(logs, message):
    with pytest.raises(ident.IdentError, match=message):
        ident.fit({"battery": BATTERY, "logs": logs}, store=None)


@pytest.mark.parametrize("call", [ident.fit, ident.compare, ident.objective, ident.next_test])
@pytest.mark.parametrize("given", [FLIGHT, LOG, [FLIGHT], None], ids=lambda given: type(given).__name__)
def test_what_is_no_campaign_is_answered_with_an_example(call, given):
    with pytest.raises(ident.CampaignError, match='"logs": '):
        call(given)
