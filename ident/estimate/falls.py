"""The time left of a pack whose voltage falls away. It follows the voltage, and never rises."""

import numpy as np

from ident.estimate.filters import Estimate, Filter
from ident.estimate.flags import ENDS, Flag
from ident.logs.log import Floats
from ident.models import simulation

LEAST_FALL_V_S = 1e-9  # This keeps the time finite for a voltage that has stopped falling.


def deadlines_s(estimator: Filter, limits: tuple[float, float], time_s: Floats, estimates: Estimate) -> Floats:
    """At each row, when the voltage meets a limit at its present pace. That is never for a sound pack."""
    heard, flags = estimates.heard, estimates.flags
    if not (flags & ENDS).any():
        return np.full(len(time_s), np.inf)
    threshold_v = simulation.ocv_curve(estimator.plant.model, estimator.values, np.array(limits[:1]))
    margin_v = heard.rest_v - np.maximum(threshold_v, limits[1] - heard.stepped_v + heard.sag_v)
    left_s = np.maximum(margin_v, 0) / np.maximum(heard.fall_v_s, LEAST_FALL_V_S)
    return time_s + np.where(flags & Flag.UNTRUSTED, 0, np.where(flags & Flag.FALLING, left_s, np.inf))


def capped(times_s: Floats, time_s: Floats, deadline_s: Floats, forecast_s: float = np.inf) -> tuple[Floats, float]:
    """Forecasts at some moments, none past the deadline so far nor, once there is one, past an earlier median.

    `forecast_s` is the end that the forecast before these gave. That of the last of these is returned too.
    """
    ends_s = np.append(forecast_s, time_s + np.quantile(times_s, 0.5, axis=1, method="inverted_cdf"))
    caps_s = np.minimum.accumulate(np.where(deadline_s < np.inf, np.minimum(deadline_s, ends_s[:-1]), np.inf))
    return np.minimum(times_s, np.maximum(caps_s - time_s, 0)[:, None]), min(ends_s[-1], caps_s[-1])
