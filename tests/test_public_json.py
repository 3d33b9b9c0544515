"""The keys that each command prints under `--json` are public: a script that reads one keeps working.

`public_json.txt` holds one key a line, and each must still be printed. After an addition, pin it too:

    python -m tests.test_public_json

That only ever adds lines. A line that was released is never deleted.
"""

import json
import os
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

import ident
from ident.cli.main import app
from ident.fitting.design.bench_tests import bench_tests
from tests.logs.cell import tlog
from tests.synthetic import Cell, usual_logs, write_campaign

SNAPSHOT = Path(__file__).with_name("public_json.txt")
# They run in this order, in a folder with the example as `example/`, its sets in `fits/`, and a small campaign.
COMMANDS = {
    "inspect": "example/flight-01.csv",
    "init": "example/slow-LLF20.csv --pack LLF20 --out new.yaml",
    "datasets list": "",
    "datasets get": "lg-hg2",
    "demo": "",
    "fit": "small/campaign.yaml --quick",
    "compare": "small/campaign.yaml --optimizer lm --seeds 1 --budget 2",
    "next-test": "small/campaign.yaml --quick --out bench.csv",
    "simulate": "LLF20 example/flight-01.csv --out out.csv --band",
    "replay": "LLF20 example/flight-01.csv",
    "remaining": "LLF20 example/flight-01.csv --plan example/plan.yaml --at-s 60",
    "live": "LLF20 --connect rest.tlog",
    "verify": "one-run.yaml --set LLF20",
    "route": "example/missions/route.yaml LLF20 --motor motors",
    "replan": "example/missions/survey.yaml LLF20 example/missions/lost-motor.csv --motor motors",
    "power": "edge540",
    "export": "Quach --format progpy --out progpy.json",
    "import-progpy": "progpy.json Imported",
    "onboard": "firmware",
    "preflight": "LLF20 --minutes 2 --power-w 300",
    "logbook": "LLF20",
    "policy": "--refit-every 10",
    "serial": "Quach 7",
    "retire": "Imported --reason known",
    "cycle": "Quach",
    "status": "Quach",
    "accept": "Quach not-validated --reason known",
    "refit": "LLF20 example/life/cycle-010.csv --cycle 10",
    "refit-fleet": "week.yaml",
    "history": "LLF20",
    "diff": "LLF20@1 LLF20@2",
    "rollback": "LLF20 1",
    "add": "example/life/cycle-020.csv example/life/cycle-030.csv --pack LLF20",
    "amend": "cycle-030.csv --cycle 30 --reason known",
    "withdraw": "cycle-030.csv --reason known",
}
# The keys inside these are the data's own names, or those of a stored format, which its fixtures pin.
OPEN = {"columns", "evidence", "parasites", "sets[]", "set", "loads[]"}


def keys_of(told, path=""):
    if isinstance(told, list):
        return {key for item in told for key in keys_of(item, f"{path}[]")}
    if not isinstance(told, dict):
        return set()
    paths = {key: f"{path}.{'SET' if '@' in key else key}".lstrip(".") for key in told}
    if path.rpartition(".")[2] in OPEN:
        return set(paths.values()) if path.startswith(("set", "loads")) else set()
    return {*paths.values(), *(inner for key, item in told.items() for inner in keys_of(item, paths[key]))}


def commands_with_json(command, words=()):
    if any("--json" in each.opts for each in command.params):
        yield " ".join(words)
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands_with_json(inner, (*words, word))


@pytest.fixture
def desk(tmp_path, monkeypatch, store):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ident.example().parent, "example")
    shutil.copytree(Path(__file__).parents[1] / "fits" / "synthetic-example", "fits")
    store.publish(ident.preset().replace(pack="Quach"))
    small = write_campaign(Path("small"), usual_logs(Cell()))
    Path("rest.tlog").write_bytes(tlog(pd.DataFrame({"time_s": range(7), "current_a": 0.0, "voltage_v": 20.8})))
    Path("week.yaml").write_text("logs: [{file: example/life/cycle-010.csv, pack: LLF20, cycle: 10}]")
    Path("one-run.yaml").write_text(
        "battery: {cells_in_series: 5, rated_capacity_ah: 7.8}\n"
        "logs: [{file: example/flight-09.csv, pack: LLF20, split: test, ambient_c: 28}]"
    )
    # The keys do not depend on a download, a long fit or the number of candidates.
    monkeypatch.setattr("ident.workflows.setup.datasets.get_dataset", lambda *_, **__: ident.list_datasets()[0])
    monkeypatch.setattr("ident.workflows.setup.demo.example", lambda: small)
    monkeypatch.setattr("ident.workflows.fit.fit", partial(ident.fit, quick=True))
    monkeypatch.setattr("ident.workflows.next_test.bench_tests", lambda *given: bench_tests(*given)[:1])


def test_every_command_with_json_is_listed():
    assert sorted(commands_with_json(get_command(app))) == sorted(COMMANDS)


def test_every_key_that_was_released_is_still_printed(desk, cli):
    printed = set()
    for command, arguments in COMMANDS.items():
        ran = cli(*command.split(), *arguments.split(), "--json")
        assert ran.out, f"{command}: {ran.err}"
        keys = keys_of(json.loads(ran.out), "set" if command == "import-progpy" else "")
        printed |= {f"{command}: {key.removeprefix('set.') if command == 'import-progpy' else key}" for key in keys}
    pinned = set(SNAPSHOT.read_text(encoding="utf-8").splitlines())
    if os.environ.get("IDENT_PIN"):
        SNAPSHOT.write_text("".join(f"{key}\n" for key in sorted(pinned | printed)), encoding="utf-8", newline="\n")
    assert pinned
    assert sorted(pinned - printed) == []


if __name__ == "__main__":
    os.environ["IDENT_PIN"] = "1"
    raise SystemExit(pytest.main([__file__, "-q"]))
