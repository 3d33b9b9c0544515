import json
import math
import re
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest

from ident.store.trend import extrapolate
from ident.workflows.lifecycle.diff import diff
from ident.workflows.lifecycle.history import history
from ident.workflows.lifecycle.status import status
from tests.store.sets import cell, motor, snapshot

HOSTILE = '<b>&"$\\x$'


def age(store, pack, points):
    """Publish a fade that reaches 80 % just before cycle 100."""
    for number in range(points):
        store.publish(cell(pack, 2 - 0.0402 * number, 10 * number), lambda published: published.label)


def test_history_lists_every_kind_of_entry(store, run):
    age(store, "A", 2)
    run("cycle", "A", "--count", 3)
    run("cycle", "A", "--undo", "--note", "wrong pack")
    run("rollback", "A", 1)
    found = json.loads(run("history", "A", "--json").out)
    assert [(each["event"], each["cycle"], each["state"]) for each in found["events"]] == [
        ("publish", 0, "current"),
        ("publish", 10, "rolled back"),
        ("recharge", 13, None),
        ("correction", 10, None),
        ("rollback", 10, None),
    ]
    assert "took back 3 recharges: wrong pack" in run("history", "A").out
    assert run("history", "A", "--all").out.count("\n") == run("history", "A").out.count("\n") + 1


def test_the_forecast_waits_for_four_measured_cycles(store, run):
    age(store, "A", 3)
    store.publish(cell("A", store.load("A").capacity_ah, 25, bench=20, ohm=0.06))  # Only the resistance is new.
    store.publish(cell("A", 1.0, 27))
    run("rollback", "A", 4)
    assert "4 different cycles, and there are 3" in history("A", store=store.folder).forecast.summary


def test_a_straight_fade_is_forecast_where_its_line_crosses(store):
    age(store, "A", 7)
    found = history("A", store=store.folder).forecast
    assert 60 < found.earliest < found.cycle == 100 < found.latest
    assert history("A", store=store.folder, retire_below=0.7).forecast.cycle == 150
    assert "reached its limit" in history("A", store=store.folder, retire_below=0.9).forecast.summary


def test_no_fade_gives_no_date(store):
    for number in range(5):
        store.publish(cell("A", 2.0, 10 * number))
    found = history("A", store=store.folder).forecast
    assert (found.cycle, found.latest) == (None, None)
    assert "Too little fade" in found.summary


def test_an_uncertain_point_counts_for_less():
    cycles, health = [0, 10, 20, 30, 40], [1, 0.98, 0.96, 0.94, 0.86]
    sure, unsure = (extrapolate(cycles, health, [0, 0, 0, 0, last]).crossings(0.8)[1] for last in (0, 0.15))
    assert sure < 70 < 90 < unsure


def covers(cycles, health, limit, true_cycle):
    earliest, _, latest = extrapolate(cycles, health, 0 * health).crossings(limit)
    return (earliest or math.inf) <= true_cycle <= (latest or math.inf)


@pytest.mark.parametrize(
    ("shape", "fade", "least"),
    [
        ("slowing", np.sqrt, 57),
        ("straight", lambda life: life, 57),
        ("quickening", lambda life: life**1.5, 57),
        ("knee", lambda life: 0.6 * life + 0.4 * life**6, 45),  # Nothing in the early points foretells one.
    ],
)
def test_the_interval_covers_synthetic_fades(shape, fade, least):
    random, hits = np.random.default_rng(0), 0
    for _ in range(60):
        cycles = 10 * np.arange(random.integers(4, 15))
        health = 1 - 0.2 * fade(cycles / 150) + random.normal(0, random.uniform(0.002, 0.015), len(cycles))
        hits += covers(cycles, health, 0.8, 150)
    print(f"{shape}: {hits} of 60 intervals held the true cycle")
    assert hits >= least


def test_the_interval_covers_a_real_cells_retirement(data):
    logs = map(pd.read_csv, sorted((data / "nasa-ageing").glob("cycle-*.csv")))
    drawn = np.array([np.trapezoid(log["Current_measured"], log["Time"]) for log in logs])
    health = drawn / drawn[0]
    true_cycle = np.argmax(health <= 0.8)
    schedules = [np.arange(first, last, 10) for first in range(10) for last in range(first + 31, true_cycle + 1, 10)]
    hits = [covers(cycles, health[cycles], 0.8, true_cycle) for cycles in schedules]
    print(f"retired at cycle {true_cycle + 1}; {sum(hits)} of {len(hits)} intervals held it")
    assert np.mean(hits) >= 0.9


def test_the_plot_shows_the_points_and_the_limit(store, run, tmp_path):
    age(store, HOSTILE, 5)
    found = history(HOSTILE, store=store.folder)
    lines = {line.get_label(): line for line in found.plot().axes[0].lines}
    assert list(lines["Bench test"].get_xdata()) == [0, 10, 20, 30, 40]
    assert lines["Retire at 80 %"].get_ydata()[0] == pytest.approx(1.6)
    assert run("history", HOSTILE, "--plot", tmp_path / "fade.png").code == 0
    assert (tmp_path / "fade.png").read_bytes().startswith(b"\x89PNG")
    for result in (found, status(store=store.folder), diff(HOSTILE, HOSTILE, store=store.folder)):
        assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()


def test_the_fleet_page_puts_trouble_first_and_links_to_reports(store, run, tmp_path):
    age(store, HOSTILE, 5)
    age(store, "worn", 11)
    store.publish(motor())
    path = tmp_path / "pages" / "fleet.html"
    assert run("status", "--html", path).code == 4
    page = path.read_text(encoding="utf-8")
    assert HOSTILE not in page
    assert page.count("<b>") == page.count("</b>")  # The page's own bold is closed, and the name's is not.
    assert page.index("worn") < page.index("&lt;b&gt;&amp;")
    linked = [(path.parent / unquote(link)).read_text() for link in re.findall('href="([^#].*?)"', page)]
    assert linked == ["worn@11", f"{HOSTILE}@5"]


@pytest.mark.parametrize("name", ["A/v0001.html", "A/v0001.yaml", "flight.csv"])
def test_the_fleet_page_replaces_no_published_file_or_log(store, run, name):
    age(store, "A", 1)
    before = snapshot(store.folder)
    assert run("status", "--html", store.folder / name).code == 1
    assert snapshot(store.folder) == before
