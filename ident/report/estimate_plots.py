"""Pictures of a replay, of the remaining time along a flight, and of a verification."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ident.estimate.requirements import ALPHA, SOC_TOLERANCE, WINDOW_S, Run
from ident.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from ident.report.style import literal, new_figure

_MOST_POINTS = 4000
_COLOURS = {"in window": BLUE, "late": RED, "early": ORANGE, "not reached": GREY}


def replay_figure(table: pd.DataFrame) -> Figure:
    """SOC with its band, the voltage, and each tracked parameter, from what `replay` returns."""
    tracked = [name for name in table if name.endswith(("_ah", "_factor")) and _edge(name, "low") in table]
    figure, axes = new_figure(3 + len(tracked), size=(8, 6.5 + 1.6 * len(tracked)), sharex=True)
    shown = table.iloc[:: len(table) // _MOST_POINTS + 1]
    minutes = (shown["time_s"] - table["time_s"].iloc[0]) / 60
    _band(axes[0], minutes, 100 * shown[["soc", "soc_low", "soc_high"]], "SOC, %")
    axes[0].legend(loc="upper right")
    half = 50 * (shown["soc_high"] - shown["soc_low"])
    axes[1].plot(minutes, half, color=BLUE, linewidth=1)
    axes[1].set(ylabel="Band, ± points", ylim=(0, max(3 * half.median(), 1.2 * half.iloc[-1], 1e-3)))
    axes[2].plot(minutes, shown["voltage_v"], color=GREY, linewidth=1.4, label="measured")
    axes[2].plot(minutes, shown["model_voltage_v"], color=RED, linewidth=0.6, label="model at the estimate")
    axes[2].set_ylabel("Voltage, V")
    axes[2].legend(loc="lower left")
    for each, name in zip(axes[3:], tracked, strict=True):
        label = "Capacity, Ah" if name == "capacity_ah" else f"Factor on {name.removesuffix('_factor')}"
        _band(each, minutes, shown[[name, _edge(name, "low"), _edge(name, "high")]], literal(label))
    axes[-1].set_xlabel("Time, min")
    if "set" in table.attrs:
        figure.suptitle(literal(f"{table.attrs['log']} with {table.attrs['set']} ({table.attrs['filter']})"))
    return figure


def remaining_figure(table: pd.DataFrame, alarm_s: float | None = None) -> Figure:
    """The predictions along a flight, from a forecast's table."""
    planned = bool(table["completion"].notna().any())
    figure, axes = new_figure(2, size=(8, 5.5), sharex=True, height_ratios=(2, 1))
    minutes = table["time_s"] / 60
    left = table[["median_s", "earliest_s", "latest_s"]].replace(np.inf, np.nan) / 60
    _band(axes[0], minutes, left, "Flying time left, min", ("median", "earliest to latest"))
    if (flying := left["latest_s"][left["latest_s"] > 0]).size:
        axes[0].set_ylim(0, min(1.05 * flying.max(), 4 * flying.median()))
    if alarm_s is not None:
        axes[0].axvline(alarm_s / 60, color=RED, label="alarm")
    axes[0].legend(loc="upper right")
    axes[1].plot(minutes, 100 * table["soc"], color=BLUE, label="SOC of the deciding pack")
    if planned:
        axes[1].plot(minutes, 100 * table["completion"], color=GREEN, label="chance of completing the plan")
    axes[1].set(xlabel="Time, min", ylabel="%", ylim=(-3, 105))
    axes[1].legend(loc="best")
    return figure


def verification_figure(sides: Mapping[str, Sequence[Run]]) -> Figure:
    """Hogge's alarm and SOC plots and Saha's α-λ plot, with a row for each side that is compared."""
    figure, axes = new_figure(len(sides), 3, size=(13, 0.8 + 3.8 * len(sides)), squeeze=False, sharex="col")
    for (title, runs), (alarms, cone, errors) in zip(sides.items(), axes, strict=True):
        _alarms(alarms, errors, runs)
        _cone(cone, [run for run in runs if not run.excluded])
        cone.set_title(literal(title), fontweight="bold")
    axes[0, 0].invert_xaxis()
    axes[0, 1].invert_xaxis()
    keys = [Line2D([], [], color=colour, marker="o", ls="", label=name) for name, colour in _COLOURS.items()]
    keys.append(Line2D([], [], color=GREY, marker="^", ls="", label="parasitic load"))
    keys.append(Line2D([], [], color=GREY, marker="o", mfc="none", ls="", label="not counted"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _alarms(alarms: Axes, errors: Axes, runs: Sequence[Run]) -> None:
    alarms.axvspan(WINDOW_S[0] / 60, WINDOW_S[1] / 60, color=GREEN, alpha=0.15)
    errors.axvspan(-100 * SOC_TOLERANCE, 100 * SOC_TOLERANCE, color=GREEN, alpha=0.15)
    for number, run in enumerate(runs, 1):
        marker, colour = "^" if any(pack.parasitic_ohm for pack in run.packs) else "o", _COLOURS[run.timing]
        face = "none" if run.excluded else colour
        if run.lead_s is not None:
            alarms.plot(run.lead_s / 60, number, marker, color=colour, mfc=face)
        elif run.crossing_s is not None:
            alarms.annotate("no alarm", (0, number), color=RED, ha="right", va="center", fontsize=8)
        for error in (pack.soc_error for pack in run.packs if pack.soc_error is not None):
            errors.plot(100 * error, number, marker, color=colour, mfc=face)
    alarms.update_datalim([(0, 1), (4, 1)])
    alarms.autoscale_view()
    for each, label in ((alarms, "Alarm, min before the threshold"), (errors, "Final SOC less the truth, points")):
        each.set(xlabel=label, ylabel="Run", ylim=(0, len(runs) + 1))
        each.yaxis.set_major_locator(MaxNLocator(integer=True))


def _cone(axes: Axes, runs: Sequence[Run]) -> None:
    longest = 1.0
    for run in runs:
        if run.crossing_s is not None:
            flying = (run.time_s > run.loaded_s[0]) & (run.time_s <= run.crossing_s)
            true = (run.crossing_s - run.time_s[flying]) / 60
            axes.plot(true, run.remaining_s[flying, 1] / 60, color=_COLOURS[run.timing], linewidth=0.7, alpha=0.7)
            longest = max(longest, true.max(initial=0))
    ends = np.array([0, longest])
    axes.fill_between(ends, (1 - ALPHA) * ends, (1 + ALPHA) * ends, color=GREEN, alpha=0.2, label="within 10 %")
    axes.set(xlabel="True time left, min", ylabel="Predicted median, min", ylim=(0, 1.3 * longest))
    axes.legend(loc="upper right")


def _band(
    axes: Axes,
    minutes: pd.Series,
    columns: pd.DataFrame,
    label: str,
    names: tuple[str, str] = ("estimate", "95 % band"),
) -> None:
    middle, low, high = columns.to_numpy().T
    axes.plot(minutes, middle, color=BLUE, linewidth=1, label=names[0])
    axes.fill_between(minutes, low, high, color=BLUE, alpha=0.25, linewidth=0, label=names[1])
    axes.set_ylabel(label)


def _edge(column: str, side: str) -> str:
    name, _, unit = column.rpartition("_")
    return f"{name}_{side}_{unit}"
