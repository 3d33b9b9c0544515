"""Each pack's flights and tests as a person reads them in a logbook."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from ident.logs.log import Log
from ident.logs.parse.dates import settled
from ident.store.counting import in_flown_order, places_of
from ident.store.ledger import Ledger
from ident.store.logbook import Logbook
from ident.store.records import Record

_LOADED_SHARE = 0.1  # Of the current at which most charge was drawn. Less is idling.


@dataclass(frozen=True, eq=False)
class Flown:
    """One log, as its aircraft read it. One that no longer `counts` has no cycle."""

    record: Record
    log: Log
    cells: int
    when: datetime | None
    cycle: int | None
    rolled_back: bool

    @property
    def counts(self) -> bool:
        return not (self.record.withdrawn or self.rolled_back)

    @cached_property
    def loaded(self) -> np.ndarray:
        """Which rows are under load."""
        charge = np.maximum(self.log.current_a, 0) * self.log.step_s + 1e-12
        return np.asarray(self.log.current_a > _LOADED_SHARE * np.average(self.log.current_a, weights=charge))

    @property
    def minutes(self) -> float:
        return float(self.log.step_s[self.loaded].sum() / 60)

    @property
    def drawn_ah(self) -> float:
        return float(self.log.drawn_ah.max())

    @property
    def lowest_cell_v(self) -> float:
        return float(np.fmin.reduce(self.log.voltage_v) / self.cells)

    @property
    def predicted_rmse_v(self) -> float | None:
        return self.record.foreseen.rmse_v if self.record.foreseen else None

    @property
    def remark(self) -> str:
        """Why it does not count, or else what it showed."""
        record = self.record
        if record.withdrawn:
            return f"withdrawn: {record.amendments[-1].reason}" if record.amendments else "withdrawn"
        if self.rolled_back:
            return "rolled back"
        if record.set_aside:
            return f"set aside: {record.set_aside[0].code}"
        shown = dict.fromkeys(each.code for each in (*record.findings, *record.forced))
        return ", ".join([*shown, *([f"fell after {record.fall.drawn_ah:.2f} Ah"] if record.fall else ())])


def flights_of(logbook: Logbook, ledgers: Collection[Ledger]) -> dict[str, list[Flown]]:
    """For these packs, in the order flown. A log that several fits have used is shown as the last one took it."""
    taken_back = {each.pack: each.taken_back for each in ledgers}
    latest = {each.sha256: each for each in sorted(logbook.records.values(), key=lambda each: _entry(logbook, each))}
    dated = [each for each in latest.values() if each.flown]
    when = dict(zip((each.sha256 for each in dated), settled([each.flown for each in dated]) or (), strict=True))

    cycles: dict[tuple[str, str], int] = {}
    for key, batch in logbook.batches.items():
        kept = [e for e in logbook.of_batch(key) if not (e.withdrawn or e.sha256 in taken_back.get(e.pack, ()))]
        began = batch.prior.cycle if batch.prior and any(each.pack == batch.prior.pack for each in kept) else None
        cycles |= {(key, sha256): place.cycle for sha256, place in places_of(kept, began).items()}

    found: dict[str, list[Flown]] = {pack: [] for pack in taken_back}
    for each in in_flown_order([each for each in logbook.records.values() if each is latest[each.sha256]]):
        if each.pack in found:
            cells, is_back = logbook.batches[each.batch].battery.cells_in_series, each.sha256 in taken_back[each.pack]
            place = when.get(each.sha256), cycles.get((each.batch, each.sha256))
            found[each.pack].append(Flown(each, logbook.log_of(each), cells, *place, is_back))
    return found


def _entry(logbook: Logbook, record: Record) -> str:
    return logbook.entry_of[record.batch, record.sha256]
