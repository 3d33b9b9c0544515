"""PyBatteryID for rivals.py: a parameter-varying regression, by ridge, its quickest routine."""

import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pybatteryid import ModelStructure
from pybatteryid.identification import identify_model
from pybatteryid.simulation import simulate_model
from rivals_data import Cycle, Data

# Basis, model order, nonlinearity order and how logs are joined: the best two of nine tried on a validation cycle.
SETTINGS = (
    (["1/s", "s"], 2, 1, "concatenate"),
    (["1/s", "log[s]", "s", "exp[0.05*sqrt[|i|]]", "d[0.01,0.99]"], 3, 2, "interleave"),
)


def dataset(data: Data, cycle: Cycle, voltages: int | None = None) -> dict[str, Any]:
    """PyBatteryID counts charging as positive."""
    return {
        "initial_soc": data.start_soc(cycle),
        "time_values": cycle.time_s,
        "current_values": -cycle.current_a,
        "voltage_values": cycle.voltage_v[:voltages],
    }


def predict(data: Data, model: Any, cycle: Cycle) -> np.ndarray:
    return simulate_model(model, dataset(data, cycle, model.model_order))


def main(data: Data) -> None:
    for basis, order, nonlinearity, joining in SETTINGS:
        began = time.perf_counter()
        structure = ModelStructure(battery_capacity=data.capacity_c, sampling_period=1)
        # It never extrapolates, and braking can charge a cell past its start.
        structure.add_emf_function(
            {"soc_values": np.append(data.soc, 1.05), "voltage_values": np.append(data.ocv_v, data.ocv_v[-1] + 0.05)}
        )
        structure.add_basis_functions(basis)
        datasets = [dataset(data, cycle) for cycle in data.train]
        model = identify_model(datasets, structure, order, nonlinearity, ["ridgecv.sklearn"], joining)
        seconds, name = time.perf_counter() - began, f"PyBatteryID, order {order}, nonlinearity {nonlinearity}"
        note = f"{len(model.model_terms)} terms"
        data.report(name, seconds, partial(predict, data, model), data.train, note)


if __name__ == "__main__":
    main(Data(Path(sys.argv[1])))
