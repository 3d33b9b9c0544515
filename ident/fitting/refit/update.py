"""The Bayesian update of a set by new logs, which is one step of a reduced-rank Kalman filter over the pack's life.

    values = values_0 + sum over k of z_k d_k,        cost = the logs' Huber loss + |z|^2

The directions d_k are the set's own, which hold its uncertainty, and those in which ageing may have changed it. The
logs move only the z_k that they can determine. What remains uncertain becomes the new set's directions.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ident.fitting.data import CampaignLog
from ident.fitting.kernel.sampling import Selector, sample
from ident.fitting.loss import VoltageProblem
from ident.fitting.optimizers.levenberg_marquardt import levenberg_marquardt
from ident.fitting.optimizers.problem import Problem
from ident.fitting.refit.ageing import Direction, curve_directions, dynamics_directions, scale_direction
from ident.fitting.refit.problem import refit_problem, varied_names
from ident.fitting.uncertainty import probes
from ident.fitting.uncertainty.covariance import Linearisation, covariance
from ident.fitting.uncertainty.cross_validation import HeldOut
from ident.fitting.uncertainty.identifiability import KEPT_DIRECTIONS
from ident.logs.log import Floats
from ident.models.base import Model, Parameter, Values, as_arrays, declared
from ident.parameters import ParameterSet
from ident.verdict.sets import usual_error_v

_WIDTH = 20.0  # The standard deviations that a latent coordinate's unit box spans.
_FARTHEST = 30.0  # No value changes by a larger factor in one refit.
_LEAST_RISE = 0.3  # Of each old rise of the open-circuit curve, so that it gains no flat step.
_LEAST_NOISE_V, _SLOW_NOISE_V = 0.002, 0.005  # Per cell. A slow test is fitted at least as closely as the second.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Update:
    """The new values; their uncertainty as directions; and the errors that remain on each log."""

    values: dict[str, Any]
    directions: list[Direction]
    residuals: list[HeldOut]


class _Latent(Problem):
    """A problem seen through z: its point is `centre + moves @ z`, and z has a standard normal prior."""

    def __init__(self, whole: VoltageProblem, moves: Floats) -> None:
        self.whole, self.moves, self.size = whole, moves, moves.shape[1]

    def widen(self, point: Floats) -> Floats:
        return np.clip(self.whole.space.centre + self.moves @ (_WIDTH * (point - 0.5)), 0, 1)

    def residuals(self, point: Floats) -> Floats:
        return np.append(self.whole.residuals(self.widen(point)), _WIDTH * (point - 0.5))

    def jacobian(self, point: Floats) -> Floats:
        wide = self.widen(point)
        moves = self.moves * ((wide > 0) & (wide < 1))[:, None]
        return _WIDTH * np.vstack([self.whole.jacobian(wide) @ moves, np.eye(self.size)])


def update(
    model: Model, current: ParameterSet, scaled: Values, logs: Sequence[CampaignLog], wear: float, to_empty: bool
) -> Update:
    """`scaled` are the current set's values at the capacity and resistance that the logs show. The capacity stays."""
    assert current.battery is not None
    values, cells, kind = as_arrays(scaled), current.battery.cells_in_series, logs[0].kind
    own = _own_directions(model, current, values)
    curve, dynamics = curve_directions(model, values, cells, wear), dynamics_directions(model, values, wear)
    # A slow discharge does not identify the dynamics, and pulses that leave the capacity must leave the curve.
    moving, resting = {"slow": (curve, own + dynamics), "pulse": (dynamics, own + curve)}.get(
        kind, (own + curve + dynamics, [])
    )
    if kind == "slow" and current.slow_test is None and current.provenance.bench_cycle is not None:
        moving, resting = [], moving + resting  # Its change of shape cannot be told from the set's first misfit.
    noise_v = max(usual_error_v(current), _LEAST_NOISE_V * cells)
    noise_v = min(noise_v, _SLOW_NOISE_V * cells) if kind == "slow" else noise_v
    whole = refit_problem(model, values, logs, _freed(model, values), noise_v, to_empty)
    space = whole.space
    starts = np.eye(space.size)[:, np.isin(space.owners, ("start_soc", "preload"))]
    moves = _as_moves(whole, moving + resting)
    latent = _Latent(whole, np.hstack([moves[:, : len(moving)], starts]))
    point, root = space.centre, np.zeros((0, 0))
    if latent.size:
        found = levenberg_marquardt(_TOLERANCE)(latent, np.full((1, latent.size), 0.5), 50 * latent.size, 0)[0]
        point = latent.widen(found.point)

    linearisations, residuals = [], []
    for log in whole.logs:
        linear = whole.linearised(log, point)
        coordinates, jacobian = whole.by_coordinates(log, point, linear)
        weights = whole.row_weights(log, linear.errors_v)
        linearisations.append(
            Linearisation(log.time_s, linear.errors_v, jacobian @ latent.moves[coordinates], weights, log.share)
        )
        residuals.append(HeldOut(log, linear.errors_v, linear.by_conditions[:, :2]))
    if latent.size:
        root = covariance(linearisations, np.eye(latent.size)).posterior
    uncertain = np.hstack([latent.moves @ root, moves[:, len(moving) :]])
    new = space.values(point)
    return Update({name: new[name] for name in values}, _leading(whole, point, uncertain, current), residuals)


def _own_directions(model: Model, current: ParameterSet, values: Values) -> list[Direction]:
    """The set's directions, scaled with its values and without their part in the capacity."""
    old, found = as_arrays(current.values), []
    for direction in map(as_arrays, current.uncertainty.directions):
        along = scale_direction(model, old, capacity=float(direction.get("C_max", 0) / old["C_max"]))
        found.append(
            {
                name: (change - along.get(name, 0)) * np.where(old[name] != 0, values[name] / (old[name] + 1e-300), 1)
                for name, change in direction.items()
            }
        )
    return found


def _freed(model: Model, values: Values) -> list[Parameter]:
    free = []
    for name in varied_names(model, values):
        each, value = declared(model)[name], values[name]
        if each.increasing:
            least = np.append(0, _LEAST_RISE * np.diff(value))
            free.append(Parameter(name, "", value, least, 2 * np.max(value), increasing=True))
        elif each.log and np.min(value) > 0:
            free.append(Parameter(name, "", value, value / _FARTHEST, value * _FARTHEST, log=True))
        else:
            reach = np.max(np.abs(value)) + 1e-12
            keeps_sign = each.low is not None and np.min(each.low) >= 0 and np.min(value) >= 0
            free.append(
                Parameter(name, "", value, np.maximum(value - reach, 0) if keeps_sign else value - reach, value + reach)
            )
    return free


def _as_moves(problem: VoltageProblem, directions: Sequence[Direction]) -> Floats:
    """Each direction as a column of changes of the problem's coordinates."""
    space = problem.space
    changes = np.zeros((len(space.guess), len(directions)))
    for column, direction in enumerate(directions):
        for name, change in direction.items():
            changes[space.slices[name], column] = change
    derivative = space.derivative(space.centre)[space.free]
    sizes = np.diag(derivative)[:, None]
    return np.asarray(np.linalg.solve(derivative / sizes, changes[space.free] / sizes), float)


def _leading(problem: VoltageProblem, point: Floats, uncertain: Floats, current: ParameterSet) -> list[Direction]:
    """The few combinations of these changes of the coordinates that explain most of a flight's variance."""
    space, valid, rows = problem.space, current.valid, []
    capacity_c = float(space.values(point)["C_max"])
    for probe in probes.probe_flights(
        current.pack, capacity_c, valid.current_a[1] / 2, float(np.mean(valid.temperature_c))
    ):
        log = sample(probe, probes.ROWS, Selector.of([("capacity", 0, 1.0)]))
        coordinates, jacobian = problem.by_coordinates(log, point, problem.linearised(log, point))
        rows.append(jacobian @ uncertain[coordinates])
    if not uncertain.size:
        return []
    axes = np.linalg.svd(np.vstack(rows), full_matrices=False)[2][:KEPT_DIRECTIONS]
    changes = (space.split(change) for change in axes @ (space.derivative(point) @ uncertain).T)
    return [{name: each[name] for name in current.values if np.any(each[name])} for each in changes]
