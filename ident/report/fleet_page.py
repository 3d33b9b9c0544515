"""One page for a whole fleet. Its small plots are inline SVG, so a thousand packs need no matplotlib."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ident.files import path_from
from ident.report.pages import render_page
from ident.store.fade import forecast, measurements
from ident.store.ledger import Ledger
from ident.store.policy import Policy
from ident.store.standing import Standing, figure, health_of, percent, when_new
from ident.store.store import Store
from ident.store.writing import now

# By the verdict's word, the gravest first.
_TONES = {"DAMAGED": "bad", "RETIRE": "bad", "STOP": "bad", "REFIT DUE": "warn", "UNPROVEN": "warn", "ok": "good"}
_WIDTH, _HEIGHT, _MARGIN = 120, 32, 3


def fleet_page(packs: Sequence[tuple[Standing, Ledger | None]], store: Store, policy: Policy, path: Path) -> str:
    """The page that will be saved at `path`, with the packs that need attention first."""
    ordered = sorted(packs, key=lambda pair: list(_TONES).index(pair[0].verdict))
    rows = [
        {"standing": standing, "report": None, "fade": None, "forecast": None}
        | (_details(ledger, store, policy, path) if ledger else {})
        for standing, ledger in ordered
    ]
    notes: dict[str, list[str]] = {}
    for standing, _ in ordered:
        for each in (each for each in standing.findings if each.severity == "note"):
            notes.setdefault(str(each), []).append(standing.pack)
    return render_page(
        "fleet.html",
        rows=rows,
        notes=notes,
        counts=Counter((standing.verdict, _TONES[standing.verdict]) for standing, _ in ordered),
        tones=_TONES,
        policy=policy,
        time=now()[:16].replace("T", " "),
        size=(_WIDTH, _HEIGHT),
        figure=figure,
        percent=percent,
    )


def _details(ledger: Ledger, store: Store, policy: Policy, page: Path) -> dict[str, Any]:
    report = store.file_of(ledger).with_suffix(".html")
    return {
        "report": _link(report, page) if report.is_file() else None,
        "fade": _sparkline(ledger, policy),
        "forecast": forecast(ledger, policy),
    }


def _link(target: Path, page: Path) -> str:
    path = path_from(page.resolve().parent, target)
    return path.as_uri() if path.is_absolute() else quote(os.fsencode(path.as_posix()))


def _sparkline(ledger: Ledger, policy: Policy) -> dict[str, Any] | None:
    first, points = when_new(ledger.lineage()), measurements(ledger)
    if not points:
        return None
    health = [health_of(each, first) or 0.0 for each in points]
    top, bottom = max(1.0, *health), min(policy.retire_below, *health)
    span = max(ledger.cycle - points[0].cycle, 1)

    def y(share: float) -> float:
        return round(_MARGIN + (_HEIGHT - 2 * _MARGIN) * (top - share) / (top - bottom), 1)

    xs = [round(_MARGIN + (_WIDTH - 2 * _MARGIN) * (each.cycle - points[0].cycle) / span, 1) for each in points]
    return {"points": list(zip(xs, map(y, health), strict=True)), "limit": y(policy.retire_below)}
