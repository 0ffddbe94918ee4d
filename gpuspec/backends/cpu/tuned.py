"""The CPU backend with threaded Numba kernels in place of the reference's hot loops."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController

from .. import TUNED_EDGES
from ..types import Array, Csr, Inspection, Matrix, Scale, SideSums
from . import algebra, slices, sorting, structure, sweep, tiles
from .reference import ReferenceBackend
from .threads import get_threads

_ABSENT = np.empty(0)
_NO_SLICES = slices.Slices._make(np.empty(0, t) for t in (np.int64, np.uint32, np.uint32, np.uint32, float))
_PART_WORK = 16_000  # entries worth handing to a thread
_ROW_WORK = 6  # a row costs about this many entries, mostly in its mispredicted loop exit
_MOST_PARTS = 256
_THREADED_VECTOR = 50_000  # a shorter one is done before the threads have started
_TILED_NODES = 100_000  # from here a vector outgrows the second-level cache
_LOCAL_SPAN = 16_384
_COPIED_WEIGHTS = 2**23  # beyond this a regrouped copy of the weights costs too much memory
_SLAB_BYTES = 2**23
_PLAIN_PRODUCTS = 2  # a matrix is sliced once it is used more often than this


def _or_absent(array: Array | None) -> Array:
    return _ABSENT if array is None else array


def _part_count(work: int) -> int:
    """A power of two, so that the parts divide evenly among the usual numbers of threads."""
    return min(_MOST_PARTS, 1 << max(0, (work // _PART_WORK).bit_length() - 1))


def row_parts(a: Csr) -> Array:
    """Row boundaries that balance the work, not the rows."""
    if "parts" not in a.cache:
        work = a.indptr + _ROW_WORK * np.arange(a.n + 1)
        a.cache["parts"] = np.searchsorted(work, np.linspace(0, work[-1], _part_count(int(work[-1])) + 1))
    return a.cache["parts"]


@lru_cache(maxsize=64)
def _even_parts(n: int) -> Array:
    return np.linspace(0, n, _part_count(2 * n) + 1).astype(np.int64)


def _rows(a: Csr) -> tuple[Array, Array, Array, Array]:
    return row_parts(a), a.indptr, a.indices, _or_absent(a.data)


def _is_scattered(a: Csr) -> bool:
    """Whether a large matrix's rows reach far apart in x. In a grid they do not, and find x in cache."""
    if a.n < _TILED_NODES or a.nnz == 0:
        return False
    rows = np.linspace(0, a.n - 1, 256).astype(np.int64)
    rows = rows[a.indptr[rows + 1] > a.indptr[rows]]
    spans = np.abs(a.indices[a.indptr[rows + 1] - 1] - a.indices[a.indptr[rows]])
    return bool(len(rows) and np.median(spans) > _LOCAL_SPAN)


def _may_copy(a: Csr) -> bool:
    return a.data is None or a.nnz <= _COPIED_WEIGHTS


def _tiles(a: Csr) -> tiles.Tiles | None:
    if "tiles" not in a.cache:
        wanted = _is_scattered(a) and _may_copy(a)
        a.cache["tiles"] = tiles.make_tiles(a) if wanted else None
    return a.cache["tiles"]


def _slices(a: Csr) -> slices.Slices | None:
    if "slices" not in a.cache:
        a.cache["slices"] = slices.make_slices(*_rows(a)) if _may_copy(a) and not _tiles(a) else None
    return a.cache["slices"]


def _fresh_vector(a: Csr) -> Array:
    """A row of a slab. NumPy asks for huge pages for a slab, which spares a basis most of its page faults."""
    if not a.cache.get("spare"):
        a.cache["spare"] = list(np.empty((max(1, _SLAB_BYTES // (8 * a.n)), a.n)))
    return a.cache["spare"].pop()


class TunedBackend(ReferenceBackend):
    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas")
        self._guard, self._sessions = threading.Lock(), 0

    @contextmanager
    def session(self) -> Iterator[None]:
        """Idle BLAS threads spin and take the cores from the kernels, so BLAS gets one meanwhile."""
        with self._guard:
            if self._sessions == 0:
                self._limits = self._libraries.limit(limits=1)
            self._sessions += 1
        try:
            yield
        finally:
            with self._guard:
                self._sessions -= 1
                if self._sessions == 0:
                    self._limits.restore_original_limits()

    def inspect(self, a: Csr) -> Inspection:
        count = len(row_parts(a)) - 1
        sums, flags = np.empty(count, dtype=np.uint64), np.empty((count, 2), dtype=bool)
        structure.inspect(*_rows(a), sums, flags)
        return Inspection(bool(flags[:, 0].all() and sums.sum() == 0), bool(flags[:, 1].all()))

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = np.empty(a.n)
        vectors = np.ascontiguousarray(x), _or_absent(scale), _or_absent(add), y
        a.cache["products"] = a.cache.get("products", 0) + 1
        if tiled := _tiles(a):
            tiles.product(tiled, *vectors)
        elif ("slices" in a.cache or a.cache["products"] > _PLAIN_PRODUCTS) and (sliced := _slices(a)):
            algebra.sliced_product(row_parts(a), sliced, *vectors)
        else:
            algebra.product(*_rows(a), *vectors)
        return y

    def lanczos_step(
        self, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
    ) -> tuple[Array, float, float]:
        if m.outer is not None:
            return super().lanczos_step(m, v, previous, beta, known)
        if sliced := _slices(m.adjacency):
            w, scratch = _fresh_vector(m.adjacency), _ABSENT if m.scale is None else np.empty(m.n)
        else:
            w, scratch = self.product(m.adjacency, v if m.scale is None else m.scale * v), _ABSENT
        matrix = row_parts(m.adjacency), sliced or _NO_SLICES, _or_absent(m.scale), _or_absent(m.diagonal)
        alpha, beta = algebra.lanczos_step(*matrix, v, previous, beta, _or_absent(known), w, scratch)
        return w, alpha, beta

    def combine(self, weights: np.ndarray, vectors: Sequence[Array]) -> Array:
        total = np.zeros(len(vectors[0]))
        for weight, vector in zip(weights, vectors, strict=True):
            self.subtract(total, -weight, vector)
        return total

    def subtract(self, y: Array, factor: float, x: Array) -> None:
        if len(y) < _THREADED_VECTOR:
            algebra.add_multiple(y, -factor, x)
        else:
            algebra.accumulate(_even_parts(len(y)), y, -factor, x)

    def gram(self, rows: Array, others: Array) -> np.ndarray:
        if len(rows) > 4:
            return super().gram(rows, others)
        parts = _even_parts(rows.shape[1])
        partial = np.zeros((len(parts) - 1, len(rows), len(others)))
        algebra.gram(parts, rows, others, partial)
        return partial.sum(axis=0)

    def mix(self, weights: np.ndarray, rows: Array) -> None:
        algebra.mix(_even_parts(rows.shape[1]), np.ascontiguousarray(weights), rows)

    def sorted_arcs(
        self, n: int, sources: Array, targets: Array, weights: Array | None
    ) -> tuple[Array, Array, Array | None]:
        if len(sources) < TUNED_EDGES:
            return super().sorted_arcs(n, sources, targets, weights)
        sources, targets = (np.require(ends, np.int32, ["C", "W"]) for ends in (sources, targets))
        indptr, keys, data = sorting.sorted_arcs(
            n, sources, targets, np.require(_or_absent(weights), float, ["C", "W"])
        )
        return indptr, keys, None if weights is None else data

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        y = np.empty(a.n)
        structure.neighbor_max(row_parts(a), a.indptr, a.indices, x, y)
        return y

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        if scale is not None and scale.exponent is not None:
            sums, units = sweep.wide_side_sums(*_rows(a)[1:], rank, *scale)
        else:
            sums, units = np.empty((3, a.n)), None
            kernel, matrix = (
                (tiles.side_sums, (tiled.parts, tiled))
                if (tiled := _tiles(a))
                else (sweep.side_sums, _rows(a))
            )
            kernel(*matrix, rank, _ABSENT if scale is None else scale.mantissa, sums)
        return SideSums(sums[0], sums[1], sums[2], units)

    def scan(self, sums: SideSums, order: Array) -> tuple[Array, Array, Array, Array | None]:
        exponent = np.empty(0, dtype=np.int64) if sums.exponent is None else sums.exponent
        cut, before, after, units = sweep.scan(sums.lower, sums.higher, exponent, order)
        return cut, before, after, None if sums.exponent is None else units

    def components(self, a: Csr) -> Array:
        return structure.components(a.indptr, a.indices)

    def aggregate(self, a: Csr) -> tuple[Array, int]:
        return structure.aggregate(a.indptr, a.indices)

    def matmul(self, left: Any, right: Any) -> Any:
        threads = get_threads()
        if threads == 1 or left.nnz < 500_000:
            return left @ right
        ends = np.linspace(0, left.shape[0], threads + 1).astype(np.int64)
        with ThreadPoolExecutor(threads) as pool:  # SciPy multiplies without the interpreter's lock
            bands = list(pool.map(lambda lo, hi: left[lo:hi] @ right, ends[:-1], ends[1:]))
        return self.sparse.vstack(bands, format="csr")

    def renumbered(self, a: Csr) -> tuple[Csr, Array] | None:
        # A mesh has a narrow breadth-first front, which serves as its numbering. A social graph has none.
        if (
            not _is_scattered(a)
            or len(order := structure.breadth_first(a.indptr, a.indices, _LOCAL_SPAN)) < a.n
        ):
            return None
        indptr = np.concatenate([[0], np.cumsum(np.diff(a.indptr)[order])])
        new = Csr(indptr, np.empty_like(a.indices), None if a.data is None else np.empty(a.nnz), a.n)
        structure.renumber(*_rows(new), a.indptr, a.indices, _or_absent(a.data), order, self.ranks(order))
        return new, order

    def induced(self, a: Csr, members: Array) -> Csr:
        indptr, indices, data = structure.induced(a.indptr, a.indices, _or_absent(a.data), members)
        return Csr(indptr, indices, None if a.data is None else data, len(indptr) - 1)
