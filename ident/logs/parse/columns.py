"""From a table to a recording: each role's column, as numbers in our units."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import listed, option
from ident.logs.options import ReadOptions
from ident.logs.parse.cell_columns import cell_groups, cells_of_pack
from ident.logs.parse.headings import UNSURE, Heading, find_column, parse_headings, squash
from ident.logs.parse.numbers import proven_mark, to_numbers
from ident.logs.parse.roles import missing_column, rows_of_battery, select_columns
from ident.logs.parse.temperature import checked_temperature
from ident.logs.parse.timebase import Column, Timebase, read_time
from ident.logs.parse.units import QUANTITY_OF, Unit, find_unit, fold
from ident.logs.parse.vocabulary import BATTERY_KEYS, CHARGING, DISCHARGING
from ident.logs.recording import MOTOR_CURRENT, Recording
from ident.logs.table import Cells, Table

Extra = Mapping[str, Literal["current", "temperature", "plain"]]
_HOTTEST_MOTOR_C = 300  # A further temperature may be a motor's, which runs hotter than a battery.
_COPY_TOLERANCE = 1e-3  # Absolute and relative; columns that agree so well are copies, and no rivals.


class Interpreted(NamedTuple):
    """A recording, which column gave each role, and the roles whose unit the file or the user gave.

    `dropped` describes the rows of the file that could not be loaded.
    """

    recording: Recording
    time: Timebase
    names: dict[str, str]
    with_unit: frozenset[str]
    dropped: tuple[str, ...]


class _Reading(NamedTuple):
    heading: Heading
    values: Floats
    unit: Unit | None


def interpret(
    table: Table, options: ReadOptions, extra: Extra, needed: Sequence[str], notices: list[str]
) -> Interpreted:
    """Find, load and convert the columns. The roles in `needed` must be there."""
    headings = [
        heading._replace(name=heading.name or f"column {number}")
        for number, heading in enumerate(parse_headings(table.names), 1)
    ]
    candidates, battery = select_columns(table, headings, options, notices)
    for role in needed:
        if not candidates[role]:
            raise missing_column(table, role)
    asked = {name: index for name in extra if (index := find_column(table.names, name)) is not None}
    keys = [index for index, name in enumerate(table.names) if squash(name) in BATTERY_KEYS]
    groups = cell_groups(headings)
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

    def read(index: int, quantity: str | None, key: str) -> _Reading:
        stated = options.units.get(key) or options.units.get(headings[index].name)
        unit = find_unit(stated, quantity) if stated else headings[index].unit
        if unit and quantity and unit.quantity != quantity:
            raise LogError(
                f"'{headings[index].name}' is in {unit.symbol}, which is no unit of {quantity}. "
                f"Name another column, or state its unit with {option('units', 'UNIT', key)}."
            )
        values, unit = to_numbers(cells[index], decimal, unit)
        return _Reading(headings[index], unit.to_base(values) if unit and quantity else values, unit)

    def readings(role: str) -> list[_Reading]:
        return [read(index, QUANTITY_OF.get(role, "current"), role) for index in candidates[role]]

    time = read_time([Column(headings[i], cells[i]) for i in candidates["time"]], decimal, options, notices)
    chosen = {role: _only_one(role, readings(role), options, notices) for role in ("current", "voltage")}
    chosen |= {role: _first_probe(role, readings(role), notices) for role in ("temperature", "ambient")}
    counters = _counters(readings("counter"))
    more = {name: read(i, None if extra[name] == "plain" else extra[name], name) for name, i in asked.items()}
    for name, reading in more.items():
        if extra[name] == "temperature":
            checked = checked_temperature(
                reading.values, reading.unit, reading.heading.name, name, notices, _HOTTEST_MOTOR_C
            )
            more[name] = reading._replace(values=np.full(len(source_row), np.nan) if checked is None else checked)
    if len(motors := readings("motor")) == 1 and _is_live(motors[0].values):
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
        cells_of_pack(([to_numbers(cells[i], decimal or ".")[0] for i in group] for group in groups), voltage_v),
    )
    if counters:
        found["counter"] = next(iter(counters.values()))
    names = {"time": time.name} | {role: reading.heading.name for role, reading in found.items()}
    with_unit = {role for role, reading in found.items() if reading.unit} | ({"time"} if time.unit_known else set())
    return Interpreted(recording, time, names, frozenset(with_unit), (*table.dropped, *dropped))


def _is_live(values: Floats) -> bool:
    """A slot with no sensor is empty, or 0 throughout."""
    return bool((values > 0).any() or (values < 0).any())


def _only_one(role: str, readings: list[_Reading], options: ReadOptions, notices: list[str]) -> _Reading | None:
    if not readings:
        return None
    best, *others = [each for each in readings if _is_live(each.values)] or readings[:1]
    rivals = [
        each.heading.name
        for each in others
        if each.heading.rank == best.heading.rank
        and not np.allclose(each.values, best.values, _COPY_TOLERANCE, _COPY_TOLERANCE, True)
    ]
    if best.heading.meanings & {"charge", "discharge"}:
        rivals += [each.heading.name for each in others if each.heading.meanings & {"charge", "discharge"}]
    if rivals:
        raise LogError(
            f"{listed(dict.fromkeys([best.heading.name, *rivals]))} could each be the battery's {role}. "
            f"Name or number the right one with {option('columns', 'NAME', role)}."
        )
    if role not in options.columns and (best.heading.rank >= UNSURE or best is not readings[0]):
        notices.append(
            f"Took '{best.heading.name}' for the battery's {role}. If it is not, use {option('columns', 'NAME', role)}."
        )
    return best


def _first_probe(role: str, readings: list[_Reading], notices: list[str]) -> _Reading | None:
    live = [each for each in readings if _is_live(each.values) or (role == "ambient" and each.unit)]
    for position, reading in enumerate(live):
        name, rank = reading.heading.name, reading.heading.rank
        if (values := checked_temperature(reading.values, reading.unit, name, role, notices)) is None:
            continue
        if rivals := [each.heading.name for each in live[position + 1 :] if each.heading.rank == rank]:
            notices.append(
                f"Took the {role} from '{name}', not {listed(rivals)}. "
                f"Choose another with {option('columns', 'NAME', role)}."
            )
        return reading._replace(values=values)
    return None


def _counters(readings: list[_Reading]) -> dict[str, _Reading]:
    """A counter for each direction if the file has both, or else the best single one."""
    by_kind: dict[str, _Reading] = {}
    for reading in readings:
        directions = reading.heading.meanings & {"charge", "discharge"}
        if np.isfinite(reading.values).any():
            by_kind.setdefault(min(directions) if len(directions) == 1 else "net", reading)
    moving = {kind: each for kind, each in by_kind.items() if np.nanmax(each.values) > np.nanmin(each.values)}
    if by_kind.keys() >= {"charge", "discharge"} and moving.keys() - {"net"}:
        return {kind: by_kind[kind] for kind in ("discharge", "charge")}
    return next(({"net": moving[kind]} for kind in ("net", "discharge", "charge") if kind in moving), {})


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
