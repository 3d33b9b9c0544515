"""Balaban's diagnoser: which faults the residuals of the fitted models show, and how large they are.

    battery current - motor current      a parasitic load, by Hogge's detector in `ident.estimate.loads`
    motor power / expected power         a change of load, once four steps in a row agree on it

Power beyond 1.5 times the expected means that this pack's motor has taken over from another, and less than 0.3 times
that its own has stopped. The first of the four steps may hold the fault's onset, so the other three give its size.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ident.parameters import Z95

STEP_S = 5.0
_STEPS = 4
_SIGMAS = 3.0  # A residual is a fault beyond so many of the power model's standard deviations.
_LOST_MOTOR, _STOPPED = 1.5, 0.3
_PARASITE_CHANGE = 0.3  # A parasitic load that changes by less than this share is the same one.
_PLANNED_ERROR = 0.1  # The standard deviation of a power that a user typed: a third of the papers' ±30 %.


class Health(NamedTuple):
    """The faults that are believed now. `factor_high` is the upper end of the factor's 95 % range."""

    power_factor: float = 1.0
    factor_high: float = 1.0
    siemens: float = 0.0

    @property
    def has_stopped(self) -> bool:
        return self.power_factor < _STOPPED

    @property
    def faults(self) -> tuple[str, ...]:
        found = {
            "own motor stopped": self.has_stopped,
            "extra load": 1 < self.power_factor < _LOST_MOTOR,
            "lost motor": self.power_factor >= _LOST_MOTOR,
            "parasitic load": self.siemens > 0,
        }
        return tuple(name for name, present in found.items() if present)


class Diagnoser:
    """Takes one step at a time. `errors` are the power model's `s_power` and `s_block`, or None for a typed power."""

    def __init__(self, errors: tuple[float, float] | None) -> None:
        self.health, self._sees_stops = Health(), errors is not None  # Without an airspeed, a stop may be a landing.
        self._threshold = _SIGMAS * (math.hypot(*errors) if errors else _PLANNED_ERROR)
        self._scatter = errors[1] if errors else _PLANNED_ERROR
        self._ratios: deque[float] = deque(maxlen=_STEPS)
        self._siemens: deque[float] = deque(maxlen=_STEPS - 1)

    def add(self, ratio: float, siemens: float) -> bool:
        """Whether the health changed. `ratio` is the measured power over the expected, or NaN if that is unknown."""
        before = self.health
        self._ratios.append(ratio)
        self._siemens.append(siemens)
        if len(self._ratios) == _STEPS:
            self._judge_power(np.array(self._ratios))
            if all(abs(each - before.siemens) > _PARASITE_CHANGE * before.siemens for each in self._siemens):
                self.health = self.health._replace(siemens=siemens)
        return self.health != before

    def _judge_power(self, ratios: np.ndarray) -> None:
        believed, factor = self.health.power_factor, float(ratios[1:].mean())
        if self._sees_stops and (ratios < _STOPPED).all():
            if not self.health.has_stopped:
                self.health = self.health._replace(power_factor=factor, factor_high=factor)
        elif (ratios > believed * (1 + self._threshold)).all() or (ratios < believed / (1 + self._threshold)).all():
            high = factor * (1 + Z95 * self._scatter / math.sqrt(_STEPS - 1))
            # A load that is lighter than expected is never counted on.
            factor, high = (factor, high) if factor > 1 + self._threshold else (1.0, 1.0)
            self.health = self.health._replace(power_factor=factor, factor_high=high)
