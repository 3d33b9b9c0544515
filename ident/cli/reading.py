"""The reading options, offered alike by every command that takes a log."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ident.errors import LogError


def _flag(name: str, kind: Any, flag: str, metavar: str, text: str) -> inspect.Parameter:
    option = typer.Option(flag, metavar=metavar, help=text, show_default=False)
    return inspect.Parameter(
        f"read_{name}",
        inspect.Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[kind | None, option],
    )


_FLAGS = (
    _flag(
        "columns",
        list[str],
        "--column",
        "ROLE=COLUMN",
        "Name or number (from 1) the column of time, current, voltage, temperature, ambient, counter, "
        "mode or link. Repeat for each.",
    ),
    _flag("units", list[str], "--unit", "ROLE=UNIT", "State a column's unit, as in time=ms. Repeat for each."),
    _flag("battery", str, "--battery", "NAME", "The battery to read from a log that has several."),
    _flag("discharge_sign", str, "--discharge-sign", "SIGN", "positive or negative, as the file has it."),
    _flag("window_s", tuple[float, float], "--window-s", "FROM TO", "Read only these seconds of the log."),
    _flag("sheet", str, "--sheet", "NAME", "The sheet, MATLAB record or archive member to read."),
    _flag("encoding", str, "--encoding", "NAME", "The text encoding, such as gbk."),
    _flag("delimiter", str, "--delimiter", "CHAR", "What separates the cells: a character, tab or space."),
    _flag("decimal", str, "--decimal", "MARK", "The decimal mark: point or comma."),
    _flag("date_order", str, "--date-order", "ORDER", "dmy or mdy, for dates such as 01/02/2025."),
    _flag("step_s", float, "--step-s", "SECONDS", "The time between rows, for a file without a time."),
)


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `options: ReadOptions` keyword into flags. Put it below `@app.command()`.

    The annotation of `options` may be a string, so that its import can wait.
    """

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        from ident.logs.options import ReadOptions

        typed = {flag.name.removeprefix("read_"): arguments.pop(flag.name, None) for flag in _FLAGS}
        typed["columns"] = _pairs("--column", typed["columns"] or [])
        typed["units"] = _pairs("--unit", typed["units"] or [])
        command(**arguments, options=ReadOptions.checked(typed))

    signature = inspect.signature(command)
    parameters = [*(each for each in signature.parameters.values() if each.name != "options"), *_FLAGS]
    run.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _pairs(flag: str, typed: list[str]) -> dict[str, str] | None:
    pairs = {}
    for pair in typed:
        role, equals, value = pair.partition("=")
        if not equals:
            example = "time=ms" if flag == "--unit" else "voltage=Vbat"
            raise LogError(f"{flag} {pair}: needs a role and a value, as in {flag} {example}.")
        pairs[role] = value
    return pairs or None
