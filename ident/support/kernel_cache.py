"""The folder that keeps compiled code between processes, within a limit on its size."""

import os
import pickle
import platform
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import platformdirs

Result = TypeVar("Result")
MOST_BYTES = 200e6  # The kernels of one kind of campaign take about 3 MB.
# Ours and JAX's. The folder may be the user's choice, and hold other things.
_ENTRIES = ("kernel-*", "template-*", "jit_*-cache")


def private_folder() -> Path | None:
    """`JAX_COMPILATION_CACHE_DIR`, or else the user's own cache folder. None if that is empty, or no safe place."""
    stated = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if stated is not None and (not stated or "://" in stated):
        return None
    folder = Path(stated) if stated else platformdirs.user_cache_path("ident") / "jax"
    with suppress(OSError):  # Without a cache everything still works.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        # The cache holds machine code, so nobody else may be able to write to it.
        if sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            return folder
    return None


def entry_of(function: Callable[..., Any], versions: object, arguments: object) -> Path | None:
    """Where a function's compiled code is kept, if anywhere. The name changes with the source and the processor."""
    with suppress(OSError):  # The package may be installed without its source.
        if folder := private_folder():
            described = (_platform(), _source(function.__code__.co_filename), function.__name__, versions)
            return folder / "-".join(["kernel", *(_digest(each) for each in (described, arguments))])
    return None


def last_used(function: Callable[..., Any], versions: object) -> Path | None:
    """The latest of a function's entries that this process could run, for whatever arguments."""
    with suppress(OSError):  # Another process may be trimming.
        if entry := entry_of(function, versions, None):
            alike = entry.parent.glob(f"{entry.name.rpartition('-')[0]}-*")
            return max(alike, key=lambda each: each.stat().st_mtime, default=None)
    return None


def load(entry: Path) -> Any:
    """What was stored. A missing or damaged entry raises, since the compressed stream ends in a checksum."""
    content = pickle.loads(zlib.decompress(entry.read_bytes()))
    with suppress(OSError):
        os.utime(entry)
    return content


def store(entry: Path, content: object) -> None:
    """Write an entry whole or not at all, since another process may be reading it."""
    draft = entry.with_suffix(f".{os.getpid()}")
    draft.write_bytes(zlib.compress(pickle.dumps(content), 1))
    draft.replace(entry)
    trim(entry.parent)


def remembered(function: Callable[..., Result], arguments: object, work: Callable[[], Result]) -> Result:
    """What `work` gives, which depends only on these arguments and on the source of `function` and of the models."""
    if entry := entry_of(function, None, arguments):
        with suppress(Exception):
            return cast(Result, load(entry))
    result = work()
    if entry:
        with suppress(OSError):
            store(entry, result)
    return result


def trim(folder: Path) -> None:
    """Remove the entries that were used longest ago, until the rest are within the limit."""
    with suppress(OSError):  # Another process may be doing the same.
        entries, total = {path: path.stat() for pattern in _ENTRIES for path in folder.glob(pattern)}, 0
        for path in sorted(entries, key=lambda path: -max(entries[path].st_mtime, entries[path].st_atime)):
            total += entries[path].st_size
            if total > MOST_BYTES:
                path.unlink()


def _digest(description: object) -> str:
    return sha256(repr(description).encode()).hexdigest()[:32]


@cache
def _source(file: str) -> str:
    """A digest of the code that a kernel in this file is traced from."""
    files = (Path(file), *sorted(Path(__file__).parent.with_name("models").rglob("*.py")))
    return sha256(b"".join(each.read_bytes() for each in files)).hexdigest()


@cache
def _platform() -> tuple[str | None, ...]:
    """A home folder may be shared by machines with different processors."""
    processor = platform.node()
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
        processor = next(line for line in lines if line.startswith(("flags", "Features")))
    return sys.version, platform.machine(), processor, os.environ.get("XLA_FLAGS")
