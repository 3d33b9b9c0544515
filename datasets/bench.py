"""Synthetic bench tests: a constant-current discharge and a pulse test."""

import numpy as np
import pandas as pd

from datasets.pack import EMPTY_V, RATED_AH, Discharge
from datasets.sensors import measure, tabulate

BENCH_C = 23.0
NOISE = {"current_a": 0.0005, "voltage_v": 0.001, "temperature_c": 0.05}


def slow_discharge(
    pack: str,
    *,
    seed: int = 0,
    fade: float = 0.0,
    resistance_growth: float = 0.0,
    current_a: float = RATED_AH / 50,
    ambient_c: float = BENCH_C,
) -> pd.DataFrame:
    """A minute's rest, then a constant current from full to 16 V in about 900 rows.

    The columns are `time_s`, `current_a`, `voltage_v`, `temperature_c` and `true_soc`.
    """
    if not 0 < current_a <= RATED_AH:
        raise ValueError(f"current_a must lie between 0 and {RATED_AH} A")
    run = Discharge(pack, fade=fade, resistance_growth=resistance_growth, ambient_c=ambient_c)
    run.hold(0.0, 60, 10)
    step_s = round(3600 * RATED_AH / current_a / 900)
    while run.now.voltage_v > EMPTY_V:
        # Finer rows near the cut-off, so that the last one barely overshoots it.
        run.step(current_a, step_s if run.now.voltage_v > EMPTY_V + 0.4 else max(step_s // 5, 1))
    return measure(tabulate(run.readings), NOISE, np.random.default_rng(seed))


def pulse_test(pack: str, *, seed: int = 0, ambient_c: float = BENCH_C) -> pd.DataFrame:
    """10 s at 40 A and 120 s at 20 A, each followed by a rest, over and over from full to 16 V.

    The columns are those of `slow_discharge`.
    """
    run = Discharge(pack, ambient_c=ambient_c)
    run.hold(0.0, 30, 5)
    empty = False
    while not empty:
        for current_a, pulse_s, rest_s in ((40.0, 10, 60), (20.0, 120, 600)):
            run.hold(current_a, pulse_s, 1)
            empty = run.now.voltage_v <= EMPTY_V
            run.hold(0.0, 30, 1)
            run.hold(0.0, rest_s - 30, 10)
            if empty:
                break
    return measure(tabulate(run.readings), NOISE | {"current_a": 0.005}, np.random.default_rng(seed))
