"""Running a whole process, and what it cost."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float


def run(*arguments: object, cache: Path) -> Cost:
    """What a Python process costs. It inherits our peak, so a caller should import little."""
    environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache), "PYBAMM_DISABLE_TELEMETRY": "true"}
    with tempfile.TemporaryFile() as said:
        began, cpu_s, peak_mb = time.perf_counter(), float("nan"), float("nan")
        child = subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, stdout=said, stderr=said)
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(child.pid, 0)
            child.returncode = os.waitstatus_to_exitcode(status)
            cpu_s = usage.ru_utime + usage.ru_stime
            peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        if child.wait():
            said.seek(0)
            sys.exit(f"{arguments} failed:\n{said.read().decode(errors='replace')[-3000:]}")
        return Cost(time.perf_counter() - began, cpu_s, peak_mb)
