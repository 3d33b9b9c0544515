"""Follow the tutorial. `python -m tests.docs.tutorial` writes its new output and pictures into `docs/`."""

import contextlib
import re
import tempfile
from pathlib import Path

from PIL import Image

from tests.docs.pages import ROOT, blocks_of, run_ident, words_of

PAGE = ROOT / "docs" / "tutorial.md"
_WIDEST = 150  # Characters. The rest of a longer line of a file is left out.


def follow(page, folder):
    """The page, with what each command of its `console` blocks prints when they are all run in this folder."""
    pieces, done = [], 0
    with contextlib.chdir(folder):
        for block in blocks_of(page):
            if block.title:
                Path(block.title).write_text(block.text, encoding="utf-8")
            elif block.language == "python":
                exec(block.text, {})
            elif block.language == "console":
                commands = re.findall(r"(?m)^\$ (.*)", block.text)
                pieces += [page[done : block.span[0]], *(f"$ {line}\n{_output(words_of(line))}" for line in commands)]
                done = block.span[1]
    return "".join([*pieces, page[done:]])


def pictures_of(page):
    return re.findall(r"\]\(tutorial/([^)]+)\)", page)


def _output(words):
    match words:
        case ["ident", *_]:
            code, shown = run_ident(words)
            assert code not in (1, 2), shown
            return shown
        case ["python", "-c", script]:
            exec(script, {})
            return ""
        case ["cat", name] | ["head", "-n", _, name]:
            lines = Path(name).read_text(encoding="utf-8").splitlines()[: int(words[2]) if words[2:] else None]
            return "".join(f"{line[:_WIDEST]}{'…' * (len(line) > _WIDEST)}\n" for line in lines)
    raise AssertionError(f"The tutorial cannot run {words}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fresh = follow(PAGE.read_text(encoding="utf-8"), scratch)
        for name in pictures_of(fresh):
            smaller = Image.open(Path(scratch, name)).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            smaller.save(PAGE.with_suffix("") / name, optimize=True)
    PAGE.write_text(fresh, encoding="utf-8", newline="\n")
