"""What autopilot logs share: several batteries, and motors that are logged at times of their own."""

from collections.abc import Iterable, Mapping

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.options import ReadOptions
from ident.logs.recording import typical_step_s
from ident.logs.table import Table, about_voltage, choose, table_of

Series = dict[str, Floats]  # Columns by name, with `time_s` among them.
_NEAR_READING_S = 1.0  # A reading serves this long, or for two of its intervals if that is longer.


def battery_table(
    batteries: Mapping[str, Series], escs: Mapping[int, Series], options: ReadOptions, notices: list[str]
) -> Table:
    """One battery's columns, and each speed controller's at the battery's times. Unknown values are NaN."""
    if not batteries:
        raise LogError("holds no battery messages. Turn on the battery monitor and its logging.")

    def lack(name: str) -> tuple[bool, bool]:
        return not (batteries[name]["voltage_v"] > 0).any(), not (np.abs(batteries[name]["current_a"]) > 0).any()

    about = {name: about_voltage(batteries[name]["voltage_v"]) for name in sorted(batteries, key=lack)}
    battery = choose(about, options.battery, "battery", notices)
    columns = dict(batteries[battery])
    currents_a = []
    for number, esc in escs.items():
        for name in sorted(esc.keys() - {"time_s"}):
            if (np.abs(esc[name]) > 0).any():
                columns[f"esc{number}_{name}"] = resampled(esc["time_s"], esc[name], columns["time_s"])
        if f"esc{number}_current_a" in columns:
            currents_a.append(columns[f"esc{number}_current_a"])
    if currents_a:
        columns["motor_current_a"] = np.sum(currents_a, axis=0)
    return table_of(
        list(columns),
        list(columns.values()),
        row_word="battery message",
        discharge_sign="positive",
        battery=battery,
        notices=tuple(notices),
    )


def resampled(time_s: Floats, values: Floats, at_s: Floats) -> Floats:
    """Values at other times, and NaN far from any reading."""
    order = np.argsort(time_s, kind="stable")
    time_s, values = time_s[order], values[order]
    after = np.minimum(np.searchsorted(time_s, at_s), len(time_s) - 1)
    distance_s = np.minimum(np.abs(time_s[after] - at_s), np.abs(time_s[np.maximum(after - 1, 0)] - at_s))
    return np.where(
        distance_s <= max(_NEAR_READING_S, 2 * typical_step_s(time_s)), np.interp(at_s, time_s, values), np.nan
    )


def cell_columns(slots_v: Iterable[Floats]) -> Series:
    """A column for each slot that is in use. Whether they are true cells is decided as for any table."""
    return {f"cell{number}_v": slot_v for number, slot_v in enumerate(slots_v, 1) if (slot_v > 0).any()}


def known(values: Floats, unknown: float) -> Floats:
    """NaN in place of a protocol's code for no reading."""
    return np.where(values == unknown, np.nan, values)
