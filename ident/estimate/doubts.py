"""What speaks against a filter's result, whether it ran over a log or is running now."""

import numpy as np

from ident.estimate.filters import Estimate, Filter
from ident.logs.log import Floats
from ident.parameters import ParameterSet

MISFIT = 3.0  # A residual or a factor that is more standard deviations out than this is remarked on.
SETTLE_S = 30.0  # The filter is given this long to forget its initial guess before it is judged.
# How far a log may leave the fitted range without a notice. That of the current is a share of the range's width.
SOC_MARGIN, _CURRENT_MARGIN, _TEMPERATURE_MARGIN_K = 0.03, 0.2, 5
_PLAN_CURRENT_RATIO = 1.3  # A plan may draw this multiple of the highest fitted current without a notice.


def misfit(fitted: ParameterSet, estimator: Filter, rms_v: float) -> list[str]:
    """A notice if the model misses the readings by too much, even at the filter's estimate."""
    if rms_v <= MISFIT * estimator.open_loop_v:
        return []
    return [
        f"{fitted.label} misses this log's voltage by {1000 * rms_v:.0f} mV RMS, where "
        f"{1000 * estimator.open_loop_v:.0f} mV is expected, so the band is too narrow. "
        "Check that the set is this pack's, and refit it."
    ]


def pulled(fitted: ParameterSet, estimator: Filter, vector: Floats) -> list[str]:
    """A notice for each factor that has left its prior without being tracked."""
    plant = estimator.plant
    return [
        f"The log pulls the {name} of {fitted.label} {'up' if change > 0 else 'down'}, further than the "
        f"filter allows for, so the band is too narrow. Refit the pack, or track the {name}."
        for name, change, spread in zip(plant.factors, vector[plant.factor_rows], estimator.tuning.spread, strict=False)
        if name not in plant.tracked and abs(change) > MISFIT * spread
    ]


class RangeWatch:
    """Counts the rows that leave the range on which a set was fitted."""

    def __init__(self, fitted: ParameterSet) -> None:
        valid, self._label = fitted.valid, fitted.label
        self._spans = {"SOC": valid.soc, "current": valid.current_a, "temperature": valid.temperature_c}
        margins = np.outer([SOC_MARGIN, _CURRENT_MARGIN * np.ptp(valid.current_a), _TEMPERATURE_MARGIN_K], [-1, 1])
        self._low, self._high = (np.array([span or (-np.inf, np.inf) for span in self._spans.values()]) + margins).T
        self._from_s, self._rows = np.full(3, np.inf), np.zeros(3, dtype=int)

    def add(self, time_s: Floats, current_a: Floats, estimates: Estimate) -> None:
        """Take some rows."""
        seen = np.column_stack([estimates.vector[:, 0], current_a, estimates.temperature_c])
        if (out := (seen < self._low) | (seen > self._high)).any():
            self._rows += out.sum(axis=0)
            self._from_s = np.minimum(self._from_s, np.where(out, time_s[:, None], np.inf).min(axis=0))

    def notices(self) -> list[str]:
        """One for each quantity that has left its range."""
        return [
            f"From {from_s:.0f} s, the {name} of {rows} rows is outside the "
            f"range that {self._label} was fitted on, {span[0]:.3g} to {span[1]:.3g}."
            for (name, span), from_s, rows in zip(self._spans.items(), self._from_s, self._rows, strict=True)
            if span and rows
        ]


def overload(fitted: ParameterSet, what: str, most_a: float) -> list[str]:
    """A notice if a plan or a route draws far more current than the set has seen."""
    if most_a <= _PLAN_CURRENT_RATIO * fitted.valid.current_a[1]:
        return []
    return [
        f"The {what} draws up to {most_a:.3g} A, and {fitted.label} was fitted up to "
        f"{fitted.valid.current_a[1]:.3g} A. Check that it gives the load on one pack."
    ]


def of_set(fitted: ParameterSet, estimator: Filter) -> list[str]:
    """What the set itself leaves open."""
    doubts = []
    if "C_max" in fitted.uncertainty.undetermined:
        doubts.append(f"The capacity of {fitted.label} was never measured. The band does not allow for that.")
    if fitted.noise.source != "validation" and estimator.settings.voltage_noise_v is None:
        doubts.append(f"The noise level of {fitted.label} is not from held-out logs, so the band may be too narrow.")
    return doubts
