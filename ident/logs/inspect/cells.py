"""Each cell of a pack against its median cell, with no model of either.

The median cell's voltage is split into a curve U over the charge drawn q, and a drop under the current i and its
running mean j. Another cell then differs from it by

    U(shift + stretch q) - U(q) + offset - dR i - dP j.

`stretch` is the inverse of its capacity, `shift` the charge that it lacks at the start, and `offset` the error of its
tap. Gauss-Newton with Gaussian priors finds these with the errors of U as nuisance parameters, and their covariance
gives the margins.
"""

from typing import NamedTuple

import numpy as np

from ident.logs.inspect.guesses import typical_soc
from ident.logs.inspect.segments import main_discharge
from ident.logs.log import Floats, Log
from ident.logs.resample import thinned

_BLOCKS = 600  # Means over so many blocks keep the steps and average the noise.
_FEWEST_BLOCKS = 20  # Fewer show no curve.
_POLARISATION_S = (30.0, 300.0)  # The usual time constants of a cell's slower drops.
_KNOT_V = 0.02  # The curve has a knot for each such fall; closer knots would follow the noise.
_FIRST_KNOTS, _MOST_KNOTS = 8, 50  # Enough to find the knee, and to follow it.
_WARPS = 12  # Sine waves by which the curve may be wrong between its ends.
_INDEPENDENT_STEPS = 100  # Errors are correlated, so the median cell's log counts as so many readings.
_INDEPENDENT_READINGS = 20  # And a difference between two cells, which varies more slowly, as so many.
_LEAST_ERROR_V = 0.001  # No two cells have quite the same curve.
_ROUNDING_ERROR = 6**-0.5  # Of a reading's resolution: the standard error of the difference of two.

# Priors, as standard deviations.
_BEND_V = 0.005  # How far a knot lies off the line through the two before it.
_FULL_DROP_V = 0.2  # Each of the median cell's drops at the largest current.
_DROP_PRIOR_V = 0.04  # A cell's further drop at 1 C, where the log does not show the resistance.
_SLOW_PRIOR = 0.25  # Of that drop: its slower part.
_WARP_PRIOR = 0.2  # Of that drop: the longest warp.
_SHIFT_PRIOR = 0.1  # Of the charge left.
_STRETCH_PRIOR = 0.5  # Any cell that still flies lies within this.
_OFFSET_PRIOR_V = 0.012  # The difference of two taps that are each good to 15 mV. Their resolution adds to it.

_KNEE_V = 30.0  # How fast a curve may fall past its known end, for the whole of the charge left.
_START_SLOPE_ERROR = 0.3  # Of the curve's first slope, where it is continued to a fuller cell.
_ITERATIONS, _DAMPING = 40, 0.5  # Half steps do not overshoot at the knee.
_MARGIN = 2.1  # Standard errors in a 95 % half-width, by Student's t for the independent readings.
_FALL_ERROR = 0.12  # The margin of the curve's whole fall, which scales any difference of capacity.
_LEAST_SIGNIFICANCE = 4  # Standard errors; a resistance that stands out less is no base for a multiple.
_LEAST_DEPTH = 0.01  # Of the charge left; a shallower log is scaled up no further.
_LEAST_FIGURE = 0.01  # No capacity or resistance is put lower, since the others may be divided by it.


class CellComparison(NamedTuple):
    """One cell against the median cell, or against the better one of two. A margin is a 95 % half-width.

    Attributes:
        capacity: The charge that it can give from the start of the discharge until it is empty, as a share of the
            median cell's. A cell that starts less full has less.
        capacity_margin: Large where the log is too shallow to tell.
        resistance: Its resistance, as a multiple of the median cell's.
        resistance_margin: Infinite where no change of current shows the resistance.
        lowest_v: Its lowest voltage in V, a lone reading apart.
    """

    capacity: float
    capacity_margin: float
    resistance: float
    resistance_margin: float
    lowest_v: float


class _Curve(NamedTuple):
    """A cell's voltage without its drop under load, straight between knots, and its resistance."""

    knots_ah: Floats
    voltage_v: Floats
    resistance_ohm: float
    resistance_error_ohm: float

    def at(self, drawn_ah: Floats) -> tuple[Floats, Floats]:
        """The voltage and its slope, continued straight past both ends."""
        piece = (np.searchsorted(self.knots_ah, drawn_ah) - 1).clip(0, len(self.knots_ah) - 2)
        slope = (np.diff(self.voltage_v) / np.diff(self.knots_ah))[piece]
        return self.voltage_v[piece] + slope * (drawn_ah - self.knots_ah[piece]), slope

    @property
    def left_ah(self) -> float:
        """About how much the cell can give from the first knot, going by a typical cell's voltage."""
        first, last = typical_soc(self.voltage_v[[0, -1]])
        return float(self.knots_ah[-1] / max(1 - last / first if first else 1, _LEAST_DEPTH))


def compare_cells(log: Log) -> tuple[CellComparison, ...]:
    """Compare the cells over the log's main discharge.

    Args:
        log: Any log.

    Returns:
        A comparison for each cell, in their order. None at all if the log has fewer than two cells' voltages, or no
        discharge in which they were all read.
    """
    if log.cell_voltages_v is None or log.cell_voltages_v.shape[1] < 2:
        return ()
    blocks = thinned(main_discharge(log), _BLOCKS)
    assert blocks.cell_voltages_v is not None
    read = np.isfinite(blocks.cell_voltages_v).all(axis=1)
    drawn_ah = (blocks.drawn_ah - blocks.current_a * blocks.step_s / 7200)[read]  # In the middle of each block.
    if read.sum() < _FEWEST_BLOCKS or drawn_ah.max() <= max(-drawn_ah.min(), drawn_ah[0]):
        return ()
    cells_v = blocks.cell_voltages_v[read]
    loads_a = np.column_stack([blocks.current_a, *(_running_mean_a(blocks, tau_s) for tau_s in _POLARISATION_S)])[read]
    # The median is one cell throughout, since a median taken row by row has a kink wherever two cells cross.
    deepest_v = cells_v[np.argsort(drawn_ah)[-len(drawn_ah) // 10 :]].mean(axis=0)
    median = int(np.argsort(deepest_v)[len(deepest_v) // 2])
    curve = _fit_curve(drawn_ah, loads_a, cells_v[:, median])
    resolution_v = _resolution_v(log.cell_voltages_v[:, median])
    fits = [
        _fit_cell(curve, drawn_ah, loads_a, cell_v - cells_v[:, median], resolution_v)
        for cell_v in np.delete(cells_v, median, axis=1).T
    ]
    # The median cell is known as well as the others are known against it.
    _, capacity_margin, _, resistance_margin = np.median(fits, axis=0)
    fits.insert(median, (1.0, capacity_margin, 1.0, resistance_margin))
    figures = np.array(fits)
    capacities, resistances = np.sort(figures[:, 0]), np.sort(figures[:, 2])
    figures[:, :2] /= capacities[len(fits) // 2]
    figures[:, 2:] /= resistances[(len(fits) - 1) // 2]
    lowest_v = map(_lowest_v, log.cell_voltages_v.T)
    return tuple(CellComparison._make([*row, low_v]) for row, low_v in zip(figures.tolist(), lowest_v, strict=True))


def _running_mean_a(blocks: Log, tau_s: float) -> Floats:
    """The current as an RC pair sees it, in the middle of each block."""
    means_a, state_a = [], 0.0
    for current_a, decay in zip(blocks.current_a, np.exp(-blocks.step_s / 2 / tau_s), strict=True):
        means_a.append(current_a + (state_a - current_a) * decay)
        state_a = current_a + (state_a - current_a) * decay**2
    return np.array(means_a)


def _fit_curve(drawn_ah: Floats, loads_a: Floats, cell_v: Floats) -> _Curve:
    """A first fit with even knots shows where the curve is steep, and the second has its knots closer there."""
    first = _regress(np.linspace(drawn_ah.min(), drawn_ah.max(), _FIRST_KNOTS), drawn_ah, loads_a, cell_v)
    fall_v = np.append(0, np.cumsum(np.abs(np.diff(first.voltage_v))))
    pace = np.linspace(0, 1, _FIRST_KNOTS) + fall_v / (fall_v[-1] or 1)
    count = int(np.clip(fall_v[-1] / _KNOT_V, 2, min(_MOST_KNOTS, len(drawn_ah) // 4)))
    return _regress(np.interp(np.linspace(0, pace[-1], count), pace, first.knots_ah), drawn_ah, loads_a, cell_v)


def _regress(knots_ah: Floats, drawn_ah: Floats, loads_a: Floats, cell_v: Floats) -> _Curve:
    """Linear least squares. The resistance may drift, as the cell warms and empties, and the curve is kept smooth."""
    size, depth = len(knots_ah), drawn_ah / knots_ah[-1] - 0.5
    drifts_a = [loads_a[:, 0] * depth**power for power in (1, 2, 3)]
    hats = [np.interp(drawn_ah, knots_ah, hat) for hat in np.eye(size)]
    terms = np.column_stack([*hats, -loads_a, *drifts_a])
    # Priors: each bend of the curve is about one knot's fall, and each drop about the usual one.
    bends = np.diff(np.diff(np.eye(size), axis=0) / np.diff(knots_ah)[:, None], axis=0) * np.diff(knots_ah)[1:, None]
    prior = np.diag(np.full(terms.shape[1], (np.abs(loads_a).max() / _FULL_DROP_V) ** 2))
    prior[:size, :size] = bends.T @ bends / _BEND_V**2
    error_v = _LEAST_ERROR_V
    for _ in range(2):  # The first pass measures the error, which weighs the priors in the second.
        weight = _INDEPENDENT_STEPS / len(cell_v) / error_v**2
        covariance = np.linalg.pinv(weight * terms.T @ terms + prior, hermitian=True)
        values = covariance @ terms.T @ cell_v * weight
        error_v = max(float(np.std(cell_v - terms @ values)), _LEAST_ERROR_V)
    return _Curve(knots_ah, values[:size], max(values[size], 0), np.sqrt(covariance[size, size]))


def _fit_cell(
    curve: _Curve, drawn_ah: Floats, loads_a: Floats, difference_v: Floats, resolution_v: float
) -> tuple[float, float, float, float]:
    """A cell's capacity and resistance against the curve's, each with its margin."""
    left_ah, ohm = curve.left_ah, curve.resistance_ohm
    least_error_v = max(_LEAST_ERROR_V, _ROUNDING_ERROR * resolution_v)
    ohm_shown = ohm > _LEAST_SIGNIFICANCE * curve.resistance_error_ohm
    ohm_prior = ohm if ohm_shown else _DROP_PRIOR_V / left_ah
    # A slow drop cannot be told from the curve, so between its ends the curve may warp by a share of the drop.
    orders = np.arange(1, _WARPS + 1)
    warps = np.sin(np.pi * np.outer(curve.knots_ah / curve.knots_ah[-1], orders))
    warp_curves = [curve._replace(voltage_v=warp) for warp in warps.T]
    warp_prior_v = _WARP_PRIOR * ohm_prior * np.abs(loads_a[:, 0]).mean() / orders
    priors = [
        _SHIFT_PRIOR * left_ah,
        _STRETCH_PRIOR,
        _OFFSET_PRIOR_V + resolution_v,
        ohm_prior,
        _SLOW_PRIOR * ohm_prior,
    ]
    prior = np.array([*priors, *(warp_prior_v + _LEAST_ERROR_V)]) ** -2.0
    linear = np.column_stack([np.ones(len(drawn_ah)), -loads_a[:, :2]])
    values = np.zeros(len(prior))
    # The stretch less 1 starts from the cell's further fall. That errs to the weak side, where a knee does no harm.
    further_v = np.median(difference_v[:_FEWEST_BLOCKS]) - np.median(
        difference_v[np.argsort(drawn_ah)[-_FEWEST_BLOCKS:]]
    )
    values[1] = np.clip(further_v / max(np.ptp(curve.voltage_v), _KNOT_V), 0, _STRETCH_PRIOR / 2)
    error_v = max(float(np.std(difference_v)), least_error_v)
    for _ in range(_ITERATIONS):
        moved_ah = values[0] + (1 + values[1]) * drawn_ah
        warped = curve._replace(voltage_v=curve.voltage_v + warps @ values[5:])
        curve_v, slope = warped.at(moved_ah)
        residual_v = difference_v - curve_v + warped.at(drawn_ah)[0] - linear @ values[2:5]
        # A reading counts for less the further it lies from the part of the curve that is known.
        unknown_v = _KNEE_V * (moved_ah - curve.knots_ah[-1]).clip(0) / left_ah
        unknown_v += _START_SLOPE_ERROR * np.abs(slope) * (curve.knots_ah[0] - moved_ah).clip(0)
        weight = 1 / (error_v**2 + unknown_v**2)
        error_v = max(float(np.sqrt(np.average(residual_v**2, weights=weight))), least_error_v)
        weight *= _INDEPENDENT_READINGS / len(drawn_ah)
        by_warp = [warp.at(moved_ah)[0] - warp.at(drawn_ah)[0] for warp in warp_curves]
        jacobian = np.column_stack([slope, slope * drawn_ah, linear, *by_warp])
        covariance = np.linalg.inv(jacobian.T * weight @ jacobian + np.diag(prior))
        values += _DAMPING * covariance @ (jacobian.T * weight @ residual_v - prior * values)
        values[1] = max(values[1], _STRETCH_PRIOR - 1)
    stretch = 1 + values[1]
    capacity = max(1 - values[0] / left_ah, _LEAST_FIGURE) / stretch
    gradient = np.array([1 / left_ah, capacity]) / stretch
    capacity_margin = np.hypot(
        _MARGIN * np.sqrt(gradient @ covariance[:2, :2] @ gradient), _FALL_ERROR * (1 - capacity)
    )
    if not ohm_shown:
        return capacity, capacity_margin, 1.0, np.inf
    error_ohm = np.hypot(np.sqrt(covariance[3, 3]), values[3] * curve.resistance_error_ohm / ohm)
    return capacity, capacity_margin, max(1 + values[3] / ohm, _LEAST_FIGURE), _MARGIN * error_ohm / ohm


def _resolution_v(cell_v: Floats) -> float:
    levels_v = np.unique(cell_v[np.isfinite(cell_v)].round(4))
    return float(np.diff(levels_v).min()) if len(levels_v) > 1 else _KNOT_V


def _lowest_v(cell_v: Floats) -> float:
    """A cell that collapses may do so in the last row alone, so only a dip between two sound rows is set aside."""
    read_v = cell_v[np.isfinite(cell_v)]
    return float(min(read_v[-1], np.maximum(read_v[1:], read_v[:-1]).min()))
