"""How `verify` and `power` print their results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ident.cli.output import note, say, say_json, say_table

if TYPE_CHECKING:
    from ident.estimate.requirements import Requirement, Run
    from ident.workflows.estimation.aircraft import PowerCurve
    from ident.workflows.estimation.verify import Verification

_MOST_NAMED = 4  # A title counts more sets than this, and does not list them.


def sides(found: "Verification") -> dict[str, "Verification"]:
    """What was judged, and what it was compared with, by title."""

    def title(side: "Verification", other: "Verification | None") -> str:
        own = [label for label in side.sets if not other or label not in other.sets] or side.sets
        return ", ".join(own) if len(own) <= _MOST_NAMED else f"{len(own)} sets"

    titled = {title(found, found.against): found}
    return titled | ({f"against {title(found.against, found)}": found.against} if found.against else {})


def show_verification(found: "Verification", as_json: bool) -> None:
    """Each run, then the requirements, with the sides next to each other."""
    titled = sides(found)
    if as_json:
        say_json(_summary(found) | {"against": found.against and _summary(found.against)})
    else:
        headings = ["lead s", "alarm", "SOC error", "go-arounds"]
        others = [f"against: {headings[0]}", *headings[1:]] if found.against else []
        rows = zip(*(side.runs for side in titled.values()), strict=True)
        say_table(["run", "truth", "parasitic ohm", *headings, *others, "not counted"], map(_run_row, rows))
        say()
        judged = zip(*(side.requirements for side in titled.values()), strict=True)
        measured = zip(*(side.metrics for side in titled.values()), strict=True)
        table = [[row[0].name, *(f"{_tally(each)}: {each.status}" for each in row)] for row in judged]
        table += [[row[0].name, *map(_tally, row)] for row in measured]
        say_table(["90 % of 20 or more runs", *titled], [*table, ["Verdict", *(s.status for s in titled.values())]])
    for notice in dict.fromkeys(notice for side in titled.values() for notice in side.notices):
        note(notice)


def _tally(requirement: "Requirement") -> str:
    return f"{requirement.met} of {requirement.runs}"


def number(value: float | None, form: str, scale: float = 1) -> str:
    """A figure for a table, or a dash for none."""
    return "-" if value is None else format(scale * value, form)


def _run_row(runs: Sequence["Run"]) -> list[str]:
    first = runs[0]
    ohm = min(filter(None, (pack.parasitic_ohm for pack in first.packs)), default=None)
    row = [first.name, "+".join(dict.fromkeys(pack.truth for pack in first.packs)), number(ohm, ".2f")]
    for run in runs:
        row += [number(run.lead_s, ".0f"), run.timing, number(run.soc_error, "+.1f", 100), number(run.go_arounds, "d")]
    return [*row, first.excluded or ""]


def _summary(side: "Verification") -> dict[str, Any]:
    shown = ("name", "excluded", "crossing_s", "alarm_s", "lead_s", "timing", "soc_error", "go_arounds")
    return {
        "status": side.status,
        "sets": side.sets,
        "requirements": [each._asdict() | {"status": each.status} for each in side.requirements],
        "metrics": [each._asdict() for each in side.metrics],
        "runs": [
            {name: getattr(run, name) for name in shown} | {"packs": [pack._asdict() for pack in run.packs]}
            for run in side.runs
        ],
        "notices": side.notices,
    }


def show_power(found: "PowerCurve", title: str, as_json: bool) -> None:
    """The model's errors by split, and its power at each airspeed."""
    if as_json:
        tables = {"curve": found.table.to_dict("records"), "flights": found.flights.to_dict("records")}
        facts = {"set": found.set, "climb_m_s": found.climb_m_s, "payload_kg": found.payload_kg}
        say_json(facts | tables | {"notices": found.notices})
    else:
        say(f"{title}:")
        rows = ([f"{speed:g}", *(f"{each:.0f}" for each in watts)] for speed, *watts in found.table.to_numpy())
        say_table(["airspeed m/s", "power W", "95 % from", "to", "one pack W"], rows)
        say("\nThe error of a flight's mean power:")
        errors = (100 * (found.flights["predicted_w"] / found.flights["measured_w"] - 1)).abs()
        splits = errors.groupby(found.flights["split"], sort=False)
        rows = ([str(name), str(len(own)), f"{own.mean():.1f}", f"{own.max():.1f}"] for name, own in splits)
        say_table(["split", "flights", "mean %", "worst %"], rows)
    for notice in found.notices:
        note(notice)
