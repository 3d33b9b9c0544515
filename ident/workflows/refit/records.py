"""What a refit asks of the store's ledgers, and what a refused one leaves in them."""

from collections.abc import Mapping

from ident.findings import finding, identity, lasts
from ident.fitting.data import CampaignLog
from ident.fitting.refit.gates import Measurement
from ident.fitting.refit.proposal import Proposal
from ident.parameters import Cells, ParameterSet
from ident.store.condition import pack_findings
from ident.store.ledger import Ledger, Observation
from ident.store.standing import Limits
from ident.store.store import Store
from ident.store.writing import now
from ident.verdict.sets import findings_of
from ident.workflows.lifecycle.status import current_standing


def with_other_owners(log: CampaignLog, users: Mapping[str, Mapping[str, int]]) -> CampaignLog:
    """The log, with a finding if the store knows it as another pack's. `users` is `Store.users_of_logs`."""
    owners = users.get(log.sha256, {})
    if not owners or log.pack in owners:
        return log
    pack, version = next(iter(owners.items()))
    message = f"Another pack's log: {log.name} is recorded for pack {pack}, in {pack}@{version}."
    return log.having(finding("other-packs-log", log.name, message))


def measurements_of(store: Store, pack: str) -> list[Measurement]:
    """The capacities that the pack's sets in use measured, since its last whole fit."""
    found: list[Measurement] = []
    for each in store.ledger(pack).lineage() if store.entries(pack) else ():
        found = [] if each.method == "fit" else found
        if each.measured and each.capacity_ah and not (found and found[-1].capacity_ah == each.capacity_ah):
            on_bench = each.bench_cycle is not None and each.method != "refit-flight"
            found.append(Measurement(each.cycle, each.capacity_ah, on_bench))
    return found


def record_refusal(store: Store, current: ParameterSet, proposal: Proposal) -> bool:
    """Record what a refused refit found in the pack itself, and say whether that stops it."""
    proposed, known = proposal.parameter_set, findings_of(current)
    found = tuple(each for each in proposed.findings if lasts(each) == "bench" and each not in known)
    if not found or not store.entries(proposed.pack):
        return False
    cells = proposed.cells or Cells(capacity=(), resistance=())

    def decide(ledger: Ledger) -> Observation | None:
        if set(map(identity, found)) <= set(map(identity, pack_findings(ledger))):
            return None
        return Observation(
            time=now(),
            cycle=ledger.cycle,
            findings=found,
            cell_capacity=cells.capacity,
            cell_resistance=cells.resistance,
        )

    return current_standing(store, store.record([proposed.pack], decide)[0], Limits()).state == "stop"
