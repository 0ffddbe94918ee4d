"""Whether a graph has any groups, or only the fluctuations that a random graph with its degrees has too.

The test is that of the Bethe Hessian (Saade, Krzakala and Zdeborová, 2014). If a random edge leads on to c
others on average, then a random graph's (D + c − 1)^-½ A (D + c − 1)^-½ has no eigenvalue above 1/√c but its
first. Each further eigenvalue above that edge of the noise stands for one more group.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..backends.types import ROUNDING, Array, Matrix
from ..graph.placed import Placed
from ..solvers.probe import Probe, probe_spectrum

_STEPS = 40  # of Lanczos, which then resolves gaps of a twentieth of the spectrum's width
_TREE_LIKE = 2.5  # with a lower mean degree a graph falls apart at single edges, and the test says nothing
_FLUCTUATION = 1.3  # times N^-⅔: how far the top of the noise strays above its edge (Tracy and Widom)
_MARGINS = 0.008, 0.07  # the least and the most that is allowed for that
_NEARLY_APART = 0.95
_LOW_CONTRAST = 0.25  # a kernel whose second eigenvalue is below this joins all its nodes strongly


class NullModel(NamedTuple):
    """The regularized adjacency matrix, and what a random graph with the same degrees would make of it."""

    matrix: Matrix
    first: Array  # the unit vector that follows the degrees alone
    edge: float  # of the noise: no other eigenvalue of the random graph lies above it


def _sums(xp: Any, degrees: Array, squares: Array) -> tuple[float, float, float]:
    return degrees.sum(), (degrees * degrees).sum(), squares.sum()


def _regularized(xp: Any, degrees: Array, padding: float) -> tuple[Array, Array, Array, float]:
    scale = 1 / xp.sqrt(degrees + padding)
    length = xp.sqrt((degrees * scale * degrees * scale).sum())
    return scale, scale * scale, degrees * scale / length, length


def null_model(g: Placed) -> NullModel:
    """With weights, a typical edge's weight is the unit in which degrees are counted."""
    backend, a = g.backend, g.adjacency
    squared = a if a.data is None else backend.reweighted(a, lambda xp, w: w * w)
    squares = g.degrees if a.data is None else backend.product(squared, g.xp.ones(g.n))
    volume, degree_squares, weight_squares = backend.evaluate(_sums, g.degrees, squares)
    typical_weight = weight_squares / volume
    branching = max(degree_squares / volume / typical_weight - 1, 1.0)
    scale, scale_squares, first, length = backend.evaluate(
        _regularized, g.degrees, (branching - 1) * typical_weight
    )
    # In a dense graph most of the matrix is its mean, and only the rest fluctuates.
    whole = backend.dot(scale_squares, backend.product(squared, scale_squares))
    fluctuating = max(1 - (length**2 / volume) ** 2 / whole, 0.0)
    return NullModel(Matrix(a, 1.0, 1.0, scale), first, (fluctuating / branching) ** 0.5)


def count_outliers(probe: Probe, n: int, most_share: float = 0.12) -> int:
    """About how many of the largest eigenvalues a gap sets apart from the others. 0 if there is no gap."""
    below, gaps = probe.values[:-1], np.diff(probe.values)
    shares_above = 1 - np.cumsum(probe.weights)[:-1]
    # Ritz values lie further apart than eigenvalues, most of all in the middle of the spectrum.
    widest_by_chance = (0.12 + 3 * n ** (-2 / 3) + 0.6 * shares_above) * (below - probe.bottom)
    apart = (shares_above < most_share + 6 / n) & (gaps > widest_by_chance)
    return max(1, round(n * shares_above[apart].max())) if apart.any() else 0


def has_groups(g: Placed, seed: int, retention: float = 0.0) -> bool:
    """False for a connected graph that is no more divided than a random one, such as a clique or a star.

    `retention` is the share of their edges that some known groups keep inside, beyond chance. If it is more
    than noise allows, no eigenvalue is needed.
    """
    if g.n < 4 or retention > _NEARLY_APART:
        return g.n >= 4
    null = null_model(g)
    if retention > max(2 * null.edge, _LOW_CONTRAST):
        return True
    probe = probe_spectrum(g.backend, null.matrix, null.first, seed, _STEPS)
    if probe.top - probe.bottom <= 10 * ROUNDING or abs(probe.top) <= 10 * ROUNDING:
        return False
    if g.adjacency.nnz < _TREE_LIKE * g.n:
        return True
    # The noise of a kernel has a long upper tail, so there only a gap shows groups.
    if g.adjacency.data is not None and 2 * probe.top < _LOW_CONTRAST:
        return count_outliers(probe, g.n) > 0
    is_above_noise = probe.top > null.edge * (1 + float(np.clip(_FLUCTUATION * g.n ** (-2 / 3), *_MARGINS)))
    if not is_above_noise or g.adjacency.data is None:
        return is_above_noise
    # Uneven weights blur that edge. So the groups must show by a gap, or in the edges alone.
    return count_outliers(probe, g.n) > 0 or has_groups(
        Placed(g.backend, replace(g.adjacency, data=None)), seed
    )
