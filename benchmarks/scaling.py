"""Whole-process time and memory as the rows, the logs and the packs grow.

python -m benchmarks.scaling [fit] [fleet] [season] [refit] [startup] [--packs 100 1000]

All data is synthetic, except for `season`, which needs lg-hg2 and amovfly-season in the folder IDENT_DATA.
"""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.processes import run

EXAMPLE = Path(__file__).parents[1] / "datasets" / "edge540"


def write_flights(folder: str, count: str, rate_hz: str) -> None:
    import numpy as np

    from tests.synthetic import Cell, write_campaign

    cell, rate = Cell(), int(rate_hz)
    loads = (np.repeat(cell.flight(seed).current_a.to_numpy(), rate) for seed in range(int(count)))
    splits = ("train", "train", "train", "validation", "test")
    logs = {f"f{k}": (cell.run(load, 1 / rate, seed=k), {"split": splits[k % 5]}) for k, load in enumerate(loads)}
    write_campaign(Path(folder), logs)


def write_season(folder: str, packs: str) -> None:
    """Ten-minute flights, 6.25 for each pack, of which two thirds train."""
    import numpy as np

    from tests.synthetic import Cell, write_campaign

    rng, count, logs = np.random.default_rng(0), int(packs), {}
    cells = [Cell(rng.normal(0.8, 0.03), rng.normal(0.05, 0.004), noise_v=0.005, memory_s=20) for _ in range(count)]
    for k in range(round(6.25 * count)):
        split = "train" if k < 4.1 * count else "validation" if k < 4.75 * count else "test"
        logs[f"f{k}"] = (cells[k % count].flight(k), {"kind": "flight", "split": split, "pack": f"P{k % count}"})
    write_campaign(Path(folder), logs, rated_ah=0.8)


def write_fleet(folder: str, count: str) -> None:
    import numpy as np
    import pandas as pd

    import ident
    from ident.store.store import Store

    batch, store = (
        ident.load_set("LLF20", store=EXAMPLE.parents[1] / "fits" / "synthetic-example"),
        Store(Path(folder) / "fits"),
    )
    (Path(folder) / "logs").mkdir(parents=True)
    log = pd.read_csv(EXAMPLE / "life" / "cycle-010.csv")
    for k in range(int(count)):
        store.publish(batch.replace(pack=f"P{k}"))
        noise_v = np.random.default_rng(k).normal(0, 0.002, len(log))  # The same log twice would be refused.
        own = log.assign(voltage_v=(log.voltage_v + noise_v).round(3))
        own.to_csv(Path(folder) / "logs" / f"P{k}.csv", index=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["fit", "fleet", "refit", "startup"])
    parser.add_argument("--packs", nargs="*", type=int, default=[100, 1000])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)

        def prepare(writer: str, *sizes: int) -> Path:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            code = f"import sys, benchmarks.scaling as s; s.{writer}(*sys.argv[1:])"
            run("-c", code, folder, *sizes, cache=scratch / "cache")
            return folder

        def measure(label: str, *command: object, times: int = 1) -> None:
            runs = [run("-m", "ident", *command, cache=scratch / "cache") for _ in range(times)]
            wall_s, cpu_s, peak_mb = map(statistics.median, zip(*runs, strict=True))
            print(f"| {label} | {wall_s:.2f} s | {cpu_s:.2f} s of CPU | {peak_mb:.0f} MB |", flush=True)

        def measure_fit(label: str, campaign: Path) -> None:
            measure(f"fit, {label}", "fit", campaign, "--store", tempfile.mkdtemp(dir=scratch))

        if "fit" in arguments.parts:
            for count, rate_hz, state in ((5, 10, "cold"), (5, 10, "warm"), (5, 100, "warm"), (50, 10, "warm")):
                folder = prepare("write_flights", count, rate_hz)
                measure_fit(f"{count} flights at {rate_hz} Hz, {state}", folder / "campaign.yaml")
        if "fleet" in arguments.parts:
            for count, state in ((20, "cold"), (20, "warm"), (200, "warm")):
                measure_fit(f"a season of {count} packs, {state}", prepare("write_season", count) / "campaign.yaml")
        if "season" in arguments.parts:
            for name in ("lg-hg2/25c.yaml", "amovfly-season/season.yaml"):
                for state in ("cold", "warm"):
                    measure_fit(f"{name}, {state}", Path(os.environ["IDENT_DATA"], name))
        if "refit" in arguments.parts:
            folder = prepare("write_fleet", 2)
            for k, state in enumerate(("cold", "warm")):
                measure(f"refit, {state}", "refit", f"P{k}", folder / "logs" / f"P{k}.csv", "--store", folder / "fits")
            for count in arguments.packs:
                folder = prepare("write_fleet", count)
                measure(f"refit-fleet, {count} packs", "refit-fleet", folder / "logs", "--store", folder / "fits")
        if "startup" in arguments.parts:
            measure("--help", "--help", times=7)
            measure("status", "status", "--store", EXAMPLE.parents[1] / "fits" / "synthetic-example", times=7)


if __name__ == "__main__":
    main()
