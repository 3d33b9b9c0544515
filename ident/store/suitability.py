"""Whether a set's values are ones that its built-in model can run."""

from collections.abc import Mapping
from functools import cache

import jax
import numpy as np

from ident.models import load, simulation, thermal
from ident.models.base import Model, declared, knot_names
from ident.models.registry import MODELS
from ident.parameters import ParameterSet, Value

_MOTOR_NAMES = ("C_t", "h", "R")


def unsuitable(parameter_set: ParameterSet) -> str | None:
    """What is wrong with the values, if anything. A user's own model is not known here, and passes."""
    values, model = parameter_set.values, MODELS.get(parameter_set.model)
    if parameter_set.model == thermal.NAME:
        missing = next((name for name in _MOTOR_NAMES if name not in values), None)
        return f"'{missing}' is missing" if missing else _thermal_problem(values)
    if parameter_set.is_load:
        return load.problem(values)
    if model is None:
        return None
    if parameter_set.battery is None:
        return "'battery' is missing"
    return (
        _electrical_problem(model, values)
        or _thermal_problem(values)
        or _trial(model, tuple((name, np.shape(value)) for name, value in values.items()))
    )


def _electrical_problem(model: Model, values: Mapping[str, Value]) -> str | None:
    axes = knot_names(model)
    for name, parameter in declared(model).items():
        if name not in values:
            continue
        if missing := next((other for other in parameter.requires if other not in values), None):
            return f"'{missing}' is missing"
        if problem := _shape_problem(values, name, name if name in axes else parameter.knots):
            return problem
        if parameter.log and not parameter.signed and np.min(values[name]) < 0:
            return f"'{name}' is negative"
    return None


def _thermal_problem(values: Mapping[str, Value]) -> str | None:
    for name in filter(values.__contains__, thermal.UNITS):
        if problem := _shape_problem(values, name, thermal.KNOTS if name in (thermal.KNOTS, "V_rev") else None):
            return problem
        if name in ("C_t", "h") and np.min(values[name]) <= 0:
            return f"'{name}' is not above 0"
    return None


def _shape_problem(values: Mapping[str, Value], name: str, knots: str | None) -> str | None:
    value = values[name]
    if knots is None:
        return f"'{name}' is a table, and must be one number" if isinstance(value, tuple) else None
    if not isinstance(value, tuple) or not value:
        return f"'{name}' must be a table"
    if knots not in values:
        return f"'{knots}' is missing"
    if len(value) != np.size(values[knots]):
        return f"'{name}' has {len(value)} rows and '{knots}' has {np.size(values[knots])}"
    if name == knots and np.any(np.diff(value) <= 0):
        return f"'{name}' does not rise from row to row"
    return None


@cache
def _trial(model: Model, shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> str | None:
    """Trace one step without compiling it: which values a model needs depends on which it has."""
    values = {name: np.ones(shape) for name, shape in shapes}
    try:
        jax.eval_shape(lambda v: simulation.advance(model, v, model.start(v, 1.0), 25.0, 1.0, 25.0, 1.0), values)
    except KeyError as missing:
        return f"{missing} is missing"
    except (TypeError, ValueError, IndexError):
        return "a table is missing or has the wrong length"
    return None
