"""The priors and limits that decide a fit's result, each with its unit and its source.

A spread is a standard deviation, unless its unit says otherwise. The logs replace those of the packs and of the days by
their own estimates. A model's priors stand with its equations, and numbers that only steer a method with that method.
"""

from enum import StrEnum
from typing import Annotated


class Source(StrEnum):
    """Where a number came from."""

    PHYSICS = "the physics or the usual ratings of lithium cells"
    STATISTICS = "a distribution's tail"
    HOGGE = "Hogge's procedure"
    FLEETS = "chosen on real quadcopter flights"
    BENCH = "chosen on real cells' bench logs"
    JUDGEMENT = "engineering judgement"


# A pack within its batch

PACK_CAPACITY: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.05
"""How far the capacities of a batch's packs differ, until their logs show more."""
LEAST_PACK_RESISTANCE: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.02
"""Connectors alone make packs differ by this much."""
FLOWN_CAPACITY: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.1
"""How far a batch's capacity may be from a guess that no full discharge backs."""
UNSEEN_PACK_SHARE: Annotated[float, "share, at 95 %", Source.JUDGEMENT] = 0.1
"""How far a pack without a deep training log may be from its batch."""
SENSOR_SHARE: Annotated[float, "share, at 95 %", Source.JUDGEMENT] = 0.01
"""How well a bench's sensor counts a charge."""

# A log within its pack

DAY_CAPACITY: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.01
"""How far a later flight's capacity is from its pack's, so that errors do not pass for ageing."""
SUPPORT_DRIFT: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.02
"""How far a bench test's or a charge's capacity is from that of the flights around it."""
WEATHER: Annotated[float, "e-folds", Source.PHYSICS] = 0.25
"""What about 10 K do to the resistance, for a log whose temperature nobody knows."""
START_SOC_SPREAD: Annotated[float, "SOC", Source.JUDGEMENT] = 0.2
"""Of a starting SOC that was read from a voltage."""
TESTED_SPREAD: Annotated[float, "SOC", Source.JUDGEMENT] = 0.003
"""The same for a later capacity test, whose start must not stand in for its charge."""
PINNED_SPREAD: Annotated[float, "SOC", Source.BENCH] = 3e-4
"""The same for a first slow test. A model may fall off a cliff just past where that ends."""

# An aircraft's sensors

GAIN_SPREAD: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.08
"""Of the current's gain."""
OFFSET_SPREAD_C_RATE: Annotated[float, "C", Source.JUDGEMENT] = 0.02
"""Of the current's offset, beyond what it reads before take-off."""
LAG_SPREAD_S: Annotated[float, "s", Source.JUDGEMENT] = 0.3
"""Of the current's lag behind the voltage."""
OFFSET_SPREAD_CELL_V: Annotated[float, "V a cell", Source.JUDGEMENT] = 0.03
"""Of the voltage's offset."""
KNOWN_SENSOR: Annotated[float, "share", Source.JUDGEMENT] = 0.1
"""What is left of those spreads once a set has calibrated the aircraft."""

# Ageing. `wear.py` has the rates for each cycle.

KNOT_CYCLES: Annotated[int, "cycles", Source.HOGGE] = 10
"""The interval between capacity tests. Logs that lie closer show one state of a pack."""
RESISTANCE_PER_FADE: Annotated[float, "e-folds an e-fold", Source.JUDGEMENT] = 2.5
"""The resistance that a hard-worked pack gains, for the capacity that it loses."""
DATED_CAPACITY: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.03
"""The fade over a campaign's dates, if nobody counted the cycles."""
DATED_RESISTANCE: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.1
"""The growth of the resistance over the same."""
CURVE_SHIFT: Annotated[float, "SOC a unit of wear", Source.JUDGEMENT] = 0.5
"""Lost lithium shifts parts of the curve."""
CURVE_BEND_V: Annotated[float, "V a cell and unit of wear", Source.JUDGEMENT] = 0.3
"""Lost material bends it."""
TABLE_CHANGE: Annotated[float, "e-folds a unit of wear", Source.JUDGEMENT] = 5.0
"""Of each resistance and time constant."""
DAMAGE_JUMP: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.3
"""Of a step that damage causes."""
GUESSED_WEAR: Annotated[float, "units of wear", Source.JUDGEMENT] = 0.1
"""How far off curves are that another tool gave, or that no log followed to empty."""

# The weights of the loss

READINGS_PER_LOG: Annotated[int, "readings", Source.JUDGEMENT] = 100
"""What a log is worth when it is weighed against the priors."""
HUBER_THRESHOLD: Annotated[float, "typical errors", Source.JUDGEMENT] = 3.0
"""Where the loss turns from square to linear."""
FIRST_NOISE_V: Annotated[float, "V a cell", Source.JUDGEMENT] = 0.01
"""The typical error, until the residuals say better."""
BENCH_WEIGHT: Annotated[float, "flights", Source.JUDGEMENT] = 0.1
"""A set must predict flights, so a bench test counts for less where they cover its conditions."""
SLOW_WEIGHT: Annotated[float, "flights", Source.BENCH] = 0.2
"""The same for a slow test, which alone shows the curve below the flights."""
LATER_TEST_WEIGHT: Annotated[float, "flights", Source.JUDGEMENT] = 0.03
"""The same for a later capacity test, which gives its charge through a prior."""
RECHARGE_SHARE: Annotated[float, "share", Source.BENCH] = 0.1
"""Of a slow test's recharge. One state of hysteresis cannot follow both it and a flight."""
DISAGREES: Annotated[float, "median errors", Source.JUDGEMENT] = 3.0
"""A log that errs by more than this, among its kind, is weighed down."""
FEW_LOGS: Annotated[int, "logs", Source.FLEETS] = 12
"""Beyond these the model's priors stiffen in proportion, since its errors recur in every log."""
STIFFEST: Annotated[float, "factor", Source.FLEETS] = 6.0
"""The limit of that."""
FLEET_SMOOTHING: Annotated[float, "factor", Source.FLEETS] = 4.0
"""On a fleet's tables and its curve's bends. Its flights err by their sensors of the day, and show little of them."""
CURVE_SMOOTHING: Annotated[float, "factor", Source.JUDGEMENT] = 3.0
"""On the curve's bends. One that saws would trap a log's SOC in its teeth."""

# A pack without a temperature sensor

TYPICAL_J_PER_K_AH: Annotated[float, "J/K for each Ah and cell", Source.PHYSICS] = 20.0
"""A lithium cell weighs about 20 g for each Ah, at 1 J/K a gram."""
TYPICAL_COOLING_S: Annotated[float, "s", Source.JUDGEMENT] = 500.0
"""It cools in some minutes."""
MOST_ASSUMED_RISE_K: Annotated[float, "K", Source.JUDGEMENT] = 25.0
"""Whoever flies a pack harder than that also cools it better."""

# The levels and the band

DEGREES: Annotated[int, "degrees of freedom", Source.JUDGEMENT] = 4
"""Of a flight's Student's t. Under a normal law, one odd flight would decide the levels."""
WARMING_SOC: Annotated[float, "SOC", Source.FLEETS] = 0.2
"""How warm a pack took off matters e times less for each such share of its charge."""
UNSENSED_TAKE_OFF: Annotated[float, "e-folds", Source.PHYSICS] = 0.1
"""A pack without a sensor may take off 5 K from its air."""
UNSENSED_OFFSET: Annotated[float, "model's errors", Source.FLEETS] = 2.5
"""The least offset of the day, which a few flights would often make 0."""
KNEE_OF_CAPACITY: Annotated[float, "share", Source.FLEETS] = 0.7
"""The least level of the knee. Few logs can tell its move from the capacity's."""
PRIOR_FLIGHTS: Annotated[int, "flights", Source.JUDGEMENT] = 5
"""So many count as much against a calibration of 1 as for another."""
CORRELATION_MARGIN: Annotated[float, "factor", Source.JUDGEMENT] = 2.0
"""A fit absorbs the slowest errors, so its residuals forget sooner than they do."""
UNSEEN_LOAD_CELL_V: Annotated[float, "V a cell", Source.BENCH] = 0.01
"""If all loads were steady, they fit to a millivolt, and a changing load then errs by this."""
UNSEEN_LOAD_RESISTANCE: Annotated[float, "e-folds", Source.BENCH] = 0.1
"""The same for the resistance."""
DOUBT_PER_KELVIN: Annotated[float, "e-folds a K", Source.JUDGEMENT] = 0.01
"""Of the resistance, outside the temperatures that were fitted."""
DOUBT_PER_DOUBLED_CURRENT: Annotated[float, "e-folds", Source.JUDGEMENT] = 0.15
"""The same at twice the highest current that was fitted."""
TRANSPORT_K: Annotated[float, "K", Source.PHYSICS] = 3000.0
"""A typical activation energy of slow transport, over the gas constant."""

# When a use is outside the fitted range, and when a value is too far from its prediction

SOC_MARGIN: Annotated[float, "SOC", Source.JUDGEMENT] = 0.03
"""How far a use may leave the fitted range without a notice."""
CURRENT_MARGIN: Annotated[float, "share of the range", Source.JUDGEMENT] = 0.2
"""The same for the current."""
TEMPERATURE_MARGIN_K: Annotated[float, "K", Source.JUDGEMENT] = 5.0
"""The same for the temperature."""
IMPLAUSIBLE: Annotated[float, "standard deviations", Source.STATISTICS] = 4.0
"""Student's t with ten degrees of freedom passes this on one side about once in 1,000 logs."""
ABOVE_RATING: Annotated[float, "share of the label", Source.JUDGEMENT] = 1.12
"""Makers seldom understate a capacity by more."""

# When a capacity counts as measured

TELLING_DEPTH: Annotated[float, "SOC", Source.JUDGEMENT] = 0.3
"""The voltage of a shallower discharge says little about the capacity."""
TELLING_MARGIN: Annotated[float, "share, at 95 %", Source.JUDGEMENT] = 0.06
"""A pack's own logs must show its capacity this well against its batch's curve."""
WIDEST_MEASURED: Annotated[float, "factor", Source.JUDGEMENT] = 1.2
"""A capacity whose interval spans more is undetermined."""
FULL_SOC: Annotated[float, "SOC", Source.JUDGEMENT] = 0.9
"""A bench test begins above this."""
EMPTY_SOC: Annotated[float, "SOC", Source.JUDGEMENT] = 0.12
"""It ends below this."""
