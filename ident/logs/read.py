"""From a file or a table to a `Log`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ident.errors import LogError
from ident.logs.log import Log
from ident.logs.options import ReadOptions

_NAMES = {
    "time": "times time",
    "current": "currenta current batterycurrent currentmeasured",
    "voltage": "voltagev voltage batteryvoltage voltagemeasured",
    "temperature": "temperaturec temperature batterytempdegc temperaturemeasured",
    "ambient": "ambientc",
    "counter": "ah",
}


def _key(name: str) -> str:
    return re.sub("[^a-z0-9]", "", str(name).lower())


def _columns(source: Any) -> tuple[str, dict[str, Any]]:
    if not isinstance(source, str | Path):
        return "table", {_key(name): source[name] for name in source}
    try:
        if Path(source).suffix == ".mat":
            from scipy.io import loadmat

            table = loadmat(source, simplify_cells=True)["meas"]
        else:
            import pandas as pd

            table = pd.read_csv(source)
    except (OSError, ValueError) as cause:
        raise LogError(f"{source}: cannot be read ({cause}). Check the path.") from cause
    return Path(source).name, {_key(name): table[name] for name in table}


def _read(source: Any, options: ReadOptions, extra: Mapping[str, str], profile: bool) -> Log:
    name, table = _columns(source)
    found = {}
    for role, names in _NAMES.items():
        if keys := [key for key in names.split() if key in table]:
            found[role] = np.asarray(table[keys[0]], float)
    for role in ("time", "current", *(() if profile else ("voltage",))):
        if role not in found:
            raise LogError(f"{name}: has no {role} column. Name it.")
    time, current = found["time"], found["current"]
    voltage = found.get("voltage", np.full(len(time), np.nan))
    if np.nansum(np.diff(current) * np.diff(voltage)) > 0:
        current = -current
    more = {
        key: np.asarray(table[_key(key)], float) for key in (*extra, "motor_current_a") if _key(key) in table
    }
    keep = np.isfinite(time + current) & (time >= np.fmax.accumulate(time))
    if not profile:
        keep &= np.maximum.accumulate(voltage > 0.5 * np.nanmedian(voltage))
    if options.window_s:
        keep &= (time - time[0] >= options.window_s[0]) & (time - time[0] <= options.window_s[1])
    time, current, voltage = time[keep], current[keep], voltage[keep]
    temperature, ambient = (
        found[role][keep] if role in found else None for role in ("temperature", "ambient")
    )
    more = {key: values[keep] for key, values in more.items()}
    return Log(name, time - time[0], current, voltage, temperature, ambient, more, start_s=float(time[0]))


def read_log(
    source: Any,
    options: ReadOptions | None = None,
    *,
    extra: Mapping[str, Literal["current", "temperature", "plain"]] | None = None,
) -> Log:
    """Read and clean a log."""
    return source if isinstance(source, Log) else _read(source, options or ReadOptions(), extra or {}, False)


def read_profile(source: Any, options: ReadOptions | None = None) -> Log:
    """Read a load to simulate, with one row for each of its own."""
    return source if isinstance(source, Log) else _read(source, options or ReadOptions(), {}, True)
