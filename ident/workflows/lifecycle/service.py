"""A pack's place in the fleet: its retirement, and the serial number by which its logs find it."""

from collections.abc import Iterable
from pathlib import Path

from ident.errors import IdentError
from ident.store.ledger import Ledger, Retirement, Serial
from ident.store.names import check_serial, serial_key
from ident.store.store import Store
from ident.store.writing import now


def retire(packs: str | Iterable[str], *, reason: str, undo: bool = False, store: str | Path = "fits") -> None:
    """Take packs out of the fleet. Their sets and logs stay, and they are stopped until this is undone.

    Args:
        packs: A pack's or a motor's name, or several.
        reason: Why, for the ledger.
        undo: Whether to put them back in service instead. Their other findings then count again.
        store: The folder that holds them.

    Raises:
        StoreError: A pack is unknown, its ledger is damaged, or the store cannot be written.
        IdentError: The reason is blank, a name is an aircraft's load, or a pack that is to come back is not retired.
    """
    if not reason.strip():
        raise IdentError("A pack leaves the fleet, or comes back, only with a reason. Say why, and who decided.")

    def decide(ledger: Ledger) -> Retirement | None:
        if ledger.is_load:
            raise IdentError(f"'{ledger.pack}' is an aircraft's load. Name a pack.")
        if undo and not ledger.retirement:
            raise IdentError(f"'{ledger.pack}' is not retired, so there is nothing to undo. Check the name.")
        entry = Retirement(time=now(), cycle=ledger.cycle, undone=undo, note=reason)
        return None if ledger.retirement and not undo else entry

    Store(store).record([packs] if isinstance(packs, str) else packs, decide)


def serial(pack: str, number: str | None = None, *, store: str | Path = "fits") -> str | None:
    """Give a pack's serial number, after setting it if one is stated. `add` gives logs that bear it to this pack.

    Args:
        pack: The pack's name.
        number: The number, as `inspect` shows it for the pack's logs. An empty one takes it away.
        store: The folder that holds the pack.

    Returns:
        The pack's number, or None if it has none.

    Raises:
        StoreError: The pack is unknown, its ledger is damaged, or the store cannot be written.
        IdentError: The name is not a pack's, or the number is another pack's or not one line of text.
    """
    opened = Store(store)
    if number is None:
        return opened.ledger(pack).serial
    wanted = str(number).strip()

    def decide(ledger: Ledger) -> Serial | None:
        if ledger.publication().capacity_ah is None:
            raise IdentError(f"'{pack}' is a motor or a load, which no log finds by a number. Name a pack.")
        if wanted:
            check_serial(wanted)
            if (owner := opened.serials().get(serial_key(wanted), pack)) != pack:
                raise IdentError(f"{wanted} is the serial number of '{owner}'. Take it from that pack with --clear.")
        return None if (ledger.serial or "") == wanted else Serial(time=now(), cycle=ledger.cycle, number=wanted)

    return opened.record([pack], decide)[0].serial
