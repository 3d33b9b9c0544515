"""A profile whose load is a power."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ident.errors import LogError, suggest
from ident.logs.formats.registry import open_table
from ident.logs.log import Floats, Log
from ident.logs.options import ReadOptions
from ident.logs.parse.headings import find_column, parse_headings
from ident.logs.parse.vocabulary import POWER
from ident.logs.read import Source, read_profile

_WATTS = {"w": 1.0, "watt": 1.0, "watts": 1.0, "kw": 1e3}
_OTHER_UNITS = ("mw", "hp", "dbm", "wh", "kwh", "a", "ma", "v", "pct", "percent")  # MW might be meant as mW.


def read_load(
    source: Source, options: ReadOptions | None, power_column: str | None, nominal_v: float
) -> tuple[Log, Floats | None]:
    """A profile, and its power in W if that is its load: if `power_column` names it, or else if there is no current.

    The power is read in a current's place, as the current that it draws at `nominal_v`, and so gets the same checks.
    """
    options, no_current = options or ReadOptions(), None
    if power_column is None:
        try:
            return read_profile(source, options), None
        except LogError as error:
            no_current = error
    where = source if isinstance(source, str | Path) else "The table"
    try:
        name = _power_heading(source, options, power_column)
    except LogError as error:
        raise no_current or LogError(f"{where}: {error}") from None
    watts = _unit_w(where, name)
    stated = {"columns": {"current": name}, "units": {"current": f"{(watts or 1) / nominal_v:.17e} A".replace("+", "")}}
    try:
        log = read_profile(source, options.model_copy(update={k: getattr(options, k) | v for k, v in stated.items()}))
    except LogError as error:
        raise LogError(f"{error} (Here the power '{name}' stands for the current.)") from error
    if watts is None:
        log = replace(log, notices=(*log.notices, f"'{name}' has no unit, so it is read in W. For kW, add '(kW)'."))
    return log, np.round(log.current_a * nominal_v, 9)


def _power_heading(source: Source, options: ReadOptions, typed: str | None) -> str:
    if isinstance(source, Log):
        raise LogError("is a Log, which holds no power. Give a file or a data frame.")
    names = open_table(source, options).names
    if typed is None:
        found = [name for name in names if re.fullmatch(POWER, name.strip())]
        if len(found) != 1 or "current" in options.columns or any(h.role == "current" for h in parse_headings(names)):
            raise LogError("has no power in place of a current.")
        return found[0]
    if (index := find_column(names, typed)) is None:
        raise LogError(f"has no column '{typed}' for the power. {suggest(typed, filter(None, names))}")
    return names[index] or typed


def _unit_w(where: object, name: str) -> float | None:
    """The unit that ends a heading, in W."""
    unit = (re.findall(r"[^\W\d_]+", re.sub("(?i)power", " ", name)) or [""])[-1]
    if unit == "mW":
        return 1e-3
    if unit.lower() in _OTHER_UNITS or "%" in name:
        raise LogError(f"{where}: '{name}' is not in W, kW or mW. Convert it, and put the unit in its heading.")
    return _WATTS.get(unit.lower())
