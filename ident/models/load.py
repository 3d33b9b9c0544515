"""An aircraft's load on one pack, as a random process.

Over blocks of `BLOCK_S`, the mean power at the pack's voltage V is

    P = P_0 (1 + l) (1 + g) (1 - k + k V / V_0)

l is constant through a flight and has the standard deviation `s_flight`. g is a first-order Gauss-Markov process with
the standard deviation `s_gust` and the correlation time `tau_gust`. k is 0 for a constant power and 1 for a constant
current. The same set may hold the aircraft's power model, which is in `ident.models.power`.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ident.models import power

BLOCK_S = 30.0  # Quicker changes of load average out, and a sag of the voltage counts once it has lasted this long.
UNITS = {"P_0": "W", "V_0": "V", "k": "1", "s_flight": "1", "s_gust": "1", "tau_gust": "s"}
K_LIMITS = (0.0, 1.0)


class Load(NamedTuple):
    """The values of a load's set."""

    P_0: float
    V_0: float
    k: float
    s_flight: float
    s_gust: float
    tau_gust: float

    def share(self, voltage_v: Any) -> Any:
        """The power at a voltage, as a share of that at V_0."""
        return 1 - self.k + self.k * voltage_v / self.V_0


def set_name(aircraft: str) -> str:
    """The name under which a store keeps an aircraft's load."""
    return f"{aircraft}-load"


def problem(values: Mapping[str, Any]) -> str | None:
    """What is wrong with a load's values, if anything."""
    for name in UNITS:
        if not isinstance(value := values.get(name), float):
            return f"'{name}' must be given as one number"
        if name == "k" and not K_LIMITS[0] <= value <= K_LIMITS[1]:
            return "'k' is not from 0 to 1"
        if name != "k" and value <= 0:
            return f"'{name}' is not above 0"
    return power.problem(values) if power.is_fitted(values) else None
