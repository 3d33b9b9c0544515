"""`ident export` and `ident import-progpy`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ident.cli.output import DEFAULT_STORE, JsonOption, StoreOption, note, say, say_json

app = typer.Typer()


@app.command()
def export(
    sets: Annotated[
        list[str], typer.Argument(metavar="SET...", help="PACK, PACK@3 or a file. For several, POSITION=SET.")
    ],
    format: Annotated[
        str, typer.Option(metavar="F", help="aircraft, c, progpy, pybamm, px4 or ardupilot.")
    ] = "aircraft",
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write. Without it, stdout.")] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Write nothing if there is a warning, such as an overdue refit.")
    ] = False,
    store: StoreOption = DEFAULT_STORE,
    json: JsonOption = False,
) -> None:
    """Write sets for the aircraft, an autopilot or another tool."""
    from ident.workflows.export import export

    result = export(sets, format=format, out=out, store=store, strict=strict)
    for remark in result.notes:
        note(remark)
    if json:
        say_json(vars(result) | {"text": None if out else result.text})
    elif out:
        say(f"Wrote {', '.join(result.sets)} to {out} ({result.format}).")
    else:
        sys.stdout.buffer.write(result.text.encode())  # The console's encoding would break the checksum.
    sys.stdout.flush()
    for warning in result.warnings:
        note(f"WARNING: {warning}")
