import errno
import json
import os
from pathlib import Path

import pytest
import yaml

from ident.errors import IdentError
from ident.parameters import Provenance, Uncertainty
from ident.store.store import Store
from ident.workflows.export import export
from tests.exporters.packs import motor, thevenin

OUT = Path("out.yaml")


@pytest.fixture(autouse=True)
def store(_away_from_any_store):
    for source in (thevenin(), thevenin(pack="a=b"), motor()):
        Store().publish(source)
    return Store()


def test_a_sound_set_exports_without_a_warning_even_when_strict(cli):
    ran = cli("export", "P1", "--out", OUT, "--strict", "--json")
    assert (ran.code, ran.err, json.loads(ran.out)["sets"]) == (0, "", ["P1@1"])
    content = yaml.safe_load(OUT.read_text())
    assert (content["version"], content["refit_due_cycle"], content["noise"]["source"]) == (1, 10, "validation")
    assert cli("export", "P1@1").out == OUT.read_text()


def test_positions_come_from_the_command_line_or_the_packs_names(cli):
    positions = yaml.safe_load(cli("export", "left=P1@1", "a=b", "nose=M1", "right=a=b").out)["positions"]
    packs = {position: entry["pack"] for position, entry in positions.items()}
    assert packs == {"left": "P1", "a=b": "a=b", "nose": "M1", "right": "a=b"}


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"cycle": 10}, "OVERDUE"),
        ({"values": thevenin().values | {"C_max": 0.75 * 18000}}, "RETIRED"),
        ({"validated": False}, "NOT VALIDATED"),
        ({"uncertainty": Uncertainty(undetermined=("C_max",))}, "UNDETERMINED CAPACITY"),
    ],
)
def test_a_set_not_fit_to_fly_warns_and_fails_when_strict(cli, store, change, word):
    store.publish(thevenin().replace(**change))
    refused = cli("export", "P1", "--out", OUT, "--strict")
    assert (refused.code, word in refused.err, OUT.exists()) == (1, True, False)
    warned = cli("export", "P1", "--out", OUT)
    assert (warned.code, OUT.exists()) == (0, True)
    assert word in warned.err.splitlines()[0]
    assert yaml.safe_load(OUT.read_text())["verdict"] in ("stop", "unproven")


def test_recharges_bring_a_warning_that_the_file_carries(cli):
    before = export("P1")
    for _ in range(10):
        assert cli("cycle", "P1").code == 0
    after = export("P1")
    then, now = yaml.safe_load(before.text), yaml.safe_load(after.text)
    assert (before.warnings, then["verdict"], now["verdict"], now["values"]) == ((), "cleared", "stop", then["values"])
    assert "OVERDUE" in after.warnings[0]


def test_a_file_exported_again_elsewhere_keeps_its_due_cycle(store):
    store.publish(thevenin(cycle=8, provenance=Provenance(method="flights")))
    export("P1", out=OUT)
    assert yaml.safe_load(export(OUT, store="elsewhere").text)["refit_due_cycle"] == 10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["P1", "--format", "px5"], "Did you mean 'px4'"),
        (["x=P1", "X=M1"], "given 2 times"),
        (["=P1"], "position is empty"),
        (["left=P9"], "no pack 'P9'"),
        (["P1", "a=b", "--format", "progpy"], "holds one pack"),
        (["l=P1", "r=P1", "--strict"], "in 2 positions"),
        (["P1", "--step-s", "1"], "no effect"),
        (["P1", "--format", "px4", "--ambient-c", "nan"], "from -40 to 80"),
        (["P1", "--out", "fits/P1/v0001.yaml"], "never change"),
        (["P1", "--out", "fits"], "is a folder"),
        (["P1", "--out", "pack.h"], "Add --format c"),
        (["P1", "--format", "yaml"], "Did you mean 'aircraft'"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    ran = cli("export", *arguments)
    assert (ran.code, ran.out) == (1, "")
    assert message in ran.err


def test_an_input_is_never_written_over():
    export(["P1", "M1"], out=OUT)
    with pytest.raises(IdentError, match="is an input"):
        export(f"{OUT}@P1", format="c", out=OUT.resolve())


def test_a_full_disk_leaves_the_old_file_and_nothing_else(monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    OUT.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(IdentError, match="No space"):
        export("P1", out=OUT)
    assert (OUT.read_text(), sorted(path.name for path in Path().iterdir())) == ("old", ["fits", "out.yaml"])
