"""ProgPy's `BatteryCircuit` as ProgPy steps it, and the member of that family that is nearest to a set."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ident.exporters.probe import Probe

Form = dict[str, Any]  # ProgPy's electrical parameters, by its own names.

TOP_SOC = 1.1  # The bulk capacitance stays positive up to here, where a filter's sigma points go.
_STARTING_TAUS_S = ((0.0, 20.0), (0.0, 200.0), (30.0, 0.0))  # Either pair may be the fast one.
_STOP = {"ftol": 1e-4, "gtol": 1e-12, "max_nfev": 80}
_COVERED_MARGIN_SOC, _LOWEST_COVERED_SOC = 0.005, 0.03  # Where the flights are taken to cover the resting voltage.
# The weights of the resting voltage against the flights. Beyond the valid range it need only stay sensible.
_COVERED_WEIGHT, _UNCOVERED_WEIGHT = 0.7, 0.03
_STARTING_SPARES = (0.005, 0.05, 0.5)  # Initial guesses of the charge left at SOC 0, as shares of the capacity.
_BERNSTEIN = np.array([[1, 0, 0, 0], [-3, 3, 0, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])


def bulk_f(form: Form, soc: Any) -> Any:
    """The bulk capacitance."""
    return form["Cbp3"] + soc * (form["Cbp2"] + soc * (form["Cbp1"] + soc * form["Cbp0"]))


def ocv(form: Form, soc: Any) -> Any:
    """The resting voltage."""
    return (form["qMax"] - form["CMax"] * (1 - soc)) / bulk_f(form, soc)


def respond(form: Form, flights: Probe, step_s: float) -> tuple[Any, Any]:
    """The voltage and the heat under forward Euler. A row of n steps is taken at once, in closed form."""

    def pair(ohm: Any, farad: Any) -> tuple[Any, Any]:
        kept = np.maximum(1 - step_s / (ohm * farad), 0) ** np.round(flights.dt_s / step_s)
        volts = flights.lag(kept, (1 - kept) * ohm * flights.current_a)
        return volts, volts**2 / ohm

    r_cp = form["Rcp0"] + form["Rcp1"] * np.exp(form["Rcp2"] * (1 - flights.soc))
    (s_v, s_w), (cp_v, cp_w) = pair(form["Rs"], form["Cs"]), pair(r_cp, form["Ccp"])
    return ocv(form, flights.soc) - s_v - cp_v, s_w + cp_w


def nearest(capacity_c: float, soc: np.ndarray, ocv_v: np.ndarray, flights: Probe, step_s: float) -> Form:
    """Fit the flights and the resting voltage together. The capacity is kept, so SOC means the same."""
    full_v = ocv_v[-1]
    drop_v = flights.rmse(np.interp(flights.soc, soc, ocv_v) - flights.voltage_v)
    ohm = max(drop_v, 1e-6) / flights.rmse(flights.current_a)
    lowest, highest = flights.soc.min() - _COVERED_MARGIN_SOC, flights.soc.max() + _COVERED_MARGIN_SOC
    covered = (soc >= lowest) & (soc <= highest) & (soc >= _LOWEST_COVERED_SOC)
    ocv_weight = np.where(covered, _COVERED_WEIGHT, _UNCOVERED_WEIGHT) / np.sqrt(covered.sum())
    ocv_weight[np.flatnonzero(covered)[-1]] = 1.0  # A pack starts from the top of the valid range.

    def form_at(point: Any) -> Form:
        return _form(point, capacity_c, full_v, ohm, step_s)

    def ocv_error(point: Any) -> Any:
        return (ocv(form_at(point), soc) - ocv_v) * ocv_weight / full_v

    def error(point: Any) -> Any:
        under_load = (respond(form_at(point), flights, step_s)[0] - flights.voltage_v) * np.sqrt(flights.weight)
        return np.concatenate([under_load / full_v, ocv_error(point)])

    # The bounds of the coordinates that `_form` unpacks.
    low = np.array([np.log(2e-4), -12, -12, -12, -12, -8, 1e-6, -8, 1e-6, -12, 0])
    high = np.array([np.log(3), 3, 3, 3, 3, 3, np.log(1e4 / step_s), 3, np.log(1e4 / step_s), 10, 100])

    def best(residual: Callable, starts: list[np.ndarray]) -> np.ndarray:
        fits = (least_squares(residual, np.clip(start, low, high), bounds=(low, high), **_STOP) for start in starts)
        return min(fits, key=lambda fit: fit.cost).x

    curves = [np.log([spare, 0.01, 0.4, 0.75, 1.0, *[np.exp(1)] * 6]) for spare in _STARTING_SPARES]
    curve = best(ocv_error, curves)[:5]
    starts = [
        np.array([*curve, -0.7, np.log(1.2 + s / step_s), -0.7, np.log(1.2 + cp / step_s), 0, 15])
        for s, cp in _STARTING_TAUS_S
    ]
    return {name: float(value) for name, value in form_at(best(error, starts)).items()}


def _form(point: Any, capacity_c: float, full_v: float, ohm: float, step_s: float) -> Form:
    """Coordinates in which every point is safe to run.

    No time constant is shorter than the step, so Euler neither rings nor diverges. The bulk capacitance has
    positive Bernstein coefficients from where the charge runs out, so the voltage falls to zero before any pole.
    """
    spare, *_, r_s, steps_s, r_cp0, steps_cp, r_empty = np.exp(point[:10])
    span = TOP_SOC + spare
    a0, a1, a2, a3 = _BERNSTEIN @ np.exp(point[1:5]) * capacity_c * span / full_v / span ** np.arange(4)
    return {
        "qMax": capacity_c * (1 + spare),
        "CMax": capacity_c,
        "Cbp0": a3,
        "Cbp1": a2 + 3 * a3 * spare,
        "Cbp2": a1 + spare * (2 * a2 + 3 * a3 * spare),
        "Cbp3": a0 + spare * (a1 + spare * (a2 + a3 * spare)),
        "Rs": ohm * r_s,
        "Cs": step_s * steps_s / (ohm * r_s),
        "Rcp0": ohm * r_cp0,
        "Rcp1": ohm * r_empty * np.exp(-point[10]),
        "Rcp2": point[10],
        "Ccp": step_s * steps_cp / (ohm * r_cp0),
    }
