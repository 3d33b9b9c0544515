"""Refit one pack from its current set, and publish the next version."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

from ident.campaign import AMBIENT_LIMITS_C
from ident.errors import IdentError, Refused, suggest
from ident.fitting.data import CampaignLog, discharge_of
from ident.fitting.refit.proposal import Proposal, propose
from ident.fitting.scoring import Prediction
from ident.logs.inspect.kinds import guess_kind
from ident.logs.log import Kind, Log
from ident.logs.options import ReadOptions
from ident.logs.read import read_log
from ident.models.base import Model
from ident.models.registry import get_model
from ident.parameters import ParameterSet
from ident.report.pages import render_table
from ident.report.set_page import set_page
from ident.store.ledger import Entry, Publication
from ident.store.store import Store, UnknownPack
from ident.workflows.log_files import log_files
from ident.workflows.publishing import publish_with_report
from ident.workflows.refit.records import measurements_of, record_refusal, with_other_owners
from ident.workflows.sets import load_set

if TYPE_CHECKING:
    import pandas

    Source: TypeAlias = str | Path | pandas.DataFrame | Log

Outcome = Literal["published", "unchanged", "would publish", "would refuse"]
_LEAST_DRAWN_SHARE = 1e-4  # Of the capacity. A log that draws no more holds no discharge.


@dataclass(frozen=True, eq=False, repr=False)
class RefitResult:
    """What a refit found, and what became of it.

    Attributes:
        outcome: `published`, or `unchanged` if the logs had been used before. A dry run gives `would publish` or `would
            refuse`.
        parameter_set: The new set, or the current one if the logs had been used before.
        findings: Sentences on the capacity, the resistance and each log's error, or on which version used each log.
            The findings that decide the verdict are the set's.
        refusals: Why gates refused the set, in a dry run or a forced refit.
        predictions: The new set's open-loop prediction of each log.
    """

    outcome: Outcome
    parameter_set: ParameterSet
    findings: tuple[str, ...]
    refusals: tuple[str, ...] = ()
    predictions: tuple[Prediction, ...] = ()

    def __repr__(self) -> str:
        return "\n  ".join([f"{self.parameter_set.label}: {self.outcome}", *self.findings, *self.refusals])

    def _repr_html_(self) -> str:
        return render_table(
            [f"{self.parameter_set.label}: {self.outcome}"], [[each] for each in self.findings], self.refusals
        )


def refit(
    pack: str,
    logs: "Source | Sequence[Source]",
    *,
    store: str | Path = "fits",
    cycle: int | None = None,
    ambient_c: float | None = None,
    kind: Kind | None = None,
    start_soc: float | None = None,
    aircraft: str | None = None,
    like: ParameterSet | str | Path | None = None,
    force: bool = False,
    dry_run: bool = False,
    options: ReadOptions | None = None,
    model: Model | None = None,
) -> RefitResult:
    """Refit a pack from its current set, and publish the next version with its report.

    It fits only what the logs can determine: capacity from a slow discharge, resistance from pulses, else both.

    Args:
        pack: The pack's name.
        logs: A file, a folder, a table or a `Log`, or several. All must be of one kind.
        store: The folder that holds the pack, and takes its new set.
        cycle: The pack's count of recharges when the logs were recorded. By default it is the count so far.
        ambient_c: The air's temperature during the logs, in °C.
        kind: `slow`, `pulse`, `flight` or `discharge`. By default it is guessed from each log.
        start_soc: The SOC at which each log's discharge starts, from 0 to 1, if it is known.
        aircraft: The aircraft that recorded the logs, whose sensor corrections in the set then apply.
        like: A set of the batch that a new pack joins, or anything that `load_set` takes. A pack that is in the store
            ignores it.
        force: Whether to publish although a gate refuses. The set is then stopped until each finding is accepted.
        dry_run: Whether to fit and report only. Nothing is published, and a refusal is not raised.
        options: How to read the logs.
        model: The set's model, if that is one of your own.

    Returns:
        The outcome, the set and what was found.

    Raises:
        Refused: The refit failed a gate, and neither `force` nor `dry_run` is set. What its logs showed of the
            pack itself, such as an early fall of the voltage, is recorded and stops the pack.
        LogError: A log cannot be read.
        FitError: The logs are of different kinds, or cannot support a refit.
        StoreError: The pack is unknown or damaged, its set changed meanwhile, or the store cannot be written.
        IdentError: The set is a motor's, a log holds no discharge, or an argument is unknown or out of range.
    """
    sets = Store(store)
    current = starting_set(sets, pack, like)
    sources: list[Source] = []
    for each in logs if isinstance(logs, list | tuple) else [logs]:
        sources += log_files([each]) if isinstance(each, str | Path) else [each]
    stated = Stated(kind, ambient_c, start_soc, aircraft)
    read = [refit_log(current, pack, read_log(source, options), stated) for source in sources]
    if not read:
        raise IdentError("A refit needs at least one log.")
    # After a rollback its log may be used again, to mend a wrong cycle or temperature.
    if sets.entries(pack) and (before := already_used(sets.ledger(pack).lineage(), current, read)):
        return before
    if cycle is not None and cycle < 0:
        raise IdentError(f"The cycle is {cycle}, but it counts recharges from 0.")
    chosen = get_model(model or current.model)
    users = sets.users_of_logs()
    read = [with_other_owners(each, users) for each in read]
    proposal = propose(chosen, current, read, sets.cycle(pack) if cycle is None else cycle, measurements_of(sets, pack))
    return conclude(sets, current, proposal, chosen, force, dry_run)


@dataclass(frozen=True)
class Stated:
    """What a user may say about a refit's log."""

    kind: Kind | None = None
    ambient_c: float | None = None
    start_soc: float | None = None
    aircraft: str | None = None


def starting_set(store: Store, pack: str, like: ParameterSet | str | Path | None) -> ParameterSet:
    """The pack's current set or, for a pack that is new, its batch's."""
    store.check_name(pack)
    if like is not None and not store.entries(pack):
        current = load_set(like, store=store.folder)
    else:
        try:
            current = load_set(store.load(pack))
        except UnknownPack as unknown:
            if os.path.isfile(pack):  # noqa: PTH113
                raise UnknownPack(f"{pack}: is a file, and the pack's name comes first: refit PACK LOG.") from None
            raise UnknownPack(f"{unknown} A new pack joins its batch with --like PACK.") from None
    if current.battery is None:
        raise IdentError(f"{current.label} is a motor's set or a load's. Those are fitted again with 'ident fit'.")
    return current


def refit_log(current: ParameterSet, pack: str, log: Log, stated: Stated) -> CampaignLog:
    """The discharge inside a log, with its kind."""
    log, faults = discharge_of(log.name, log)
    if log.drawn_ah.max() <= _LEAST_DRAWN_SHARE * current.capacity_ah:
        raise IdentError(f"{log.name}: holds no discharge. Give a log in which the pack is drained.")
    if stated.kind not in (None, *get_args(Kind)):
        raise IdentError(f"There is no kind '{stated.kind}'. {suggest(str(stated.kind), get_args(Kind))}")
    if stated.ambient_c is not None and not AMBIENT_LIMITS_C[0] <= stated.ambient_c <= AMBIENT_LIMITS_C[1]:
        raise IdentError(f"{log.name}: an ambient of {stated.ambient_c:g} is not plausible. Give it in °C.")
    if stated.start_soc is not None and not 0 <= stated.start_soc <= 1:
        raise IdentError(f"{log.name}: the starting SOC is {stated.start_soc:g}, but it runs from 0 to 1.")
    if stated.aircraft is not None and current.sensors and stated.aircraft not in current.sensors:
        hint = suggest(stated.aircraft, current.sensors)
        raise IdentError(f"{current.label} knows no sensors of aircraft '{stated.aircraft}'. {hint}")
    assert current.battery is not None
    kind = stated.kind or guess_kind(log, current.battery.rated_capacity_ah)
    return CampaignLog(
        log.name,
        log,
        kind,
        pack,
        aircraft=stated.aircraft,
        stated_ambient_c=stated.ambient_c,
        start_soc=stated.start_soc,
        findings=faults,
    )


def already_used(published: Iterable[Entry], current: ParameterSet, logs: Sequence[CampaignLog]) -> RefitResult | None:
    """The result for logs that these ledger entries have all used."""
    versions = {sha256: entry.version for entry in published if isinstance(entry, Publication) for sha256 in entry.logs}
    if any(each.sha256 not in versions for each in logs):
        return None
    return RefitResult(
        "unchanged", current, tuple(f"{each.name} was used for version {versions[each.sha256]}." for each in logs)
    )


def conclude(
    store: Store,
    current: ParameterSet,
    proposal: Proposal,
    model: Model,
    force: bool,
    dry_run: bool,
    *,
    to_force: str = "add --force",
) -> RefitResult:
    """Publish a proposal, unless a gate or a dry run stands in the way. `to_force` is a refusal's remedy."""
    proposed, refused = proposal.parameter_set, bool(proposal.refusals) and not force
    outcome: Outcome = "would refuse" if refused else "would publish"
    refusals = tuple(map(str, proposal.refusals))
    if refused and not dry_run:
        stopped = f" {proposed.pack} is STOPPED until a bench test clears it." * record_refusal(
            store, current, proposal
        )
        raise Refused(
            f"{proposed.pack} was not refitted. {' '.join(refusals)}{stopped} To publish it anyway, {to_force}; "
            "the set is then stopped until you accept each finding."
        )
    if not dry_run:
        parent = current.version if current.pack == proposed.pack and store.entries(current.pack) else 0
        page = partial(set_page, predictions=proposal.predictions, model=model)
        outcome, proposed = "published", publish_with_report(store, proposed, page, expect_parent=parent)
    return RefitResult(outcome, proposed, proposal.changes, refusals, proposal.predictions)
