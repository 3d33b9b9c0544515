"""The commands that plan routes."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ident.cli.estimate_options import (
    AIRSPEEDS,
    FILTERING,
    FORECASTING,
    check_outputs,
    listed,
    with_settings,
    write_picture,
)
from ident.cli.estimate_results import number
from ident.cli.output import (
    DEFAULT_STORE,
    JsonOption,
    PlotOption,
    SeedOption,
    SetArgument,
    StoreOption,
    note,
    say,
    say_json,
    say_table,
)
from ident.cli.reading import with_read_options

if TYPE_CHECKING:
    from ident.logs.options import ReadOptions
    from ident.workflows.estimation.replan import Replan
    from ident.workflows.estimation.route import RouteChoice

RouteArgument = Annotated[Path, typer.Argument(metavar="ROUTE", help="A YAML file of waypoints and limits.")]
MotorOption = Annotated[str | None, typer.Option(metavar="SET", help="The motor's set, for its temperature.")]
AirframeOption = Annotated[str | None, typer.Option(metavar="NAME", help="The aircraft, if it is not the file's.")]
_LIMITS = {
    "soc": "SOC",
    "energy_wh": "energy",
    "battery_c": "pack temperature",
    "motor_c": "motor temperature",
    "voltage": "voltage",
}


@with_settings(AIRSPEEDS)
def route(
    mission: RouteArgument,
    parameter_set: SetArgument,
    against: Annotated[str | None, typer.Option(metavar="SET", help="Another set to compare it with.")] = None,
    motor: MotorOption = None,
    waypoints: Annotated[int | None, typer.Option(metavar="N", help="Keep only the first so many.")] = None,
    particles: Annotated[int, typer.Option(metavar="N", help="For each search.")] = 30,
    trials: Annotated[int, typer.Option(metavar="N", help="How often to search.")] = 30,
    seed: SeedOption = 0,
    aircraft: AirframeOption = None,
    plot: PlotOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Pick the best waypoints within energy and heat limits."""
    check_outputs(None, plot, mission, parameter_set, against, motor)
    from ident.workflows.estimation.route import route

    settings |= {"particles": particles, "trials": trials, "seed": seed, "aircraft": aircraft}
    choices = route(mission, parameter_set, against=against, motor=motor, waypoints=waypoints, store=store, **settings)
    if plot:
        labels = (
            f"{side}{each.set}: reward {each.reward:g}" for side, each in zip(("", "against "), choices, strict=False)
        )
        _draw(mission, dict(zip(labels, choices, strict=True)), mission.name, plot, waypoints)
    if as_json:
        say_json({"routes": [asdict(each) for each in choices]})
    else:
        _show_routes(choices)


@with_read_options
@with_settings(AIRSPEEDS | {"motor_current": FORECASTING["motor_current"]} | FILTERING)
def replan(
    mission: RouteArgument,
    parameter_set: SetArgument,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="The pack's log of a flight along the route.")],
    options: "ReadOptions",
    motor: MotorOption = None,
    flown: Annotated[
        str | None, typer.Option(metavar="A,B", help="The waypoints that it set out for. By default, the best route.")
    ] = None,
    start_s: Annotated[
        float | None, typer.Option(metavar="S", help="When it set out. By default with the load.")
    ] = None,
    aircraft: AirframeOption = None,
    plot: PlotOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Find a flight's faults, and plan its route again."""
    check_outputs(None, plot, mission, parameter_set, log, motor)
    from ident.workflows.estimation.replan import replan

    settings |= {"motor": motor, "flown": listed(flown), "start_s": start_s, "aircraft": aircraft}
    found = replan(mission, parameter_set, log, store=store, options=options, **settings)
    if plot:
        routes = {"first route": found.first}
        for each in found.replans:
            if each.old and each.old.breaks:
                routes[f"flying on at {each.time_s:.0f} s: {_faults(each)}"] = each.old
            if each.new:
                routes[f"planned again at {each.time_s:.0f} s"] = each.new
        _draw(mission, routes, f"{log.name} with {found.first.set}", plot)
    if as_json:
        say_json(asdict(found))
    else:
        say(f"First route: {_line(found.first)}")
        for each in found.replans:
            say(f"\nAt {each.time_s:.0f} s, with SOC {100 * each.soc:.1f} %: {_faults(each)}.")
            if each.old and each.new:
                say(f"  Flying on: {_line(each.old, each.reward_so_far)}")
                reaches = len(each.new.waypoints) > 1
                say(
                    f"  New route: {_line(each.new, each.reward_so_far)}"
                    if reaches
                    else "  No waypoint is in reach. Land."
                )
        if not found.replans:
            say("No fault was found along it.")
    for notice in found.notices:
        note(notice)


def _faults(found: "Replan") -> str:
    return (
        " and ".join(
            f"{name} of {found.parasitic_ohm:.2f} ohm"
            if name == "parasitic load"
            else f"{name}, {found.power_factor:.2f} times the expected power"
            for name in found.faults
        )
        or "the faults have cleared"
    )


def _line(choice: "RouteChoice", earned: float = 0.0) -> str:
    fate = f"ends at SOC {100 * choice.soc:.1f} %"
    if choice.breaks:
        fate = (
            f"BREAKS its limit{'s' * (len(choice.breaks) > 1)} ({', '.join(_LIMITS[name] for name in choice.breaks)})"
        )
    return f"{' > '.join(choice.waypoints)}. It earns {earned + choice.reward:g} in all, and {fate}."


def _draw(
    path: Path, routes: Mapping[str, "RouteChoice"], title: str, plot: Path, waypoints: int | None = None
) -> None:
    from ident.estimate.routes.mission import load_mission
    from ident.report.route_plots import route_figure

    mission = load_mission(path)
    write_picture(route_figure(mission.keeping(mission.waypoints[:waypoints]), routes, title), plot)


def _show_routes(choices: Sequence["RouteChoice"]) -> None:
    """Balaban's table, and each set's route."""
    best = "optimum" if choices[0].exact else "best found"
    say_table(
        ["set", best, "search mean", "deviation", "min", "Wh", "SOC %", "pack °C", "motor °C"],
        (
            [
                each.set,
                f"{each.reward:g}",
                *(f"{value:.1f}" for value in (each.search_mean, each.search_deviation, each.duration_s / 60)),
                *(number(value, ".1f") for value in (each.energy_wh, 100 * each.soc, each.battery_c, each.motor_c)),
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
