"""What an intake did to each pack."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ident.findings import Finding, Verdict, ranked, verdict
from ident.parameters import ParameterSet
from ident.report.verdict_text import WORDS
from ident.store.standing import figure
from ident.workflows.intake.changes import resistance_change
from ident.workflows.intake.hangar import Hangar
from ident.workflows.intake.task import Proposal, Task
from ident.workflows.lifecycle.status import current_standing
from ident.workflows.publishing import standing_once_current


@dataclass(frozen=True)
class PackIntake:
    """One pack after an intake. A figure is None where the pack has no set, or nothing gives it.

    Attributes:
        pack: The pack's name.
        outcome: `enrolled` for its first set, `published` for a later one, or `unchanged`.
        verdict: `stop`, `unproven` or `cleared`. A pack without any set is stopped.
        logs: The names of its new logs that were learned from, or kept as tests.
        set_aside: The names of its new logs that cannot be believed.
        predicted_rmse_v: The median error of those logs before they were learned, in V.
        version: That of its current set. In a dry run it is the one that would be published.
        cycle: Its count of recharges.
        capacity_ah: Its capacity in Ah.
        capacity_change: How much that changed with this intake, as a share.
        resistance_change: The same for its resistance.
        findings: What stands against it, the gravest first.
        next_step: What to do about the gravest finding, unless the pack is cleared.
    """

    pack: str
    outcome: Literal["enrolled", "published", "unchanged"]
    verdict: Verdict
    logs: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()
    predicted_rmse_v: float | None = None
    version: int | None = None
    cycle: int | None = None
    capacity_ah: float | None = None
    capacity_change: float | None = None
    resistance_change: float | None = None
    findings: tuple[Finding, ...] = ()
    next_step: str = ""


@dataclass(frozen=True, repr=False)
class Intake:
    """What `add`, `withdraw` or `amend` did.

    Attributes:
        packs: Each pack that was given a log or got a new set, by its name.
        known: The names of the logs that the store had already.
        failed: For each log that was not taken in, a message with its name and the remedy.
        notices: What was guessed or repaired, and why each log was set aside.
        dry_run: Whether nothing was written.
    """

    packs: dict[str, PackIntake] = field(default_factory=dict)
    known: tuple[str, ...] = ()
    failed: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    dry_run: bool = False

    def _table(self) -> tuple[list[str], list[list[str]]]:
        headings = [
            "Pack",
            "Came in",
            "Error (mV)",
            "Set",
            "Cycle",
            "Capacity (Ah)",
            "Change",
            "Resistance",
            "Verdict",
            "Next",
        ]
        return headings, [_row(each) for each in self.packs.values()]

    def __repr__(self) -> str:
        new = sum(len(each.logs) + len(each.set_aside) for each in self.packs.values())
        published = sum(each.outcome != "unchanged" for each in self.packs.values())
        return f"<Intake: {new} new, {len(self.known)} known and {len(self.failed)} failed logs; {published} new sets>"

    def _repr_html_(self) -> str:
        from ident.report.pages import render_table

        return render_table(*self._table(), [*self.failed, *self.notices])


def pack_intakes(
    hangar: Hangar, task: Task, proposal: Proposal, published: Mapping[str, ParameterSet] | None
) -> dict[str, PackIntake]:
    """For the packs with new logs or a new set. In a dry run `published` is None."""
    drafted = {name: each.parameter_set for name, each in proposal.drafts.items() if each.parameter_set.battery}
    found = {}
    for pack in dict.fromkeys([*(each.record.pack for each in proposal.entered), *drafted]):
        records = [each.record for each in proposal.entered if each.record.pack == pack]
        old, new, ledger = task.current.get(pack), drafted.get(pack), hangar.ledger(pack)
        stands, version = proposal.objections.get(pack, ()), ledger.version
        if new and published is None:
            version = max(ledger.publications, default=0) + 1
            stands = standing_once_current(hangar.store, new.replace(version=version, parent=ledger.version)).findings
        elif version:
            pending = [each for each in stands if published is None and each.code == "capacity-lost"]
            stands = ranked([*current_standing(hangar.store, ledger).findings, *pending])
        errors_v, subject = [each.foreseen.rmse_v for each in records if each.foreseen], new or old
        found[pack] = PackIntake(
            pack=pack,
            outcome="unchanged" if new is None else "published" if old else "enrolled",
            verdict=verdict(stands),
            logs=tuple(each.name for each in records if not each.set_aside),
            set_aside=tuple(each.name for each in records if each.set_aside),
            predicted_rmse_v=float(np.median(errors_v)) if errors_v else None,
            version=version,
            cycle=max(ledger.cycle, proposal.cycles.get(pack, 0)),
            capacity_ah=subject.capacity_ah if subject else None,
            capacity_change=new.capacity_ah / old.capacity_ah - 1 if new and old else None,
            resistance_change=resistance_change(task.model, old, new) if new and old else None,
            findings=stands,
            next_step=_next_step(stands),
        )
    return found


def unchanged_pack(hangar: Hangar, pack: str) -> PackIntake:
    """For a pack in the store whose logs were all known."""
    now = current_standing(hangar.store, hangar.ledger(pack))
    return PackIntake(
        pack=pack,
        outcome="unchanged",
        verdict=now.clearance,
        version=now.version,
        cycle=now.cycle,
        capacity_ah=now.capacity_ah,
        findings=now.findings,
        next_step=_next_step(now.findings),
    )


def _next_step(stands: tuple[Finding, ...]) -> str:
    return "" if verdict(stands) == "cleared" else stands[0].remedy


def _row(each: PackIntake) -> list[str]:
    came = [f"{len(each.logs)} log{'s' * (len(each.logs) > 1)}"] * bool(each.logs)
    came += [f"{len(each.set_aside)} set aside"] * bool(each.set_aside)
    reason = "" if each.verdict == "cleared" else f" ({each.findings[0].code})"
    changes = (
        "-" if share is None else f"{100 * share:+.1f} %" for share in (each.capacity_change, each.resistance_change)
    )
    return [
        each.pack,
        ", ".join(came) or "-",
        "-" if each.predicted_rmse_v is None else f"{1e3 * each.predicted_rmse_v:.0f}",
        "none" if each.version is None else f"{each.version} ({'kept' if each.outcome == 'unchanged' else 'new'})",
        figure(each.cycle),
        figure(each.capacity_ah),
        *changes,
        WORDS[each.verdict] + reason,
        each.next_step,
    ]
