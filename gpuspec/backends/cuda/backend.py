"""The backend protocol on a GPU: CuPy's arrays and sparse matrices, and the kernels in kernels/."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..base import Backend
from ..noise import noise_stream
from ..types import (
    Array,
    Assignment,
    BlockTerms,
    Csr,
    Inspection,
    Matrix,
    Scale,
    SideSums,
)
from . import checked, krylov, library_lanczos
from .evaluation import Evaluator
from .kernels import CudaKernels
from .launch import Launcher, row_arguments
from .products import (
    Terms,
    balanced_rows,
    inherit_strips,
    multiply,
    multiply_block,
    row_maxima,
    stacked_side_sums,
)

_MOST_SCORES = 2**24  # of points with centres, that k-means holds at once


def _project(xp: Any, out: Array, x: Array, factor: float, y: Array | None, known: Array | None) -> None:
    x = x if y is None else x - factor * y
    out[:] = x if known is None else x - (x * known).sum() * known


class CudaBackend(Backend):
    name = "cuda"
    slab_entries = 2**24
    upload_entries = 2**23

    def __init__(self, cupy: Any) -> None:
        import cupyx.scipy.sparse

        self.xp, self._sparse = cupy, cupyx.scipy.sparse
        self.launch = Launcher(cupy)
        self._evaluator = Evaluator(self.launch)
        self.kernels = CudaKernels(self)
        #: The self-tests that have not run yet, and why any kernel that has a substitute failed.
        self.pending_tests: dict[str, Callable[[], None]] = {}
        self.failed_kernels: dict[str, str] = {}

    @property
    def sparse(self) -> Any:
        return self._sparse

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def free_bytes(self) -> int | None:
        """None under an allocator such as RMM's, which may hold most of the device and still have room."""
        pool = getattr(self.xp.cuda.get_allocator(), "__self__", None)
        if not isinstance(pool, self.xp.cuda.MemoryPool):
            return None
        # The pool holds on to what arrays have freed, and hands that out again.
        free = self.xp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        return min(free, limit - pool.used_bytes()) if (limit := pool.get_limit()) else free

    def require_bytes(self, needed: int, purpose: str) -> None:
        if (free := self.free_bytes()) is not None and needed > free:
            raise MemoryError(
                f"{purpose} would need about {needed / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free"
            )

    def basis_bytes(self, a: Csr) -> int:
        return super().basis_bytes(a) if (free := self.free_bytes()) is None else free // 2

    def uploaded(self, array: np.ndarray, dtype: Any) -> Array:
        """In slabs. CuPy stages each transfer in pinned memory of its full size, and keeps that."""
        if array.size <= self.upload_entries:
            return super().uploaded(array, dtype)
        whole, rows = self.xp.empty(array.shape, dtype=dtype), self.upload_entries * len(array) // array.size
        for first in range(0, len(array), rows):
            slab = slice(first, first + rows)
            whole[slab] = super().uploaded(array[slab], dtype)
        return whole

    def upload(self, a: Csr) -> Csr:
        indptr, indices, data = (
            self.uploaded(part, part.dtype) if isinstance(part, np.ndarray) else part
            for part in (a.indptr, a.indices, a.data)
        )
        return super().upload(Csr(indptr, indices, data, a.n_columns))

    def widened(self, values: Array) -> Array:
        """CuPy's kernels take a subnormal float32 for 0, so those are read from their bits."""
        if values.dtype != np.float32:
            return super().widened(values)
        bits = values.view(np.int32)
        subnormal = (bits & 0x007FFFFF) * (1 + 2 * (bits >> 31)) * 2.0**-149
        return self.xp.where((bits & 0x7F800000) == 0, subnormal, values.astype(np.float64))

    def group_sizes(self, groups: Array, count: int) -> Array:
        counts = self.xp.zeros(count, dtype=np.uint64)
        self.launch("count_members", len(groups), len(groups), self.contiguous(groups, np.int64), counts)
        return counts.view(np.int64)

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        return checked.eigh(self, matrix) if matrix.ndim == 2 else super().eigh(matrix)

    def eigsh(self, apply: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
        return library_lanczos.eigsh(self, apply, start, tolerance, steps)

    def passes_self_test(self, kernel: str) -> bool:
        if test := self.pending_tests.get(kernel):
            test()
        return kernel not in self.failed_kernels

    def sparse_product(self, a: Csr, b: Csr) -> Csr:
        return checked.sparse_product(self, a, b)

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
        return inherit_strips(super().induced(a, members, nodes), a)

    def inspect(self, a: Csr) -> Inspection:
        found, rows = self.xp.zeros(1, dtype=np.int32), balanced_rows(self, a)
        self.launch("inspect", *row_arguments(rows), rows.cache.get("nodes"), a.indptr, a.n, found)
        bits = int(found[0])
        return Inspection(not bits & 1, not bits & 2)

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = self.xp.empty(a.n, dtype=np.float64)
        multiply(self, a, self.contiguous(x, np.float64), None, Terms(scale, other=add), y)
        return y

    def apply(self, m: Matrix, x: Array) -> Array:
        if not m.is_plain:
            return super().apply(m, x)
        x, y = self.contiguous(x, np.float64), self.xp.empty(m.n, dtype=np.float64)
        multiply(self, m.adjacency, x, m.scale, Terms(m.scale, m.diagonal, x), y)
        return y

    def apply_into(self, out: Array, m: Matrix, x: Array) -> None:
        if not m.is_plain:
            return super().apply_into(out, m, x)
        multiply(self, m.adjacency, x, m.scale, Terms(m.scale, m.diagonal, x), out)

    def fused_product(self, a: Csr, x: Array, terms: BlockTerms, spare: Array | None = None) -> Array:
        if x.ndim == 2:
            return self.block_product(a, x, terms, spare)
        y = self.xp.empty(a.n) if spare is None else spare
        multiply(self, a, x, terms.x_scale, Terms(*terms[1:5]), y)
        return y

    def project_into(self, out: Array, x: Array, factor: float, y: Array | None, known: Array | None) -> None:
        self.evaluate(_project, out, x, factor, y, known)

    def mix(self, weights: np.ndarray, rows: Array) -> None:
        if len(rows) > 4:
            return super().mix(weights, rows)
        self.launch(
            "mix_rows", rows.shape[1], rows.shape[1], *weights.shape, self.xp.asarray(weights.copy()), rows
        )

    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        y = self.xp.empty((a.n, x.shape[1]), dtype=x.dtype) if out is None else out
        multiply_block(self, a, x, terms, y)
        return y

    def assign_points(self, points: Array, centres: Array) -> Assignment:
        xp, (runs, k, dimensions), n = self.xp, centres.shape, len(points)
        labels, nearest = xp.empty((n, runs), dtype=np.int32), xp.empty((n, runs))
        squares = self.contiguous((centres * centres).sum(axis=2), np.float64)
        sums: Array = None
        counts: Array = None
        height = max(1, _MOST_SCORES // (runs * k))
        for rows in (slice(first, first + height) for first in range(0, n, height)):
            chosen = self.contiguous(points[rows] @ centres.reshape(-1, dimensions).T, np.float64)
            count = len(chosen) * runs
            self.launch("assign_points", count, count, runs, k, squares, chosen, labels[rows], nearest[rows])
            of_slab = chosen.T @ points[rows], self.column_sums(chosen)
            sums, counts = (sums + of_slab[0], counts + of_slab[1]) if rows.start else of_slab
        return Assignment(labels, nearest, sums.reshape(centres.shape), counts.reshape(runs, k))

    def column_sums(self, x: Array) -> Array:
        """As a product, since CuPy would sum down the columns in as few as one thread block."""
        return self.xp.ones(len(x)) @ x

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
        if not m.is_plain or "lanczos_steps" in self.failed_kernels:
            return super().lanczos_steps(m, v, previous, beta, known)
        return krylov.lanczos_steps(self, m, v, previous, beta, known)

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        return row_maxima(self, a, x)

    def group_max(self, groups: Array, values: Array, count: int) -> Array:
        keys, largest = self.xp.zeros(count, dtype=np.uint64), self.xp.empty(count, dtype=np.float64)
        groups, values = self.contiguous(groups, np.int64), self.contiguous(values, np.float64)
        self.launch("raise_keys", len(groups), len(groups), groups, values, keys)
        self.launch("read_keys", count, count, keys, largest)
        return largest

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        sums, units = stacked_side_sums(self, a, rank, scale)
        return SideSums(sums[0], sums[1], sums[2], units)
