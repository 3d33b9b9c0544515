"""The fade plot: a pack's capacity against its cycles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ident.errors import IdentError
from ident.report.colours import BLUE, GREY, ORANGE, RED
from ident.report.style import literal, new_figure
from ident.store.fade import FadeForecast, measurements
from ident.store.ledger import Ledger, Publication
from ident.store.policy import Policy
from ident.store.standing import when_new


def plot_fade(ledger: Ledger, forecast: FadeForecast, policy: Policy) -> Figure:
    """Each measured capacity with its interval, the limit, and the forecast with its 95 % band."""
    if ledger.publication().capacity_ah is None:
        raise IdentError(f"'{ledger.pack}' is a motor or a load, which has no capacity to plot. Leave out the plot.")
    figure, axes = new_figure(size=(7.5, 4.4))
    line, points, published = ledger.lineage(), measurements(ledger), ledger.publications.values()
    _mark(axes, [each for each in points if each.bench_cycle == each.cycle], "Bench test", "o", BLUE)
    _mark(axes, [each for each in points if each.bench_cycle != each.cycle], "From other logs", "s", ORANGE)
    _mark(axes, [each for each in line if not each.measured], "Not measured", "d", GREY)
    _mark(axes, [each for each in published if each not in line and each.capacity_ah], "Rolled back", "x", GREY)
    last = max(ledger.cycle, 10, *(each.cycle for each in line))
    if (first := when_new(line)) and (new_ah := first.capacity_ah):
        limit_ah = policy.retire_below * new_ah
        axes.axhline(limit_ah, color=RED, linewidth=1, label=f"Retire at {100 * policy.retire_below:g} %")
        low_ah, high_ah = axes.get_ylim()
        axes.set_ylim(min(low_ah, limit_ah - 0.05 * new_ah), max(high_ah, 1.03 * new_ah))
        health = axes.secondary_yaxis(
            "right", functions=(lambda ah: 100 * ah / new_ah, lambda share: share * new_ah / 100)
        )
        health.set_ylabel("Health (%)")
    if forecast.band:
        cycles, low, middle, high = np.array(forecast.band).T
        axes.fill_between(cycles, low, high, color=BLUE, alpha=0.13, linewidth=0)
        axes.plot(cycles, middle, "--", color=BLUE, linewidth=1.2, label="Forecast, 95 %")
        expected = forecast.cycle or forecast.earliest or 2 * last
        last = max(last, min(forecast.latest or 2 * expected, round(1.5 * expected)))
    axes.axvline(ledger.cycle, color=GREY, linewidth=0.8, linestyle=":", label="Now")
    start = min(each.cycle for each in line)
    margin = 0.04 * max(last - start, 10)
    axes.set(xlabel="Cycle", ylabel="Capacity (Ah)", xlim=(start - margin, last + margin))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    figure.suptitle(literal(ledger.pack), fontweight="bold", wrap=True)
    axes.set_title(forecast.summary, fontsize=9.5)
    figure.legend(loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    return figure


def _mark(axes: Axes, sets: list[Publication], label: str, marker: str, colour: str) -> None:
    if sets:
        cycles, capacities = zip(*((each.cycle, each.capacity_ah) for each in sets), strict=True)
        axes.plot(cycles, capacities, marker, color=colour, markersize=5, label=label)
    for each in sets:
        if each.capacity_interval_ah:
            axes.plot([each.cycle] * 2, each.capacity_interval_ah, color=colour, linewidth=1, scaley=False)
