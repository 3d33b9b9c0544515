"""Thermal models as objects, so that a user's own can be compared with the lumped one."""

from abc import ABC, abstractmethod

import jax
import jax.numpy as jnp
from jax import Array

from ident.models import thermal
from ident.models.base import Parameter, Scalar, Values


class ThermalModel(ABC):
    """Equations for the temperature of a pack or a motor under a known heat. `state[0]` is what its sensor reads.

    Attributes:
        name: What results call it.
    """

    name: str

    @abstractmethod
    def parameters(self, w_per_k: float) -> list[Parameter]:
        """Declare the parameters, with ranges that suit the data.

        Args:
            w_per_k: The logs' heat over their rise in temperature, in W/K: a rough conductance to the air.

        Returns:
            Every parameter.
        """

    def start(self, values: Values, temperature_c: Scalar) -> Array:
        """Begin at an even temperature.

        Args:
            values: The parameters by name, each in its own unit.
            temperature_c: The sensor's first reading in °C.

        Returns:
            The state. By default it is that temperature alone.
        """
        return jnp.array([temperature_c])

    @abstractmethod
    def step(self, values: Values, state: Array, heat_w: Scalar, ambient_c: Scalar, dt_s: Scalar) -> Array:
        """Advance the state under a steady heat.

        Args:
            values: The parameters by name, each in its own unit.
            state: The state vector, whose first element is the sensor's temperature in °C.
            heat_w: The heat in W.
            ambient_c: The air's temperature in °C.
            dt_s: The duration in s, which may be 0 or very long.

        Returns:
            The state after `dt_s`.
        """


class Lumped(ThermalModel):
    """Balaban's model, as `thermal.py` has it, without the reaction's heat."""

    name = thermal.NAME

    def parameters(self, w_per_k: float) -> list[Parameter]:
        return [
            Parameter("C_t", "J/K", 300 * w_per_k, w_per_k / 3, 1e5 * w_per_k, log=True, spread=4),
            Parameter("h", "W/K", w_per_k, w_per_k / 300, 100 * w_per_k, log=True, spread=3),
            Parameter("T_offset", "K", 0.0, -8.0, 8.0, spread=1.0),
        ]

    def step(self, values: Values, state: Array, heat_w: Scalar, ambient_c: Scalar, dt_s: Scalar) -> Array:
        return thermal.step(values, state, heat_w, ambient_c, dt_s)


def as_thermal(model: object) -> ThermalModel | None:
    """The thermal model that this is or names; None for anything else."""
    if isinstance(model, str) and model.lower() == thermal.NAME:
        return Lumped()
    return model if isinstance(model, ThermalModel) else None


def temperatures_c(
    model: ThermalModel, values: Values, first_c: Scalar, rows: tuple[Array, ...], read_s: Array
) -> Array:
    """For rows of heat, ambient and duration: the sensor's reading so far into each."""

    def one(state: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        heat_w, ambient_c, dt_s, into_s = row
        reading_c = model.step(values, state, heat_w, ambient_c, into_s)[0]
        return model.step(values, state, heat_w, ambient_c, dt_s), reading_c

    return jax.lax.scan(one, model.start(values, first_c), (*rows, read_s))[1]
