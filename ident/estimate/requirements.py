"""Hogge's requirements of the two-minute alarm, and the papers' other metrics, over a set of runs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ident.estimate.truth import Source
from ident.logs.log import Floats

WINDOW_S = (120.0, 180.0)
FEWEST_RUNS = 20
SHARE = 0.9
SOC_TOLERANCE = 0.05
ALPHA, LAMBDA = 0.1, 0.5
GOEBEL_S = 120.0

Status = Literal["pass", "fail", "too few runs"]
Timing = Literal["in window", "late", "early", "not reached"]


class PackResult(NamedTuple):
    """One pack in one run. `soc_error` is the final estimate less the truth, if that is independent of the set."""

    label: str
    truth: Source
    soc_error: float | None
    capacity_ratio: float | None  # What the run shows, over the set's.
    parasitic_ohm: float | None


@dataclass(frozen=True, eq=False)
class Run:
    """One flight. Times count from its first row. A run with a reason to be `excluded` is shown but not counted."""

    name: str
    packs: tuple[PackResult, ...]
    excluded: str | None
    loaded_s: tuple[float, float]
    crossing_s: float | None
    alarm_s: float | None
    time_s: Floats = field(repr=False)
    remaining_s: Floats = field(repr=False)  # Columns: earliest, median, latest.

    @property
    def lead_s(self) -> float | None:
        """How long before the lowest pack truly reached the threshold the alarm came."""
        return None if self.crossing_s is None or self.alarm_s is None else self.crossing_s - self.alarm_s

    @property
    def timing(self) -> Timing:
        if self.crossing_s is None:
            flown_on = self.alarm_s is not None and self.loaded_s[1] - self.alarm_s > WINDOW_S[1]
            return "early" if flown_on else "not reached"
        if self.lead_s is None or self.lead_s < WINDOW_S[0]:
            return "late"
        return "early" if self.lead_s > WINDOW_S[1] else "in window"

    @property
    def soc_error(self) -> float | None:
        """The worst pack's."""
        return max((each.soc_error for each in self.packs if each.soc_error is not None), key=abs, default=None)

    def errors_from_halfway(self) -> tuple[Floats, Floats]:
        """The true time left at each prediction from halfway on, and the median's excess over it."""
        if self.crossing_s is None:
            return np.zeros(0), np.zeros(0)
        left_s = self.crossing_s - self.time_s
        judged = (left_s > 0) & (left_s <= (1 - LAMBDA) * (self.crossing_s - self.loaded_s[0]))
        return left_s[judged], self.remaining_s[judged, 1] - left_s[judged]


class Requirement(NamedTuple):
    name: str
    met: int
    runs: int

    @property
    def status(self) -> Status:
        return "too few runs" if self.runs < FEWEST_RUNS else "pass" if self.met >= SHARE * self.runs else "fail"


def requirements(runs: Sequence[Run]) -> tuple[Requirement, ...]:
    """Hogge's requirements, over the runs that count and can show each."""
    counted = [run for run in runs if not run.excluded]
    timings = [run.timing for run in counted if run.timing != "not reached"]
    errors = [run.soc_error for run in counted if run.soc_error is not None]
    return (
        _share("Alarm no later than 2 min before", [timing != "late" for timing in timings]),
        _share("Alarm no earlier than 3 min before", [timing != "early" for timing in timings]),
        _share("Alarm in that window", [timing == "in window" for timing in timings]),
        _share("Final SOC within 5 points", [abs(error) < SOC_TOLERANCE for error in errors]),
    )


def metrics(runs: Sequence[Run]) -> tuple[Requirement, ...]:
    """Saha's and Goebel's measures, which are reported but decide nothing.

    The cone closes on zero, which no estimate can follow, so its last two minutes are left out.
    """
    errors = [pair for run in runs if not run.excluded and len((pair := run.errors_from_halfway())[0])]
    inside = [(np.abs(error_s) <= ALPHA * left_s, left_s >= WINDOW_S[0]) for left_s, error_s in errors]
    return (
        _share("α-λ: within 10 % at halfway", [within[0] for within, _ in inside]),
        _share("α-λ: and on until 2 min before", [within[0] and within[early].all() for within, early in inside]),
        _share("Within 2 min from halfway on", [np.abs(error_s).max() <= GOEBEL_S for _, error_s in errors]),
    )


def verdict(found: Sequence[Requirement]) -> Status:
    """The worst of the statuses."""
    statuses = {each.status for each in found}
    return "fail" if "fail" in statuses else "too few runs" if "too few runs" in statuses else "pass"


def _share(name: str, met: Sequence[bool | np.bool_]) -> Requirement:
    return Requirement(name, int(sum(met)), len(met))
