"""The units that files use, and how each becomes s, A, V, °C or Ah."""

import re
import unicodedata
from contextlib import suppress
from typing import Any, NamedTuple

QUANTITY_OF = {
    "time": "time",
    "current": "current",
    "voltage": "voltage",
    "temperature": "temperature",
    "ambient": "temperature",
    "counter": "charge",
    "mode": "text",
    "link": "text",
}


class Unit(NamedTuple):
    """A reading times `scale`, plus `offset`, is in the base unit of its quantity."""

    symbol: str
    quantity: str
    scale: float
    spellings: str
    offset: float = 0.0

    def to_base(self, values: Any) -> Any:
        """Readings in the base unit. Dividing by 1000 is exact more often than multiplying by 0.001."""
        if self.scale != 1:
            values = values / (1 / self.scale) if self.scale < 1 else values * self.scale
        return values + self.offset if self.offset else values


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
    Unit("mA", "current", 1e-3, "ma mamps milliamp milliamps milliampere milliamperes"),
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
# Of the signs that a code page can lose, only the micro sign stands before these units.
_MICRO = re.compile(r"Â?[µμ]|(?<![A-Za-z])(?:ï¿½|[?\ufffdæ])(?=(?i:A|Ah|A\.h|V|s)\b)")


def fold(text: str) -> str:
    """Lower-case text without accents or degree signs, however a wrong code page has mangled them."""
    if not text.isascii() or "?" in text:
        with suppress(UnicodeError):  # UTF-8 that was read as a Windows code page.
            text = text.encode("cp1252").decode()
        text = _MICRO.sub("u", text).replace("¡æ", "C")
        text = unicodedata.normalize("NFKD", re.sub("Â?[°º]|ï¿½|¡ã", " ", text)).replace("°", " ")
        text = "".join(letter for letter in text if not unicodedata.combining(letter))
    return text.lower()


def find_unit(text: str, quantity: str | None = None) -> Unit | None:
    """The unit that `text` spells, with any factor before it as in `10 mA`."""
    factor = 1.0
    if scaled := _FACTOR.fullmatch(text):
        factor, text = float(scaled[1]), scaled[2]
    unit = _BY_SPELLING.get(re.sub("[^a-z0-9/%:]", "", fold(text)))
    if unit is None or quantity not in (None, unit.quantity) or not 1e-12 < factor < 1e12:
        return None
    if factor == 1:
        return unit
    return unit._replace(symbol=f"{factor:g} {unit.symbol}", scale=unit.scale * factor)


def base_unit(quantity: str) -> Unit:
    """The unit that a log holds this quantity in."""
    return next(unit for unit in UNITS if unit.quantity == quantity)
