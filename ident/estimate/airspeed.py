"""From the airspeeds of a plan or a route to power, by an aircraft's fitted model."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ident.errors import IdentError
from ident.models import power
from ident.parameters import ParameterSet

MOST_GUST_FACTOR = 1.5
NO_AIRSPEEDS = "A payload and a factor for gusts act only on airspeeds. None is planned, so they change nothing."
# How far a value may leave the fitted span without a notice: an airspeed as a share of the highest, a climb rate in
# m/s, and a payload as a share of the mass.
_AIRSPEED_MARGIN, _CLIMB_MARGIN_M_S, _PAYLOAD_MARGIN = 0.1, 1.0, 0.02
_FURTHEST = 1.5  # An airspeed that is beyond the fitted span by more than this factor is refused.


@dataclass(frozen=True, eq=False)
class PowerModel:
    """An aircraft's load set, with what it carries today. `notices` collects where it had to extrapolate."""

    fitted: ParameterSet
    payload_kg: float = 0.0
    gust_factor: float = 1.0
    notices: list[str] = field(default_factory=list)

    @property
    def values(self) -> dict[str, Any]:
        return self.fitted.values

    @property
    def packs(self) -> float:
        return self.values["packs"]

    def aircraft_w(self, airspeed_m_s: Any, climb_m_s: Any, where: str) -> Any:
        """The power to plan with. `where` begins any message.

        Hogge multiplies the airspeed to allow for gusts. Below its best speed an aircraft draws less for more airspeed,
        and there the factor is left out.
        """
        self._check_payload(where)
        self._check_motion(np.asarray(airspeed_m_s), np.asarray(climb_m_s), where)
        calm_w, gusty_w = (
            power.power_w(self.values, factor * airspeed_m_s, climb_m_s, self.payload_kg)
            for factor in (1.0, self.gust_factor)
        )
        return np.maximum(calm_w, gusty_w)

    def _check_payload(self, where: str) -> None:
        low, high = self.values["payload_span"]
        margin_kg, uncertainty = _PAYLOAD_MARGIN * self.values["m_0"], self.fitted.uncertainty
        if low - margin_kg <= self.payload_kg <= high + margin_kg:
            return
        if "m_0" in (*uncertainty.undetermined, *uncertainty.on_bound):
            raise IdentError(
                f"{where}: {self.fitted.label} was fitted with payloads of {low:g} to {high:g} kg and does not know "
                f"the aircraft's mass, so it cannot tell the power with {self.payload_kg:g} kg. "
                "Check 'payload_kg', or state the airframe's 'mass_kg' in the campaign and fit again."
            )
        if self.payload_kg > high + self.values["m_0"]:
            raise IdentError(
                f"{where}: a payload of {self.payload_kg:g} kg is beyond {self.fitted.label}, whose aircraft has "
                f"{self.values['m_0']:.3g} kg and carried up to {high:g} kg. Give it in kg."
            )
        self._extrapolates("a payload", self.payload_kg, low, high, "kg")

    def _check_motion(self, airspeed_m_s: Any, climb_m_s: Any, where: str) -> None:
        low, high = self.values["airspeed_span"]
        slowest = low / _FURTHEST if power.has_wing(self.values) else 0.0
        for speed in (airspeed_m_s.min(), airspeed_m_s.max()):
            if not slowest <= speed <= _FURTHEST * high:
                raise IdentError(
                    f"{where}: {self.fitted.label} was fitted from {low:.3g} to {high:.3g} m/s, and cannot tell the "
                    f"power at {speed:g} m/s. Give the airspeed in m/s, or state the power."
                )
            if not low - _AIRSPEED_MARGIN * high <= speed <= (1 + _AIRSPEED_MARGIN) * high:
                self._extrapolates("an airspeed", speed, low, high, "m/s")
        low, high = self.values["climb_span"]
        for rate in (climb_m_s.min(), climb_m_s.max()):
            if not low - _CLIMB_MARGIN_M_S <= rate <= high + _CLIMB_MARGIN_M_S:
                self._extrapolates("a climb rate", rate, low, high, "m/s")

    def _extrapolates(self, what: str, value: float, low: float, high: float, unit: str) -> None:
        notice = (
            f"The power at {what} of {value:.3g} {unit} is extrapolated: {self.fitted.label} was fitted from "
            f"{low:.3g} to {high:.3g} {unit}."
        )
        if notice not in self.notices:
            self.notices.append(notice)


# From a file's aircraft, payload and gust factor, and its place for messages, to the model that is to be used.
FindModel = Callable[[str | None, float, float, str], PowerModel]
