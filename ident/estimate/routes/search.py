"""The most rewarding route within the limits: exactly, and by Balaban's particle search.

This is an orienteering problem. A route starts at the first waypoint, visits none twice, and may end at any:

    maximise Σ r_j over its waypoints, while SOC, voltage, energy and temperatures keep to their limits

`exact` enumerates routes breadth first, and drops one as soon as it breaks a limit.

`search` is sequential Monte Carlo (Balaban's Algorithm 1). Each round fixes one more waypoint of every particle:

    propose     Draw the rest of its route leg by leg, with P(i → j) ∝ (r_j / E_ij)² for the leg's planned energy E_ij.
    simulate    Its reward R_k is that of the waypoints that it reaches before it breaks a limit.
    resample    Draw particles with weights ∝ R_k - min R, or 0 for one whose next leg breaks a limit.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ident.estimate.routes.simulator import FlightState, Simulator

MOST_FOR_EXACT = 10  # Waypoints. The number of routes grows as their factorial.
_REWARD_DECIMALS = 9  # Rewards are rounded, so that the order of a sum cannot break a tie.
_GREED = 2  # A leg is proposed in proportion to this power of its reward per J.
Order = tuple[int, ...]


def fly_order(simulator: Simulator, order: Sequence[int]) -> list[FlightState]:
    """The aircraft at each waypoint of one route."""
    states = [simulator.start]
    for here, there in pairwise(order):
        states.append(simulator.fly(states[-1], np.array([here]), np.array([there])))
    return [each.at(0) for each in states]


def exact(simulator: Simulator) -> Order:
    """Extend every route that is within the limits by every waypoint. Of equal rewards, the least energy wins."""
    orders, aloft, waypoints = np.zeros((1, 1), np.int8), simulator.start, np.arange(len(simulator.rewards))
    bests = []
    while len(orders):
        rewards = simulator.rewards[orders].sum(axis=1).round(_REWARD_DECIMALS)
        best = np.lexsort((aloft.energy_wh, -rewards))[0]
        bests.append((-rewards[best], aloft.energy_wh[best], tuple(orders[best].tolist())))
        rows, there = np.nonzero((orders[:, :, None] != waypoints).all(axis=1))
        if not len(rows):
            break
        aloft = simulator.fly(aloft.at(rows), orders[rows, -1], there)
        orders, aloft = np.column_stack([orders[rows], there.astype(np.int8)])[aloft.within], aloft.at(aloft.within)
    return min(bests)[2]


def search(simulator: Simulator, particles: int, trials: int, seed: int) -> list[Order]:
    """Balaban's Algorithm 1, for all trials at once. Each gives the best route that any of its particles tried."""
    rng, size, count = np.random.default_rng(seed), len(simulator.rewards), particles * trials
    orders, aloft = np.tile(np.arange(size), (count, 1)), simulator.start.at(np.zeros(count, int))
    best: list[Order] = [(0,)] * trials
    for depth in range(1, size):
        _propose(orders, depth, simulator.reward_per_j, rng)
        extended = ahead = simulator.fly(aloft, orders[:, depth - 1], orders[:, depth])
        reached = np.where(aloft.within, depth, 1) + ahead.within
        for leg in range(depth + 1, size):
            ahead = simulator.fly(ahead, orders[:, leg - 1], orders[:, leg])
            reached += ahead.within
        rewards = np.sum(simulator.rewards[orders] * (np.arange(size) < reached[:, None]), axis=1)
        kept = []
        for trial, rows in enumerate(np.arange(count).reshape(trials, particles)):
            top = rows[np.argmax(rewards[rows])]
            if rewards[top] > simulator.rewards[[*best[trial]]].sum():
                best[trial] = tuple(orders[top, : reached[top]].tolist())
            kept.append(rng.choice(rows, particles, p=_weights(rewards[rows], extended.within[rows])))
        orders, aloft = orders[np.concatenate(kept)], extended.at(np.concatenate(kept))
    return best


def _propose(orders: Any, depth: int, reward_per_j: Any, rng: np.random.Generator) -> None:
    """Draw the rest of each route. The paper draws evenly; favouring the legs that pay best wastes fewer draws."""
    rows = np.arange(len(orders))
    for place in range(depth, orders.shape[1]):
        odds = reward_per_j[orders[:, place - 1, None], orders[:, place:]] ** _GREED
        drawn = place + np.argmax(odds / rng.exponential(size=odds.shape), axis=1)
        orders[rows, place], orders[rows, drawn] = orders[rows, drawn], orders[rows, place]


def _weights(rewards: Any, extended: Any) -> Any:
    """In proportion to the reward above the poorest particle's. One that can go no further gives up its place."""
    weights = (rewards - rewards.min() + 1e-9) * extended + 1e-18
    return weights / weights.sum()
