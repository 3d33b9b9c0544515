"""Calling other people's parsers."""

import importlib
import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import ModuleType

from ident.errors import LogError

_STREAMS = threading.RLock()  # Two threads that swap stdout at once would leave it swapped.


def require(module: str, extra: str, what: str) -> ModuleType:
    """Import a library from one of our extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise LogError(
            f"is {what}, which needs {module.partition('.')[0]}. Install ident with its '{extra}' extra, "
            f"or run: pip install {module.partition('.')[0]}"
        ) from cause


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into our own error."""
    try:
        yield
    except (LogError, MemoryError):
        raise
    except Exception as cause:
        if "out of memory" in str(cause):  # As pandas's parser reports it.
            raise MemoryError from cause
        reason = " ".join(str(cause).split())[:120] or type(cause).__name__
        raise LogError(f"cannot be read as {what} ({reason}). Copy or export it again.") from cause


@contextmanager
def silenced() -> Iterator[None]:
    """Keep a library's prints and warnings out of our output, which may be JSON."""
    with _STREAMS, redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
