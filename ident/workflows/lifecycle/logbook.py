"""A pack's flights and tests as a table."""

from pathlib import Path

import pandas as pd

from ident.errors import IdentError
from ident.store.flights import flights_of
from ident.store.logbook import Logbook
from ident.store.store import Store

_TYPES = {
    "flown": "datetime64[s]",
    "log": "str",
    "kind": "str",
    "aircraft": "str",
    "cycle": "Int64",
    **dict.fromkeys(("ambient_c", "minutes", "drawn_ah", "lowest_cell_v", "cell_spread_v"), "float"),
    **dict.fromkeys(("resistance", "predicted_rmse_v"), "float"),
    "remark": "str",
    "sha256": "str",
}


def logbook(pack: str, *, store: str | Path = "fits") -> pd.DataFrame:
    """List a pack's flights and tests, in the order flown. Readings are as the aircraft or the bench logged them.

    Args:
        pack: The pack's name.
        store: The folder that holds it.

    Returns:
        A row for each log. `flown` is when it began, `log` its name and `sha256` its hash. `kind`, `aircraft`, `cycle`
        and `ambient_c` are as stated or counted. `minutes` is the time under load, `drawn_ah` the charge, and
        `lowest_cell_v` the lowest voltage over the number of cells. `cell_spread_v` is the gap from the highest cell
        to the lowest that a twentieth of the readings under load exceed. `resistance` is a multiple of that of the
        batch's median pack at the same temperature. `predicted_rmse_v` is the error in V of the set that had not yet
        learned the log. `remark` says why a log does not count, or what it showed. What is unknown is missing.

    Raises:
        StoreError: The pack is unknown, or its ledger or the logbook is damaged.
        IdentError: The name is a motor's or a load's.
    """
    ledger = Store(store).ledger(pack)
    if ledger.publication().capacity_ah is None:
        raise IdentError(f"'{pack}' is a motor or a load, whose logs are its packs'. Name a pack.")
    rows = [
        (
            *(each.when, own.name, own.kind, own.aircraft or "", each.cycle, own.ambient_c),
            *(each.minutes, each.drawn_ah, each.lowest_cell_v, own.cell_spread_v, own.resistance),
            *(each.predicted_rmse_v, each.remark, own.sha256),
        )
        for each in flights_of(Logbook(Path(store)).read(), [ledger])[pack]
        for own in [each.record]
    ]
    return pd.DataFrame(rows, columns=list(_TYPES)).astype(_TYPES)
