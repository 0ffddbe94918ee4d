"""Node moves that improve a cut, many at a time, so that the same steps suit a GPU.

Each round proposes the nodes on the border whose move would cost little or gain, scores each again as
if every better proposal had been carried out, and moves those that still gain. Moved nodes rest for a
round. The score may rise on the way, which leads out of local minima; the best state is kept.
"""

from math import log as ln

import numpy as np

from ..backends.formulas import side_score
from ..backends.noise import random_vector
from ..backends.types import Array, Formula, Scale
from ..graph.placed import Placed
from .quality import partition_score

_REACH = 6  # edges from the cut, within which one pass works
_PASSES = 12
_PATIENCE = 60  # rounds without a better state
_JITTER = 0.01  # of a node's volume: lets the cut wander along a plateau
_DARING = (0.75, 0.25)  # a proposal may lose this share of the node's weight to its own side


def refine_cut(
    g: Placed, labels: Array, scale: Scale | None, formula: Formula, margin: int, seed: int
) -> Array:
    """Return labels that score no worse, as summed from the labels, and keep `margin` nodes a side."""
    score, failures = partition_score(g, labels, 2, scale, formula), 0
    for number in range(_PASSES):
        candidate = _one_pass(
            g, labels, _plain(g, labels, scale), formula, margin, _DARING[number % 2], seed + number
        )
        found = partition_score(g, candidate, 2, scale, formula)
        if found < score - 1e-12 * abs(score):
            labels, score, failures = candidate, found, 0
        elif (failures := failures + 1) == 2:
            break
    return labels


def _plain(g: Placed, labels: Array, scale: Scale | None) -> Array | None:
    """The scale as doubles, in the unit of the lighter side. Nodes far from that unit cannot matter."""
    if scale is None or scale.exponent is None:
        return None if scale is None else scale.mantissa
    log = g.xp.log(scale.mantissa) + scale.exponent * ln(2)
    unit = float(g.backend.group_max(labels, log, 2).min())
    return g.xp.exp(g.xp.maximum(g.xp.minimum(log - unit, 100.0), -300.0))


def _one_pass(
    g: Placed, labels: Array, factor: Array | None, formula: Formula, margin: int, daring: float, seed: int
) -> Array:
    backend, xp = g.backend, g.xp
    sums = backend.side_sums(g.adjacency, labels, None if factor is None else Scale(factor))
    mass = sums.lower + sums.equal + sums.higher
    inner = near = (sums.lower + sums.higher > 0).astype(np.float64)
    for _ in range(_REACH):
        inner, near = near, xp.maximum(near, backend.neighbor_max(g.adjacency, near))
    band = near > 0
    if not bool(band.any()):
        return labels
    fixed_volumes = backend.download(backend.group_sum(labels, xp.where(band, 0.0, mass), 2))
    fixed_ones, total = int(labels[~band].sum()), float(mass.sum())
    a, side, mass, free = backend.induced(g.adjacency, band), labels[band], mass[band], inner[band] > 0
    own = xp.ones(a.n) if factor is None else factor[band]

    def score(cut: Array, volumes: tuple[Array, Array], ones: Array) -> Array:
        return side_score(formula, cut, volumes[0], g.n - ones, total, g.n) + side_score(
            formula, cut, volumes[1], ones, total, g.n
        )

    best, best_side, since, resting = np.inf, side, 0, ~free
    for step in range(20 * _PATIENCE):
        sums = backend.side_sums(a, side, None if factor is None else Scale(own))
        cut, across = float(sums.lower.sum()), sums.lower + sums.higher
        volumes, ones = (
            fixed_volumes + backend.download(backend.group_sum(side, mass, 2)),
            fixed_ones + int(side.sum()),
        )
        if min(ones, g.n - ones) == 0:
            break
        state = (float(volumes[0]), float(volumes[1])), float(ones)
        now, since = score(cut, *state), since + 1
        if now < best and min(ones, g.n - ones) >= margin:
            best, best_side, since = now, side, 0 if now < best - 1e-5 * abs(now) else since
        if since > _PATIENCE:
            break
        # What each single move would cost, in units of cut weight.
        toward = 1.0 - 2.0 * side
        moved = xp.maximum(state[0][0] - toward * mass, 0.0), xp.maximum(state[0][1] + toward * mass, 0.0)
        slope = (score(2 * cut + 1e-300, *state) - now) / (cut + 1e-300)
        after = score(cut + sums.equal - across, moved, xp.maximum(xp.minimum(ones + toward, g.n - 1.0), 1.0))
        cost = (after - now) / (slope or 1.0) + _JITTER * mass * random_vector(xp, a.n, seed * 10_000 + step)
        room = xp.where(side == 1, xp.full(a.n, ones), g.n - ones) > margin
        proposed = ~resting & room & (across > 0) & (cost < daring * sums.equal)
        rank = backend.ranks(xp.argsort(xp.where(proposed, cost, np.inf), kind="stable"))
        ahead = backend.side_sums(a, rank, Scale(xp.where(proposed, toward * own, 0.0))).lower
        moving = proposed & (cost - 2 * ahead < 0)
        side, resting = side ^ moving.astype(np.int32), moving | ~free
    refined = labels.copy()
    refined[band] = best_side
    return refined
