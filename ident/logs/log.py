"""One recording, as arrays."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Kind = Literal["slow", "pulse", "flight", "discharge"]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A cleaned recording in s, A, V and °C. Discharge current is positive.

    `time_s` starts at 0 and never falls; a repeated time is a step edge.
    `current_a[k]` is finite, and flows during the interval that ends at `time_s[k]`.
    The other columns are readings at `time_s[k]`, and NaN where there is none.
    A profile is a log whose voltage is NaN throughout.
    """

    name: str
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats | None = None
    ambient_c: Floats | None = None
    extra: Mapping[str, Floats] = field(default_factory=dict)
    notices: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def step_s(self) -> Floats:
        """The length of the interval that ends at each row."""
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def drawn_ah(self) -> Floats:
        """The net charge taken out up to each row."""
        return np.cumsum(self.current_a * self.step_s) / 3600

    @property
    def sha256(self) -> str:
        """A hash of the measurements, which a copy under another name shares."""
        digest = hashlib.sha256()
        for column in (self.time_s, self.current_a, self.voltage_v):
            digest.update((np.nan_to_num(column, nan=-1.0).round(6) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()
