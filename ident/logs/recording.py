"""A log on its way from a table to a `Log`, and the array helpers that its repairs share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ident.logs.log import Floats

Mask = NDArray[np.bool_]
Rows = NDArray[np.int64]
MOTOR_CURRENT = "motor_current_a"
LARGE_STEP_SHARE = 0.2  # Of the largest current; the voltage's response to such a step stands out.
SENSOR_LAGS = (1, 3, 10, 30)  # Rows by which the voltage may follow the current.
SAMPLE_ROWS = 4000  # About this many rows give a long column's quantiles.


@dataclass(frozen=True)
class Recording:
    """Row-aligned columns in s, A, V, °C and Ah, the current still with the file's sign.

    `source_row` is each row's number in the file. `direction` is what a mode column says: 1 for discharge,
    -1 for charge. `counters` are keyed `net`, `discharge` or `charge`. `link` is 0 where there is no reading.
    """

    time_s: Floats
    current_a: Floats
    voltage_v: Floats
    source_row: Rows
    temperature_c: Floats | None = None
    ambient_c: Floats | None = None
    direction: Floats | None = None
    counters: Mapping[str, Floats] = field(default_factory=dict)
    extra: Mapping[str, Floats] = field(default_factory=dict)
    row_word: str = "row"
    cell_voltages_v: Floats | None = None
    link: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def place(self, row: Any) -> str:
        """Where a row is in the file."""
        return f"{self.row_word} {self.source_row[row]}"

    def map(self, change: Callable[[Any], Any]) -> Self:
        """The same change to every column."""
        changed: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                changed[name] = change(value)
            elif isinstance(value, Mapping):
                changed[name] = {key: change(column) for key, column in value.items()}
        return replace(self, **changed)

    def keep(self, rows: Mask) -> Self:
        """Only these rows."""
        return self if rows.all() else self.map(lambda column: column[rows])


def typical(values: Floats, quantile: float = 0.5) -> float:
    """A quantile of the finite values, from an even sample of a long array; NaN if there are none."""
    sample = values[:: len(values) // SAMPLE_ROWS | 1]
    if not len(sample := sample[np.isfinite(sample)]) and not len(sample := values[np.isfinite(values)]):
        return float("nan")
    index = round(quantile * (len(sample) - 1))
    return float(np.partition(sample, index)[index])


def typical_step_s(time_s: Floats) -> float:
    """The usual time between rows, repeats apart; 0 if time never moves."""
    step_s = np.diff(time_s)
    forward = step_s[step_s > 0]
    return typical(forward) if len(forward) else 0.0


def runs(mask: Mask) -> tuple[Rows, Rows]:
    """The first row of each run of true values, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]
