"""What a logger makes of the truth: lag, noise, rounding and dropouts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from datasets.pack import Reading

SURFACE_LAG_S = 15.0  # The temperature sensor is taped to the outside of the pack.
UNLOGGED = ["time_s", "true_soc"]


def tabulate(readings: Sequence[Reading]) -> pd.DataFrame:
    """The readings, with the temperature that reaches the sensor."""
    table = pd.DataFrame(readings)
    surface_c = table["temperature_c"].to_numpy(copy=True)
    kept = np.exp(-np.diff(table["time_s"]) / SURFACE_LAG_S)
    for row in range(1, len(table)):
        surface_c[row] += kept[row - 1] * (surface_c[row - 1] - surface_c[row])
    return table.assign(temperature_c=surface_c)


def measure(truth: pd.DataFrame, noise: Mapping[str, float], rng: np.random.Generator) -> pd.DataFrame:
    """Add white noise of these standard deviations, and round to the noise's leading digit."""
    table = truth.round({"time_s": 1, "true_soc": 5})
    for column, deviation in noise.items():
        digits = -int(np.floor(np.log10(deviation)))
        table[column] = (table[column] + rng.normal(0, deviation, len(table))).round(digits) + 0.0
    return table


def with_empty_cells(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Empty 0.3 % of the readings."""
    table, inner = table.copy(), np.arange(10, len(table) - 10)
    for column in table.columns.drop(UNLOGGED, errors="ignore"):
        table.loc[rng.choice(inner, round(0.003 * len(inner)), replace=False), column] = np.nan
    return table


def drop_out(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Empty some cells, read 0 V three times, and lose 6 rows in one piece."""
    table, inner = with_empty_cells(table, rng), np.arange(10, len(table) - 10)
    table.loc[rng.choice(inner, 3, replace=False), "voltage_v"] = 0.0
    gap = rng.choice(inner)
    return table.drop(index=range(gap, gap + 6)).reset_index(drop=True)
