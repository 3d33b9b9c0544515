"""`--model package.module:Class`, which every command takes. Only this option imports a user's code."""

import importlib
import sys
from pathlib import Path

from ident.errors import IdentError

_CHOOSE_A_MODEL = ("fit", "add", "compare", "next-test")  # The others take it from the set.


def with_model_loaded(arguments: list[str]) -> list[str]:
    """Make the model known by its name in this process, and give the arguments as the command takes them."""
    for place, argument in enumerate(arguments):
        option, joined, path = argument.partition("=")
        path = path if joined else "".join(arguments[place + 1 : place + 2])
        if option == "--model" and ":" in path:
            named = ["--model", _load(path)]
            named *= arguments[0] in _CHOOSE_A_MODEL
            return [*arguments[:place], *named, *arguments[place + (1 if joined else 2) :]]
    return arguments


def _load(path: str) -> str:
    from ident.models import registry

    module, _, name = path.partition(":")
    sys.path.append(str(Path.cwd()))  # Last, so that no file here can stand in for a library.
    try:
        found = getattr(importlib.import_module(module), name)
        model = found() if isinstance(found, type) else found
    except (ImportError, AttributeError, TypeError, ValueError, SyntaxError) as cause:
        raise IdentError(
            f"--model {path}: cannot be loaded ({cause}). Name a module that is installed or in this folder, and in "
            "it a subclass of ident.Model that takes no arguments."
        ) from cause
    return registry.register(model)
