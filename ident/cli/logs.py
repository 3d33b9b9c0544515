"""Commands that look at logs."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ident.cli.output import (
    CellsOption,
    JsonOption,
    PatternOption,
    PlotOption,
    SeedOption,
    TableOption,
    note,
    say,
    say_json,
    say_table,
)
from ident.cli.reading import with_read_options

if TYPE_CHECKING:
    from ident.logs.options import ReadOptions
    from ident.workflows.setup.inspect import Inspection

app = typer.Typer()
datasets = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Download public campaigns.")
app.add_typer(datasets, name="datasets")


@app.command("inspect")
@with_read_options
def inspect_command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A file in any of the known formats.")],
    plot: PlotOption = None,
    as_json: JsonOption = False,
    *,
    options: "ReadOptions",
) -> None:
    """Show what was read from a log, and what was repaired."""
    from ident.workflows.setup.inspect import inspect

    result = inspect(log, options=options, plot=plot)
    if as_json:
        say_json(result.as_dict())
    else:
        say(f"{result.name}: {result.rows:,} rows")
        say_table(("Quantity", "Read", "From"), _figures(result))
    for notice in result.notices:
        note(f"Notice: {notice}")
    if plot:
        note(f"Wrote {plot}")


def _figures(result: "Inspection") -> list[tuple[str, str, str]]:
    columns, temperature = result.columns, "no sensor"
    if result.temperature_max_c is not None:
        temperature = f"{result.temperature_min_c:.1f} to {result.temperature_max_c:.1f} °C"
    checked = f", checked against {columns['counter']}" if "counter" in columns else ""
    charge = f"{result.discharged_ah:.4g} Ah discharged, {result.charged_ah:.4g} Ah charged"
    current = f"{result.current_min_a:.4g} to {result.current_max_a:.4g} A, discharge positive"
    return [
        ("time", f"{result.duration_s:,.1f} s", columns["time"]),
        ("voltage", f"{result.voltage_min_v:.4g} to {result.voltage_max_v:.4g} V", columns["voltage"]),
        ("current", current, columns["current"]),
        ("charge", charge, f"the current{checked}"),
        ("temperature", temperature, columns.get("temperature", "")),
        *([("serial number", result.serial, "")] if result.serial else []),
    ]


@app.command("init")
@with_read_options
def init_command(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, or folders of them.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The campaign file to write.")] = Path("campaign.yaml"),
    pack: Annotated[str | None, typer.Option(metavar="NAME", help="The pack's name; else the folder's.")] = None,
    cells_in_series: CellsOption = None,
    rated_capacity_ah: Annotated[float | None, typer.Option(metavar="AH", help="Guessed if not given.")] = None,
    ambient_c: Annotated[float | None, typer.Option(metavar="T", help="Guessed if not given.")] = None,
    pattern: PatternOption = None,
    table: TableOption = None,
    split_by: Annotated[str, typer.Option(metavar="HOW", help="random, or time to test on the latest.")] = "random",
    seed: SeedOption = 0,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
    *,
    options: "ReadOptions",
) -> None:
    """Write a campaign file for some logs.

    Their kinds and splits, the cell count and the capacity are guessed.
    """
    from ident.workflows.setup.init import init

    result = init(
        logs,
        out=out,
        pack=pack,
        cells_in_series=cells_in_series,
        rated_capacity_ah=rated_capacity_ah,
        ambient_c=ambient_c,
        pattern=pattern,
        table=table,
        split_by=split_by,
        seed=seed,
        options=options,
        overwrite=overwrite,
        progress=note,
    )
    for notice in result.notices:
        note(f"Notice: {notice}")
    campaign = result.campaign
    if as_json:
        say_json({"path": result.path, **campaign.model_dump(exclude_defaults=True), "notices": result.notices})
        return
    say_table(("Log", "Kind", "Split"), ((each.file, str(each.kind), str(each.split)) for each in campaign.logs))
    say(
        f"Wrote {result.path}: {campaign.battery.cells_in_series}S, {campaign.battery.rated_capacity_ah:g} Ah. "
        "Check its guesses, then give it to 'ident fit'."
    )


@datasets.command("list")
def list_command(as_json: JsonOption = False) -> None:
    """List the data sets."""
    from ident.workflows.setup.datasets import list_datasets

    if as_json:
        say_json([asdict(each) for each in list_datasets()])
        return
    for each in list_datasets():
        say(f"{each.name} ({each.megabytes} MB)\n  {each.about}.")
        say(f"  Measured by: {each.credit}.\n  Licence: {each.licence}.")


@datasets.command("get")
def get_command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from 'ident datasets list'.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Where to put it; else NAME.")] = None,
    mirror: Annotated[str | None, typer.Option(metavar="URL", help="A server with REPOSITORY/COMMIT/PATH.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Download a data set, check its hashes and write its campaign files."""
    from ident.workflows.setup.datasets import get_dataset

    dataset = get_dataset(name, out=out, mirror=mirror, progress=note)
    if as_json:
        say_json(asdict(dataset))
        return
    say(f"Measured by: {dataset.credit}.\nLicence: {dataset.licence}.")
    for campaign in dataset.campaigns:
        say(f"Campaign: {campaign}")
