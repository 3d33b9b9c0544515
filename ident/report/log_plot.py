"""A picture of one log."""

import numpy as np
from matplotlib.figure import Figure

from ident.logs.log import Floats, Log
from ident.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from ident.report.style import literal, new_figure

_MOST_BLOCKS = 4000


def plot_log(log: Log) -> Figure:
    """Plot a log against time. Crosses mark rows that have no voltage.

    Args:
        log: A log, as `read_log` returns it.

    Returns:
        The figure: voltage in V, discharge current in A, charge drawn in Ah, and any temperature in °C.
    """
    unit, size_s = ("h", 3600) if log.time_s[-1] > 4 * 3600 else ("min", 60) if log.time_s[-1] > 600 else ("s", 1)
    time = log.time_s / size_s
    probes = [
        (label, values, colour)
        for label, values, colour in (("battery", log.temperature_c, ORANGE), ("ambient", log.ambient_c, GREY))
        if values is not None
    ]
    panels = 3 + bool(probes)
    figure, axes = new_figure(panels, size=(9, 1.9 * panels), sharex=True)
    axes[0].set_title(literal(log.name), loc="left")
    measured = np.isfinite(log.voltage_v)
    axes[0].plot(*_outline(time, log.voltage_v), color=BLUE, linewidth=1)
    axes[1].plot(*_outline(time, log.current_a), color=RED, linewidth=1, drawstyle="steps-pre")
    if measured.any() and len(blank := np.flatnonzero(~measured)):
        blank = blank[:: len(blank) // 500 + 1]
        axes[1].plot(time[blank], log.current_a[blank], "x", color="black", label="no voltage: inserted or dropped out")
        axes[1].legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    axes[2].plot(*_outline(time, log.drawn_ah), color=GREEN, linewidth=1)
    for label, values, colour in probes:
        axes[3].plot(*_outline(time, values), color=colour, linewidth=1, label=label)
    if probes:
        axes[3].legend(frameon=False, ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    labels = ("Voltage (V)", "Discharge current (A)", "Charge drawn (Ah)", "Temperature (°C)")
    for each, label in zip(axes, labels, strict=False):
        each.set_ylabel(label)
    axes[-1].set_xlabel(f"Time ({unit})")
    figure.align_ylabels()
    return figure


def _outline(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The first, last, lowest and highest row of each block, which draw the same as all of them."""
    known = np.isfinite(values)
    if (size := int(known.sum()) // _MOST_BLOCKS) < 20:
        return (time, values) if known.mean() > 0.9 else (time[known], values[known])
    time, values = time[known], values[known]
    starts = np.arange(len(values) // size) * size
    blocks = values[: len(starts) * size].reshape(-1, size)
    extremes = (starts, starts + size - 1, starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1))
    rows = np.unique(np.concatenate([*extremes, np.arange(starts[-1], len(values))]))
    return time[rows], values[rows]
