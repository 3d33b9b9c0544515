"""Telling a synthetic log's kind."""

import numpy as np
import pytest

from ident.logs.inspect.guesses import guess_ambients_c
from ident.logs.inspect.kinds import guess_kind
from ident.logs.read import read_log
from tests.logs import cell

FLIGHT = cell.flight()
DISCHARGE = cell.steps((10, 0, 10), (3500, 2.2, 10))
NOISE = np.random.default_rng(1).normal(size=3000)
TIME_S = np.arange(3000.0)


@pytest.mark.parametrize(
    ("table", "kind"),
    [
        (cell.steps((600, 0, 60), (170_000, 0.044, 100)), "slow"),
        (cell.steps((68_000, 0.11, 100), (3600, 0, 100), (68_000, -0.11, 100)), "slow"),
        (DISCHARGE, "discharge"),
        (cell.frame(TIME_S, 2.2 * np.exp(-np.maximum(TIME_S - 1200, 0) / 900)), "discharge"),
        (cell.frame(TIME_S, np.full(3000, 2.0)).assign(current_a=2 + 0.1 * NOISE), "discharge"),
        (cell.steps(*[(3300, 2.2, 30), (600, 0, 30), (3300, -2.2, 30), (600, 0, 30)] * 3), "discharge"),
        (cell.steps(*[(300, 2.2, 5), (600, 0, 5)] * 8), "pulse"),
        (cell.steps((60, 0, 1), (10, 4.4, 1), (300, 0, 1)), "pulse"),
        (FLIGHT, "flight"),
        (cell.steps(*[(2, 1, 1), (2, 3, 1)] * 400), "flight"),
    ],
)
def test_the_kind_is_guessed_from_the_current(table, kind):
    assert guess_kind(read_log(table), 2.2) == kind


def test_a_slow_test_with_brief_pauses_is_slow():
    third, pause = (5800, 0.44, 20), (120, 0, 20)
    assert guess_kind(read_log(cell.steps(pause, third, pause, third, pause, third)), 2.2) == "slow"


@pytest.mark.parametrize("column", ["temperature_c", "ambient_c"])
def test_the_ambient_is_that_of_the_discharge(column):
    table = cell.steps((7200, 0, 10), (3000, 2.2, 10))
    table[column] = np.interp(table.time_s, [0, 6000], [25, -10])
    assert guess_ambients_c([read_log(table)]) == [-10]
