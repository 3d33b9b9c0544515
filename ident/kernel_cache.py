"""The folder that keeps compiled code between processes, within a limit on its size."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import platformdirs

MOST_BYTES = 200e6  # The kernels of one kind of campaign take about 3 MB.
_ENTRIES = ("kernel-*", "jit_*-cache")  # Ours and JAX's. The folder may be the user's choice, and hold other things.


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


def trim(folder: Path) -> None:
    """Remove the entries that were used longest ago, until the rest are within the limit."""
    with suppress(OSError):  # Another process may be doing the same.
        entries, total = {path: path.stat() for pattern in _ENTRIES for path in folder.glob(pattern)}, 0
        for path in sorted(entries, key=lambda path: -max(entries[path].st_mtime, entries[path].st_atime)):
            total += entries[path].st_size
            if total > MOST_BYTES:
                path.unlink()
