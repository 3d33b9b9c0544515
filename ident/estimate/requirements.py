"""Hogge's requirements of the two-minute alarm, and the papers' other metrics, over a set of runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ident.estimate.truth import Source
from ident.logs.log import Floats

# Hogge's requirements.
WINDOW_S = (120.0, 180.0)  # How long before the lowest pack reaches the threshold the alarm must come.
SOC_TOLERANCE = 0.05  # How far the final SOC may be from the truth.
SHARE, FEWEST_RUNS = 0.9, 20  # Each must hold in this share of at least so many runs.
GO_AROUNDS = 2  # So many must still be possible when the warning's two minutes are over, in every run.

ALPHA, LAMBDA = 0.1, 0.5  # Saha's test: the time left is right within the share α, from the share λ of the run on.
# Hogge's cone lies wholly below the true time left. He prints no width, so this one is as wide as Saha's.
ONE_SIDED = 2 * ALPHA
GOEBEL_S = 120.0  # Goebel's bound on the error of the predicted end of discharge.

Status = Literal["pass", "fail", "too few runs"]
Timing = Literal["in window", "late", "early", "not reached"]


class PackResult(NamedTuple):
    """One pack in one run.

    Attributes:
        label: The label of the set that was used.
        truth: Where the true SOC came from: the log's `column`, the `rest` after the run, or charge `counted` against
            the set's own capacity. It is `voltage` if only a cut-off voltage was verified.
        soc_error: The final estimate less the truth, as a fraction of the capacity. It is None if the truth was only
            counted, or is the voltage.
        capacity_ratio: The capacity that the run shows over the set's, or None if the run shows none.
        parasitic_ohm: The parasitic load that lasted longest, in ohm, or None.
    """

    label: str
    truth: Source
    soc_error: float | None
    capacity_ratio: float | None
    parasitic_ohm: float | None


@dataclass(frozen=True, eq=False)
class Run:
    """One flight. Times count from its first row.

    Attributes:
        name: The log's file, as the campaign names it.
        packs: The result for each pack.
        excluded: Why the run is shown but not counted, or None if it counts.
        loaded_s: When the first pack's load began and ended, in s.
        crossing_s: When the lowest pack truly reached the SOC threshold or the cut-off, in s, or None if none did.
        alarm_s: When the alarm came, in s, or None if it did not.
        time_s: The time of each prediction, in s.
        remaining_s: The earliest, median and latest time left in s, with a row for each prediction.
        go_arounds: How many go-arounds the lowest pack could still fly two minutes after the alarm, up to 6. It is 0
            after a crossing with no alarm, and None if there was neither, or no true SOC.
    """

    name: str
    packs: tuple[PackResult, ...]
    excluded: str | None
    loaded_s: tuple[float, float]
    crossing_s: float | None
    alarm_s: float | None
    time_s: Floats = field(repr=False)
    remaining_s: Floats = field(repr=False)
    go_arounds: int | None = None

    @property
    def lead_s(self) -> float | None:
        """How long before the crossing the alarm came, in s, or None if either is missing."""
        return None if self.crossing_s is None or self.alarm_s is None else self.crossing_s - self.alarm_s

    @property
    def timing(self) -> Timing:
        """Whether the alarm was `in window`, `late` or `early`.

        A crossing without an alarm is `late`. A run without a crossing is `not reached`, unless it flew on for more
        than three minutes after an alarm, which was then `early`.
        """
        if self.crossing_s is None:
            flown_on = self.alarm_s is not None and self.loaded_s[1] - self.alarm_s > WINDOW_S[1]
            return "early" if flown_on else "not reached"
        if self.lead_s is None or self.lead_s < WINDOW_S[0]:
            return "late"
        return "early" if self.lead_s > WINDOW_S[1] else "in window"

    @property
    def soc_error(self) -> float | None:
        """The packs' `soc_error` of the largest magnitude, as a fraction, or None if no pack has one."""
        return max((each.soc_error for each in self.packs if each.soc_error is not None), key=abs, default=None)

    def errors_from_halfway(self) -> tuple[Floats, Floats]:
        """Compare the predictions with the truth, from halfway between the load's start and the crossing.

        Returns:
            The true time left at each such prediction, and the median's excess over it, both in s. Both are empty
            without a crossing.
        """
        if self.crossing_s is None:
            return np.zeros(0), np.zeros(0)
        left_s = self.crossing_s - self.time_s
        judged = (left_s > 0) & (left_s <= (1 - LAMBDA) * (self.crossing_s - self.loaded_s[0]))
        return left_s[judged], self.remaining_s[judged, 1] - left_s[judged]


class Requirement(NamedTuple):
    """How often a requirement or a metric was met.

    Attributes:
        name: What is required, in words.
        met: The number of runs that met it.
        runs: The number of counted runs that could show it.
    """

    name: str
    met: int
    runs: int

    @property
    def status(self) -> Status:
        """`too few runs` below 20 runs, else `pass` if at least 90 % met it, else `fail`."""
        return "too few runs" if self.runs < FEWEST_RUNS else "pass" if self.met >= SHARE * self.runs else "fail"


class EveryRun(Requirement):
    """A requirement that allows no exception."""

    @property
    def status(self) -> Status:
        """`fail` if any run missed it, else `too few runs` below 20 runs, else `pass`."""
        return "fail" if self.met < self.runs else super().status


def reserve(runs: Sequence[Run]) -> Requirement:
    """Hogge's fourth requirement, over the runs that count and can show it."""
    possible = [run.go_arounds for run in runs if not run.excluded and run.go_arounds is not None]
    return EveryRun("Two go-arounds left, in every run", sum(each >= GO_AROUNDS for each in possible), len(possible))


def requirements(runs: Sequence[Run], final_soc: bool = True) -> tuple[Requirement, ...]:
    """Hogge's requirements, over the runs that count and can show each."""
    counted = [run for run in runs if not run.excluded]
    timings = [run.timing for run in counted if run.timing != "not reached"]
    errors = [run.soc_error for run in counted if run.soc_error is not None]
    return (
        _share("Alarm no later than 2 min before", [timing != "late" for timing in timings]),
        _share("Alarm no earlier than 3 min before", [timing != "early" for timing in timings]),
        _share("Alarm in that window", [timing == "in window" for timing in timings]),
        *([_share("Final SOC within 5 points", [abs(error) < SOC_TOLERANCE for error in errors])] if final_soc else []),
    )


def metrics(runs: Sequence[Run]) -> tuple[Requirement, ...]:
    """Saha's, Goebel's and Hogge's measures of accuracy, which are reported but decide nothing.

    A cone closes on zero, which no estimate can follow, so its last two minutes are left out.
    """
    errors = [pair for run in runs if not run.excluded and len((pair := run.errors_from_halfway())[0])]
    inside = [(np.abs(error_s) <= ALPHA * left_s, left_s >= WINDOW_S[0]) for left_s, error_s in errors]
    short = [((error_s <= 0) & (error_s >= -ONE_SIDED * left_s), left_s >= WINDOW_S[0]) for left_s, error_s in errors]
    return (
        _share("α-λ: within 10 % at halfway", [within[0] for within, _ in inside]),
        _share("α-λ: and on until 2 min before", [within[0] and within[early].all() for within, early in inside]),
        _share("Within 2 min from halfway on", [np.abs(error_s).max() <= GOEBEL_S for _, error_s in errors]),
        _share("One-sided cone: 0 to 20 % short", [within[0] and within[early].all() for within, early in short]),
    )


def verdict(found: Sequence[Requirement]) -> Status:
    """The worst of the statuses."""
    statuses = {each.status for each in found}
    return "fail" if "fail" in statuses else "too few runs" if "too few runs" in statuses else "pass"


def _share(name: str, met: Sequence[bool | np.bool_]) -> Requirement:
    return Requirement(name, int(sum(met)), len(met))
