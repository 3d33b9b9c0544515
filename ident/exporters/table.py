"""The formats, by name. Each is the module of that name in this package."""

from collections.abc import Callable, Sequence
from importlib import import_module

from ident.errors import IdentError, suggest
from ident.exporters.contract import Part, Rendered

FORMATS = ("aircraft", "c", "progpy", "pybamm", "px4", "ardupilot")


def get_exporter(format: str) -> Callable[[Sequence[Part]], Rendered]:
    """A format's `render`, imported only now."""
    if format.lower() not in FORMATS:
        raise IdentError(f"There is no export format '{format}'. {suggest(format, FORMATS)}")
    return import_module(f"{__package__}.{format.lower()}").render
