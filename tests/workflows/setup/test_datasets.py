"""Listing and downloading public data, against a server on loopback."""

import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import unquote

import pytest

from ident.campaign import load_campaign
from ident.errors import IdentError
from ident.workflows.setup import datasets
from tests.logs import cell

FLIGHT = cell.flight()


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
