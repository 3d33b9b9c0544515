"""A shop's rules, and a pack's retirement and serial number."""

import json
from pathlib import Path

import pandas as pd
import pytest

import ident
from ident.findings import finding
from ident.verdict.sets import with_findings
from tests.store.sets import cell, motor, snapshot

FALL = finding("early-fall", "f.csv", "It fell.", evidence="f")


def sound(pack="A", *arguments, found=(), **changes):
    return with_findings(cell(pack, *arguments, validated=True, **changes), found)


def test_every_command_reads_the_stores_interval(store, run):
    store.publish(sound())
    ident.cycle("A", count=20, store=store.folder)
    assert (run("status").code, run("export", "A", "--strict").code) == (3, 1)
    assert "50 recharges" in run("policy", "--refit-every", 50).out
    assert (run("status").code, run("export", "A", "--strict").code) == (0, 0)
    assert "refit_due_cycle: 50" in run("export", "A").out
    assert "due at 50" in run("cycle", "A").out
    assert ident.preflight("A", minutes=1, power_w=5, store=store.folder).go.A
    # The released default, when it is stated, still holds for that call.
    assert (run("status", "--refit-every", 10).code, ident.status(store=store.folder, refit_every=10).exit_code) == (
        3,
        3,
    )
    assert ident.policy(store=store.folder, reset=True) == ident.Policy()


def test_every_command_reads_the_stores_limit_and_reserve(store, run, saved):
    store.publish(sound())
    store.publish(sound("A", 1.7, 5))
    ident.policy(store=store.folder, retire_below=0.9)
    assert ident.policy(store=store.folder, reserve_soc=0.5).retire_below == 0.9
    assert run("status").code == 4 and "reached its limit" in run("history", "A").out
    assert "to 50 % SOC" in run("diff", "A@1", "A").out
    assert "to 30 % SOC" in run("diff", "A@1", "A", "--threshold-soc", 0.3).out
    assert "reserve of 50 %" in run("export", "A", "--verbose").err
    assert ident.preflight("A", minutes=1, power_w=5, store=store.folder).attrs["threshold_soc"] == 0.5
    rest = pd.DataFrame({"time_s": range(20), "current_a": [0] * 10 + [1] * 10, "voltage_v": [4.2] * 10 + [4.15] * 10})
    assert ident.remaining("A", rest, store=store.folder).limits == (0.5, 0)
    assert ident.remaining("A", rest, store=store.folder, cutoff_v=3.2).limits == (0, 3.2)
    far = "power_w: 12\nspeed_m_s: 10\nwaypoints: [{name: a, x_m: 0, y_m: 0}, {name: b, x_m: 11000, y_m: 0, reward: 1}]"
    rewards = [
        ident.route(saved(far + more), "A", store=store.folder)[0].reward for more in ("", "\nlimits: {soc: 0.3}")
    ]
    assert rewards == [0, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("}", "", "line 9: was edited or cut short"),
        ('"format": 1', '"format": 2', "Upgrade ident"),
        ("reserve_soc", "reserve", "reserve_soc"),
        ('"refit_every": 5,', "", "'refit_every' is missing"),
        ("0.8", "80", "0.8 for 80 %"),
        ("false", '"no"', "'flights_count'"),
    ],
)
def test_damaged_rules_are_never_taken_for_the_defaults(store, run, old, new, message):
    store.publish(sound())
    ident.policy(store=store.folder, refit_every=5)
    path = store.folder / "@policy.json"
    path.write_text(path.read_text().replace(old, new))
    for command in (("status",), ("export", "A"), ("policy", "--go-chance", 0.9)):
        ran = run(*command)
        assert ran.code == 1 and "@policy.json" in ran.err and message in ran.err
    assert run("policy", "--reset").code == run("status").code == 0


@pytest.mark.parametrize(
    "rule", [("--refit-every", 0), ("--reserve-soc", 30), ("--go-chance", 1), ("--go-chance", "nan")]
)
def test_a_mistaken_rule_changes_nothing(store, run, rule):
    assert run("policy", "--refit-every", 5).code == 1 and not store.folder.exists()
    store.publish(sound())
    before = snapshot(store.folder)
    assert run("policy", *rule).code == 1
    assert snapshot(store.folder) == before


def test_a_retired_pack_holds_the_fleet_no_longer_and_still_cannot_fly(store, run):
    store.publish(sound())
    store.publish(sound("B", found=[FALL]))
    assert run("status").code == 5
    assert run("retire", "B", "--reason", "Cell 3 is <dead>").code == 0
    assert (run("status").code, run("status", "--strict").code, run("status", "B").code) == (0, 0, 4)
    assert "RETIRED" in run("status").out and "retired: Cell 3 is <dead>" in run("history", "B").out
    store.publish(sound("B"))
    assert "out-of-service" in run("export", "B", "--strict").err
    assert "cannot be accepted" in run("accept", "B", "out-of-service", "--reason", "x").err
    assert "Its verdict is STOP" in run("retire", "B", "--undo", "--reason", "mended").out
    assert run("status").code == 5


def test_a_retirement_is_marked_for_earlier_readers_and_other_entries_are_not(store):
    store.publish(sound())
    ident.retire("A", reason="sold", store=store.folder)
    lines = (store.folder / "A" / "ledger.jsonl").read_text().splitlines()
    assert [json.loads(line)["format"] for line in lines] == [2, 2, 3]


@pytest.mark.parametrize(
    "arguments", [("A", "C", "--reason", "x"), ("A", "--reason", " "), ("A", "--undo", "--reason", "x")]
)
def test_a_mistaken_retirement_changes_nothing(store, run, arguments):
    store.publish(sound())
    before = snapshot(store.folder)
    assert run("retire", *arguments).code == 1
    assert snapshot(store.folder) == before


def test_several_packs_are_accepted_together_or_not_at_all(store, run):
    for name, found in (("A", [FALL]), ("B", [FALL]), ("C", [])):
        store.publish(sound(name, found=found))
    assert "C has no finding" in run("accept", "A", "B", "C", "early-fall", "--reason", "checked").err
    assert ident.status("A", store=store.folder).exit_code == 5
    assert "B is cleared" in run("accept", "A", "B", "early-fall", "--reason", "checked").out
    assert run("status").code == 0


def test_a_serial_number_is_one_packs(store, run):
    for each in (sound(), sound("B"), motor()):
        store.publish(each)
    assert ident.serial("A", " 00ab7 ", store=store.folder) == "00ab7"
    assert "serial number of 'A'" in run("serial", "B", "AB7").err
    assert run("serial", "M", "1").code == run("serial", "B", "a\nb").code == 1
    assert ident.status(store=store.folder).packs["A"].serial == "00ab7"
    assert "no serial number" in run("serial", "A", "--clear").out
    assert run("serial", "B", "AB7").code == 0


def test_a_stored_ledger_of_format_3_and_its_policy_open():
    store = Path(__file__).parents[2] / "store" / "ledger-3"
    found = ident.status(store=store).packs["A"]
    assert (found.state, found.serial, found.due_cycle) == ("out", "SN-7", 31)
    assert ident.policy(store=store) == ident.Policy(refit_every=25, flights_count=True, reserve_soc=0.2)
