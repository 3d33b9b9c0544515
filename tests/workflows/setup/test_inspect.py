"""Inspecting a log from the command line."""

import json

import pytest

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
