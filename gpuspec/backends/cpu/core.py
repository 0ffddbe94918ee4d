"""The CPU backend with the threaded C++ of kernels/cpu in place of the reference's loops."""

from collections.abc import Sequence

import numpy as np

from ..noise import noise_stream
from ..types import Array, Assignment, BlockTerms, Csr, Inspection, Matrix, Scale, SideSums
from . import kernels, tall
from .compiled import core
from .layout import aligned_block, as_csr, call, for_products
from .reference import ReferenceBackend

_SLAB_BYTES = 2**23


def _fresh_vector(a: Csr) -> Array:
    """One row of a large array. NumPy gives that huge pages, which saves a Lanczos basis most page faults."""
    if not a.cache.get("spare"):
        a.cache["spare"] = list(np.empty((min(max(1, _SLAB_BYTES // (8 * a.n)), 1 + a.n // 16), a.n)))
    return a.cache["spare"].pop()


class CoreBackend(ReferenceBackend):
    kernels = kernels

    def product(self, a: Csr, x: Array, scale: Array | None = None, add: Array | None = None) -> Array:
        y = np.empty(a.n)
        call("product", for_products(a, 1), np.ascontiguousarray(x), scale, add, y)
        return y

    def block_product(self, a: Csr, x: Array, terms: BlockTerms, out: Array | None = None) -> Array:
        y = aligned_block(a.n, x.shape[1], x.dtype) if out is None else out
        call("block_product", a, x.shape[1], x, *terms, y)
        return y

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
        flat = centres.reshape(-1, dimensions).T
        squares = (centres * centres).sum(axis=2)
        assign = core().assign_points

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
        if not m.is_plain:
            return super().lanczos_step(m, v, previous, beta, known)
        w, staged = _fresh_vector(m.adjacency), None if m.scale is None else np.empty(m.n)
        matrix = for_products(m.adjacency), m.scale, m.diagonal
        alpha, beta = call("next_lanczos_vector", *matrix, previous, beta, v, known, staged, w)
        return w, alpha, beta

    def reuse(self, a: Csr, vectors: list[Array]) -> None:
        a.cache.get("spare", []).extend(vectors)  # the system takes a sixth of a run to clear fresh pages

    def inspect(self, a: Csr) -> Inspection:
        return Inspection(*call("inspect", a.indptr, a.indices, a.data))

    def induced(self, a: Csr, members: Array, nodes: Array | None = None) -> Csr:
        return as_csr(call("induced", a, np.ascontiguousarray(members)))

    def neighbor_max(self, a: Csr, x: Array) -> Array:
        return call("neighbor_max", a, x)

    def side_sums(self, a: Csr, rank: Array, scale: Scale | None) -> SideSums:
        sums, units = np.empty((3, a.n)), None
        if scale is not None and scale.exponent is not None:
            units = call("wide_side_sums", a, rank, *scale, sums)
        else:
            call("side_sums", a, rank, None if scale is None else scale.mantissa, sums)
        return SideSums(sums[0], sums[1], sums[2], units)

    def transposed(self, a: Csr) -> Csr:
        return as_csr(call("transposed", a), a.n)
