"""A log as it comes in: its discharge, what it shows by itself, and whether the store knows it as another pack's."""

from collections.abc import Sequence
from dataclasses import replace

from ident.campaign import AMBIENT_LIMITS_C, LogEntry
from ident.errors import IdentError
from ident.findings import finding
from ident.fitting.campaign_logs import stated_log
from ident.logs.log import Log
from ident.store.records import Batch
from ident.verdict.checks.logs import screened
from ident.workflows.intake.hangar import Hangar
from ident.workflows.intake.logged import Logged

_LEAST_DRAWN_SHARE = 1e-4  # Of the capacity. A log that draws no more holds no discharge.


def arrival(entry: LogEntry, pack: str, log: Log, batch: Batch) -> Logged:
    """A log that was read, with what its entry states, in the form in which the logbook would keep it."""
    found = stated_log(entry, pack, replace(log, name=entry.file), batch.battery)
    moved_ah = -found.log.drawn_ah.min() if found.kind == "charge" else found.log.drawn_ah.max()
    if moved_ah <= _LEAST_DRAWN_SHARE * batch.battery.rated_capacity_ah:
        raise IdentError(f"{entry.file}: holds no discharge. Give a log in which the pack is drained or recharged.")
    return Logged.of(screened(found, batch.battery.cells_in_series), log.extra, split=entry.split).as_kept()


def with_other_owners(hangar: Hangar, logs: Sequence[Logged], arriving: Sequence[Logged] = ()) -> list[Logged]:
    """The logs, each with a finding if the store knows it as another pack's, or it came before as another's."""
    users, found, earlier = hangar.store.users_of_logs(), [], {e.record.sha256: e.record.pack for e in arriving}
    for each in logs:
        record, records = each.record, hangar.owners(each.record.sha256)
        owners = {pack: f", in {pack}@{version}" for pack, version in users.get(record.sha256, {}).items()}
        if records:  # The ledgers do not know of a log that was withdrawn, or given to another pack.
            owners = {e.pack: owners.get(e.pack, "") for e in records if not (e.withdrawn or e.set_aside)}
        owners = owners or {earlier.setdefault(record.sha256, record.pack): ""}
        if record.pack not in owners:
            pack, version = next(iter(owners.items()))
            message = f"Another pack's log: {record.name} is recorded for pack {pack}{version}."
            each = each.changed(findings=(*record.findings, finding("other-packs-log", record.name, message)))
        found.append(each)
    return found


def check_ambient(ambient_c: float | None) -> None:
    """Refuse one that is in kelvin."""
    if ambient_c is not None and not AMBIENT_LIMITS_C[0] <= ambient_c <= AMBIENT_LIMITS_C[1]:
        raise IdentError(f"An ambient of {ambient_c:g} is not plausible. Give it in °C.")
