"""Show what was read from a log, and what was repaired."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ident.files import refuse_overwrite
from ident.logs.log import Log
from ident.logs.options import ReadOptions
from ident.logs.read import Source, read_log


@dataclass(frozen=True)
class Inspection:
    """A log's main figures. `columns` says which column of the file gave each quantity."""

    name: str
    rows: int
    duration_s: float
    voltage_min_v: float | None
    voltage_max_v: float | None
    current_min_a: float
    current_max_a: float
    discharged_ah: float
    charged_ah: float
    temperature_min_c: float | None
    temperature_max_c: float | None
    columns: dict[str, str]
    notices: tuple[str, ...]
    log: Log = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the arrays, as plain data."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "log"}

    def _repr_html_(self) -> str:
        return self.log._repr_html_()


def inspect(log: Source, *, options: ReadOptions | None = None, plot: str | Path | None = None) -> Inspection:
    """Read a log and sum it up. `plot` names a .png, .svg or .pdf file to draw it in."""
    if plot is not None:
        refuse_overwrite(plot, log)
    read = read_log(log, options)
    if plot is not None:
        from ident.report.log_plot import plot_log
        from ident.report.style import save

        save(plot_log(read), plot)
    moved_ah = read.current_a * read.step_s / 3600
    return Inspection(
        read.name,
        len(read),
        float(read.time_s[-1]),
        *_extremes(read.voltage_v),
        float(read.current_a.min()),
        float(read.current_a.max()),
        float(moved_ah[moved_ah > 0].sum()),
        float(0.0 - moved_ah[moved_ah < 0].sum()),
        *_extremes(read.temperature_c),
        dict(read.columns),
        read.notices,
        read,
    )


def _extremes(values: np.ndarray | None) -> tuple[float | None, float | None]:
    if values is None or np.isnan(values).all():
        return None, None
    return float(np.nanmin(values)), float(np.nanmax(values))
