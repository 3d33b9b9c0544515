"""JAX's disk cache, which spares every run but the first its compilation."""

import os
import sys
from contextlib import suppress

import platformdirs


def enable() -> None:
    """Point JAX at the user's own cache folder, before it is imported. `JAX_COMPILATION_CACHE_DIR` overrides it."""
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    folder = platformdirs.user_cache_path("ident") / "jax"
    with suppress(OSError):  # Without a cache everything still works.
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        # The cache holds machine code, so nobody else may be able to write to it.
        if sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o022):
            os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
