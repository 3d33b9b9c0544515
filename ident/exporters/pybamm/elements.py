"""Copied into every PyBaMM export, so that the loss is measured on the very code that PyBaMM runs."""

from collections.abc import Callable
from typing import Any

KELVIN = 273.15


class Elements:
    """The circuit's elements, as functions of what PyBaMM offers them: temperature, current and SOC.

    In ident a pair's voltage is a gain times a lagged current, or charge. PyBaMM lags the voltage itself.
    The two agree if the rate at which the gain drifts is taken from the rate at which the pair decays.
    So under load R1 is not quite the pair's resistance, which is its value at no current.
    """

    def __init__(self, tables: dict, exp: Callable, lookup: Callable, air_c: Any) -> None:
        self.tables, self.exp, self.lookup, self.air_c = tables, exp, lookup, air_c

    def ocv(self, soc: Any) -> Any:
        return self.lookup(self.tables["SOC_ocv"], self.tables["OCV"], soc)

    def reversible_v(self, ocv: Any) -> Any:
        return self.lookup(self.tables["OCV_rev"], self.tables["V_rev"], ocv)

    def series_ohm(self, celsius: Any, soc: Any) -> Any:
        return self._at(self.tables["R_0"], soc) * self._arrhenius(self.tables["E_0"], celsius)

    def farad(self, pair: dict, celsius: Any, soc: Any) -> Any:
        return (self._tau_s(pair, celsius, soc) if pair["lags"] == "current" else 1) / self._gain(pair, celsius, soc)

    def ohm(self, pair: dict, celsius: Any, current: Any, soc: Any) -> Any:
        return 1 / (self.decay_per_s(pair, celsius, current, soc) * self.farad(pair, celsius, soc))

    def decay_per_s(self, pair: dict, celsius: Any, current: Any, soc: Any) -> Any:
        per_soc = (self._gain(pair, celsius, soc + 1e-4) - self._gain(pair, celsius, soc - 1e-4)) / 2e-4
        drift = -per_soc / self._gain(pair, celsius, soc) * current / self.tables["C_max"]
        if self.tables["warms"]:
            drift -= self._at(pair["E"], soc) / (celsius + KELVIN) ** 2 * self._warming(celsius, current, soc)
        return 1 / self._tau_s(pair, celsius, soc) - drift

    def _warming(self, celsius: Any, current: Any, soc: Any) -> Any:
        """In K/s. An estimate, since the true heat depends on states that PyBaMM does not offer."""
        ohm = self.series_ohm(celsius, soc)
        for pair in self.tables["pairs"]:
            ohm += pair["heats"] * self._gain(pair, celsius, soc)
        heat_w = current * (current * ohm + self.reversible_v(self.ocv(soc)))
        return (heat_w - self.tables["h"] * (celsius - self.air_c)) / self.tables["C_t"]

    def _gain(self, pair: dict, celsius: Any, soc: Any) -> Any:
        return self._at(pair["gain"], soc) * self._arrhenius(self._at(pair["E"], soc), celsius)

    def _tau_s(self, pair: dict, celsius: Any, soc: Any) -> Any:
        return self.exp(self._at(pair["log_tau"], soc)) * self._arrhenius(self.tables["E_tau"], celsius)

    def _arrhenius(self, energy_k: Any, celsius: Any) -> Any:
        return self.exp(energy_k * (1 / (celsius + KELVIN) - 1 / (self.tables["T_ref"] + KELVIN)))

    def _at(self, table: Any, soc: Any) -> Any:
        return self.lookup(self.tables["SOC_r"], table, soc) if isinstance(table, list) else table
