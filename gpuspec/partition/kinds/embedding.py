"""The steps that all kinds share: a regularized matrix, its leading vectors, and unit rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...backends.types import ROUNDING, Array, BlockTerms, Csr, Matrix
from ...concurrency import lazy_attribute
from ...graph.placed import Placed
from ...solvers.kmeans import kmeans, unit_rows
from ...solvers.probe import probe_spectrum
from ...solvers.problem import Problem
from ...solvers.solving import solve
from ...spectrum.eigenpairs import Spectrum, find_spectrum
from ...spectrum.operators import Eigenproblem
from ...spectrum.sketch import sketch
from ...thresholds import THRESHOLDS as AT
from ...tracing import step
from ..groups.chance import is_dense
from ..spectral.eigenvectors import taper_size

#: Every matrix here has a norm of at most 1. None is a Laplacian, and a loose bound keeps the solvers from
#: turning to the preconditioners, which need one.
_CEILING = 2.0
_FIRST_ACCURACY = 1e-7
#: A residual that suffices, as a share of its eigenvalue, which may be far under the bound of 1. On a long
#: path, a smaller one would take more steps the longer it is.
_RESIDUAL = 1e-4
_SAMPLE = 50_000  # weights, from which a quantile is taken
_DWARFS = 1.2  # times the eigenvalues that follow
_OUTLIERS = 3  # the eigenvalues for which a probe may take a single one
_SKETCHES = 2  # side by side
_STARTS = 400  # of k-means, times the number of groups
_WINDOW = 8  # eigenvalues after a gap, whose spread measures the noise
_LEAST_GAP = 1e-5  # of the first eigenvalue. Rough ones are found in float32


def _log_weights(xp: Any, weights: Array, unit: float) -> Array:
    """None may round to 0, which could leave a row or a column empty."""
    return xp.maximum(xp.log(weights + unit) - xp.log(unit), 1e-15)


def _log_ratios(xp: Any, weights: Array, row_shares: Array, column_sums: Array, i: Array, j: Array) -> Array:
    logs = xp.log(weights) - xp.log(row_shares[i]) - xp.log(column_sums[j])
    return xp.maximum(xp.log(1 + xp.exp(xp.minimum(logs, 700.0))), 1e-15)


def with_log_weights(backend: Backend, a: Csr) -> Csr:
    """Counts have heavy tails, and a few large ones would each take a singular vector.

    In a dense matrix, plain logarithms would turn uneven sums into groups. So there each count is first
    divided by the one that its row's and column's sums lead one to expect.
    """
    if not is_dense(a):
        light = float(np.quantile(backend.sampled_weights(a, _SAMPLE), 0.01))
        return backend.reweighted(a, _log_weights, light)
    rows, columns = backend.absolute_sums(a), backend.group_sum(a.indices, a.weights, a.n_columns)
    ends = backend.row_of_entries(a), a.indices
    return replace(a, data=backend.evaluate(_log_ratios, a.data, rows / float(rows.sum()), columns, *ends))


def regularized(backend: Backend, a: Csr, row_padding: float, column_padding: float) -> Csr:
    """Each entry over the roots of its row's and column's sums, each raised by a share of its mean."""

    def scale(matrix: Csr, padding: float) -> Array:
        sums = backend.absolute_sums(matrix)
        return (sums + padding * float(sums.mean())) ** -0.5

    scales = scale(a, row_padding), scale(backend.transposed(a), column_padding)
    ends = backend.row_of_entries(a), a.indices
    data = backend.evaluate(lambda xp, w, r, c, i, j: w * r[i] * c[j], a.data, *scales, *ends)
    return replace(a, data=data)


def labels_of(backend: Backend, points: Array, k: int, seed: int) -> np.ndarray:
    with step("k-means", f"for {k:,} groups"):
        return backend.download(kmeans(backend, points, k, seed, int(np.clip(_STARTS // k, 1, 40)), 1e-4))


def _wide_gaps(values: np.ndarray) -> np.ndarray:
    """The numbers of eigenvalues that a wide gap follows. The last few only measure the noise."""
    places = np.arange(1, max(len(values) // 2, len(values) - 4) + 1)[: len(values) - 1]
    spreads = values[places] - values[np.minimum(places + _WINDOW, len(values) - 1)]
    least = np.maximum(AT.clear_gap * spreads, _LEAST_GAP * values[0])
    return places[values[places - 1] - values[places] > least]


@dataclass
class Embedding:
    """How the nodes of one kind become points."""

    backend: Backend
    matrix: Matrix
    #: From a block of the matrix's eigenvectors to blocks that have a row for each node.
    sides: Callable[[Array], list[Array]]
    #: From one eigenvalue more than there are vectors, and the number of groups, to the vectors' weights.
    weigh: Callable[[np.ndarray, int], np.ndarray]
    seed: int
    solved: Spectrum | None = None

    @classmethod
    def symmetric(
        cls, backend: Backend, a: Csr, weigh: Callable[[np.ndarray, int], np.ndarray], seed: int
    ) -> "Embedding":
        return cls(backend, Matrix(a, _CEILING, 1.0), lambda x: [x], weigh, seed)

    @classmethod
    def singular(
        cls, backend: Backend, a: Csr, weigh: Callable[[np.ndarray, int], np.ndarray], seed: int, both: bool
    ) -> "Embedding":
        """The left singular vectors, or `both` them and the right ones. The solve is on the shorter side."""
        is_wide, turned = a.n <= a.n_columns, backend.transposed(a)
        outer, inner = (a, turned) if is_wide else (turned, a)

        def sides(x: Array) -> list[Array]:
            if is_wide and not both:
                return [x]
            other = backend.block_product(inner, x, BlockTerms())
            lengths = [np.diag(backend.block_gram([block], [block])) for block in (x, other)]
            other *= backend.xp.asarray(np.sqrt(lengths[0] / np.maximum(lengths[1], 1e-30)).astype(x.dtype))
            return [x, other] if both else [other]

        return cls(backend, Matrix(outer, _CEILING, 1.0, inner=inner), sides, weigh, seed)

    @lazy_attribute
    def eigenproblem(self) -> Eigenproblem:
        """A first eigenvector that dwarfs the others is found alone. Otherwise zeros stand in its place."""
        backend, m, probe = self.backend, self.matrix, None
        if m.n > AT.dense_nodes:
            probe = probe_spectrum(backend, m, None, self.seed)
        if probe and probe.share_above(probe.top / _DWARFS) > _OUTLIERS / m.n:
            first, value = backend.xp.zeros(m.n), probe.top
        else:
            start = (m.inner is not None) + 0.5 * backend.noise(m.n, self.seed)
            # Its error stays in the residuals of the others, so it must be small beside their eigenvalues.
            others = abs(probe.value_at(_OUTLIERS / m.n) / probe.top) if probe else 1.0
            accuracy = float(np.clip(_RESIDUAL * others, ROUNDING, _FIRST_ACCURACY))
            pair = solve(Problem(backend, m, start, None, accuracy), "lanczos" if probe else "dense")
            first, value, probe = pair.vector, pair.value, None
        return Eigenproblem(m, first, value, 1.0, 1.0, None, lambda second: 0.0, exact=False, _probe=probe)

    def values(self, count: int, needed: int = 1) -> np.ndarray:
        """So many of the largest eigenvalues, or all. The first `needed` vectors are never noise."""
        count = min(count, self.matrix.n - (self.matrix.n > AT.dense_limit))
        if self.solved is None or len(self.solved.values) < count:
            g, eigenproblem = Placed(self.backend, self.matrix.adjacency), self.eigenproblem
            skipped = int(self.backend.norm(eigenproblem.first) == 0)
            needed = min(needed, count) + skipped
            found = find_spectrum(g, eigenproblem, count + skipped, self.seed, None, needed, _RESIDUAL)
            self.solved = replace(found, values=found.values[skipped:], vectors=found.vectors[:, skipped:])
        return self.solved.values[:count]

    def coordinates(self, weights: np.ndarray) -> Array:
        """The leading vectors that have been found, each times its weight, in float32."""
        assert self.solved is not None
        backend, xp = self.backend, self.backend.xp
        vectors = self.solved.vectors[:, : len(weights)] * xp.asarray(weights / max(weights.max(), 1e-300))
        blocks = self.sides(backend.contiguous(vectors, np.float32))
        return blocks[0] if len(blocks) == 1 else xp.concatenate(blocks, axis=1)

    def points(self, count: int, k: int) -> Array:
        """Unit rows for k groups, from up to `count` vectors."""
        values = self.values(count + 1, k)
        if len(values) <= k:  # there is no vector to spare
            values = np.r_[values, min(values[-1], 0.0) - 1e-9]
        return unit_rows(self.backend.xp, self.coordinates(self.weigh(values, k)))

    def is_sketched(self, count: int) -> bool:
        return count > AT.kind_vectors and count * self.matrix.n > AT.kind_cells

    def sketched(self, rank: int) -> Array:
        """Unit rows that stand in for those of about `rank` vectors."""
        backend, xp, blocks = self.backend, self.backend.xp, []
        for seed in range(_SKETCHES * self.seed, _SKETCHES * (self.seed + 1)):
            blocks += self.sides(unit_rows(xp, sketch(backend, self.eigenproblem, rank, seed)))
        return unit_rows(xp, xp.concatenate(blocks, axis=1))

    def labels(self, k: int) -> np.ndarray:
        if self.is_sketched(count := taper_size(k)):
            return labels_of(self.backend, self.sketched(k), k, self.seed)
        gaps = _wide_gaps(self.values(count + 1, k))
        count = int(min(gaps[gaps >= k - 1], default=count))  # what follows a wide gap is noise
        return labels_of(self.backend, self.points(count, k), k, self.seed)


def tapered_singular_values(values: np.ndarray, k: int) -> np.ndarray:
    """Each singular value's excess over the first that is left out."""
    singular = np.sqrt(np.maximum(values, 0.0))
    return singular[:-1] - singular[-1]
