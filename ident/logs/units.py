"""The units that files use, and how each becomes s, A, V, °C or Ah."""

import re
import unicodedata
from typing import NamedTuple

QUANTITY_OF = {
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "temperature": "temperature",
    "ambient": "temperature",
    "counter": "charge",
    "mode": "text",
}


class Unit(NamedTuple):
    """A reading times `scale`, plus `offset`, is in the base unit of its quantity."""

    symbol: str
    quantity: str
    scale: float
    spellings: str
    offset: float = 0.0


# Each quantity's base unit comes first.
UNITS = (
    Unit("s", "time", 1, "s sec secs second seconds seconde secondes sek sekunde sekunden"),
    Unit("ms", "time", 1e-3, "ms msec millis millisecond milliseconds millisecondes millisekunden"),
    Unit("us", "time", 1e-6, "us usec micros microsecond microseconds"),
    Unit("ns", "time", 1e-9, "ns nsec nanosecond nanoseconds"),
    Unit("min", "time", 60, "min mins minute minutes minuten mn"),
    Unit("h", "time", 3600, "h hr hrs hour hours heure heures std stunde stunden"),
    Unit("d", "time", 86400, "d day days jours tage"),
    Unit("A", "current", 1, "a amp amps ampere amperes adc"),
    Unit("mA", "current", 1e-3, "ma milliamp milliamps milliampere milliamperes"),
    Unit("cA", "current", 1e-2, "ca"),
    Unit("uA", "current", 1e-6, "ua microampere"),
    Unit("V", "voltage", 1, "v volt volts vdc"),
    Unit("mV", "voltage", 1e-3, "mv millivolt millivolts"),
    Unit("cV", "voltage", 1e-2, "cv"),
    Unit("uV", "voltage", 1e-6, "uv microvolt"),
    Unit("C", "temperature", 1, "c degc celsius degcelsius degreec degreesc degreecelsius gradc oc"),
    Unit("F", "temperature", 5 / 9, "f degf fahrenheit degreef degreesf", -160 / 9),
    Unit("K", "temperature", 1, "k kelvin degk", -273.15),
    Unit("cdegC", "temperature", 1e-2, "cdegc"),
    Unit("Ah", "charge", 1, "ah ahr amphr amphour amphours amperehour amperehours"),
    Unit("mAh", "charge", 1e-3, "mah mahr milliamperehour"),
    Unit("As", "charge", 1 / 3600, "as coulomb coulombs"),
)
_BY_SPELLING = {spelling: unit for unit in UNITS for spelling in unit.spellings.split()}
_FACTOR = re.compile(r"\s*(\d+\.?\d*(?:e-?\d+)?)\s*(\D.*)")


def fold(text: str) -> str:
    """Text without accents or degree signs, however a wrong code page has mangled them."""
    text = re.sub("Â?[µμ]", "u", text)
    text = re.sub("Â?[°º]|¡[æÆ]|¡ã", lambda found: " C" if found[0][-1] in "æÆ" else " ", text)
    plain = unicodedata.normalize("NFKD", text).replace("°", " ")
    return "".join(letter for letter in plain if not unicodedata.combining(letter))


def find_unit(text: str, quantity: str | None = None) -> Unit | None:
    """The unit that `text` spells, with any factor before it as in `10 mA`."""
    factor = 1.0
    if scaled := _FACTOR.fullmatch(text):
        factor, text = float(scaled[1]), scaled[2]
    unit = _BY_SPELLING.get(re.sub("[^a-z0-9/%]", "", fold(text).lower()))
    if unit is None or quantity not in (None, unit.quantity) or not 1e-12 < factor < 1e12:
        return None
    return (
        unit if factor == 1 else unit._replace(symbol=f"{factor:g} {unit.symbol}", scale=unit.scale * factor)
    )


def base_unit(quantity: str) -> Unit:
    """The unit that a log holds this quantity in."""
    return next(unit for unit in UNITS if unit.quantity == quantity)
