"""Going back to an earlier set."""

from pathlib import Path

from ident.parameters import ParameterSet
from ident.store.ledger import Ledger, Rollback
from ident.store.store import Store
from ident.store.writing import now


def rollback(pack: str, version: int, *, note: str = "", store: str | Path = "fits") -> ParameterSet:
    """Make a published version current again.

    Nothing is deleted, so a rollback can be rolled back. The pack's count of recharges never falls by it.

    Args:
        pack: The name of a pack or motor.
        version: The version to restore. If it is current already, nothing is recorded.
        note: A remark for the ledger to keep.
        store: The folder that holds the pack.

    Returns:
        The set that is now current.

    Raises:
        StoreError: The pack or the version is unknown or damaged, or the store cannot be written.
    """
    opened = Store(store)
    restored = opened.load(pack, version)

    def decide(ledger: Ledger) -> Rollback | None:
        if ledger.version == restored.version:
            return None
        return Rollback(time=now(), version=restored.version, cycle=max(ledger.cycle, restored.cycle), note=note)

    opened.record([pack], decide)
    return restored
