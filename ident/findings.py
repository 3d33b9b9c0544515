"""Findings, and the one verdict that follows from them. Nothing else decides whether a pack may fly."""

from collections.abc import Iterable
from dataclasses import dataclass
from types import MappingProxyType
from typing import Literal, NamedTuple

Severity = Literal["stop", "unproven", "note"]
Verdict = Literal["stop", "unproven", "cleared"]
SEVERITIES: tuple[Severity, ...] = ("stop", "unproven", "note")  # Gravest first.
Lasts = Literal["set", "fit", "flights", "bench", "ledger"]
"""What ends a finding: the pack's next `set`; only a new `fit`; a fit or a refit on `flights`; a `bench` test, since
it is about the pack itself; or a change in the `ledger`, from which it is worked out afresh each time."""


class Code(NamedTuple):
    """A kind of finding. Its place in `CODES` ranks it, so that a cause is shown before what it causes."""

    severity: Severity
    lasts: Lasts
    meaning: str
    remedy: str


WITHDRAW = "If the log was taken in, take it out with 'ident withdraw'."
_MEND_SENSOR = f"Mend the sensor or its logging. {WITHDRAW}"
_BENCH = "Run a full discharge, and give its log to 'ident add'."
CODES = MappingProxyType(
    {
        "out-of-service": Code(
            "stop", "ledger", "A person has retired the pack.", "To put it back in service, use 'ident retire --undo'."
        ),
        "damaged": Code(
            "stop", "ledger", "A set or a ledger was edited, cut short or lost.", "Restore it from git or a backup."
        ),
        "ledger-behind": Code(
            "stop",
            "ledger",
            "A set lies in the store that its ledger does not list.",
            "Restore the newer ledger, or refit the pack and state its true count with 'ident cycle --set'.",
        ),
        "retired": Code(
            "stop", "ledger", "The capacity has faded to the limit.", "Retire the pack, with 'ident retire'."
        ),
        "cell-step": Code(
            "stop",
            "bench",
            "The voltage dropped in flight by about one cell's.",
            f"Ground the pack, and check each cell. {_BENCH}",
        ),
        "early-fall": Code(
            "stop", "bench", "The voltage fell in flight well before the usual charge.", f"Ground the pack. {_BENCH}"
        ),
        "weak-cell": Code(
            "stop",
            "bench",
            "One cell has far less capacity, or far more resistance, than the others.",
            "Ground the pack. Balance it, then run a full discharge that logs each cell.",
        ),
        "capacity-lost": Code(
            "stop",
            "bench",
            "A log shows far less capacity than the set.",
            f"Check the current sensor, and that every recharge is counted. {_BENCH}",
        ),
        "voltage-low": Code(
            "stop",
            "bench",
            "The voltage is far below what the set predicts, and a refit cannot explain it.",
            f"Check the connectors, and that the log is this pack's. {_BENCH}",
        ),
        "current-wraps": Code("stop", "fit", "The current overflows its field and changes sign.", _MEND_SENSOR),
        "current-clips": Code("stop", "fit", "The current saturates while the voltage goes on moving.", _MEND_SENSOR),
        "current-stuck": Code("stop", "fit", "The current holds one reading while the load changes.", _MEND_SENSOR),
        "current-unrelated": Code(
            "stop",
            "fit",
            "The voltage does not follow the current.",
            f"Check that both columns are this pack's. {WITHDRAW}",
        ),
        "telemetry-frozen": Code(
            "stop",
            "fit",
            "Every reading repeats for a long stretch under load.",
            f"Use the log that was recorded on board, or keep the part before it with --window-s. {WITHDRAW}",
        ),
        "pack-swapped": Code(
            "stop",
            "fit",
            "The pack was swapped or charged inside the log.",
            f"Read each part on its own with --window-s. {WITHDRAW}",
        ),
        "other-packs-log": Code(
            "stop",
            "fit",
            "The same measurements are recorded for another pack.",
            "Check which pack the log belongs to. If it was taken in, give it to that pack with 'ident amend'.",
        ),
        "cell-count": Code(
            "stop",
            "fit",
            "The voltages suit another number of cells.",
            f"Correct 'cells_in_series', or check that the log is this pack's. {WITHDRAW}",
        ),
        "charge-voltage": Code(
            "stop",
            "flights",
            "The pack was charged higher than its set knows, as LiHV is.",
            f"Charge it to the usual voltage, or fit it anew on logs from this one. {WITHDRAW}",
        ),
        "above-rating": Code(
            "stop",
            "fit",
            "The capacity is well above the label's.",
            "Check the current sensor's scale and 'rated_capacity_ah'.",
        ),
        "sensors-disagree": Code(
            "stop",
            "fit",
            "Flights and bench tests count charge differently.",
            f"Calibrate the current sensor, or name the flights' 'aircraft' so that its gain is fitted. {WITHDRAW}",
        ),
        "capacity-grew": Code(
            "stop",
            "fit",
            "The capacity is higher than it was many cycles ago.",
            f"Check the current sensor, and that the log is this pack's. {WITHDRAW}",
        ),
        "ambient-unknown": Code(
            "stop",
            "flights",
            "The resistance seems changed, and no temperature is known.",
            "State the air's temperature with --ambient-c.",
        ),
        "borrowed-capacity": Code(
            "stop",
            "fit",
            "A new pack's logs do not show its capacity, so it would carry another pack's.",
            _BENCH,
        ),
        "partial-discharge": Code(
            "stop",
            "set",
            "A capacity test does not run from full to empty.",
            "Repeat it from full to empty, or give its kind as flight to use what it can show.",
        ),
        "unmeasured-curve": Code(
            "stop",
            "fit",
            "The set has never seen its pack near empty, so a refit would keep a guess.",
            "Add this log to the campaign and run 'ident fit' once.",
        ),
        "landing-moved": Code(
            "stop",
            "flights",
            "A refit would move the landing voltage far more than its changes explain.",
            "Refit on the pack's latest flights first, or fit it anew with them.",
        ),
        "older-log": Code("stop", "set", "The log is older than the current set.", "Check the cycle."),
        "poor-fit": Code(
            "stop",
            "flights",
            "The error is far above what this batch normally has.",
            f"Check the log's pack, sensors and temperature. If the pack has changed, add its next flight. {WITHDRAW}",
        ),
        "forced": Code(
            "stop", "set", "A set of format 1 was published past a refusal.", "Roll it back, or refit the pack."
        ),
        "refit-due": Code("stop", "ledger", "The capacity has not been measured for too many recharges.", _BENCH),
        "not-current": Code(
            "unproven",
            "ledger",
            "The store has another set in use for this pack.",
            "Export the current set, or roll back to this one.",
        ),
        "ledger-unchecked": Code(
            "unproven",
            "ledger",
            "The ledger may lack recharges: its length is lost, a copy lies beside it, or a count was killed.",
            "Restore ledger.length, or check the count and state it with 'ident cycle --set'.",
        ),
        "not-validated": Code(
            "unproven",
            "set",
            "No log of this pack has checked the set independently.",
            "Give its next flight to 'ident add', or fit it with a validation log.",
        ),
        "capacity-unmeasured": Code(
            "unproven",
            "set",
            "No log of this pack has measured its capacity.",
            "Run a slow discharge from full to empty.",
        ),
        "temperature-mixed": Code(
            "unproven",
            "flights",
            "Logs without a temperature leave the resistance in doubt.",
            "State each log's 'ambient_c', in the campaign or with 'ident amend'.",
        ),
        "budget-spent": Code("unproven", "fit", "The search ended before it converged.", "Raise the budget."),
        "reached-knee": Code(
            "note", "set", "A flight went on until the voltage fell, at about the usual charge.", "Land earlier."
        ),
        "uneven-cells": Code(
            "note",
            "set",
            "The weakest cell limits the capacity.",
            "Balance the pack, and watch that cell in 'ident history'.",
        ),
        "below-rating": Code(
            "note",
            "set",
            "The capacity is well below the label's.",
            "If the pack was worn when first fitted, retire it. If the label is optimistic, fly by the set.",
        ),
        "log-disagrees": Code(
            "note",
            "set",
            "One log fits far worse than the others. If it trains, it counts for less.",
            "Check that log's pack, sensors and temperature.",
        ),
        "temperature-error": Code(
            "note", "set", "The pack's temperature is predicted poorly.", "Check the log's 'ambient_c' and its sensor."
        ),
        "poorly-cooled": Code(
            "note", "set", "The pack cools more slowly than its batch.", "Check its airflow, and where its sensor sits."
        ),
        "temperature-assumed": Code(
            "note",
            "fit",
            "The pack's self-heating is assumed.",
            "Do not rely on the temperature that the set predicts.",
        ),
        "temperature-unknown": Code(
            "note", "fit", "No training log under load has any temperature.", "State each log's 'ambient_c'."
        ),
        "ambient-assumed": Code(
            "note", "set", "A log has no temperature, which matters little here.", "State its ambient."
        ),
        "ageing-unstated": Code(
            "note",
            "fit",
            "Ageing between the logs may pass for an effect of temperature or load.",
            "State each log's 'cycle'.",
        ),
        "soc-scale": Code(
            "note",
            "fit",
            "SOC 1 does not rest on a usual full charge.",
            "State the log's 'start_soc', or add a log from full.",
        ),
        "on-bound": Code(
            "note", "fit", "The data wants a value beyond a stated bound.", "Check the campaign's 'bounds'."
        ),
        "value-assumed": Code("note", "fit", "A value was assumed or taken from elsewhere.", "State it, or fit it."),
        "not-refitted": Code(
            "note", "set", "The logs could not show something, so it was left as it was.", "Run a full discharge."
        ),
        "log-seen-before": Code(
            "note", "set", "A fit used a log that another pack's set used too.", "Check which pack the log belongs to."
        ),
        "health-unknown": Code(
            "note",
            "ledger",
            "The health or the cycle count cannot be told in full.",
            "Keep the pack's sets in one store, from when it is new.",
        ),
        "remark": Code("note", "set", "Another remark, such as a warning of a set of format 1.", ""),
    }
)
_RANK = {code: rank for rank, code in enumerate(CODES)}


@dataclass(frozen=True)
class Finding:
    """One thing that is wrong or doubtful about a log, a set or a pack.

    Attributes:
        code: Its stable name, such as `early-fall`.
        severity: `stop`, `unproven` or `note`.
        subject: The log, pack or batch that it is about.
        message: What was found, as a sentence.
        remedy: What to do about it.
        evidence: What identifies it when it is found again, such as the hash of the log that shows it.
    """

    code: str
    severity: Severity
    subject: str
    message: str
    remedy: str
    evidence: str = ""

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".strip()


def finding(code: str, subject: str, message: str, remedy: str | None = None, evidence: str = "") -> Finding:
    """A finding with its code's severity and, unless another is given, its code's remedy."""
    kind = CODES[code]
    return Finding(code, kind.severity, subject, message, kind.remedy if remedy is None else remedy, evidence)


def lasts(found: Finding) -> Lasts:
    """What ends a finding. One that only a later release knows holds until the next fit."""
    return CODES[found.code].lasts if found.code in CODES else "fit"


def identity(found: Finding) -> tuple[str, str]:
    """What stays the same when the same evidence is found again, perhaps under another file's name."""
    return found.code, found.evidence or found.message


def ranked(found: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each once, the gravest first."""
    distinct = {identity(each): each for each in found}.values()
    return tuple(sorted(distinct, key=lambda each: (SEVERITIES.index(each.severity), _RANK.get(each.code, 0))))


def verdict(found: Iterable[Finding]) -> Verdict:
    """Whether a pack may fly, from the findings that nobody has accepted."""
    severities = {each.severity for each in found}
    return "stop" if "stop" in severities else "unproven" if "unproven" in severities else "cleared"
