"""One pack on a link: its estimator, and what to show of it, even while nothing is heard."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ident.estimate.estimator import Estimator
from ident.estimate.flags import ENDS, Flag
from ident.estimate.forecast import EVERY_S
from ident.logs.formats.autopilot.mavlink import Pace, Reading

_COUNT_S = 1.0  # While the link is lost, the last load is counted in such steps.


class Status(NamedTuple):
    """What is shown of one pack. Times are in s, from the first reading."""

    time_s: float
    soc: float
    soc_low: float
    soc_high: float
    earliest_s: float
    median_s: float
    latest_s: float
    alarm: int
    flags: int
    link_lost: int
    current_a: float
    voltage_v: float
    pack: str


class PackWatch:
    """A lost link is a run of missing readings to the estimator, so its time left goes on down and its alarm comes."""

    def __init__(self, name: str, estimator: Estimator, uses_temperature: bool) -> None:
        self.name, self.estimator, self._uses_temperature = name, estimator, uses_temperature
        self._pace, self._fed_s, self._forecast_s = Pace(), math.nan, 0.0
        self._ends_s = np.full(3, np.nan)

    def hear(self, time_s: float, reading: Reading) -> Status:
        """Take a reading."""
        self._pace.hear(time_s)
        temperature_c = reading.temperature_c if self._uses_temperature else None
        return self._status(time_s, reading.current_a, reading.voltage_v, temperature_c, False)

    def wait(self, time_s: float) -> Iterator[Status]:
        """Let the time pass. A pack that has not been heard at all is lost from the start."""
        if math.isnan(self._pace.last_s):
            self._pace.last_s = self._fed_s = 0.0
        while (next_s := max(self._fed_s + _COUNT_S, self._pace.last_s + self._pace.patience_s)) < time_s:
            # Once nothing is trusted, further steps would change nothing.
            next_s = time_s if self.estimator.flags & Flag.UNTRUSTED else next_s
            yield self._status(next_s, math.nan, math.nan, None, True)

    def _status(
        self, time_s: float, current_a: float, voltage_v: float, measured_c: float | None, lost: bool
    ) -> Status:
        soc, self._fed_s = self.estimator.update(time_s, current_a, voltage_v, temperature_c=measured_c), time_s
        flags = self.estimator.flags
        left_s = np.maximum(self._ends_s - time_s, 0)
        if time_s >= self._forecast_s + EVERY_S or flags & ENDS:
            # No news is no reason for more time.
            left_s = np.fmin(self.estimator.remaining()[:3], left_s if lost else np.inf)
            self._forecast_s, self._ends_s = time_s, time_s + left_s
        (earliest_s, median_s, latest_s), alarm = left_s.tolist(), int(self.estimator.alarm)
        return Status(
            time_s, *soc, earliest_s, median_s, latest_s, alarm, flags, int(lost), current_a, voltage_v, self.name
        )
