"""Gaussian priors, as rows that follow the data's residuals (Tikhonov regularisation).

With x a parameter (its logarithm if it is searched so) and x0 its initial guess, the priors add to the cost

    ((x - x0) / spread)^2                                     for its level, and
    sum over k of (((x - x0)[k+1] - (x - x0)[k]) / roughness)^2      for the smoothness of a table.

Both are linear in the search coordinates, so all of them are one matrix P, and their cost is |P (point - centre)|^2.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ident.fitting.parameter_space import ParameterSpace
from ident.logs.log import Floats

_RIDGE = 10.0  # A prior this many ranges wide only keeps a parameter without effect from making a singular matrix.


class Tie(NamedTuple):
    """A prior on weighted sums across tables: each row of `weights` gives one, within `spread` of the guess's."""

    tables: tuple[str, ...]
    weights: Any
    spread: float


def prior_matrix(
    space: ParameterSpace, ties: Sequence[Tie] = (), smoothing: float = 1.0, rising_smoothing: float = 0.0
) -> Floats:
    """P. `smoothing` stiffens ordinary tables; `rising_smoothing` makes an increasing table's rises stray together."""
    changes = space.unit_changes
    rows = [np.eye(space.size) / _RIDGE]
    for name, each in space.parameters.items():
        own = changes[space.slices[name]]
        if each.spread is not None:
            # A table's rows share one prior, unless each row has its own.
            count = 1 if np.ndim(each.spread) else len(own)
            rows.append(own / np.reshape(each.spread, (-1, 1)) / np.sqrt(count))
        if each.roughness is not None:
            steps = np.diff(own, axis=0) / np.reshape(each.roughness, (-1, 1))
            if each.increasing:
                rows += [steps, rising_smoothing * np.diff(steps, axis=0)]
            else:
                rows.append(smoothing * steps)
    for tie in ties:
        tied = np.vstack([changes[space.slices[name]] for name in tie.tables])
        rows.append(np.atleast_2d(tie.weights) @ tied / tie.spread)
    stacked = np.vstack(rows)
    return stacked[np.abs(stacked).sum(axis=1) > 0]
