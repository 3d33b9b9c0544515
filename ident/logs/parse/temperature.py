"""Questioning a temperature column."""

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import counted, option
from ident.logs.parse.units import QUANTITY_OF, Unit
from ident.logs.recording import typical

COLDEST_C = -70.0
_LIKELY_KELVIN = (230, 360)
_NO_PROBE_CODES = (255.0, 327.67)
_WARMEST_START_C = 62
HOTTEST_BATTERY_C = 150  # A hotter reading is a fault of the probe.
_WARM_C = 10  # In a log that is usually warmer, an exact 0 may stand for no reading.
_NEAR_FREEZING_C = 5  # A real 0 °C comes with readings between it and this.


def checked_temperature(
    values_c: Floats, unit: Unit | None, name: str, key: str, notices: list[str], hottest_c: float = HOTTEST_BATTERY_C
) -> Floats | None:
    """The readings without impossible ones; None for a probe that is not connected."""
    if np.isnan(usual_c := typical(values_c)):
        return None
    as_written = (usual_c - unit.offset) / unit.scale if unit else usual_c
    in_kelvin = bool(unit and unit.symbol == "K")
    likely = None
    if in_kelvin and usual_c < COLDEST_C < as_written and as_written != 0:
        likely = "C"
    elif _LIKELY_KELVIN[0] < usual_c < _LIKELY_KELVIN[1] and round(usual_c, 2) not in _NO_PROBE_CODES:
        likely = "K"
    if likely:
        skip = f", or leave it out with --column {key}=none" if key in QUANTITY_OF else ""
        raise LogError(
            f"'{name}' reads {as_written:.4g} {unit.symbol if unit else 'with no unit'}, and {usual_c:.0f} °C is "
            f"implausible. It is probably in {'°C' if likely == 'C' else 'kelvin, or in tenths of a degree'}. "
            f"State its unit with {option('units', likely, key)}{skip}."
        )
    if not COLDEST_C <= usual_c <= hottest_c:
        notices.append(f"Left out '{name}', which reads {usual_c:.4g} °C: no probe, or not that unit.")
        return None
    impossible = (values_c < COLDEST_C) | (values_c > hottest_c)
    if (
        usual_c > _WARM_C
        and (zero := values_c == 0).any()
        and not ((values_c > 0) & (values_c < _NEAR_FREEZING_C)).any()
    ):
        impossible |= zero  # It never came near 0 °C, so 0 stands for no reading.
    if impossible.any():
        notices.append(f"Left out {counted(impossible.sum(), 'impossible reading')} of '{name}'.")
        values_c = np.where(impossible, np.nan, values_c)
    if (not unit or unit.symbol == "C") and (coolest_c := typical(values_c, 0.02)) > _WARMEST_START_C:
        notices.append(f"'{name}' is never under {coolest_c:.0f} °C. If it is in °F, use {option('units', 'F', key)}.")
    return values_c
