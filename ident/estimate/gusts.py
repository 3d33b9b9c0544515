"""The load to come without a plan, from the flight so far and the aircraft's load of `ident.models.load`.

The flight's mean powers over blocks of B seconds have the variance s² and the lag-one correlation r. Both are shrunk
towards the aircraft's, which count as a few blocks. The mean of such gusts over a time T has the variance

    v(T) = s² / (1 + T / T_c),    T_c = B (1 + r) / (1 - r)

The flight's level m weighs its mean power so far, of variance v(flown), against the aircraft's, of variance
(s_flight P_0)². It is left with the variance u. From the latest block's mean p, the power expected in t seconds and the
standard deviation of the energy drawn by then are

    P(t) = m + (p - m) r^(t / B + 1/2)        S(t) = t √(u + v(t))

Each segment's load is given the deviation ΔS / Δt, so that the energy has the right one whenever the flight ends.
Without an aircraft's load, both the power and the current are followed, and the power is taken to go on
unless the current has been far steadier.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ident.logs.log import Floats
from ident.models.load import BLOCK_S, K_LIMITS, Load

# The ends of the segments in which the load to come is described. The last is held.
ENDS_S = BLOCK_S * 2.0 ** np.arange(8)
_STARTS_S = np.append(0, ENDS_S[:-1])
# Without a load's set: a steady power or current at an unknown level, with gusts as large as the papers' ±30 %.
UNKNOWN = tuple(Load(P_0=0.0, V_0=1.0, k=k, s_flight=0.0, s_gust=0.15, tau_gust=BLOCK_S) for k in K_LIMITS)
_KNOWN_BLOCKS, _UNKNOWN_BLOCKS = 4.0, 0.5  # How many blocks the aircraft's gusts count as, and how many that guess.
_FAR_STEADIER = (
    0.25  # As a share of the variance. Chance alone seldom makes a current that much steadier than its power.
)
_MOST_CORRELATION = 0.95  # A flight is too short to show more.
_LEAST_W = 1e-12  # This keeps a share of no load finite.
_FULL_BLOCK_S = BLOCK_S - 1e-6  # Rounding must not decide how many rows of a regular log a block has.


class Outlook(NamedTuple):
    """Each segment's load, as a power plus a current. Its standard deviation and that of one block are shares."""

    power_w: Floats
    current_a: Floats
    deviation: Floats
    gust: float


class Gusts:
    """Running sums over one flight's blocks, so that its memory does not grow. Powers are those at V_0."""

    def __init__(self, usual: Load) -> None:
        self._usual = usual
        self.flown_s = self.energy_j = self._block_s = self._block_j = 0.0
        self._count, self._first_w, self._last_w = 0, 0.0, 0.0
        self._sum_w = self._squares = self._products = 0.0

    def add(self, dt_s: float, current_a: float, voltage_v: float) -> None:
        """Take one sample. A block ends with the sample that fills it."""
        power_w = current_a * voltage_v / self._usual.share(voltage_v)
        self.flown_s, self.energy_j = self.flown_s + dt_s, self.energy_j + power_w * dt_s
        self._block_s, self._block_j = self._block_s + dt_s, self._block_j + power_w * dt_s
        if self._block_s >= _FULL_BLOCK_S:
            mean_w, self._block_s, self._block_j = self._block_j / self._block_s, 0.0, 0.0
            self._first_w = self._first_w if self._count else mean_w
            self._count, self._sum_w, self._squares = self._count + 1, self._sum_w + mean_w, self._squares + mean_w**2
            self._products, self._last_w = self._products + mean_w * self._last_w, mean_w

    def outlook(self, recent_w: float, recent_a: float) -> Outlook:
        """What to expect, given the mean power and current of the last `BLOCK_S`."""
        usual, flown_s = self._usual, self.flown_s
        recent_w /= usual.share(recent_w / recent_a) if recent_w * recent_a > 0 else 1.0
        level_w = max(self.energy_j / flown_s if flown_s else usual.P_0, _LEAST_W)
        variance, correlation = self._moments(level_w)
        lasting_s = BLOCK_S * (1 + correlation) / (1 - correlation)
        doubt = variance / (1 + flown_s / lasting_s)
        if usual.P_0:
            prior = (usual.s_flight * usual.P_0) ** 2
            # The first seconds are a take-off, and no fair sample of the flight.
            gain = prior / (prior + doubt) * min(flown_s / BLOCK_S, 1.0)
            level_w, doubt = usual.P_0 + gain * (level_w - usual.P_0), (1 - gain) * prior
        kept = correlation ** ((_STARTS_S + ENDS_S) / (2 * BLOCK_S) + 0.5) if flown_s >= _FULL_BLOCK_S else 0 * ENDS_S
        energy_j = ENDS_S * np.sqrt(doubt + variance / (1 + ENDS_S / lasting_s))
        deviation_w = np.diff(energy_j, prepend=0) / (ENDS_S - _STARTS_S)
        power_w = np.maximum(level_w + (recent_w - level_w) * kept, 0.0)
        loads = ((1 - usual.k) * power_w, usual.k / usual.V_0 * power_w)
        return Outlook(*loads, deviation_w / level_w, math.sqrt(variance) / level_w)

    @property
    def scatter(self) -> float:
        """The blocks' variance over their mean's square."""
        return max(self._count * self._squares / self._sum_w**2 - 1, 0.0) if self._sum_w else 0.0

    def _moments(self, level_w: float) -> tuple[float, float]:
        """s² and r."""
        usual, count = self._usual, self._count
        weight = _KNOWN_BLOCKS if usual.P_0 else _UNKNOWN_BLOCKS
        squares = weight * (usual.s_gust * max(level_w, usual.P_0)) ** 2
        products = squares * math.exp(-BLOCK_S / usual.tau_gust)
        if count:
            mean_w = self._sum_w / count
            squares += max(self._squares - count * mean_w**2, 0.0)
            products += self._products - (count + 1) * mean_w**2 + mean_w * (self._first_w + self._last_w)
        return squares / (weight + max(count - 1, 0)), min(max(products / squares, 0.0), _MOST_CORRELATION)


def steadiest(followed: Sequence[Gusts]) -> Gusts:
    """The first, unless the last has been far steadier."""
    return followed[-1] if followed[-1].scatter < _FAR_STEADIER * followed[0].scatter else followed[0]
