"""Pictures of a replay, of the remaining time along a flight, of a verification, and of a power model."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ident.estimate.requirements import ALPHA, ONE_SIDED, SOC_TOLERANCE, WINDOW_S, Run
from ident.logs.log import Floats
from ident.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from ident.report.style import Picture, literal, new_figure, plain_axes

_MOST_POINTS = 4000
_MOST_RUNS, _RUNS_ACROSS, _LONGEST_NAME = 60, 6, 26  # What one picture has room for.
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


def remaining_figure(
    table: pd.DataFrame,
    alarm_s: float | None = None,
    title: str = "",
    limits: tuple[float, float] = (0.0, 0.0),
    truth_s: float | None = None,
) -> Figure:
    """The predictions along a flight, from a forecast's table, with its limits of SOC and voltage and any truth."""
    (threshold, cutoff_v), minutes = limits, table["time_s"] / 60
    ratios = (2, 1, 1) if cutoff_v else (2, 1)
    figure, axes = new_figure(len(ratios), size=(8, 1 + 1.6 * sum(ratios)), sharex=True, height_ratios=ratios)
    _time_left(
        axes[0], table["time_s"].to_numpy(), table[["earliest_s", "median_s", "latest_s"]].to_numpy(), alarm_s, truth_s
    )
    axes[0].set_ylabel("Flying time left, min")
    axes[0].legend(loc="upper right")
    axes[1].plot(minutes, 100 * table["soc"], color=BLUE, label="SOC of the deciding pack")
    if threshold:
        axes[1].axhline(100 * threshold, color=ORANGE, linewidth=1, label=f"threshold, {100 * threshold:g} %")
    if table["completion"].notna().any():
        axes[1].plot(minutes, 100 * table["completion"], color=GREEN, label="chance of completing the plan")
    axes[1].set(ylabel="%", ylim=(-3, 105))
    axes[1].legend(loc="best")
    if cutoff_v:
        axes[2].plot(minutes, table["voltage_v"], color=GREY, label="measured")
        axes[2].axhline(cutoff_v, color=ORANGE, linewidth=1, label=f"cut-off, {cutoff_v:g} V")
        axes[2].set_ylabel("Voltage, V")
        axes[2].legend(loc="best")
    axes[-1].set_xlabel("Time, min")
    figure.suptitle(literal(title))
    return figure


def _time_left(axes: Axes, time_s: Floats, left_s: Floats, alarm_s: float | None, truth_s: float | None) -> None:
    """`left_s` has the earliest, median and latest time in each row."""
    earliest, median, latest = np.where(np.isfinite(left_s), left_s, np.nan).T / 60
    axes.plot(time_s / 60, median, color=BLUE, linewidth=1, label="median")
    axes.fill_between(time_s / 60, earliest, latest, color=BLUE, alpha=0.25, linewidth=0, label="earliest to latest")
    top = min(1.05 * flying.max(), 4 * np.median(flying)) if len(flying := latest[latest > 0]) else 1.0
    if truth_s is not None:
        axes.plot([0, truth_s / 60], [truth_s / 60, 0], color="black", linewidth=1, linestyle="--", label="truth")
        early_s, late_s = truth_s - WINDOW_S[1], truth_s - WINDOW_S[0]
        axes.axvspan(max(early_s, 0) / 60, max(late_s, 0) / 60, color=GREEN, alpha=0.15, label="the alarm's window")
        top = max(min(top, 1.6 * truth_s / 60), 1.05 * truth_s / 60, 1.0)
    if alarm_s is not None:
        axes.axvline(alarm_s / 60, color=RED, label="alarm")
    axes.set_ylim(0, top)


def verification_figure(sides: Mapping[str, Sequence[Run]]) -> Figure:
    """Hogge's plots and Saha's α-λ plot, a row for each side. Below is each run's forecast under the first side."""
    judged = next(iter(sides.values()))
    numbered = list(enumerate(judged, 1))
    shown = ([each for each in numbered if not each[1].excluded] or numbered)[:_MOST_RUNS]
    heights = (0.8 + 3.8 * len(sides), 0.8 + 1.7 * -(-len(shown) // _RUNS_ACROSS))
    figure = Picture(figsize=(13, sum(heights)), dpi=110, layout="constrained")
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
    has_soc = any(run.soc_error is not None for runs in sides.values() for run in runs)
    axes = above.subplots(len(sides), 2 + has_soc, squeeze=False, sharex="col")
    for (title, runs), (alarms, cone, *errors) in zip(sides.items(), axes, strict=True):
        _alarms(alarms, errors, runs)
        _cone(cone, [run for run in runs if not run.excluded] or runs)
        cone.set_title(literal(title), fontweight="bold")
    _forecasts(below, shown)
    plain_axes(figure)
    axes[0, 0].invert_xaxis()
    axes[0, 1].invert_xaxis()
    keys = [Line2D([], [], color=colour, marker="o", ls="", label=name) for name, colour in _COLOURS.items()]
    keys.append(Line2D([], [], color=GREY, marker="^", ls="", label="parasitic load"))
    keys.append(Line2D([], [], color=GREY, marker="o", mfc="none", ls="", label="not counted"))
    above.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _forecasts(figure: SubFigure, runs: Sequence[tuple[int, Run]]) -> None:
    rows, keys = -(-len(runs) // _RUNS_ACROSS), dict[str, Artist]()
    for place, (number, run) in enumerate(runs, 1):
        axes = figure.add_subplot(rows, min(len(runs), _RUNS_ACROSS), place)
        _time_left(axes, run.time_s, run.remaining_s, run.alarm_s, run.crossing_s)
        axes.set_title(
            literal(f"{number}: {Path(run.name).name[-_LONGEST_NAME:]}"), fontsize=8, color=_COLOURS[run.timing]
        )
        axes.tick_params(labelsize=8)
        keys |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.suptitle("Flying time left against the time in each run, both in minutes")
    figure.legend(list(keys.values()), list(keys), loc="outside lower center", ncols=len(keys), frameon=False)


def _alarms(alarms: Axes, errors: Sequence[Axes], runs: Sequence[Run]) -> None:
    """`errors` is empty if no run has a true SOC."""
    alarms.axvspan(WINDOW_S[0] / 60, WINDOW_S[1] / 60, color=GREEN, alpha=0.15)
    for each in errors:
        each.axvspan(-100 * SOC_TOLERANCE, 100 * SOC_TOLERANCE, color=GREEN, alpha=0.15)
    for number, run in enumerate(runs, 1):
        marker, colour = "^" if any(pack.parasitic_ohm for pack in run.packs) else "o", _COLOURS[run.timing]
        face = "none" if run.excluded else colour
        if run.lead_s is not None:
            alarms.plot(run.lead_s / 60, number, marker, color=colour, mfc=face)
        elif run.crossing_s is not None:
            alarms.annotate("no alarm", (0, number), color=RED, ha="right", va="center", fontsize=8)
        for error in (pack.soc_error for pack in run.packs if pack.soc_error is not None):
            errors[0].plot(100 * error, number, marker, color=colour, mfc=face)
    alarms.update_datalim([(0, 1), (4, 1)])
    alarms.autoscale_view()
    labels = ("Alarm, min before the limit", "Final SOC less the truth, points")
    for each, label in zip((alarms, *errors), labels, strict=False):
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
    axes.plot(ends, ends, ends, (1 - ONE_SIDED) * ends, color="black", linewidth=0.8, linestyle=":")
    axes.lines[-1].set_label("Hogge's one-sided cone")
    axes.set(xlabel="True time left, min", ylabel="Predicted median, min", ylim=(0, 1.3 * longest))
    axes.legend(loc="upper right")


def power_figure(curve: pd.DataFrame, flights: pd.DataFrame, title: str = "") -> Figure:
    """The power against the airspeed, and each flight's predicted mean power against its measured one."""
    figure, (left, right) = new_figure(1, 2, size=(11, 4.5))
    curve = curve.sort_values("airspeed_m_s")
    _band(left, curve["airspeed_m_s"], curve[["power_w", "low_w", "high_w"]], "Power of the aircraft, W")
    left.lines[0].set_marker(".")
    left.set(xlabel="Airspeed, m/s", ylim=(0, 1.1 * curve["high_w"].max() + 1))
    left.legend(loc="lower right")
    for split, colour in (("train", GREY), ("validation", ORANGE), ("test", BLUE)):
        if len(own := flights[flights["split"] == split]):
            right.plot(own["measured_w"], own["predicted_w"], "o", color=colour, label=split)
    middle_w = flights["measured_w"].mean() if len(flights) else 0.0
    right.axline((middle_w, middle_w), slope=1, color="black", linewidth=0.8, label="no error")
    right.set(xlabel="A flight's measured mean power, W", ylabel="Predicted, W")
    right.legend(loc="upper left")
    figure.suptitle(literal(title))
    return figure


def _band(axes: Axes, minutes: pd.Series, columns: pd.DataFrame, label: str) -> None:
    middle, low, high = columns.to_numpy().T
    axes.plot(minutes, middle, color=BLUE, linewidth=1, label="estimate")
    axes.fill_between(minutes, low, high, color=BLUE, alpha=0.25, linewidth=0, label="95 % band")
    axes.set_ylabel(label)


def _edge(column: str, side: str) -> str:
    name, _, unit = column.rpartition("_")
    return f"{name}_{side}_{unit}"
