"""Counting a pack's recharges from its logs. It goes by when they were flown, and not by when they came in."""

from collections.abc import Sequence
from datetime import datetime
from itertools import accumulate
from typing import NamedTuple

from ident.logs.parse.dates import settled
from ident.store.records import Record


class Place(NamedTuple):
    """A log's cycle, and its age, which also puts logs of one cycle in their order."""

    cycle: int
    age: float


def in_flown_order(records: Sequence[Record]) -> list[Record]:
    """`records` are in their order of arrival. One without a date follows all that arrived before it."""
    dated = [each for each in records if each.flown]
    when = dict(zip((each.sha256 for each in dated), settled([each.flown for each in dated]) or (), strict=True))
    latest = accumulate((when.get(each.sha256, datetime.min) for each in records), max)
    keys = {
        each.sha256: (when[each.sha256], 0, each.sha256) if each.flown else (so_far, number, "")
        for number, (each, so_far) in enumerate(zip(records, latest, strict=True), start=1)
    }
    return sorted(records, key=lambda each: keys[each.sha256])


def places_of(records: Sequence[Record], began: int | None = None) -> dict[str, Place]:
    """By hash, in the order flown. `began` is the cycle of a set that came before all of these logs."""
    places, last = {}, dict[str, tuple[Record | None, Place]]()
    for record in in_flown_order(records):
        before, so_far = last.get(record.pack, (None, Place(began or 0, began or 0)))
        cycle = record.cycle if record.counted is None else record.counted
        if cycle is None:
            recharges = began is not None if before is None else _recharged(before, record)
            cycle = max(so_far.cycle + recharges, record.least_cycle)
            place = Place(cycle, max(cycle, so_far.age + recharges))
        else:
            place = Place(cycle, cycle if record.age is None else record.age)
        places[record.sha256], last[record.pack] = place, (record, max(place, so_far))
    return places


def _recharged(before: Record, record: Record) -> bool:
    """A second flight on one charge starts near where the first ended, however far the voltage has recovered."""
    return before.kind == "charge" or record.first_v > (before.first_v + before.last_v) / 2
