"""What PX4's and ArduPilot's files share: numbered batteries, and a map from resting voltage to SOC."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ident.errors import IdentError
from ident.exporters import probe
from ident.exporters.base import Part, Rendered, Settings
from ident.models import simulation
from ident.models.knee import knee_soc

_POOR_MAP_POINTS = 20  # A map that misreads the SOC by more than this earns a warning.
_NEARLY_FULL_SOC = 0.9  # If the logs stay below it, a full pack's reading is extrapolated.
_FLAT_V = 0.002  # Per cell and point of SOC. Iron phosphate lies below it, and LiPo well above.


class Curve(NamedTuple):
    """A pack's resting voltage per cell over all SOC, the rows that its logs covered, and its knee."""

    soc: np.ndarray
    cell_v: np.ndarray
    covered: np.ndarray
    knee_soc: float


class Block(NamedTuple):
    """One battery's lines of a parameter file, and the SOC that the autopilot will read at each row of its curve."""

    lines: list[str]
    read_soc: np.ndarray
    warnings: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()


def numbered(parts: Sequence[Part], format: str, most: int) -> dict[int, Part]:
    """Batteries by the autopilot's number: by their positions, such as `2` or `BAT2`, or else in order."""
    named = (re.fullmatch("(?i)(?:batt?)?([0-9])|batt", part.position or "") for part in parts)
    digits = [int(found[1] or 1) for found in named if found]
    numbers = digits or list(range(1, len(parts) + 1))
    if len(set(numbers)) != len(parts) or not all(1 <= number <= most for number in numbers):
        raise IdentError(
            f"The {format} format holds batteries 1 to {most}. Give at most {most} packs, "
            "and number all of them or none. It counts from 1, as in BAT2=LLF20, where its logs count from 0."
        )
    return dict(sorted(zip(numbers, parts, strict=True), key=lambda item: item[0]))


def assemble(
    batteries: Mapping[int, Part],
    settings: Settings,
    block_for: Callable[[int, Part, Curve, float], Block],
    heading: Sequence[str],
) -> Rendered:
    """A file of blocks, each under comments that state what its map covers and how far it errs."""
    lines, notes, warnings, errors = ["# Written by ident. No failsafe threshold is set.", *heading], [], [], []
    for number, part in batteries.items():
        source = part.parameter_set
        rest_c, (low, high) = probe.resting_c(source, settings), probe.soc_range(source)
        curve = _curve(part, rest_c)
        block = block_for(number, part, curve, rest_c)
        error = (block.read_soc - curve.soc)[curve.covered]
        errors.append(error)
        remarks = [
            f"Battery {number} is {part.title}. Its logs cover {high:.0%} to {low:.0%} SOC; the rest is extrapolated.",
            f"There, SOC from the resting voltage reads up to {100 * max(error.max(), 0):.1f} points high "
            f"and {100 * max(-error.min(), 0):.1f} low.",
            *block.remarks,
        ]
        lines += [*(f"# {remark}" for remark in remarks), f"# Verdict: {part.verdict_codes}.", *block.lines]
        notes += remarks
        warnings += [*block.warnings, *probe.outside_range(source, rest_c)]
        if high < _NEARLY_FULL_SOC:
            warnings.append(
                f"{source.label} has logs only from {high:.0%} to {low:.0%} SOC, so what the autopilot reads "
                "from a full pack is extrapolated. Fit with a log that starts full."
            )
        if 100 * np.abs(error).max() > _POOR_MAP_POINTS:
            warnings.append(
                f"{source.label}: the autopilot's map misreads SOC by up to {100 * np.abs(error).max():.0f} points. "
                "Do not rely on its estimate from voltage."
            )
        elif np.median(np.gradient(curve.cell_v, 100 * curve.soc)[curve.covered]) < _FLAT_V:
            warnings.append(
                f"{source.label} has so flat a resting voltage that a few millivolts move the autopilot's SOC "
                "by many points. Do not rely on its estimate from voltage."
            )
    pooled = np.concatenate(errors)
    loss = {"rmse_soc": float(np.sqrt(np.mean(pooled**2))), "largest_soc": float(np.abs(pooled).max())}
    return Rendered("".join(f"{line}\n" for line in lines), tuple(notes), tuple(warnings), loss)


def _curve(part: Part, rest_c: float) -> Curve:
    model, battery = part.as_pack("autopilot's")
    source, soc = part.parameter_set, np.linspace(0, 1, 201)
    low, high = probe.soc_range(source)
    cell_v = simulation.ocv_curve(model, source.values, soc, rest_c) / battery.cells_in_series
    return Curve(soc, cell_v, (soc >= low - 1e-9) & (soc <= high + 1e-9), knee_soc(model, source.values))
