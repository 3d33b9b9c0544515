"""Pictures of routes: a map, and what each does to the pack and the motor."""

from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ident.estimate.routes.mission import Mission
from ident.report.colours import BLUE, GREEN, GREY, ORANGE, RED
from ident.report.style import Picture, literal, plain_axes

# For each limit: its field along a route, the factor to what is shown, and the axis's label.
_QUANTITIES = {
    "soc": (100, "SOC, %"),
    "energy_wh": (1, "Energy, Wh"),
    "battery_c": (1, "Pack, °C"),
    "motor_c": (1, "Motor, °C"),
}


def route_figure(mission: Mission, routes: Mapping[str, Any], title: str = "") -> Figure:
    """The `RouteChoice`s by their labels. One that breaks a limit is dashed, and one that was replaced is grey."""
    stops = next(iter(routes.values())).track
    shown = [name for name in _QUANTITIES if getattr(stops[0], name) is not None]
    shown = [name for name in shown if name != "energy_wh" or mission.limits.energy_wh]
    figure = Picture(figsize=(12, max(5.5, 1.7 * len(shown))), dpi=110, layout="constrained")
    panels = figure.subplot_mosaic([["map", name] for name in shown], width_ratios=(1.15, 1))
    colours, replaced = cycle((BLUE, ORANGE, GREEN)), any(each.track[0].time_s for each in routes.values())
    for place, (label, route) in enumerate(routes.items()):
        colour = GREY if replaced and not place else RED if route.breaks else next(colours)
        line: dict[str, Any] = {
            "color": colour,
            "linestyle": "--" if route.breaks else "-",
            "linewidth": max(3.2 - place, 1.6),
        }
        _legs(panels["map"], route.track, literal(label), line)
        for name in shown:
            values = [_QUANTITIES[name][0] * getattr(stop, name) for stop in route.track]
            panels[name].plot([stop.time_s / 60 for stop in route.track], values, marker="o", markersize=4, **line)
    for name in shown:
        factor, label = _QUANTITIES[name]
        if (limit := getattr(mission.limits, name)) is not None:
            panels[name].axhline(factor * limit, color="black", linewidth=0.8, linestyle=":", label="limit")
            panels[name].legend(loc="lower left" if name == "soc" else "upper left")
        panels[name].set_ylabel(label)
    panels[shown[-1]].set_xlabel("Time on the route, min")
    _waypoints(panels["map"], mission)
    plain_axes(figure)
    figure.legend(*panels["map"].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(literal(title))
    return figure


def _legs(axes: Axes, track: Sequence[Any], label: str, line: dict[str, Any]) -> None:
    x_km, y_km = [stop.x_m / 1000 for stop in track], [stop.y_m / 1000 for stop in track]
    axes.plot(x_km, y_km, label=label, **line)
    axes.plot(x_km[0], y_km[0], "X" if track[0].time_s else "s", color="black", markersize=9, zorder=4)
    for leg in range(len(track) - 1):
        tip, tail = ([at[leg] + share * (at[leg + 1] - at[leg]) for at in (x_km, y_km)] for share in (0.62, 0.6))
        arrow = {"arrowstyle": "-|>", "color": line["color"], "mutation_scale": 18, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", (tip[0], tip[1]), (tail[0], tail[1]), arrowprops=arrow)


def _waypoints(axes: Axes, mission: Mission) -> None:
    for each in mission.waypoints:
        place = (each.x_m / 1000, each.y_m / 1000)
        axes.plot(*place, "o", color="black", markerfacecolor="white", zorder=3)
        text = f"{each.name} ({each.reward:g})" if each.reward else each.name
        axes.annotate(literal(text), place, xytext=(6, 6), textcoords="offset points", fontsize=9)
    axes.set(xlabel="x, km", ylabel="y, km", title="Waypoints, with their rewards")
    axes.margins(0.12)
    axes.set_aspect("equal", adjustable="datalim")
