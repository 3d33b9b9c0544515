"""Corrects sensors as their samples arrive. A current that is read late makes its sample wait for that reading."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from ident.logs.log import Floats
from ident.parameters import Sensor

LONGEST_WAIT_S = 1.0  # Samples that are further apart do not wait for each other.


class SensorQueue:
    """A sample has a row for each pack: its current, voltage, temperature and motor's current."""

    def __init__(self, sensors: Sequence[Sensor]) -> None:
        self._sensors, self._waiting = sensors, 0
        self._wait_s, self._back_s = (max(side * each.current_lag_s for each in sensors) for side in (1, -1))
        self._samples: deque[tuple[float, Floats]] = deque()

    def passed(self, time_s: float, readings: Floats) -> Iterator[tuple[float, Floats]]:
        """Take a sample, and give those that need wait no longer, as true sensors would have read them."""
        samples = self._samples
        cannot_wait = not samples or time_s - samples[-1][0] > LONGEST_WAIT_S
        samples.append((time_s, readings))
        self._waiting += 1
        while self._waiting and (cannot_wait or time_s - samples[-self._waiting][0] >= self._wait_s):
            own_s, own = samples[-self._waiting]
            self._waiting -= 1
            yield own_s, self._corrected(own_s, own.copy())
            while len(samples) > self._waiting + 1 and samples[1][0] <= own_s - self._back_s:
                samples.popleft()

    def _corrected(self, time_s: float, readings: Floats) -> Floats:
        for pack, (sensor, row) in enumerate(zip(self._sensors, readings, strict=True)):
            if sensor.current_lag_s and np.isfinite(row[0]):
                read = np.array([(at_s, each[pack, 0]) for at_s, each in self._samples if np.isfinite(each[pack, 0])])
                row[0] = np.interp(time_s + sensor.current_lag_s, *read.T)
            row[0] = sensor.current_gain * row[0] + sensor.current_offset_a
            row[1] = row[1] - sensor.voltage_offset_v if row[1] > 0 else np.nan
        return readings
