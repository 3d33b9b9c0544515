"""The `ident` command."""

import io
import sys

import typer

from ident.cli import compare, compile_cache, estimate, export, fit, lifecycle, logs, refit
from ident.cli.output import note
from ident.errors import IdentError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for commands in (logs, fit, refit, lifecycle, export, estimate, compare):
    app.add_typer(commands.app)


@app.callback()
def _ident() -> None:
    """Fit battery and thermal models to logs, and publish parameter sets for onboard estimators."""


def main() -> None:
    """Run a command, and print a user's error without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A legacy console cannot show Ω.
    compile_cache.enable()
    try:
        app(prog_name="ident")
    except IdentError as error:
        note(f"Error: {error}")
        sys.exit(1)
