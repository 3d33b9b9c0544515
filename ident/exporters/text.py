"""Source files for other programs, from the templates beside this module."""

import textwrap
from collections.abc import Iterable
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def fill(template: str, **context: Any) -> str:
    """Render a template. Nothing is escaped: the caller hands over only text that is safe in that language."""
    environment = Environment(
        loader=PackageLoader(__package__ or ""),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(context)


def wrapped(items: Iterable[str], indent: int = 4) -> str:
    """The inside of a list, on lines of readable length."""
    margin = " " * indent
    return textwrap.fill(", ".join(items), 110, initial_indent=margin, subsequent_indent=margin, break_on_hyphens=False)
