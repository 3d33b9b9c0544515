"""Pictures of a fit. Each function returns a matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ident.errors import IdentError
from ident.fitting.prediction import Prediction
from ident.models import simulation
from ident.models.contract import Model
from ident.models.table import get_model
from ident.parameters import ParameterSet
from ident.report.style import BLUE, GREY, RED, SERIES, literal, new_figure

_WIDTH_IN = 5.2  # Still legible on a phone.


def _panels(heights: Sequence[float], height_in: float) -> tuple[Figure, Any]:
    """Stacked axes with fixed margins: a report draws many, and working out a layout doubles the time of each."""
    figure, axes = new_figure(
        len(heights), size=(_WIDTH_IN, height_in), sharex=True, height_ratios=heights, squeeze=False
    )
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.15, 0.5 / height_in, 0.97, 1 - 0.35 / height_in, hspace=0.12)
    return figure, axes[:, 0]


def plot_prediction(prediction: Prediction) -> Figure:
    """Measured against predicted voltage with the residual, and the temperature where there is one."""
    volts = prediction.measured_v is not None and prediction.predicted_v is not None
    kelvins = prediction.measured_c is not None and prediction.predicted_c is not None
    heights = [2.0, 1.0, *[1.0] * (volts and kelvins)]
    figure, axes = _panels(heights, 0.9 + 0.8 * sum(heights))
    in_hours = prediction.time_s[-1] > 4 * 3600
    time = prediction.time_s / (3600 if in_hours else 60)
    pairs: list[tuple[Any, ...]] = [(axes[0], prediction.measured_v, prediction.predicted_v, "Voltage (V)")] * volts
    pairs += [(axes[2 * volts], prediction.measured_c, prediction.predicted_c, "Temp. (°C)")] * kelvins
    for panel, measured, predicted, label in pairs:
        panel.plot(time, measured, color=GREY, linewidth=1.3, label="measured")
        panel.plot(time, predicted, color=RED, linewidth=0.7, label="predicted")
        panel.set_ylabel(label)
    axes[1].plot(time, (pairs[0][2] - pairs[0][1]) * (1e3 if volts else 1), color=BLUE, linewidth=0.6)
    axes[1].set_ylabel("Error (mV)" if volts else "Error (K)")
    for panel in axes:
        panel.yaxis.set_major_locator(MaxNLocator(4 if panel is axes[0] else 3))
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes[0].legend(loc="upper right" if volts else "lower right", ncols=2, frameon=False, fontsize=9, borderpad=0)
    axes[-1].set_xlabel("Time (h)" if in_hours else "Time (min)")
    name = prediction.score.log if len(prediction.score.log) < 42 else "…" + prediction.score.log[-40:]
    axes[0].set_title(literal(f"{name} ({prediction.score.split})"), fontsize=10, loc="left", y=1.0)
    return figure


def plot_curves(parameter_set: ParameterSet, *, model: Model | None = None) -> Figure:
    """The open-circuit voltage, and the resistance that a 1 C step meets after 1, 10 and 100 s, over SOC."""
    if parameter_set.battery is None:
        raise IdentError(f"{parameter_set.label} is a motor's set, which has no voltage curves.")
    model = get_model(model or parameter_set.model)
    values = {name: value for name, value in parameter_set.values.items() if name != "C_t"}
    temperature_c, current_a = float(np.mean(parameter_set.valid.temperature_c)), parameter_set.capacity_ah
    figure, (top, bottom) = _panels([1, 1], 4.9)
    soc = np.linspace(0, 1, 201)
    top.plot(soc, simulation.ocv_curve(model, values, soc, temperature_c), color=BLUE)
    top.set_ylabel("Open circuit (V)")
    top.set_title(f"At {temperature_c:.0f} °C; shaded: no loaded log went there", fontsize=10, loc="left", y=1.0)
    starts, step_s = np.linspace(0.04, 1, 33), np.array([1.0, 9, 90])
    traces = [simulation.run(model, values, step_s, np.full(3, current_a), temperature_c, start) for start in starts]
    for k, seconds in enumerate(np.cumsum(step_s)):
        ohms = [1e3 * trace.loss_w[k] / current_a**2 for trace in traces]
        bottom.plot([trace.soc[k] for trace in traces], ohms, color=SERIES[k], label=f"after {seconds:.0f} s")
    bottom.set(xlabel="SOC", ylabel="Resistance at 1 C (mΩ)", xlim=(0, 1), ylim=(0, None))
    bottom.legend(frameon=False, fontsize=9, ncols=3, loc="lower center", borderpad=0)
    low, high = parameter_set.valid.soc or (0, 1)
    for panel in (top, bottom):
        for ends in ((0, low), (high, 1)):
            panel.axvspan(*ends, color=GREY, alpha=0.15, linewidth=0)
    return figure


def plot_starts(convergence: Sequence[Sequence[tuple[int, float]]]) -> Figure:
    """The best cost so far along each start of the joint search, from `FitResult.convergence`."""
    figure, (panel,) = _panels([1], 3.4)
    for history in filter(None, convergence):
        counts, costs = zip(*history, strict=True)
        panel.step(
            counts, costs, where="post", color=BLUE, alpha=0.6, linewidth=1, marker="o", markevery=[-1], markersize=3
        )
    panel.set(
        xlabel="Evaluations (a Jacobian counts one per parameter)", ylabel="Training cost", xscale="log", yscale="log"
    )
    # Plain labels: typesetting powers of ten takes longer than all the rest.
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    panel.set_title(
        f"Convergence of {len(convergence)} start{'s' * (len(convergence) > 1)}", fontsize=10, loc="left", y=1.0
    )
    return figure
