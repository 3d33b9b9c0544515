"""Building the library's example on this computer, and running it."""

import io
import subprocess
from pathlib import Path

import pandas as pd

from ident.logs.log import Log
from ident.workflows.onboard import onboard

STRICT = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Werror")


def call(*words: object, cwd: Path | None = None) -> str:
    """A program's output. If it fails, the error has its messages."""
    ran = subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=600, cwd=cwd)
    if ran.returncode:
        raise RuntimeError(f"{words[0]} exited with {ran.returncode}:\n{ran.stdout[-2000:]}{ran.stderr[-4000:]}")
    return ran.stdout


def build_replay(folder: Path, *flags: str) -> Path:
    sources = [path for path in onboard(folder / "library") if path.suffix == ".c"]
    call("cc", *STRICT, *flags, *sources, "-lm", "-o", folder / "replay")
    return folder / "replay"


def table_of(log: Log) -> pd.DataFrame:
    names = ("time_s", "current_a", "voltage_v", "temperature_c")
    return pd.DataFrame({name: getattr(log, name) for name in names if getattr(log, name) is not None})


def flags_of(**settings: object) -> list[str]:
    """Python's keywords as the example's options."""
    return [
        word
        for name, given in settings.items()
        for value in (given if isinstance(given, list) else [given])
        if value is not None
        for word in (f"--{name.replace('_', '-')}", str(value))
    ]


def run_replay(program: Path, table: pd.DataFrame, *words: object) -> pd.DataFrame:
    ran = subprocess.run([program, *map(str, words)], input=table.to_csv(index=False), capture_output=True, text=True)
    if ran.returncode:
        raise RuntimeError(f"replay exited with {ran.returncode}:\n{ran.stderr[-4000:]}")
    return pd.read_csv(io.StringIO(ran.stdout))


def alarm_s(shown: pd.DataFrame) -> float | None:
    """The time from the first row to the first with the alarm."""
    return float(shown.time_s[shown.alarm.idxmax()] - shown.time_s[0]) if shown.alarm.any() else None
