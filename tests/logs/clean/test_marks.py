"""Marks for no reading, and what a counter proves."""

import numpy as np
import pytest

from ident.errors import LogError
from ident.logs.options import ReadOptions
from ident.logs.read import read_log, read_profile
from tests.logs import cell
from tests.logs.cell import assert_same, said

FLIGHT = cell.flight(cells=3)
COUNTED = FLIGHT.assign(**{"Capa(mAh)": (1000 * cell.drawn_ah(FLIGHT)).round()})


def with_lost_link(table):
    lost = table.index.to_series().between(205, 330)
    return table.mask(lost).ffill().assign(time_s=table.time_s, **{"RQly(%)": np.where(lost, 0, 100)})


def test_a_lost_link_is_bridged_by_the_counter():
    log = read_log(with_lost_link(COUNTED))
    assert log.drawn_ah[-1] == pytest.approx(cell.drawn_ah(FLIGHT)[-1], abs=0.002)
    assert said(log, "link lost under load for 126 s")


def test_a_lost_link_without_a_counter_is_named():
    assert said(read_log(with_lost_link(FLIGHT)), "No counter tells the charge")


def test_a_logger_on_board_goes_on_measuring_without_a_link():
    assert_same(read_log(COUNTED.assign(rssi=np.where(FLIGHT.time_s > 200, 0, 900))), FLIGHT)


def test_rows_with_no_battery_connected():
    assert_same(read_log(FLIGHT.assign(connected=1 * (FLIGHT.time_s < 500))), FLIGHT[:500])
    with pytest.raises(LogError, match=r"no battery connected.*--column link=none"):
        read_log(FLIGHT.assign(connected=0))
    assert_same(read_log(FLIGHT.assign(connected=0), ReadOptions(columns={"link": "none"})), FLIGHT)


@pytest.mark.parametrize(("gain", "range_a"), [(10, 65.536), (100, 655.36)])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_wrapped_current_is_restored_from_the_counter(gain, range_a, sign):
    table = FLIGHT.assign(current_a=gain * FLIGHT.current_a, Ah=gain * cell.drawn_ah(FLIGHT))
    log = read_log(table.assign(current_a=(sign * table.current_a + range_a / 2) % range_a - range_a / 2))
    assert_same(log, table)
    assert said(log, "Restored it")


def test_a_true_charge_is_not_taken_for_a_wrap():
    table = cell.steps((20, 0, 1), (300, 3, 1), (20, 0, 1), (300, -3.1, 1))
    table = table.assign(current_a=10 * table.current_a, Ah=10 * cell.drawn_ah(table))
    assert_same(read_log(table), table)


def test_a_notice_quotes_the_counter_as_the_file_has_it():
    assert said(read_log(FLIGHT.assign(Used=np.linspace(7, 60, 600))), "'Used' (7 to 60)")
    assert said(read_log(FLIGHT.assign(mAh=np.linspace(100, 400, 600))), "'mAh' (100 to 400 mAh)")


def test_a_profile_bridges_a_lone_empty_current(saved):
    profile = read_profile(saved("time_s,current_a\n0,2\n1,\n2,4\n"))
    assert profile.current_a.tolist() == [2, 3, 4]
    assert said(profile, "1 row with none, the first at line 3")
    with pytest.raises(LogError, match="line 3 has no current"):
        read_profile(saved("time_s,current_a\n0,2\n1,\n2,\n3,4\n"))
