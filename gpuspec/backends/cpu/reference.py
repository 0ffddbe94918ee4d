"""The CPU backend in plain NumPy and SciPy. It runs everything where the core was not built."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from ..base import Backend
from ..formulas import side_score
from ..types import (
    UNSURE,
    UNSURE_SHARE,
    UNSURE_VALUE,
    Array,
    Assignment,
    BlockTerms,
    Csr,
    Factor,
    Formula,
    Inspection,
    Scale,
    SideSums,
    Weighted,
)
from . import regrouping
from .sampled_factor import sampled_factor


class ReferenceBackend(Backend):
    name = "cpu"
    xp = np

    @property
    def sparse(self) -> Any:
        import scipy.sparse  # which takes longer to load than most graphs take to cut

        return scipy.sparse

    def download(self, array: Array) -> np.ndarray:
        return np.asarray(array)

    def upload(self, a: Csr) -> Csr:
        return a

    def contiguous(self, array: Array, dtype: Any) -> Array:
        return np.require(array, dtype, ["C", "A", "E"])

    def _scipy(self, a: Csr) -> Any:
        if "scipy" not in a.cache:
            a.cache["scipy"] = self.to_sparse(a)
        return a.cache["scipy"]

    def row_of_entries(self, a: Csr) -> Array:
        return np.repeat(np.arange(a.n, dtype=np.int32), np.diff(a.indptr))

    def inspect(self, a: Csr) -> Inspection:
        rows, columns = self.row_of_entries(a).astype(np.int64), a.indices.astype(np.int64)
        keys, mirrored = rows * a.n + columns, columns * a.n + rows
        order = np.argsort(mirrored)
        clean = (
            ((columns >= 0) & (columns < a.n) & (columns != rows)).all()
            and (np.diff(keys) > 0).all()
            and (keys == mirrored[order]).all()
        )
        if a.data is None:
            return Inspection(bool(clean), True)
        clean = clean and ((a.data > 0) & (a.data < np.inf) & (a.data == a.data[order])).all()
        return Inspection(bool(clean), bool((a.data == 1).all()))

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = self._scipy(a) @ x
        if scale is not None:
            y *= scale
        if add is not None:
            y += add
        return y

    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        x = x if terms.x_scale is None else terms.x_scale[:, None] * x
        if terms.differences:
            by_entry = Csr(a.indptr, np.arange(a.nnz), a.data, a.nnz)
            y = self.to_sparse(by_entry) @ (x[a.indices] - x[self.row_of_entries(a)])
        else:
            y = self._scipy(a) @ x
        if terms.scale is not None:
            y *= terms.scale[:, None]
        if terms.diagonal is not None:
            y += terms.diagonal[:, None] * terms.own
        if terms.other is not None:
            y += terms.factor * terms.other
        if out is None:
            return y
        out[:] = y
        return out

    def assign_points(self, points: Array, centres: Array) -> Assignment:
        runs, k, dimensions = centres.shape
        scores = (points @ centres.reshape(-1, dimensions).T).reshape(-1, runs, k)
        distances = (centres * centres).sum(axis=2) - 2 * scores
        labels = distances.argmin(axis=2).astype(np.int32)
        chosen = (labels[:, :, None] == np.arange(k)).reshape(-1, runs * k).astype(np.float64)
        sums, counts = (chosen.T @ points).reshape(centres.shape), chosen.sum(axis=0).reshape(runs, k)
        return Assignment(labels, distances.min(axis=2), sums, counts)

    def group_max(self, groups: Array, values: Array, count: int) -> Array:
        largest = np.full(count, -np.inf)
        np.maximum.at(largest, groups, values.astype(np.float64, copy=False))
        return largest

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        return self.group_max(self.row_of_entries(a), x[a.indices], a.n)

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        rows = self.row_of_entries(a)
        weights = np.ones(a.nnz) if a.data is None else a.data
        exponent = None
        if scale is not None:
            if scale.exponent is not None:
                weights, powers = np.frexp(weights)
                powers = powers + scale.exponent[rows] + scale.exponent[a.indices]
                exponent = np.nan_to_num(self.group_max(rows, powers, a.n), neginf=0).astype(np.int64)
                weights = np.ldexp(weights, powers - exponent[rows])
            weights = weights * scale.mantissa[rows] * scale.mantissa[a.indices]
        side = np.sign(rank[a.indices] - rank[rows]) + 1
        lower, equal, higher = self.group_sum(side * a.n + rows, weights, 3 * a.n).reshape(3, a.n)
        return SideSums(lower, equal, higher, exponent)

    def scan(self, sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
        """Per position: the cut, the volumes before and after it, and the exponent of their unit."""
        if sums.exponent is not None:
            # NumPy has no scan with an exponent per node. A zero cut is UNSURE, so logarithms take over.
            return np.zeros(len(order) - 1), np.ones(len(order) - 1), np.ones(len(order) - 1), None
        gain, mass = (sums.higher - sums.lower)[order], (sums.higher + sums.lower)[order]
        before, after = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
        cut = np.where(before <= after, np.cumsum(gain)[:-1], -np.cumsum(gain[::-1])[-2::-1])
        return cut, before, after, None

    def sweep(
        self, a: Csr, order: Array, scale: Scale | None, formula: Formula, margin: int
    ) -> tuple[Array, int]:
        cut, before, after, exponent = self.scan(self.side_sums(a, self.ranks(order), scale), order)
        sizes, total = np.arange(1.0, a.n), float(before[0] + after[0])
        first = side_score(formula, cut, before, sizes, total, a.n)
        second = side_score(formula, cut, after, sizes[::-1], total, a.n)
        values = np.maximum(first, second) if formula == Formula.CONDUCTANCE else first + second
        if formula == Formula.RATIO and exponent is not None:
            values = np.ldexp(values, exponent)
        if formula <= Formula.CONDUCTANCE and (scale is not None or a.data is not None):
            values[(cut < UNSURE_SHARE * np.minimum(before, after)) | (values < UNSURE_VALUE)] = UNSURE
        return values, self.first_best(values, margin)

    def eigsh(self, apply: Callable[[Array], Array], start: Array, k: int, tol: float, steps: int) -> Array:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        n = len(start)
        operator = LinearOperator((n, n), matvec=lambda x: apply(np.ravel(x)), dtype=np.float64)
        ncv = min(n, max(2 * k + 1, 24))
        steps = max(steps, 2000 + 20 * n)  # ARPACK returns nothing from a run that is cut short
        try:
            return eigsh(operator, k, which="LA", v0=start, ncv=ncv, tol=tol, maxiter=steps // ncv + 1)[1].T
        except ArpackError as error:
            raise ConvergenceError(str(error)) from None

    def argsort(self, keys: Array) -> Array:
        if len(keys) < 1000:
            return np.argsort(keys, kind="stable")
        # Sorting values is several times faster than sorting indices, so the index is packed under the key.
        bits, least = len(keys).bit_length(), int(keys.min())
        dropped = max(0, (int(keys.max()) - least).bit_length() + bits - 63)
        order = keys >> dropped
        order -= least >> dropped
        order <<= bits
        order |= np.arange(len(keys))
        order.view(np.uint64).sort()
        order &= (1 << bits) - 1
        # If low bits of the keys had to make room, a merge sort mends the nearly sorted result.
        return order[np.argsort(keys[order], kind="stable")] if dropped else order

    def group_sum(self, groups: Array, values: Array, count: int) -> Array:
        return np.bincount(groups, values, count).astype(np.float64, copy=False)

    def components(self, a: Csr) -> Array:
        from scipy.sparse.csgraph import connected_components

        # Strong components of a symmetric matrix are its components, and need no transpose.
        count, labels = connected_components(self._scipy(a), connection="strong")
        return (-self.group_max(labels, -np.arange(a.n), count)).astype(np.int64)[labels]

    def hops(self, a: Csr, sources: Array) -> Array:
        from scipy.sparse.csgraph import dijkstra

        return dijkstra(self.to_sparse(a), indices=np.flatnonzero(sources), unweighted=True, min_only=True)

    def sampled_factor(self, a: Csr, excess: Array) -> Factor:
        """An approximate factor of the graph's Laplacian plus diag(excess). Only the host can make it."""
        return sampled_factor(a, excess)

    def linked(self, a: Csr, mass: Array, share: float, seeded: Array) -> Array:
        """Join the ends of each edge, heaviest first. Label each node with its set's first.

        Two sets stay apart if the edge is under `share` of the lighter one's mass, or both hold a seeded
        node.
        """
        rows, weights = self.row_of_entries(a), self._scipy(a).data
        edges = np.flatnonzero(rows < a.indices)
        edges = edges[np.argsort(-weights[edges], kind="stable")]
        parent, masses, marks = list(range(a.n)), mass.tolist(), seeded.tolist()

        def root(node: int) -> int:
            while parent[node] != node:
                parent[node] = node = parent[parent[node]]
            return node

        for i, j, weight in zip(*(x[edges].tolist() for x in (rows, a.indices, weights)), strict=True):
            i, j = sorted((root(i), root(j)))
            if i != j and weight >= share * min(masses[i], masses[j]) and not (marks[i] and marks[j]):
                parent[j], masses[i], marks[i] = i, masses[i] + masses[j], marks[i] or marks[j]
        return np.array([root(node) for node in range(a.n)])

    def matched(self, graph: Weighted, labels: Array, heaviest: float, seed: int) -> tuple[Array, int]:
        return regrouping.matched(graph, labels, heaviest, seed)

    def contracted(self, a: Csr, groups: Array, count: int) -> Csr:
        """The graph with a node for each group, without the edges inside one."""
        ends = groups[self.row_of_entries(a)], groups[a.indices]
        between = ends[0] != ends[1]
        entries = self._scipy(a).data[between], (ends[0][between], ends[1][between])
        return self.from_sparse(self.sparse.csr_array(entries, shape=(count, count)))

    def move_among(
        self, graph: Weighted, labels: Array, k: int, formula: Formula, passes: int, seed: int
    ) -> float:
        return regrouping.move_among(graph, labels, k, formula, passes)

    def mean_clustering(self, a: Csr) -> float:
        """The mean over nodes of the share of their neighbours' pairs that are joined."""
        links, degrees = self.to_sparse(Csr(a.indptr, a.indices, None, a.n)), np.diff(a.indptr)
        # Each triangle is found once, from its corner of least degree, so that no hub is squared.
        rank = self.ranks(np.argsort(degrees, kind="stable"))
        rising = self.to_sparse(self.keep_entries(a, rank[self.row_of_entries(a)] < rank[a.indices])).sign()
        outer, far = (rising @ rising) * rising, (rising.T @ rising) * links
        triangles = outer.sum(axis=1) + far.sum(axis=1)
        return float(np.mean(2 * triangles / np.maximum(1, degrees * (degrees - 1))))
