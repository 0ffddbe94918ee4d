"""The backend protocol on a GPU: CuPy's arrays, sparse matrices and Lanczos, and the kernels in kernels/."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import ConvergenceError
from ..base import Backend
from ..types import (
    TIE,
    UNSURE_SHARE,
    UNSURE_VALUE,
    Array,
    Csr,
    Formula,
    Inspection,
    Kind,
    Scale,
    SideSums,
    SmallCuts,
    SmallGraph,
)
from . import small
from .launch import Launcher, blocks_for


def _rows(a: Csr) -> tuple[int, Array, Array, Array | None, int, int]:
    """The threads for a row kernel, then its first arguments. A thread gets about four entries."""
    lanes = min(32, 1 << max(0, (a.nnz // max(1, 4 * a.n)).bit_length() - 1))
    return a.n * lanes, a.indptr, a.indices, a.data, a.n, lanes


class CudaBackend(Backend):
    name = "cuda"
    krylov = "eigsh"
    small_nodes, small_entries = small.TEAMS[-1].nodes, 2**17

    def __init__(self, cupy: Any) -> None:
        import cupyx.scipy.sparse
        import cupyx.scipy.sparse.linalg

        self.xp, self._sparse = cupy, cupyx.scipy.sparse
        self.launch = Launcher(cupy)

    @property
    def sparse(self) -> Any:
        return self._sparse

    def download(self, array: Array) -> np.ndarray:
        return self.xp.asnumpy(array)

    def inspect(self, a: Csr) -> Inspection:
        found = self.xp.zeros(1, dtype=np.int32)
        self.launch("inspect", *_rows(a), found)
        bits = int(found[0])
        return Inspection(not bits & 1, not bits & 2)

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = self.xp.empty(a.n, dtype=np.float64)
        self.launch("product", *_rows(a), self.xp.ascontiguousarray(x), scale, add, y)
        return y

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        y = self.xp.empty(a.n, dtype=np.float64)
        threads, indptr, indices, _, n, lanes = _rows(a)
        self.launch("neighbor_max", threads, indptr, indices, n, lanes, x, y)
        return y

    def _side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> tuple[Array, Array | None]:
        mantissa, exponent = (None, None) if scale is None else scale
        sums = self.xp.empty((3, a.n), dtype=np.float64)
        units = None if exponent is None else self.xp.empty(a.n, dtype=np.int64)
        self.launch("side_sums", *_rows(a), rank, mantissa, exponent, sums, units)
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
        lowest, best = ~xp.zeros(count, dtype=np.uint64), xp.full(count, 2**31 - 1, dtype=np.int32)
        segments = segment, offsets, margins
        unsure = UNSURE_SHARE * rounded, UNSURE_VALUE
        self.launch("score_cuts", n, n, prefixes, *segments, formula, *unsure, values, lowest)
        self.launch("first_ties", n, n, values, *segments, lowest, TIE, best)
        return values, best

    def sweep(
        self, a: Csr, order: Array, scale: Scale | None, formula: Formula, margin: int
    ) -> tuple[Array, int]:
        offsets, margins = self.xp.arange(2, dtype=np.int64) * a.n, self.xp.full(1, margin, dtype=np.int64)
        values, best = self.sweep_segments(a, order, scale, formula, None, offsets, margins)
        return values[:-1], int(best[0])

    def eigsh(self, apply: Callable[[Array], Array], start: Array, k: int, tol: float, steps: int) -> Array:
        n = len(start)
        # Our product, unlike cuSPARSE's, adds in a fixed order and reads no weights that are all 1.
        operator = self.sparse.linalg.LinearOperator((n, n), matvec=apply, dtype=np.float64)
        try:
            values, vectors = self.sparse.linalg.eigsh(
                operator, k, which="LA", v0=start.copy(), ncv=min(n - 1, 2 * k + 30), maxiter=steps, tol=tol
            )  # it overwrites v0
        except np.linalg.LinAlgError as error:
            raise ConvergenceError(f"CuPy's Lanczos broke down ({error})") from None
        # After a breakdown its basis is no longer orthonormal, and it returns NaN or nonsense unannounced.
        rows = self.xp.ascontiguousarray(vectors.T)
        if not (np.abs(self.gram(rows, rows) - np.eye(k)).max() < 1e-8 and float(values.max()) < 3 + 1e-8):
            raise ConvergenceError("CuPy's Lanczos broke down")
        return rows

    def bisect_small(self, graphs: list[SmallGraph], kind: Kind, seed: int) -> SmallCuts:
        return small.bisect_small(self.xp, self.launch, graphs, kind, seed)
