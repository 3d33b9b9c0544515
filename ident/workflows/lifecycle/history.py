"""A pack's life so far, and when it will end."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ident.errors import StoreError
from ident.store.fade import FadeForecast, forecast
from ident.store.ledger import (
    Acceptance,
    Correction,
    Entry,
    Ledger,
    Observation,
    Publication,
    Recharge,
    Retirement,
    Serial,
)
from ident.store.policy import RETIRE_BELOW, Policy, policy_of
from ident.store.standing import figure, health_of, percent, when_new
from ident.store.store import Store

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Event:
    """One ledger entry.

    Attributes:
        time: When it was recorded, in UTC, as ISO 8601.
        event: `publish`, `recharge`, `correction`, `rollback`, `observation` (by a refused refit), `acceptance`,
            `retirement` or `serial`.
        cycle: The cycle that a published set was fitted at, or else the pack's count after the entry.
        detail: What happened, in words, with any note.
        version: The version that was published or rolled back to.
        capacity_ah: A published set's capacity, in Ah.
        health: That capacity as a share of the pack's first measured one.
        state: Whether a published set is `current`, `superseded` or `rolled back`.
        cell_capacity: Each cell's capacity as a share of the median cell's, if the logs showed it.
        cell_resistance: Each cell's resistance as a multiple of the median cell's, likewise.
    """

    time: str
    event: str
    cycle: int
    detail: str
    version: int | None = None
    capacity_ah: float | None = None
    health: float | None = None
    state: str | None = None
    cell_capacity: tuple[float | None, ...] = ()
    cell_resistance: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class History:
    """A pack's life so far, and its forecast.

    Attributes:
        pack: The name of the pack or motor.
        version: Its current version.
        cycle: Its present count of recharges.
        events: Its ledger's entries, oldest first.
        forecast: The cycle at which it will retire.
        damaged: A sentence for each version whose file is missing or has changed.
    """

    pack: str
    version: int
    cycle: int
    events: tuple[Event, ...]
    forecast: FadeForecast = field(repr=False)
    damaged: tuple[str, ...]
    _ledger: Ledger = field(repr=False)
    _policy: Policy = field(repr=False)

    def plot(self) -> Figure:
        """Plot the capacity against the cycle, with the limit and the forecast.

        Returns:
            The figure, with the capacity in Ah and the health in %.

        Raises:
            IdentError: The history is a motor's, which has no capacity.
        """
        from ident.report.fade import plot_fade

        return plot_fade(self._ledger, self.forecast, self._policy)

    def _table(self, every_entry: bool = False) -> tuple[list[str], list[list[str]], list[str]]:
        rows = [
            [
                each.time[:16].replace("T", " "),
                figure(each.cycle),
                *((figure(each.version), figure(each.capacity_ah), percent(each.health)) if each.state else [""] * 3),
                each.detail + (f" ({each.state})" if each.state in ("current", "rolled back") else ""),
            ]
            for each in self.events
            if every_entry or each.event != Recharge.event
        ]
        remarks = [f"{self.pack} is at cycle {self.cycle}. {self.forecast.summary}", *self.damaged]
        remarks += [_cells(each) for each in self.events if each.cell_capacity and each.state != "rolled back"]
        return ["Time (UTC)", "Cycle", "Version", "Capacity (Ah)", "Health", "Event"], rows, remarks

    def _repr_html_(self) -> str:
        from ident.report.pages import render_table

        return render_table(*self._table())


def history(
    pack: str, *, store: str | Path = "fits", retire_below: float = RETIRE_BELOW, plot: str | Path | None = None
) -> History:
    """List everything in a pack's ledger, and forecast the cycle of its retirement.

    Args:
        pack: The name of a pack or motor.
        store: The folder that holds it.
        retire_below: The health at which a pack retires, as a share of its first measured capacity. By default it is
            the store's policy.
        plot: A file for the fade plot, ending in `.png`, `.svg` or `.pdf`.

    Returns:
        The events and the forecast. A damaged set is reported there, and is no error.

    Raises:
        StoreError: The pack is unknown, or its ledger is damaged.
        IdentError: `retire_below` is not between 0 and 1, or the plot is a motor's or cannot be written.
    """
    policy, opened = policy_of(store, retire_below=retire_below), Store(store)
    ledger = opened.ledger(pack)
    damaged = []
    for version in ledger.publications:
        try:
            opened.verify(ledger, version)
        except StoreError as error:
            damaged.append(str(error))
    line = ledger.lineage()
    states = {each.version: "superseded" for each in line} | {line[-1].version: "current"}
    first = when_new(line)
    events = tuple(_event(entry, ledger, states, first) for entry in ledger.entries)
    found = History(
        pack, line[-1].version, ledger.cycle, events, forecast(ledger, policy), tuple(damaged), ledger, policy
    )
    if plot is not None:
        from ident.report.style import save

        save(found.plot(), plot)
    return found


def _event(entry: Entry, ledger: Ledger, states: dict[int, str], first: Publication | None) -> Event:
    if isinstance(entry, Publication):
        flags = {"capacity not measured": entry.capacity_ah and not entry.measured, "forced": entry.forced}
        flags |= {each.code: True for each in entry.findings or () if each.severity == "stop"}
        return Event(
            entry.time,
            entry.event,
            entry.cycle,
            ", ".join([entry.method, entry.model, *(flag for flag, raised in flags.items() if raised)]),
            entry.version,
            entry.capacity_ah,
            health_of(entry, first) if first and entry.version >= first.version else None,
            states.get(entry.version, "rolled back"),
            entry.cell_capacity,
            entry.cell_resistance,
        )
    if isinstance(entry, Observation):
        detail = f"refit refused: {' '.join(each.message for each in entry.findings)}"
        event = Event(entry.time, entry.event, entry.cycle, detail)
        return replace(event, cell_capacity=entry.cell_capacity, cell_resistance=entry.cell_resistance)
    if isinstance(entry, Serial):
        return Event(entry.time, entry.event, entry.cycle, f"serial number {entry.number or 'taken away'}")
    version = None
    if isinstance(entry, Recharge):
        detail = _recharges(entry)
    elif isinstance(entry, Acceptance):
        detail = f"accepted {entry.findings[0].code}"
    elif isinstance(entry, Retirement):
        detail = "back in service" if entry.undone else "retired"
    elif isinstance(entry, Correction):
        undone = ledger.entries[entry.undoes - 1] if entry.undoes else None
        detail = f"took back {_recharges(undone)}" if isinstance(undone, Recharge) else "corrected the count"
    else:
        detail, version = f"rolled back to version {entry.version}", entry.version
    return Event(entry.time, entry.event, entry.cycle, f"{detail}: {entry.note}" if entry.note else detail, version)


def _cells(event: Event) -> str:
    capacity, resistance = (
        " ".join("-" if share is None else f"{100 * share:.0f}" for share in shares)
        for shares in (event.cell_capacity, event.cell_resistance)
    )
    return f"Cells at cycle {event.cycle}, in % of the median: capacity {capacity}; resistance {resistance}."


def _recharges(entry: Recharge) -> str:
    return f"{entry.count} recharge{'s' if entry.count > 1 else ''}"
