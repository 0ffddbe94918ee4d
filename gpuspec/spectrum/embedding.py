"""The first k eigenvectors of an operator, as coordinates for the nodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..backends.types import Array
from ..errors import InputError, check_choice, check_integer
from ..graph import as_graph
from ..graph.components import find_components
from ..graph.placed import Placed, on_backend
from ..solvers.block import solve_block
from ..solvers.problem import Eigenpair
from ..solvers.repair import LogVector, noisy_entries
from .operators import Posed, get_operator
from .ordering import repaired


@dataclass
class Spectrum:
    """The leading eigenpairs of one connected graph's M, with the uninformative one first."""

    g: Placed
    posed: Posed
    values: np.ndarray
    vectors: Array  # as columns

    def columns(self, k: int) -> tuple[Array, Array | None]:
        """The first k vectors as rows·exp(level), where each row is accurate however small its level."""
        backend, xp, posed = self.g.backend, self.g.xp, self.posed
        x = self.vectors[:, :k].copy()
        if not posed.repairs or k == 1:
            return x, None
        defects = backend.apply_block(posed.matrix, x, x * xp.asarray(self.values[:k]))
        worst, size = xp.abs(defects[:, 1:]).max(axis=1), posed.matrix.size(posed.first_value)
        noisy = noisy_entries(backend, worst, size, xp.abs(x).max(axis=1), 1e-4, posed.fragile)
        if noisy is None:
            return x, None
        parts = [LogVector(xp.ones(self.g.n), posed.log_divisor)]
        for j in range(1, k):
            pair = Eigenpair(float(self.values[j]), x[:, j].copy(), defects[:, j], 0.0, size, "block")
            parts.append(repaired(backend, posed.matrix, pair, noisy))
        logs = xp.stack([part.log for part in parts], axis=1)
        level = logs.max(axis=1)
        return xp.stack([part.sign for part in parts], axis=1) * xp.exp(logs - level[:, None]), level


def find_spectrum(g: Placed, operator: str, k: int, seed: int, accuracy: float) -> Spectrum:
    posed = get_operator(operator).pose(g, "auto")
    values, vectors = np.array([posed.first_value]), posed.first[:, None]
    if k > 1:
        more, columns = solve_block(
            g.backend, posed.matrix, posed.first, posed.first_value, k - 1, seed, accuracy
        )
        values, vectors = np.concatenate([values, more]), g.xp.concatenate([vectors, columns], axis=1)
    return Spectrum(g, posed, values, vectors)


def check_k(k: int, n: int, where: str = "the graph") -> None:
    if k > n:
        raise InputError(f"k={k} is larger than {where} allows: it has {n:,} nodes")


def embed(
    graph: Any,
    k: int,
    operator: str = "replicator",
    *,
    components: str = "auto",
    backend: str = "auto",
    seed: int = 0,
) -> np.ndarray:
    """An (N, k) array whose columns are the operator's first k eigenvectors, each of unit length.

    They belong to the k smallest eigenvalues; for "modularity", to the k largest whose vectors are not
    constant. A disconnected graph's largest component is embedded, and the other rows are 0.

    >>> embed([[0, 1, 0], [1, 0, 1], [0, 1, 0]], 2, "laplacian").round(2) + 0.0
    array([[ 0.58, -0.71],
           [ 0.58,  0.  ],
           [ 0.58,  0.71]])
    """
    k, seed, chosen = check_integer("k", k, 1), check_integer("seed", seed), get_operator(operator)
    check_choice("components", components, ("auto", "largest", "error"))
    skipped = int(chosen.terms is None)

    def job(g: Placed) -> np.ndarray:
        found = find_components(g.backend, g.adjacency)
        whole = found.decide(components, [], "largest") == "whole"
        part = g if whole else g.induced(found.largest())
        check_k(k, part.n - skipped, "the graph" if whole else "the largest component")
        rows, level = find_spectrum(part, operator, k + skipped, seed, 1e-10).columns(k + skipped)
        x = rows if level is None else rows * g.xp.exp(level)[:, None]
        if chosen.points == "ratio":
            x = x / x[:, :1]
        x = g.backend.download(x)[:, skipped:]
        # The sign rule of bisect: the first node that is clearly not 0 is negative.
        leaders = x[np.argmax(np.abs(x) > 1e-6 * np.abs(x).max(axis=0), axis=0), np.arange(k)]
        signs = np.where(np.arange(k) + skipped == 0, 1.0, -np.sign(leaders))
        coordinates = np.zeros((g.n, k))
        coordinates[slice(None) if whole else g.backend.download(found.largest())] = (
            x * signs / np.linalg.norm(x, axis=0)
        )
        return coordinates

    return on_backend(as_graph(graph), backend, job)
