"""Commands that look at logs."""

import typer

app = typer.Typer()
