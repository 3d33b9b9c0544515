"""The curvature J'J of a problem in which most coordinates each belong to one log: a block-arrow matrix.

    H = | A  B' |       A couples the shared coordinates. D is block diagonal, with a small block for each log.
        | B  D  |

A system H x = r is solved through the Schur complement, in time linear in the number of blocks:

    (A - B' D^-1 B) x_shared = r_shared - B' D^-1 r_own,        x_own = D^-1 (r_own - B x_shared)
"""

from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats


class ArrowMatrix(NamedTuple):
    """A symmetric matrix. Each row of `own` lists a block's coordinates, padded with -1; padding holds zeros."""

    shared: np.ndarray  # (s,)
    own: np.ndarray  # (blocks, k)
    corner: Floats  # A: (s, s)
    border: Floats  # B: (blocks, k, s)
    blocks: Floats  # D: (blocks, k, k)

    @classmethod
    def of(cls, matrix: Floats) -> "ArrowMatrix":
        """A dense matrix, in which every coordinate is shared."""
        size = len(matrix)
        return cls(np.arange(size), np.zeros((0, 1), int), matrix, np.zeros((0, 1, size)), np.zeros((0, 1, 1)))

    @classmethod
    def summed(
        cls, shared: np.ndarray, own: np.ndarray, leading: Floats, touched: np.ndarray, across: Floats, among: Floats
    ) -> "ArrowMatrix":
        """A sum of terms, each of which involves the first m coordinates, which are shared, and c others.

        Args:
            shared: The shared coordinates, in order.
            own: Each block's coordinates. No term involves two blocks.
            leading: The sum's part for the first m coordinates: (m, m).
            touched: Each term's other coordinates, padded with -1: (terms, c).
            across: Each term's rows for those, against the first m: (terms, c, m).
            among: The same against each other: (terms, c, c).
        """
        size, count = len(shared) + np.count_nonzero(own >= 0), len(leading)
        # Each coordinate's row, against the shared ones and against its block. A last row and column take the rest.
        tall, within = (np.zeros((size + 1, width + 1)) for width in (len(shared), own.shape[1]))
        place, slot = np.full((2, size + 1), -1)
        place[shared], slot[own] = np.arange(len(shared)), np.arange(own.shape[1])
        np.add.at(tall[:, :count], touched, across)
        np.add.at(tall, (touched[:, :, None], place[touched][:, None]), among)
        np.add.at(within, (touched[:, :, None], slot[touched][:, None]), among)
        tall[:count, :-1] = np.hstack([leading, tall[shared[count:], :count].T])
        return cls(shared, own, tall[shared, :-1], tall[own, :-1], within[own, :-1])

    def dense(self) -> Floats:
        matrix = np.zeros((self._size + 1, self._size + 1))
        matrix[np.ix_(self.shared, self.shared)] = self.corner
        matrix[self.own[:, :, None], self.shared] = matrix[self.shared, self.own[:, :, None]] = self.border
        matrix[self.own[:, :, None], self.own[:, None, :]] = self.blocks
        return matrix[:-1, :-1]

    def diagonal(self) -> Floats:
        return self._joined(np.diag(self.corner), np.einsum("bkk->bk", self.blocks))

    def times(self, vector: Floats) -> Floats:
        shared, own = self._split(vector)
        return self._joined(
            self.corner @ shared + np.tensordot(own, self.border, 2),
            self.border @ shared + np.einsum("bjk,bk->bj", self.blocks, own),
        )

    def solve(self, right: Floats, added: Floats, free: np.ndarray) -> Floats:
        """The x that solves (H + diag(added)) x = right in the `free` coordinates, and is 0 in the others."""
        (right_shared, right_own), (added_shared, added_own), (moves, own_moves) = map(
            self._split, (right, added, free)
        )
        blocks = self.blocks * own_moves[:, :, None] * own_moves[:, None, :]
        inverse = np.linalg.inv(blocks + np.where(own_moves, added_own, 1)[:, :, None] * np.eye(self.own.shape[1]))
        inverse *= own_moves[:, :, None]
        follows, alone = inverse @ self.border, np.einsum("bjk,bk->bj", inverse, right_own)
        schur = self.corner + np.diag(added_shared) - np.tensordot(self.border, follows, ((0, 1), (0, 1)))
        reduced, shared = right_shared - np.tensordot(alone, self.border, 2), np.zeros(len(self.shared))
        shared[moves] = np.linalg.solve(schur[moves][:, moves], reduced[moves])
        return self._joined(shared, alone - follows @ shared)

    def schur_complement(self) -> Floats:
        """A - B' D^-1 B: the curvature in the shared coordinates, when the others follow them."""
        return self.corner - np.tensordot(self.border, self._follows(), ((0, 1), (0, 1)))

    def eliminated(self, gradient: Floats) -> Floats:
        """r_shared - B' D^-1 r_own: the gradient that goes with the Schur complement."""
        shared, own = self._split(gradient)
        return shared - np.tensordot(own, self._follows(), 2)

    def _follows(self) -> Floats:
        padded = self.blocks + (self.own < 0)[:, :, None] * np.eye(self.own.shape[1])
        return np.asarray(np.linalg.solve(padded, self.border), float)

    @property
    def _size(self) -> int:
        return len(self.shared) + int(np.count_nonzero(self.own >= 0))

    def _split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return vector[self.shared], vector[self.own] * (self.own >= 0)

    def _joined(self, shared: Floats, own: Floats) -> Floats:
        vector = np.zeros(self._size + 1)
        vector[self.shared], vector[self.own] = shared, own
        return vector[:-1]
