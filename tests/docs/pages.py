"""Reading the manual's code blocks, and running its commands in this process."""

import contextlib
import io
import re
import shlex
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from ident.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_BLOCK = re.compile(r'(?ms)^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$|(?<=\n\n)((?:    [^\n]*\n)+)')


class Block(NamedTuple):
    """An indented block counts as `sh`. One with a `title` is a file of that name."""

    language: str
    title: str | None
    text: str
    span: tuple[int, int]


def blocks_of(page):
    for found in _BLOCK.finditer(page):
        if found[4]:
            yield Block("sh", None, textwrap.dedent(found[4]), found.span(4))
        else:
            yield Block(found[1], found[2], found[3], found.span(3))


def words_of(line):
    """A command's words, with its patterns expanded as a shell would."""
    words = shlex.split(line, comments=True)
    return [path for word in words for path in ("*" in word and sorted(map(str, Path().glob(word)))) or [word]]


def run_ident(words):
    """The exit code, and what a terminal would be left with apart from the progress."""
    shown = io.StringIO()
    with (
        patch.object(sys, "argv", words),
        patch("ident.cli.progress_bar._Bar.tell"),
        contextlib.redirect_stdout(shown),
        contextlib.redirect_stderr(shown),
    ):
        try:
            main()
        except SystemExit as stop:
            return stop.code or 0, shown.getvalue()
    return 0, shown.getvalue()
