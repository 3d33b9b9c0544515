"""What an optimizer sees: a sum of squares over the unit box."""

from abc import ABC, abstractmethod

import numpy as np

from ident.logs.log import Floats


class Problem(ABC):
    """A least-squares problem whose `size` coordinates each run from 0 to 1."""

    size: int

    @abstractmethod
    def residuals(self, point: Floats) -> Floats:
        """The residuals, finite anywhere in the box."""

    @abstractmethod
    def jacobian(self, point: Floats) -> Floats:
        """d(residuals) / d(point)."""

    def cost(self, point: Floats) -> float:
        """The sum of the squared residuals."""
        return float(np.sum(self.residuals(point) ** 2))

    def costs(self, points: Floats) -> Floats:
        """The cost of each row. A fit's problem evaluates them as one compiled batch."""
        return np.array([self.cost(point) for point in points])

    def normal_equations(self, point: Floats) -> tuple[Floats, Floats]:
        """J'J and J'r."""
        jacobian = self.jacobian(point)
        return jacobian.T @ jacobian, jacobian.T @ self.residuals(point)


class ReducedProblem(Problem):
    """A problem seen through its few decisive coordinates, for searches that take no gradient.

    Each group of coordinates, such as a table, moves as one and keeps its shape. The rest stay at `base`.
    """

    def __init__(self, whole: Problem, base: Floats, groups: list[np.ndarray]) -> None:
        self.whole, self.size = whole, len(groups)
        self._members = np.zeros((len(groups), whole.size))
        for row, group in enumerate(groups):
            self._members[row, group] = 1
        self._shape = base - self.narrow(base) @ self._members

    def narrow(self, points: Floats) -> Floats:
        """From the whole problem's points to the outline's."""
        return points @ self._members.T / self._members.sum(axis=1)

    def widen(self, points: Floats) -> Floats:
        """From the outline's points to the whole problem's."""
        return np.clip(self._shape + points @ self._members, 0, 1)

    def residuals(self, point: Floats) -> Floats:
        return self.whole.residuals(self.widen(point))

    def jacobian(self, point: Floats) -> Floats:
        return self.whole.jacobian(self.widen(point)) @ self._members.T

    def cost(self, point: Floats) -> float:
        return self.whole.cost(self.widen(point))

    def costs(self, points: Floats) -> Floats:
        return self.whole.costs(self.widen(points))


def huber(errors: Floats, knee: float) -> tuple[Floats, Floats]:
    """Errors whose squares are the pseudo-Huber loss, and their slopes: beyond `knee` an error counts linearly."""
    root = np.sqrt(1 + (errors / knee) ** 2)
    shrink = np.sqrt(2 / (1 + root))
    return errors * shrink, 1 / (root * shrink)
