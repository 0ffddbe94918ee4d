"""Several eigenpairs at once, by block LOBPCG (Knyazev, 2001). It finds every copy of a repeated eigenvalue.

New search directions come from a Chebyshev filter, which spends the time on products rather than on dense
algebra. Where the wanted eigenvalues lie close together, they come from a preconditioner.
"""

from collections.abc import Callable
from contextlib import suppress
from math import ceil
from typing import Any

import numpy as np

from ...backends.types import ROUNDING, Array, BlockTerms
from ...progress import progress
from ...thresholds import THRESHOLDS
from ...tracing import step
from .. import policy
from ..chebyshev import filtered
from ..policy import Facts
from ..preconditioners.factored import Factored
from ..preconditioners.multigrid import Multigrid
from ..probe import probe_spectrum
from ..problem import BlockProblem, Problem, Stalled
from ..ritz import RitzPairs, columns, orthogonalized, ritz_pairs

#: The residual of a rough vector, as a share of the eigenvalues' spread. With more, the labels of a network
#: depend on the seed.
_ROUGH = 0.007
_DISTINCT = 0.1  # that of a needed one, as a share of its eigenvalue's distance from the lowest
_ROUNDS = 1000
_PATIENCE = 40  # rounds without progress, beyond as many as came before them


def block_width(problem: BlockProblem) -> int:
    """Spare vectors widen the gap that governs convergence. The core takes columns four at a time."""
    spare = 0 if problem.accuracy is None else 2 + problem.count // 8
    return min(4 * ceil((problem.count + spare) / 4), problem.matrix.n - 1)


def block_lobpcg(problem: BlockProblem) -> tuple[np.ndarray, Array]:
    return _Search(problem, 20 * ROUNDING).run()


def second_by_block(problem: Problem) -> Array:
    """One eigenvector, from a narrow block with a preconditioner."""
    backend, m, known = problem.backend, problem.matrix, problem.known
    assert known is not None
    known_value, probe = backend.dot(known, backend.apply(m, known)), probe_spectrum(backend, m, known, 0, 4)
    block = BlockProblem(backend, m, known, known_value, 1, 0, 80 * problem.accuracy, 0, lambda: probe)
    search = _Search(block, ROUNDING)
    search.prepare_preconditioner()
    vector = search.run()[1].reshape(-1)
    problem.steps = block.step.rounds or 0
    return vector


class _Search:
    def __init__(self, problem: BlockProblem, rounding: float) -> None:
        self.problem, self.backend, self.m = problem, problem.backend, problem.matrix
        self.known = problem.known.reshape(-1, 1)
        self.least_residual = rounding * self.m.size(problem.known_value)
        self.precondition: Callable[[Array], Array] | None = None
        #: With a preconditioner the search is on M − ceiling, held as minus a Laplacian plus this diagonal.
        self.origin, self.excess = 0.0, None

    def run(self) -> tuple[np.ndarray, Array]:
        problem = self.problem
        backend = self.backend
        count = self.problem.count
        width = block_width(self.problem)
        if policy.preconditions_block(self.m, 0, problem.probe().top, -np.inf):
            self.prepare_preconditioner()
        start = backend.noise(self.m.n * width, problem.seed).reshape(-1, width)
        if not self.precondition and policy.starts_in_float32(
            self.m, problem.accuracy is None, problem.probe()
        ):
            start, self.known = start.astype(np.float32), self.known.astype(np.float32)
        best = self._ritz_pairs([orthogonalized(backend, start, [self.known])], width)
        record, record_round, earlier = np.inf, 0, np.full(width, -np.inf)
        with progress("eigenvectors", "rounds") as advance:
            for number in range(_ROUNDS):
                scaled = best.vectors * backend.xp.asarray(best.values.astype(best.vectors.dtype))
                defects = self._apply(best.vectors, scaled)
                residuals = np.sqrt(np.diag(backend.block_gram([defects], [defects])))
                worst = float(residuals[:count].max())
                problem.step.rounds, problem.step.residual = number, worst / self.m.size(problem.known_value)
                converged = self._converged(best.values, earlier, residuals)
                if converged[:count].all():
                    vectors = backend.contiguous(best.vectors[:, :count], np.float64)
                    return best.values[:count] + self.origin, vectors
                if worst < 0.7 * record:
                    record, record_round = worst, number
                elif number > 2 * record_round + _PATIENCE:
                    break
                advance(1)
                if number == THRESHOLDS.filter_rounds and best.vectors.dtype != np.float64:
                    best = self._in_float64(best)
                    defects = self._apply(best.vectors, best.vectors * backend.xp.asarray(best.values))
                if number and policy.preconditions_block(self.m, number, best.values[0], best.values[-1]):
                    self.prepare_preconditioner()
                earlier, best = best.values, self._improved(best, defects, np.flatnonzero(~converged), number)
        raise Stalled(f"residual {worst:.1e} after {number + 1} rounds")

    def _in_float64(self, pairs: RitzPairs) -> RitzPairs:
        """LOBPCG's small corrections would be lost in float32."""
        if pairs.vectors.dtype == np.float64:
            return pairs
        self.known = self.problem.known.reshape(-1, 1)
        vectors = orthogonalized(self.backend, pairs.vectors.astype(np.float64), [self.known])
        return self._ritz_pairs([vectors], len(pairs.values))

    def _converged(self, values: np.ndarray, earlier: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Which Ritz pairs are good enough. Every test follows a shift or a scaling of the spectrum."""
        problem, probe = self.problem, self.problem.probe()
        errors = residuals if problem.accuracy else self._rough_errors(values, earlier, residuals)
        values = values + self.origin
        # In a flat spectrum even a random vector has a residual that is small beside its distance from the
        # known eigenvalue. So the spread is limited by how far the best vector has risen above a random one.
        spread = min(max(problem.known_value, values[0]) - values[problem.count - 1], values[0] - probe.mean)
        least = np.maximum(problem.enough * np.abs(values), self.least_residual)
        converged = errors <= np.maximum((problem.accuracy or _ROUGH) * spread, least)

        distinct = residuals <= np.maximum(_DISTINCT * (values - probe.bottom), least)
        distinct[0] &= values[0] >= probe.top - _DISTINCT * (probe.top - probe.mean) - least[0]
        converged[: problem.needed] &= distinct[: problem.needed]
        return converged

    def _rough_errors(self, values: np.ndarray, earlier: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """What each vector adds to the error of a tapered embedding.

        With a preconditioner the residual is mostly high-frequency error, which k-means ignores. So
        convergence is then judged by the change in the Ritz values.
        """
        if self.precondition:
            return np.minimum(residuals, 3 * np.abs(values - earlier))
        above_last = np.maximum(values - values[self.problem.count - 1], 0.0)
        return residuals * above_last / max(above_last[0], 1e-300)

    def prepare_preconditioner(self) -> None:
        """If the graph does not coarsen, the search goes on with the filter."""
        backend, m = self.backend, self.m
        if self.precondition is not None or Facts.of(backend, m).is_spread:
            return
        choice = policy.preconditioner(Facts.of(backend, m))
        with suppress(Stalled), step(choice.name, f"to set up a preconditioner: {choice.why}"):
            self.precondition = (Factored if choice.name == "factor" else Multigrid)(backend, m)
            terms = backend.absolute_sums(m.adjacency), m.scale, m.diagonal
            self.origin, self.excess = m.ceiling, backend.evaluate(_excess_diagonal, *terms, m.ceiling)

    def _apply(self, x: Array, minus: Array | None = None) -> Array:
        """(M − origin) x − minus.

        A preconditioner magnifies any error along a part of the graph that is nearly cut off. So the product
        is then summed from the differences across edges, whose rounding errors cancel over such a part.
        """
        m = self.m
        if self.precondition is None:
            return self.backend.apply_block(m, x, minus)
        terms = BlockTerms(m.scale, m.scale, self.excess, x, minus, -1.0, differences=True)
        y = self.backend.block_product(m.adjacency, x, terms, minus)
        return y if m.outer is None else y - m.outer[:, None] * (m.outer @ x)

    def _ritz_pairs(self, blocks: list[Array], width: int) -> RitzPairs:
        if (found := ritz_pairs(self.backend, self._apply, blocks, width)) is None:
            raise Stalled("the vectors became linearly dependent")
        return found

    def _improved(self, best: RitzPairs, defects: Array, active: np.ndarray, number: int) -> RitzPairs:
        """One round. Only the `active` columns get new directions."""
        backend, width = self.backend, len(best.values)
        if self.precondition:
            new = self.precondition(columns(backend, defects, active))
        elif number < THRESHOLDS.filter_rounds:  # plain subspace iteration takes the least dense algebra
            new = orthogonalized(backend, filtered(self.problem, best.vectors, best.values, 7), [self.known])
            if found := ritz_pairs(backend, self._apply, [new], width):
                return found
            best, new = self._in_float64(best), new.astype(np.float64, copy=False)
        else:
            new = filtered(self.problem, columns(backend, best.vectors, active), best.values, 12)
        basis = [self.known, best.vectors]
        if not self.precondition:  # a filtered vector lies almost wholly among the old ones, so twice
            new = orthogonalized(backend, new, basis)
        blocks = [best.vectors, orthogonalized(backend, new, basis)]
        if best.change is not None:
            blocks.append(columns(backend, best.change, active))
        return self._ritz_pairs(blocks, width)


def _excess_diagonal(
    xp: Any, degrees: Array, scale: Array | None, diagonal: Array | None, ceiling: float
) -> Array:
    """The diagonal of M − ceiling beyond that of minus a Laplacian. Where it cancels, it is exactly 0."""
    outflow = degrees if scale is None else scale * degrees * scale
    excess = outflow - ceiling + (0.0 if diagonal is None else diagonal)
    return xp.where(xp.abs(excess) > 1e-14 * outflow, excess, 0.0)
