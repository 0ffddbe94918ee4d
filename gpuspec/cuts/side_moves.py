"""Node moves that improve a cut, many at a time, so that the same steps suit a GPU.

Each round proposes the nodes on the border whose move would cost little or gain, scores each again as
if every better proposal had been carried out, and moves those that still gain. Moved nodes rest for a
round. The score may rise on the way, which leads out of local minima; the best state is kept.
"""

from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import MOVE_PATIENCE, MOVE_ROUNDS, Array, Band, MoveRules, Scale
from .formulas import side_score

# kernels/portable/moves.hpp repeats this.
_JITTER = 0.01  # of a node's volume: lets the cut wander along a plateau


class _Sides(NamedTuple):
    cut: Array
    volume0: Array
    volume1: Array
    ones: Array


def _score(rules: MoveRules, sides: _Sides) -> Array:
    cut, volume0, volume1, ones = sides
    first = side_score(rules.formula, cut, volume0, rules.n - ones, rules.total, rules.n)
    return first + side_score(rules.formula, cut, volume1, ones, rules.total, rules.n)


def _costs(xp: Any, band: Band, rules: MoveRules, state: _Sides, side: Array, change: Array) -> Array:
    """What each single move would cost, in units of cut weight, if it changes the cut by `change`."""
    now, toward = _score(rules, state), 1.0 - 2.0 * side
    slope = (_score(rules, state._replace(cut=2 * state.cut + 1e-300)) - now) / (state.cut + 1e-300)
    after = _Sides(
        state.cut + change,
        xp.maximum(state.volume0 - toward * band.mass, 0.0),
        xp.maximum(state.volume1 + toward * band.mass, 0.0),
        xp.maximum(xp.minimum(state.ones + toward, rules.n - 1.0), 1.0),
    )
    return (_score(rules, after) - now) / (slope or 1.0)


@accelerated
def move_nodes(backend: Backend, band: Band, rules: MoveRules, seed: int) -> Array:
    """The band's sides in the best state that rounds of node moves reach."""
    xp, a, side = backend.xp, band.adjacency, band.side
    best, best_side, since, resting = np.inf, side, 0, ~band.movable
    for step in range(MOVE_ROUNDS):
        sums = backend.side_sums(a, side, Scale(band.factor))
        volumes = band.fixed_volumes + backend.download(backend.group_sum(side, band.mass, 2))
        ones = band.fixed_ones + int(side.sum())
        if (smaller := min(ones, rules.n - ones)) == 0:
            break
        state = _Sides(float(sums.lower.sum()), float(volumes[0]), float(volumes[1]), float(ones))
        now, since = _score(rules, state), since + 1
        if now < best and smaller >= rules.margin:
            best, best_side, since = now, side, 0 if now < best - 1e-5 * abs(now) else since
        if since > MOVE_PATIENCE:
            break

        across = sums.lower + sums.higher
        cost = _costs(xp, band, rules, state, side, sums.equal - across)
        cost += _JITTER * band.mass * backend.noise(a.n, seed + step)
        room = xp.where(side == 1, xp.full(a.n, ones), rules.n - ones) > rules.margin
        proposed = ~resting & room & (across > 0) & (cost < rules.loss_allowed * sums.equal)
        rank = backend.ranks(xp.argsort(xp.where(proposed, cost, np.inf), kind="stable"))
        signed = xp.where(proposed, (1.0 - 2.0 * side) * band.factor, 0.0)
        moving = proposed & (cost - 2 * backend.side_sums(a, rank, Scale(signed)).lower < 0)
        side, resting = side ^ moving.astype(np.int32), moving | ~band.movable
    return best_side
