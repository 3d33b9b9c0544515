"""A short run with known answers, with which onboard code tests itself."""

import numpy as np

from ident.errors import IdentError
from ident.exporters.aircraft.schema import Check
from ident.exporters.base import Part
from ident.models import simulation, thermal
from ident.models.base import as_arrays

# Steps in s and shares of the peak current. The current changes at every row, so code that is a step late fails.
_PULSES = ((0.0, 0.0), (0.1, 1.0), (1.0, 0.6), (10.0, 0.9), (2.0, 0.0), (15.0, -0.25))
_MOTOR_ROWS = ((0, 0), (1, 1), (10, 0.6), (60, 0.9), (30, 0), (200, 0.5), (5, 1), (300, 0))
_LEGS = 4
_MOST_PEAK_C_RATE, _MOST_CRUISE_C_RATE = 10, 2
_LEAST_START_SOC = 0.5
_RESERVE_SOC = 0.12  # The legs stop this far above the valid range's bottom, since the pulses draw charge too.
_LEAST_DEPTH_SOC = 0.1  # They draw at least this much.
_LEAST_WARMING_K = 5  # The air warms by at least this much, so code that ignores it fails.
# How far onboard code may be from the answers. Single precision cannot hold 1 mV on hundreds of volts.
_TOLERANCE_V, _TOLERANCE_V_PER_CELL = 0.001, 5e-5
_TOLERANCE_SOC, _TOLERANCE_K = 1e-4, 0.02


def check_case(part: Part) -> Check:
    """Pulses at the top of the valid range, then long legs to its bottom, in changing air.

    Inputs and answers are rounded far above the last bit, in which processors differ.
    """
    check = _pack_case(part) if part.model else _motor_case(part)
    if not all(np.isfinite(column).all() for column in check.values()):
        raise IdentError(f"{part.parameter_set.label}: its model gives no finite result with these values. Fit again.")
    return Check(**check)


def _pack_case(part: Part) -> dict:
    model, battery = part.as_pack("aircraft")
    source = part.parameter_set
    one_c = source.capacity_ah
    peak_a = min(max(source.valid.current_a[1], one_c), _MOST_PEAK_C_RATE * one_c)
    low, high = source.valid.soc or (0.0, 1.0)
    start_soc = round(min(max(high, _LEAST_START_SOC), 1.0), 2)
    leg_c = 3600 * one_c * max(start_soc - max(low, 0.0) - _RESERVE_SOC, _LEAST_DEPTH_SOC) / _LEGS
    rows = [(dt_s, share * peak_a) for dt_s, share in _PULSES]
    cruise_a = min(0.5 * peak_a, _MOST_CRUISE_C_RATE * one_c)
    for _ in range(_LEGS):
        rows += [(leg_c / cruise_a, cruise_a), (1.0, peak_a), (20.0, 0.0)]
    inputs = _inputs(part, rows)
    start_c = _start_c(part, inputs)
    step_s, current_a, ambient_c = map(np.array, inputs.values())
    trace = simulation.run(model, source.values, step_s, current_a, ambient_c, start_soc, start_c)
    check = inputs | {
        "start_soc": start_soc,
        "voltage_v": _rounded(trace.voltage_v, 4),
        "soc": _rounded(trace.soc, 6),
        "tolerance_v": max(_TOLERANCE_V, round(_TOLERANCE_V_PER_CELL * battery.cells_in_series, 4)),
        "tolerance_soc": _TOLERANCE_SOC,
    }
    return check | (_thermal(start_c, trace.temperature_c) if thermal.is_fitted(source.values) else {})


def _motor_case(part: Part) -> dict:
    source = part.parameter_set
    peak_a = max(*map(abs, source.valid.current_a), 1.0)
    inputs = _inputs(part, [(dt_s, share * peak_a) for dt_s, share in _MOTOR_ROWS])
    start_c = _start_c(part, inputs)
    step_s, current_a, ambient_c = map(np.array, inputs.values())
    return inputs | _thermal(start_c, simulation.run_motor(source.values, step_s, current_a, ambient_c, start_c))


def _inputs(part: Part, rows: list) -> dict:
    coldest, hottest = part.parameter_set.valid.temperature_c
    ambient_c = np.linspace(coldest, max((coldest + hottest) / 2, coldest + _LEAST_WARMING_K), len(rows))
    step_s, current_a = ([float(f"{number:.3g}") for number in column] for column in zip(*rows, strict=True))
    return {"dt_s": step_s, "current_a": current_a, "ambient_c": _rounded(ambient_c, 1)}


def _start_c(part: Part, inputs: dict) -> float:
    return round(float(thermal.rest_c(as_arrays(part.parameter_set.values), inputs["ambient_c"][0])), 1)


def _thermal(start_c: float, temperature_c: np.ndarray) -> dict:
    return {"start_temperature_c": start_c, "temperature_c": _rounded(temperature_c, 3), "tolerance_k": _TOLERANCE_K}


def _rounded(column: np.ndarray, decimals: int) -> list[float]:
    return [round(float(number), decimals) + 0.0 for number in column]  # Adding zero turns -0.0 into 0.0.
