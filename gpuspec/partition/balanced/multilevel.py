"""Deep multilevel partitioning (Gottesbüren, Heuer, Sanders, Schulz and Seemaier, 2021).

The graph is coarsened once. On the way back each part is halved as soon as it has enough nodes, and Jet then
moves nodes among all the parts. So every eigenproblem is small, whatever k is.
"""

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Array, Formula
from ...cuts.refinement import Trial, improved
from ...moves.coarsening import Coarse, coarsened
from .halving import Plan, halved

_NODES_TO_HALVE = 24  # the fewest that a part of a coarse level must have, on average


def _improved(level: Coarse, labels: Array, plan: Plan, seed: int) -> Trial:
    """On a coarse level, a part may be a mean node over its due size."""
    slack = 0.0 if level.parents is None else float(level.sizes.sum()) / level.n
    limits = np.maximum(plan.shares * plan.limits, plan.shares * plan.means + slack)
    return improved(level, labels, np.floor(limits), Formula.CUT, seed)


def balanced_labels(
    finest: Coarse, shares: np.ndarray, limits: np.ndarray, seed: int, start: Array = None
) -> Trial:
    """Divide group g of `start`, or the whole graph, into shares[g] parts with sizes of at most limits[g].

    The limits hold as far as the moves can reach them. If every size is 1, they always can.
    """
    levels = list(coarsened(finest, _NODES_TO_HALVE * len(shares), seed, start))
    labels = finest.backend.xp.zeros(finest.n, dtype=np.int32) if start is None else start
    plan = Plan(shares, limits, np.bincount(on_host(labels), on_host(finest.sizes)) / shares)
    for level in levels[1:]:
        labels = level.from_finer(labels)
    for level in reversed(levels):
        found = _improved(level, labels, plan, seed)
        while plan.shares.max() > 1 and (level is finest or level.n >= _NODES_TO_HALVE * len(plan.shares)):
            labels, plan = halved(level.on_host(), on_host(found.labels), plan)
            found = _improved(level, labels, plan, seed)
        if level is not finest:
            labels = level.backend.take(found.labels, level.parents)
    return found
