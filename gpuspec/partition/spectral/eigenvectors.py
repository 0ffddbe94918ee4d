"""k-means on eigenvectors: exactly k of them (Ng, Jordan and Weiss, 2001), or more with tapering weights.

Exactly k eigenvectors fail both ways. Dangling subgraphs use some of them up, and the first that is left out
may matter as much as the last that is kept. With a taper, the choice of the last hardly matters.
"""

import numpy as np

from ...backends.types import Array
from ...graph.components import nearest
from ...solvers.kmeans import kmeans, unit_rows
from ...solvers.repair import noisy_entries
from ...spectrum.eigenpairs import Spectrum
from ...thresholds import THRESHOLDS as AT
from ...tracing import step


def taper_size(k: int) -> int:
    """Three eigenvectors to a group, with at least 8 and at most 32 to spare."""
    return k + min(max(2 * k, 8), 32)


def _rises(spectrum: Spectrum) -> np.ndarray:
    return np.maximum(
        spectrum.values[0] - spectrum.values, 1e-15 * spectrum.eigenproblem.matrix.size(spectrum.values[0])
    )


def jumps_from(spectrum: Spectrum, k: int) -> np.ndarray:
    """The numbers of a Laplacian's eigenvalues, from k on, after which the next is many times as large."""
    rises = _rises(spectrum)[: taper_size(k)]
    return k + np.flatnonzero(rises[k:] > AT.eigenvalue_jump * rises[k - 1 : -1])


def _weights(spectrum: Spectrum, k: int) -> np.ndarray:
    values = spectrum.values[: taper_size(k)]
    if not spectrum.eigenproblem.laplacian:  # modularity's first vector is no part of its spectrum
        return np.r_[0.0, values[1:] - values[-1] + (len(values) == 2)]
    rises, jumps = _rises(spectrum)[: len(values)], jumps_from(spectrum, k)
    if len(jumps) or len(values) <= k or rises[-1] <= 2 * rises[0]:
        return np.ones(jumps[0] if len(jumps) else min(k, len(values)))
    return rises[-1] - rises[:-1]


def tapered_labels(spectrum: Spectrum, k: int, seed: int, restarts: int) -> list[Array]:
    """Labels 0..k−1 for a connected graph: with the taper, and from exactly k vectors if that differs.

    The taper favours groups of like size, so it may split a large group rather than set a small one apart.
    """
    tapered = _weights(spectrum, k)
    choices = [tapered, np.ones(k)] if len(tapered) > k and spectrum.eigenproblem.laplacian else [tapered]
    with step("k-means", f"for {k:,} groups, on eigenvectors with tapered weights"):
        return [_labels_by(spectrum, weights, k, seed, restarts) for weights in choices]


def _labels_by(spectrum: Spectrum, weights: np.ndarray, k: int, seed: int, restarts: int) -> Array:
    g = spectrum.g
    backend, xp = g.backend, g.xp
    points = spectrum.vectors[:, : len(weights)] * xp.asarray(weights / weights.max())
    lengths = xp.sqrt((points * points).sum(axis=1))
    noisy = None
    if spectrum.eigenproblem.repairs:  # where every eigenvector is tiny, a row's direction is noise
        values = xp.asarray(spectrum.values[: len(weights)].copy())
        defects = backend.apply_block(spectrum.eigenproblem.matrix, points, points * values)
        error = xp.sqrt((defects * defects).sum(axis=1))
        size = spectrum.eigenproblem.matrix.size(spectrum.values[0])
        noisy = noisy_entries(backend, error, size, lengths, 0.1, spectrum.eigenproblem.ill_conditioned)
    points /= xp.maximum(lengths, 1e-300)[:, None]
    if noisy is None or g.n - len(noisy.nodes) < k:
        return kmeans(backend, points, k, seed, restarts, 1e-4)
    labels, clear = xp.zeros(g.n, dtype=np.int32), ~noisy.mask
    labels[clear] = kmeans(backend, points[clear], k, seed, restarts, 1e-4)
    return backend.take(labels, nearest(backend, g.adjacency, clear))


def plain_labels(spectrum: Spectrum, how: str, k: int, seed: int, restarts: int) -> Array:
    """`how` is the operator's way to make points of the rows of its eigenvectors."""
    points, xp = spectrum.columns(k)[0], spectrum.g.xp
    if how == "direction":
        points = unit_rows(xp, points)
    elif how == "ratio":
        points = points / points[:, :1]
    with step("k-means", f"for {k:,} groups, on exactly as many eigenvectors"):
        return kmeans(spectrum.g.backend, points, k, seed, restarts)
