"""The algorithms that run in CUDA kernels. Each has the name and meaning of an `accelerated` function."""

from typing import Any

import numpy as np

from ..types import (
    TIE,
    UNSURE_SHARE,
    UNSURE_VALUE,
    Array,
    Csr,
    Descent,
    Formula,
    Matrix,
    PipelineTask,
    Scale,
    SmallCuts,
    SmallGraphs,
)
from . import krylov, leiden, search, small
from .launch import blocks_for, lanes_for
from .products import balanced_rows, stacked_side_sums

_MOST_LEVELS = 512  # of a breadth-first search, between two waits


class CudaKernels:
    def __init__(self, backend: Any) -> None:
        self.backend, self.xp, self.launch = backend, backend.xp, backend.launch

    def joined_ends(self, a: Csr, labels: Array | None) -> Array:
        roots = self.xp.empty(a.n, dtype=np.int32)
        parent = self.backend.evaluate(lambda xp, like: xp.arange(like.size).astype(np.int32), roots)
        self.launch("join_entries", a.nnz, a.indptr, a.indices, a.n, labels, parent)
        self.launch("read_roots", a.n, a.n, parent, roots)
        return roots

    def hops(self, a: Csr, sources: Array) -> Array:
        """A launch for each level. The host waits ever more rarely to see whether the search has ended."""
        depth = self.backend.evaluate(lambda xp, sources: xp.where(sources, 0, -1).astype(np.int32), sources)
        rows, deepest, level = balanced_rows(self.backend, a), self.xp.zeros(1, dtype=np.int32), 0
        matrix = rows.indptr, rows.indices, rows.n, lanes_for(rows), rows.cache.get("nodes")
        while level == 0 or int(deepest[0]) == level:
            for _ in range(min(8 + level, _MOST_LEVELS)):
                level += 1
                self.launch("spread_hops", rows.n * lanes_for(rows), *matrix, level, depth, deepest)
        return self.backend.evaluate(lambda xp, depth: xp.where(depth < 0, np.inf, depth), depth)

    def _scan(self, prefixes: Array) -> None:
        count = len(prefixes)
        totals = self.xp.empty((blocks_for(count), 4), dtype=np.float64)
        self.launch("scan_tiles", count, count, prefixes, totals)
        if len(totals) > 1:
            self._scan(totals)
            self.launch("add_carries", count, count, prefixes, totals)

    def sweep_scores(
        self, a: Csr, order: Array, scale: Scale | None, formula: Formula, margin: int
    ) -> tuple[Array, int]:
        xp, n = self.xp, a.n
        prefixes, values = xp.empty((2 * n, 4), dtype=np.float64), xp.empty(n - 1, dtype=np.float64)
        sums = stacked_side_sums(self.backend, a, self.backend.ranks(order), scale)
        self.launch("seed_prefixes", n, n, order, *sums, prefixes)
        self._scan(prefixes)
        rounded = formula <= Formula.CONDUCTANCE and (scale is not None or a.data is not None)
        lowest, best = (xp.asarray(np.full(1, np.iinfo(kind).max, kind)) for kind in (np.uint64, np.int32))
        unsure = UNSURE_SHARE * rounded, UNSURE_VALUE
        self.launch("score_cuts", n - 1, n, prefixes, margin, formula, *unsure, values, lowest)
        self.launch("first_ties", n - 1, n, values, margin, lowest, TIE, best)
        return values, int(best[0])

    def descend(self, m: Matrix, value: float, at: Descent, target: float) -> float | None:
        return krylov.descend(self.backend, m, value, at, target)

    def best_groups(self, a: Csr, nodes: Array, *state: Any) -> tuple[Array, Array, Array]:
        return leiden.best_groups(self.backend, a, nodes, *state)

    def charge_neighbours(self, a: Csr, nodes: Array, before: Array, targets: Array, margins: Array) -> None:
        movers = a.indptr, a.indices, a.data, len(nodes), lanes_for(a), nodes
        self.launch("charge_neighbours", len(nodes) * lanes_for(a), *movers, before, targets, margins)

    def shift_totals(self, before: Array, after: Array, amounts: Array, totals: Array) -> None:
        self.launch("shift_totals", len(before), len(before), before, after, amounts, totals)

    def scan_visits(
        self,
        rows: Array,
        candidates: Array,
        halves: Array,
        visits: tuple[Array, np.ndarray],
        best: tuple[Array, Array],
    ) -> None:
        search.scan_visits(self.backend, rows, candidates, halves, visits, best)

    def bisect_small(self, graphs: SmallGraphs, margins: list[int], task: PipelineTask) -> SmallCuts:
        return small.bisect_small(self.xp, self.launch, graphs, margins, task)
