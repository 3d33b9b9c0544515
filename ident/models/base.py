"""What a battery model must give. The fit, the simulation and the filters all run this one definition."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

Values = Mapping[str, Any]  # Each is a number, or a table as a 1-D array.
Scalar = Any  # A float or a 0-D array, traced or not.

ROOM_C = 25.0
SOC_LIMITS = (-0.1, 1.1)
SOC_GRID = np.linspace(*SOC_LIMITS, 241)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or a table, with the range to search. Without a range it is held at its guess.

    `spread` is how far the value is expected to lie from the guess, and `roughness` how far a table's
    neighbours are expected to differ. Both count in e-folds if `log`, and both only matter where the data
    is silent. An `increasing` table is searched by its rises, to which `roughness` and `low` then apply.
    A parameter exists only while all of its `terms` are on; `neutral` is the value at which it does nothing.
    A campaign may take a `log` parameter to 0 or below only if it is `signed`.
    """

    name: str
    unit: str
    guess: Any
    low: Any = None
    high: Any = None
    log: bool = False
    role: Literal["ocv", "dynamics"] = "dynamics"
    spread: Any = None
    roughness: Any = None
    increasing: bool = False
    terms: tuple[str, ...] = ()
    neutral: float = 0.0
    signed: bool = False


@dataclass(frozen=True, eq=False)
class Hints:
    """What the label and a first look at the training logs say, from which a model derives its ranges."""

    cells: int = 1
    capacity_c: float = 3600.0
    resistance_ohm: float = 0.05
    soc: tuple[float, ...] = (0.0, 0.1, 1.0)
    ocv_v: tuple[float, ...] = (3.0, 3.5, 4.2)
    step_s: float = 1.0
    temperature_c: float = ROOM_C
    temperature_span_k: float = 0.0
    dynamic: bool = True
    charges: bool = False

    def ocv_at(self, soc: Any) -> Any:
        """A rough open-circuit voltage of the pack."""
        return np.interp(soc, self.soc, self.ocv_v)


class Model(ABC):
    """Equations for one pack. Discharge is positive, `state[0]` is SOC, and `C_max` is the capacity in C.

    A model holds no data: two instances of one class are equal, and share their compiled code.
    """

    name: str
    feels_temperature = False  # Whether a pack's warming would change its voltage.

    @abstractmethod
    def parameters(self, hints: Hints) -> list[Parameter]:
        """Every parameter, `C_max` among them."""

    @abstractmethod
    def start(self, values: Values, soc: Scalar) -> Array:
        """The state of a pack that has rested at this SOC."""

    @abstractmethod
    def step(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar, dt_s: Scalar) -> Array:
        """The state after a current has flowed for `dt_s`, which may be 0 or very long."""

    @abstractmethod
    def voltage(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar) -> Array:
        """The terminal voltage, finite for any state."""

    def terms(self, hints: Hints) -> dict[str, bool]:
        """The optional terms that this data might support, in the order to try them, and whether each starts on."""
        return {}

    def powers(self, name: str) -> tuple[float, float]:
        """The exponents with which a parameter follows a change of capacity, and one of resistance."""
        return float(name == "C_max"), float(name.startswith("R"))

    def tidy(self, values: Values) -> Values:
        """Of several values that behave alike, the one to publish."""
        return values

    def without(self, values: Values, term: str) -> list[Values]:
        """Values from which a fit might go on when a term is switched off. The best of them is taken."""
        return [values]

    def ocv(self, values: Values, soc: Scalar, temperature_c: Scalar = ROOM_C) -> Array:
        """The resting voltage at one SOC."""
        return self.voltage(values, self.start(values, soc), 0.0, temperature_c)

    def preloaded(self, values: Values, soc: Scalar, current_a: Scalar, temperature_c: Scalar) -> Array:
        """The state of a pack that has come down to this SOC under ten minutes of steady current."""
        rested = self.start(values, soc)
        loaded = self.step(values, rested, current_a, temperature_c, 600.0).at[0].set(soc)
        return jnp.where(current_a == 0, rested, loaded)

    def soc_at(
        self, values: Values, voltage_v: Scalar, temperature_c: Scalar = ROOM_C, current_a: Scalar = 0.0
    ) -> Array:
        """The SOC at which a rested pack shows this voltage, at the instant that a current begins."""
        shown = jax.vmap(lambda soc: self.voltage(values, self.start(values, soc), current_a, temperature_c))
        return crossing(shown(SOC_GRID), voltage_v)

    def rescale(self, values: Values, capacity: Scalar = 1.0, resistance: Scalar = 1.0) -> dict[str, Any]:
        """The same pack with its capacity and resistances multiplied, and its open-circuit curve kept."""
        scaled = {}
        for name, value in values.items():
            of_capacity, of_resistance = self.powers(name)
            factor = (capacity**of_capacity if of_capacity else 1.0) * (
                resistance**of_resistance if of_resistance else 1.0
            )
            scaled[name] = (np.asarray(value) if isinstance(value, tuple | list) else value) * factor
        return scaled

    def units(self) -> dict[str, str]:
        """Each parameter's unit."""
        return {parameter.name: parameter.unit for parameter in self.parameters(Hints())}

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(type(self))


def as_arrays(values: Values) -> dict[str, Any]:
    """Stored values in the form that a model takes."""
    return {name: np.asarray(value, dtype=float) for name, value in values.items()}


def lookup(knots: Array, tables: Array, at: Scalar) -> Array:
    """Linear interpolation in a table, or in each row of several, flat beyond the ends.

    Unlike `jnp.interp` it needs no search, so it vectorises.
    """
    widths = knots[1:] - knots[:-1]
    return tables[..., 0] + ((tables[..., 1:] - tables[..., :-1]) / widths) @ jax.lax.clamp(
        0.0, at - knots[:-1], widths
    )


def crossing(curve_v: Any, voltage_v: Scalar) -> Scalar:
    """The SOC at which a curve over `SOC_GRID` has this voltage: the highest, since near empty it may fold back."""
    below = ((curve_v[:-1] <= voltage_v) * np.arange(len(SOC_GRID) - 1)).max()
    share = ((voltage_v - curve_v[below]) / (curve_v[below + 1] - curve_v[below]).clip(1e-9)).clip(0, 1)
    return SOC_GRID[0] + (below + share) * (SOC_GRID[1] - SOC_GRID[0])


def relax(level: Scalar, target: Scalar, time_constants: Scalar) -> Array:
    """A first-order lag, stepped exactly: stable however long the step."""
    return target + (level - target) * jnp.exp(-time_constants)
