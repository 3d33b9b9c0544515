"""What a batch's errors usually are, and what a log that fits poorly says of its pack."""

from collections.abc import Callable, Sequence
from functools import cache
from statistics import median
from typing import NamedTuple

from ident.findings import Finding, finding
from ident.parameters import Score
from ident.verdict.limits import BENCH_ALLOWANCE, FAR_WORSE, HELD_OUT_ALLOWANCE

Miss = Callable[[Score], float | None]  # For a log that fails, the error that was to be expected of it.


class Quantity(NamedTuple):
    """An error below `harmless` never fails, and a batch whose errors are mostly above `hopeless` always does."""

    key: str
    unit: str
    factor: float
    harmless: float
    hopeless: float

    def shown(self, error: float) -> str:
        return f"{float(f'{self.factor * error:.2g}'):g} {self.unit}"

    def limit(self, usual: float) -> float:
        """The largest error that passes beside this usual one."""
        return max(FAR_WORSE * usual, self.harmless)


TEMPERATURE = Quantity("rmse_k", "K", 1.0, 5.0, 15.0)


def voltage(cells: int) -> Quantity:
    """On the slope of a lithium-ion cell, 20 mV are about two points of SOC, and 80 mV about ten."""
    return Quantity("rmse_v", "mV", 1e3, 0.02 * cells, 0.08 * cells)


def usual_error(quantity: Quantity, batch: Sequence[Score], kind: str = "flight", held_out: bool = True) -> float:
    """The median error of a batch's training logs of one kind, or of all kinds if it has none.

    Logs that were not fitted do somewhat worse, and for them the batch's other held-out logs say how much.
    """
    known = [each for each in batch if getattr(each, quantity.key) is not None]
    trained = [each for each in known if each.split == "train"]
    if not (trained := [each for each in trained if each.kind == kind] or trained):
        return 0.0
    usual = median(getattr(each, quantity.key) for each in trained)
    others = [getattr(each, quantity.key) for each in known if held_out and each.split != "train"]
    return min(max(median(others or [usual]), usual), HELD_OUT_ALLOWANCE * usual)


def far_worse(quantity: Quantity, batch: Sequence[Score]) -> Miss:
    """The standard for motors and for sets of format 1, which have no band: the errors of the batch's other logs."""

    def miss(score: Score) -> float | None:
        peers = [other for other in batch if (other.log, other.split) != (score.log, score.split)]
        usual = usual_error(quantity, peers, score.kind, score.split != "train")
        allowance = 1 if score.kind == "flight" else BENCH_ALLOWANCE
        return usual if usual and getattr(score, quantity.key) > allowance * quantity.limit(usual) else None

    return miss


def error_findings(
    quantity: Quantity, own: Sequence[Score], batch: Sequence[Score], miss: Miss, has_passed: bool = False
) -> list[Finding]:
    """A log that fails condemns the set, unless most of the pack's logs of its kind pass.

    For a held-out log most of the batch's held-out logs must pass too, since a fit flatters its training logs.
    A pack that `has_passed` has earlier logs, which are not at hand and outvote these.
    """
    own, batch = ([each for each in logs if getattr(each, quantity.key) is not None] for logs in (own, batch))
    held_out, miss = [each for each in batch if each.split != "train"], cache(miss)

    def most_pass(scores: Sequence[Score], kind: str) -> bool:
        alike = [each for each in scores if each.kind == kind]
        return 2 * sum(miss(each) is not None for each in alike) < len(alike)

    found = []
    for score in own:
        if (usual := miss(score)) is not None:
            juries = [own] if score.split == "train" else [own, held_out]
            outvoted = has_passed or all(most_pass(each, score.kind) for each in juries)
            found.append(poor_fit(quantity, score, usual, "log-disagrees" if outvoted else "poor-fit"))
    # Logs that all fit badly set a standard that each of them meets.
    typical = [median(getattr(each, quantity.key) for each in logs) for logs in (own, batch) if logs]
    if own and not (found or has_passed) and min(typical) > quantity.hopeless:
        message = f"Poor fit: the logs of {own[0].pack} are typically off by {quantity.shown(typical[0])} RMSE."
        found.append(finding("poor-fit", own[0].pack, message))
    return found


def poor_fit(quantity: Quantity, score: Score, usual: float, code: str = "poor-fit") -> Finding:
    """The finding for a log whose error is beyond the limit."""
    error = quantity.shown(getattr(score, quantity.key))
    what = f"Poor fit: {score.log} ({score.split}) is off by {error}"
    if code == "log-disagrees":
        what = f"{score.log} disagrees with the other {score.kind} logs, by {error}"
    return finding(code, score.log, f"{what} RMSE, where {quantity.shown(usual)} is usual.")
