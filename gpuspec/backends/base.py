"""The backend protocol: arithmetic on vectors, blocks of vectors and sparse matrices.

A backend is an array module, a sparse module and the abstract methods below. The other methods are written
once in terms of those, and a backend overrides one only to make it faster. No method adds floating-point
numbers in an order that could differ between runs.

Algorithms live with their subjects. A backend may have a kernel for one; see `accelerated`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import wraps
from itertools import accumulate, pairwise
from typing import Any, TypeVar, cast

import numpy as np

from .blas import one_blas_thread
from .noise import random_vector
from .types import Array, Assignment, BlockTerms, Csr, Inspection, Matrix, Scale, SideSums


def number_in_turn(xp: Any, numbers: Array, nodes: Array) -> None:
    """A formula: the nodes get the numbers 0, 1, 2 and so on."""
    numbers[nodes] = xp.arange(nodes.size)


def _row_ends(xp: Any, indptr: Array, starts: Array, nodes: Array) -> None:
    indptr[xp.arange(nodes.size) + 1] = starts[nodes + 1]


class Backend(ABC):
    name: str
    xp: Any
    #: Array operations on every entry of a graph take this many at a time, which bounds their memory.
    slab_entries = 2**22
    #: An object with a function for each algorithm that this backend runs in kernels of its own.
    kernels: Any = None

    @property
    @abstractmethod
    def sparse(self) -> Any:
        """The sparse library."""

    @abstractmethod
    def download(self, array: Array) -> np.ndarray:
        """Return the array on the host."""

    @abstractmethod
    def inspect(self, a: Csr) -> Inspection:
        """Say whether a square matrix needs cleaning. Only `indptr` may be trusted."""

    @abstractmethod
    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        """Return add + scale·(A x)."""

    @abstractmethod
    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        """The same for a block of vectors, in float32 or float64.

        `out` may be `own`, `other`, or rows of x that `a` does not read.
        """

    @abstractmethod
    def assign_points(self, points: Array, centres: Array) -> Assignment:
        """Give each row of `points` the nearest of each run's centres, a (runs, k, dimensions) array."""

    @abstractmethod
    def neighbor_max(self, a: Csr, x: Array) -> Array:
        """Return the largest float x_j in each row, or −inf for an empty row."""

    @abstractmethod
    def group_max(self, groups: Array, values: Array, count: int) -> Array:
        """Return each group's largest value as a float, or −inf for an empty group."""

    @abstractmethod
    def row_of_entries(self, a: Csr) -> Array:
        """Return each entry's row, as int32."""

    @abstractmethod
    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        """Split each node's scaled degree by the int32 rank of its neighbours."""

    @abstractmethod
    def eigsh(self, apply: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
        """The sparse library's top eigenvector of an operator whose norm is about 1. The caller checks it.

        ConvergenceError stands for any failure that is noticed here.
        """

    def passes_self_test(self, kernel: str) -> bool:
        """For a kernel that has a substitute. A device that fails any other self-test is not used at all."""
        return True

    def kernel_for(self, algorithm: Callable[..., Any]) -> Callable[..., Any] | None:
        return getattr(self.kernels, algorithm.__name__, None)

    def backend_for(self, a: Csr) -> "Backend":
        """The backend for a matrix that this one has made. That of a spread graph hands small ones over."""
        return self

    def can_gather(self, a: Csr, entries: int) -> bool:
        """Whether so many of a matrix's entries may be brought to the host."""
        return True

    def session(self) -> AbstractContextManager[Any]:
        """A context for one public call. Every backend does its small dense algebra on the host."""
        return one_blas_thread()

    def require_bytes(self, needed: int, purpose: str) -> None:  # noqa: B027
        """Raise MemoryError if a GPU has less memory free. A host can swap, so it always tries."""

    def basis_bytes(self, a: Csr) -> int:
        """The memory that Lanczos may fill with its basis."""
        return max(192 * 2**20, 12 * a.nnz)

    def reuse(self, a: Csr, vectors: list[Array]) -> None:  # noqa: B027
        """Offer a spent Lanczos basis to the next run on the same matrix."""

    def evaluate(self, formula: Callable[..., Any], *arguments: Any) -> Any:
        """Return formula(xp, *arguments): a vector, a float, or a tuple of those. A GPU fuses its steps.

        The arguments are contiguous vectors, numbers and None. The formula may use arithmetic, comparisons,
        the functions in cuda/fusion.py, sum, min, max, astype and arange(x.size), on vectors of one length
        whose integers fit a double. It may index an argument of any length, and end by assigning to
        entries of one. It cannot branch on a value, or use a name from an enclosing function.
        """
        with np.errstate(all="ignore"):
            found = formula(self.xp, *arguments)
        if isinstance(found, tuple):
            return tuple(part if np.ndim(part) else float(part) for part in found)
        return found if found is None or np.ndim(found) else float(found)

    def take(self, values: Array, places: Array) -> Array:
        return self.evaluate(lambda xp, values, places: values[places], values, places)

    def noise(self, n: int, seed: int) -> Array:
        """Uniform on (−1, 1), and the same on every backend."""
        return random_vector(n, seed)

    def longest_row(self, a: Csr) -> int:
        if "longest" not in a.cache:
            a.cache["longest"] = int(
                self.evaluate(lambda xp, low, high: (high - low).max(), a.indptr[:-1], a.indptr[1:])
            )
        return a.cache["longest"]

    def weight_range(self, a: Csr) -> tuple[float, float]:
        """The lightest weight and the heaviest."""
        if a.data is None or a.nnz == 0:
            return 1.0, 1.0
        if "weights" not in a.cache:
            a.cache["weights"] = self.evaluate(lambda xp, data: (data.min(), data.max()), a.data)
        return a.cache["weights"]

    def uploaded(self, array: np.ndarray, dtype: Any) -> Array:
        """A vector from the host, which is converted there."""
        return self.xp.asarray(array.astype(dtype, copy=False))

    def upload(self, a: Csr) -> Csr:
        data = None if a.data is None else self.xp.asarray(a.data)
        return Csr(self.xp.asarray(a.indptr), self.xp.asarray(a.indices), data, a.n_columns)

    def widened(self, values: Array) -> Array:
        """Real numbers as float64, with no bit lost."""
        return values.astype(np.float64, copy=False)

    def group_sizes(self, groups: Array, count: int) -> Array:
        return self.xp.bincount(groups, minlength=count)

    def to_sparse(self, a: Csr) -> Any:
        """The sparse library's matrix, which shares a's arrays where it can."""
        index = np.int32 if a.nnz < 2**31 else np.int64
        data = self.xp.ones(a.nnz) if a.data is None else a.data
        arrays = (data, a.indices.astype(index, copy=False), a.indptr.astype(index, copy=False))
        return self.sparse.csr_array(arrays, shape=(a.n, a.n_columns))

    def contiguous(self, array: Array, dtype: Any) -> Array:
        """The array as a kernel can read it, copied only if need be."""
        return self.xp.ascontiguousarray(array, dtype=dtype)

    def from_sparse(self, matrix: Any) -> Csr:
        matrix, pack = matrix.tocsr(), self.contiguous
        return Csr(
            pack(matrix.indptr, dtype=np.int64),
            pack(matrix.indices, dtype=np.int32),
            pack(matrix.data, dtype=np.float64),
            matrix.shape[1],
        )

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        """All eigenvalues, rising, and their vectors as columns, of a dense matrix or of a stack of them."""
        return self.xp.linalg.eigh(matrix)

    def dot(self, x: Array, y: Array) -> float:
        return float(self.xp.dot(x, y))

    def norm(self, x: Array) -> float:
        return float(self.dot(x, x) ** 0.5)

    def column_sums(self, x: Array) -> Array:
        return x.sum(axis=0)

    def _runs(self, offsets: np.ndarray) -> Csr:
        """A row for each run, with a 1 for each of its positions."""
        n = int(offsets[-1])
        runs = Csr(self.xp.asarray(offsets), self.xp.arange(n, dtype=np.int32), None, n)
        runs.cache["longest"] = int(np.diff(offsets).max())
        return runs

    def run_maxima(self, offsets: np.ndarray, x: Array) -> Array:
        """Each column's largest value in each run of rows. Run i starts at offsets[i], and is not empty."""
        runs, columns = self._runs(offsets), self.contiguous(x.T, np.float64)
        return self.xp.stack([self.neighbor_max(runs, column) for column in columns], axis=1)

    def run_sums(self, offsets: np.ndarray, x: Array) -> Array:
        return self.block_product(self._runs(offsets), self.contiguous(x, np.float64), BlockTerms())

    def repeated(self, offsets: np.ndarray, x: Array) -> Array:
        """Row i of x for each position in run i."""
        return x[self.row_of_entries(self._runs(offsets))]

    def combine(self, weights: np.ndarray, vectors: Sequence[Array]) -> Array:
        total = float(weights[0]) * vectors[0]
        for weight, vector in zip(weights[1:], vectors[1:], strict=True):
            total += float(weight) * vector
        return total

    def subtract(self, y: Array, factor: float, x: Array) -> None:
        """y −= factor·x, in place."""
        y -= factor * x

    def gram(self, rows: Array, others: Array) -> np.ndarray:
        """Return rows·othersᵀ, a small matrix, on the host."""
        return self.download(rows @ others.T)

    def mix(self, weights: np.ndarray, rows: Array) -> None:
        """Replace the first rows, which are at most four, by weights·rows."""
        rows[: len(weights)] = self.xp.asarray(weights) @ rows

    def project_into(self, out: Array, x: Array, factor: float, y: Array | None, known: Array | None) -> None:
        """out = x − factor·y, without its part along the unit vector `known`."""
        out[:] = x
        if y is not None:
            self.subtract(out, factor, y)
        if known is not None:
            self.subtract(out, self.dot(out, known), known)

    def fused_product(self, a: Csr, x: Array, terms: BlockTerms, spare: Array | None = None) -> Array:
        """`block_product` for a block or a vector, with a factor of 1. It may write to `spare`."""
        if x.ndim == 2:
            return self.block_product(a, x, terms, spare)
        add = terms.other
        if terms.diagonal is not None:
            add = terms.diagonal * terms.own
            if terms.other is not None:
                add += terms.other
        return self.product(a, x if terms.x_scale is None else terms.x_scale * x, terms.scale, add)

    def apply_into(self, out: Array, m: Matrix, x: Array) -> None:
        out[:] = self.apply(m, x)

    def apply(self, m: Matrix, x: Array) -> Array:
        """Return M x."""
        add = None if m.diagonal is None else m.diagonal * x
        scaled = x if m.scale is None else m.scale * x
        y = self.product(
            m.adjacency, scaled if m.inner is None else self.product(m.inner, scaled), m.scale, add
        )
        if m.outer is not None:
            y -= self.dot(m.outer, x) * m.outer
        return y

    def apply_block(self, m: Matrix, x: Array, minus: Array | None = None) -> Array:
        """Return M x for vectors as columns; or M x − minus, in the memory of `minus`."""
        terms, right = BlockTerms(m.scale, m.scale, m.diagonal, x, minus, -1.0), x
        if m.inner is not None:
            terms, right = terms._replace(x_scale=None), self.block_product(m.inner, x, BlockTerms(m.scale))
        y = self.block_product(m.adjacency, right, terms, minus)
        if m.outer is not None:
            y -= m.outer[:, None] * (m.outer @ x)
        return y

    def block_gram(self, blocks: Sequence[Array], others: Sequence[Array]) -> np.ndarray:
        """On the host: the products of every column of some blocks with every column of others."""
        rows = [self.xp.concatenate([x.T @ y for y in others], axis=1) for x in blocks]
        return self.download(self.xp.concatenate(rows)).astype(np.float64, copy=False)

    def block_mix(
        self, blocks: Sequence[Array], weights: Sequence[np.ndarray], onto: Array | None = None
    ) -> Array:
        """The sum of each block times its small matrix. It is added to `onto` in place, if that is given."""
        for block, weight in zip(blocks, weights, strict=True):
            term = block @ self.xp.asarray(np.ascontiguousarray(weight, dtype=block.dtype))
            if onto is None:
                onto = term
            else:
                onto += term
        return onto

    def lanczos_step(
        self, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
    ) -> tuple[Array, float, float]:
        """Return the next Lanczos vector, kept orthogonal to `known`, with its α and β."""
        w = self.apply(m, v)
        w -= beta * previous
        alpha = self.dot(w, v)
        w -= alpha * v
        if known is not None:
            w -= self.dot(w, known) * known
        beta = self.norm(w)
        if beta > 0:
            w *= 1 / beta
        return w, alpha, beta

    def lanczos_steps(
        self, m: Matrix, v: Array, previous: Array, beta: float, known: Array | None
    ) -> Iterator[tuple[Array, float, float]]:
        """Step after step, without end. A run taken up again from any step repeats exactly."""
        while True:
            following, alpha, beta = self.lanczos_step(m, v, previous, beta, known)
            previous, v = v, following
            yield v, alpha, beta

    def argsort(self, keys: Array) -> Array:
        """Stable order of int64 keys."""
        return self.xp.argsort(keys, kind="stable")

    def sorted_arcs(
        self, n: int, sources: Array, targets: Array, weights: Array | None
    ) -> tuple[Array, Array, Array | None]:
        """Each edge in the rows of both its ends: the rows' starts, uint32 keys, and weights.

        A key is twice the column, plus 1 for the mirrored copy. Rows are sorted by key, and equal keys
        keep the edges' order, so that both copies of a repeated edge add up alike.
        """
        xp, m, bits = self.xp, len(sources), n.bit_length()
        keys = xp.empty(2 * m, dtype=np.int64)
        for half, rows, columns in ((keys[:m], sources, targets), (keys[m:], targets, sources)):
            half[:] = rows
            half <<= bits
            half |= columns.astype(np.int32, copy=False)
        keys <<= 1
        keys[m:] |= 1
        if weights is None:
            keys.sort()
        else:
            order = self.argsort(keys)
            keys, weights = keys[order], xp.concatenate([weights, weights])[order]
        indptr = xp.searchsorted(keys, xp.arange(n + 1, dtype=np.int64) << (bits + 1))
        keys &= (2 << bits) - 1
        return indptr.astype(np.int64, copy=False), keys.astype(np.uint32), weights

    def ranks(self, order: Array) -> Array:
        rank = self.xp.empty(len(order), dtype=np.int32)
        self.evaluate(number_in_turn, rank, order)
        return rank

    def group_sum(self, groups: Array, values: Array, count: int) -> Array:
        """Sum the values by group, in a fixed order."""
        xp = self.xp
        if count <= 8:
            return xp.stack([xp.where(groups == group, values, 0.0).sum() for group in range(count)])
        return self.product(self._members(groups, count), values)

    def _members(self, groups: Array, count: int) -> Csr:
        """A row for each group, with a 1 for each of its members."""
        order = self.argsort(groups.astype(np.int64))
        starts = self.xp.searchsorted(groups[order], self.xp.arange(count + 1, dtype=groups.dtype))
        return Csr(starts.astype(np.int64), order.astype(np.int32), None, len(groups))

    def sum_rows(self, groups: Array, points: Array, count: int) -> Array:
        """Sum float32 rows by group, in a fixed order."""
        return self.block_product(self._members(groups, count), points, BlockTerms())

    def keep_entries(self, a: Csr, kept: Array) -> Csr:
        """The matrix with only the entries in a mask."""
        places = self.xp.flatnonzero(kept)
        indptr = self.xp.searchsorted(places, a.indptr).astype(np.int64, copy=False)
        data = None if a.data is None else self.take(a.data, places)
        return Csr(indptr, self.take(a.indices, places), data, a.n_columns)

    def filtered(self, a: Csr, formula: Callable[..., Array], values: Array) -> Csr:
        """The entries for which formula(xp, row, column, values) holds. `values` has one for each node."""
        return self.keep_entries(a, self.evaluate(formula, self.row_of_entries(a), a.indices, values))

    def heavy_entries(self, a: Csr, least: float) -> Csr:
        return self.keep_entries(a, self.evaluate(lambda xp, weights, least: weights >= least, a.data, least))

    def reweighted(self, a: Csr, formula: Callable[..., Array], *numbers: float) -> Csr:
        """The matrix with formula(xp, weights, *numbers) for its weights."""
        return replace(a, data=self.evaluate(formula, a.data, *numbers))

    def induced(self, a: Csr, members: Array, nodes: Array | None = None) -> Csr:
        """The subgraph on the nodes in a mask, which keep their order. `nodes` may list them already."""
        xp = self.xp
        nodes = xp.flatnonzero(members) if nodes is None else nodes
        inner = self.filtered(a, lambda xp, i, j, kept: kept[i] & kept[j], members)
        numbers, indptr = xp.empty(a.n, dtype=np.int32), xp.zeros(len(nodes) + 1, dtype=np.int64)
        self.evaluate(number_in_turn, numbers, nodes)
        self.evaluate(_row_ends, indptr, inner.indptr, nodes)
        return Csr(indptr, self.take(numbers, inner.indices), inner.data, len(nodes))

    def some_rows(self, a: Csr, first: int, end: int) -> Csr:
        """The rows from `first` up to `end`, which share a's entries."""
        if (first, end) == (0, a.n):
            return a
        indptr = a.indptr[first : end + 1]
        entries = slice(int(indptr[0]), int(indptr[-1]))
        indptr = self.evaluate(lambda xp, ends, low: (ends - low).astype(np.int64), indptr, entries.start)
        return Csr(indptr, a.indices[entries], None if a.data is None else a.data[entries], a.n_columns)

    def rows_of(self, a: Csr, nodes: np.ndarray) -> Csr:
        """On the host: the rows of some nodes, in a time that depends on those rows alone."""
        starts, ends = self.download(a.indptr[self.xp.asarray(np.stack([nodes, nodes + 1]))])
        indptr = np.r_[0, np.cumsum(ends - starts)]
        entries = self.xp.asarray(np.repeat(starts - indptr[:-1], ends - starts) + np.arange(indptr[-1]))
        weights = None if a.data is None else self.download(a.data[entries])
        return Csr(indptr, self.download(a.indices[entries]), weights, a.n_columns)

    def sampled_weights(self, a: Csr, count: int) -> np.ndarray:
        """On the host: up to so many weights, at even steps."""
        return self.download(a.weights[:: 1 + a.nnz // count])

    def slabs(self, a: Csr) -> Iterator[tuple[slice, Csr]]:
        """The matrix as runs of rows that have about `slab_entries` entries."""
        firsts = [0]
        if a.nnz > self.slab_entries:
            marks = self.xp.arange(0, a.nnz, self.slab_entries, dtype=np.int64)
            firsts = np.unique(self.download(self.xp.searchsorted(a.indptr, marks))).tolist()
        for first, end in pairwise([*firsts, a.n]):
            if first < end:
                yield slice(first, end), self.some_rows(a, first, end)

    def magnitudes(self, a: Csr) -> Csr:
        if a.data is None:
            return a
        return Csr(a.indptr, a.indices, self.evaluate(lambda xp, x: xp.abs(x), a.data), a.n_columns)

    def absolute_sums(self, a: Csr) -> Array:
        """Each row's sum of magnitudes."""
        return self.product(self.magnitudes(a), self.xp.ones(a.n_columns))

    def transposed(self, a: Csr) -> Csr:
        return self.from_sparse(self.to_sparse(a).T)

    def sparse_product(self, a: Csr, b: Csr) -> Csr:
        return self.from_sparse(self.to_sparse(a) @ self.to_sparse(b))


def stacked(xp: Any, parts: Sequence[Csr]) -> Csr:
    """The rows of several matrices, one after another."""
    starts = accumulate((part.nnz for part in parts), initial=0)
    ends = [part.indptr[1:] + start for part, start in zip(parts, starts, strict=False)]
    indptr, weights = xp.concatenate([parts[0].indptr[:1], *ends]), None
    if any(part.data is not None for part in parts):
        weights = xp.concatenate([xp.ones(part.nnz) if part.data is None else part.data for part in parts])
    return Csr(indptr, xp.concatenate([part.indices for part in parts]), weights, parts[0].n_columns)


Algorithm = TypeVar("Algorithm", bound=Callable[..., Any])


def accelerated(plain: Algorithm) -> Algorithm:
    """Mark an algorithm whose first argument is a backend. A kernel of the same name may run in its place."""

    @wraps(plain)
    def run(backend: Backend, *arguments: Any) -> Any:
        kernel = backend.kernel_for(run)
        return plain(backend, *arguments) if kernel is None else kernel(*arguments)

    return cast(Algorithm, run)
