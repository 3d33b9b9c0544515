"""The hangar's routine, on synthetic packs."""

import json
import shutil

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ident
from tests.workflows.intake.conftest import LABEL, PACKS, add, files_of, fly
from tests.workflows.refit.conftest import aged


def test_the_first_week_enrols_each_pack_and_counts_its_recharges(store):
    packs = ident.status(store=store).packs
    assert {name: (each.version, each.cycle) for name, each in packs.items()} == {"A": (1, 3), "B": (1, 2)}
    assert [packs[name].capacity_ah for name in "AB"] == pytest.approx([2.2, 2.09], rel=0.005)


def test_next_week_needs_no_arguments_and_publishes_only_the_pack_that_flew(hangar, store, cli):
    fly(hangar / "logs", 9, "B")
    ran = cli("add", "--ambient-c", 25, "--store", store, "--json")
    told = json.loads(ran.out)
    rows = {each["pack"]: (each["outcome"], each["version"], each["cycle"], each["logs"]) for each in told["packs"]}
    assert (ran.code, len(told["known"])) == (0, 7)
    assert rows == {"A": ("unchanged", 1, 3, []), "B": ("published", 2, 3, ["2025-03-09_B.csv"])}
    assert told["packs"][1]["verdict"] == "cleared"
    assert told["packs"][1]["predicted_rmse_v"] == pytest.approx(0.004, abs=0.002)  # The noise of four cells.


def test_a_log_that_is_given_again_counts_once(hangar, store, tmp_path):
    first, second = fly(hangar / "logs", 9, "A"), fly(hangar / "logs", 10, "A")
    other = shutil.copytree(store, hangar / "other")
    add(store, first)
    before = files_of(store)
    assert add(store, shutil.copy(first, tmp_path / "2025-03-20_A.csv")).known == ("2025-03-20_A.csv",)
    assert files_of(store) == before
    add(store, [first, second])
    add(other, [first, second])
    twice, once = (ident.load_set("A", store=each) for each in (store, other))
    assert twice.cycle == once.cycle == 5
    assert twice.uncertainty.intervals["C_max"] == pytest.approx(once.uncertainty.intervals["C_max"], rel=1e-3)


def test_an_unreadable_log_is_reported_and_the_rest_go_in(hangar, store, cli):
    fly(hangar / "logs", 9, "A")
    (hangar / "logs" / "2025-03-09_B.csv").write_text("nothing of use\n")
    ran = cli("add", "--ambient-c", 25, "--store", store)
    assert ran.code == 1 and "Not taken in" in ran.err and "2025-03-09_B.csv" in ran.err
    assert [ident.load_set(pack, store=store).version for pack in "AB"] == [2, 1]


def test_a_dry_run_writes_nothing_and_foretells_the_result(hangar, store):
    path, before = fly(hangar / "logs", 9, "C"), files_of(store)
    foretold = add(store, path, dry_run=True).packs["C"]
    assert files_of(store) == before
    done = add(store, path).packs["C"]
    assert (foretold.outcome, foretold.version, foretold.verdict) == (done.outcome, done.version, done.verdict)
    assert foretold.capacity_ah == pytest.approx(done.capacity_ah)


def test_a_new_pack_joins_on_a_hop_and_is_cleared_by_whole_flights(hangar, store):
    joined = add(store, fly(hangar / "logs", 9, "C", depth=0.05)).packs["C"]
    low, high = ident.load_set("C", store=store).uncertainty.intervals["C_max"]
    assert (joined.outcome, joined.verdict) == ("enrolled", "unproven")
    assert low < 0.9 * 7920 < high and high > 1.15 * low
    for day in (10, 11):
        later = add(store, fly(hangar / "logs", day, "C")).packs["C"]
    assert (later.verdict, later.capacity_ah) == ("cleared", pytest.approx(0.9 * 2.2, rel=0.005))


def test_a_new_aircraft_gets_its_sensors_and_leaves_the_packs_as_they_were(hangar, store):
    for pack in "AB":
        log = PACKS[pack].flight(77)
        log.assign(current_a=log.current_a / 1.1).to_csv(hangar / "logs" / f"2025-03-09_{pack}.csv", index=False)
    done = add(store, aircraft="new")
    assert ident.load_set("A", store=store).sensors["new"].current_gain == pytest.approx(1.1, rel=0.02)
    assert [done.packs[pack].capacity_ah for pack in "AB"] == pytest.approx([2.2, 2.09], rel=0.01)


@pytest.mark.parametrize(("counted", "cycle"), [(0, 5), (1, 5), (2, 5), (4, 7)])
def test_recharges_never_come_on_top_of_those_that_a_person_counted(hangar, store, counted, cycle):
    for _ in range(counted):
        ident.cycle("A", store=store)
    assert add(store, [fly(hangar / "logs", day, "A") for day in (9, 10)]).packs["A"].cycle == cycle


def test_a_second_hop_on_one_charge_is_no_recharge(hangar, store):
    hops = fly(hangar / "logs", 9, "A", depth=0.4), fly(hangar / "logs", 10, "A", depth=0.3, start_soc=0.6)
    assert add(store, list(hops)).packs["A"].cycle == 4


def test_a_bad_log_is_set_aside_and_a_failing_pack_is_stopped(hangar, store, cli):
    log = PACKS["A"].flight(9)
    log.assign(current_a=log.current_a.clip(upper=4)).to_csv(hangar / "logs" / "2025-03-09_A.csv", index=False)
    fly(hangar / "logs", 9, "B", aged(0.5), depth=0.99)
    ran = cli("add", "--ambient-c", 25, "--store", store, "--json")
    packs = {each["pack"]: each for each in json.loads(ran.out)["packs"]}
    assert ran.code == 0 and "Set aside 2025-03-09_A.csv (current-clips)" in ran.err
    assert (packs["A"]["verdict"], packs["A"]["set_aside"]) == ("cleared", ["2025-03-09_A.csv"])
    assert packs["A"]["capacity_ah"] == pytest.approx(2.2, rel=0.005)
    assert packs["B"]["verdict"] == "stop" and "early-fall" in [each["code"] for each in packs["B"]["findings"]]


def test_a_table_names_the_packs_and_is_remembered(hangar, store):
    folder, table = hangar / "card", hangar / "sorties.csv"
    table.write_text("file,pack,ambient_c\nlog1.csv,A,25\nlog2.csv,B,25\n")
    fly(folder, 9, "A").rename(folder / "log1.csv")
    assert ident.add(folder, table=table, store=store).packs["A"].logs == ("log1.csv",)
    fly(folder, 10, "B").rename(folder / "log2.csv")
    assert ident.add(store=store).packs["B"].logs == ("log2.csv",)


def test_an_empty_store_remembers_nothing(tmp_path):
    with pytest.raises(ident.IdentError, match="remembers no folder"):
        ident.add(store=tmp_path / "fits")


LATER = [(9, "A"), (10, "B"), (11, "C"), (12, "B"), (13, "C")]


@pytest.fixture(scope="module")
def all_at_once(first_week, tmp_path_factory):
    folder = shutil.copytree(first_week / "logs", tmp_path_factory.mktemp("once") / "logs")
    paths = [fly(folder, day, pack) for day, pack in LATER]
    add(folder.parent / "fits", folder, pattern="{date}_{pack}", **LABEL)
    return paths, folder.parent / "fits"


@settings(max_examples=3, suppress_health_check=[HealthCheck.too_slow])
@given(order=st.permutations(range(len(LATER))), cuts=st.sets(st.integers(1, len(LATER) - 1), min_size=1, max_size=2))
def test_the_order_and_the_grouping_of_logs_do_not_change_the_answer(
    first_week, all_at_once, tmp_path_factory, order, cuts
):
    paths, once = all_at_once
    store, ends = shutil.copytree(first_week / "fits", tmp_path_factory.mktemp("path") / "fits"), sorted(cuts)
    for first, last in zip([0, *ends], [*ends, len(order)], strict=True):
        add(store, [paths[k] for k in order[first:last]])
    load = PACKS["C"].flight(5)[["time_s", "current_a"]]
    for pack in PACKS:
        stepwise, whole = (ident.load_set(pack, store=each) for each in (store, once))
        assert stepwise.cycle == whole.cycle
        assert stepwise.capacity_ah == pytest.approx(whole.capacity_ah, rel=0.002)
        volts = [ident.simulate(each, load, start_soc=1, ambient_c=25).voltage_v for each in (stepwise, whole)]
        assert (volts[0] - volts[1]).abs().mean() < 0.004
