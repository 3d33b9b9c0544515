"""A line chart as data, drawn either by matplotlib or as inline SVG.

A report holds dozens of charts. As SVG they take milliseconds, and stay sharp on a phone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ident.logs.log import Floats
from ident.report.colours import GREY

if TYPE_CHECKING:
    from matplotlib.figure import Figure

WIDTH, _RIGHT, _TOP, _GAP, _BOTTOM, _UNIT = 880, 24, 44, 24, 76, 130
_LEAST_LEFT, _LABEL, _DIGIT = 110, 50, 15  # The left margin holds the axis's label and the digits of its ticks.


@dataclass(frozen=True, eq=False)
class Line:
    x: Floats
    y: Floats
    colour: str
    label: str = ""
    width: float = 1.0
    dots: bool = False


@dataclass(frozen=True, eq=False)
class Panel:
    label: str
    lines: Sequence[Line]
    height: float = 1.0
    legend: bool = False  # Whether to leave room for one, even if no line has a label.


@dataclass(frozen=True, eq=False)
class Chart:
    """Panels over one x axis. `shaded` are stretches of x; `log` makes both axes logarithmic.

    The axes reach at least to the x and the y of `spans`. With `whole_x`, only whole numbers are marked along x.
    """

    title: str
    x_label: str
    panels: Sequence[Panel]
    shaded: Sequence[tuple[float, float]] = ()
    log: bool = False
    spans: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))
    whole_x: bool = False


def as_figure(chart: Chart) -> "Figure":
    """The chart in matplotlib."""
    from ident.report.style import literal, new_figure

    heights = [panel.height for panel in chart.panels]
    figure, axes = new_figure(
        len(heights), size=(7.0, 1 + sum(heights)), sharex=True, height_ratios=heights, squeeze=False
    )
    for panel, own in zip(chart.panels, axes[:, 0], strict=True):
        for line in panel.lines:
            own.plot(
                line.x,
                line.y,
                "o" if line.dots else "-",
                color=line.colour,
                linewidth=line.width,
                label=line.label or None,
            )
        for ends in chart.shaded:
            own.axvspan(*ends, color=GREY, alpha=0.15, linewidth=0)
        own.set(ylabel=panel.label, **({"xscale": "log", "yscale": "log"} if chart.log else {}))
        if any(line.label for line in panel.lines):
            own.legend(frameon=False, ncols=3, loc="upper right")
    axes[0, 0].set_title(literal(chart.title), loc="left", fontsize=11)
    axes[-1, 0].set_xlabel(chart.x_label)
    return figure


def as_drawing(chart: Chart) -> dict[str, Any]:
    """The chart in page coordinates, for `chart.html`."""
    top, frames = _TOP, []
    for panel in chart.panels:
        legend = [line for line in panel.lines if line.label]
        top += 30 * bool(legend or panel.legend)
        bottom = top + round(_UNIT * panel.height)
        up = _Axis(
            [chart.spans[1], *(line.y for line in panel.lines)], bottom, top, chart.log, 0.05, 2 + 2 * panel.height
        )
        frames.append((up, {"label": panel.label, "top": top, "bottom": bottom, "ticks": up.ticks, "legend": legend}))
        top = bottom + _GAP
    left = max([_LEAST_LEFT, *(_LABEL + _DIGIT * len(label) for up, _ in frames for _, label in up.ticks)])
    columns = [chart.spans[0], *(line.x for panel in chart.panels for line in panel.lines)]
    across = _Axis(columns, left, WIDTH - _RIGHT, chart.log, 0, 7, chart.whole_x)
    panels = [
        frame | {"paths": [(e, _path(across.place(e.x), up.place(e.y), e.dots)) for e in panel.lines]}
        for panel, (up, frame) in zip(chart.panels, frames, strict=True)
    ]
    shaded = [across.place(np.array(ends)).clip(left, WIDTH - _RIGHT).round() for ends in chart.shaded]
    frame = {"width": WIDTH, "height": top - _GAP + _BOTTOM, "left": left, "right": WIDTH - _RIGHT}
    return frame | {
        "title": chart.title,
        "x_label": chart.x_label,
        "ticks": across.ticks,
        "panels": panels,
        "shaded": shaded,
    }


class _Axis:
    def __init__(
        self,
        columns: Sequence[Floats],
        start: int,
        end: int,
        log: bool,
        margin: float,
        most: float,
        whole: bool = False,
    ) -> None:
        self._log, self._start, self._end = log, start, end
        data = self._warp(np.concatenate(columns))
        low, high = data[np.isfinite(data)].min(), data[np.isfinite(data)].max()
        pad = margin * (high - low) if high > low else 0.5
        self._low, self._high = low - pad, high + pad
        least = (self._high - self._low) / most
        step = min(size for size in 10 ** np.floor(np.log10(least)) * np.array([1, 2, 5, 10]) if size >= least)
        step = max(step, 1) if whole or (log and high - low > 1) else step
        marks = step * np.arange(np.ceil(self._low / step), np.floor(self._high / step) + 1) + 0.0
        marks = 10**marks if log else marks
        labels = [f"{float(f'{mark:.2g}' if log else f'{mark:.6g}'):g}" for mark in marks]
        self.ticks = list(zip(self.place(marks).round(), labels, strict=True))

    def place(self, data: Floats) -> Floats:
        return self._start + (self._warp(data) - self._low) / (self._high - self._low) * (self._end - self._start)

    def _warp(self, data: Floats) -> Floats:
        return np.log10(np.maximum(data, 1e-300)) if self._log else np.asarray(data, dtype=float)


def _path(x: Floats, y: Floats, dots: bool = False) -> str:
    """An SVG path. Of many points, the extremes of each narrow column are kept, so that no spike is lost."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if dots or not len(x):
        return "".join(f"M{at:.0f} {height:.0f}h0" for at, height in zip(x, y, strict=True))
    if len(x) > 1000:
        column = np.cumsum(np.diff(x // 2, prepend=-1) != 0) - 1
        firsts, kept = np.flatnonzero(np.diff(column, prepend=-1)), np.zeros(len(x), bool)
        for extreme in (np.minimum, np.maximum):
            rows = np.flatnonzero(y == extreme.reduceat(y, firsts)[column])
            kept[rows[np.diff(column[rows], prepend=-1) > 0]] = True
        x, y = x[kept], y[kept]
    moves = np.diff(np.column_stack([x, y]).round().astype(int), axis=0, prepend=0)
    return "m" + " ".join(map(str, moves.ravel().tolist())).replace(" -", "-")
