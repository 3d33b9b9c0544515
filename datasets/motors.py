"""The true temperature of two motors on one shaft, and of the one sensor on the bracket between them."""

import numpy as np

from ident.logs.log import Floats

WINDING_OHM = 0.045  # At 20 °C.
COPPER_PER_K = 0.0039
IRON_LOSS_W = 8.0  # At full speed.
WINDING_J_PER_K = 90.0
CASE_J_PER_K = 330.0
WINDING_TO_CASE_W_PER_K = 3.0
STILL_AIR_W_PER_K = 0.9
AIRFLOW_W_PER_K = 0.6  # Added at full airflow.
BRACKET_LAG_S = 12.0


def bracket_temperature_c(currents_a: Floats, airflow: Floats, step_s: float, ambient_c: float) -> Floats:
    """Each motor is a winding inside a case. `currents_a` has one row a step and one column a motor."""
    winding_c = case_c = np.full(currents_a.shape[1], ambient_c)
    bracket_c = np.full(len(airflow), ambient_c, dtype=float)
    for row in range(1, len(airflow)):
        copper_w = WINDING_OHM * (1 + COPPER_PER_K * (winding_c - 20)) * currents_a[row] ** 2
        passed_w = WINDING_TO_CASE_W_PER_K * (winding_c - case_c)
        lost_w = (STILL_AIR_W_PER_K + AIRFLOW_W_PER_K * airflow[row]) * (case_c - ambient_c)
        winding_c = winding_c + step_s * (copper_w - passed_w) / WINDING_J_PER_K
        case_c = case_c + step_s * (passed_w + IRON_LOSS_W * airflow[row] - lost_w) / CASE_J_PER_K
        bracket_c[row] = bracket_c[row - 1] + step_s * (case_c.mean() - bracket_c[row - 1]) / BRACKET_LAG_S
    return bracket_c
