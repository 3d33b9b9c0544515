"""The data that rivals.py gives every tool, and the one way in which all are scored."""

import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

COLUMNS = ("time_s", "current_a", "voltage_v", "temperature_c")
_SMOKE_ROWS = 600


class Cycle(NamedTuple):
    """One log. Discharge is positive."""

    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray


class Data:
    """What `prepare` left in a folder, with the capacity and open-circuit curve of the slow discharge."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.smoke, self._rows = folder, (folder / "smoke").exists(), []
        self.train, self.test, (slow,) = (
            [Cycle(*np.loadtxt(path, delimiter=",", skiprows=1).T) for path in sorted(folder.glob(f"{part}-*.csv"))]
            for part in ("train", "test", "slow")
        )
        drawn_c = np.cumsum(slow.current_a * np.diff(slow.time_s, prepend=0))
        self.capacity_c = float(drawn_c[-1])
        # Drive cycles begin above the slow discharge's first voltage, so the curve is continued to cover them.
        full_v = max(cycle.voltage_v[0] for cycle in self.train) + 0.01
        self.soc = np.linspace(0, 1, 201)
        self.ocv_v = np.interp((1 - self.soc) * self.capacity_c, drawn_c, slow.voltage_v)
        self.ocv_v[-1] = max(self.ocv_v[-1], full_v)

    def start_soc(self, cycle: Cycle) -> float:
        """From the first voltage."""
        return min(float(np.interp(cycle.voltage_v[0], self.ocv_v, self.soc)), 0.9999)

    def report(
        self, name: str, seconds: float, predict: Callable[[Cycle], np.ndarray], fitted: Sequence[Cycle], note: str = ""
    ) -> None:
        """Score a fitted model on the test cycles, and leave its row for rivals.py."""
        rmse_v = np.mean([np.sqrt(np.mean((predict(cycle) - cycle.voltage_v) ** 2)) for cycle in self.test])
        rows = sum(len(cycle.time_s) for cycle in fitted)
        self._rows.append({"name": name, "seconds": seconds, "rmse_v": rmse_v, "rows": rows, "note": note})
        (self.folder / "rows.json").write_text(json.dumps(self._rows))


def prepare(folder: Path, campaign_file: Path, smoke: bool) -> None:
    """Write the slow discharge, the drive cycles at 1 Hz, and a campaign of all but the test cycles."""
    import ident
    from ident.logs.inspect.segments import main_discharge

    campaign, entries = ident.load_campaign(campaign_file), []
    for index, entry in enumerate(campaign.logs):
        part = "slow" if entry.kind == "slow" else entry.split
        if entry.kind == "pulse" or (smoke and len(list(folder.glob(f"{part}-*.csv"))) >= 1 + (part == "train")):
            continue
        log = main_discharge(ident.read_log(campaign.path_of(entry), entry))
        table = np.column_stack([getattr(log, column) for column in COLUMNS])
        if entry.kind == "flight":
            table = _each_second(table)[: _SMOKE_ROWS if smoke else None]
        name = f"{part}-{index:02d}.csv"
        np.savetxt(folder / name, table, fmt="%.5f", delimiter=",", header=",".join(COLUMNS), comments="")
        if part != "test":
            entries.append({"file": name, "kind": entry.kind, "split": entry.split, "ambient_c": entry.ambient_c})
    content = {"name": "cell", "battery": campaign.battery.model_dump(), "logs": entries}
    (folder / "campaign.yaml").write_text(json.dumps(content))
    (folder / "rows.json").write_text("[]")
    if smoke:
        (folder / "smoke").touch()


def _each_second(table: np.ndarray) -> np.ndarray:
    """The first reading, then the mean over the second that ends at each row."""
    seconds, step_s = np.arange(int(table[-1, 0]) + 1), np.diff(table[:, 0], prepend=0)
    sums = (np.interp(seconds, table[:, 0], np.cumsum(column * step_s)) for column in table.T[1:])
    return np.column_stack([seconds, np.vstack([table[0, 1:], np.diff(list(sums)).T])])


if __name__ == "__main__":
    prepare(Path(sys.argv[1]), Path(sys.argv[2]), "--smoke" in sys.argv)
