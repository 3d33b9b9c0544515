"""The columns that hold the voltages of a pack's cells."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ident.logs.log import Floats
from ident.logs.parse.headings import Heading
from ident.logs.recording import typical

CELL_RANGE_V = (0.5, 5.0)  # A slot that stays below is empty, and one above holds more than a cell.
_MOST_CELLS = 200
_MOST_MISMATCH = 0.05  # Of the pack's voltage, which has leads and a calibration of its own.
_EVEN_V = 0.0015  # Cells that always agree so well are the pack's voltage, divided and rounded.
_LAST_NUMBER = re.compile(r"(\d{1,3})(?=\D*$)")
_BARE_CELL = re.compile(r"(?i)(?:c|cel|tap|s|z)[ _]?\d+(?:\W*m?v\W*)?")


def cell_groups(headings: Sequence[Heading]) -> list[list[int]]:
    """Runs of columns whose headings differ by a number alone, as `Cell 1` and `Cell 2` do, each in order."""
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    for index, heading in enumerate(headings):
        may_be_cell = heading.meanings == {"cell"} or heading.meanings == {"cell", "battery"}
        is_voltage = heading.role == "voltage" or (
            heading.role is None and (may_be_cell or _BARE_CELL.fullmatch(heading.name))
        )
        if is_voltage and (number := _LAST_NUMBER.search(heading.name)):
            groups[_LAST_NUMBER.sub("#", heading.name).lower()].setdefault(int(number[1]), index)
    return [[group[number] for number in sorted(group)] for group in groups.values() if len(group) <= _MOST_CELLS]


def as_cells(slots: Sequence[Floats]) -> Floats | None:
    """Rows by cells in V, from slots in V, cV or mV that each hold a cell or a tap; None if they hold neither."""
    highs = np.nan_to_num([typical(slot, 0.9) for slot in slots])
    for per_volt in (1, 100, 1000):
        used = np.flatnonzero(highs > CELL_RANGE_V[0] * per_volt)
        for cumulative in (False, True) if len(used) else ():
            levels_v = (np.diff(highs[used], prepend=0) if cumulative else highs[used]) / per_volt
            if CELL_RANGE_V[0] < levels_v.min() and levels_v.max() < CELL_RANGE_V[1]:
                cells_v = np.column_stack([slots[slot] for slot in used.tolist()]) / per_volt
                cells_v[cells_v <= 0] = np.nan
                return np.diff(cells_v, axis=1, prepend=0) if cumulative else cells_v
    return None


def cells_of_pack(groups: Iterable[Sequence[Floats]], pack_v: Floats) -> Floats | None:
    """The cells of the group that adds up to the pack's voltage, if they were measured one by one."""
    found = []
    for cells_v in map(as_cells, groups):
        if cells_v is not None:
            mismatch = typical(np.abs(cells_v.sum(axis=1) / pack_v - 1))
            if mismatch < min(_MOST_MISMATCH, 0.5 / cells_v.shape[1]):  # Half a cell tells that one is missing.
                found.append((mismatch, cells_v))
    if not found:
        return None
    cells_v = min(found, key=lambda pair: pair[0])[1]
    spread_v = np.ptp(cells_v, axis=1) if cells_v.shape[1] > 1 else np.abs(cells_v[:, 0] - pack_v)
    return cells_v if np.nanmax(spread_v) > _EVEN_V else None
