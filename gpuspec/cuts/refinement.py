"""Lowering a measure by moving nodes at every level of a coarsening.

A move at a coarse level shifts a whole region, which no single move at a finer one could.

Source: Dhillon, Guan and Kulis (2007).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..backends.types import Array, Formula, Scale
from ..graph.placed import Placed
from ..moves.coarsening import Coarse, coarsened
from ..tracing import step
from .jet import jet
from .totals import partition_score

_NODES_PER_GROUP = 4  # at the coarsest level
_PATIENCE = 40  # rounds. The plain cut takes half as many, since its users want speed


class Trial(NamedTuple):
    excess: float  # of the groups' sizes over their limits
    score: float
    labels: Array


def improved(level: Coarse, labels: Array, limits: np.ndarray, formula: Formula, seed: int) -> Trial:
    """At one level."""
    labels, patience = level.own(labels).copy(), _PATIENCE // (1 + (formula == Formula.CUT))
    return Trial(*jet(*level[:4], level.own(limits), labels, formula, patience, seed * 2**20 % 2**62), labels)


def uncoarsened(
    levels: list[Coarse], labels: Array, limits: np.ndarray, formula: Formula, seed: int
) -> Trial:
    """From labels of the last level to those of the first."""
    for level in levels[:0:-1]:
        labels = level.backend.take(improved(level, labels, limits, formula, seed).labels, level.parents)
    return improved(levels[0], labels, limits, formula, seed)


def cycled(finest: Coarse, labels: Array, limits: np.ndarray, formula: Formula, seed: int) -> Trial:
    """One V-cycle: coarsen within the groups, and move nodes on the way back."""
    levels = list(coarsened(finest, _NODES_PER_GROUP * len(limits), seed, labels))
    for level in levels[1:]:
        labels = level.from_finer(labels)
    return uncoarsened(levels, labels, limits, formula, seed)


def reweighted(g: Placed, scale: Scale) -> Placed:
    """Centrality is held above a floor, so that no edge vanishes."""
    xp, a = g.xp, g.adjacency
    log = xp.log(scale.mantissa) + (0 if scale.exponent is None else scale.exponent * np.log(2))
    factor = xp.exp(xp.maximum(log - log.max(), -150.0))
    weights = factor[g.backend.row_of_entries(a)] * factor[a.indices] * (1.0 if a.data is None else a.data)
    return Placed(g.backend, replace(a, data=weights))


def refined(
    g: Placed, labels: Array, k: int, scale: Scale | None, formula: Formula, seed: int, margin: int = 1
) -> Array:
    """Labels that score no worse, as summed from the labels. Two groups keep `margin` nodes each."""
    with step("refinement", "to lower the measure by moving nodes at every level of a coarsening"):
        finest = Coarse.of(g if scale is None else reweighted(g, scale)).placed()
        start, limits = finest.own(labels), np.full(k, g.n - margin, float)
        moved = cycled(finest, start, limits, formula, 2 * seed).labels
        if bool((moved != start).any()):  # another coarsening may open further moves
            moved = cycled(finest, moved, limits, formula, 2 * seed + 1).labels
        moved = g.xp.asarray(moved)
        before, after = (partition_score(g, own, k, scale, formula) for own in (labels, moved))
    return moved if after < before - 1e-12 * abs(before) else labels
