"""One verdict, wherever it is shown, and what ends a finding. The sets are synthetic."""

import json
import shutil

import pytest
import yaml

import ident
from ident.findings import finding
from ident.parameters import Cells, Score
from ident.verdict.sets import with_findings
from tests.store.sets import cell

FALL = finding("early-fall", "hop.csv", "It <b>fell</b>.", evidence="hop")
WEAK = finding("weak-cell", "hop.csv", "Cell 3 is weak.", evidence="hop")


def having(*found, bench_log=None, cycle=0, **changes):
    logs = [Score(log="bench.csv", sha256=bench_log, kind="slow", split="train", pack="A")] if bench_log else []
    benches = tuple(each.sha256 for each in logs)
    return with_findings(cell(cycle=cycle, validated=True), found, scores=logs, bench_logs=benches, **changes)


def codes(store):
    return [each.code for each in ident.status("A", store=store.folder).packs["A"].findings]


@pytest.mark.parametrize(
    ("subject", "verdict", "exits"),
    [
        (having(), "cleared", (0, 0, 0)),
        (having(finding("soc-scale", "A", "Mind it.")), "cleared", (0, 0, 0)),
        (cell(), "unproven", (0, 5, 1)),
        (cell(validated=True, measured=False), "unproven", (0, 5, 1)),
        (having(FALL), "stop", (5, 5, 1)),
    ],
)
def test_status_and_export_follow_the_one_verdict(store, run, subject, verdict, exits):
    store.publish(subject)
    assert (run("status").code, run("status", "--strict").code, run("export", "A", "--strict").code) == exits
    assert json.loads(run("status", "--json").out)["packs"][0]["clearance"] == verdict
    assert yaml.safe_load(run("export", "A").out)["verdict"] == verdict


@pytest.mark.parametrize("format", ["c", "progpy", "pybamm", "px4", "ardupilot"])
def test_every_format_carries_the_verdict(store, format):
    store.publish(having(FALL))
    assert "stop (early-fall)" in ident.export("A", format=format, store=store.folder).text


def test_an_estimator_says_that_its_set_is_stopped(store):
    store.publish(having(FALL))
    assert "STOP (early-fall)" in ident.estimator("A", store=store.folder).notices[0]


def test_an_exported_stop_holds_away_from_its_store(store, tmp_path):
    store.publish(having(FALL))
    ident.export("A", out=tmp_path / "plane.yaml", store=store.folder)
    with pytest.raises(ident.IdentError, match="early-fall"):
        ident.export(tmp_path / "plane.yaml", store=tmp_path / "elsewhere", strict=True)


def test_the_gravest_finding_comes_first_and_a_batchs_is_said_once(store, run):
    shared = finding("cell-count", "batch", "They suit 5 cells.")
    for pack in "ABC":
        store.publish(having(finding("soc-scale", "batch", "Mind it."), shared, pack=pack))
    assert run("status").out.split("\n\n")[1].splitlines()[0] == "A, B, C: STOP (cell-count). They suit 5 cells."
    assert ("Mind it." in run("status").out, run("status", "-v").out.count("Mind it.")) == (False, 1)


def test_only_a_new_bench_test_clears_a_fall(store):
    store.publish(having(bench_log="first"))
    store.publish(having(FALL, bench_log="first"))
    store.publish(having(bench_log="first"))  # Fitted again without the flight.
    assert codes(store) == ["early-fall"]
    ident.rollback("A", 1, store=store.folder)
    assert codes(store) == ["early-fall"]
    store.publish(having(bench_log="second"))
    assert codes(store) == []
    store.publish(having(FALL, bench_log="second"))  # The old flight in a campaign is no new evidence.
    assert codes(store) == []
    ident.rollback("A", 1, store=store.folder)
    assert codes(store) == ["early-fall"]


def test_a_weak_cell_is_cleared_only_by_a_test_that_logs_the_cells(store, run):
    store.publish(having(WEAK, cells=Cells(capacity=(1, 1, 0.8), resistance=(1, None, 1.2))))
    store.publish(having(bench_log="first"))
    assert codes(store) == ["weak-cell"]
    store.publish(having(bench_log="second", cells=Cells(capacity=(1, 1, 0.99), resistance=(None,) * 3)))
    assert codes(store) == []
    assert "capacity 100 100 80; resistance 100 - 120" in run("history", "A").out


def test_an_accepted_finding_no_longer_counts_but_new_evidence_does(store, run):
    store.publish(having(FALL))
    assert run("accept", "A", "early-fall", "--reason", "A loose plug, since replaced").code == 0
    assert (run("status", "--strict").code, run("export", "A", "--strict").code) == (0, 0)
    assert "accepted early-fall: A loose plug, since replaced" in run("history", "A").out
    assert yaml.safe_load(run("export", "A").out)["accepted"][0]["code"] == "early-fall"
    store.publish(having(finding("early-fall", FALL.subject, FALL.message, evidence="another")))
    assert run("status").code == 5


def test_an_unproven_set_is_accepted_for_that_version_only(store):
    store.publish(cell())
    ident.accept("A", "not-validated", reason="Ground runs only", store=store.folder)
    assert codes(store) == []
    store.publish(cell())
    assert codes(store) == ["not-validated"]


@pytest.mark.parametrize(
    ("code", "reason", "message"),
    [("early-fal", "x", "Did you mean 'early-fall'"), ("early-fall", " ", "a reason"), ("refit-due", "x", "cannot be")],
)
def test_what_cannot_be_accepted_leaves_the_ledger_alone(store, code, reason, message):
    store.publish(having(FALL))
    ident.cycle("A", count=10, store=store.folder)
    with pytest.raises(ident.IdentError, match=message):
        ident.accept("A", code, reason=reason, store=store.folder)
    assert len(store.entries("A")) == 2


def test_an_older_ledger_beside_a_later_set_is_named(store, run, tmp_path):
    store.publish(having())
    shutil.copytree(store.folder / "A", tmp_path / "backup")
    store.publish(having(cycle=5))
    shutil.copytree(tmp_path / "backup", store.folder / "A", dirs_exist_ok=True)
    status, export = run("status"), run("export", "A", "--strict")
    assert (status.code, export.code) == (5, 1)
    assert "v0002.yaml: is not in the ledger" in status.out
    assert "v0002.yaml: is not in the ledger" in export.err


def test_a_lost_ledger_length_is_named(store, run):
    store.publish(having())
    (store.folder / "A" / "ledger.length").unlink()
    assert "ledger.length: is missing" in run("status").out
    assert "ledger.length: is missing" in run("export", "A", "--strict").err


def test_the_fleet_page_shows_the_reason_as_text(store, tmp_path):
    store.publish(having(FALL))
    ident.status(store=store.folder, html=tmp_path / "fleet.html")
    assert "It &lt;b&gt;fell&lt;/b&gt;." in (tmp_path / "fleet.html").read_text(encoding="utf-8")
