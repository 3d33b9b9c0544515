"""Going back to an earlier set."""

from pathlib import Path

from ident.parameters import ParameterSet
from ident.store.ledger import Ledger, Rollback
from ident.store.store import Store
from ident.store.writing import now


def rollback(pack: str, version: int, *, note: str = "", store: str | Path = "fits") -> ParameterSet:
    """Make a published version current again, and return it. Nothing is deleted, so a rollback can be rolled back."""
    opened = Store(store)
    restored = opened.load(pack, version)

    def decide(ledger: Ledger) -> Rollback | None:
        if ledger.version == restored.version:
            return None
        return Rollback(time=now(), version=restored.version, cycle=max(ledger.cycle, restored.cycle), note=note)

    opened.record([pack], decide)
    return restored
