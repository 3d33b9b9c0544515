"""The limits of the checks, each with its unit and its source. The fit shares some more, in `assumptions.py`."""

from typing import Annotated

from ident.inference.assumptions import Source

# A poor fit

FAR_WORSE: Annotated[float, "usual errors", Source.FLEETS] = 3.5
"""Sound logs of one batch differ by up to about three. It serves where there is no band."""
BENCH_ALLOWANCE: Annotated[float, "factor", Source.JUDGEMENT] = 2.0
"""A bench test goes on down the knee, where a point of SOC is worth 100 mV."""
HELD_OUT_ALLOWANCE: Annotated[float, "training errors", Source.JUDGEMENT] = 2.0
"""However the other held-out logs do, more than this is not usual."""
EXPLAINED: Annotated[float, "share", Source.JUDGEMENT] = 0.7
"""A set that has learned a log, and leaves more of its error, has not explained it."""

# The capacity

BELOW_RATING: Annotated[float, "share of the label", Source.JUDGEMENT] = 0.8
"""A pack that holds less may be worn."""
DOUBTFUL: Annotated[float, "standard deviations", Source.JUDGEMENT] = 3.0
"""For a gain. To believe a false one risks the aircraft, and to doubt a true one does not."""
REGAINED: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.02
"""The standard deviation of what a long rest gives back to a bench test."""
AGREEING_GAINS: Annotated[tuple[float, float], "factor", Source.BENCH] = (0.84, 1.08)
"""Cells with true sensors give 0.87 to 1.03, since slow diffusion passes for charge."""

# A fall in flight

EARLY: Annotated[float, "share of the usual charge", Source.JUDGEMENT] = 0.75
"""Age, load and the sensors move a sound pack's knee by less."""
COLD_BELOW_C: Annotated[float, "°C", Source.JUDGEMENT] = 20.0
"""Below this the usual charge falls."""
LOSS_PER_K: Annotated[float, "share a K", Source.PHYSICS] = 0.012
"""The cells that suffer most give half their charge at -20 °C."""
FLIGHT_OF_BENCH: Annotated[float, "share", Source.JUDGEMENT] = 0.9
"""What a flight's load leaves usable of a bench test's charge."""

# Cells

UNEVEN_CAPACITY: Annotated[float, "share of the median cell's", Source.JUDGEMENT] = 0.97
"""With a weaker cell, the pack is fitted as if all were that one."""
WEAK_CAPACITY: Annotated[float, "share of the median cell's", Source.JUDGEMENT] = 0.9
"""A weaker cell stops its pack."""
WEAK_RESISTANCE: Annotated[float, "factor on the median cell's", Source.JUDGEMENT] = 1.5
"""So does one that clearly has more resistance."""

# Voltages and temperatures

ABOVE_ANY_CHARGE: Annotated[float, "factor on the full voltage", Source.PHYSICS] = 1.07
"""A higher one means more cells. LiHV is 4 % above 4.2 V."""
FAR_BELOW_FULL: Annotated[float, "factor on the full voltage", Source.PHYSICS] = 0.7
"""Under any cell's empty one."""
CHARGER_TOLERANCE_V: Annotated[float, "V a cell", Source.PHYSICS] = 0.07
"""Half of the way from 4.2 V to LiHV's 4.35 V."""
SURFACE_CHARGE_V: Annotated[float, "V a cell", Source.PHYSICS] = 3.7
"""Iron phosphate comes off the charger this far above its resting voltage."""
WIRING_FACTOR: Annotated[float, "other logs' resistances", Source.BENCH] = 5.0
"""A slow test's first row shows up to three, so more is its rig's wiring."""
POORLY_COOLED: Annotated[float, "share of the others' cooling", Source.JUDGEMENT] = 0.8
"""Airspeed alone moves a flight's by less."""
TELLING_WEATHER: Annotated[float, "share of the resistance", Source.JUDGEMENT] = 0.1
"""More than flights of known temperature differ by."""
