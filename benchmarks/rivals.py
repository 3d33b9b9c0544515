"""Time, peak memory and open-loop test error of ident, ProgPy, PyBOP and PyBatteryID on one cell's drive cycles.

    IDENT_DATA=FOLDER python benchmarks/rivals.py [--only NAME ...] [--smoke] [--write]

FOLDER holds lg-hg2/25c.yaml. Every tool gets the C/20 discharge and the training drive cycles as one-second means,
and runs in a process of its own. ident's fit also gets the validation cycles, by which it chooses its terms.
The error is the mean RMSE over the test cycles, from their current and first readings alone.
A rival's time is that of its fit, without imports or reading. ident's includes reading the logs.
--smoke only checks that everything runs: its figures mean nothing.
"""

import argparse
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from processes import run
from tables import report

_TURNS = 11  # `ident fit` takes so few seconds that the median of several is shown.
TOOLS = ("ident", "ident-quick", "pybatteryid", "pybop", "progpy")


def worker(name: str, folder: Path, *more: object, cache: Path) -> list[dict[str, Any]]:
    """The rows that one of the scripts beside this one reports."""
    peak_mb = run(Path(__file__).with_name(f"rivals_{name}.py"), folder, *more, cache=cache).peak_mb
    return [row | {"peak_mb": peak_mb} for row in json.loads((folder / "rows.json").read_text())]


def measure(tool: str, folder: Path) -> Iterator[dict[str, Any]]:
    """One tool's rows, beginning with an empty compilation cache."""
    cache = folder / f"cache-{tool}"
    if not tool.startswith("ident"):
        yield from worker(tool, folder, cache=cache)
        return
    for state in ("cold", "warm"):
        if tool == "ident-quick":
            yield from (row | {"name": f"{row['name']}, cache {state}"} for row in worker("ident", folder, cache=cache))
            continue
        costs = []
        for turn in range(_TURNS):
            store, cache = folder / f"fits-{state}-{turn}", folder / f"cache-{tool}-{turn}"
            costs.append(run("-m", "ident", "fit", folder / "campaign.yaml", "--store", store, cache=cache))
        seconds, _, peak_mb = sorted(costs)[_TURNS // 2]
        (row,) = worker("ident", folder, store, cache=folder / "cache-scoring")
        yield row | {"name": f"`ident fit`, whole process, cache {state}", "seconds": seconds, "peak_mb": peak_mb}


def cells_of(row: dict[str, Any]) -> list[str]:
    return [row["name"], f"{row['seconds']:.1f}", f"{row['peak_mb']:.0f}", f"{1e3 * row['rmse_v']:.1f}", row["note"]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", nargs="+", action="extend", choices=TOOLS, metavar="NAME", help=", ".join(TOOLS))
    parser.add_argument("--smoke", action="store_true", help="two short logs and a few iterations")
    arguments = parser.parse_args()
    campaign = Path(os.environ.get("IDENT_DATA", ""), "lg-hg2", "25c.yaml")
    if not campaign.exists():
        parser.error("set IDENT_DATA to the folder that holds lg-hg2/25c.yaml")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        worker("data", folder, campaign, *["--smoke"] * arguments.smoke, cache=folder / "cache-data")
        rows = (row for tool in arguments.only or TOOLS for row in measure(tool, folder))
        report("rivals", map(cells_of, rows))


if __name__ == "__main__":
    main()
