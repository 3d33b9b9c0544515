"""Commands for a pack's life: cycle, status, accept, history, diff and rollback."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from ident.cli.output import (
    DEFAULT_STORE,
    AmbientOption,
    JsonOption,
    PackArgument,
    PlotOption,
    SetArgument,
    StoreOption,
    VerboseOption,
    note,
    say,
    say_json,
    say_table,
)
from ident.report.verdict_text import verdict_lines
from ident.store.policy import REFIT_EVERY, RESERVE_SOC, RETIRE_BELOW, policy_of
from ident.store.standing import Standing

app = typer.Typer()

NoteOption = Annotated[str, typer.Option("--note", metavar="TEXT", help="A remark for the ledger.")]
RefitOption = Annotated[
    int, typer.Option(metavar="N", help="In place of the store's policy, for this call.", show_default=False)
]
RetireOption = Annotated[
    float, typer.Option(metavar="SHARE", help="In place of the store's policy, for this call.", show_default=False)
]


@app.command()
def cycle(
    context: typer.Context,
    packs: Annotated[list[str], typer.Argument(metavar="PACK...", help="The packs that were recharged.")],
    count: Annotated[int | None, typer.Option("--count", "-n", metavar="N", help="Record N recharges, not 1.")] = None,
    set_to: Annotated[int | None, typer.Option("--set", metavar="N", help="Correct the total to N.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take back the last recharge entry.")] = False,
    remark: NoteOption = "",
    refit_every: RefitOption = REFIT_EVERY,
    retire_below: RetireOption = RETIRE_BELOW,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Record recharges, or correct their count."""
    from ident.workflows.lifecycle.cycle import cycle
    from ident.workflows.lifecycle.status import status

    rules = _typed(context, refit_every=refit_every, retire_below=retire_below)
    policy_of(store, **rules)  # A mistake here must stop the command before it counts.
    cycle(packs, count=count, set_to=set_to, undo=undo, note=remark, store=store)
    standings = status(packs, store=store, **rules).packs.values()
    if as_json:
        say_json({"packs": list(map(standing_as_json, standings))})
        return
    for each in standings:
        due = f" Its next refit is due at {each.due_cycle}." if each.state == "ok" else ""
        say(f"{each.pack} is at cycle {each.cycle}.{due}")
    for line in verdict_lines(
        {each.pack: [f for f in each.findings[:1] if f.severity == "stop"] for each in standings}
    ):
        note(line)


@app.command()
def status(
    context: typer.Context,
    packs: Annotated[list[str] | None, typer.Argument(metavar="[PACK]...", help="By default, every pack.")] = None,
    refit_every: RefitOption = REFIT_EVERY,
    retire_below: RetireOption = RETIRE_BELOW,
    html: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the fleet's page, with one for each pack.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 5 for a pack that is unproven, too.")] = False,
    verbose: VerboseOption = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Show each pack's verdict, cycles and health.

    Exits with 0 if all may fly, 3 if a refit is due, 4 if a pack should retire, 5 if a finding stops one, and 1 if
    one is damaged or missing. A retired pack counts only if it is named.
    """
    from ident.workflows.lifecycle.status import status

    rules = _typed(context, refit_every=refit_every, retire_below=retire_below)
    found = status(packs or None, store=store, html=html, strict=strict, **rules)
    if as_json:
        say_json({"exit_code": found.exit_code, "packs": list(map(standing_as_json, found.packs.values()))})
    else:
        _say_report(*found._table(verbose))
    if html:
        note(f"Wrote {html}")
    raise typer.Exit(found.exit_code)


@app.command()
def accept(
    packs: Annotated[list[str], typer.Argument(metavar="PACK", help="The pack's name, or several.")],
    code: Annotated[str, typer.Argument(metavar="CODE", help="The finding's code, as 'ident status' shows it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the packs may fly in spite of it.")],
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Accept a finding of one or more packs, with a reason that the ledger keeps."""
    from ident.workflows.lifecycle.accept import accept
    from ident.workflows.lifecycle.status import status

    taken = accept(packs, code, reason=reason, store=store)
    after = status(packs, store=store).packs
    if as_json:
        each_pack = list(map(standing_as_json, after.values()))
        say_json((each_pack[0] if len(each_pack) == 1 else {}) | {"packs": each_pack})
        return
    lines = [f"Accepted: {message}" for message in dict.fromkeys(each.message for each in taken)]
    lines += [f"{pack} is cleared." for pack, each in after.items() if each.clearance == "cleared"]
    lines += verdict_lines({pack: each.findings for pack, each in after.items() if each.clearance != "cleared"})
    say("\n".join(lines))


@app.command()
def history(
    context: typer.Context,
    pack: PackArgument,
    every_entry: Annotated[bool, typer.Option("--all", help="List each recharge too.")] = False,
    plot: PlotOption = None,
    retire_below: RetireOption = RETIRE_BELOW,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """List a pack's sets, and forecast its retirement."""
    from ident.workflows.lifecycle.history import history

    found = history(pack, store=store, plot=plot, **_typed(context, retire_below=retire_below))
    if as_json:
        result = {key: value for key, value in asdict(found).items() if not key.startswith("_")}
        del result["forecast"]["band"]
        say_json(result)
    else:
        _say_report(*found._table(every_entry))
    if plot:
        note(f"Wrote {plot}")


@app.command()
def diff(
    context: typer.Context,
    first: SetArgument,
    second: SetArgument,
    current_a: Annotated[float | None, typer.Option(metavar="A", help="The steady current to predict for.")] = None,
    threshold_soc: Annotated[
        float,
        typer.Option(
            metavar="SOC", help="The SOC at which a flight ends; else the store's reserve.", show_default=False
        ),
    ] = RESERVE_SOC,
    cutoff_v: Annotated[float | None, typer.Option(metavar="V", help="The pack voltage at which it ends.")] = None,
    ambient_c: AmbientOption = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Compare two sets' values, voltages and flight times."""
    from ident.workflows.lifecycle.diff import diff

    found = diff(
        first,
        second,
        store=store,
        current_a=current_a,
        cutoff_v=cutoff_v,
        ambient_c=ambient_c,
        **_typed(context, threshold_soc=threshold_soc),
    )
    if as_json:
        say_json(asdict(found))
        return
    if found.values:
        say_table(*found._table(found.values))
    if found.unchanged:
        say(f"Unchanged: {', '.join(found.unchanged)}" if found.values else "Every value is the same.")
    if found.effects:
        say(f"\n{found.conditions}")
        say_table(*found._table(found.effects))
    for remark in found.notes:
        note(remark)


@app.command()
def rollback(
    pack: PackArgument,
    version: Annotated[str, typer.Argument(metavar="VERSION", help="The version to use again, as 3 or v0003.")],
    remark: NoteOption = "",
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Make an earlier set current again. Nothing is deleted."""
    from ident.store.names import parse_version
    from ident.workflows.lifecycle.rollback import rollback

    if (number := parse_version(version)) is None:
        raise typer.BadParameter(f"{version!r} is no version. 'ident history' lists them.")
    restored = rollback(pack, number, note=remark, store=store)
    if as_json:
        say_json({"pack": restored.pack, "version": restored.version, "capacity_ah": restored.capacity_ah})
    else:
        say(f"{restored.label} is current. Export it again for the aircraft.")


def _typed(context: typer.Context, **options: Any) -> dict[str, Any]:
    """Those that the user gave. The others give way to the store's policy."""
    sources = {name: context.get_parameter_source(name) for name in options}
    return {name: options[name] for name, source in sources.items() if source and source.name != "DEFAULT"}


def standing_as_json(standing: Standing) -> dict[str, object]:
    return asdict(standing) | {"verdict": standing.verdict}


def _say_report(headings: list[str], rows: list[list[str]], remarks: list[str]) -> None:
    say_table(headings, rows)
    if remarks:
        say("\n" + "\n".join(remarks))
