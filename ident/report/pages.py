"""HTML pages from the templates beside this file."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def render_page(template_name: str, **context: Any) -> str:
    """A page, with every value escaped. A template takes the shared style by `{% include "page.css" %}`."""
    environment = Environment(
        loader=PackageLoader("ident.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template_name).render(**context)
