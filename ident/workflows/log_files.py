"""From what a user names to the files of logs."""

import glob
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ident.errors import LogError
from ident.store.names import natural_order

_NOT_LOGS = (".yaml", ".yml", ".json", ".md", ".html", ".png", ".jpg", ".svg", ".pdf", ".py", ".ipynb", ".ini", ".db")


def may_be_log(path: Path) -> bool:
    """Whether a file that lies among logs is worth reading, to go by its name."""
    return path.suffix.lower() not in _NOT_LOGS and not path.name.startswith((".", "~$"))


def log_files(given: Iterable[str | Path]) -> list[Path]:
    """The files that these names, folders and patterns stand for, without those that cannot be logs."""
    named: list[Path] = []
    for each in map(Path, given):
        # Windows shells leave a pattern to the program.
        matches = [each] if each.exists() else in_order(map(Path, glob.glob(str(each))))  # noqa: PTH207
        if not matches:
            raise LogError(f"{each}: cannot be read (there is no such file or folder). Check the path.")
        named += matches
    files = [file for each in named for file in (in_order(each.iterdir()) if each.is_dir() else [each])]
    if logs := [each for each in files if not each.is_dir() and (may_be_log(each) or named == [each])]:
        return list(dict.fromkeys(logs))
    hint = next((f"Name the folders that hold them, such as {each}." for each in files if each.is_dir()), "")
    raise LogError(f"Found no logs in {', '.join(map(str, named[:3]))}. {hint or 'Check the path.'}")


def pack_named(path: Path, inner: str, packs: Collection[str]) -> str | None:
    """The pack with whose name a log's path inside its folder begins, or after which the log's own folder is named."""
    first = inner.partition("/")[0]
    beginnings = [first[: found.start()] for found in re.finditer(r"[-_ .]|$", first)]
    return next((name for name in (*reversed(beginnings), path.absolute().parent.name) if name in packs), None)


def in_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted as people count: 2 before 10."""
    return sorted(paths, key=lambda path: natural_order(str(path)))
