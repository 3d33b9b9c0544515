"""Whether a temperature can be the pack's own.

A chip on a power module, or a speed controller, also warms with the load. But it weighs a few grams, and so follows
the load far faster than the pack's own losses could warm the pack.
"""

from dataclasses import replace

import numpy as np

from ident.logs.inspect.guesses import guess_capacity_ah, guess_cells
from ident.logs.inspect.response import readings, resistance_ohm
from ident.logs.log import Log
from ident.logs.messages import option

_LEAST_J_PER_K_AH = 8.0  # For each cell in series. The lightest cells have twice this, and the capacity is a guess.
_SETTLED = 1.5  # The losses, as a multiple of those in the resistance after ten seconds.
_REACTION_CELL_V = 0.03  # The reaction's own heat.
_LEAST_RANGE_K = 5.0  # A temperature that moves less misleads little, and shows little.
_LEFT_OVER = 0.25  # The losses explain the warming if they leave less than this share of what is left without them.
_POINTS = 200


def with_packs_temperature(log: Log, is_stated: bool) -> Log:
    """The log without a temperature that warms too fast. One that the user named stays, with the notice."""
    if log.temperature_c is None or not _warms_too_fast(log):
        return log
    doubt = (
        f"'{log.columns['temperature']}' follows the load faster than a pack can warm, as a chip's temperature does."
    )
    if is_stated:
        return replace(log, notices=(*log.notices, f"{doubt} Check where its sensor sits."))
    notice = f"{doubt} Left it out. If it is the pack's, name it with {option('columns', 'NAME', 'temperature')}."
    columns = {role: name for role, name in log.columns.items() if role != "temperature"}
    return replace(log, temperature_c=None, columns=columns, notices=(*log.notices, notice))


def _warms_too_fast(log: Log) -> bool:
    """By the heat capacity in C (T - T_0) = the heat so far - the cooling so far, which is linear in its unknowns."""
    assert log.temperature_c is not None
    read = np.isfinite(log.temperature_c)
    if read.sum() < 2 or np.ptp(log.temperature_c[read]) < _LEAST_RANGE_K or not (ohm := resistance_ohm(readings(log))):
        return False
    cells, time_s = guess_cells([log]), np.linspace(0, log.time_s[-1], _POINTS)
    heat_w = _SETTLED * ohm * log.current_a**2 + _REACTION_CELL_V * cells * np.abs(log.current_a)
    heat_j = np.interp(time_s, log.time_s, np.cumsum(heat_w * log.step_s))
    temperature_c = np.interp(time_s, log.time_s[read], log.temperature_c[read])
    cooling = (np.cumsum(temperature_c) - temperature_c / 2) / _POINTS
    terms = np.column_stack([heat_j / heat_j[-1], cooling, time_s / time_s[-1], np.ones(_POINTS)])
    fitted, others = (np.linalg.lstsq(each, temperature_c)[0] for each in (terms, terms[:, 1:]))
    is_explained = np.var(temperature_c - terms @ fitted) < _LEFT_OVER * np.var(temperature_c - terms[:, 1:] @ others)
    least_j_per_k = _LEAST_J_PER_K_AH * cells * guess_capacity_ah([log], cells)[0]
    return bool(is_explained and fitted[0] / heat_j[-1] * least_j_per_k > 1)
