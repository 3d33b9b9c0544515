"""What logs suggest about their battery and its surroundings."""

import math
from collections.abc import Sequence

import numpy as np

from ident.logs.log import Floats, Log
from ident.logs.recording import Mask, typical
from ident.logs.resample import REST_SHARE

# A lithium-ion or polymer cell at rest, roughly.
_RESTING_V = (3.0, 3.45, 3.65, 3.75, 3.82, 3.95, 4.08, 4.2)
_SOC = (0.0, 0.06, 0.15, 0.3, 0.5, 0.7, 0.88, 1.0)
_FULL_V, _HIGHEST_V = 4.2, 4.36
_SAME_PLACE_K = 4.0
_HIGHEST_SINGLE_CELL_V = 5.2  # Two cells in series would show more.
_NEARLY_FULL_SHARE = 0.975  # Of the highest voltage in any log; a log that reaches more was full.
_EMPTY_V = 3.1  # A cell that falls below this has been emptied.
_LEAST_SOC_SPAN = 0.1  # A partial discharge is scaled up at most tenfold.
_VARYING_SHARE = 0.5  # Of the largest current; a smaller range cannot show the resistance.
_START_READINGS = 5  # Their median is not moved by a stray one.
_CHAMBER_STARTS = 3  # So many logs must start alike to suggest a chamber.
_CHAMBER_SPREAD_K = 0.6  # The standard deviation of their starts is less than this.
_SET_POINT_STEP_K = 5.0  # A chamber is set to a multiple of this.
_SET_POINT_TOLERANCE_K = 1.5  # Their median lies this near the set point.


def typical_soc(cell_v: Floats) -> Floats:
    """About how full a lithium-ion or polymer cell is that rests at these voltages."""
    return np.interp(cell_v, _RESTING_V, _SOC)


def highest_voltage_v(log: Log) -> float:
    """The top of a log's voltage, a stray reading apart."""
    return typical(log.voltage_v, 0.999)


def guess_cells(logs: Sequence[Log]) -> int:
    """The cells in series, supposing that the fullest log comes near 4.2 V a cell."""
    top_v = max(map(highest_voltage_v, logs))
    return 1 if top_v < _HIGHEST_SINGLE_CELL_V else max(round(top_v / _FULL_V), math.ceil(top_v / _HIGHEST_V))


def guess_capacity_ah(logs: Sequence[Log], cells: int) -> tuple[float, bool]:
    """The capacity to two figures, and whether a log ran from full to empty to show it."""
    swings_ah = [float(np.ptp(log.drawn_ah)) for log in logs]
    top_v = max(map(highest_voltage_v, logs))
    full = [
        swing_ah
        for log, swing_ah in zip(logs, swings_ah, strict=True)
        if highest_voltage_v(log) > _NEARLY_FULL_SHARE * top_v and np.nanmin(log.voltage_v) < _EMPTY_V * cells
    ]
    deepest = logs[int(np.argmax(swings_ah))]
    capacity_ah = max(full) if full else max(swings_ah) / max(_soc_span(deepest, cells), _LEAST_SOC_SPAN)
    return float(f"{max(capacity_ah, *swings_ah):.2g}"), bool(full)


def _soc_span(log: Log, cells: int) -> float:
    """How much of the SOC range a log covers, from its voltage less the drop under load."""
    known = np.isfinite(log.voltage_v)
    drawn_ah, current_a, voltage_v = log.drawn_ah[known], log.current_a[known], log.voltage_v[known]
    depth = (drawn_ah - drawn_ah.min()) / (np.ptp(drawn_ah) or 1)
    terms = np.column_stack([current_a, depth**0, depth, depth**2, depth**3])
    varies = np.ptp(current_a) > _VARYING_SHARE * np.abs(current_a).max()
    resting_v = voltage_v - varies * min(np.linalg.lstsq(terms, voltage_v)[0][0], 0) * current_a
    ends_v = [typical(resting_v[depth <= 0.01]) / cells, typical(resting_v[depth >= depth.max() - 0.01]) / cells]
    return float(np.ptp(typical_soc(np.array(ends_v))))


def guess_ambients_c(logs: Sequence[Log]) -> list[float | None]:
    """Each log's surroundings, from its own sensor or else from how warm the battery starts."""
    starts_c = [_start_c(log) for log in logs]
    guesses: list[float | None] = []
    for log, start_c in zip(logs, starts_c, strict=True):
        if math.isfinite(measured_c := measured_ambient_c(log)):
            guesses.append(round(measured_c, 1))
        elif math.isnan(start_c):
            guesses.append(None)
        else:
            alike_c = [other for other in starts_c if abs(other - start_c) <= _SAME_PLACE_K]
            usual_c, set_point_c = (
                float(np.median(alike_c)),
                _SET_POINT_STEP_K * round(float(np.median(alike_c)) / _SET_POINT_STEP_K),
            )
            # Starts that agree closely mean a chamber, which is set to a round figure.
            in_chamber = (
                len(alike_c) >= _CHAMBER_STARTS
                and np.std(alike_c) < _CHAMBER_SPREAD_K
                and abs(usual_c - set_point_c) <= _SET_POINT_TOLERANCE_K
            )
            guesses.append(set_point_c if in_chamber else round(start_c, 1))
    return guesses


def measured_ambient_c(log: Log) -> float:
    """The air's temperature under load, since a chamber may still be cooling before that; NaN without a sensor."""
    if log.ambient_c is None:
        return math.nan
    loaded_c = typical(log.ambient_c[_is_loaded(log)])
    return loaded_c if math.isfinite(loaded_c) else typical(log.ambient_c)


def _is_loaded(log: Log) -> Mask:
    """The rows of discharge, or of charge in a log that has none."""
    load_a = log.current_a if log.current_a.max() > REST_SHARE * -log.current_a.min() else -log.current_a
    return load_a > REST_SHARE * load_a.max()


def _start_c(log: Log) -> float:
    """The battery's temperature as its load begins, when it has had longest to settle."""
    if log.temperature_c is None or not len(read := np.flatnonzero(np.isfinite(log.temperature_c))):
        return math.nan
    stop = max(int(np.searchsorted(read, _is_loaded(log).argmax())), _START_READINGS)
    return float(np.median(log.temperature_c[read[stop - _START_READINGS : stop]]))
