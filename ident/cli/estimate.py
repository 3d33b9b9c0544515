"""Commands that run the estimators on a set."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ident.cli import estimate_results, estimate_routes
from ident.cli.estimate_options import (
    FILTERING,
    FORECASTING,
    check_outputs,
    listed,
    with_settings,
    write_picture,
    write_table,
)
from ident.cli.output import (
    DEFAULT_STORE,
    AircraftOption,
    AmbientOption,
    JsonOption,
    PlotOption,
    SetArgument,
    StoreOption,
    note,
    say,
    say_json,
)
from ident.cli.reading import with_read_options
from ident.errors import IdentError

if TYPE_CHECKING:
    from ident.logs.options import ReadOptions

app = typer.Typer()
OutOption = Annotated[Path | None, typer.Option(metavar="CSV", help="Where to write the table.")]


@app.command()
@with_read_options
@with_settings(FILTERING)
def replay(
    parameter_set: SetArgument,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A log with current and voltage.")],
    options: "ReadOptions",
    out: OutOption = None,
    plot: PlotOption = None,
    ambient_c: AmbientOption = None,
    aircraft: AircraftOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Estimate the SOC along a log, with its 95 % band."""
    check_outputs(out, plot, log, parameter_set)
    from ident.workflows.estimation.replay import replay

    table = replay(parameter_set, log, store=store, ambient_c=ambient_c, aircraft=aircraft, options=options, **settings)
    if out:
        write_table(table, out)
    if plot:
        from ident.report.estimate_plots import replay_figure

        write_picture(replay_figure(table), plot)
    last = table.tail(1).to_dict("records")[0]
    if as_json:
        say_json(table.attrs | {"rows": len(table), "last": last})
    else:
        soc, low, high = (100 * last[name] for name in ("soc", "soc_low", "soc_high"))
        say(f"{table.attrs['set']} ends at SOC {soc:.1f} % (95 %: {low:.1f} to {high:.1f}).")
        tracked = list(last.items())[list(last).index("model_voltage_v") + 1 : -1]
        for (name, value), (_, low), (_, high) in zip(tracked[::3], tracked[1::3], tracked[2::3], strict=True):
            say(f"{name}: {value:.3f} (95 %: {low:.3f} to {high:.3f}).")
    for notice in table.attrs["notices"]:
        note(notice)


@app.command()
@with_read_options
@with_settings(FORECASTING | FILTERING)
def remaining(
    packs: Annotated[list[str], typer.Argument(metavar="SET LOG...", help="A set and its log, for each pack.")],
    options: "ReadOptions",
    at_s: Annotated[float | None, typer.Option(metavar="S", help="Predict here, and not at the log's end.")] = None,
    loads_from: Annotated[Path | None, typer.Option(metavar="LOG", help="An earlier flight of the plan.")] = None,
    batteries: Annotated[str | None, typer.Option(metavar="A,B", help="Each pack's --battery, in order.")] = None,
    strings: Annotated[
        str | None, typer.Option(metavar="A,A,B,B", help="Each pack's string, in order. One string's are in series.")
    ] = None,
    out: OutOption = None,
    plot: PlotOption = None,
    ambient_c: AmbientOption = None,
    aircraft: AircraftOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Predict the flying time that is left. The lowest pack decides."""
    sets, logs = packs[::2], packs[1::2]
    names: list[Any] = listed(batteries) or [options.battery] * len(logs)
    if not len(sets) == len(logs) == len(names):
        raise IdentError("Give a set and then a log for each pack, and as many names under --batteries, if any.")
    check_outputs(out, plot, *packs, loads_from, settings.get("plan"))
    from ident.workflows.estimation.remaining import remaining

    readings = [options.model_copy(update={"battery": name}) for name in names]
    settings |= {"at_s": at_s, "loads_from": loads_from, "ambient_c": ambient_c, "strings": listed(strings)}
    found = remaining(sets, logs, store=store, aircraft=aircraft, options=readings, **settings)
    if out:
        write_table(found.table, out)
    if plot:
        from ident.report.estimate_plots import remaining_figure

        title = f"{', '.join(dict.fromkeys(Path(each).name for each in logs))} with {', '.join(found.packs)}"
        write_picture(remaining_figure(found.table, found.alarm_s, title, found.limits, found.truth_s), plot)
    last = found.last
    parasites = {pack: each._asdict() for pack, each in zip(found.packs, found.parasites, strict=True) if each}
    if as_json:
        say_json(
            last
            | {"alarm_s": found.alarm_s, "truth_s": found.truth_s, "parasites": parasites, "notices": found.notices}
        )
    else:
        say(f"At {last['time_s']:.0f} s, {last['pack']} decides, with SOC {100 * last['soc']:.1f} %.")
        left = ", ".join(f"{name} {_clock(last[f'{name}_s'])}" for name in ("earliest", "median", "latest"))
        say(f"Flying time left: {left}." if math.isfinite(last["earliest_s"]) else "There is no load to predict from.")
        if math.isfinite(last["completion"]):
            say(f"Chance of completing the plan: {math.floor(100 * last['completion'])} %.")
        say("No alarm so far." if found.alarm_s is None else f"The alarm came at {found.alarm_s:.0f} s.")
        if found.truth_s is not None:
            say(f"By the log itself, the limit was reached at {found.truth_s:.0f} s.")
        for pack, each in parasites.items():
            say(f"{pack} has a parasitic load of {each['ohm']:.2f} ohm, found at {each['from_s']:.0f} s.")
    for notice in found.notices:
        note(notice)


def _clock(seconds: float) -> str:
    return f"{int(seconds // 60)} min {int(seconds % 60):02} s" if math.isfinite(seconds) else "over a week"


@app.command()
@with_settings(FORECASTING | FILTERING)
def verify(
    campaign: Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="A campaign file that lists the runs.")],
    sets: Annotated[
        list[str] | None, typer.Option("--set", metavar="SET", help="Judge this, not its pack's current set. Repeat.")
    ] = None,
    against: Annotated[
        list[str] | None, typer.Option(metavar="SET", help="Another version to show beside it. Repeat for each pack.")
    ] = None,
    as_flown: Annotated[bool, typer.Option("--as-flown", help="Use the set of each run's own cycle.")] = False,
    plot: PlotOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
    **settings: Any,
) -> None:
    """Judge the two-minute alarm and the final SOC.

    Exits with 0 if Hogge's requirements are met, 3 if one fails, and 4 if there are too few runs to tell.
    """
    sets, against = sets or [], against or []
    check_outputs(None, plot, campaign, settings.get("plan"), *sets, *against)
    from ident.workflows.estimation.verify import verify

    found = verify(campaign, sets=sets, against=against, as_flown=as_flown, store=store, progress=note, **settings)
    if plot:
        from ident.report.estimate_plots import verification_figure

        write_picture(
            verification_figure({title: side.runs for title, side in estimate_results.sides(found).items()}), plot
        )
    estimate_results.show_verification(found, as_json)
    raise typer.Exit(found.exit_code)


@app.command()
def power(
    aircraft: Annotated[str, typer.Argument(metavar="AIRCRAFT", help="An airframe's name, or its load's set.")],
    airspeed_m_s: Annotated[
        list[float] | None, typer.Option(metavar="V", help="By default, those that were fitted. Repeat for each.")
    ] = None,
    climb_m_s: Annotated[float, typer.Option(metavar="V", help="The climb rate, negative in a descent.")] = 0.0,
    payload_kg: Annotated[float, typer.Option(metavar="KG", help="What the aircraft carries.")] = 0.0,
    gust_factor: Annotated[float, typer.Option(metavar="X", help="A factor on the airspeed. Hogge's is 1.09.")] = 1.0,
    plot: PlotOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Show the power that an airspeed takes, by the fitted model."""
    check_outputs(None, plot, aircraft)
    from ident.workflows.estimation.aircraft import power

    found = power(
        aircraft,
        airspeed_m_s=airspeed_m_s,
        climb_m_s=climb_m_s,
        payload_kg=payload_kg,
        gust_factor=gust_factor,
        store=store,
    )
    title = f"{found.set}, climbing at {climb_m_s:g} m/s with {payload_kg:g} kg"
    if plot:
        from ident.report.estimate_plots import power_figure

        write_picture(power_figure(found.table, found.flights, title), plot)
    estimate_results.show_power(found, title, as_json)


app.command()(estimate_routes.route)
app.command()(estimate_routes.replan)
