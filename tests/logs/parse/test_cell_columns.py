"""The voltages of a pack's cells, from each source and through each repair."""

import struct

import numpy as np
import pytest

from ident.logs.inspect.segments import main_discharge
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from ident.logs.resample import thinned
from tests.logs import cell

PACK = cell.flight(200, cells=3)


def cells_of(table, count=3):
    return (table.voltage_v.to_numpy()[:, None] / count + np.linspace(-0.02, 0.02, count)).round(3)


def with_slots(table, pattern, slots):
    return table.assign(**{pattern.format(number): slot for number, slot in enumerate(slots.T, 1)})


CELLS_V = cells_of(PACK)


@pytest.mark.parametrize(
    ("pattern", "per_volt"),
    [
        ("cell{}_v", 1),
        ("Cell {} (mV)", 1000),
        ("Cell{}", 1000),
        ("voltageCell{}", 1),
        ("BATTERY.cellVoltage{} [V]", 1),
        ("voltage_cell_v[{}]", 1),
        ("Zelle {} [V]", 1),
        ("V{}", 100),
    ],
)
@pytest.mark.parametrize("taps", [False, True])
def test_columns_of_cells_or_taps_with_empty_slots(pattern, per_volt, taps):
    slots = np.column_stack([CELLS_V.cumsum(axis=1) if taps else CELLS_V, np.zeros(200), np.full(200, np.nan)])
    log = read_log(with_slots(PACK, pattern, per_volt * slots))
    assert log.cell_voltages_v == pytest.approx(CELLS_V)
    assert log.sha256 == read_log(PACK).sha256


@pytest.mark.parametrize("slots", [CELLS_V[:, [1, 1, 1]], CELLS_V[:, :2], 1.2 * CELLS_V])
def test_cells_that_were_not_measured_or_do_not_add_up_are_left_out(slots):
    assert read_log(with_slots(PACK, "cell{}_v", slots)).cell_voltages_v is None


def test_cells_stay_with_their_rows():
    table = cell.steps((600, 0, 2), (1200, 2, 2), (1200, -1, 2), cells=3).drop(range(200, 301))
    table = with_slots(table, "cell{}_v", cells_of(table))
    table.loc[400, "voltage_v"] = 0
    log = read_log(table[::-1], ReadOptions(window_s=(100, 2900)))
    assert np.isnan(log.voltage_v).sum() == 2  # An inserted row and a dead one.
    for each in (log, main_discharge(log), thinned(log, 50)):
        np.testing.assert_allclose(each.cell_voltages_v.sum(axis=1), each.voltage_v, atol=0.002)


def test_ardupilot_cells_from_two_messages(saved):
    table = cell.flight(50, cells=14)
    slots_mv = (1000 * cells_of(table, 14)).round().astype(int) + 1
    names = ",".join(f"V{number}" for number in range(1, 13))
    data = cell.dataflash(table)
    data += cell.declared(3, 40, b"BCL", b"QBf" + 12 * b"H", f"TimeUS,Instance,Volt,{names}".encode())
    data += cell.declared(4, 16, b"BCL2", b"QBHH", b"TimeUS,Instance,V13,V14")
    for time_s, row in zip(table.time_s, slots_mv, strict=True):
        data += b"\xa3\x95\x03" + struct.pack("<QBf12H", round(1e6 * (time_s + 5)), 0, 0, *row[:12])
        data += b"\xa3\x95\x04" + struct.pack("<QB2H", round(1e6 * (time_s + 5)), 0, *row[12:])
    assert read_log(saved(data)).cell_voltages_v == pytest.approx(cells_of(table, 14))


@pytest.mark.parametrize(("write", "count"), [(cell.ulog, 6), (cell.tlog, 12), (cell.icharger, 3)])
def test_cells_from_px4_mavlink_and_a_charger(saved, write, count):
    table = cell.flight(50, cells=count)
    log = read_log(saved(write(table, cells_v=cells_of(table, count))))
    assert log.cell_voltages_v == pytest.approx(cells_of(table, count), abs=1e-5)
