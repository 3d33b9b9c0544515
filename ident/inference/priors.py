"""Gaussian priors, as rows that follow the data's residuals (Tikhonov regularisation).

With x a parameter (its logarithm if it is searched so) and x0 its initial guess, the priors add to the cost

    ((x - x0) / spread)^2                                     for its level, and
    sum over k of (((x - x0)[k+1] - (x - x0)[k]) / roughness)^2      for the smoothness of a table.

Both are linear in the search coordinates, so all of them are one matrix P, and their cost is |P (point - centre)|^2.
Most rows of P touch one coordinate, so those are kept as a diagonal.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from ident.inference.parameter_space import ParameterSpace
from ident.logs.log import Floats

_RIDGE = 10.0  # A prior this many ranges wide only keeps a parameter without effect from making a singular matrix.


class Tie(NamedTuple):
    """A prior on weighted sums across tables: each row of `weights` gives one, within `spread` of the guess's.

    With `shift`, the sums are drawn that far beyond the guess's.
    """

    tables: tuple[str, ...]
    weights: Any
    spread: float
    shift: float = 0.0


class Priors(NamedTuple):
    """P: a diagonal, above rows that each couple some of the coordinates listed in `coupled`.

    Those rows are drawn to `targets`, which are mostly 0.
    """

    diagonal: Annotated[Floats, "coordinates"]
    coupled: Annotated[np.ndarray, "coupled"]
    rows: Annotated[Floats, "rows coupled"]
    targets: Annotated[Floats, "rows"]

    def residuals(self, offsets: Floats) -> Floats:
        """P (point - centre), for one such offset or for each of several."""
        coupled = offsets[..., self.coupled] @ self.rows.T - self.targets
        return np.concatenate([offsets * self.diagonal, coupled], axis=-1)

    def gradient(self, offset: Floats) -> Floats:
        """P'P (point - centre)."""
        gradient = self.diagonal**2 * offset
        gradient[self.coupled] += (self.rows @ offset[self.coupled] - self.targets) @ self.rows
        return gradient

    def matrix(self, coordinates: np.ndarray | None = None) -> Floats:
        """P itself; or its part for these coordinates, which are in order and include the coupled ones."""
        kept = np.arange(len(self.diagonal)) if coordinates is None else coordinates
        rows = np.zeros((len(self.rows), len(kept)))
        rows[:, np.searchsorted(kept, self.coupled)] = self.rows
        return np.vstack([np.diag(self.diagonal[kept]), rows])


def priors_of(
    space: ParameterSpace,
    ties: Sequence[Tie] = (),
    smoothing: float = 1.0,
    rising_smoothing: float = 0.0,
    stiffness: Mapping[str, float] | None = None,
) -> Priors:
    """`rising_smoothing` makes an increasing table's rises stray together.

    `smoothing` stiffens that, and the steps of ordinary tables. `stiffness` divides the spread and the roughness of the
    parameters that it names.
    """
    # How each flat value moves across its coordinate's whole range, in e-folds where it is searched so.
    widths = np.append(space.width, 0)[space.coordinates]
    precision, places = np.full(len(widths), _RIDGE**-2), np.arange(len(widths))
    parts = []  # Rows, each with the flat values that its columns stand for.
    for name, each in space.parameters.items():
        own = places[space.slices[name]]
        if not widths[own].any():
            continue
        stiff = widths[own] * (stiffness or {}).get(name, 1.0)
        # A table's rows share one prior, unless each row has its own.
        spread = None if each.spread is None else each.spread * np.sqrt(1 if np.ndim(each.spread) else len(own))
        if spread is not None and each.increasing:
            parts.append((own, np.tri(len(own)) * stiff / np.reshape(spread, (-1, 1))))
        elif spread is not None:
            precision[own] += (stiff / spread) ** 2
        if each.roughness is not None:
            changes = (np.tri if each.increasing else np.eye)(len(own)) * stiff
            steps = np.diff(changes, axis=0) / np.reshape(each.roughness, (-1, 1))
            bends = smoothing * rising_smoothing * np.diff(steps, axis=0)
            parts.append((own, np.vstack([steps, bends]) if each.increasing else smoothing * steps))
        if each.curvature is not None:
            parts.append((own, np.diff(np.eye(len(own)) * stiff, 2, axis=0) / np.reshape(each.curvature, (-1, 1))))
    targets = [0.0] * sum(len(part) for _, part in parts)
    for tie in ties:
        own = np.concatenate([places[space.slices[name]] for name in tie.tables])
        parts.append((own, np.atleast_2d(tie.weights) * widths[own] / tie.spread))
        targets += [tie.shift / tie.spread] * len(parts[-1][1])
    touched = np.zeros(len(widths), bool)
    for own, part in parts:
        touched[own] |= part.any(axis=0)
    column, rows = np.cumsum(touched) - 1, [np.zeros((0, touched.sum()))]
    for own, part in parts:
        rows.append(np.zeros((len(part), touched.sum())))
        rows[-1][:, column[own[touched[own]]]] = part[:, touched[own]]
    stacked = np.vstack(rows)
    used = stacked.any(axis=1)
    return Priors(np.sqrt(precision[space.free]), space.coordinates[touched], stacked[used], np.array(targets)[used])


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    """As scipy's, whose import would take a twentieth of a fit's time."""
    ends = np.cumsum([block.shape for block in blocks], axis=0)
    matrix = np.zeros(ends[-1])
    for block, (row, column) in zip(blocks, ends, strict=True):
        matrix[row - len(block) : row, column - block.shape[1] : column] = block
    return matrix
