"""The fleet's page in a real browser, on a synthetic hangar."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import ident
from ident.findings import finding
from ident.store.store import Store
from ident.verdict.sets import with_findings
from tests.store.sets import cell
from tests.workflows.intake.conftest import PACKS, add, first_week  # noqa: F401

HOSTILE = "<img src=x onerror=alert(1)>"
# It follows the first link to each pack, and leaves what it saw in the title.
VISIT = """<script>addEventListener("load", () => {
  const seen = () => ({
    text: document.body.innerText,
    overflows: document.documentElement.scrollWidth > innerWidth,
    charts: [...document.querySelectorAll(".pictures svg")].filter(each => each.clientHeight).map(svg => {
      const boxes = [...svg.querySelectorAll("text")].map(each => each.getBoundingClientRect());
      const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
        && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
      return {
        title: svg.ariaLabel,
        collides: boxes.some((a, k) => boxes.slice(0, k).some(b => meet(a, b))),
        backdrop: svg.querySelector("use")?.getBBox().width ?? 0,
      };
    }),
  });
  const views = {"": seen(), images: document.images.length};
  for (const link of [...document.querySelectorAll("#fleet tbody a")].slice(0, 5)) {
    link.click();
    views[link.textContent] = seen();
    document.querySelector(".pack:target a").click();
  }
  document.title = JSON.stringify({...views, back: seen()});
});</script>"""


def visit(page, width):
    if not (browser := os.environ.get("IDENT_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("install Chromium, or name a browser like it in IDENT_BROWSER")
    copy = page.with_name("visited.html")
    copy.write_text(page.read_text(encoding="utf-8") + VISIT, encoding="utf-8")
    quiet = "background-networking", "component-update", "sync", "gpu", "quic"
    flags = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in quiet), f"--window-size={width},900"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, f"--user-data-dir={page.parent / 'profile'}", "--dump-dom", copy.as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom, re.DOTALL)[1]))


@pytest.fixture(scope="module")
def fleet(first_week, tmp_path_factory):  # noqa: F811
    store = shutil.copytree(first_week / "fits", tmp_path_factory.mktemp("fleet") / "fits")
    log = PACKS["B"].flight(7)
    log["voltage_v"] -= 3.6 * np.clip((log.index - 0.6 * len(log)) / 3, 0, 1)
    log.to_csv(store.parent / "2025-03-09_B.csv", index=False)
    add(store, store.parent / "2025-03-09_B.csv")
    Store(store).publish(with_findings(cell(HOSTILE), [finding("capacity-unmeasured", HOSTILE, HOSTILE)]))
    ident.status(store=store, html=store.parent / "fleet.html")
    return store.parent / "fleet.html"


@pytest.mark.parametrize("width", [1200, 500])
def test_it_opens_with_what_to_do_and_each_link_shows_one_pack(fleet, width):
    views = visit(fleet, width)
    first = views[""]["text"]
    assert first.index("Do not fly") < first.index("a step of about one cell") < first.index("Capacity (Ah)")
    assert "2025-03-09" in first and "Logbook" not in first and views["back"]["text"] == first
    assert views["images"] == 0 and HOSTILE in first and HOSTILE in views[HOSTILE]["text"]
    assert "cell-step" in views["B"]["text"] and "Fleet status" not in views["B"]["text"]
    assert "cell-step" not in views["A"]["text"]
    titles = {pack: [each["title"] for each in views[pack]["charts"]] for pack in "AB"}
    assert set(titles["B"]) - set(titles["A"]) >= {"The flight that stopped it, 2025-03-09"}
    assert views["A"]["charts"][0]["backdrop"] > 500
    assert not any(each["collides"] for pack in "AB" for each in views[pack]["charts"])
    assert not any(views[name]["overflows"] for name in ("", "A", "B", HOSTILE))


def test_no_label_of_a_sets_report_runs_into_another(published, tmp_path):
    report = shutil.copy(next(iter(published[0].files.values())).with_suffix(".html"), tmp_path)
    seen = visit(tmp_path / os.path.basename(report), 1200)[""]  # noqa: PTH119
    assert "Convergence of each start" in [each["title"] for each in seen["charts"]]
    assert not any(each["collides"] for each in seen["charts"])
    assert re.search(r"C_max\tThe capacity.*\t[\d.]+ Ah", seen["text"]) and "mΩ" in seen["text"]


def test_a_damaged_logbook_leaves_the_verdicts(fleet, tmp_path):
    store = shutil.copytree(fleet.with_name("fits"), tmp_path / "fits")
    next((store / "@logbook" / "logs").iterdir()).unlink()
    ident.status(store=store, html=tmp_path / "fleet.html")
    page = (tmp_path / "fleet.html").read_text(encoding="utf-8")
    assert "No flights can be shown" in page and "cell-step" in page
