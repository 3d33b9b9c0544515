"""The sign of a current that has none, or whose steps mislead."""

import numpy as np
import pytest

from ident.errors import LogError
from ident.logs.read import read_log
from tests.logs import cell
from tests.logs.cell import assert_same, said

REST = (60, 0, 2)
BOTH_WAYS = {
    "a cycle": cell.steps(REST, (600, 2.2, 2), REST, (400, -1.1, 2), REST),
    "a small top-up first": cell.steps(REST, (400, -0.4, 2), (600, 0, 2), (3000, 2.2, 2), start_soc=0.97),
    "a short recharge last": cell.steps(REST, (3000, 2.2, 2), (200, 0, 2), (300, -2.2, 2)),
    "no rest between": cell.steps(REST, (2500, 2.2, 2), (2500, -2.2, 2), (2500, 2.2, 2)),
    "brief pulses too": cell.steps(REST, (900, 2, 2), REST, (4, -2, 2), REST, (4, 2, 2), REST, (600, -2, 2), REST),
}
ONE_WAY = {
    "a light load that recovers": cell.steps(REST, (3400, 2.2, 2), (2, 0, 2), (120, 0.05, 2)),
    "a lighter load after a heavy one": cell.steps(REST, (300, 12, 2), (900, 1, 2), REST, (200, 12, 2)),
    "a fast charge, then a slow one": cell.steps(REST, (300, -8, 2), (2, 0, 2), (200, -0.3, 2), start_soc=0.2),
}


@pytest.mark.parametrize("name", BOTH_WAYS)
@pytest.mark.parametrize("sign", [1, -1])
def test_an_unsigned_current_gets_a_sign_for_each_stretch(name, sign):
    table = BOTH_WAYS[name]
    log = read_log(table.assign(current_a=sign * table.current_a.abs()))
    assert_same(log, table)
    assert said(log, "The current has no sign")


@pytest.mark.parametrize("name", ONE_WAY)
def test_a_voltage_that_relaxes_is_no_change_of_direction(name):
    assert_same(read_log(ONE_WAY[name]), ONE_WAY[name])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_trend_outweighs_the_steps_of_an_overcorrected_voltage(sign):
    table = cell.steps(REST, (1000, -1, 2), REST, (2000, 2, 2), REST, start_soc=0.8)
    table["voltage_v"] = (4 - 0.3 * cell.drawn_ah(table) + 0.004 * table.current_a).round(3)
    log = read_log(table.assign(current_a=sign * table.current_a))
    assert_same(log, table)
    assert said(log, "hides the resistance")


def test_a_charging_current_at_a_still_voltage_is_an_offset():
    table = cell.flight(cells=4)
    assert said(read_log(table.assign(current_a=np.where(table.current_a > 0, table.current_a, -0.8))), "offset")


def test_unsigned_regeneration_is_refused():
    hop = (REST, (200, 2, 2), *((4, -3, 2), (10, 1, 2)) * 4, REST, (100, -2, 2), REST)
    table = cell.steps(*hop * 8, start_soc=0.9)
    with pytest.raises(LogError, match="turns too often"):
        read_log(table.assign(current_a=table.current_a.abs()))
