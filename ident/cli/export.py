"""`ident export`, `ident onboard` and `ident import-progpy`."""

import shlex
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ident.cli.output import DEFAULT_STORE, CellsOption, JsonOption, StoreOption, VerboseOption, note, say, say_json
from ident.report.verdict_text import verdict_lines

app = typer.Typer()


@app.command()
def export(
    sets: Annotated[
        list[str], typer.Argument(metavar="SET...", help="PACK, PACK@3 or a file. For several, POSITION=SET.")
    ],
    format: Annotated[
        str, typer.Option(metavar="F", help="aircraft, aircraft-3, c, progpy, pybamm, px4 or ardupilot.")
    ] = "aircraft",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Without it, stdout.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Write nothing unless every set is cleared.")] = False,
    ambient_c: Annotated[
        float | None, typer.Option(metavar="T", help="The air in which a simpler model is matched. 25 by default.")
    ] = None,
    step_s: Annotated[float | None, typer.Option(metavar="S", help="The step ProgPy will take. 1 by default.")] = None,
    aircraft: Annotated[
        str | None, typer.Option(metavar="NAME", help="The aircraft that the file is for: its sensors and usual load.")
    ] = None,
    verbose: VerboseOption = False,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Write sets for the aircraft, an autopilot or another tool."""
    from ident.workflows.export import export

    result = export(
        sets, format=format, out=out, store=store, strict=strict, ambient_c=ambient_c, step_s=step_s, aircraft=aircraft
    )
    listed = {str(each) for own in result.findings.values() for each in own}
    for remark in (each for each in result.notes if each not in listed):
        note(f"Notice: {remark}")
    if as_json:
        say_json(asdict(result) | {"text": None if out else result.text})
    elif out:
        say(f"Wrote {', '.join(result.sets)} to {out} ({result.format}).")
    else:
        sys.stdout.buffer.write(result.text.encode())  # The console's encoding would break the checksum.
    sys.stdout.flush()
    for warning in (each for each in result.warnings if each not in listed):
        note(f"Warning: {warning}")
    for line in verdict_lines(result.findings, verbose):
        note(line)


@app.command()
def onboard(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the C files.")],
    force: Annotated[bool, typer.Option("--force", help="Replace files that were edited, or are not ident's.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the C estimator that loads an aircraft file."""
    from ident.workflows.onboard import onboard

    written = onboard(folder, force=force)
    if as_json:
        say_json({"folder": folder, "files": [path.name for path in written]})
    else:
        say(f"Wrote {len(written)} files to {folder}. Begin with ident.h. It is not certified flight software.")
        say(f"To try it:  cc -std=c99 {shlex.quote(str(folder))}/*.c -lm -o replay && ./replay AIRCRAFT.yaml < LOG.csv")


@app.command("import-progpy")
def import_progpy(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="BatteryCircuit's parameters, as JSON.")],
    pack: Annotated[str, typer.Argument(metavar="PACK", help="A name for the new pack.")],
    cells_in_series: CellsOption = None,
    cycle: Annotated[int, typer.Option(min=0, metavar="N", help="The recharges that the pack has had.")] = 0,
    store: StoreOption = DEFAULT_STORE,
    as_json: JsonOption = False,
) -> None:
    """Start a pack from ProgPy's parameters."""
    from ident.workflows.setup.import_progpy import import_progpy

    published = import_progpy(file, pack, cells_in_series=cells_in_series, cycle=cycle, store=store)
    for remark in published.warnings:
        note(remark)
    if as_json:
        say_json(published.model_dump(mode="json"))
    else:
        say(f"Published {published.label}: {published.capacity_ah:.3f} Ah. Refit it on a full discharge of this pack.")
