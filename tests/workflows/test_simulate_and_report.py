import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import ident
from ident.report.chart import _path
from tests.synthetic import Cell, usual_logs, write_campaign

NAME = '<b>&"'


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    logs = {name.replace("flight0", "$a_{$ <i>"): log for name, log in usual_logs(Cell()).items()}
    logs = {re.sub("[<>]", "&", name): log for name, log in logs.items()}  # Windows allows no < in a file's name.
    path = write_campaign(folder, logs, defaults={"pack": NAME, "ambient_c": 25, "split": "train"})
    return ident.fit(path, store=folder / "fits"), folder / "fits"


def test_the_report_is_self_contained_and_keeps_names_as_text(published):
    tags, text = [], []

    class Reader(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.append((tag, dict(attributes)))

        def handle_data(self, data):
            text.append(data)

    Reader().feed(published[0].files[NAME].with_suffix(".html").read_text(encoding="utf-8"))
    page = "".join(text)
    assert f"{NAME}, version 1" in page
    assert page.index("Validated") < page.index("Errors") < page.index("Provenance")
    assert [tag for tag, _ in tags].count("svg") == 5 + 2
    assert not any(tag in ("script", "link") or {"src", "href"} & set(attributes) for tag, attributes in tags)


def test_the_same_plots_are_matplotlib_figures(published):
    result = published[0]
    figures = [ident.plot_prediction(result.predictions[NAME][1]), ident.plot_curves(result.sets[NAME])]
    figures.append(ident.plot_starts(result.convergence))
    assert [len(figure.axes) for figure in figures] == [2, 2, 1]
    assert all(figure._repr_png_().startswith(b"\x89PNG") for figure in figures)
    assert figures[1].axes[1].lines[2].get_ydata()[100] == pytest.approx(50 + 20 * (1 - np.exp(-100 / 30)), rel=0.02)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "&lt;b&gt;" in result.sets[NAME]._repr_html_()
    assert list(result.summary().split) == ["train"] * 3 + ["validation", "test"]


def test_a_chart_keeps_a_single_spike():
    y = np.full(100_000, 50.0)
    y[12345] = 7
    moves = np.array(re.findall(r"-?\d+", _path(np.linspace(0, 700, len(y)), y)), dtype=int).reshape(-1, 2)
    assert len(moves) < 1000
    assert np.cumsum(moves[:, 1]).min() == 7


def test_simulate_gives_one_finite_row_per_profile_row_even_past_empty(published, cli, tmp_path):
    profile = pd.DataFrame({"time_s": np.r_[100, 100, np.arange(101, 9000, 7.5)], "current_a": 2.2})
    profile.to_csv(tmp_path / "p.csv", index=False)
    ran = cli(
        "simulate",
        NAME,
        tmp_path / "p.csv",
        "--store",
        published[1],
        "--out",
        tmp_path / "o.csv",
        "--start-voltage",
        3.9,
    )
    out = pd.read_csv(tmp_path / "o.csv")
    assert list(out) == ["time_s", "current_a", "voltage_v", "soc"]
    assert out.time_s.equals(profile.time_s)
    assert np.isfinite(out.voltage_v).all()
    assert Cell().ocv(out.soc[0]) == pytest.approx(3.9, abs=0.002)
    assert "extrapolated" in ran.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--start-soc", 80], "give 0.8"),
        (["--start-voltage", 16.4], "does not suit"),
        (["--start-voltage", 4, "--start-soc", 1], "not both"),
        (["--ambient-c", 298], "in °C"),
        (["--aircraft", "Z"], "knows no sensors"),
    ],
)
def test_simulate_refuses_an_impossible_start(published, cli, tmp_path, flags, message):
    (tmp_path / "p.csv").write_text("time_s,current_a\n0,1\n1,1\n2,1\n")
    ran = cli("simulate", NAME, tmp_path / "p.csv", "--store", published[1], "--out", tmp_path / "o.csv", *flags)
    assert (ran.code, message in ran.err, (tmp_path / "o.csv").exists()) == (1, True, False)


def test_simulate_overwrites_neither_its_profile_nor_a_set(published, cli, tmp_path):
    (tmp_path / "p.csv").write_text("time_s,current_a\n0,1\n1,1\n2,1\n")
    for out in (tmp_path / "p.csv", published[0].files[NAME]):
        before = out.read_bytes()
        assert cli("simulate", NAME, tmp_path / "p.csv", "--store", published[1], "--out", out).code == 1
        assert out.read_bytes() == before
