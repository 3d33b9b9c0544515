"""What a battery model must give. The fit, the simulation and the filters all run this one definition."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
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
# Logs must differ by more than this to show how a cell follows temperature; a sensor's offset is a tenth of it.
TELLING_SPAN_K = 10.0
PRELOAD_S = 600.0  # Long enough for a steady current to settle a cell's polarisation.
_DEEPEST = 8  # Of what a model's attributes hold in turn.
_OHM = re.compile(r"(milli|[mkuµ])? ?(ohms?|Ω)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or a table of a model, with its search range and its prior.

    Attributes:
        name: The key under which the model finds it among its values.
        unit: Its unit, `1` for none. A parameter in `ohm` follows a change of the pack's resistance.
        guess: The initial guess and the prior's mean, in that unit: a number, or a 1-D array for a table.
        low: The lower bound of the search. Without bounds the parameter is held at its guess.
        high: The upper bound.
        log: Whether it is searched by its logarithm. `spread` and `roughness` then count in e-folds.
        role: `ocv` if a slow discharge determines it, else `dynamics`.
        spread: The prior's standard deviation. It matters only where the data is silent.
        roughness: The prior's standard deviation of the difference between a table's neighbouring rows.
        curvature: The same of the difference between those differences. It keeps a table from sawing.
        increasing: Whether a table is searched by its rises, to which `roughness` and `low` then apply.
        terms: The optional terms that must all be on for it to exist.
        neutral: The value at which it has no effect.
        signed: Whether a campaign may take a `log` parameter to 0 or below.
        knots: For a table, the parameter that holds the SOC of its rows.
        requires: Parameters without which the model would silently ignore this one.
        measured_by: The test to advise when the data leaves it undetermined: `pulses` or `temperatures`.
        refines: A parameter that it adds to over part of the range. If a campaign states that one alone, this
            one is left out, so that the statement holds everywhere.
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
    knots: str | None = None
    requires: tuple[str, ...] = ()
    measured_by: Literal["pulses", "temperatures"] | None = None
    refines: str | None = None
    curvature: Any = None


@dataclass(frozen=True, eq=False)
class Hints:
    """What the label and a first look at the training logs say, from which a model derives its ranges.

    Attributes:
        cells: The cells in series.
        capacity_c: The capacity in C.
        resistance_ohm: The pack's resistance in ohm, about ten seconds after a step of current.
        soc: The SOC of each point of a rough open-circuit curve, rising from 0 to 1.
        ocv_v: The pack's open-circuit voltage at those points, in V.
        step_s: The time between rows in the most finely sampled dynamic log, in s.
        temperature_c: The logs' median temperature in °C.
        temperature_span_k: How far the logs' temperatures differ, in K.
        dynamic: Whether any log has pulses or a flight's load.
        charges: Whether any log holds some charging.
        lasting_s: How long the longest flight among the coldest logs lasts, in s.
        load_steps: How often the current swings by a fifth of its peak, in the log where it does so most.
    """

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
    lasting_s: float = 0.0
    load_steps: int = 0

    def ocv_at(self, soc: Any) -> Any:
        """Read the rough open-circuit curve.

        Args:
            soc: The state of charge, from 0 to 1.

        Returns:
            The pack's open-circuit voltage in V.
        """
        return np.interp(soc, self.soc, self.ocv_v)

    @property
    def spans_temperatures(self) -> bool:
        """Whether the logs differ enough in temperature to show its effect."""
        return self.temperature_span_k > TELLING_SPAN_K


class Model(ABC):
    """Equations for one pack. Discharge is positive, `state[0]` is SOC, and `C_max` is the capacity in C.

    Two instances of one class are equal if their attributes are, and then share their compiled code.

    Attributes:
        name: What a parameter set records as its model.
        feels_temperature: Whether a pack's warming would change its voltage.
        tracked: The parameters that the particle filter adapts unless told otherwise.
    """

    name: str
    feels_temperature = False
    tracked: tuple[str, ...] = ()

    @abstractmethod
    def parameters(self, hints: Hints) -> list[Parameter]:
        """Declare the parameters, with ranges that suit the data.

        Args:
            hints: What a first look at the logs says.

        Returns:
            Every parameter, `C_max` among them.
        """

    @abstractmethod
    def start(self, values: Values, soc: Scalar) -> Array:
        """Begin from rest.

        Args:
            values: The parameters by name, each in its own unit.
            soc: The state of charge, from 0 to 1.

        Returns:
            The state of a pack that has rested at this SOC.
        """

    @abstractmethod
    def step(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar, dt_s: Scalar) -> Array:
        """Advance the state under a steady current.

        Args:
            values: The parameters by name, each in its own unit.
            state: The state vector, whose first element is the SOC.
            current_a: The current in A, positive on discharge.
            temperature_c: The pack's temperature in °C.
            dt_s: The duration in s, which may be 0 or very long.

        Returns:
            The state after `dt_s`.
        """

    @abstractmethod
    def voltage(self, values: Values, state: Array, current_a: Scalar, temperature_c: Scalar) -> Array:
        """Read the output.

        Args:
            values: The parameters by name, each in its own unit.
            state: The state vector, whose first element is the SOC.
            current_a: The current in A, positive on discharge.
            temperature_c: The pack's temperature in °C.

        Returns:
            The terminal voltage in V, finite for any state.
        """

    def terms(self, hints: Hints) -> dict[str, bool]:
        """Offer the optional terms that this data might support.

        Args:
            hints: What a first look at the logs says.

        Returns:
            Whether each term starts on, in the order in which to try them.
        """
        return {}

    def powers(self, name: str) -> tuple[float, float]:
        """Say how a parameter follows the pack's ageing. By default `C_max` and whatever is in ohms do.

        Args:
            name: A parameter's name.

        Returns:
            The exponents of the factor on the capacity, and of the factor on the resistance.
        """
        return float(name == "C_max"), float(name in _resistance_names(self))

    def tidy(self, values: Values) -> Values:
        """Choose among values that behave alike, such as RC pairs in another order.

        Args:
            values: The parameters by name, each in its own unit.

        Returns:
            The values to publish.
        """
        return values

    def without(self, values: Values, term: str) -> list[Values]:
        """Suggest how a fit might go on when a term is switched off.

        Args:
            values: The parameters by name, each in its own unit.
            term: The term's name.

        Returns:
            Sets of values to start from. The fit takes the best of them.
        """
        return [values]

    def ocv(self, values: Values, soc: Scalar, temperature_c: Scalar = ROOM_C) -> Array:
        """Read the open-circuit curve.

        Args:
            values: The parameters by name, each in its own unit.
            soc: The state of charge, from 0 to 1.
            temperature_c: The pack's temperature in °C.

        Returns:
            The resting voltage in V.
        """
        return self.voltage(values, self.start(values, soc), 0.0, temperature_c)

    def preloaded(self, values: Values, soc: Scalar, current_a: Scalar, temperature_c: Scalar) -> Array:
        """Begin under load.

        Args:
            values: The parameters by name, each in its own unit.
            soc: The state of charge, from 0 to 1.
            current_a: The current in A, positive on discharge.
            temperature_c: The pack's temperature in °C.

        Returns:
            The state of a pack that has come down to this SOC under ten minutes of this current.
        """
        rested = self.start(values, soc)
        loaded = self.step(values, rested, current_a, temperature_c, PRELOAD_S).at[0].set(soc)
        return jnp.where(current_a == 0, rested, loaded)

    def soc_at(
        self, values: Values, voltage_v: Scalar, temperature_c: Scalar = ROOM_C, current_a: Scalar = 0.0
    ) -> Array:
        """Invert the voltage of a rested pack, at the instant that a current begins.

        Args:
            values: The parameters by name, each in its own unit.
            voltage_v: The pack's voltage in V.
            temperature_c: The pack's temperature in °C.
            current_a: The current in A, positive on discharge.

        Returns:
            The highest SOC at which the pack shows this voltage.
        """
        shown = jax.vmap(lambda soc: self.voltage(values, self.start(values, soc), current_a, temperature_c))
        return crossing(shown(SOC_GRID), voltage_v)

    def rescale(self, values: Values, capacity: Scalar = 1.0, resistance: Scalar = 1.0) -> dict[str, Any]:
        """Age a pack, and keep its open-circuit curve.

        Args:
            values: The parameters by name, each in its own unit.
            capacity: The factor on the capacity.
            resistance: The factor on every resistance.

        Returns:
            The values of the same pack with its capacity and resistances multiplied.
        """
        scaled = {}
        for name, value in values.items():
            of_capacity, of_resistance = self.powers(name)
            factor = (capacity**of_capacity if of_capacity else 1.0) * (
                resistance**of_resistance if of_resistance else 1.0
            )
            scaled[name] = (np.asarray(value) if isinstance(value, tuple | list) else value) * factor
        return scaled

    def units(self) -> dict[str, str]:
        """List the units.

        Returns:
            Each parameter's unit, by name.
        """
        return {name: parameter.unit for name, parameter in declared(self).items()}

    def state_names(self, values: Values) -> tuple[str, ...]:
        """Name the states, for tables and plots.

        Args:
            values: The parameters by name, each in its own unit.

        Returns:
            A name for each element of the state. By default they are `soc`, `state_1` and so on.
        """
        return ("soc", *(f"state_{k}" for k in range(1, len(self.start(as_arrays(values), 1.0)))))

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and _contents(self) == _contents(other)

    def __hash__(self) -> int:
        is_bare = is_built_in(self) and not vars(self)  # Each call of a kernel asks.
        return hash((type(self), None if is_bare else _contents(self)))


def is_built_in(model: Model) -> bool:
    """Whether its equations are this package's own."""
    return type(model).__module__.startswith(f"{__package__}.")


def _contents(held: Any, depth: int = 0) -> Hashable:
    """What an object holds now. Compiled code is kept under this, so a changed attribute compiles anew."""
    if isinstance(held, np.ndarray | Array) and not isinstance(held, jax.core.Tracer):
        return held.shape, np.asarray(held).tobytes()
    if isinstance(held, Mapping) and depth < _DEEPEST:
        return tuple((repr(key), _contents(each, depth + 1)) for key, each in held.items())
    if isinstance(held, list | tuple) and depth < _DEEPEST:
        return tuple(_contents(each, depth + 1) for each in held)
    if isinstance(held, Model) and depth < _DEEPEST:
        own = (vars(kind) for kind in type(held).__mro__[::-1] if not kind.__module__.startswith(f"{__package__}."))
        of_class = {} if is_built_in(held) else {k: v for each in own for k, v in each.items() if k[:2] != "__"}
        return _contents(of_class | vars(held), depth + 1)
    if hasattr(held, "__dict__") and not callable(held) and not isinstance(held, ModuleType) and depth < _DEEPEST:
        return type(held).__qualname__, _contents(vars(held), depth + 1)
    return held if isinstance(held, Hashable) and not isinstance(held, tuple) else id(held)


@lru_cache(16)
def declared(model: Model) -> Mapping[str, Parameter]:
    """A model's parameters by name, for what does not depend on the data: units, shapes and relations."""
    return {parameter.name: parameter for parameter in model.parameters(Hints())}


def knot_names(model: Model) -> frozenset[str]:
    """The parameters that hold the SOC at which tables have their rows."""
    return frozenset(each.knots for each in declared(model).values() if each.knots)


def has_hysteresis(model: Model, names: Collection[str]) -> bool:
    """Whether these of a model's parameters let its voltage on charge lie above that on discharge."""
    return any("hysteresis" in each.terms for name, each in declared(model).items() if name in names)


@lru_cache(16)
def _resistance_names(model: Model) -> list[str]:
    """Those in ohms. A model that gives no such unit has always marked its resistances by a capital R."""
    parameters = declared(model)
    in_ohms = [name for name, each in parameters.items() if _OHM.fullmatch(each.unit)]
    return in_ohms or [name for name in parameters if name.startswith("R")]


def as_arrays(values: Values) -> dict[str, Any]:
    """Stored values in the form that a model takes."""
    return {name: np.asarray(value, dtype=float) for name, value in values.items()}


def lookup(knots: Array, tables: Array, at: Scalar) -> Array:
    """Linear interpolation in a table, or in each row of several, flat beyond the ends.

    Unlike `jnp.interp` it needs no search, so it vectorises.
    """
    passed = jax.lax.clamp(0.0, (at - knots[:-1]) * (1 / (knots[1:] - knots[:-1])), 1.0)
    return tables[..., 0] + (tables[..., 1:] - tables[..., :-1]) @ passed


def crossing(curve_v: Any, voltage_v: Scalar) -> Scalar:
    """The SOC at which a curve over `SOC_GRID` has this voltage: the highest, since near empty it may fold back."""
    below = ((curve_v[:-1] <= voltage_v) * np.arange(len(SOC_GRID) - 1)).max()
    share = ((voltage_v - curve_v[below]) / (curve_v[below + 1] - curve_v[below]).clip(1e-9)).clip(0, 1)
    return SOC_GRID[0] + (below + share) * (SOC_GRID[1] - SOC_GRID[0])


def relax(level: Scalar, target: Scalar, time_constants: Scalar) -> Array:
    """A first-order lag, stepped exactly: stable however long the step."""
    return target + (level - target) * jnp.exp(-time_constants)
