"""HTML pages from the templates beside this file."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import Any

from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket

from ident.support.kernel_cache import private_folder


class _Compiled(FileSystemBytecodeCache):
    """Compiled templates on disk. A damaged one, or a full disk, costs only time."""

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(Exception):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


def render_page(template_name: str, **context: Any) -> str:
    """A page, with every value escaped. A template takes the shared style by `{% include "page.css" %}`."""
    return _environment().get_template(template_name).render(**context)


@cache
def _environment() -> Environment:
    """It keeps the templates that it has compiled, which takes longer than to fill them."""
    folder = private_folder()
    return Environment(
        loader=PackageLoader("ident.report"),
        bytecode_cache=_Compiled(str(folder), f"template-{version('jinja2')}-%s") if folder else None,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def render_table(headings: Sequence[str], rows: Sequence[Sequence[str]], remarks: Sequence[str] = ()) -> str:
    """A result's table and the sentences below it, for a notebook."""
    return render_page("table.html", headings=headings, rows=rows, remarks=remarks)
