"""The default way to k groups: k-means on more than k eigenvectors, whose weights taper off to nothing.

Exactly k eigenvectors fail both ways. Whiskers use some of them up, and the first that is left out may
matter as much as the last that is kept. With a taper, the choice of the last hardly matters.
"""

from typing import Any

import numpy as np

from ...backends.types import Array
from ...graph.components import hops
from ...graph.placed import Placed
from ...solvers.repair import noisy_entries
from ...spectrum.eigenpairs import Spectrum
from ...tracing import step
from .kmeans import kmeans
from .rating import rate

#: On a path, which has no groups, each eigenvalue is at most 4 times the one before.
#: So a larger jump marks separate groups.
_JUMP = 6
_HINT = 1.5  # a smaller jump after the k-th eigenvalue, at which exactly k vectors are worth a try
_LIGHTER = (
    2  # their cut must be this many times lighter: on a network, a small gain seldom means truer groups
)


def taper_size(k: int) -> int:
    """Three eigenvectors to a group, with at least 8 and at most 32 to spare."""
    return k + min(max(2 * k, 8), 32)


def _weights(spectrum: Spectrum, k: int) -> np.ndarray:
    values = spectrum.values[: taper_size(k)]
    if not spectrum.posed.laplacian:  # modularity's first vector is no part of its spectrum
        return np.r_[0.0, values[1:] - values[-1] + (len(values) == 2)]
    rises = np.maximum(values[0] - values, 1e-15 * spectrum.posed.matrix.size(values[0]))
    jumps = k + np.flatnonzero(rises[k:] > _JUMP * rises[k - 1 : -1])
    if len(jumps) or len(values) <= k or rises[-1] <= 2 * rises[0]:
        return np.ones(jumps[0] if len(jumps) else min(k, len(values)))
    return rises[-1] - rises[:-1]


def _parents(xp: Any, depth: Array, negated: Array, n: int) -> Array:
    """`negated` is −(depth·n + node) of each node's shallowest neighbour."""
    return xp.where(depth == 0, xp.arange(depth.size), 0.0 - negated - (depth - 1) * n).astype(np.int32)


def _from_nearest(g: Placed, labels: Array, known: Array) -> Array:
    """Give each node outside a mask the label of the nearest one in it."""
    backend, depth = g.backend, hops(g.backend, g.adjacency, known)
    keys = backend.evaluate(lambda xp, depth, n: 0.0 - depth * n - xp.arange(depth.size), depth, g.n)
    ancestors = backend.evaluate(_parents, depth, backend.neighbor_max(g.adjacency, keys), g.n)
    for _ in range(int(backend.evaluate(lambda xp, depth: depth.max(), depth)).bit_length()):
        ancestors = backend.take(ancestors, ancestors)
    return backend.take(labels, ancestors)


def tapered_labels(spectrum: Spectrum, k: int, seed: int, restarts: int) -> Array:
    """Labels 0..k−1 for a connected graph.

    The taper favours groups of like size, so it may split a large group rather than set a small one apart.
    Where the eigenvalues hint at that, exactly k vectors are tried too, and win if their cut is far lighter.
    """
    with step("k-means", f"for {k:,} groups, on eigenvectors with tapered weights"):
        return _best_labels(spectrum, k, seed, restarts)


def _best_labels(spectrum: Spectrum, k: int, seed: int, restarts: int) -> Array:
    weights = _weights(spectrum, k)
    labels, rises = _labels_by(spectrum, weights, k, seed, restarts), spectrum.values[0] - spectrum.values
    if len(weights) <= k or not spectrum.posed.laplacian or rises[k] < _HINT * rises[k - 1]:
        return labels
    plain = _labels_by(spectrum, np.ones(k), k, seed, restarts)
    rival, own = rate(spectrum.g, plain, k), rate(spectrum.g, labels, k)
    return plain if rival.even and _LIGHTER * rival.normalized_cut < own.normalized_cut else labels


def _labels_by(spectrum: Spectrum, weights: np.ndarray, k: int, seed: int, restarts: int) -> Array:
    g = spectrum.g
    backend, xp = g.backend, g.xp
    points = spectrum.vectors[:, : len(weights)] * xp.asarray(weights / weights.max())
    lengths = xp.sqrt((points * points).sum(axis=1))
    noisy = None
    if spectrum.posed.repairs:  # where every eigenvector is tiny, a row's direction is noise
        values = xp.asarray(spectrum.values[: len(weights)].copy())
        defects = backend.apply_block(spectrum.posed.matrix, points, points * values)
        error, size = xp.sqrt((defects * defects).sum(axis=1)), spectrum.posed.matrix.size(spectrum.values[0])
        noisy = noisy_entries(backend, error, size, lengths, 0.1, spectrum.posed.fragile)
    points /= xp.maximum(lengths, 1e-300)[:, None]
    if noisy is None or g.n - len(noisy.nodes) < k:
        return kmeans(backend, points, k, seed, restarts, 1e-4)
    labels, clear = xp.zeros(g.n, dtype=np.int32), ~noisy.mask
    labels[clear] = kmeans(backend, points[clear], k, seed, restarts, 1e-4)
    return _from_nearest(g, labels, clear)
