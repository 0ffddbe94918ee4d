"""Node moves that improve a cut, many at a time, so that the same steps suit a GPU.

Each round proposes the nodes on the border whose move would cost little or gain, scores each again as
if every better proposal had been carried out, and moves those that still gain. Moved nodes rest for a
round. The score may rise on the way, which leads out of local minima; the best state is kept.
"""

from typing import Any, NamedTuple

import numpy as np

from ..formulas import side_score
from ..types import Array, Csr, Formula, Scale

# kernels/portable/moves.hpp repeats these.
PATIENCE = 60  # rounds without a better state
ROUNDS = 20 * PATIENCE
_JITTER = 0.01  # of a node's volume: lets the cut wander along a plateau


class Band(NamedTuple):
    """The nodes near a cut, whose edges weigh A_ij·factor_i·factor_j, and what lies outside them."""

    adjacency: Csr
    factor: Array
    mass: Array  # each node's volume in the whole graph
    side: Array  # int32
    movable: Array  # all its neighbours are in the band
    fixed_volumes: tuple[float, float]
    fixed_ones: int


class _Sides(NamedTuple):
    cut: Array
    volume0: Array
    volume1: Array
    ones: Array


class MoveRules(NamedTuple):
    formula: Formula
    n: int  # the whole graph's nodes, and its volume
    total: float
    margin: int
    daring: float  # a proposal may lose this share of the node's weight to its own side

    def score(self, sides: _Sides) -> Array:
        cut, volume0, volume1, ones = sides
        first = side_score(self.formula, cut, volume0, self.n - ones, self.total, self.n)
        return first + side_score(self.formula, cut, volume1, ones, self.total, self.n)


def _costs(xp: Any, band: Band, rules: MoveRules, state: _Sides, side: Array, change: Array) -> Array:
    """What each single move would cost, in units of cut weight, if it changes the cut by `change`."""
    now, toward = rules.score(state), 1.0 - 2.0 * side
    slope = (rules.score(state._replace(cut=2 * state.cut + 1e-300)) - now) / (state.cut + 1e-300)
    after = _Sides(
        state.cut + change,
        xp.maximum(state.volume0 - toward * band.mass, 0.0),
        xp.maximum(state.volume1 + toward * band.mass, 0.0),
        xp.maximum(xp.minimum(state.ones + toward, rules.n - 1.0), 1.0),
    )
    return (rules.score(after) - now) / (slope or 1.0)


def move_nodes(backend: Any, band: Band, rules: MoveRules, seed: int) -> Array:
    xp, a, side = backend.xp, band.adjacency, band.side
    best, best_side, since, resting = np.inf, side, 0, ~band.movable
    for step in range(ROUNDS):
        sums = backend.side_sums(a, side, Scale(band.factor))
        volumes = band.fixed_volumes + backend.download(backend.group_sum(side, band.mass, 2))
        ones = band.fixed_ones + int(side.sum())
        if (smaller := min(ones, rules.n - ones)) == 0:
            break
        state = _Sides(float(sums.lower.sum()), float(volumes[0]), float(volumes[1]), float(ones))
        now, since = rules.score(state), since + 1
        if now < best and smaller >= rules.margin:
            best, best_side, since = now, side, 0 if now < best - 1e-5 * abs(now) else since
        if since > PATIENCE:
            break

        across = sums.lower + sums.higher
        cost = _costs(xp, band, rules, state, side, sums.equal - across)
        cost += _JITTER * band.mass * backend.noise(a.n, seed + step)
        room = xp.where(side == 1, xp.full(a.n, ones), rules.n - ones) > rules.margin
        proposed = ~resting & room & (across > 0) & (cost < rules.daring * sums.equal)
        rank = backend.ranks(xp.argsort(xp.where(proposed, cost, np.inf), kind="stable"))
        signed = xp.where(proposed, (1.0 - 2.0 * side) * band.factor, 0.0)
        moving = proposed & (cost - 2 * backend.side_sums(a, rank, Scale(signed)).lower < 0)
        side, resting = side ^ moving.astype(np.int32), moving | ~band.movable
    return best_side
