"""What makes the pages, which are written to be read in the repository, into a site that needs no network.

A file that a page links to outside `docs/` joins the site under `repository/`. Notebooks and folders become pages,
LaTeX becomes MathML, and the API reference gains every public name that it does not place itself.
"""

import json
import posixpath
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import ident

ROOT = Path(__file__).resolve().parents[2]
_OUTSIDE = "repository/"
_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#)([^)#\s]+)")
_CODE_OR_MATHS = re.compile(r"(?ms)^```math\n(.*?)^```$|^```.*?^```$|^    [^\n]*|`[^`\n]*`|\$([^$\n]+)\$")
_OTHER_NAMES = "<!-- Every other public name follows. -->"


def on_files(files: Files, config: Any) -> Files:
    waiting = [ROOT / "docs" / page.src_uri for page in files.documentation_pages()]
    waiting += sorted(ROOT.glob("notebooks/*.ipynb"))
    done = set()
    while waiting:
        if (path := waiting.pop()) in done:
            continue
        done.add(path)
        place, content = _place(path), _as_markdown(path)
        if content is not None:
            content, linked = _relinked(content, path if path.is_dir() else path.parent, place)
            waiting += linked
        if old := files.get_file_from_path(place):
            files.remove(old)
        files.append(File.generated(config, place, content=path.read_bytes() if content is None else content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    others = [name for name in ident.__all__ if not re.search(rf"(?m)^::: ident\.{name}$", markdown)]
    markdown = markdown.replace(_OTHER_NAMES, "\n\n".join(f"::: ident.{name}" for name in others))
    return _CODE_OR_MATHS.sub(_as_mathml, markdown)


def _as_mathml(found: re.Match[str]) -> str:
    if found[1]:  # Each line of a block is an equation of its own.
        lines = (convert(line.removesuffix("\\\\"), display="block") for line in found[1].strip().splitlines())
        return "".join(f'<div class="equation">{line}</div>\n' for line in lines)
    return convert(found[2]) if found[2] else found[0]


def _place(path: Path) -> str:
    """Where a file of the repository lies in the site."""
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    shown = path / "index.md" if path.is_dir() else path.with_suffix(".md") if path.suffix == ".ipynb" else path
    shown = shown.with_name("readme.md") if shown.name == "README.md" else shown  # MkDocs takes that for an index.
    return _OUTSIDE + shown.relative_to(ROOT).as_posix().replace(".ci/", "ci/")


def _relinked(markdown: str, folder: Path, place: str) -> tuple[str, list[Path]]:
    """The page with its links as the site has them, and their targets. MkDocs reports any that is missing."""
    linked = []

    def relink(found: re.Match[str]) -> str:
        if not (target := (folder / found[0]).resolve()).exists():
            return found[0]
        linked.append(target)
        return posixpath.relpath(_place(target), posixpath.dirname(place) or ".")

    return _LINK.sub(relink, markdown), linked


def _as_markdown(path: Path) -> str | None:
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if each.is_file() and not each.name.startswith("."))
        return f"# {path.relative_to(ROOT).as_posix()}\n\n" + "".join(f"- [{name}]({name})\n" for name in names)
    if path.suffix == ".ipynb":
        return "\n\n".join(map(_cell, json.loads(path.read_text(encoding="utf-8"))["cells"]))
    return path.read_text(encoding="utf-8") if path.suffix == ".md" else None


def _cell(cell: dict[str, Any]) -> str:
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    parts = [f"```python\n{source}\n```"]
    for output in cell["outputs"]:
        shown = {kind: "".join(lines) for kind, lines in output.get("data", {"text/plain": output.get("text")}).items()}
        if "image/png" in shown:
            parts.append(f'<img alt="The plot" src="data:image/png;base64,{shown["image/png"].strip()}">')
        elif "text/html" in shown:
            parts.append(
                "<div>" + re.sub(r"(?<=<table) [^>]*|(?s:<style.*?</style>)", "", shown["text/html"]) + "</div>"
            )
        else:
            parts.append(f"```text\n{shown['text/plain'].rstrip()}\n```")
    return "\n\n".join(parts)
