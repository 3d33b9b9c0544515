"""Counting recharges, and correcting the count."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from ident.errors import IdentError
from ident.store.ledger import Correction, Entry, Ledger, Recharge
from ident.store.store import Store
from ident.store.writing import now

MAX_CYCLES = 1_000_000  # No pack lasts so long, so a larger count is a mistake.


def cycle(
    packs: str | Iterable[str],
    *,
    count: int | None = None,
    set_to: int | None = None,
    undo: bool = False,
    note: str = "",
    store: str | Path = "fits",
) -> dict[str, int]:
    """Record recharges, or correct their count.

    A correction adds to the ledger too, and deletes nothing. If any pack is refused, none is changed.

    Args:
        packs: A pack's name, or several.
        count: The recharges to add to each pack. By default it is 1.
        set_to: The true total of recharges, to correct a mistake.
        undo: Whether to take back the last recharge entry, to correct a mistake.
        note: A remark for the ledger to keep.
        store: The folder that holds the packs.

    Returns:
        Each pack's new cycle, by its name.

    Raises:
        StoreError: A pack is unknown, its ledger is damaged, or the store cannot be written.
        IdentError: More than one of `count`, `set_to` and `undo` is given, a number is out of range, a name is a
            motor's, there is nothing to undo, or the count would fall below the current set's cycle.
    """
    if (count is not None) + (set_to is not None) + undo > 1:
        raise IdentError("Give only one of --count, --set and --undo.")
    for option, number, least in (("--count", count, 1), ("--set", set_to, 0)):
        if number is not None and not (least <= number <= MAX_CYCLES and number == int(number)):
            raise IdentError(
                f"{option} is {number}, but must be a whole number from {least} to {MAX_CYCLES:,}. "
                "To correct a mistake, use --undo or --set."
            )
    decide: Callable[[Ledger], Entry | None]
    if undo:
        decide = partial(_undo, note)
    elif set_to is not None:
        decide = partial(_correct, note, int(set_to), None)
    else:
        decide = partial(_recharge, note, int(count or 1))
    opened, names = Store(store), [packs] if isinstance(packs, str) else list(packs)
    if len(names) > 1 and names[-1].isdecimal() and not opened.entries(names[-1]):
        raise IdentError(f"There is no pack '{names[-1]}' in {store}. For that many recharges: --count {names[-1]}.")
    ledgers = opened.record(names, decide)
    return {ledger.pack: ledger.cycle for ledger in ledgers}


def _recharge(note: str, count: int, ledger: Ledger) -> Entry:
    _refuse_motor(ledger)
    return Recharge(time=now(), count=count, cycle=ledger.cycle + count, note=note)


def _undo(note: str, ledger: Ledger) -> Entry | None:
    undone = {entry.undoes for entry in ledger.entries if isinstance(entry, Correction)}
    for number, entry in reversed(list(enumerate(ledger.entries, 1))):
        if isinstance(entry, Correction) and entry.undoes is None:
            break  # A stated total already accounts for all before it.
        if isinstance(entry, Recharge) and number not in undone:
            return _correct(note, ledger.cycle - entry.count, number, ledger)
    raise IdentError(f"'{ledger.pack}' has no recharge to undo. State its true count with --set.")


def _correct(note: str, total: int, undoes: int | None, ledger: Ledger) -> Entry | None:
    _refuse_motor(ledger)
    current = ledger.publication()
    if total < current.cycle:
        # The set would seem to come from the future, and its refit would fall due late.
        earlier = [each.version for each in ledger.lineage() if each.cycle <= total]
        remedy = (
            f"Roll back to version {earlier[-1]}, correct the count, and refit."
            if earlier
            else "Fit it again with the right cycle in the campaign, and then correct the count."
        )
        raise IdentError(
            f"'{ledger.pack}' cannot go back to cycle {total}: its current set, version {current.version}, "
            f"was fitted at cycle {current.cycle}. {remedy}"
        )
    return None if total == ledger.cycle else Correction(time=now(), cycle=total, undoes=undoes, note=note)


def _refuse_motor(ledger: Ledger) -> None:
    if ledger.publication().capacity_ah is None:
        raise IdentError(f"'{ledger.pack}' is a motor or a load, which has no recharges to count. Name a pack.")
