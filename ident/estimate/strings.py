"""Quach's wiring: packs in series make a string, which feeds one motor.

The packs of a string carry one current, so they are followed as one pack with their mean voltage V. For the power P on
the aircraft's average pack,

    i = share P / V

The share is the string's mean power per pack over that of all packs, as the last minutes show it. It starts at 1.
"""

from collections.abc import Sequence

import numpy as np

from ident.errors import IdentError
from ident.estimate.plan import Schedule
from ident.logs.log import Floats, Log

MOTOR_COLUMN = "motor_current_a"
_MISMATCH = 0.1  # The charges that two sensors in one string count may differ by this share.
_LEAST_MISMATCH_AH = 0.02  # And by this much, which an offset gives while nothing flies.
_EVEN_S = 5.0  # An even split counts as much as this long at the plan's highest load.


def rows_at(log: Log, time_s: Floats) -> np.ndarray:
    """The latest row at each time."""
    return np.searchsorted(log.time_s, np.add(time_s, 1e-9)) - 1


def motor_a(log: Log) -> Floats:
    """The motor's current. Where it is not measured, that is all of the pack's."""
    measured_a = log.extra.get(MOTOR_COLUMN, log.current_a)
    return np.where(np.isfinite(measured_a), measured_a, log.current_a)


def energy_j(log: Log, time_s: Floats) -> Floats:
    """The energy that the motor has drawn from a pack by each time."""
    return np.nancumsum(motor_a(log) * _held_v(log) * log.step_s)[np.maximum(rows_at(log, time_s), 0)]


def _held_v(log: Log) -> Floats:
    """The latest reading at each row."""
    return log.voltage_v[np.maximum.accumulate(np.arange(len(log)) * (log.voltage_v > 0))]


class Wiring:
    """Which of some packs are in series. Without `strings`, each draws the plan's load by itself."""

    def __init__(self, logs: Sequence[Log], labels: Sequence[str], strings: Sequence[str | None] | None) -> None:
        self._logs, self._is_known = logs, any(strings or ())
        names = strings or [None] * len(logs)
        self._members = [[k for k, other in enumerate(names) if name and other == name] for name in names]
        for pack, name in enumerate(names):
            for mate in self.mates(pack):
                until_s = min(logs[pack].time_s[-1], logs[mate].time_s[-1])
                own_ah, other_ah = (np.interp(until_s, logs[k].time_s, logs[k].drawn_ah) for k in (pack, mate))
                if abs(own_ah - other_ah) > _MISMATCH * max(own_ah, other_ah) + _LEAST_MISMATCH_AH:
                    raise IdentError(
                        f"{logs[pack].name}: {labels[pack]} gives {own_ah:.3g} Ah and {labels[mate]} "
                        f"{other_ah:.3g} Ah, but the packs of string '{name}' carry one current. "
                        "Check the strings and the sensors."
                    )

    def mates(self, pack: int) -> list[int]:
        """The other packs of its string."""
        return [each for each in self._members[pack] if each != pack]

    def voltage_v(self, pack: int) -> Floats:
        """The mean voltage of its string's packs, at each of its own rows."""
        log = self._logs[pack]
        others = (_held_v(self._logs[k])[rows_at(self._logs[k], log.time_s)] for k in self.mates(pack))
        return np.mean([log.voltage_v, *others], axis=0)

    def shares(self, plan: Schedule | None, time_s: Floats, average_s: float) -> Floats:
        """The factor on the plan's loads, with a row for each pack and a column for each time."""
        if plan is None or not self._is_known:
            return np.ones((len(self._logs), len(time_s)))
        drawn_j = np.maximum([energy_j(log, time_s) - energy_j(log, time_s - average_s) for log in self._logs], 0)
        even_j = _EVEN_S * np.max(plan.power_w + plan.current_a * np.nanmax(self._logs[0].voltage_v))
        own_j = np.array([drawn_j[[pack, *self.mates(pack)]].mean(axis=0) for pack in range(len(drawn_j))])
        return (own_j + even_j) / (drawn_j.mean(axis=0) + even_j)
