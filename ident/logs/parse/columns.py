"""From a table to a recording: each role's column, as numbers in our units."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.options import ReadOptions
from ident.logs.parse.cell_columns import cell_groups, cells_of_pack
from ident.logs.parse.choice import Reading, best_counters, chosen_probe, is_live, likeliest, only_one, sum_of_cells
from ident.logs.parse.dates import Dates, dates_of_columns, dates_of_text
from ident.logs.parse.headings import Heading, find_column, parse_headings, squash
from ident.logs.parse.numbers import proven_mark, to_numbers
from ident.logs.parse.roles import missing_column, rows_of_battery, select_columns
from ident.logs.parse.temperature import checked_temperature
from ident.logs.parse.timebase import Column, Timebase, read_time
from ident.logs.parse.units import QUANTITY_OF, Unit, find_unit, fold
from ident.logs.parse.unlabelled import current_unit, voltage_unit
from ident.logs.parse.vocabulary import BATTERY_KEYS, CHARGING, DISCHARGING
from ident.logs.recording import MOTOR_CURRENT, Mask, Recording
from ident.logs.table import Cells, Table

Extra = Mapping[str, Literal["current", "temperature", "plain"]]
_HOTTEST_MOTOR_C = 300  # A further temperature may be a motor's, which runs hotter than a battery.


class Interpreted(NamedTuple):
    """A recording, which column gave each role, and the roles whose unit the file or the user gave.

    `dropped` describes the rows of the file that could not be loaded. `counters` quotes each counter and its range.
    """

    recording: Recording
    time: Timebase
    names: dict[str, str]
    with_unit: frozenset[str]
    dropped: tuple[str, ...]
    counters: str
    dates: Dates


def interpret(
    table: Table, options: ReadOptions, extra: Extra, needed: Sequence[str], notices: list[str]
) -> Interpreted:
    """Find, load and convert the columns. The roles in `needed` must be there."""
    headings = _headings(table)
    candidates, battery = select_columns(table, headings, options, notices)
    step_s = options.step_s or (None if candidates["time"] else table.step_s)
    groups = cell_groups(headings)
    for role in needed:
        if not candidates[role] and not (role == "time" and step_s) and not (role == "voltage" and groups):
            table.load([0], [])  # Rows that have outgrown their header are refused here, which says more.
            raise missing_column(table, role)
    asked = {name: index for name in extra if (index := find_column(table.names, name)) is not None}
    keys = [i for i, name in enumerate(table.names) if squash(table.meanings.get(i, name)) in BATTERY_KEYS]
    wanted = sorted({*asked.values(), *keys, *(index for each in (*candidates.values(), *groups) for index in each)})
    dropped: list[str] = []
    cells = dict(zip(wanted, table.load(wanted, dropped), strict=True))
    notices.extend(f"Dropped {rows}." for rows in dropped)
    source_row = np.arange(len(cells[wanted[0]])) + table.first_row
    if not len(source_row):
        raise LogError("has no rows of data. Check that the export finished.")
    if (own := rows_of_battery({table.names[key]: cells[key] for key in keys}, options.battery, notices)) is not None:
        cells, source_row = {index: column[own] for index, column in cells.items()}, source_row[own]
    elif options.battery is not None and battery is None and table.battery is None:
        raise LogError(f"holds one battery only, so '{options.battery}' cannot be chosen. Leave that option out.")
    decimal = options.decimal or table.decimal or proven_mark(cells.values())

    def read(index: int, quantity: str | None, key: str) -> Reading:
        stated = options.units.get(key) or options.units.get(headings[index].name)
        unit = find_unit(stated, quantity) if stated else headings[index].unit
        if unit and quantity and unit.quantity != quantity:
            raise LogError(
                f"'{headings[index].name}' is in {unit.symbol}, which is no unit of {quantity}. "
                f"Name another column, or state its unit with {option('units', 'UNIT', key)}."
            )
        values, unit = to_numbers(cells[index], decimal, unit)
        return Reading(headings[index], unit.to_base(values) if unit and quantity else values, unit)

    def readings(role: str) -> list[Reading]:
        return [read(index, QUANTITY_OF.get(role, "current"), role) for index in candidates[role]]

    counters = best_counters(readings("counter"))
    current = only_one("current", readings("current"), options, notices)
    assert current
    slots = {group[0]: [to_numbers(cells[i], decimal or ".")[0] for i in group] for group in groups}
    voltages = readings("voltage")
    if "voltage" not in options.columns:
        named = [([headings[i] for i in group], slots[group[0]]) for group in groups]
        voltages = sum_of_cells(voltages, named, notices) or likeliest(voltages, current.values, notices)
    voltage = only_one("voltage", voltages, options, notices)
    if voltage is None and "voltage" in needed:
        raise missing_column(table, "voltage")
    clocks = [Column(headings[i], cells[i]) for i in candidates["time"]]
    if step_s:
        time = _ticks(np.isfinite(current.values) | np.isfinite((voltage or current).values), step_s, options, notices)
    else:
        time = read_time(clocks, decimal, options, notices)
    if voltage and "voltage" in needed:
        current, voltage = _with_units(current, voltage, counters, time, table, notices)
    chosen: dict[str, Reading | None] = {"current": current, "voltage": voltage}
    chosen |= {role: chosen_probe(role, readings(role), notices) for role in ("temperature", "ambient")}
    links = (Reading(headings[i], to_numbers(cells[i], decimal or ".")[0], None) for i in candidates["link"])
    chosen["link"] = next((each for each in links if (each.values == 0).any()), None)
    more = {name: read(i, None if extra[name] == "plain" else extra[name], name) for name, i in asked.items()}
    for name, reading in more.items():
        if extra[name] == "temperature":
            checked = checked_temperature(
                reading.values, reading.unit, reading.heading.name, name, notices, _HOTTEST_MOTOR_C
            )
            more[name] = reading._replace(values=np.full(len(source_row), np.nan) if checked is None else checked)
    if len(motors := readings("motor")) == 1 and is_live(motors[0].values):
        more.setdefault(MOTOR_CURRENT, motors[0])
    found = {role: reading for role, reading in chosen.items() if reading}
    values = {role: reading.values for role, reading in found.items()}
    voltage_v = values["voltage"] if "voltage" in values else np.full(len(source_row), np.nan)
    recording = Recording(
        time.seconds,
        values["current"],
        voltage_v,
        source_row,
        values.get("temperature"),
        values.get("ambient"),
        _direction([cells[index] for index in candidates["mode"]]),
        {kind: reading.values for kind, reading in counters.items()},
        {name: reading.values for name, reading in more.items()},
        table.row_word,
        cells_of_pack(slots.values(), voltage_v),
        values.get("link"),
    )
    if counters:
        found["counter"] = next(iter(counters.values()))
    names = {"time": time.name} | {role: reading.heading.name for role, reading in found.items()}
    with_unit = {role for role, reading in found.items() if reading.unit} | ({"time"} if time.unit_known else set())
    held = " and ".join(map(_quoted, counters.values()))
    dates = dates_of_columns(clocks, time, options.date_order) or dates_of_text(table.began, options.date_order)
    return Interpreted(recording, time, names, frozenset(with_unit), (*table.dropped, *dropped), held, dates)


def _headings(table: Table) -> list[Heading]:
    """Each column as its device means it, under the file's own name for it."""
    plain = [table.meanings.get(index, name) for index, name in enumerate(table.names)]
    headings = []
    for number, (heading, name) in enumerate(zip(parse_headings(plain), table.names, strict=True), 1):
        if heading.role in ("time", "counter") and not heading.unit and heading.role in table.usual_units:
            heading = heading._replace(unit=find_unit(table.usual_units[heading.role]))
        headings.append(heading._replace(name=name or f"column {number}"))
    return headings


def _ticks(is_data: Mask, step_s: float, options: ReadOptions, notices: list[str]) -> Timebase:
    """A time for rows that have none."""
    if not options.step_s:
        notices.append(
            f"The rows have no time. Took them to be {step_s:g} s apart; if not, use {option('step_s', 'SECONDS')}."
        )
    seconds = np.where(is_data, (np.cumsum(is_data) - 1) * step_s, np.nan)
    return Timebase(f"a row every {step_s:g} s", seconds, 0.0, True, False)


def _with_units(
    current: Reading,
    voltage: Reading,
    counters: Mapping[str, Reading],
    time: Timebase,
    table: Table,
    notices: list[str],
) -> tuple[Reading, Reading]:
    """The current and the voltage in A and V, saying which other unit was assumed."""

    def converted(reading: Reading, unit: Unit, role: str) -> Reading:
        if unit.scale == 1:
            return reading
        why = f", as {table.device} writes it" if table.usual_units.get(role) == unit.symbol else ""
        notices.append(
            f"'{reading.heading.name}' has no unit. Read it in {unit.symbol}{why}; if that is wrong, use "
            f"{option('units', 'UNIT', role)}."
        )
        return Reading(reading.heading, unit.to_base(reading.values), unit)

    assumed = None
    if not voltage.unit:
        assumed = voltage_unit(voltage.values, voltage.heading.name, table.usual_units.get("voltage"))
        voltage = converted(voltage, assumed, "voltage")
    if not current.unit:
        # A counter without a unit may share the current's error, and so confirms nothing.
        counted_ah = sum(np.nansum(np.abs(np.diff(each.values))) for each in counters.values() if each.unit)
        integral = np.nansum(np.abs(current.values[1:]) * np.diff(time.seconds).clip(0)) / 3600
        by_counter = counted_ah / integral if time.unit_known and integral else np.nan
        unit = current_unit(current.values, current.heading.name, table.usual_units.get("current"), assumed, by_counter)
        current = converted(current, unit, "current")
    return current, voltage


def _quoted(counter: Reading) -> str:
    """A counter's heading and its range, as the file has them."""
    scale, symbol = (counter.unit.scale, f" {counter.unit.symbol}") if counter.unit else (1, "")
    low, high = np.nanmin(counter.values) / scale, np.nanmax(counter.values) / scale
    return f"'{counter.heading.name}' ({low:.5g} to {high:.5g}{symbol})"


def _direction(columns: Sequence[Cells]) -> Floats | None:
    """1 where a mode column says discharge and -1 where it says charge, if one says both."""
    for cells in columns:
        if cells.dtype.kind == "O":
            texts = [cell if isinstance(cell, str) else "" for cell in cells.tolist()]
            words = {text: fold(text).strip() for text in set(texts)}
            signs = {
                text: 1.0 if re.search(DISCHARGING, word) else -1.0 if re.search(CHARGING, word) else 0.0
                for text, word in words.items()
            }
            if {1.0, -1.0} <= set(signs.values()):
                return np.array([signs[text] for text in texts])
    return None
