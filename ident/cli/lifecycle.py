"""Commands for a pack's life: cycle, status, accept, history, diff and rollback."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ident.cli.output import (
    DEFAULT_STORE,
    AmbientOption,
    JsonOption,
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
from ident.store.standing import REFIT_EVERY, RETIRE_BELOW, Standing

app = typer.Typer()

PackArgument = Annotated[str, typer.Argument(metavar="PACK", help="The pack's name.")]
NoteOption = Annotated[str, typer.Option("--note", metavar="TEXT", help="A remark for the ledger.")]
RefitOption = Annotated[int, typer.Option(metavar="N", help="Recharges from a bench test to the next.")]
RetireOption = Annotated[float, typer.Option(metavar="SHARE", help="The health at which a pack retires.")]


@app.command()
def cycle(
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
    from ident.store.standing import Limits
    from ident.workflows.lifecycle.cycle import cycle
    from ident.workflows.lifecycle.status import status

    Limits(refit_every, retire_below)  # A mistake here must stop the command before it counts.
    cycle(packs, count=count, set_to=set_to, undo=undo, note=remark, store=store)
    standings = status(packs, store=store, refit_every=refit_every, retire_below=retire_below).packs.values()
    if as_json:
        say_json({"packs": list(map(_as_json, standings))})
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
    packs: Annotated[list[str] | None, typer.Argument(metavar="[PACK]...", help="By default, every pack.")] = None,
    refit_every: RefitOption = REFIT_EVERY,
    retire_below: RetireOption = RETIRE_BELOW,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write one page for the fleet.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 5 for a pack that is unproven, too.")] = False,
    verbose: VerboseOption = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Show each pack's verdict, cycles and health.

    Exits with 0 if all may fly, 3 if a refit is due, 4 if a pack should retire, 5 if a finding stops one, and 1 if
    one is damaged or missing.
    """
    from ident.workflows.lifecycle.status import status

    found = status(
        packs or None, store=store, refit_every=refit_every, retire_below=retire_below, html=html, strict=strict
    )
    if as_json:
        say_json({"exit_code": found.exit_code, "packs": list(map(_as_json, found.packs.values()))})
    else:
        _say_report(*found._table(verbose))
    if html:
        note(f"Wrote {html}")
    raise typer.Exit(found.exit_code)


@app.command()
def accept(
    pack: PackArgument,
    code: Annotated[str, typer.Argument(metavar="CODE", help="The finding's code, as 'ident status' shows it.")],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why the pack may fly in spite of it.")],
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Accept a finding, with a reason that the ledger keeps."""
    from ident.workflows.lifecycle.accept import accept
    from ident.workflows.lifecycle.status import status

    taken = accept(pack, code, reason=reason, store=store)
    after = status(pack, store=store).packs[pack]
    if as_json:
        say_json(_as_json(after))
        return
    for each in taken:
        say(f"Accepted: {each.message}")
    say("\n".join(verdict_lines({pack: after.findings})) if after.clearance != "cleared" else f"{pack} is cleared.")


@app.command()
def history(
    pack: PackArgument,
    every_entry: Annotated[bool, typer.Option("--all", help="List each recharge too.")] = False,
    plot: PlotOption = None,
    retire_below: RetireOption = RETIRE_BELOW,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """List a pack's sets, and forecast its retirement."""
    from ident.workflows.lifecycle.history import history

    found = history(pack, store=store, retire_below=retire_below, plot=plot)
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
    first: SetArgument,
    second: SetArgument,
    current_a: Annotated[float | None, typer.Option(metavar="A", help="The steady current to predict for.")] = None,
    threshold_soc: Annotated[float, typer.Option(metavar="SOC", help="The SOC at which a flight ends.")] = 0.3,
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
        threshold_soc=threshold_soc,
        cutoff_v=cutoff_v,
        ambient_c=ambient_c,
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


def _as_json(standing: Standing) -> dict[str, object]:
    return asdict(standing) | {"verdict": standing.verdict}


def _say_report(headings: list[str], rows: list[list[str]], remarks: list[str]) -> None:
    say_table(headings, rows)
    if remarks:
        say("\n" + "\n".join(remarks))
