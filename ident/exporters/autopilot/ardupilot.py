"""A `.param` file for ArduPilot, with the curve of its BattEstimate script."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from ident.errors import IdentError
from ident.exporters.autopilot.batteries import Block, Curve, assemble, numbered
from ident.exporters.base import Part, Rendered, Settings

_MOST_BATTERIES, _MOST_CELLS = 4, 48  # The script's limits.
_RANGES = ((100, 2, 0.01, 5), (200, 5, 0.5, 100))  # Of C1 to C4, as the script declares them.
_EXTRAPOLATED_WEIGHT = 0.1  # Of a residual at an SOC that no log covered.
_TOP_WEIGHT = 3.0  # Of that at the highest covered SOC, since the script is used most on a charged pack.
_KNEE_LIMITS_V = (2.1, 4.9)  # The initial guess of C2 is the knee's voltage, kept inside its range.
_WHEN_IT_ACTS = (
    "BattEstimate acts only while disarmed, from 10 s after disarming. In flight only the capacity matters.",
    "A DroneCAN battery that reports its own SOC ignores both, unless bit 0 of its BATT_OPTIONS is set.",
)
_NEEDS_C4 = "# Use a BattEstimate script that has C4. Early ones hold it at 80 and would read another SOC."


def render(parts: Sequence[Part], settings: Settings) -> Rendered:
    """Capacity, and percent of charge against resting volts per cell. Comments keep to lines of their own."""
    batteries = numbered(parts, "ardupilot", _MOST_BATTERIES)
    return assemble(batteries, settings, _block, [_NEEDS_C4, f"BATT_SOC_COUNT,{max(batteries)}"])


def _block(number: int, part: Part, curve: Curve, rest_c: float) -> Block:
    source, cells = part.parameter_set, part.as_pack("ardupilot")[1].cells_in_series
    if cells > _MOST_CELLS:
        raise IdentError(
            f"{source.label} has {cells} cells, and BattEstimate takes at most {_MOST_CELLS}. "
            "Use the aircraft or c format."
        )
    coefficients = [float(f"{value:.5g}") for value in _fit(curve)]
    estimator = {"IDX": number, "NCELL": cells} | {f"C{k}": value for k, value in enumerate(coefficients, start=1)}
    lines = [f"BATT{number if number > 1 else ''}_CAPACITY,{round(1000 * source.capacity_ah)}"]
    lines += [f"BATT_SOC{number}_{name},{value:g}" for name, value in estimator.items()]
    return Block(lines, np.clip(_percent(coefficients, curve.cell_v), 0, 100) / 100, (), _WHEN_IT_ACTS)


def _percent(coefficients: Sequence[float], cell_v: np.ndarray) -> np.ndarray:
    c1, c2, c3, c4 = coefficients
    return c1 * (1 - (1 + (np.maximum(cell_v, 0) / c2) ** c4) ** -c3)


def _fit(curve: Curve) -> np.ndarray:
    """Against the set's own SOC, so a log that began at 85 % is not taken to have begun full."""
    weight = np.where(curve.covered, 1.0, _EXTRAPOLATED_WEIGHT)
    weight[np.flatnonzero(curve.covered)[-1]] = _TOP_WEIGHT
    knee_v = np.clip(np.interp(curve.knee_soc, curve.soc, curve.cell_v), *_KNEE_LIMITS_V)

    def error(coefficients: Sequence[float]) -> np.ndarray:
        return weight * (_percent(coefficients, curve.cell_v) - 100 * curve.soc)

    starts = ((112, knee_v, 0.2, 80), (150, knee_v, 0.3, 20), (190, knee_v, 0.1, 50))
    fits = (least_squares(error, start, bounds=_RANGES, x_scale=(10, 0.1, 0.1, 10)) for start in starts)
    return min(fits, key=lambda fit: fit.cost).x
