"""Loads as an aircraft logs them, which are the only ones that most users know."""

from typing import Any, NamedTuple

import numpy as np

from ident.parameters import Sensor

_NOTABLE = 0.005  # A smaller difference is not worth a notice.


class AsLogged(NamedTuple):
    """An aircraft's sensors, on a pack that usually has `nominal_v`. No load stays no load."""

    sensor: Sensor
    nominal_v: float

    def current_a(self, logged_a: Any) -> Any:
        """The true current."""
        return np.where(logged_a == 0, 0.0, self.sensor.current_gain * logged_a + self.sensor.current_offset_a)

    def power_w(self, logged_w: Any) -> Any:
        """The true power. The offsets are small, so their share of it hardly changes with the voltage."""
        return self.nominal_v * self.current_a(logged_w / (self.nominal_v + self.sensor.voltage_offset_v))

    def notices(self, typical_w: float, remedy: str) -> list[str]:
        """For loads that are taken as true: how much that matters, if they were read from this aircraft's logs."""
        excess = float(self.power_w(typical_w)) / typical_w - 1 if typical_w > 0 else 0.0
        text = (
            f"The power is taken as true. Where this aircraft logs {typical_w:.4g} W, it truly draws "
            f"{100 * abs(excess):.0f} % {'more' if excess > 0 else 'less'}. If the load is from its logs, {remedy}."
        )
        return [text] * (abs(excess) > _NOTABLE)
