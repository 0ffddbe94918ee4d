"""Lowering a measure of k groups by moving nodes at every level of a coarsening.

A move at a coarse level shifts a whole region, which no single move at a finer one could. The moves run
on the host.

Source: Dhillon, Guan and Kulis (2007).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.threads import side_by_side
from ..backends.types import Formula, Scale, Weighted
from ..graph.coarsening import Level, coarsened
from ..graph.placed import Placed
from ..solvers.policy import matches_in_rounds
from .group_moves import move_among

_PASSES = 8  # of moves, at one level
_STARTS = 4
_LARGE = 200_000  # entries, from which more starts and cycles are a small part of the work
_DENSE_NODES = 1000  # the most that a start is solved on


class Trial(NamedTuple):
    score: float
    labels: np.ndarray


def weighted_graph(g: Placed, scale: Scale | None) -> Weighted:
    """The graph that a measure is taken on. Centrality is held above a floor, so that no edge vanishes."""
    if scale is None:
        return Weighted(g.adjacency, g.degrees, g.xp.ones(g.n))
    host, a = cpu_backend(), on_host(g.adjacency)
    log = np.log(on_host(scale.mantissa)) + (
        0 if scale.exponent is None else on_host(scale.exponent) * np.log(2)
    )
    factor = np.exp(np.maximum(log - log.max(), -150.0))
    a = replace(
        a, data=factor[host.row_of_entries(a)] * factor[a.indices] * (1.0 if a.data is None else a.data)
    )
    return Weighted(a, host.absolute_sums(a), np.ones(a.n))


@dataclass(frozen=True)
class Multilevel:
    k: int
    formula: Formula

    def _uncoarsened(self, levels: list[Level], labels: np.ndarray, seed: int) -> Trial:
        labels = labels.copy()
        for graph, sets in (level.on_host() for level in reversed(levels)):
            score = move_among(cpu_backend(), graph, labels, self.k, self.formula, _PASSES, seed)
            labels = labels if sets is None else labels[sets]
        return Trial(score, labels)

    def _cycle(self, graph: Weighted, labels: np.ndarray, other: np.ndarray, seed: int) -> Trial:
        """One V-cycle: coarsen, and then move nodes at each level on the way back.

        Each coarse node lies within one group of `labels` and of `other`, so moves can combine the two.
        """
        cells = (
            np.unique(labels * np.int64(self.k) + other, return_inverse=True)[1]
            if other is not labels
            else labels
        )
        levels = list(coarsened(graph, 10 * self.k, seed, cells.astype(np.int32, copy=False)))
        for level in levels:
            labels = level.coarse(labels)
        return self._uncoarsened(levels, labels, seed)

    def improved(self, graph: Weighted, labels: np.ndarray, seed: int) -> np.ndarray:
        """Labels that score no worse, with no group emptied."""
        graph, other = Level(graph).on_host().graph, labels
        for number in range(2 if graph.adjacency.nnz > _LARGE else 1):
            cycle = partial(self._cycle, graph, labels, other)
            pair = side_by_side(cycle, [2 * (seed + number), 2 * (seed + number) + 1])
            labels, other = (trial.labels for trial in sorted(pair, key=lambda trial: trial.score))
        return labels

    def from_coarse(
        self, graph: Weighted, start: Callable[[Weighted, int], np.ndarray], seed: int
    ) -> np.ndarray | None:
        """Labels for a connected graph, if it coarsens. `start` labels a coarse graph, given a seed.

        Several starts compete on a graph of middling size, and the best goes on to the whole.
        """
        size = max(40 * self.k, graph.adjacency.n // 16, 1000)
        upper = list(coarsened(graph, size, seed, in_rounds=matches_in_rounds))
        middle, wanted = upper[-1].on_host().graph, max(6 * self.k, 100)

        def trial(seed: int) -> Trial | None:
            levels = list(coarsened(middle, wanted, seed))
            if not self.k < levels[-1].graph.adjacency.n <= min(3 * wanted, _DENSE_NODES):
                return None
            return self._uncoarsened(levels, start(levels[-1].graph, seed), seed)

        count = _STARTS if graph.adjacency.nnz > _LARGE else _STARTS // 2
        trials = sorted(
            filter(None, side_by_side(trial, range(_STARTS * seed, _STARTS * seed + count))),
            key=lambda trial: trial.score,
        )
        if not trials:
            return None
        best = self._cycle(middle, trials[0].labels, trials[:2][-1].labels, seed)
        return self._uncoarsened(upper, best.labels, seed).labels
