"""Refit many packs, here or on a Dask cluster. Only this process writes to the store."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Literal

from ident.campaign import LogEntry
from ident.errors import IdentError, Refused
from ident.fitting.data import CampaignLog
from ident.fitting.refit.gates import Measurement
from ident.fitting.refit.proposal import Proposal, propose
from ident.logs.read import read_log
from ident.models.registry import get_model
from ident.parameters import ParameterSet
from ident.progress import Progress, silent
from ident.report.verdict_text import verdict_sentence
from ident.store.store import Store
from ident.workflows.lifecycle.status import standing
from ident.workflows.refit.fleet_list import find_logs
from ident.workflows.refit.pack import Outcome, RefitResult, Stated, already_used, conclude, refit_log, starting_set
from ident.workflows.refit.records import measurements_of, with_other_owners
from ident.workflows.refit.workers import Workers, open_workers

_TO_FORCE = "use 'ident refit --force'"  # A fleet's refit has no such switch.
_LEADING_FINDINGS = 2  # Those on the capacity and the resistance. The rest are each log's errors.


@dataclass(frozen=True)
class FleetRefit:
    """What became of one log, or of several flights of one pack.

    Attributes:
        pack: The pack's name, or None for a log that names no pack in the store.
        logs: The path of each log.
        outcome: One of `RefitResult`'s outcomes, `refused` if a gate stopped the refit, or `failed` on an error.
        version: The version that was published, or the current one if the log had been used. Else it is None.
        message: What was found, or why nothing was published.
    """

    pack: str | None
    logs: tuple[str, ...]
    outcome: Outcome | Literal["refused", "failed"]
    version: int | None
    message: str


def refit_fleet(
    source: str | Path,
    *,
    store: str | Path = "fits",
    ambient_c: float | None = None,
    scheduler: str | None = None,
    dry_run: bool = False,
    progress: Progress = silent,
) -> list[FleetRefit]:
    """Refit each pack from its logs, in order. Logs that were used before are passed over.

    Args:
        source: A YAML list of logs with their packs, or a folder. There a log lies in a folder named after its pack, or
            its own name begins with the pack's.
        store: The folder that holds the packs, and takes their new sets.
        ambient_c: The air's temperature, in °C, for the logs that the list gives none.
        scheduler: The address of a Dask scheduler whose workers have ident installed. By default the refits run in this
            process.
        dry_run: Whether to fit and report only, and publish nothing.
        progress: A function that is called with a line of text as each refit ends.

    Returns:
        A row for each refit, by pack and then in order. A log that fails or is refused has its row, and does not stop
        the others. If the cluster is lost, the logs that remain have failed.

    Raises:
        CampaignError: The list is missing or wrong, or the folder holds no logs.
        StoreError: The store cannot be read.
        IdentError: Dask is not installed, or the scheduler does not answer or has no workers.
    """
    sets, done = Store(store), list[FleetRefit]()

    def report(row: FleetRefit) -> None:
        done.append(row)
        progress(f"{len(done)}. {row.pack or row.logs[0]}: {row.outcome}")

    entries = find_logs(Path(source), sets.packs())
    users = sets.users_of_logs()
    waiting = deque(
        _PackRefits(sets, users, pack, list(own), ambient_c, dry_run, report)
        for pack, own in groupby(entries, lambda e: e.pack)
    )
    running: dict[Future[Proposal], _PackRefits] = {}
    with open_workers(scheduler) as workers:
        # A pack's refits build on each other, so each pack has one in flight at a time.
        while waiting or running:
            while waiting and len(running) < workers.width:
                pack = waiting.popleft()
                if future := pack.submit_next(workers):
                    running[future] = pack
            for future in workers.finished(running):
                running[future].finish(future)
                waiting.appendleft(running.pop(future))
    order = {entry.file: index for index, entry in enumerate(entries)}
    return sorted(done, key=lambda row: order[row.logs[0]])


class _PackRefits:
    """One pack's logs, taken in order. Flights in a row at one cycle count as one refit."""

    def __init__(
        self,
        store: Store,
        users: dict[str, dict[str, int]],
        pack: str | None,
        entries: Sequence[LogEntry],
        ambient_c: float | None,
        dry_run: bool,
        report: Callable[[FleetRefit], None],
    ) -> None:
        self._store, self._pack, self._entries = store, pack, deque(entries)
        self._users = users
        self._ambient_c, self._dry_run, self._report = ambient_c, dry_run, report
        self._current: ParameterSet
        self._files: list[str] = []

    def submit_next(self, workers: Workers) -> Future[Proposal] | None:
        while self._entries:
            cycle, logs, self._files = self._entries[0].cycle, list[CampaignLog](), []
            while self._entries and self._entries[0].cycle == cycle and all(each.kind == "flight" for each in logs):
                entry = self._entries.popleft()
                if (log := self._read(entry)) and logs and log.kind != "flight":
                    self._entries.appendleft(entry)
                    break
                if log:
                    logs.append(log)
                    self._files.append(entry.file)
            if logs:
                cycle = self._store.cycle(logs[0].pack) if cycle is None else cycle
                return workers.submit(_propose, self._current, logs, cycle, measurements_of(self._store, logs[0].pack))
        return None

    def finish(self, future: Future[Proposal]) -> None:
        try:
            model = get_model(self._current.model)
            result = conclude(
                self._store, self._current, future.result(), model, False, self._dry_run, to_force=_TO_FORCE
            )
            self._done(self._files, result)
        except Exception as error:  # Also a worker that died of this log; the other packs go on.
            self._failed(self._files, error)

    def _read(self, entry: LogEntry) -> CampaignLog | None:
        """The log, if it can be read and is new."""
        try:
            if self._pack is None:
                raise IdentError("Neither its folder nor the start of its name is a pack in the store. Rename it.")
            self._current = starting_set(self._store, self._pack, None)
            ambient_c = self._ambient_c if entry.ambient_c is None else entry.ambient_c
            stated = Stated(entry.kind, ambient_c, entry.start_soc, entry.aircraft)
            log = refit_log(self._current, self._pack, read_log(entry.file, entry), stated)
            # Rolled back or not: a rerun must not publish again what a user took back.
            if not (before := already_used(self._store.entries(self._pack), self._current, [log])):
                log = with_other_owners(log, self._users)
                if log.is_sound:  # A copy that is filed under a second pack of this run is known by then.
                    self._users.setdefault(log.sha256, {}).setdefault(log.pack, self._current.version + 1)
                return log
            self._done([entry.file], before)
        except IdentError as error:
            self._failed([entry.file], error)
        return None

    def _done(self, files: Sequence[str], result: RefitResult) -> None:
        found = standing(result.parameter_set, store=self._store.folder) if result.outcome == "published" else None
        verdict = [verdict_sentence(found.pack, found.findings)] if found and found.clearance != "cleared" else []
        message = " ".join((*(verdict or result.refusals), *result.findings[:_LEADING_FINDINGS]))
        self._report(
            FleetRefit(self._pack, tuple(files), result.outcome, result.parameter_set.version or None, message)
        )

    def _failed(self, files: Sequence[str], error: Exception) -> None:
        message = str(error) if isinstance(error, IdentError) else repr(error)
        self._report(
            FleetRefit(self._pack, tuple(files), "refused" if isinstance(error, Refused) else "failed", None, message)
        )


def _propose(
    current: ParameterSet, logs: Sequence[CampaignLog], cycle: int, earlier: Sequence[Measurement]
) -> Proposal:
    return propose(get_model(current.model), current, logs, cycle, earlier)
