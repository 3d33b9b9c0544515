"""The flight plan: segments of steady power or current, drawn from one pack."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ident.errors import IdentError
from ident.logs.log import Floats, Log
from ident.yamlio import Document

FORMAT = 1
# An earlier flight that serves as the plan is cut into segments of about this length, and at most this many.
_COPIED_SEGMENT_S, _MOST_COPIED_SEGMENTS = 30.0, 200
_LOADED_SHARE = 0.1  # Of the current at which most charge was drawn. Less than this is no load.


class Section(BaseModel):
    """A part of a file that a user writes."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


class Segment(Section):
    """A leg. Its load may be left to an earlier flight."""

    name: str = ""
    duration_s: float = Field(gt=0, le=1e7)
    power_w: float | None = Field(default=None, ge=0)
    current_a: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if self.power_w is not None and self.current_a is not None:
            raise ValueError("a segment gives both power_w and current_a; keep one")
        return self


class Plan(Section):
    """The last segment is held for as long as the packs last."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    segments: tuple[Segment, ...] = Field(min_length=1, max_length=1000)


class Schedule(NamedTuple):
    """Segments as arrays. Each has a power or a current, and 0 for the other."""

    ends_s: Any
    power_w: Any
    current_a: Any

    @property
    def starts_s(self) -> Floats:
        return np.concatenate([[0.0], self.ends_s[:-1]])


def read_schedule(path: str | Path | None, earlier: Log | None = None) -> Schedule | None:
    """A plan's segments, with the mean power that an earlier flight drew in each, if there is one.

    Without a plan, the earlier flight itself is the plan.
    """
    if path is None:
        return None if earlier is None else _copied(earlier)
    document = Document(Path(path))
    document.check_format(FORMAT)
    segments = document.parse(Plan).segments
    ends_s = np.cumsum([each.duration_s for each in segments])
    flown_w = np.full(len(segments), np.nan) if earlier is None else _mean_power_w(earlier, ends_s)
    loads = []
    for index, (each, power_w) in enumerate(zip(segments, flown_w, strict=True)):
        if np.isnan(power_w) and each.power_w is None and each.current_a is None:
            remedy = f"{earlier.name} ends before it" if earlier else "or take the loads from an earlier flight"
            raise IdentError(
                f"{document.where('segments', index)}: this segment has no load. Give power_w or current_a; {remedy}."
            )
        loads.append((each.power_w or 0.0, each.current_a or 0.0) if np.isnan(power_w) else (power_w, 0.0))
    if not any(loads[-1]):
        raise IdentError(
            f"{document.where('segments', len(segments) - 1)}: the last segment is held until the packs are low, "
            "so it must draw a load. End the plan with the last segment that does."
        )
    return Schedule(ends_s, *np.array(loads).T)


def loaded_span_s(log: Log) -> tuple[float, float]:
    """When the load begins and ends, in s from the log's first row."""
    charge = np.maximum(log.current_a, 0) * log.step_s
    if not charge.any():
        raise IdentError(f"{log.name}: holds no discharge. Check the file, or its discharge sign.")
    rows = np.flatnonzero((log.current_a > _LOADED_SHARE * np.average(log.current_a, weights=charge)) & (charge > 0))
    return float(log.time_s[rows[0] - 1]), float(log.time_s[rows[-1]])


def _copied(earlier: Log) -> Schedule:
    """The flight in short segments, and then its mean power: to hold the landing's would promise too much."""
    first_s, last_s = loaded_span_s(earlier)
    count = int(np.clip((last_s - first_s) / _COPIED_SEGMENT_S, 1, _MOST_COPIED_SEGMENTS))
    ends_s = np.linspace(0, last_s - first_s, count + 1)[1:]
    power_w = _mean_power_w(earlier, ends_s)
    return Schedule(np.append(ends_s, ends_s[-1] + 1e-3), np.append(power_w, power_w.mean()), np.zeros(count + 1))


def _mean_power_w(log: Log, ends_s: Floats) -> Floats:
    """Over as much of each segment as was flown, or NaN."""
    read, (first_s, last_s) = np.isfinite(log.voltage_v), loaded_span_s(log)
    energy_j = np.cumsum(np.interp(log.time_s, log.time_s[read], log.voltage_v[read]) * log.current_a * log.step_s)
    edges_s = np.minimum(first_s + np.append(0, ends_s), last_s)
    flown_s = np.diff(edges_s)
    return np.maximum(np.diff(np.interp(edges_s, log.time_s, energy_j)), 0) / np.where(flown_s > 0, flown_s, np.nan)
