import numpy as np
import pytest

from ident.errors import IdentError
from ident.estimate.requirements import PackResult, Run, metrics, requirements, verdict
from ident.logs.read import read_log
from ident.parameters import Score
from ident.report.estimate_plots import verification_figure
from ident.store.store import Store
from ident.workflows.estimation.verify import verify
from tests.estimate.packs import CAPACITY_C, FLAT, MODEL, plain_set, steady


def campaign(folder, logs, *entries):
    for number, log in enumerate(logs):
        log.to_csv(folder / f"{number}.csv", index=False)
    lines = entries or [f"file: {number}.csv" for number in range(len(logs))]
    head = "name: plain\nbattery: {cells_in_series: 1, rated_capacity_ah: 2}\ndefaults: {kind: flight}\nlogs:\n"
    (folder / "runs.yaml").write_text(head + "".join(f"  - {{{line}}}\n" for line in lines))
    return folder / "runs.yaml"


def judged(path, *sets, **settings):
    return verify(path, sets=sets or [plain_set()], store=path.parent / "fits", model=MODEL, **settings)


def run_with(lead_s, error=0.0, excluded=None):
    packs, alarm_s = (PackResult("a", "column", error, None, None),), None if lead_s is None else 600 - lead_s
    return Run("r", packs, excluded, (0, 700), 600.0, alarm_s, np.zeros(0), np.zeros((0, 3)))


@pytest.mark.parametrize(
    ("runs", "status"),
    [
        ([run_with(120)] * 9 + [run_with(180)] * 9 + [run_with(119), run_with(181)], "pass"),
        ([run_with(150)] * 17 + [run_with(119), run_with(181), run_with(None)], "fail"),
        ([run_with(150)] * 17 + [run_with(150, -0.051)] * 3, "fail"),
        ([run_with(150)] * 19 + [run_with(150, excluded="fitted on")], "too few runs"),
        ([run_with(150, None)] * 30, "too few runs"),
    ],
)
def test_hogges_requirements_at_their_edges(runs, status):
    assert verdict(requirements(runs)) == status


def test_a_stale_capacity_fails_beside_the_true_one(tmp_path):
    logs = [steady(700, 6 + k / 10, capacity=0.75, error_v=0.004, seed=k) for k in range(20)]
    found = judged(campaign(tmp_path, logs), against=[plain_set(capacity=0.75)])
    assert (found.status, found.exit_code, found.against.status, found.against.exit_code) == ("fail", 3, "pass", 0)
    assert {run.timing for run in found.runs} == {"late"}
    assert "The runs show 75 % of the capacity of plain. Refit the pack." in found.notices
    assert found.runs[0].crossing_s == pytest.approx(10 + 0.7 * 0.75 * CAPACITY_C / 6)


def test_the_rest_after_a_run_gives_a_truth_that_a_stale_capacity_does_not_bend(tmp_path):
    logs = [steady(1100, capacity=0.8, rest_s=rest_s).drop(columns="true_soc") for rest_s in (70, 0)]
    found = judged(campaign(tmp_path, logs))
    rested, unrested = found.runs
    assert rested.packs[0].truth == "rest" and rested.crossing_s == pytest.approx(1018, abs=4)
    assert unrested.packs[0].truth == "counted" and unrested.soc_error is None
    assert any("cannot show that it is wrong" in notice for notice in found.notices)


def test_a_resting_voltage_on_a_flat_curve_is_no_truth(tmp_path):
    log = steady(1000, ocv=FLAT, rest_s=300).drop(columns="true_soc")
    assert judged(campaign(tmp_path, [log]), plain_set(ocv=FLAT)).runs[0].packs[0].truth == "counted"


def test_runs_that_an_ancestor_was_fitted_on_and_repeats_are_not_counted(tmp_path):
    path = campaign(tmp_path, [steady(1400, seed=seed) for seed in (0, 1, 2, 2)])
    scores = [
        Score(log="renamed", sha256=read_log(tmp_path / f"{k}.csv").sha256, kind="flight", split=split, pack="plain")
        for k, split in enumerate(("train", "validation", "test"))
    ]
    store = Store(tmp_path / "fits")
    store.publish(plain_set(scores=scores))
    store.publish(plain_set(capacity=0.99, parent=1, cycle=10))
    found = verify(path, store=store.folder, model=MODEL)
    assert [run.excluded for run in found.runs] == ["fitted on", "fitted on", None, "a repeat"]
    assert found.sets == ("plain@2",) and found.requirements[0].runs == 1
    path = campaign(tmp_path, [], "file: 2.csv, cycle: 9", "file: 3.csv, cycle: 10")
    assert verify(path, store=store.folder, model=MODEL, as_flown=True).sets == ("plain@1", "plain@2")


def test_packs_in_one_file_are_one_run_that_the_lowest_decides(tmp_path):
    big, small = (steady(1300, capacity=c, rest_s=200).drop(columns="true_soc") for c in (1.0, 0.85))
    entries = [f"file: 0.csv, pack: {pack}, columns: {{voltage: {pack}_v}}" for pack in ("big", "small")]
    path = campaign(tmp_path, [big.rename(columns={"voltage_v": "big_v"}).assign(small_v=small.voltage_v)], *entries)
    (run,) = judged(path, plain_set("big"), plain_set("small", capacity=0.85)).runs
    assert run.crossing_s == pytest.approx(10 + 0.7 * 0.85 * CAPACITY_C / 4, abs=4) and run.timing == "in window"
    with pytest.raises(IdentError, match="no flight of the pack 'smal'"):
        judged(path, plain_set("smal"))


def test_a_run_that_stops_short_is_not_judged_for_its_alarm(tmp_path):
    found = judged(campaign(tmp_path, [steady(500)]))
    assert found.runs[0].timing == "not reached" and [each.runs for each in found.requirements] == [0, 0, 0, 1]


def test_a_cut_off_is_verified_against_the_measured_voltage(tmp_path):
    logs = [steady(900, amps).drop(columns="true_soc") for amps in (5.0, 2.0)]
    logs[0].loc[300:305, "voltage_v"] -= 0.3  # A brief sag does not end a flight.
    found = judged(campaign(tmp_path, logs), cutoff_v=3.4)
    reached, short = found.runs
    assert reached.crossing_s == pytest.approx(10 + (4.2 - 5 * 0.07 - 3.4) * CAPACITY_C / 5, abs=2)
    assert (reached.timing, short.timing, reached.packs[0].truth) == ("in window", "not reached", "voltage")
    assert [each.runs for each in found.requirements] == [1, 1, 1]
    assert any("never reach 3.4 V" in notice for notice in found.notices)
    labels = [line.get_label() for line in verification_figure({"plain": found.runs}).axes[2].lines]
    assert labels == ["median", "truth", "alarm"]


def with_go_around(folder, current_a):
    (folder / "plan.yaml").write_text(
        f"segments: [{{open_ended: true, current_a: 4}}]\ngo_around: [{{duration_s: 100, current_a: {current_a}}}]"
    )
    return folder / "plan.yaml"


@pytest.mark.parametrize(
    ("capacity", "current_a", "seconds", "threshold"),
    [(1.0, 2.0, 1400, 0.3), (1.0, 3.0, 1400, 0.3), (0.7, 3.0, 1200, 0.3), (1.0, 5.0, 800, 0.5)],
    ids=["light", "heavy", "worn", "stopped in the warning"],
)
def test_the_go_arounds_are_those_that_the_true_charge_allows(tmp_path, capacity, current_a, seconds, threshold):
    path = campaign(tmp_path, [steady(seconds, capacity=capacity)])
    found = judged(path, plan=with_go_around(tmp_path, current_a), threshold_soc=threshold)
    (run,), reserve = found.runs, found.requirements[-1]
    soc = 1 - 4 * (run.alarm_s + 120 - 10) / (capacity * CAPACITY_C)
    exhausted_soc = current_a * (0.05 + 0.02)  # The curve rises by 1 V, so that is where the sag reaches empty's volts.
    assert run.go_arounds == int(np.clip((soc - exhausted_soc) * capacity * CAPACITY_C / (100 * current_a), 0, 6))
    assert (reserve.met, reserve.status) == ((1, "too few runs") if run.go_arounds >= 2 else (0, "fail"))
    assert (found.status == "fail") == (capacity < 1)


def test_an_assumed_go_around_is_reported_and_decides_nothing(tmp_path):
    found = judged(campaign(tmp_path, [steady(1500, 4.5)]), threshold_soc=0.2)
    assert found.runs[0].go_arounds == 0 and found.metrics[-1][1:] == (0, 1) and found.status == "too few runs"
    assert any("describe one under 'go_around'" in notice for notice in found.notices)


@pytest.mark.parametrize(("factor", "two_sided", "one_sided"), [(1.05, 1, 0), (0.95, 1, 1), (0.85, 0, 1), (0.75, 0, 0)])
def test_hogges_cone_allows_no_overestimate(factor, two_sided, one_sided):
    time_s = np.arange(5.0, 600, 5)
    run = Run("r", (), None, (0, 700), 600.0, 450.0, time_s, np.outer(factor * (600 - time_s), np.ones(3)))
    assert (metrics([run])[1].met, metrics([run])[3].met) == (two_sided, one_sided)
