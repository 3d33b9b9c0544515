"""Where a pack stands: its cycles, its health, and whether it may fly on a set."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from ident.findings import Finding, Verdict, finding, lasts, ranked, verdict
from ident.store.condition import accepted, pack_findings
from ident.store.ledger import Ledger, Publication
from ident.store.policy import Policy

State = Literal["ok", "due", "stop", "retire", "damaged", "out"]
_WORDS: dict[State, str] = {
    "out": "RETIRED",
    "damaged": "DAMAGED",
    "retire": "RETIRE",
    "stop": "STOP",
    "due": "REFIT DUE",
    "ok": "ok",
}
_STATE_OF = {"out-of-service": "out", "damaged": "damaged", "retired": "retire", "refit-due": "due"}
UNACCEPTABLE = (*_STATE_OF, "not-current")  # Each has a plain remedy, or a limit that the user sets.
_DOUBTFUL_HEALTH = 1.1  # A pack does not gain so much, so it is another pack or its first fit was wrong.


@dataclass(frozen=True)
class Standing:
    """One set, against its pack's ledger. A figure is None where it is unknown, or a motor has none.

    Attributes:
        pack: The name of the pack or motor.
        state: `out` once `retire` has taken it out of the fleet; else the gravest that applies of `damaged`, `retire`,
            `stop` and `due`; or else `ok`.
        version: The set's version, which is 0 if it is unpublished.
        model: The name of the set's model.
        cycle: The pack's present count of recharges.
        due_cycle: The cycle at which a refit falls due.
        capacity_ah: The set's capacity, in Ah.
        health: That capacity as a share of the pack's first measured one.
        of_rating: That capacity as a share of the label's.
        overdue: Whether the pack has reached `due_cycle`.
        retired: Whether the health of this set, or of the pack's current one, is down to the limit.
        superseded: Whether the store's current set for the pack is another.
        warnings: The findings that stop the pack or leave it unproven, as sentences.
        notes: The other findings, and those that were accepted, as sentences.
        findings: Every finding that stands, the gravest first.
        accepted: The findings that a person has accepted, which no longer count.
        clearance: The verdict: `stop`, `unproven` or `cleared`.
        serial: The pack's serial number, if it has one.
    """

    pack: str
    state: State
    version: int | None = None
    model: str | None = None
    cycle: int | None = None
    due_cycle: int | None = None
    capacity_ah: float | None = None
    health: float | None = None
    of_rating: float | None = None
    overdue: bool = False
    retired: bool = False
    superseded: bool = False
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    accepted: tuple[Finding, ...] = ()
    clearance: Verdict = "stop"
    serial: str | None = None

    @property
    def verdict(self) -> str:
        """The verdict for a table: `ok`, `UNPROVEN`, or the kind of stop."""
        return "UNPROVEN" if self.clearance == "unproven" else _WORDS[self.state]


def judged(standing: Standing, found: Iterable[Finding], excused: Iterable[Finding] = ()) -> Standing:
    """The standing with these findings added, and with all that follows from them."""
    excused = ranked([*standing.accepted, *excused])
    found = ranked(each for each in (*standing.findings, *found) if each not in excused)
    states = {_STATE_OF.get(each.code, "stop") for each in found if each.severity == "stop"}
    notes = [str(each) for each in found if each.severity == "note"]
    return replace(
        standing,
        state=next((state for state in _WORDS if state in states), "ok"),
        warnings=tuple(str(each) for each in found if each.severity != "note"),
        notes=(*(f"Accepted: {each.message}" for each in excused), *notes),
        findings=found,
        accepted=excused,
        clearance=verdict(found),
    )


def when_new(line: list[Publication]) -> Publication | None:
    """The set that health is measured against: the first in a lineage whose capacity the data determined."""
    return next((each for each in line if each.measured), None)


def health_of(publication: Publication, first: Publication | None) -> float | None:
    """A set's capacity as a share of the first measured one."""
    if first and first.capacity_ah and publication.capacity_ah:
        return publication.capacity_ah / first.capacity_ah
    return None


def assess(subject: Publication, own: Iterable[Finding], ledger: Ledger, policy: Policy) -> Standing:
    """How a set with its `own` findings stands. It need not be in the ledger, which is empty for an unknown pack."""
    pack, line = ledger.pack, ledger.lineage() or [subject]
    current, first = line[-1], when_new(line)
    cycle = max(ledger.cycle, subject.cycle)
    label = f"{pack}@{subject.version}" if subject.version else pack
    # One set cannot tell its health unless it is its pack's first, so the rating stands in for that.
    alone = not ledger.entries and subject.version != 1
    of_rating = _share(subject.capacity_ah, subject.rated_capacity_ah)
    health = None if alone else health_of(subject, first)
    pack_health = of_rating if alone and subject.version else health_of(current, first)
    lowest = min((share for share in (health, pack_health) if share is not None), default=None)

    counted_from = min(each.cycle for each in (*line, subject)) if subject.bench_cycle is None else subject.bench_cycle
    if policy.flights_count:
        counted_from = max(counted_from, subject.flight_cycle or 0)
    due_cycle = None if subject.capacity_ah is None else counted_from + policy.refit_every
    overdue, retired = due_cycle is not None and cycle >= due_cycle, policy._retires(lowest)
    superseded = _identity(subject) != _identity(current)

    # The ledger knows whether a bench test has since cleared what one of its sets found in the pack.
    listed = any(_identity(each) == _identity(subject) for each in ledger.publications.values())
    found = [each for each in own if not (listed and lasts(each) == "bench")] + pack_findings(ledger)
    if out := ledger.retirement:
        found.append(finding("out-of-service", pack, f"{pack} was retired on {out.time[:10]}: {out.note.rstrip('.')}."))
    if retired:
        message = (
            f"{pack} should be RETIRED: it holds {percent(lowest)} of its {'rated' if alone else 'first'} capacity, "
            f"and the limit is {100 * policy.retire_below:g} %."
        )
        found.append(finding("retired", pack, message))
    if overdue:
        message = f"{label} is OVERDUE for a refit: the pack is at cycle {cycle}, and one was due at {due_cycle}."
        found.append(finding("refit-due", pack, message))
    if superseded:
        message = f"{label} is NOT CURRENT: the store's set for this pack is {pack}@{current.version}."
        found.append(finding("not-current", pack, message))
    found += [finding("health-unknown", pack, *texts) for texts in _health_doubts(subject, ledger, first, policy)]
    figures = Standing(
        pack=pack,
        state="ok",
        version=subject.version,
        model=subject.model,
        cycle=cycle,
        due_cycle=due_cycle,
        capacity_ah=subject.capacity_ah,
        health=health,
        of_rating=of_rating,
        overdue=overdue,
        retired=retired,
        superseded=superseded,
        serial=ledger.serial,
    )
    return judged(figures, found, accepted(ledger, subject.version if listed else 0, found))


def _health_doubts(
    subject: Publication, ledger: Ledger, first: Publication | None, policy: Policy
) -> Iterator[tuple[str, str]]:
    """Each with its remedy."""
    pack = ledger.pack
    if subject.capacity_ah is None:
        return
    if not ledger.entries:
        yield f"{pack} is not in the store, so its recharges since cycle {subject.cycle} are unknown.", ""
    elif first is None:
        yield f"{pack}: no log has determined its capacity, so its health is unknown.", "Run a full discharge."
    elif first.rated_capacity_ah != subject.rated_capacity_ah or (health_of(subject, first) or 0) > _DOUBTFUL_HEALTH:
        yield (
            f"{pack}: its health is doubtful, as version {first.version} had another rating or far less capacity.",
            "If this is another pack, or that fit was wrong, fit it under a new name.",
        )
    elif first.cycle >= policy.refit_every:
        yield f"{pack}: first measured at cycle {first.cycle}, so its health leaves out the wear before that.", ""


def _identity(publication: Publication) -> tuple[object, ...]:
    """What a set keeps through an export, and a namesake from another store is unlikely to share."""
    return publication.version, publication.model, publication.cycle, publication.capacity_ah


def _share(part: float | None, whole: float | None) -> float | None:
    return part / whole if part and whole else None


def percent(share: float | None) -> str:
    """A share for a table or a sentence."""
    return "-" if share is None else f"{100 * share:.1f} %"


def figure(number: float | None) -> str:
    """A count or a capacity for a table."""
    return "-" if number is None else str(number) if isinstance(number, int) else f"{number:.3f}"
