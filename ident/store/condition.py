"""What a ledger says of the pack itself: the findings that outlast its sets, and those that a person has accepted."""

from collections.abc import Iterable

from ident.findings import Finding, identity, lasts
from ident.store.ledger import Acceptance, Ledger, Observation, Publication


def pack_findings(ledger: Ledger) -> list[Finding]:
    """Those that no later bench test has cleared. A new fit or a rollback leaves them standing."""
    in_use = {each.version for each in ledger.lineage()}
    standing: dict[tuple[str, str], tuple[Finding, int]] = {}
    cleared, seen = set[tuple[str, str]](), set[str]()
    for entry in ledger.entries:
        if isinstance(entry, Publication):
            if entry.version in in_use and not entry.forced and not seen.issuperset(entry.bench_logs):
                cleared |= {key for key, (found, cycle) in standing.items() if _clears(entry, found, cycle)}
            seen.update(entry.logs)
        if isinstance(entry, Publication | Observation):
            for found in filter(lambda found: lasts(found) == "bench", entry.findings or ()):
                standing.setdefault(identity(found), (found, entry.cycle))
                if isinstance(entry, Observation):  # A refusal says that the evidence still contradicts the set.
                    cleared.discard(identity(found))
    return [found for key, (found, _) in standing.items() if key not in cleared]


def unaccepted_findings(ledger: Ledger) -> list[Finding]:
    """Those of the pack's findings that still stop it."""
    found = pack_findings(ledger)
    excused = accepted(ledger, ledger.version or 0, found)
    return [each for each in found if each not in excused]


def _clears(test: Publication, found: Finding, cycle: int) -> bool:
    """A bench test that does not look at the cells cannot speak for one."""
    return (test.bench_cycle or 0) >= cycle and (found.code != "weak-cell" or any(test.cell_capacity))


def accepted(ledger: Ledger, version: int, found: Iterable[Finding]) -> list[Finding]:
    """Those of a version's findings that were accepted. One that each set must answer anew counts for that set only."""
    keys = {
        identity(each)
        for entry in ledger.entries
        if isinstance(entry, Acceptance)
        for each in entry.findings
        if entry.version == version or lasts(each) not in ("set", "ledger")
    }
    return [each for each in found if identity(each) in keys]
