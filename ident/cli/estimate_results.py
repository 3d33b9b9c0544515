"""How `verify` and `route` print their results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ident.cli.output import note, say, say_json, say_table

if TYPE_CHECKING:
    from ident.estimate.requirements import Requirement, Run
    from ident.workflows.estimation.route import RouteChoice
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
        headings = ["lead s", "alarm", "SOC error"]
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


def _number(value: float | None, form: str, scale: float = 1) -> str:
    return "-" if value is None else format(scale * value, form)


def _run_row(runs: Sequence["Run"]) -> list[str]:
    first = runs[0]
    ohm = min(filter(None, (pack.parasitic_ohm for pack in first.packs)), default=None)
    row = [first.name, "+".join(dict.fromkeys(pack.truth for pack in first.packs)), _number(ohm, ".2f")]
    for run in runs:
        row += [_number(run.lead_s, ".0f"), run.timing, _number(run.soc_error, "+.1f", 100)]
    return [*row, first.excluded or ""]


def _summary(side: "Verification") -> dict[str, Any]:
    shown = ("name", "excluded", "crossing_s", "alarm_s", "lead_s", "timing", "soc_error")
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


def show_routes(choices: Sequence["RouteChoice"]) -> None:
    """Balaban's table, and each set's route."""
    best = "optimum" if choices[0].exact else "best found"
    say_table(
        ["set", best, "search mean", "deviation", "min", "Wh", "SOC %", "pack °C", "motor °C"],
        (
            [
                each.set,
                f"{each.reward:g}",
                *(f"{value:.1f}" for value in (each.search_mean, each.search_deviation, each.duration_s / 60)),
                *(_number(value, ".1f") for value in (each.energy_wh, 100 * each.soc, each.battery_c, each.motor_c)),
            ]
            for each in choices
        ),
    )
    for each, other in zip(choices, choices[::-1], strict=True):
        say(f"\n{each.set}: {' > '.join(each.waypoints)}")
        if len(each.waypoints) == 1:
            say("  No rewarding waypoint can be reached within the limits.")
        elif each.holds_under_other is not None:
            fate = "keeps to the limits" if each.holds_under_other else "breaks a limit"
            say(f"  Under {other.set} this route {fate}.")
    for notice in dict.fromkeys(notice for each in choices for notice in each.notices):
        note(notice)
