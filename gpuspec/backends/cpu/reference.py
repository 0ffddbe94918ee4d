"""The CPU backend in plain NumPy and SciPy. It runs everything where the core was not built."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from ..base import Backend
from ..blas import host_eigh
from ..types import (
    Array,
    Assignment,
    BlockTerms,
    Csr,
    Inspection,
    Scale,
    SideSums,
)

_ARPACK_BASIS = 24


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

    def eigh(self, matrix: Array) -> tuple[Array, Array]:
        return host_eigh(matrix)

    def eigsh(self, apply: Callable[[Array], Array], start: Array, tolerance: float, steps: int) -> Array:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

        n, basis = len(start), min(len(start), _ARPACK_BASIS)
        operator = LinearOperator((n, n), matvec=apply, dtype=np.float64)
        # After a breakdown ARPACK goes on from a random vector. Only newer SciPy lets that be seeded.
        seeded = {"rng": 0} if "rng" in inspect.signature(eigsh).parameters else {}
        restarts = 2 * steps // basis + 1
        try:
            with self.session():  # SciPy's own BLAS may only now have been loaded
                found = eigsh(
                    operator, 1, which="LA", v0=start, ncv=basis, tol=tolerance, maxiter=restarts, **seeded
                )
        except ArpackError as error:
            raise ConvergenceError(str(error)) from None
        return found[1][:, 0]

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
        dtype, x = x.dtype, x if terms.x_scale is None else terms.x_scale[:, None] * x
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
            return y.astype(dtype, copy=False)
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

    def run_maxima(self, offsets: np.ndarray, x: Array) -> Array:
        return np.maximum.reduceat(x, offsets[:-1])

    def run_sums(self, offsets: np.ndarray, x: Array) -> Array:
        return np.add.reduceat(x, offsets[:-1])

    def repeated(self, offsets: np.ndarray, x: Array) -> Array:
        return np.repeat(x, np.diff(offsets), axis=0)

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
