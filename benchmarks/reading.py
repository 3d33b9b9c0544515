"""Time and peak memory of reading a synthetic log of 1 and 10 million rows.

    python benchmarks/reading.py [--rows 1000000 10000000] [--formats csv dated parquet mat]

Each file is read in a process of its own. The times leave out imports.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import savemat

from ident.logs.read import read_log

FORMATS = ("csv", "dated", "parquet", "mat")


def write(path: Path, kind: str, rows: int) -> None:
    """A 400 Hz flight with a temperature and a counter."""
    random = np.random.default_rng(0)
    time_s = np.arange(rows) / 400
    current_a = np.repeat(random.uniform(2, 30, rows // 2000 + 1), 2000)[:rows] + random.normal(0, 0.1, rows)
    drawn_ah = np.cumsum(current_a) / 400 / 3600
    voltage_v = 21 - 3 * drawn_ah / drawn_ah[-1] - 0.02 * current_a + random.normal(0, 0.005, rows)
    table = pd.DataFrame(
        {
            "time_s": time_s,
            "current_a": current_a.round(2),
            "voltage_v": voltage_v.round(3),
            "temperature_c": (25 + 10 * time_s / time_s[-1]).round(1),
            "discharged_ah": drawn_ah.round(5),
        }
    )
    if kind == "dated":
        table["time_s"] = pd.Timestamp("2025-06-01 23:00") + pd.to_timedelta(np.arange(rows) * 2500, unit="us")
    if kind == "parquet":
        table.to_parquet(path)
    elif kind == "mat":
        savemat(path, {"meas": {name: table[name].to_numpy() for name in table}}, do_compression=True)
    else:
        table.to_csv(path, index=False)


def peak_megabytes() -> float:
    """The most memory that this process has held, where the system tells."""
    try:
        import resource
    except ImportError:
        return float("nan")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path) -> None:
    """Read one file, and print what it cost."""
    began, began_cpu = time.perf_counter(), time.process_time()
    log = read_log(path)
    print(json.dumps([len(log), time.perf_counter() - began, time.process_time() - began_cpu, peak_megabytes()]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=FORMATS)
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.write:
        return write(arguments.write, arguments.formats[0], arguments.rows[0])
    if arguments.measure:
        return measure(arguments.measure)
    print("| Format | Rows | File (MB) | Wall (s) | CPU (s) | Peak memory (MB) |\n|---|--:|--:|--:|--:|--:|")
    for kind in arguments.formats:
        for rows in arguments.rows:
            with tempfile.TemporaryDirectory() as folder:
                # Written in another process too, since a child inherits its parent's peak memory.
                path, script = Path(folder, f"log.{kind}"), [sys.executable, __file__]
                subprocess.run([*script, "--write", str(path), "--formats", kind, "--rows", str(rows)], check=True)
                read, wall_s, cpu_s, peak = json.loads(subprocess.check_output([*script, "--measure", str(path)]))
                size = path.stat().st_size / 1e6
            print(f"| {kind} | {read:,} | {size:.0f} | {wall_s:.1f} | {cpu_s:.1f} | {peak:.0f} |", flush=True)
    return None


if __name__ == "__main__":
    main()
