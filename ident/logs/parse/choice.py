"""Choosing by their values among the columns that claim one role."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import listed, option
from ident.logs.options import ReadOptions
from ident.logs.parse.cell_columns import as_cells
from ident.logs.parse.headings import UNSURE, Heading, squash
from ident.logs.parse.temperature import HOTTEST_BATTERY_C, checked_temperature
from ident.logs.parse.units import Unit, base_unit
from ident.logs.recording import SAMPLE_ROWS, typical

_COPY_TOLERANCE = 1e-3  # Absolute and relative; columns that agree so well are copies, and no rivals.
_PART_SHARE = 0.8  # A voltage under this share of another is a cell's, a tap's or a receiver's.
_LEAST_EXPLAINED = 0.5  # Of a pack's variance in voltage; the current and the charge explain more.
_REGULATED_SHARE = 0.03  # A regulator holds its voltage this well, and a pack in flight does not.
_RECEIVER_MOST_A = 3  # A larger current is a motor's.


class Reading(NamedTuple):
    """A column in the base unit of its quantity, and the unit that it was written in, if that is known."""

    heading: Heading
    values: Floats
    unit: Unit | None


def likeliest(voltages: list[Reading], current: Floats, notices: list[str]) -> list[Reading]:
    """Of voltages with an equal claim, the one that follows the current and is well above any other that does."""
    live = [each for each in voltages if is_live(each.values)]
    rivals = [each for each in live if each.heading.rank == live[0].heading.rank]
    if live and "rxbt" in squash(live[0].heading.name).replace("batt", "bt") and _is_regulated(live[0].values, current):
        raise LogError(
            f"'{live[0].heading.name}' does not follow the current, so it is the receiver's supply and not the pack. "
            f"Name the pack's voltage with {option('columns', 'NAME', 'voltage')}."
        )
    if len(rivals) < 2 or len({each.unit is None for each in rivals}) > 1:
        return voltages
    following = [each for each in rivals if _explained(each.values, current) > _LEAST_EXPLAINED]
    highest_v = max((typical(each.values) for each in following), default=0)
    if len(top := [each for each in following if typical(each.values) > _PART_SHARE * highest_v]) != 1:
        return voltages
    notices.append(
        f"Took '{top[0].heading.name}' for the battery's voltage, as the highest that follows the current. "
        f"If it is not, use {option('columns', 'NAME', 'voltage')}."
    )
    return [top[0]._replace(heading=top[0].heading._replace(rank=0))]


def _is_regulated(voltage: Floats, current: Floats) -> bool:
    low_v, high_v = (typical(voltage[voltage > 0], share) for share in (0.05, 0.95))
    drew_load = typical(np.abs(current), 0.95) > _RECEIVER_MOST_A
    return bool(
        drew_load and high_v - low_v < _REGULATED_SHARE * high_v and _explained(voltage, current) < _LEAST_EXPLAINED
    )


def _explained(voltage: Floats, current: Floats) -> float:
    drawn = np.nancumsum(current)
    rows = np.flatnonzero((voltage > 0) & np.isfinite(current))[:: len(voltage) // SAMPLE_ROWS | 1]
    terms = np.column_stack([np.ones(len(rows)), current[rows], drawn[rows]])
    if len(rows) <= terms.shape[1] or not np.ptp(voltage[rows]):
        return 0.0
    return float(1 - np.var(voltage[rows] - terms @ np.linalg.lstsq(terms, voltage[rows])[0]) / np.var(voltage[rows]))


def sum_of_cells(
    voltages: list[Reading], groups: Sequence[tuple[list[Heading], list[Floats]]], notices: list[str]
) -> list[Reading]:
    """The pack's voltage, in a file whose only voltages are those of its cells."""
    for headings, slots in groups:
        only_cells = all(each.heading in headings or not is_live(each.values) for each in voltages)
        cells_v = as_cells(slots) if only_cells and "cell" in headings[0].meanings else None
        if cells_v is not None and cells_v.shape[1] > 1:
            name = f"{headings[0].name} + ... + {headings[-1].name}"
            notices.append(
                f"No column has the pack's voltage. Added up {cells_v.shape[1]} cells; if they are not in series, "
                f"name one with {option('columns', 'NAME', 'voltage')}."
            )
            return [Reading(Heading(name, "voltage"), cells_v.sum(axis=1), base_unit("voltage"))]
    return []


def is_live(values: Floats) -> bool:
    """A slot with no sensor is empty, or 0 throughout."""
    return bool((values > 0).any() or (values < 0).any())


def only_one(role: str, readings: list[Reading], options: ReadOptions, notices: list[str]) -> Reading | None:
    """The live column with the best claim. Two that differ and have an equal claim are refused."""
    if not readings:
        return None
    best, *others = [each for each in readings if is_live(each.values)] or readings[:1]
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


def chosen_probe(role: str, readings: list[Reading], notices: list[str]) -> Reading | None:
    """Of the connected probes with the best claim: the pack's hottest, which limits it, or the air's first."""
    live = [each for each in readings if is_live(each.values) or (role == "ambient" and each.unit)]
    if role == "temperature":
        live.sort(key=lambda each: (each.heading.rank, -_warmth_c(each.values)))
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


def _warmth_c(values_c: Floats) -> float:
    """A column that never moves is a limit, a set point or an open input, and comes last."""
    low_c, high_c = typical(values_c, 0.02), typical(values_c, 0.98)
    return high_c if low_c < high_c < HOTTEST_BATTERY_C else -np.inf


def best_counters(readings: list[Reading]) -> dict[str, Reading]:
    """A counter for each direction if the file has both, or else the best single one."""
    by_kind: dict[str, Reading] = {}
    for reading in readings:
        directions = reading.heading.meanings & {"charge", "discharge"}
        if np.isfinite(reading.values).any():
            by_kind.setdefault(min(directions) if len(directions) == 1 else "net", reading)
    moving = {kind: each for kind, each in by_kind.items() if np.nanmax(each.values) > np.nanmin(each.values)}
    if by_kind.keys() >= {"charge", "discharge"} and moving.keys() - {"net"}:
        return {kind: by_kind[kind] for kind in ("discharge", "charge")}
    return next(({"net": moving[kind]} for kind in ("net", "discharge", "charge") if kind in moving), {})
