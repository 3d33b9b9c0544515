"""The formats, by name. Each is the module of that name in this package."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from types import MappingProxyType

from ident.errors import IdentError, suggest
from ident.exporters.contract import Part, Rendered, Settings

# With the settings that each one heeds.
FORMATS = MappingProxyType(
    {
        "aircraft": (),
        "c": (),
        "progpy": ("ambient_c", "step_s"),
        "pybamm": ("ambient_c",),
        "px4": ("ambient_c",),
        "ardupilot": ("ambient_c",),
    }
)
# The format that a file's ending promises.
ENDINGS = MappingProxyType(
    {
        "yaml": "aircraft",
        "yml": "aircraft",
        "h": "c",
        "json": "progpy",
        "py": "pybamm",
        "params": "px4",
        "param": "ardupilot",
    }
)
_LIMITS = MappingProxyType({"ambient_c": (-40, 80), "step_s": (0.001, 10)})


def get_exporter(format: str, settings: Settings) -> Callable[[Sequence[Part]], Rendered]:
    """A format's `render` with these settings, imported only now."""
    name = format.lower()
    if name not in FORMATS:
        meant = ENDINGS.get(name.lstrip("."))
        hint = f"Did you mean '{meant}'?" if meant else suggest(format, FORMATS)
        raise IdentError(f"There is no export format '{format}'. {hint}")
    for setting, (low, high) in _LIMITS.items():
        if (value := getattr(settings, setting)) is None:
            continue
        if setting not in FORMATS[name]:
            raise IdentError(f"{setting} has no effect on the {name} format. Leave it out.")
        if not low <= value <= high:
            raise IdentError(f"{setting} is {value:g}. Give a value from {low} to {high}.")
    return partial(import_module(f"{__package__}.{name}").render, settings=settings)
