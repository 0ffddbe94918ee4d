"""The leading eigenpairs of an operator on one connected graph."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..backends.types import Array
from ..errors import ConvergenceError, InputError, warn
from ..graph.placed import Placed
from ..solvers.problem import BlockProblem, Eigenpair
from ..solvers.repair import LogVector, noisy_entries
from ..solvers.solving import solve_block
from ..thresholds import THRESHOLDS
from .operators import Eigenproblem
from .ordering import repaired


@dataclass
class Spectrum:
    """The leading eigenpairs of one connected graph's M, with the uninformative one first."""

    g: Placed
    eigenproblem: Eigenproblem
    values: np.ndarray
    vectors: Array  # (nodes, eigenvalues)
    rough: bool

    def columns(self, k: int) -> tuple[Array, Array | None]:
        """The first k vectors as rows·exp(level), where each row is accurate however small its level."""
        backend, xp, eigenproblem = self.g.backend, self.g.xp, self.eigenproblem
        x = self.vectors[:, :k].copy()
        if not eigenproblem.repairs or k == 1:
            return x, None
        defects = backend.apply_block(eigenproblem.matrix, x, x * xp.asarray(self.values[:k]))
        worst, size = xp.abs(defects[:, 1:]).max(axis=1), eigenproblem.matrix.size(eigenproblem.first_value)
        noisy = noisy_entries(backend, worst, size, xp.abs(x).max(axis=1), 1e-4, eigenproblem.ill_conditioned)
        if noisy is None:
            return x, None
        parts = [LogVector(xp.ones(self.g.n), eigenproblem.log_divisor)]
        try:
            for j in range(1, k):
                pair = Eigenpair(float(self.values[j]), x[:, j].copy(), defects[:, j], 0.0, size, "block")
                parts.append(repaired(backend, eigenproblem.matrix, pair, noisy))
        except ConvergenceError:
            warn(
                "the eigenvectors are right in norm, "
                f"but float64 cannot determine them at {len(noisy.nodes):,} nodes"
            )
            return x, None
        logs = xp.stack([part.log for part in parts], axis=1)
        level = logs.max(axis=1)
        return xp.stack([part.sign for part in parts], axis=1) * xp.exp(logs - level[:, None]), level


def find_spectrum(
    g: Placed,
    eigenproblem: Eigenproblem,
    k: int,
    seed: int,
    accuracy: float | None,
    needed: int = 1,
    enough: float = 0.0,
) -> Spectrum:
    """The first k eigenpairs. With no accuracy they are rough, but the first `needed` are never noise.

    A residual that is `enough`, as a share of its eigenvalue, ends the search even among crowded ones.
    """
    values, vectors = np.array([eigenproblem.first_value]), eigenproblem.first[:, None]
    if k > 1:
        known, probe = (eigenproblem.first, eigenproblem.first_value), partial(eigenproblem.probe, g.backend)
        more, columns = solve_block(
            BlockProblem(
                g.backend,
                eigenproblem.matrix,
                *known,
                k - 1,
                needed - 1,
                accuracy,
                seed,
                probe,
                enough=enough,
            )
        )
        values, vectors = np.concatenate([values, more]), g.xp.concatenate([vectors, columns], axis=1)
    return Spectrum(g, eigenproblem, values, vectors, accuracy is None and g.n > THRESHOLDS.block_dense_nodes)


def check_k(k: int, n: int, where: str = "the graph") -> None:
    if k > n:
        raise InputError(f"k={k} is larger than {where} allows: it has {n:,} nodes")
