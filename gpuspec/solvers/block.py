"""Several eigenpairs at once, by block LOBPCG. A block sees every copy of a repeated eigenvalue.

New directions come from a Chebyshev filter, which spends the time on products rather than on dense
algebra, or from multigrid where the wanted eigenvalues crowd under the ceiling.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import acosh
from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, BlockTerms, Matrix
from ..errors import ConvergenceError
from ..progress import progress
from .cascade import rough_modes
from .dense import DENSE_LIMIT, deflated, eigh
from .lobpcg import ritz_weights
from .multigrid import crowds_ceiling, has_uneven_weights, preconditioner
from .probe import Probe, probe_spectrum
from .problem import ROUNDING, Problem, Stalled

_DENSE_NODES = 300
_ROUGH = 0.02  # of the eigenvalues' spread
_CASCADE_NODES = 2000
_ROUNDS = 1000
_PATIENCE = 40  # rounds without progress, beyond as many as came before them
_DISTINCT = 0.1  # of the distance from a needed eigenvalue to the bottom of the spectrum
_PLAIN_ROUNDS = 4  # in which the filtered vectors replace the old ones, which takes the least dense algebra


def solve_block(
    backend: Backend,
    m: Matrix,
    known: Array,
    known_value: float,
    count: int,
    seed: int,
    accuracy: float | None,
    needed: int,
    probe: Callable[[], Probe],
) -> tuple[np.ndarray, Array]:
    """The top `count` eigenvalues, falling, and their vectors as columns, all orthogonal to `known`.

    Each residual is at most `accuracy` times the spread of those eigenvalues, or at the level of rounding.
    With None the vectors are rough, and the rougher the nearer their value is to the last. The first
    `needed` of them are still told apart from the rest of the spectrum, however narrow that is.
    """
    if m.n > _DENSE_NODES and (10 * count < m.n or m.n > DENSE_LIMIT):
        try:
            search = _Search(backend, m, known.reshape(-1, 1), known_value, probe())
            return search.run(count, needed, seed, accuracy, 20 * ROUNDING)
        except (Stalled, np.linalg.LinAlgError) as reason:
            if m.n > DENSE_LIMIT:
                raise ConvergenceError(f"the block eigensolver did not converge ({reason})") from None
    values, vectors = eigh(backend, deflated(backend, m, known))
    return backend.download(values[m.n - count :])[::-1], backend.contiguous(
        vectors[:, ::-1][:, :count], np.float64
    )


def second_by_block(problem: Problem) -> Array:
    """The problem's eigenvector, from a narrow block with an approximate inverse."""
    backend, m, known = problem.backend, problem.matrix, problem.known
    assert known is not None
    known_value = backend.dot(known, backend.apply(m, known))
    search = _Search(backend, m, known.reshape(-1, 1), known_value, probe_spectrum(backend, m, known, 0, 4))
    search.prepare_inverse()
    return search.run(1, 0, 0, 80 * problem.accuracy, ROUNDING)[1].reshape(-1)


class _Ritz(NamedTuple):
    values: np.ndarray  # less the search's origin
    vectors: Array
    step: Array | None  # the part of them that came from outside the earlier vectors


@dataclass
class _Search:
    backend: Backend
    m: Matrix
    known: Array  # one column
    known_value: float
    probe: Probe
    invert: Callable[[Array], Array] | None = None
    #: With an inverse, the search is on M − ceiling, as a Laplacian and this diagonal.
    origin: float = 0.0
    leak: Array | None = None

    def run(
        self, count: int, needed: int, seed: int, accuracy: float | None, rounding: float
    ) -> tuple[np.ndarray, Array]:
        backend, m, floor = self.backend, self.m, rounding * self.m.size(self.known_value)
        # Spare vectors move the gap that governs convergence. The core takes columns four at a time.
        width = min(-(-(count if accuracy is None else count + 2 + count // 8) // 4) * 4, m.n - 1)
        if accuracy is None and (best := self._from_coarse(width, seed)):
            return best.values[:count], self._columns(best.vectors, np.arange(count))
        best = self._start(width, seed)
        record, record_round, earlier = np.inf, 0, np.full(width, -np.inf)
        with progress("eigenvectors", "rounds") as advance:
            for number in range(_ROUNDS):
                defects = self._apply(best.vectors, best.vectors * backend.xp.asarray(best.values))
                residuals = np.sqrt(np.diag(backend.block_gram([defects], [defects])))
                errors = residuals if accuracy else self._rough_errors(best.values, earlier, residuals, count)
                allowed = (accuracy or _ROUGH) * self._spread(best.values[:count] + self.origin)
                settled = errors <= max(allowed, floor)
                settled[:needed] &= self._stand_out(best.values + self.origin, residuals, floor)[:needed]
                active, earlier = np.flatnonzero(~settled), best.values
                if len(active) == 0 or active[0] >= count:
                    return best.values[:count] + self.origin, self._columns(best.vectors, np.arange(count))
                if (worst := residuals[:count].max()) < 0.7 * record:
                    record, record_round = worst, number
                elif number > record_round + _PATIENCE + record_round:
                    break
                advance(1)
                if number == _PLAIN_ROUNDS and (m.diagonal is not None or crowds_ceiling(m, best.values[-1])):
                    self.prepare_inverse()
                best = self._improved(best, defects, active, number)
        raise Stalled(f"residual {worst:.1e} after {number + 1} rounds")

    def _spread(self, values: np.ndarray) -> float:
        """The scale against which residuals are judged. It follows any shift or scaling of the spectrum.

        In a flat spectrum every vector lies far below the known eigenvalue, and has a small residual. So the
        scale is also limited by how far the best vector has risen above a random one.
        """
        return min(max(self.known_value, values[0]) - values[-1], values[0] - self.probe.mean)

    def _stand_out(self, values: np.ndarray, residuals: np.ndarray, floor: float) -> np.ndarray:
        """Which Ritz pairs cannot be a random mixture of the rest of the spectrum."""
        distinct = residuals <= np.maximum(_DISTINCT * (values - self.probe.bottom), floor)
        distinct[0] &= values[0] >= self.probe.top - _DISTINCT * (self.probe.top - self.probe.mean) - floor
        return distinct

    def _rough_errors(
        self, values: np.ndarray, earlier: np.ndarray, residuals: np.ndarray, count: int
    ) -> np.ndarray:
        """What a vector adds to a tapered embedding's error.

        After an inverse, its residual is mere roughness.
        """
        weights = np.maximum(values - values[count - 1], 0.0) / max(values[0] - values[count - 1], 1e-300)
        return np.minimum(residuals, 3 * np.abs(values - earlier)) if self.invert else residuals * weights

    def prepare_inverse(self) -> None:
        backend, m = self.backend, self.m
        if self.invert is None:
            with suppress(Stalled):
                self.invert, self.origin = preconditioner(backend, m), m.ceiling
                terms = backend.absolute_sums(m.adjacency), m.scale, m.diagonal
                self.leak = backend.evaluate(_leak, *terms, m.ceiling)

    def _apply(self, x: Array, minus: Array | None = None) -> Array:
        """(M − origin) x − minus.

        An inverse magnifies whatever a residual holds along a nearly cut-off piece of the graph. Summed from
        the differences across edges, its rounding errors cancel over any such piece.
        """
        m = self.m
        if self.invert is None:
            return self.backend.apply_block(m, x, minus)
        terms = BlockTerms(m.scale, m.scale, self.leak, x, minus, -1.0, differences=True)
        y = self.backend.block_product(m.adjacency, x, terms, minus)
        return y if m.outer is None else y - m.outer[:, None] * (m.outer @ x)

    def _from_coarse(self, width: int, seed: int) -> _Ritz | None:
        backend, m = self.backend, self.m
        if m.n <= _CASCADE_NODES or self.known_value != m.ceiling or not crowds_ceiling(m, self.probe.top):
            return None
        if has_uneven_weights(backend, m) or (near := rough_modes(backend, m, width, seed)) is None:
            return None
        return self._best_in([self._without([self.known], near)], width)

    def _start(self, width: int, seed: int) -> _Ritz:
        if crowds_ceiling(self.m, self.probe.top):
            self.prepare_inverse()
        start = self.backend.noise(self.m.n * width, seed).reshape(self.m.n, width)
        if (found := self._best_in([self._without([self.known], start)], width)) is None:
            raise Stalled("the start lost its rank")
        return found

    def _columns(self, x: Array, chosen: np.ndarray) -> Array:
        if len(chosen) == x.shape[1]:
            return x
        return self.backend.contiguous(x[:, self.backend.xp.asarray(chosen)], np.float64)

    def _without(self, basis: list[Array], x: Array) -> Array:
        """x, less its part along some orthonormal blocks, in place."""
        along = -self.backend.block_gram(basis, [x])
        return self.backend.block_mix(basis, _split(along, basis), x)

    def _improved(self, best: _Ritz, defects: Array, active: np.ndarray, number: int) -> _Ritz:
        width = len(best.values)
        if self.invert:
            new = self.invert(self._columns(defects, active))
        elif number < _PLAIN_ROUNDS:
            new = self._without([self.known], self._filtered(best.vectors, best.values, 7))
            if found := self._best_in([new], width):
                return found
        else:
            new = self._filtered(self._columns(best.vectors, active), best.values, 12)
        for _ in range(1 if self.invert else 2):  # a filtered vector lies almost wholly among the old ones
            new = self._without([self.known, best.vectors], new)
        blocks = [best.vectors, new] + ([] if best.step is None else [self._columns(best.step, active)])
        if (found := self._best_in(blocks, width)) is None:
            raise Stalled("the block lost its rank")
        return found

    def _best_in(self, blocks: list[Array], width: int) -> _Ritz | None:
        """The top Ritz pairs in the span of some blocks, if it has that many dimensions."""
        backend = self.backend
        total = sum(block.shape[1] for block in blocks)
        overlap, stiffness, end = np.zeros((total, total)), np.zeros((total, total)), 0
        for number, block in enumerate(blocks):  # both are symmetric, so a triangle of blocks will do
            first, end = end, end + block.shape[1]
            found = backend.block_gram(blocks[: number + 1], [block, self._apply(block)])
            for matrix, part in zip((overlap, stiffness), np.hsplit(found, 2), strict=True):
                matrix[:end, first:end], matrix[first:end, :end] = part, part.T
        if not np.isfinite(stiffness).all():
            raise Stalled("a product is not finite")
        values, weights = ritz_weights(overlap, (stiffness + stiffness.T) / 2)
        if len(values) < width:
            return None
        values, parts = values[::-1][:width].copy(), _split(weights[:, ::-1][:, :width].copy(), blocks)
        step = backend.block_mix(blocks[1:], parts[1:]) if len(blocks) > 1 else None
        return _Ritz(
            values, backend.block_mix(blocks[:1], parts[:1], None if step is None else step.copy()), step
        )

    def _filtered(self, x: Array, values: np.ndarray, growth: float) -> Array:
        """A Chebyshev polynomial of M, times x: small on the spectrum below the values, and growing above.

        The top eigenvector gains at most e^growth, so that it cannot swamp the rest of the block. The known
        one would gain far more, and is taken out whenever it may have gained that much.
        """
        m, xp, top = self.m, self.backend.xp, max(self.probe.top, float(values[0]))
        floor = max(min(self.probe.floor, float(values[-1])), -m.size(self.known_value))
        half = max((float(values[-1]) - floor) / 2, 1e-3 * (top - floor), ROUNDING * m.size(self.known_value))
        centre, root = floor + half, (2 / half) ** 0.5

        def steps_to_grow(value: float) -> float:
            return growth / acosh(max(abs(value - centre) / half, 1.001))

        degree, period = int(np.clip(steps_to_grow(top), 2, 24)), max(1, int(steps_to_grow(self.known_value)))
        doubled = Matrix(  # 2 (M − centre)/half
            m.adjacency,
            np.inf,
            scale=xp.full(m.n, root) if m.scale is None else root * m.scale,
            diagonal=xp.full(m.n, -2 * centre / half)
            if m.diagonal is None
            else (m.diagonal - centre) * (2 / half),
            outer=None if m.outer is None else root * m.outer,
        )
        before, x = x.copy(), self.backend.apply_block(doubled, x)
        x *= 0.5
        for step in range(1, degree):
            if step % period == 0:
                before, x = self._without([self.known], before), self._without([self.known], x)
            before, x = x, self.backend.apply_block(doubled, x, before)
        return x


def _leak(xp: Any, degrees: Array, scale: Array | None, diagonal: Array | None, ceiling: float) -> Array:
    """The diagonal of M − ceiling beyond that of a Laplacian. Where it cancels, it is exactly 0."""
    outflow = degrees if scale is None else scale * degrees * scale
    leak = outflow - ceiling + (0.0 if diagonal is None else diagonal)
    return xp.where(xp.abs(leak) > 1e-14 * outflow, leak, 0.0)


def _split(rows: np.ndarray, blocks: list[Array]) -> list[np.ndarray]:
    """The rows of a small matrix that go with each block's columns."""
    return np.split(rows, np.cumsum([block.shape[1] for block in blocks[:-1]], dtype=int))
