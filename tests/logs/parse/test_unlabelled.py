"""Units that no heading gives."""

import re

import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said


def bare(table, time=1, current=1, voltage=1):
    scaled = table * [time, current, voltage]
    scaled.columns = ["time", "current", "voltage"]
    return scaled.round({name: 0 for name, by in zip(scaled, (time, current, voltage), strict=True) if by > 1})


@pytest.mark.parametrize(("per_s", "unit"), [(1e3, "ms"), (1e6, "us")])
@pytest.mark.parametrize(
    "table",
    [cell.flight(), cell.flight(3000, 0.1), cell.flight(9000, 0.01), cell.steps((3000, 0.1, 1))],
    ids=["1 Hz", "10 Hz", "100 Hz", "steady"],
)
def test_the_unit_of_time_comes_from_physics(table, per_s, unit):
    log = read_log(bare(table, time=per_s))
    assert_same(log, table)
    assert said(log, f"Read it in {unit}")


@pytest.mark.parametrize("table", [cell.flight(), cell.flight(100, 30), cell.steps((600, 0, 60), (177_000, 0.044, 60))])
def test_seconds_stay_seconds(table):
    log = read_log(bare(table))
    assert_same(log, table)
    assert not log.notices


@pytest.mark.parametrize(
    ("cells", "per_unit", "prefix"), [(3, 100, "c"), (4, 100, "c"), (3, 1000, "m"), (12, 1000, "m")]
)
def test_hundredths_and_thousandths(cells, per_unit, prefix):
    table = cell.flight(cells=cells)
    shared = bare(table, 1000, per_unit, per_unit).assign(capacity=per_unit * 1000 * cell.drawn_ah(table))
    log = read_log(shared)
    assert_same(log, table, atol=0.0051)
    assert said(log, f"Read it in {prefix}V")
    assert said(log, f"Read it in {prefix}A")


@pytest.mark.parametrize(
    ("scales", "role", "unit"),
    [({"voltage": 100}, "voltage", "cV"), ({"voltage": 1000}, "voltage", "mV"), ({"current": 1000}, "current", "mA")],
)
def test_two_plausible_readings_are_refused_with_advice_that_works(scales, role, unit):
    table = cell.flight()
    with pytest.raises(LogError, match="has no unit and reaches") as refusal:
        read_log(bare(table, **scales))
    assert unit in re.findall(rf"{role}=(\w+)", str(refusal.value))
    assert_same(read_log(bare(table, **scales), ReadOptions(units={role: unit})), table, atol=0.0051)


def test_a_labelled_counter_gives_the_unit_of_the_current():
    table = cell.flight()
    hundredths = table.rename(columns={"current_a": "current"}).eval("current = 100 * current")
    assert_same(read_log(hundredths.assign(Ah=cell.drawn_ah(table))), table)


def test_a_huge_battery_is_questioned():
    table = cell.steps((10, 0, 5), (9000, 0.4, 5), cells=2)
    assert said(read_log(bare(table, current=1000)), "--unit current=mA")


def test_sparse_rows_without_a_unit_say_what_was_assumed():
    assert said(read_log(bare(cell.steps((36_000, 0.1, 100)))), "--unit time=ms")
