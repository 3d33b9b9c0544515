"""The `ident` command."""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

import ident
from ident.cli import add, compare, compile_cache, estimate, export, fit, lifecycle, live, logs, refit, shop
from ident.cli.groups import GroupedCommands
from ident.cli.output import note, say
from ident.cli.own_model import with_model_loaded
from ident.errors import IdentError

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000

app = typer.Typer(
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    epilog="Start with 'ident demo', or with 'ident add LOG...' on your own logs. Every command has --help, "
    "and takes a model of your own as --model package.module:Class.",
)
for commands in (add, shop, logs, fit, refit, lifecycle, export, estimate, live, compare):
    app.add_typer(commands.app)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"ident {ident.__version__}")
        raise typer.Exit


@app.callback()
def _ident(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Fit battery and thermal models to logs, and publish parameter sets for onboard estimators."""


def main() -> None:
    """Run a command, and print a user's error without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A legacy console cannot show Ω.
    warnings.formatwarning = lambda message, *_: f"Warning: {message}\n"
    compile_cache.enable()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The matrices are small, and idle threads spin.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # To look for them reads every installed package's entry.
    # The libraries make a million objects that live to the end. Looking for garbage among them is a fifth of a refit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        app(with_model_loaded(sys.argv[1:]), prog_name="ident")
    except IdentError as error:
        note(f"Error: {error}")
        sys.exit(1)
    except MemoryError:
        note("Error: out of memory. Close other programs, or give fewer or shorter logs at a time.")
        sys.exit(1)
    except OSError as error:  # Such as a folder that may not be entered, or a full disk behind stdout.
        note(f"Error: {error}. Check the path, its permissions and the free space.")
        sys.exit(1)


# CPython keeps frames in blocks of 16 kB, and maps a new block for each call of a loop that happens to stand at the end
# of one. That was seen to double the time of JAX's import. A frame of this many slots opens a block with room for all.
main.__code__ = main.__code__.replace(co_stacksize=2**16)
