"""The units of a voltage and a current whose headings give none.

Physics does not tell them apart: a log in mV and mA is that of a sound battery a thousand times the size. So they come
from the device, from a labelled counter and from what sizes are ordinary.
"""

import numpy as np

from ident.errors import LogError
from ident.logs.log import Floats
from ident.logs.messages import option
from ident.logs.parse.units import UNITS, Unit
from ident.logs.recording import typical

MOST_UNLABELLED_A = 600  # More is rare enough to need its unit.
_PACK_RANGE_V = (2.5, 105)  # The highest voltage of 1 to 24 lithium cells.
_HIGHEST_V = 1000  # Of a large vehicle's pack, if it is logged in whole volts.
_COUNTER_AGREEMENT = (0.7, 1.4)  # A counter within these multiples of the current's integral shows its unit.
_UNIT = {unit.symbol: unit for unit in UNITS}


def voltage_unit(values: Floats, name: str, usual: str | None) -> Unit:
    """V, cV or mV, preferring the device's `usual` one.

    Raises:
        LogError: Two of them are plausible.
    """
    top = typical(values[values > 0], 0.99)
    if not top > _PACK_RANGE_V[1] or (top <= _HIGHEST_V and not _is_whole(values)):
        return _UNIT["V"]
    plausible = [each for each in ("cV", "mV") if _PACK_RANGE_V[0] <= _UNIT[each].to_base(top) <= _PACK_RANGE_V[1]]
    if usual in plausible:
        return _UNIT[usual]
    plausible += ["V"] * (top <= _HIGHEST_V and usual is None)
    if len(plausible) > 1:
        raise _ambiguous(name, "voltage", top, plausible, "V")
    if usual and not plausible and top <= _HIGHEST_V:  # Older firmware counts in tenths.
        raise LogError(
            f"'{name}' has no unit and reaches {top:.5g}, which is no pack's voltage in {usual}. If that is "
            f"{top / 10:.4g} V, state its unit with {option('units', '0.1V', 'voltage')}."
        )
    return _UNIT[plausible[0] if plausible else "V"]


def current_unit(values: Floats, name: str, usual: str | None, voltage: Unit | None, by_counter: float) -> Unit:
    """A, cA or mA.

    Args:
        values: The column as it is written.
        name: Its heading.
        usual: The device's usual unit.
        voltage: The unit that was found for a voltage without one, whose prefix the current is likely to share.
        by_counter: A labelled counter's charge as a multiple of the integral of `values`; NaN without one.

    Raises:
        LogError: It is not in A, and both other units are plausible.
    """
    for symbol in ("A", "cA", "mA"):
        if _COUNTER_AGREEMENT[0] < by_counter / _UNIT[symbol].scale < _COUNTER_AGREEMENT[1]:
            return _UNIT[symbol]
    peak = typical(np.abs(values), 0.999)
    likely = usual or (voltage.symbol.replace("V", "A") if voltage else "A")
    if likely != "A" and (_is_whole(values) or peak > MOST_UNLABELLED_A):
        return _UNIT[likely if _UNIT[likely].to_base(peak) <= MOST_UNLABELLED_A else "mA"]
    if not peak > MOST_UNLABELLED_A:
        return _UNIT["A"]
    if _UNIT["cA"].to_base(peak) <= MOST_UNLABELLED_A:
        raise _ambiguous(name, "current", peak, ["cA", "mA"], "A")
    return _UNIT["mA"]


def _is_whole(values: Floats) -> bool:
    return not (values % 1 > 0).any()


def _ambiguous(name: str, role: str, top: float, symbols: list[str], base: str) -> LogError:
    readings = " or ".join(f"{_UNIT[symbol].to_base(top):.4g} {base} if it is in {symbol}" for symbol in symbols)
    return LogError(
        f"'{name}' has no unit and reaches {top:.5g}, which is {readings}. State which with "
        f"{option('units', symbols[-1], role)}, or {role}={symbols[0]}."
    )
