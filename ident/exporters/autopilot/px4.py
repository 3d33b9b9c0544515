"""A QGroundControl `.params` file for PX4."""

from collections.abc import Sequence

import numpy as np

from ident.errors import IdentError
from ident.exporters import probe
from ident.exporters.autopilot.batteries import Block, Curve, assemble, numbered
from ident.exporters.base import Part, Rendered, Settings
from ident.models import simulation

_INT32, _FLOAT = 6, 9  # MAVLink's codes for a parameter's type.
_MOST_BATTERIES, _MOST_CELLS, _MOST_MAH, _MOST_OHM = 3, 16, 100_000, 0.2  # PX4's limits.
_PULSE_S = 10.0  # The resistance is read this long into a pulse.
_LEAST_COVARIANCE = 1e-9  # Of voltage and SOC. Below it no rising line fits the curve.
_OVERVOLTAGE = 1.05  # Times V_CHARGED; PX4 reports a higher voltage as a fault.
_SENSOR_MARGIN = 1.02  # A full pack may read so much too high without that.


def render(parts: Sequence[Part], settings: Settings) -> Rendered:
    """Capacity, cells, resistance and the two ends of PX4's straight map from voltage to SOC."""
    heading = ["# Vehicle-Id Component-Id Name Value Type"]
    return assemble(numbered(parts, "px4", _MOST_BATTERIES), settings, _block, heading)


def _block(number: int, part: Part, curve: Curve, rest_c: float) -> Block:
    source, cells = part.parameter_set, part.as_pack("px4")[1].cells_in_series
    capacity_mah, cell_ohm = round(1000 * source.capacity_ah), _pulse_ohm(part, rest_c) / cells
    if cells > _MOST_CELLS or capacity_mah > _MOST_MAH:
        raise IdentError(
            f"{source.label} has {cells} cells and {capacity_mah} mAh, and PX4 takes at most "
            f"{_MOST_CELLS} and {_MOST_MAH}. Use the aircraft or c format."
        )
    # Below the knee the voltage dives, which would tilt the line for the rest of the flight.
    rows = curve.covered & (curve.soc >= min(curve.knee_soc, curve.soc[curve.covered][-1] / 2))
    volts, soc = curve.cell_v[rows], curve.soc[rows]
    if np.cov(volts, soc)[0, 1] < _LEAST_COVARIANCE:
        raise IdentError(f"{source.label}: its resting voltage does not rise with SOC. Fit it with a slow discharge.")
    slope, intercept = np.polyfit(volts, soc, 1)
    # Never above the full pack's own voltage, so that it reads full, nor so far below that it reads as a fault.
    full_v = curve.cell_v[-1]
    empty_v = round(-intercept / slope, 3)
    charged_v = round(float(np.clip((1 - intercept) / slope, full_v * _SENSOR_MARGIN / _OVERVOLTAGE, full_v)), 3)
    fields = {
        "CAPACITY": (capacity_mah, _FLOAT),
        "N_CELLS": (cells, _INT32),
        "R_INTERNAL": (round(min(cell_ohm, _MOST_OHM), 6), _FLOAT),
        "V_CHARGED": (charged_v, _FLOAT),
        "V_EMPTY": (empty_v, _FLOAT),
    }
    lines = [
        f"1\t1\tBAT{number}_{name}\t{np.format_float_positional(value, trim='-')}\t{kind}"
        for name, (value, kind) in fields.items()
    ]
    capped = f"{source.label} has {cell_ohm:.3f} ohm a cell. PX4's limit of {_MOST_OHM} was written in its place."
    read_soc = np.clip((curve.cell_v - empty_v) / (charged_v - empty_v), 0, 1)
    remarks = (
        "That holds at rest. In flight PX4 pulls its estimate toward the loaded voltage, and a long load sags further "
        "than R_INTERNAL corrects, so it can read 15 points low or more.",
        "R_INTERNAL switches off PX4's own estimate of the resistance. A smart battery's percentage is copied "
        "as it is, whatever these values.",
        f"V_CHARGED also sets PX4's overvoltage fault, here above {_OVERVOLTAGE * charged_v * cells:.2f} V, and the "
        "throttle's compensation for voltage where that is enabled.",
    )
    return Block(lines, read_soc, (capped,) if cell_ohm > _MOST_OHM else (), remarks)


def _pulse_ohm(part: Part, rest_c: float) -> float:
    """The resistance 10 s into a pulse, as the median over the valid range.

    A long load sags further, so PX4's corrected voltage errs towards empty.
    """
    model, source = part.as_pack("px4")[0], part.parameter_set
    current_a = max(source.valid.current_a[1] / 2, source.capacity_ah / 2)
    ambient_c, pulse = probe.ambient_for(source, rest_c), (np.array([_PULSE_S]), np.array([current_a]))
    starts = np.linspace(*probe.soc_range(source), 11)[1:]
    losses_w = [simulation.run(model, source.values, *pulse, ambient_c, soc).loss_w[0] for soc in starts]
    return max(float(np.median(losses_w)) / current_a**2, 0.0)
