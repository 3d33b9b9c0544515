"""ident for rivals.py: the quick fit, or with a store as second argument only the error of the set in it."""

import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from rivals_data import Cycle, Data

from ident import ParameterSet, fit, load_set, simulate


def predict(fitted: ParameterSet, cycle: Cycle) -> np.ndarray:
    profile = pd.DataFrame({"time_s": cycle.time_s, "current_a": cycle.current_a})
    start = {"start_voltage_v": cycle.voltage_v[0], "start_temperature_c": cycle.temperature_c[0]}
    return simulate(fitted, profile, **start)["voltage_v"].to_numpy()


def main(data: Data, store: str | None = None) -> None:
    if store:
        data.report(
            "",
            0,
            partial(predict, load_set("cell", store=store)),
            data.train,
            "thevenin, chosen terms, with the report",
        )
        return
    seconds = []
    for _ in range(4):
        began = time.perf_counter()
        fitted = fit(data.folder / "campaign.yaml", quick=True, store=None).sets["cell"]
        seconds.append(time.perf_counter() - began)
    name, predicted = "`ident.fit(quick=True)`", partial(predict, fitted)
    data.report(f"{name}, first call", seconds[0], predicted, data.train, "thevenin, default terms")
    data.report(f"{name}, repeated", float(np.median(seconds[1:])), predicted, data.train, "median of three")


if __name__ == "__main__":
    main(Data(Path(sys.argv[1])), *sys.argv[2:])
