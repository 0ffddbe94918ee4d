"""The CPU backend with the threaded C++ of kernels/cpu in place of the reference's loops."""

from collections.abc import Sequence

import numpy as np

from ..loops.moves import ROUNDS, Band, MoveRules
from ..noise import noise_stream
from ..types import (
    Array,
    Assignment,
    BlockTerms,
    Csr,
    Factor,
    Formula,
    Inspection,
    Kind,
    Matrix,
    Scale,
    SideSums,
    SmallCuts,
    SmallGraph,
    Weighted,
)
from . import layout, tall
from .compiled import core
from .layout import ABSENT, for_products, or_absent, rows_of
from .reference import ReferenceBackend

_SLAB_BYTES = 2**23


def _as_csr(arrays: tuple[Array, Array, Array], columns: int | None = None) -> Csr:
    indptr, indices, data = arrays
    return Csr(indptr, indices, data if len(data) else None, len(indptr) - 1 if columns is None else columns)


def _fresh_vector(a: Csr) -> Array:
    """A row of a slab. NumPy asks for huge pages for a slab, which spares a basis most of its page faults."""
    if not a.cache.get("spare"):
        a.cache["spare"] = list(np.empty((max(1, _SLAB_BYTES // (8 * a.n)), a.n)))
    return a.cache["spare"].pop()


class CoreBackend(ReferenceBackend):
    small_nodes, small_entries = 2**15, 2**19

    def bisect_small(self, graphs: list[SmallGraph], kind: Kind, seed: int) -> SmallCuts:
        out = SmallCuts.empty(np, len(graphs), sum(len(graph[0]) - 1 for graph in graphs))
        core().bisect_graphs(graphs, int(kind), noise_stream(seed), *out)
        return out

    def top_eigenpairs(self, m: Matrix, offsets: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        found = np.zeros((len(offsets) - 1, k)), np.zeros((m.n, k))
        core().top_eigenpairs(
            rows_of(m.adjacency), or_absent(m.scale), or_absent(m.diagonal), offsets, k, *found
        )
        return found

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = np.empty(a.n)
        core().product(for_products(a, 1), np.ascontiguousarray(x), or_absent(scale), or_absent(add), y)
        return y

    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        y = np.empty((a.n, x.shape[1])) if out is None else out
        core().block_product(rows_of(a), x.shape[1], x, *map(or_absent, terms[:5]), *terms[5:], y)
        return y

    def substitute(self, factor: Factor, lower: Csr, x: Array) -> None:
        core().substitute(
            rows_of(lower), rows_of(factor.upper), factor.starts, 1 / factor.pivots, x.shape[1], x
        )

    def block_gram(self, blocks: Sequence[Array], others: Sequence[Array]) -> np.ndarray:
        return np.vstack([np.hstack([tall.gram(x, y) for y in others]) for x in blocks])

    def block_mix(
        self, blocks: Sequence[Array], weights: Sequence[np.ndarray], onto: Array | None = None
    ) -> Array:
        for block, weight in zip(blocks, weights, strict=True):
            onto = tall.mix(block, weight, onto)
        return onto

    def assign_points(self, points: Array, centres: Array) -> Assignment:
        (runs, k, dimensions), n = centres.shape, len(points)
        labels, nearest = np.empty((n, runs), dtype=np.int32), np.empty((n, runs))
        flat, squares, assign = (
            centres.reshape(-1, dimensions).T,
            (centres * centres).sum(axis=2),
            core().assign_points,
        )

        def part(rows: slice) -> np.ndarray:
            totals, own = np.zeros((runs, k, dimensions + 1)), np.ascontiguousarray(points[rows])
            assign(runs, k, dimensions, own, own @ flat, squares, labels[rows], nearest[rows], totals)
            return totals

        totals = np.sum(tall.over_rows(n, runs * k, part), axis=0)
        return Assignment(labels, nearest, totals[:, :, :-1], totals[:, :, -1])

    def noise(self, n: int, seed: int) -> Array:
        values = np.empty(n)
        core().fill_noise(noise_stream(seed), values)
        return values

    def dot(self, x: Array, y: Array) -> float:
        return core().inner(np.ascontiguousarray(x), np.ascontiguousarray(y))

    def subtract(self, y: Array, factor: float, x: Array) -> None:
        core().add_multiple(y, -factor, x)

    def combine(self, weights: np.ndarray, vectors: Sequence[Array]) -> Array:
        total = np.zeros(len(vectors[0]))
        for weight, vector in zip(weights.tolist(), vectors, strict=True):
            self.subtract(total, -weight, vector)
        return total

    def gram(self, rows: Array, others: Array) -> np.ndarray:
        if len(rows) > 4:
            return super().gram(rows, others)
        out = np.empty((len(rows), len(others)))
        core().gram(rows, others, rows.shape[1], out)
        return out

    def mix(self, weights: np.ndarray, rows: Array) -> None:
        core().mix(np.ascontiguousarray(weights), rows, rows.shape[1])

    def lanczos_step(
        self, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
    ) -> tuple[Array, float, float]:
        if m.outer is not None:
            return super().lanczos_step(m, v, previous, beta, known)
        w, staged = _fresh_vector(m.adjacency), ABSENT if m.scale is None else np.empty(m.n)
        matrix = for_products(m.adjacency), or_absent(m.scale), or_absent(m.diagonal)
        alpha, beta = core().next_lanczos_vector(*matrix, previous, beta, v, or_absent(known), staged, w)
        return w, alpha, beta

    def solve_stage(self, m: Matrix, value: float, b: Array, reach: Array, rim: Array | None) -> Array:
        y, marks = np.empty(m.n), ABSENT if rim is None else rim.astype(np.float64)
        core().solve_stage(for_products(m.adjacency), or_absent(m.scale), value, b, reach, marks, y)
        return y

    def inspect(self, a: Csr) -> Inspection:
        return Inspection(*core().inspect(a.indptr, a.indices, or_absent(a.data)))

    def sorted_arcs(
        self, n: int, sources: Array, targets: Array, weights: Array | None
    ) -> tuple[Array, Array, Array | None]:
        ends = (self.contiguous(array, np.int32) for array in (sources, targets))
        indptr, keys, data = core().sorted_arcs(n, *ends, self.contiguous(or_absent(weights), np.float64))
        return indptr, keys, None if weights is None else data

    def components(self, a: Csr) -> Array:
        return core().components(rows_of(a))

    def induced(self, a: Csr, members: Array, nodes: Array | None = None) -> Csr:
        return _as_csr(core().induced(rows_of(a), np.ascontiguousarray(members)))

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        return core().neighbor_max(rows_of(a), x)

    def hops(self, a: Csr, sources: Array) -> Array:
        return core().hops(rows_of(a), sources)

    def renumbered(self, a: Csr) -> tuple[Csr, Array] | None:
        if not layout.is_scattered(a):
            return None
        # A mesh has a narrow breadth-first front, which serves as its numbering. A social graph has none.
        order = core().breadth_first(rows_of(a), layout.LOCAL_SPAN)
        return (_as_csr(core().renumbered(rows_of(a), order)), order) if len(order) == a.n else None

    def sampled_factor(self, a: Csr, excess: Array) -> Factor:
        order, starts, pivots, upper = core().sampled_factor(rows_of(a), excess, noise_stream(0))
        return Factor(order, starts, pivots, Csr(upper[0], upper[1], upper[2], a.n))

    def linked(self, a: Csr, mass: Array, share: float, seeded: Array) -> Array:
        return core().linked(rows_of(a), mass, share, seeded)

    def matched(self, graph: Weighted, labels: Array, heaviest: float, seed: int) -> tuple[Array, int]:
        return core().matched(rows_of(graph.adjacency), graph.mass, labels, heaviest, noise_stream(seed))

    def contracted(self, a: Csr, groups: Array, count: int) -> Csr:
        return _as_csr(core().contracted(rows_of(a), groups, count))

    def move_among(
        self, graph: Weighted, labels: Array, k: int, formula: Formula, passes: int, seed: int
    ) -> float:
        rows, stream = rows_of(graph.adjacency), noise_stream(seed)
        return core().move_among(rows, graph.mass, graph.size, k, int(formula), passes, stream, labels)

    def mean_clustering(self, a: Csr) -> float:
        return core().mean_clustering(rows_of(a))

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        sums, units = np.empty((3, a.n)), None
        if scale is not None and scale.exponent is not None:
            units = core().wide_side_sums(rows_of(a), rank, *scale, sums)
        else:
            core().side_sums(rows_of(a), rank, ABSENT if scale is None else scale.mantissa, sums)
        return SideSums(sums[0], sums[1], sums[2], units)

    def scan(self, sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
        exponent = np.empty(0, dtype=np.int64) if sums.exponent is None else sums.exponent
        out = np.empty((3, len(order)))
        units = core().scan(sums.lower, sums.higher, exponent, order.astype(np.int64, copy=False), out)
        cut, before, after = out[:, :-1]
        return cut, before, after, None if sums.exponent is None else units[:-1]

    def move_nodes(self, band: Band, rules: MoveRules, seed: int) -> Array:
        side, fixed = band.side.copy(), np.array([*band.fixed_volumes, band.fixed_ones])
        streams = np.array([noise_stream(seed + step) for step in range(ROUNDS)], dtype=np.uint64)
        arrays = rows_of(band.adjacency), band.factor, band.mass, band.movable, fixed
        core().move_nodes(*arrays, int(rules.formula), *rules[1:], streams, side)
        return side

    def aggregate(self, a: Csr, strong: float) -> tuple[Array, int]:
        return core().aggregate(rows_of(a), strong)

    def absolute_sums(self, a: Csr) -> Array:
        return core().absolute_sums(rows_of(a))

    def prolongator(self, a: Csr, diagonal: Array, step: Array, groups: Array, count: int) -> Csr:
        return _as_csr(core().prolongator(rows_of(a), diagonal, step, groups, count), count)

    def transposed(self, a: Csr) -> Csr:
        return _as_csr(core().transposed(rows_of(a)), a.n)

    def coarse_matrix(self, a: Csr, diagonal: Array, prolong: Csr, restrict: Csr) -> tuple[Csr, Array]:
        coarse_diagonal = np.empty(restrict.n)
        arrays = core().coarse_matrix(
            rows_of(a), diagonal, rows_of(prolong), rows_of(restrict), coarse_diagonal
        )
        return _as_csr(arrays), coarse_diagonal
