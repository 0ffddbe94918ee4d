"""The backend protocol on a GPU: CuPy's arrays, sparse matrices and Lanczos, and the kernels in kernels/."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from ..base import Backend
from ..loops.conjugate import Descent
from ..loops.moves import Band, MoveRules
from ..noise import noise_stream
from ..types import (
    TIE,
    UNSURE_SHARE,
    UNSURE_VALUE,
    Array,
    Assignment,
    BlockTerms,
    Csr,
    Formula,
    Inspection,
    Kind,
    Matrix,
    Scale,
    SideSums,
    SmallCuts,
    SmallGraph,
)
from . import krylov, moves, small
from .evaluation import Evaluator
from .launch import BLOCK, Launcher, blocks_for, lanes_for, row_arguments
from .products import Terms, inherit_pieces, multiply, multiply_block

_INDEX_LIMIT = 2**31  # CuPy's eigsh indexes its basis with 32-bit integers


class CudaBackend(Backend):
    name = "cuda"
    basis_bytes_per_entry = 0  # a device's memory is what limits the graph
    small_nodes, small_entries = small.TEAMS[-1].nodes, 2**17

    def __init__(self, cupy: Any) -> None:
        import cupyx.scipy.sparse
        import cupyx.scipy.sparse.linalg

        self.xp, self._sparse = cupy, cupyx.scipy.sparse
        self.launch = Launcher(cupy)
        self._evaluator = Evaluator(self.launch)

    @property
    def sparse(self) -> Any:
        return self._sparse

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def evaluate(self, formula: Callable[..., Any], *arguments: Any) -> Any:
        return self._evaluator(formula, arguments)

    def noise(self, n: int, seed: int) -> Array:
        values = self.xp.empty(n)
        self.launch("fill_noise", n, n, noise_stream(seed), values)
        return values

    def dot(self, x: Array, y: Array) -> float:
        return self.evaluate(
            lambda xp, x, y: (x * y).sum(), *(self.contiguous(v, np.float64) for v in (x, y))
        )

    def row_of_entries(self, a: Csr) -> Array:
        rows = self.xp.empty(a.nnz, dtype=np.int32)
        self.launch("entry_rows", a.nnz, a.indptr, a.n, rows)
        return rows

    def induced(self, a: Csr, members: Array, nodes: Array | None = None) -> Csr:
        return inherit_pieces(super().induced(a, members, nodes), a)

    def hops(self, a: Csr, sources: Array) -> Array:
        depth = self.evaluate(lambda xp, sources: xp.where(sources, 0, -1).astype(np.int32), sources)
        queue = self.xp.empty(a.n, dtype=np.int32)
        self.launch("find_hops", BLOCK, a.indptr, a.indices, a.n, lanes_for(a), depth, queue)
        return self.evaluate(lambda xp, depth: xp.where(depth < 0, np.inf, depth), depth)

    def move_nodes(self, band: Band, rules: MoveRules, seed: int) -> Array:
        movable = self.evaluate(lambda xp, mask: mask.astype(np.int32), band.movable)
        return moves.move_nodes(self.launch, band, movable, rules, seed)

    def inspect(self, a: Csr) -> Inspection:
        found = self.xp.zeros(1, dtype=np.int32)
        self.launch("inspect", *row_arguments(a), found)
        bits = int(found[0])
        return Inspection(not bits & 1, not bits & 2)

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = self.xp.empty(a.n, dtype=np.float64)
        multiply(self, a, self.contiguous(x, np.float64), None, Terms(scale, other=add), y)
        return y

    def apply(self, m: Matrix, x: Array) -> Array:
        if m.outer is not None:
            return super().apply(m, x)
        x, y = self.contiguous(x, np.float64), self.xp.empty(m.n, dtype=np.float64)
        multiply(self, m.adjacency, x, m.scale, Terms(m.scale, m.diagonal, x), y)
        return y

    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        y = self.xp.empty((a.n, x.shape[1])) if out is None else out
        multiply_block(self, a, x, terms, y)
        return y

    def assign_points(self, points: Array, centres: Array) -> Assignment:
        xp, (runs, k, dimensions), n = self.xp, centres.shape, len(points)
        chosen = self.contiguous(points @ centres.reshape(-1, dimensions).T, np.float64)
        labels, nearest = xp.empty((n, runs), dtype=np.int32), xp.empty((n, runs))
        squares = self.contiguous((centres * centres).sum(axis=2), np.float64)
        self.launch("assign_points", n * runs, n * runs, runs, k, squares, chosen, labels, nearest)
        sums, counts = (chosen.T @ points).reshape(centres.shape), chosen.sum(axis=0).reshape(runs, k)
        return Assignment(labels, nearest, sums, counts)

    def combine(self, weights: np.ndarray, vectors: Sequence[Array]) -> Array:
        total, terms = self.xp.zeros(len(vectors[0])), list(zip(weights, vectors, strict=True))
        for first in range(0, len(terms), 4):
            self._add_vectors(total, terms[first : first + 4])
        return total

    def subtract(self, y: Array, factor: float, x: Array) -> None:
        self._add_vectors(y, [(-factor, x)])

    def _add_vectors(self, y: Array, terms: list[tuple[float, Array]]) -> None:
        packed = [part for weight, x in terms for part in (weight, self.contiguous(x, np.float64))]
        self.launch("add_vectors", y.size, y.size, y, *packed, *(0.0, None) * (4 - len(terms)))

    def lanczos_steps(
        self, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
    ) -> Iterator[tuple[Array, float, float]]:
        if m.outer is not None:
            return super().lanczos_steps(m, v, previous, beta, known)
        return krylov.lanczos_steps(self, m, v, previous, beta, known)

    def descend(self, m: Matrix, value: float, at: Descent, target: float) -> float | None:
        return krylov.descend(self, m, value, at, target)

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        y = self.xp.empty(a.n, dtype=np.float64)
        threads, indptr, indices, _, n, lanes = row_arguments(a)
        self.launch("neighbor_max", threads, indptr, indices, n, lanes, x, y)
        return y

    def group_max(self, groups: Array, values: Array, count: int) -> Array:
        keys, largest = self.xp.zeros(count, dtype=np.uint64), self.xp.empty(count, dtype=np.float64)
        groups, values = self.contiguous(groups, np.int64), self.contiguous(values, np.float64)
        self.launch("raise_keys", len(groups), len(groups), groups, values, keys)
        self.launch("read_keys", count, count, keys, largest)
        return largest

    def components(self, a: Csr) -> Array:
        roots = self.xp.empty(a.n, dtype=np.int64)
        parent = self.evaluate(lambda xp, like: xp.arange(like.size).astype(np.int32), roots)
        self.launch("join_entries", a.nnz, a.indptr, a.indices, a.n, parent)
        self.launch("read_roots", a.n, a.n, parent, roots)
        return roots

    def _side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> tuple[Array, Array | None]:
        mantissa, exponent = (None, None) if scale is None else scale
        sums = self.xp.empty((3, a.n), dtype=np.float64)
        units = None if exponent is None else self.xp.empty(a.n, dtype=np.int64)
        self.launch("side_sums", *row_arguments(a), rank, mantissa, exponent, sums, units)
        return sums, units

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        sums, units = self._side_sums(a, rank, scale)
        return SideSums(sums[0], sums[1], sums[2], units)

    def _scan(self, prefixes: Array) -> None:
        count = len(prefixes)
        totals = self.xp.empty((blocks_for(count), 4), dtype=np.float64)
        self.launch("scan_tiles", count, count, prefixes, totals)
        if len(totals) > 1:
            self._scan(totals)
            self.launch("add_carries", count, count, prefixes, totals)

    def sweep_segments(
        self,
        a: Csr,
        order: Array,
        scale: Scale | None,
        formula: Formula,
        segment: Array | None,
        offsets: Array,
        margins: Array,
    ) -> tuple[Array, Array]:
        """Sweep each diagonal block of `a`. Returns a score per position, and each block's best."""
        xp, n, count = self.xp, a.n, len(margins)
        prefixes, values = xp.empty((2 * n, 4), dtype=np.float64), xp.empty(n, dtype=np.float64)
        self.launch(
            "seed_prefixes", n, n, order, *self._side_sums(a, self.ranks(order), scale), segment, prefixes
        )
        self._scan(prefixes)
        rounded = formula <= Formula.CONDUCTANCE and (scale is not None or a.data is not None)
        lowest, best = (
            xp.asarray(np.full(count, np.iinfo(kind).max, kind)) for kind in (np.uint64, np.int32)
        )
        segments = segment, offsets, margins
        unsure = UNSURE_SHARE * rounded, UNSURE_VALUE
        self.launch("score_cuts", n, n, prefixes, *segments, formula, *unsure, values, lowest)
        self.launch("first_ties", n, n, values, *segments, lowest, TIE, best)
        return values, best

    def sweep(
        self, a: Csr, order: Array, scale: Scale | None, formula: Formula, margin: int
    ) -> tuple[Array, int]:
        offsets, margins = (self.xp.asarray(np.array(row, np.int64)) for row in ([0, a.n], [margin]))
        values, best = self.sweep_segments(a, order, scale, formula, None, offsets, margins)
        return values[:-1], int(best[0])

    def _zeroed_from(self, large: int) -> AbstractContextManager[Any]:
        """A context in which this thread's new arrays of `large` bytes or more start as zeros."""
        allocate = self.xp.cuda.get_allocator()

        def allocate_zeros(size: int) -> Any:
            memory = allocate(size)
            if size >= large:
                memory.memset_async(0, size)
            return memory

        return self.xp.cuda.using_allocator(allocate_zeros)

    def eigsh(self, apply: Callable[[Array], Array], start: Array, k: int, tol: float, steps: int) -> Array:
        n = len(start)
        basis = min(n - 1, 2 * k + 30, (_INDEX_LIMIT - 1) // n)
        if basis < k + 2:
            raise ConvergenceError("CuPy's Lanczos cannot index a basis this large")
        # Our product, unlike cuSPARSE's, adds in a fixed order and reads no weights that are all 1.
        operator = self.sparse.linalg.LinearOperator((n, n), matvec=apply, dtype=np.float64)
        try:
            # It overwrites v0, and its first step reads the last row of a basis that it has not filled.
            with self._zeroed_from(8 * basis * n):
                values, vectors = self.sparse.linalg.eigsh(
                    operator, k, which="LA", v0=start.copy(), ncv=basis, maxiter=steps, tol=tol
                )
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"CuPy's Lanczos broke down ({error})") from None
        # After a breakdown its basis is no longer orthonormal, and it returns NaN or nonsense unannounced.
        rows = self.xp.ascontiguousarray(vectors.T)
        if not (np.abs(self.gram(rows, rows) - np.eye(k)).max() < 1e-8 and float(values.max()) < 3 + 1e-8):
            raise ConvergenceError("CuPy's Lanczos broke down")
        return rows

    def bisect_small(self, graphs: list[SmallGraph], kind: Kind, seed: int) -> SmallCuts:
        return small.bisect_small(self.xp, self.launch, graphs, kind, seed)
