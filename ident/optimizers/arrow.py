"""The curvature J'J of a problem in which most coordinates each belong to one log: a block-arrow matrix.

    H = | A  B' |       A couples the shared coordinates. D is block diagonal, with a small block for each log.
        | B  D  |

A system H x = r is solved through the Schur complement, in time linear in the number of blocks:

    (A - B' D^-1 B) x_shared = r_shared - B' D^-1 r_own,        x_own = D^-1 (r_own - B x_shared)

Of the s shared coordinates, a block touches the first m, which are the model's, and c others, such as its pack's.
B keeps only those columns, so a block costs no more in a large fleet than in a small one.
"""

from typing import Annotated, NamedTuple

import numpy as np

from ident.logs.log import Floats


class ArrowMatrix(NamedTuple):
    """A symmetric matrix. Each row of `own` lists a block's coordinates, padded with -1; padding holds zeros."""

    shared: Annotated[np.ndarray, "s"]
    own: Annotated[np.ndarray, "blocks k"]
    corner: Annotated[Floats, "s s"]  # A
    border: Annotated[Floats, "blocks k m+c"]  # B
    columns: Annotated[np.ndarray, "blocks m+c"]  # The places of the border's columns among the shared coordinates.
    blocks: Annotated[Floats, "blocks k k"]  # D
    leading: int  # m

    @classmethod
    def of(cls, matrix: Floats) -> "ArrowMatrix":
        """A dense matrix, in which every coordinate is shared."""
        size, none = len(matrix), np.zeros((0, 1), int)
        border, columns = np.zeros((0, 1, size + 1)), np.zeros((0, size + 1), int)
        return cls(np.arange(size), none, matrix, border, columns, np.zeros((0, 1, 1)), size)

    @classmethod
    def summed(
        cls, shared: np.ndarray, own: np.ndarray, leading: Floats, touched: np.ndarray, across: Floats, among: Floats
    ) -> "ArrowMatrix":
        """A sum of terms, each of which involves the first m coordinates and c others.

        Args:
            shared: The shared coordinates, in order.
            own: Each block's coordinates. No term involves two blocks, and no block two terms.
            leading: The sum's part for the first m coordinates: (m, m).
            touched: Each term's other coordinates, padded with -1: (terms, c).
            across: Each term's rows for those, against the first m: (terms, c, m).
            among: The same against each other: (terms, c, c).
        """
        place, block, slot = np.full((3, len(shared) + np.count_nonzero(own >= 0) + 1), -1)
        place[shared], block[own], slot[own] = np.arange(len(shared)), np.arange(len(own))[:, None], range(own.shape[1])
        block[-1] = slot[-1] = -1
        is_shared, of_term = place[touched] >= 0, block[touched].max(axis=1)
        places, rows = place[touched] * is_shared, np.dstack([across, among * is_shared[:, None]])
        corner = _spread(len(shared), leading, _after(len(leading), places), rows * is_shared[:, :, None])
        picks = 1.0 * (slot[touched][:, None] == np.arange(own.shape[1])[:, None])  # A term's own rows, of its c.
        # A last row takes the terms that have no block.
        border, linked = (
            np.zeros((len(own) + 1, own.shape[1], rows.shape[2])),
            np.zeros((len(own) + 1, len(places.T)), int),
        )
        blocks = np.zeros((len(own) + 1, own.shape[1], own.shape[1]))
        border[of_term], linked[of_term], blocks[of_term] = picks @ rows, places, picks @ among @ picks.mT
        return cls(shared, own, corner, border[:-1], _after(len(leading), linked[:-1]), blocks[:-1], len(leading))

    def dense(self) -> Floats:
        matrix = np.zeros((self._size + 1, self._size + 1))
        np.add.at(matrix, (self.own[:, :, None], self.shared[self.columns][:, None]), self.border)
        matrix += matrix.T
        matrix[np.ix_(self.shared, self.shared)] = self.corner
        matrix[self.own[:, :, None], self.own[:, None, :]] = self.blocks
        return matrix[:-1, :-1]

    def diagonal(self) -> Floats:
        return self._joined(np.diag(self.corner), np.einsum("bkk->bk", self.blocks))

    def times(self, vector: Floats) -> Floats:
        shared, own = self._split(vector)
        return self._joined(
            self.corner @ shared + self._back(own, self.border),
            _each_times(self.border, shared[self.columns]) + _each_times(self.blocks, own),
        )

    def solve(self, right: Floats, added: Floats, free: np.ndarray) -> Floats:
        """The x that solves (H + diag(added)) x = right in the `free` coordinates, and is 0 in the others."""
        (right_shared, right_own), (added_shared, added_own), (moves, own_moves) = map(
            self._split, (right, added, free)
        )
        blocks = self.blocks * own_moves[:, :, None] * own_moves[:, None, :]
        inverse = np.linalg.inv(blocks + np.where(own_moves, added_own, 1)[:, :, None] * np.eye(self.own.shape[1]))
        inverse *= own_moves[:, :, None]
        follows, alone = inverse @ self.border, _each_times(inverse, right_own)
        schur = self._less(follows)
        schur.flat[:: len(schur) + 1] += added_shared
        reduced, shared = right_shared - self._back(alone, self.border), np.zeros(len(self.shared))
        shared[moves] = np.linalg.solve(schur[moves][:, moves], reduced[moves])
        return self._joined(shared, alone - _each_times(follows, shared[self.columns]))

    def schur_complement(self) -> Floats:
        """A - B' D^-1 B: the curvature in the shared coordinates, when the others follow them."""
        return self._less(self._follows())

    def eliminated(self, gradient: Floats) -> Floats:
        """r_shared - B' D^-1 r_own: the gradient that goes with the Schur complement."""
        shared, own = self._split(gradient)
        return shared - self._back(own, self._follows())

    def _follows(self) -> Floats:
        padded = self.blocks + (self.own < 0)[:, :, None] * np.eye(self.own.shape[1])
        return np.asarray(np.linalg.solve(padded, self.border), float)

    def _less(self, follows: Floats) -> Floats:
        """A - B' follows."""
        count = self.leading
        leading = np.tensordot(self.border[:, :, :count], follows[:, :, :count], ((0, 1), (0, 1)))
        return self.corner - _spread(len(self.shared), leading, self.columns, self.border[:, :, count:].mT @ follows)

    def _back(self, own: Floats, border: Floats) -> Floats:
        """border' own, over the shared coordinates."""
        return _summed_at(self.columns, _each_times(border.mT, own), len(self.shared))

    @property
    def _size(self) -> int:
        return len(self.shared) + int(np.count_nonzero(self.own >= 0))

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[self.shared], vector[self.own] * (self.own >= 0)

    def _joined(self, shared: Floats, own: Floats) -> Floats:
        vector = np.zeros(self._size + 1)
        vector[self.shared], vector[self.own] = shared, own
        return vector[:-1]


def _each_times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _summed_at(places: np.ndarray, terms: Floats, size: int) -> Floats:
    """Without any shared coordinate, padding has a place beyond the size."""
    return np.asarray(np.bincount(places.ravel(), terms.ravel(), size)[:size], float)


def _after(count: int, places: np.ndarray) -> np.ndarray:
    """Each row of places, after the first so many."""
    return np.hstack([np.broadcast_to(np.arange(count), (len(places), count)), places])


def _spread(size: int, leading: Floats, columns: np.ndarray, rows: Floats) -> Floats:
    """A symmetric sum, from its first m rows and columns, and each term's last c rows: (terms, c, m + c)."""
    count = len(leading)
    matrix = _summed_at(size * columns[:, count:, None] + columns[:, None], rows, size**2).reshape(size, size)
    matrix[:count, :count], matrix[:count, count:] = leading, matrix[count:, :count].T
    return matrix
