"""Packs, aircraft and dates from the files' names or from a table."""

import pytest

from ident.errors import CampaignError
from ident.logs.options import ReadOptions
from ident.workflows.setup.init import init
from tests.logs import cell

# By name they are out of order, and `no` and `007` are text.
NAMES = ["no_007_2024-12-01_0930", "no_b_2_2024-11-30_1745", "Y_007_2024-11-30_0905", "Y_b_2_2025-01-02_1200"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (logs := tmp_path_factory.mktemp("fleet") / "north").mkdir()
    for seed, name in enumerate(NAMES):
        cell.flight(seed=seed).to_csv(logs / f"{name}.csv", index=False)
    return logs


def listed(folder, tmp_path, table=None, **options):
    if table:
        (options.setdefault("table", tmp_path / "fleet.csv")).write_text(table)
    return init(folder, out=tmp_path / "campaign.yaml", **options).campaign.logs


def test_a_pattern_names_the_logs_and_time_splits_them(folder, tmp_path):
    logs = listed(folder, tmp_path, pattern="{aircraft}_{pack}_{date}_{time}", split_by="time")
    assert [(each.aircraft, each.pack, each.split) for each in logs] == [
        ("Y", "007", "train"),
        ("no", "b_2", "train"),
        ("no", "007", "validation"),
        ("Y", "b_2", "test"),
    ]


def test_a_table_overrides_a_pattern_that_takes_in_the_folder(folder, tmp_path):
    rows = [f"{name}.csv;p{k};0{4 - k}.03.2024 9:05;{k},5;;seen" for k, name in enumerate(NAMES)]
    table = "\n".join(["Flights of March", "File;Pack;Date;Ambient C;Cycle;Note", *rows, ";;;;;"])
    logs = listed(folder, tmp_path, table, pattern="{aircraft}/{pack}_*.csv", options=ReadOptions(date_order="dmy"))
    assert [(e.pack, e.aircraft, e.ambient_c) for e in logs] == [(f"p{k}", "north", k + 0.5) for k in (3, 2, 1, 0)]


def rows(heading, value):
    return f"file,{heading}\n" + "".join(f"{name},{value}\n" for name in NAMES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pattern": "{pak}_*"}, "Did you mean 'pack'"),
        ({"pattern": "{date}_{pack}"}, "does not match the pattern"),
        ({"pattern": "{pack}_{pack}"}, "twice"),
        ({"pattern": "{pack}_*", "split_by": "time"}, "has no date"),
        ({"split_by": "date"}, "cannot be split by"),
        ({"table": "name,pack\na,b"}, "has no header with 'file'"),
        ({"table": f"file,pack\n{NAMES[0]},a"}, "has no row for"),
        ({"table": rows("pack", "a") + f"{NAMES[0]}.csv,b"}, "lines 2 and 6"),
        ({"table": rows("date", "01/02/2024")}, "line .: .*--date-order"),
        ({"table": rows("date", "2024-13-01")}, "is not a date"),
        ({"table": rows("cycle", "-3")}, "line .: .*cycle"),
        ({"table": rows("ambient_c", "12,5")}, "more cells than the header"),
    ],
)
def test_what_cannot_be_told_is_refused(folder, tmp_path, options, message):
    with pytest.raises(CampaignError, match=message):
        listed(folder, tmp_path, **options)
    assert not (tmp_path / "campaign.yaml").exists()


def test_a_payload_comes_from_a_name_in_grams_or_from_a_table(folder, tmp_path):
    logs = listed(folder, tmp_path, pattern="*_{payload_g}")
    assert sorted(each.payload_kg for each in logs) == [0.905, 0.93, 1.2, 1.745]
    table = "file;payload kg\n" + "".join(f"{name};0,25\n" for name in NAMES)
    (tmp_path / "t.csv").write_text(table)
    assert {
        each.payload_kg for each in init(folder, out=tmp_path / "c.yaml", table=tmp_path / "t.csv").campaign.logs
    } == {0.25}
