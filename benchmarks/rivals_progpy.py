"""ProgPy for rivals.py: `estimate_params` on its circuit model, and what one `calc_error` costs.

It fits the first training cycle alone, since that already takes minutes.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from progpy.models import BatteryCircuit
from rivals_data import Cycle, Data
from scipy.optimize import minimize_scalar

# Start, low and high. ProgPy steps by Euler's rule, so the ranges keep both time constants above half a step.
RANGES = {
    "Rs": (0.02, 0.012, 0.06),
    "Cs": (60.0, 45.0, 2e3),
    "Rcp0": (0.01, 1e-3, 0.05),
    "Ccp": (3e3, 600.0, 5e4),
}
BULK = ("Cbp0", "Cbp1", "Cbp2", "Cbp3")


def bulk_values(data: Data) -> dict[str, float]:
    """The bulk capacitor that follows the slow discharge best, so that the search begins well."""

    def cubic(q_max: float) -> tuple[np.ndarray, float]:
        design = np.vander(data.soc, 4) * (data.ocv_v / (q_max - data.capacity_c * (1 - data.soc)))[:, None]
        coefficients, misfit, *_ = np.linalg.lstsq(design, np.ones_like(data.soc))
        return coefficients, misfit[0]

    q_max = minimize_scalar(lambda q: cubic(q)[1], bounds=(1.001 * data.capacity_c, 2 * data.capacity_c)).x
    return {"qMax": q_max, "CMax": data.capacity_c, **dict(zip(BULK, cubic(q_max)[0], strict=True))}


def first_state(model: BatteryCircuit, data: Data, cycle: Cycle) -> Any:
    charge_c = model["qMax"] - data.capacity_c * (1 - data.start_soc(cycle))
    return model.StateContainer({"tb": 298.15, "qb": charge_c, "qcp": 0, "qcs": 0})


def main(data: Data) -> None:
    cycle, began = data.train[0], time.perf_counter()
    model = BatteryCircuit(**bulk_values(data), **{name: start for name, (start, *_) in RANGES.items()}, Rcp1=0)
    model["x0"] = first_state(model, data, cycle)
    times = cycle.time_s.tolist()
    inputs = [model.InputContainer({"i": each}) for each in cycle.current_a]
    # Its error leaves out a NaN, so kelvins do not drown the volts.
    outputs = [model.OutputContainer({"t": np.nan, "v": each}) for each in cycle.voltage_v]
    result = model.estimate_params(
        times=times,
        inputs=inputs,
        outputs=outputs,
        keys=[*RANGES, *BULK],
        bounds={name: tuple(ends) for name, (_, *ends) in RANGES.items()},
        options={"maxfev": 20} if data.smoke else None,
    )
    seconds, each_s = time.perf_counter() - began, []
    for _ in range(5):
        began = time.perf_counter()
        model.calc_error(times, inputs, outputs)
        each_s.append((time.perf_counter() - began) / len(times))

    def predict(cycle: Cycle) -> np.ndarray:
        state, volts = first_state(model, data, cycle), []
        for current_a, step_s in zip(cycle.current_a, np.diff(cycle.time_s, prepend=0), strict=True):
            state = model.next_state(state, model.InputContainer({"i": current_a}), step_s)
            volts.append(model.output(state)["v"])
        return np.array(volts)

    note = f"{result.nfev} evaluations; `calc_error` takes {1e6 * min(each_s):.1f} µs per sample and candidate"
    data.report("ProgPy, Nelder-Mead, circuit, one log", seconds, predict, [cycle], note)


if __name__ == "__main__":
    main(Data(Path(sys.argv[1])))
