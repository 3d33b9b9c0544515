"""What a shop reads of its logbook, and logs that find their pack."""

import json

import numpy as np
import pandas as pd
import pytest

import ident
from tests.workflows.intake.conftest import PACKS, add, fly
from tests.workflows.refit.conftest import aged


def test_the_logbook_lists_each_log_by_the_day_it_was_flown(hangar, store, cli):
    later, earlier = (fly(hangar / "new", day, "B", aged(0.95, factor)) for day, factor in ((9, 1.25), (7, 1.1)))
    table = pd.read_csv(later)
    cells = {f"cell{k + 1}_v": table.voltage_v / 4 + gap_v for k, gap_v in enumerate((0.01, 0, 0, -0.01))}
    table.assign(**cells).to_csv(later, index=False)
    add(store, [later, earlier])
    ident.withdraw("2025-03-03_B.csv", reason="=bad lead", store=store)

    book = ident.logbook("B", store=store)
    assert list(book.flown.dt.day) == [2, 3, 4, 7, 9]
    assert book.remark[1] == "withdrawn: =bad lead" and pd.isna(book.cycle[1])
    last = book.iloc[-1]
    assert last.drawn_ah == pytest.approx((table.current_a * table.time_s.diff()).sum() / 3600, rel=1e-3)
    assert last.lowest_cell_v == pytest.approx(table.voltage_v.min() / 4, abs=1e-3)
    assert last.minutes == pytest.approx(table.time_s.diff()[table.current_a > 0.5].sum() / 60, rel=0.02)
    assert last.cell_spread_v == pytest.approx(0.02, abs=1e-3) and book.cell_spread_v[:4].isna().all()
    assert last.predicted_rmse_v > 2 * book.predicted_rmse_v[3]
    # The median lies halfway between A and what B has become at each intake.
    assert np.array(book.resistance[[0, 3, 4]]) == pytest.approx(
        [1.1, 1.1, 1.25] / np.sqrt([1.1, 1.25, 1.25]), abs=0.02
    )
    assert ident.logbook("A", store=store).kind[0] == "slow"

    ran = cli("logbook", "B", "--store", store, "--json", "--out", hangar / "B.csv")
    assert [each["cycle"] for each in json.loads(ran.out)["logs"]][1] is None
    assert list(pd.read_csv(hangar / "B.csv").columns) == list(book.columns)
    assert "2025-03-09" in cli("logbook", "B", "--store", store).out


def test_a_deep_flight_counts_as_a_test_only_if_the_policy_says_so(hangar, store):
    def due():
        return ident.status("A", store=store).packs["A"].due_cycle

    assert due() == 10
    ident.policy(store=store, flights_count=True)
    assert due() == 13
    add(store, fly(hangar / "new", 8, "A", depth=0.2))
    assert (ident.status("A", store=store).packs["A"].cycle, due()) == (4, 13)


def test_a_smart_batterys_logs_find_their_pack_and_no_other(hangar, store):
    def flight(name, seed, serial):
        PACKS["B"].flight(seed).assign(battery_serial=serial).to_csv(path := hangar / name, index=False)
        return path

    ident.serial("B", "0042", store=store)
    logs = [flight("x.csv", 1, "0042"), flight("2025-03-08_A.csv", 2, "0042"), flight("y.csv", 3, "77")]
    done = add(store, [*logs, flight("2025-03-09_B.csv", 4, "77"), flight("2025-03-09_A.csv", 5, "K9")], dry_run=True)
    assert done.packs["B"].logs == ("x.csv",)
    assert done.packs["A"].logs == ("2025-03-09_A.csv",) and any("K9" in each for each in done.notices)
    assert ["which is that of B" in each for each in done.failed] == [True, False, False]
    assert all("'ident serial'" in each for each in done.failed)
