"""Labels from the eigenvectors of a coarse copy of the graph, smoothed by node moves on the way back.

A mesh's slow modes are those of its coarse copies, so this finds its groups in O(N + E) for any k.
"""

from functools import partial

import numpy as np

from ...backends import cpu_backend
from ...backends.threads import side_by_side
from ...backends.types import Array, Formula
from ...cuts.refinement import Trial, uncoarsened
from ...graph.placed import Placed
from ...moves.coarsening import Coarse, coarsened
from ...solvers.kmeans import kmeans, unit_rows
from ...solvers.methods.cascade import dense_modes
from ...thresholds import THRESHOLDS as AT

_STARTS = 2


def _trial(graph: Coarse, k: int, formula: Formula, seed: int) -> Trial | None:
    """It starts from k-means on the first k solutions of L y = λ·mass·y."""
    wanted = max(5 * k, 100)
    levels = list(coarsened(graph, wanted, seed))
    if not k < (last := levels[-1]).n <= min(3 * wanted, AT.coarse_start):
        return None
    points = dense_modes(last.adjacency, last.sizes if formula == Formula.RATIO else last.volumes)[1][:, :k]
    labels = kmeans(cpu_backend(), unit_rows(np, points), k, seed, 1, 1e-2)
    return uncoarsened(levels, labels, np.full(k, np.inf), formula, seed)


def coarse_labels(g: Placed, k: int, formula: Formula, seed: int) -> Array | None:
    """For a connected graph, or None if it does not coarsen.

    Some starts compete on a graph of middling size, and the best goes on to the whole.
    """
    levels = list(coarsened(Coarse.of(g), max(40 * k, g.n // 16, 1000), seed))
    seeds = range(_STARTS * seed, _STARTS * (seed + 1))
    if not (
        trials := list(filter(None, side_by_side(partial(_trial, levels[-1].on_host(), k, formula), seeds)))
    ):
        return None
    best = min(trials, key=lambda trial: trial.score)
    return uncoarsened(levels, best.labels, np.full(k, np.inf), formula, seed).labels
