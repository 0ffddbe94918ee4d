"""Several accurate eigenpairs, by thick-restart Lanczos (Wu and Simon, 2000) on a polynomial of the matrix.

A graph with hundreds of groups has as many eigenvalues close together. One long Krylov sequence tells them
apart in a tenth of the products that a block needs. The polynomial damps the bulk of the spectrum, which
keeps that sequence short enough to store. It sees one copy of each eigenvalue, so a second run, from another
start, looks for more. If there are any, the block solver takes over.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import acosh
from typing import NamedTuple

import numpy as np

from ...backends.base import Backend
from ...backends.blas import host_eigh
from ...backends.types import ROUNDING, Array
from ...progress import progress
from ..problem import BlockProblem, Stalled
from ..ritz import ritz_pairs

_BULK = 0.01  # the polynomial damps all but this share of the eigenvalues
_GROWTH = 4.0  # and gives the largest about this logarithm
_MOST_DEGREE = 11
_SPARE = 40  # vectors of the basis, beyond twice the wanted ones
_RESTARTS = 30
_OVERLOOKED = 1e-3  # the second run finds a copy unless its start held under this share of the usual amount


class _Polynomial(NamedTuple):
    """Chebyshev's, of odd degree, so that it is above 1 only beyond the interval of its roots."""

    roots: list[float]
    factor: float

    @classmethod
    def of(cls, problem: BlockProblem) -> "_Polynomial":
        probe, n = problem.probe(), problem.matrix.n
        cutoff = probe.value_at(max(_BULK, (4 * problem.count + _SPARE) / n))
        radius, centre = (cutoff - probe.floor) / 2, (cutoff + probe.floor) / 2
        if not radius > 1e-6 * problem.matrix.size(problem.known_value):
            raise Stalled("most eigenvalues are equal")
        # The known eigenvector returns through rounding, so its growth is limited too.
        ends = probe.top, max(problem.known_value, probe.top)
        top, known = (acosh(max((value - centre) / radius, 1.001)) for value in ends)
        degree = min(int(min(_GROWTH / top, 3 * _GROWTH / known)) | 1, _MOST_DEGREE)
        roots = centre + radius * np.cos((np.arange(degree) + 0.5) * np.pi / degree)
        return cls(roots.tolist(), (2 / radius) ** degree / 2)

    def times(self, problem: BlockProblem, x: Array) -> Array:
        for root in self.roots:
            before, x = x, problem.backend.apply(problem.matrix, x)
            problem.backend.subtract(x, root, before)
        problem.step.products = (problem.step.products or 0) + len(self.roots)
        x *= self.factor
        return x


class _Pairs(NamedTuple):
    values: np.ndarray  # falling
    residuals: np.ndarray
    weights: np.ndarray  # a row for each pair, on the vectors of `basis`
    basis: Array

    def vectors(self, backend: Backend, chosen: slice | np.ndarray) -> Array:
        return backend.xp.asarray(np.ascontiguousarray(self.weights[chosen])) @ self.basis


def _orthonormalized(backend: Backend, rows: Array) -> tuple[np.ndarray, float]:
    """Make the first row orthonormal to the rest. Returns its parts along those, and the length left."""
    parts = np.zeros(len(rows) - 1)
    while True:
        products = backend.gram(rows[:1], rows)[0]
        left, parts = products[0] - products[1:] @ products[1:], parts + products[1:]
        if not ROUNDING**2 < products[0] < np.inf:
            raise Stalled("the matrix has few distinct eigenvalues")
        length = left**0.5 if left > 0.5 * products[0] else None  # else rounding needs another pass
        backend.mix(np.r_[1, -products[1:]][None] / (length or 1.0), rows)
        if length:
            return parts, length


def _ritz_pairs(
    backend: Backend, times: Callable[[Array], Array], rows: Array, size: int, kept: int, seed: int
) -> Iterator[_Pairs]:
    """Ever better pairs, orthogonal to the rows after `size`. The basis fills the others from the end."""
    first, projected = size, np.zeros((size + 1, size + 1))
    rows[first] = backend.noise(rows.shape[1], seed)
    _orthonormalized(backend, rows[first:])
    for _ in range(_RESTARTS):
        for first in range(first - 1, -1, -1):  # noqa: B020
            last = first + 1
            rows[first] = times(rows[last])
            projected[last, last] = backend.dot(rows[first], rows[last])
            for earlier in range(last, min(last + 2, size + 1)):  # the large parts, which would cost a pass
                backend.subtract(rows[first], projected[earlier, last], rows[earlier])
            parts, length = _orthonormalized(backend, rows[first:])
            projected[last:, last] += parts[: size - first]
            projected[last, first] = length
            if first % max(4, size // 32) == 0:  # seldom in a long basis, where eigh outweighs a step
                values, weights = host_eigh(projected[last:, last:])
                weights = weights[:, ::-1].T
                yield (
                    pairs := _Pairs(values[::-1], length * abs(weights[:, 0]), weights, rows[last : size + 1])
                )
        first = size - kept
        rows[first + 1 : size + 1], rows[first] = pairs.vectors(backend, slice(kept)), rows[0]
        projected = np.diag(np.r_[np.zeros(first + 1), pairs.values[:kept]])
    raise Stalled("it converges slowly")


def restarted_lanczos(problem: BlockProblem) -> tuple[np.ndarray, Array]:
    backend, m, count, probe = problem.backend, problem.matrix, problem.count, problem.probe()
    assert problem.accuracy is not None
    times, size = partial(_Polynomial.of(problem).times, problem), 2 * count + _SPARE
    rows, kept = backend.xp.empty((size + 2, m.n)), count + _SPARE // 3
    rows[-1] = problem.known

    def allowed(lowest: float, highest: float) -> float:
        """The residual, as the block solver judges it."""
        spread = min(max(problem.known_value, highest) - lowest, highest - probe.mean)
        rounding = 20 * ROUNDING * m.size(problem.known_value)
        return max(problem.accuracy * spread, rounding)  # type: ignore[operator]

    share = allowed(probe.top, probe.top) / (probe.top - probe.floor)
    with progress("eigenvectors", "rounds") as advance:
        for pairs in _ritz_pairs(backend, times, rows, size, kept, problem.seed):
            advance(1)
            if len(pairs.values) > count and (pairs.residuals <= share * pairs.values)[:count].all():
                break
    if (lowest := pairs.values[count - 1]) <= 1:
        raise Stalled("the polynomial damps wanted eigenvalues")

    # A pair with a small residual holds next to nothing of a missed copy, so the search may leave it out.
    is_known = (np.arange(len(pairs.values)) < count) | (pairs.residuals < 0.05 * (lowest - pairs.values))
    known = pairs.vectors(backend, np.flatnonzero(is_known)[:kept])
    last_but_one = pairs.values[count - 2] if count > 1 else np.inf  # a copy of the last would change nothing
    size -= len(known)
    rows[size + 1 : -1] = known
    for rest in _ritz_pairs(backend, times, rows, size, size // 3, problem.seed + 1):
        if rest.values[0] > lowest * (1 + share):
            raise Stalled("an eigenvalue is repeated")
        if rest.residuals[0] <= max(_OVERLOOKED * (last_but_one - rest.values[0]), share * lowest):
            break

    del rows, pairs, rest
    apply, x = partial(backend.apply_block, m), backend.contiguous(known[:count].T, np.float64)
    if (found := ritz_pairs(backend, apply, [x], count)) is None:
        raise Stalled("the vectors became linearly dependent")
    defects = apply(found.vectors, found.vectors * backend.xp.asarray(found.values))
    worst = float(np.diag(backend.block_gram([defects], [defects])).max()) ** 0.5
    problem.step.residual = worst / m.size(problem.known_value)
    if not worst <= allowed(found.values[-1], found.values[0]):
        raise Stalled(f"residual {worst:.1e}")
    return found.values, found.vectors
