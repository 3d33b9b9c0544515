"""Plots of what `compare` found. Each shows the rows that its table still has, in their order."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ident.errors import IdentError, suggest
from ident.report.colours import GREY, SERIES
from ident.report.style import literal, new_figure

if TYPE_CHECKING:
    import pandas

_DASHES = ("-", "--", ":")
_EFFORTS = {"evaluations": "Evaluations (a Jacobian counts one per coordinate)", "seconds": "Time for one seed (s)"}
_EXCESS = "Training cost above the best found (%)"


def plot_convergence(comparison: "pandas.DataFrame", *, ax: Axes | None = None, by: str = "evaluations") -> Figure:
    """Plot the best cost so far: each optimizer's median over the seeds, shaded between their quartiles.

    Args:
        comparison: The table that `compare` returned, or some of its rows.
        ax: The axes to draw in. By default a new figure is made.
        by: `evaluations`, or `seconds` for the wall time of one seed.

    Returns:
        The figure, with each cost in % above the best that was found.

    Raises:
        IdentError: The table is empty or did not come from `compare`, or `by` is neither of those.
    """
    if by not in _EFFORTS:
        raise IdentError(f"Convergence cannot be plotted by '{by}'. {suggest(by, _EFFORTS)}")
    figure, axes = (ax.figure, ax) if ax else new_figure(size=(8.0, 4.0))
    lines, names = list[Any](), []
    for name, runs, style in _rows(comparison):
        spent = np.arange(1, max(run["evaluations"] for run in runs) + 1)
        costs = np.percentile([_best_by(run["history"], spent) for run in runs], (25, 50, 75), axis=0)
        effort, (low, median, high) = spent * runs[0][by] / runs[0]["evaluations"], _excess(comparison, costs)
        axes.fill_between(effort, low, high, step="post", color=style["color"], alpha=0.12, linewidth=0)
        lines += axes.plot(effort, median, drawstyle="steps-post", **style)
        names.append(name)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set(xlim=(0, None), ylim=(-0.2, None), xlabel=_EFFORTS[by], ylabel=_EXCESS)
    axes.set_title(f"Median and quartiles of {comparison.attrs['seeds']} seeds", loc="left")
    axes.yaxis.set_major_formatter("{x:g}")
    (axes.legend if ax else partial(figure.legend, loc="outside right upper"))(lines, names, frameon=False)
    return cast(Figure, figure)


def plot_spread(comparison: "pandas.DataFrame") -> Figure:
    """Plot where each seed of each optimizer ended.

    Args:
        comparison: The table that `compare` returned, or some of its rows.

    Returns:
        The figure: the training cost in % above the best that was found and, if the campaign has validation logs, their
        RMSE in mV, or for a thermal model in K.

    Raises:
        IdentError: The table is empty or did not come from `compare`.
    """
    rows = list(_rows(comparison))
    panels = [("cost", _EXCESS)]
    for column, unit in (("validation_rmse_v", "mV"), ("validation_rmse_k", "K")):
        panels += [(column, f"Validation RMSE ({unit})")] * bool(np.isfinite(rows[0][1][0].get(column, np.nan)))
    figure, grid = new_figure(1, len(panels), size=(8.0, 1.0 + 0.32 * len(rows)), sharey=True, squeeze=False)
    for axes, (column, label) in zip(grid[0], panels, strict=True):
        for height, (_, runs, style) in enumerate(rows):
            values = np.array([run[column] for run in runs])
            values = _excess(comparison, values) if column == "cost" else values * (1e3 if column.endswith("_v") else 1)
            apart = 0.5 * ((np.arange(len(runs)) + 0.5) / len(runs) - 0.5)  # So that equal results all show.
            axes.plot(values, height + apart, "o", color=style["color"], markersize=4, alpha=0.8)
            axes.vlines(np.median(values), height - 0.4, height + 0.4, color=GREY, linewidth=1)
        axes.set_xlabel(label)
    grid[0, 0].set_xscale("symlog", linthresh=1, linscale=0.5)
    grid[0, 0].set_xlim(-0.2, 1.5 * max(1, grid[0, 0].dataLim.xmax))
    grid[0, 0].xaxis.set_major_formatter("{x:g}")
    grid[0, 0].set_yticks(range(len(rows)), [name for name, *_ in rows])
    grid[0, 0].invert_yaxis()
    grid[0, 0].set_title("Each seed, and the median", loc="left")
    return figure


def _rows(comparison: "pandas.DataFrame") -> Iterator[tuple[str, list[dict[str, Any]], dict[str, Any]]]:
    """Each optimizer's label, runs and line, which stays the same whichever rows are shown."""
    runs = getattr(comparison, "attrs", {}).get("runs", ())
    names = list(dict.fromkeys(run["optimizer"] for run in runs))
    if not names or not len(comparison) or not set(comparison.index) <= set(names):
        raise IdentError("This table holds no runs to plot. Pass what ident.compare returned, or some of its rows.")
    for name in comparison.index:
        turn, colour = divmod(names.index(name), len(SERIES))
        style = {"color": SERIES[colour], "linestyle": _DASHES[turn % len(_DASHES)]}
        yield literal(name), [run for run in runs if run["optimizer"] == name], style


def _best_by(history: Any, spent: np.ndarray) -> np.ndarray:
    counts, costs = np.reshape(history, (-1, 2)).T
    return np.append(np.nan, costs)[np.searchsorted(counts, spent, side="right")]


def _excess(comparison: "pandas.DataFrame", costs: np.ndarray) -> np.ndarray:
    return 100 * (costs / comparison.attrs["best_cost"] - 1)
