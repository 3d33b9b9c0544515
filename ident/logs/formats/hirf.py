"""NASA's HIRF ground runs of the Edge 540, whose four packs share one table."""

from collections.abc import Sequence
from dataclasses import replace

from ident.logs.messages import option
from ident.logs.options import ReadOptions
from ident.logs.parse.numbers import to_numbers
from ident.logs.table import Cells, Table, choose

# The voltage named after an upper pack is that of a string of two. This is the pack under it.
_BELOW = {"LLF20": None, "ULA20": None, "LRF40": "LLF20", "URA40": "ULA20"}


def with_hirf_names(table: Table, options: ReadOptions) -> Table:
    """Add one pack's columns under plain names, if the table has this layout."""
    index = {name.strip().upper(): column for column, name in enumerate(table.names)}
    packs = [pack for pack in _BELOW if {f"{pack}V", f"{pack}C"} <= index.keys()]
    if not packs or options.columns.keys() >= {"voltage", "current"}:
        return table
    notices = list(table.notices)
    pack = choose(dict.fromkeys(packs, ""), options.battery, "battery", notices)
    own_voltage = f"{pack[:3]}20V"
    voltage = [own_voltage] if own_voltage in index else [f"{pack}V", f"{_BELOW[pack]}V"]
    sources = {"battery_voltage_v": voltage, "battery_current_a": [f"{pack}C"], "battery_temperature_f": [f"{pack}T"]}
    sources = {name: parts for name, parts in sources.items() if set(parts) <= index.keys()}
    if "battery_temperature_f" in sources and "temperature" not in options.units:
        notices.append(f"Took '{pack}T' to be in °F. If it is not, use {option('units', 'C', 'temperature')}.")
    recipes = [[column] for column in range(len(table.names))]
    recipes += [[index[part] for part in parts] for parts in sources.values()]

    def load(wanted: Sequence[int], dropped: list[str]) -> list[Cells]:
        needed = sorted({part for column in wanted for part in recipes[column]})
        cells = dict(zip(needed, table.load(needed, dropped), strict=True))
        return [_difference([cells[part] for part in recipes[column]], table.decimal) for column in wanted]

    return replace(table, names=(*table.names, *sources), load=load, battery=pack, notices=tuple(notices))


def _difference(parts: list[Cells], decimal: str | None) -> Cells:
    return parts[0] if len(parts) == 1 else to_numbers(parts[0], decimal)[0] - to_numbers(parts[1], decimal)[0]
