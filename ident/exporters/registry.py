"""The export formats, by name."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from types import MappingProxyType
from typing import NamedTuple

from ident.errors import IdentError, suggest
from ident.exporters.base import Part, Rendered, Settings


class Format(NamedTuple):
    """The module in this package that has the format's `render`, and the settings that it heeds."""

    module: str
    settings: tuple[str, ...] = ()
    function: str = "render"


FORMATS = MappingProxyType(
    {
        "aircraft": Format("aircraft.file", ("aircraft",)),
        "aircraft-3": Format("aircraft.file", ("aircraft",), "render_older"),
        "c": Format("c"),
        "progpy": Format("progpy.file", ("ambient_c", "step_s")),
        "pybamm": Format("pybamm.file", ("ambient_c",)),
        "px4": Format("autopilot.px4", ("ambient_c",)),
        "ardupilot": Format("autopilot.ardupilot", ("ambient_c",)),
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
# The range of each setting.
_LIMITS = MappingProxyType({"ambient_c": (-40, 80), "step_s": (0.001, 10)})


def get_exporter(format: str, settings: Settings) -> Callable[[Sequence[Part]], Rendered]:
    """A format's `render` with these settings, imported only now."""
    name = format.lower()
    if name not in FORMATS:
        meant = ENDINGS.get(name.lstrip("."))
        hint = f"Did you mean '{meant}'?" if meant else suggest(format, FORMATS)
        raise IdentError(f"There is no export format '{format}'. {hint}")
    for setting, value in vars(settings).items():
        if value is not None and setting not in FORMATS[name].settings:
            raise IdentError(f"{setting} has no effect on the {name} format. Leave it out.")
    for setting, (low, high) in _LIMITS.items():
        if (value := getattr(settings, setting)) is not None and not low <= value <= high:
            raise IdentError(f"{setting} is {value:g}. Give a value from {low} to {high}.")
    module = import_module(f"{__package__}.{FORMATS[name].module}")
    return partial(getattr(module, FORMATS[name].function), settings=settings)
