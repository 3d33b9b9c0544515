"""Accepting a finding, with a reason that the ledger keeps."""

from collections.abc import Iterable
from pathlib import Path

from ident.errors import IdentError, suggest
from ident.findings import Finding
from ident.store.ledger import Acceptance, Ledger
from ident.store.standing import UNACCEPTABLE
from ident.store.store import Store
from ident.store.writing import now
from ident.workflows.lifecycle.status import current_standing


def accept(pack: str | Iterable[str], code: str, *, reason: str, store: str | Path = "fits") -> tuple[Finding, ...]:
    """Let a pack's present findings of one code no longer count toward its verdict.

    New evidence of the same kind counts again. A finding that each set must answer, such as `not-validated`, is
    accepted for the current set only.

    Args:
        pack: The name of the pack or motor, or several. If one of them has no such finding, none is accepted.
        code: The findings' code, as `status` shows it.
        reason: Why the pack may fly in spite of them.
        store: The folder that holds them.

    Returns:
        The findings that were accepted.

    Raises:
        StoreError: The pack is unknown, its ledger is damaged, or the store cannot be written.
        IdentError: The reason is blank, a pack has no such finding, or it is one that cannot be accepted.
    """
    if not reason.strip():
        raise IdentError("A finding is accepted only with a reason. Say what was checked, and by whom.")
    opened, code, taken = Store(store), code.strip().lower().replace("_", "-"), list[Finding]()

    def decide(ledger: Ledger) -> Acceptance:
        standing = current_standing(opened, ledger).findings
        if not (own := tuple(each for each in standing if each.code == code)):
            hint = suggest(code, (each.code for each in standing))
            raise IdentError(f"{ledger.pack} has no finding '{code}' to accept. {hint}")
        if code in UNACCEPTABLE:
            raise IdentError(f"'{code}' cannot be accepted. {own[0]}")
        taken.extend(own)
        version = ledger.publication().version
        return Acceptance(time=now(), version=version, cycle=ledger.cycle, findings=own, note=reason)

    opened.record([pack] if isinstance(pack, str) else pack, decide)
    return tuple(taken)
