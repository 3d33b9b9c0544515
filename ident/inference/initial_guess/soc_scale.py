"""A first look at the training logs: hints for the model's ranges, and where SOC is 1 and 0.

A flexible model fits as well with its SOC axis shifted or stretched. One log therefore defines the axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ident.campaign import Battery
from ident.errors import CampaignError
from ident.findings import Finding, finding
from ident.inference.assumptions import ABOVE_RATING, KNOT_CYCLES, SENSOR_SHARE, TELLING_DEPTH
from ident.inference.data import CampaignLog
from ident.inference.initial_guess.capacity_tests import Count, capacity_tests
from ident.inference.initial_guess.chemistry import IRON_PHOSPHATE, LITHIUM_ION, TYPICAL_SOC, Family, family_of
from ident.inference.initial_guess.rough_curves import RoughCurve, reaches_knee, rough_curve, rough_resistance
from ident.logs.log import Floats
from ident.logs.resample import Blocks
from ident.models.base import TELLING_SPAN_K, Hints

_PAST_KNEE = 1.15  # Once its curve has turned down, a pack holds at most this much more than a LiPo would.
_VOLTS_NEAR_FULL = 1.2  # A lithium-ion cell's slope, for a unit of SOC.
_GUESSED_START_SHARE = 0.1  # What a start that was read from a typical curve adds to the capacity's margin.
_STEP_SPAN_S, _STEP_SHARE = 5.0, 0.2
_TELLING_CHARGE = 0.02  # Of the discharge: enough charging to show hysteresis.
# Per cell. Starts this close come from one charger's setting, and this far apart from two.
_SAME_CHARGE_V, _CLEARLY_LOWER_V = 0.02, 0.05
_PLATEAU, _MOST_PLATEAU_FALL_V = (0.2, 0.7), 0.16  # Between these shares of its charge, iron phosphate is flat.
_LEAST_FULL_SOC = 0.75  # On a typical curve. No charger's "full" is lower.


@dataclass(frozen=True, eq=False)
class InitialGuess:
    """`reference` is the deepest discharge. The `anchor` starts at a known SOC, unless a log states its start."""

    hints: Hints
    reference: CampaignLog | None
    anchor: CampaignLog | None
    start_soc: dict[CampaignLog, float]
    capacity_tests: dict[CampaignLog, Count]
    capacity_measured: bool
    capacity_range: tuple[float, float]  # As multiples of the capacity.
    findings: tuple[Finding, ...]


def initial_guess(train: Sequence[CampaignLog], battery: Battery) -> InitialGuess:
    """Derive the hints from which a model takes its ranges."""
    logs, charges = ([each for each in train if (each.kind == "charge") is wanted] for wanted in (False, True))
    if not logs:
        raise CampaignError("The training logs are all charges. Add a discharge or a flight, which shows the load.")
    cells, rated_c = battery.cells_in_series, 3600 * battery.rated_capacity_ah
    # The first logs define the axis, so it stays as the packs age and their resistance grows.
    youngest = min((each.stated_age or 0 for each in logs), default=0)
    young = [each for each in logs if (each.stated_age or 0) - youngest < KNOT_CYCLES]
    family, ohm = family_of(logs, cells), rough_resistance(young, battery)
    rough = {each: rough_curve(each, ohm, cells) for each in logs}
    reference = _deepest(rough, family, youngest)
    curve = rough[reference]
    emptied = _emptied(reference, curve, family)
    start = _start_of(reference, rough, family)
    measured = emptied or curve.end_v <= family.nearly_empty_v
    ends = [
        0.0 if emptied else float(np.interp(curve.end_v, volts, TYPICAL_SOC)) for volts in (family.high, family.low)
    ]
    smallest_c, largest_c = (curve.drawn_c[-1] / max(start - end, 0.02 * start, 1e-3) for end in ends)
    if measured:
        capacity_c = np.sqrt(smallest_c * largest_c)
    else:
        # The voltage of a shallow discharge says little, so there it only corrects an impossible rating.
        smallest_c = smallest_c if start - ends[1] > TELLING_DEPTH else curve.drawn_c[-1] / max(0.95 * start, 1e-3)
        largest_c = largest_c if start - ends[1] > TELLING_DEPTH else max(smallest_c, 1.1 * rated_c)
        largest_c = min(largest_c, _PAST_KNEE * smallest_c) if reaches_knee(curve) else largest_c
        capacity_c = np.clip(rated_c, smallest_c, largest_c)
    if reference.kind == "flight" and family is LITHIUM_ION:
        # The load's slower drop is not undone, and would leave a cliff that puts every start at the same SOC.
        gentle_v = curve.start_v - _VOLTS_NEAR_FULL * curve.drawn_c / capacity_c
        curve = curve._replace(cell_v=np.maximum(curve.cell_v, gentle_v))
    soc, cell_v = _whole_curve(start - curve.drawn_c / capacity_c, curve, family)
    if reference.is_dynamic:
        cell_v = _smoothed(soc, cell_v)
    guessed_start = reference.start_soc is None and start < 1
    margin = SENSOR_SHARE + (_GUESSED_START_SHARE if guessed_start else 0)
    temperatures = [float(np.median(each.temperature_c)) for each in logs]
    coldest = [each for each, c in zip(logs, temperatures, strict=True) if c < min(temperatures) + TELLING_SPAN_K / 2]
    dynamic = [each for each in logs if each.is_dynamic]
    hints = Hints(
        cells=cells,
        capacity_c=float(capacity_c),
        resistance_ohm=ohm,
        soc=tuple(soc),
        ocv_v=tuple(cells * cell_v),
        step_s=min(_typical_step_s(each) for each in dynamic or logs),
        temperature_c=float(np.median(temperatures)),
        temperature_span_k=float(np.ptp(temperatures)),
        dynamic=bool(dynamic),
        lasting_s=max((float(each.log.time_s[-1]) for each in coldest if each.kind == "flight"), default=0.0),
        charges=bool(charges) or any(_charged_share(each) > _TELLING_CHARGE for each in logs),
        load_steps=max(map(_load_steps, dynamic), default=0),
    )
    rested = [each for each in young if each.starts_near_ocv(battery.rated_capacity_ah)]
    anchor = max([reference, *rested], key=lambda each: rough[each].start_v) if start == 1 else reference
    starts = {each: float(np.interp(rough[each].start_v, cell_v, soc)) for each in logs}
    starts |= {
        e: float(np.interp((e.first_reading[0] + ohm * e.first_reading[1]) / cells, cell_v, soc)) for e in charges
    }
    full = [each for each in logs if _start_of(each, rough, family) == 1]
    whole = [each for each in full if np.nanmin(each.log.voltage_v) <= cells * family.nearly_empty_v]
    return InitialGuess(
        hints=hints,
        reference=reference,
        anchor=None if any(each.start_soc is not None for each in train) else anchor,
        start_soc=starts | {reference: start, anchor: start},
        capacity_tests=capacity_tests(
            [e for e in whole if e.kind != "slow" or _emptied(e, rough[e], family)], reference, ohm
        ),
        capacity_measured=measured,
        capacity_range=(smallest_c / capacity_c * (1 - margin), largest_c / capacity_c * (1 + margin)),
        findings=_findings(reference, curve, family, start, capacity_c / rated_c, cells),
    )


def _deepest(rough: dict[CampaignLog, RoughCurve], family: Family, youngest: float) -> CampaignLog:
    """The log that best defines the SOC axis: slow if it ran to empty, and of those the one that gave most.

    A later log that goes as deep does not take over, or each new test would move the axis and the pack's health.
    """

    def merit(each: CampaignLog) -> tuple[float, ...]:
        curve, start = rough[each], _start_of(each, rough, family)
        emptied, known_start = _emptied(each, curve, family), each.start_soc is not None or start == 1
        span = start + 1 if emptied else start - float(np.interp(curve.end_v, family.middle, TYPICAL_SOC))
        measured = emptied or curve.end_v <= family.nearly_empty_v
        later = ((each.stated_age or 0) - youngest) // KNOT_CYCLES if measured else 0
        return emptied, measured, -later, round(span + 0.1 * known_start, 6), float(curve.drawn_c[-1]) * emptied

    return max(rough, key=merit)


def _emptied(log: CampaignLog, curve: RoughCurve, family: Family) -> bool:
    return log.kind == "slow" and curve.loaded_end_v <= family.nearly_empty_v


def _start_of(log: CampaignLog, rough: dict[CampaignLog, RoughCurve], family: Family) -> float:
    """Some packs are never charged to the usual voltage. A capacity test from their highest start is from full."""
    if log.start_soc is not None:
        return log.start_soc
    cell_v = rough[log].start_v
    typical = float(np.interp(cell_v, family.middle, TYPICAL_SOC))
    short_v = max(curve.start_v for curve in rough.values()) - cell_v
    if cell_v >= family.full_v:  # Unless the pack is at times charged clearly higher.
        return 1 - short_v / _VOLTS_NEAR_FULL if family is LITHIUM_ION and short_v > _CLEARLY_LOWER_V else 1.0
    return (
        1.0 if short_v < _SAME_CHARGE_V and typical > _LEAST_FULL_SOC and _emptied(log, rough[log], family) else typical
    )


def _whole_curve(soc: Floats, curve: RoughCurve, family: Family) -> tuple[Floats, Floats]:
    """The rough curve made monotone, and carried to SOC 0 and 1 with the family's shape."""
    soc, volts = soc[::-1], _nearest_rising(np.append(curve.start_v, curve.cell_v[1:])[::-1])
    grid = np.linspace(0, 1, 201)
    whole = np.interp(grid, soc, volts)
    if soc[0] > 0:
        joint = max(np.interp(volts[0], family.middle, TYPICAL_SOC), 0.01)
        tail = np.interp(grid * joint / soc[0], TYPICAL_SOC, family.middle)
        whole = np.where(grid < soc[0], tail + volts[0] - np.interp(joint, TYPICAL_SOC, family.middle), whole)
    usual = np.interp(grid, TYPICAL_SOC, family.middle)
    whole = np.where(grid > soc[-1], usual + volts[-1] - np.interp(soc[-1], grid, usual), whole)
    return grid, whole + 0.002 * (grid - 1)


def _nearest_rising(volts: Floats) -> Floats:
    """Isotonic regression, which averages a gust away. An envelope would hold it as a long flat step.

    This is scipy's `isotonic_regression`, whose import would slow every fit.
    """
    runs: list[tuple[float, int]] = []  # The mean and the length of each level stretch.
    for mean_v in volts.tolist():
        length = 1
        while runs and runs[-1][0] > mean_v:
            last_v, more = runs.pop()
            mean_v, length = (length * mean_v + more * last_v) / (length + more), length + more
        runs.append((mean_v, length))
    return np.array([mean_v for mean_v, length in runs for _ in range(length)])


def _smoothed(soc: Floats, cell_v: Floats) -> Floats:
    """A changing load leaves steps in the rough curve, which the prior would keep. The sharp ends stay."""
    width = soc * (1 - soc) / 3 + 1e-6  # A corner in the width would leave one in the slope.
    kernel = np.exp(-0.5 * ((soc - soc[:, None]) / width[:, None]) ** 2)
    return kernel @ cell_v / kernel.sum(axis=1)


def _typical_step_s(each: CampaignLog) -> float:
    step_s = each.log.step_s
    return max(float(np.percentile(step_s[step_s > 0], 25)), 0.5)


def _load_steps(source: CampaignLog) -> int:
    """From one span of some seconds to the next, so that noise and ripple do not count."""
    log = source.log
    mean_a = Blocks(np.flatnonzero(np.diff(log.time_s // _STEP_SPAN_S, prepend=-1)), log.step_s).mean(log.current_a)
    return int(np.sum(np.abs(np.diff(mean_a)) > _STEP_SHARE * np.abs(mean_a).max()))


def _charged_share(each: CampaignLog) -> float:
    charge = each.log.current_a * each.log.step_s
    return float(-charge[charge < 0].sum() / charge[charge > 0].sum())


def _findings(
    reference: CampaignLog, curve: RoughCurve, family: Family, start: float, of_rating: float, cells: int
) -> tuple[Finding, ...]:
    found, name = [], reference.name
    if reference.start_soc is None and curve.start_v < family.full_v and start == 1:
        message = (
            f"{name} starts at {curve.start_v:.2f} V a cell, below a usual full charge. SOC 1 and the capacity are "
            "counted from there."
        )
        found.append(finding("soc-scale", name, message, "If the pack is charged higher, state the log's 'start_soc'."))
    elif reference.start_soc is None and start < 1:
        message = (
            f"{name} defines the SOC scale but does not start full, so its start was read from a typical voltage curve."
        )
        found.append(finding("soc-scale", name, message))
    fewer = round(cells * curve.start_v / LITHIUM_ION.middle[-1])
    early_v, late_v = np.interp(np.array(_PLATEAU) * curve.drawn_c[-1], curve.drawn_c, curve.cell_v)
    sloping = family is IRON_PHOSPHATE and early_v - late_v > _MOST_PLATEAU_FALL_V
    # With too many cells a full pack looks half empty, and then gives more than it could hold.
    overfull = reference.start_soc is None and start < 1 and of_rating > ABOVE_RATING and 0 < fewer < cells
    if sloping or overfull:
        why = (
            "iron phosphate, but the curve is not flat" if sloping else "a half-empty pack, which gives too much charge"
        )
        message = f"With {cells} cells in series the voltages of {name} are those of {why}. They suit {fewer} cells."
        found.append(finding("cell-count", name, message, "Correct 'cells_in_series'."))
    return tuple(found)
