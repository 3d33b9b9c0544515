"""How far a log's voltage sags under load and falls with the charge drawn. Wrong units show in these."""

from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats
from ident.logs.recording import LARGE_STEP_SHARE, SAMPLE_ROWS, SENSOR_LAGS, Recording, typical_step_s

_FULL_FALL_SHARE = 0.2  # Of its voltage; a lithium cell loses about this from full to empty.
_LEAST_DEPTH = 0.05  # A smaller fall may be noise, so no log is scaled up further.
_FEWEST_ROWS = 20  # A shorter log shows neither.
_LONGEST_LAG_S = 3  # The voltage follows a step of current within this time.
_LONGEST_STEPS = 10  # Intervals are capped at so many usual ones, since what flowed in a gap is not settled yet.


class Proportions(NamedTuple):
    """Rough figures of the battery that a log would be of.

    Attributes:
        swing_ah: The charge between its fullest and its emptiest row.
        fall_v: The voltage's fall over that charge.
        depth: The share of the capacity that this fall suggests.
        peak_rate: The largest current in C.
        drop_at_1c: The share of its voltage that it would lose at 1 C; NaN where no step shows it. This does not
            depend on the units of the current and the voltage, and grows with that of the time.
    """

    swing_ah: float
    fall_v: float = 0.0
    depth: float = 1.0
    peak_rate: float = 0.0
    drop_at_1c: float = np.nan

    @property
    def capacity_ah(self) -> float:
        """A rough figure, good to a factor of three."""
        return self.swing_ah / self.depth


def proportions(recording: Recording) -> Proportions:
    """Take the sag from the steps of current, and the fall from a cubic in the charge. Discharge must be positive."""
    time_s = recording.time_s
    step_s = np.minimum(np.diff(time_s, prepend=time_s[0]), _LONGEST_STEPS * typical_step_s(time_s))
    drawn_ah = np.cumsum(recording.current_a * step_s) / 3600
    swing_ah = float(np.ptp(drawn_ah))
    rows = np.flatnonzero(np.isfinite(recording.voltage_v))[:: len(time_s) // SAMPLE_ROWS | 1]
    if len(rows) < _FEWEST_ROWS or not 0 < swing_ah < np.inf:
        return Proportions(swing_ah)
    peak_a = float(np.abs(recording.current_a).max())
    load, voltage_v = recording.current_a[rows] / peak_a, recording.voltage_v[rows]
    trend = np.vander((drawn_ah[rows] - drawn_ah.min()) / swing_ah, 4)
    sag_v = _sag_v(time_s[rows], load, voltage_v)
    fall_v = -float(np.linalg.lstsq(trend, voltage_v + np.nan_to_num(sag_v) * load)[0][:-1].sum())
    depth = float(np.clip(fall_v / (_FULL_FALL_SHARE * voltage_v.max()), _LEAST_DEPTH, 1))
    rate = peak_a * depth / swing_ah
    return Proportions(swing_ah, fall_v, depth, rate, sag_v / voltage_v.max() / rate)


def _sag_v(time_s: Floats, load: Floats, voltage_v: Floats) -> float:
    """The fall of the voltage across the steps of a load that peaks at 1, allowing for a sensor that lags."""
    sags_v: list[float] = []
    for lag in SENSOR_LAGS:
        if len(sags_v) > 1 and lag * typical_step_s(time_s) > _LONGEST_LAG_S:
            break
        change, change_v = load[lag:] - load[:-lag], voltage_v[lag:] - voltage_v[:-lag]
        if (steps := np.abs(change) > LARGE_STEP_SHARE).any():
            sags_v.append(-float(np.median(change_v[steps] / change[steps])))
    return max(sags_v, default=np.nan)
