"""Comparing a pack's cells."""

import numpy as np
import pytest

from ident.logs.inspect.cells import compare_cells
from ident.logs.log import Log
from tests.logs import cell

FLIGHT = cell.flight(2000)
STEADY = cell.steps((5400, 1.0, 5))


def pack(table, *cells, rough=False):
    """Each cell is its share of the capacity, its SOC at the start and its added resistance."""
    time_s, current_a = table.time_s.to_numpy(), table.current_a.to_numpy()
    cells_v = np.column_stack(
        [
            cell.voltage(time_s, current_a, noise_v=0, capacity_ah=2.2 * share, start_soc=soc) - ohm * current_a
            for share, soc, ohm in cells
        ]
    )
    if rough:
        random = np.random.default_rng(1)
        cells_v = (cells_v + random.uniform(-0.015, 0.015, len(cells)) + random.normal(0, 3e-3, cells_v.shape)).round(2)
    return Log("pack", time_s, current_a, cells_v.sum(axis=1), cell_voltages_v=cells_v)


SOUND = (1, 1, 0)


@pytest.mark.parametrize("table", [FLIGHT, STEADY])
@pytest.mark.parametrize("share", [0.7, 0.85, 1.0])
def test_a_weak_cells_share_is_found(table, share):
    log = pack(table, SOUND, (share, 1, 0), SOUND, SOUND)
    found = compare_cells(log)
    assert [each.capacity for each in found] == pytest.approx([1, share, 1, 1], abs=0.02)
    assert found[1].lowest_v == pytest.approx(log.cell_voltages_v[:, 1].min(), abs=0.01)


@pytest.mark.parametrize("table", [FLIGHT, STEADY, FLIGHT[:200]])
@pytest.mark.parametrize("odd", [(0.8, 1, 0), (1, 0.85, 0), (1, 1, 0.03)])
def test_the_margins_hold_the_truth_with_coarse_offset_taps(table, odd):
    found = compare_cells(pack(table, SOUND, SOUND, odd, SOUND, SOUND, rough=True))
    for each, (share, soc, ohm) in zip(found, (SOUND, SOUND, odd, SOUND, SOUND), strict=True):
        assert abs(each.capacity - share * soc) < each.capacity_margin
        assert abs(each.resistance - 1 - ohm / 0.05) < each.resistance_margin


def test_a_high_resistance_is_not_taken_for_a_low_capacity():
    found = compare_cells(pack(FLIGHT, SOUND, (1, 1, 0.025), SOUND))[1]
    assert (found.capacity, found.resistance) == pytest.approx((1, 1.5), abs=0.03)
    assert found.resistance_margin < 0.1


def test_two_cells_are_compared_with_the_better_one():
    assert [each.capacity for each in compare_cells(pack(FLIGHT, (0.8, 1, 0), SOUND))] == pytest.approx([0.8, 1], 0.02)


def test_what_a_log_cannot_show():
    assert compare_cells(pack(FLIGHT[:60], SOUND, SOUND, SOUND, rough=True))[0].capacity_margin > 0.15
    assert compare_cells(pack(STEADY[50:], SOUND, SOUND, SOUND))[0].resistance_margin == np.inf
    for table in (cell.steps((600, 0, 5)), cell.steps((600, -1, 5)), FLIGHT[:12]):
        assert compare_cells(pack(table, SOUND, SOUND)) == ()
    assert compare_cells(pack(FLIGHT, SOUND)) == ()
