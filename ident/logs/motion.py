"""How the aircraft moved in a log, second by second, with the power that it took."""

from typing import Any, NamedTuple

import numpy as np

from ident.logs.log import Floats, Log

_GRAVITY = 9.80665  # m/s²
_AIRBORNE_SHARE = 0.3  # Of the current at which most charge was drawn. Less than this is idling on the ground.
_FLYING_SPEED_SHARE = 0.5  # Of a wing's usual airspeed. Slower than this it is on the ground.
_LONGEST_HOLE_S = 3.0  # A column's readings are not bridged over a longer time.


class Motion(NamedTuple):
    """Means over each second. `airspeed_m_s` is NaN where the aircraft is not flying, or a reading is missing."""

    ends_s: Any
    power_w: Any
    airspeed_m_s: Any
    climb_m_s: Any

    def blocks(self, length_s: float) -> "Motion":
        """A row for each block of this length that was flown throughout, with a column for each of its seconds."""
        first, size = int(np.argmax(np.isfinite(self.airspeed_m_s))), int(length_s)
        last = first + (len(self.ends_s) - first) // size * size
        whole = Motion(*(column[first:last].reshape(-1, size) for column in self))
        flown = np.isfinite(whole.airspeed_m_s).all(axis=1)
        return Motion(*(column[flown] for column in whole))


def motion_of(log: Log, airspeed_m_s: Floats, climb_m_s: Floats, wing: bool) -> Motion:
    """From columns with a value or NaN for each of the log's rows.

    A wing's `climb_m_s` is that of its total energy, since gaining speed takes power as gaining height does.
    """
    edges_s = np.arange(np.floor(log.time_s[-1]) + 1)

    def mean(column: Floats) -> Floats:
        return np.diff(np.interp(edges_s, log.time_s, np.cumsum(column * log.step_s)))

    (speed, has_speed), (climb, has_climb), (volts, _) = (
        _bridged(log.time_s, column) for column in (airspeed_m_s, climb_m_s, log.voltage_v)
    )
    airspeed_m_s, climb_m_s, current_a = mean(speed), mean(climb), mean(log.current_a)
    flying = (mean(has_speed & has_climb) > 0.99) & (current_a.max(initial=0) > 0)
    if flying.any():
        charge = np.maximum(current_a, 0)
        if wing:
            climb_m_s = climb_m_s + np.diff(np.interp(edges_s, log.time_s, speed) ** 2) / (2 * _GRAVITY)
            flying &= airspeed_m_s > _FLYING_SPEED_SHARE * np.average(
                airspeed_m_s, weights=charge * airspeed_m_s + 1e-9
            )
        else:
            flying &= current_a > _AIRBORNE_SHARE * np.average(current_a, weights=charge)
    return Motion(edges_s[1:], mean(volts * log.current_a), np.where(flying, airspeed_m_s, np.nan), climb_m_s)


def rate_of(log: Log, column: Floats) -> Floats:
    """A column's change per second up to each row, such as a climb rate from an altitude."""
    filled, near = _bridged(log.time_s, column)
    return np.where(near, np.diff(filled, prepend=filled[0]) / np.maximum(log.step_s, 1e-9), np.nan)


def _bridged(time_s: Floats, column: Floats) -> tuple[Floats, Any]:
    """The column with its holes filled, and whether each row is a reading or in a short hole."""
    read = np.isfinite(column)
    if not read.any():
        return np.zeros(len(column)), read
    read_s = np.concatenate([[-np.inf], time_s[read], [np.inf]])
    hole_s = np.diff(read_s)[np.searchsorted(time_s[read], time_s)]
    return np.interp(time_s, time_s[read], column[read]), read | (hole_s <= _LONGEST_HOLE_S)
