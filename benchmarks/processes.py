"""Running a whole process, and what it cost."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def run(*arguments: object, cache: Path) -> tuple[float, float]:
    """The seconds and peak megabytes of a Python process. It inherits our peak, so a caller should import little."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "PYBAMM_DISABLE_TELEMETRY": "true"}
    with tempfile.TemporaryFile() as said:
        began, peak_mb = time.perf_counter(), float("nan")
        child = subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, stdout=said, stderr=said)
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        if child.wait():
            said.seek(0)
            sys.exit(f"{arguments} failed:\n{said.read().decode(errors='replace')[-3000:]}")
        return time.perf_counter() - began, peak_mb
