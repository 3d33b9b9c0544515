"""One recording, as arrays."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Kind = Literal["slow", "pulse", "flight", "discharge", "charge"]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """A cleaned recording in s, A, V and °C. Discharge current is positive.

    A profile is a log whose voltage is NaN throughout. Every array has one value for each row.

    Attributes:
        name: The file's name, or `table` for a DataFrame.
        time_s: Time in s. It starts at 0 and never falls; a repeated time is a step edge.
        current_a: Current in A, always finite. `current_a[k]` flows during the interval that ends at `time_s[k]`.
        voltage_v: Terminal voltage in V at `time_s[k]`, and NaN where there is no reading.
        temperature_c: The battery's temperature in °C, NaN where there is no reading; None without a sensor.
        ambient_c: The air's temperature in °C, likewise.
        extra: Further columns by name: currents in A, temperatures in °C, and others as the file has them.
        notices: A message for each repair or doubt.
        start_s: The first row's time in the file, in s. If the times are written as dates, it counts from the first.
        columns: The heading of the column that gave each role, such as `voltage`.
        cell_voltages_v: The voltage of each cell in series in V, rows by cells, NaN where there is no reading; None
            unless the cells were measured one by one.
        dates: When it began, by its own clock or else by its file's name. This is empty if neither says, and holds two
            moments if the day and the month may be either way round.
        serial: The serial number that a smart battery gave in the log, or None.
    """

    name: str
    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    temperature_c: Floats | None = None
    ambient_c: Floats | None = None
    extra: Mapping[str, Floats] = field(default_factory=dict)
    notices: tuple[str, ...] = ()
    start_s: float = 0.0
    columns: Mapping[str, str] = field(default_factory=dict)
    cell_voltages_v: Floats | None = None
    dates: tuple[datetime, ...] = ()
    serial: str | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __repr__(self) -> str:
        return f"<Log {self.name!r}: {', '.join(self._facts().values())}>"

    def _repr_html_(self) -> str:
        rows = [("Log", self.name), *self._facts().items(), *(("Notice", text) for text in self.notices)]
        cells = (f'<tr><th>{key}</th><td style="text-align:left">{escape(text)}</td></tr>' for key, text in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(cells)}</table>'

    def _facts(self) -> dict[str, str]:
        facts = {"Rows": f"{len(self):,} rows"}
        if len(self):
            facts |= {
                "Duration": f"{self.time_s[-1]:,.1f} s",
                "Net charge": f"{self.drawn_ah[-1]:.4g} Ah drawn",
            }
        for label, values, unit in (
            ("Voltage", self.voltage_v, "V"),
            ("Temperature", self.temperature_c, "°C"),
        ):
            if values is not None and np.isfinite(values).any():
                facts[label] = f"{np.nanmin(values):.4g} to {np.nanmax(values):.4g} {unit}"
        return facts

    @property
    def step_s(self) -> Floats:
        """The length of the interval that ends at each row, in s; 0 for the first."""
        return np.diff(self.time_s, prepend=self.time_s[0])

    @property
    def drawn_ah(self) -> Floats:
        """The net charge taken out up to each row, in Ah."""
        return np.cumsum(self.current_a * self.step_s) / 3600

    @property
    def sha256(self) -> str:
        """A hash of time, current and voltage, which a copy under another name shares."""
        digest = hashlib.sha256()
        for column in (self.time_s, self.current_a, self.voltage_v):
            digest.update((np.nan_to_num(column, nan=-1.0).round(6) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()
