import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

from ident.campaign import load_campaign
from ident.errors import CampaignError, IdentError
from ident.logs.options import ReadOptions
from ident.workflows.setup import datasets
from ident.workflows.setup.init import init
from tests.logs import cell

FLIGHT = cell.flight()


def test_inspect_takes_every_option_and_prints_json(cli, saved, tmp_path):
    path = saved((FLIGHT * 1000).to_csv(index=False, header=False, sep=";", decimal=","), "$x_{.csv")
    flags = [f"--column={pair}" for pair in ("time=1", "current=2", "voltage=3")]
    flags += [f"--unit={pair}" for pair in ("time=ms", "current=mA", "voltage=mV")]
    flags += ["--window-s", 0, 300, "--decimal", "comma", "--delimiter", ";", "--discharge-sign", "positive"]
    ran = cli("inspect", path, "--json", "--plot", tmp_path / "log.png", *flags)
    result = json.loads(ran.out)
    assert (result["duration_s"], result["charged_ah"], result["temperature_max_c"]) == (300, 0, None)
    assert result["discharged_ah"] == pytest.approx(cell.drawn_ah(FLIGHT)[300])
    assert (tmp_path / "log.png").read_bytes().startswith(b"\x89PNG")


def test_inspect_explains_and_never_draws_over_its_log(cli, saved):
    path = saved(FLIGHT[::-1], "log.svg")
    ran = cli("inspect", path)
    assert "599.0 s" in ran.out
    assert "Reversed" in ran.err
    assert "is an input" in cli("inspect", path, "--plot", path).err
    assert "needs a role" in cli("inspect", path, "--unit", "ms").err
    assert cli("inspect", path.with_name("absent")).code == 1


@pytest.fixture
def folder(tmp_path):
    """Synthetic logs of a 3S pack, with a copy, a charge and a stray file among them."""
    tables = {f"no: #{seed}.csv": cell.flight(seed=seed, cells=3) for seed in range(12)}
    tables["slow.csv"] = cell.steps((600, 0, 60), (179_000, 0.044, 200), cells=3)
    tables["pulse.csv"] = cell.steps(*[(300, 2.2, 5), (600, 0, 5)] * 8, cells=3)
    tables["z copy.csv"] = tables["slow.csv"]
    tables["charge.csv"] = cell.steps((60, 0, 10), (1800, -2, 10), cells=3, start_soc=0.4)
    (logs := tmp_path / "007").mkdir()
    for name, table in tables.items():
        table.assign(temperature_c=18.2).to_csv(logs / name.replace(":", ","), index=False)
    (logs / "notes.txt").write_text("Flown on Sunday")
    return logs


def test_init_guesses_a_campaign_that_loads(folder, tmp_path):
    result = init(folder, out=tmp_path / "work" / "campaign.yaml", options=ReadOptions(discharge_sign="positive"))
    campaign = load_campaign(result.path)
    assert (campaign.battery.cells_in_series, campaign.battery.rated_capacity_ah) == (3, 2.2)
    assert all(log.file.startswith("../007/") and campaign.path_of(log).exists() for log in campaign.logs)
    assert {(log.pack, log.ambient_c, log.discharge_sign) for log in campaign.logs} == {("007", 18.2, "positive")}
    pairs = [(log.kind, log.split) for log in campaign.logs]
    assert {pair: pairs.count(pair) for pair in pairs} == {
        ("slow", "train"): 1,
        ("pulse", "train"): 1,
        ("flight", "train"): 8,
        ("flight", "validation"): 2,
        ("flight", "test"): 2,
    }
    assert sum(notice.startswith("Left out") for notice in result.notices) == 3


def test_init_replaces_nothing_unless_told(cli, folder, tmp_path):
    (out := tmp_path / "campaign.yaml").write_text("mine")
    log = folder / "slow.csv"
    assert "exists already" in cli("init", log, "--out", out).err
    assert "is an input" in cli("init", log, "--out", log, "--overwrite").err
    assert "ambient_c" in cli("init", log, "--out", out, "--overwrite", "--ambient-c", 298).err
    assert out.read_text() == "mine"
    assert json.loads(cli("init", log, "--out", out, "--overwrite", "--json").out)["logs"][0]["split"] == "train"


def test_init_refuses_packs_of_different_voltage(folder, saved, tmp_path):
    with pytest.raises(CampaignError, match="one cell count"):
        init([folder / "slow.csv", saved(FLIGHT)], out=tmp_path / "campaign.yaml")


def test_init_recovers_the_lg_campaign(data, tmp_path):
    made, given = init(data / "lg-hg2/25c", out=tmp_path / "c.yaml").campaign, load_campaign(data / "lg-hg2/25c.yaml")
    assert made.battery == given.battery
    made_logs, given_logs = (
        {(each.path_of(log).resolve(), log.kind, log.ambient_c) for log in each.logs} for each in (made, given)
    )
    assert made_logs == given_logs


@pytest.fixture
def server(monkeypatch):
    """A server on loopback. Tests fill its `files`, and it lists what was `asked`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.asked.append(path := unquote(self.path))
            self.send_response(200 if path in host.files else 404)
            self.end_headers()
            self.wfile.write(host.files.get(path, b""))

        def log_message(self, *arguments):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        host.files, host.asked, host.url = {}, [], f"http://127.0.0.1:{host.server_port}"
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        yield host
        host.shutdown()


def test_a_download_is_checked_resumed_and_credited(cli, server, monkeypatch, tmp_path):
    content = FLIGHT.to_csv(index=False).encode()
    files = {f"cycle-00{number}.csv": [f"a {number}.csv", hashlib.sha256(content).hexdigest()] for number in (1, 2)}
    monkeypatch.setattr(
        datasets, "_pins", lambda _: {"repository": "o/r", "commit": "c", "folder": "d", "files": files}
    )
    server.files["/o/r/c/d/a 1.csv"] = content
    with pytest.raises(IdentError, match="could not be downloaded"):
        datasets.get_dataset("nasa-ageing", out=tmp_path, mirror=server.url)
    server.files["/o/r/c/d/a 2.csv"] = b"tampered"
    with pytest.raises(IdentError, match="pinned hash"):
        datasets.get_dataset("nasa-ageing", out=tmp_path, mirror=server.url)
    assert [path.name for path in tmp_path.iterdir()] == ["cycle-001.csv"]
    server.files["/o/r/c/d/a 2.csv"] = content
    assert "NASA Prognostics" in cli("datasets", "get", "nasa-ageing", "--out", tmp_path, "--mirror", server.url).out
    assert server.asked.count("/o/r/c/d/a 1.csv") == 1
    assert load_campaign(tmp_path / "new.yaml").logs[0].file == "cycle-001.csv"
    (tmp_path / "new.yaml").write_text("edited")
    datasets.get_dataset("nasa-ageing", out=tmp_path, mirror=server.url)
    assert (tmp_path / "new.yaml").read_text() == "edited"


@pytest.mark.parametrize("name", ["lg-hg2", "nasa-ageing"])
def test_the_pins_match_the_real_files_and_campaigns(data, server, tmp_path, name):
    for line in (data / "sources.tsv").read_text().splitlines():
        file, repository, commit, path, _ = line.split("\t")
        if file.startswith(name):
            server.files[f"/{repository}/{commit}/{path}"] = (data / file).read_bytes()
    for path in datasets.get_dataset(name, out=tmp_path, mirror=server.url).campaigns:
        made, given = load_campaign(path), load_campaign(data / name / path.name)
        assert (made.name, made.battery) == (given.name, given.battery)
        assert sorted(map(repr, made.logs)) == sorted(map(repr, given.logs))
    assert len(server.asked) == len(server.files)


def test_datasets_are_listed_and_a_typo_gets_a_suggestion(cli, server):
    assert [each["name"] for each in json.loads(cli("datasets", "list", "--json").out)] == ["lg-hg2", "nasa-ageing"]
    assert "Did you mean 'lg-hg2'" in cli("datasets", "get", "lg-hg", "--mirror", server.url).err
