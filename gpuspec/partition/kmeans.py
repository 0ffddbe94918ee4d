"""k-means on a backend's arrays: greedy k-means++ starts on a sample, then Lloyd's steps on every point."""

import numpy as np

from ..backends.base import Backend
from ..backends.noise import random_vector
from ..backends.types import Array

_SAMPLE = 3000
_SAMPLE_PER_GROUP = 100


def _distances(points: Array, squares: Array, centres: Array) -> Array:
    found = points @ (-2 * centres.T)
    found += (centres * centres).sum(axis=1)
    found += squares[:, None]
    return found


def _seeds(backend: Backend, points: Array, squares: Array, k: int, rng: "np.random.Generator") -> Array:
    xp, n, trials = backend.xp, len(points), 2 + int(np.log(k))
    chosen = [int(rng.integers(n))]
    nearest = _distances(points, squares, points[chosen[0]][None, :])[:, 0]
    for _ in range(k - 1):
        # The winner of an exponential race is a draw in proportion to the squared distance.
        uniform = random_vector(xp, n * trials, int(rng.integers(2**62))).reshape(n, trials)
        candidates = xp.argmax(nearest[:, None] / (1e-300 - xp.log(0.5 - 0.5 * uniform)), axis=0)
        after = xp.minimum(_distances(points, squares, points[candidates]), nearest[:, None])
        best = int(xp.argmin(after.sum(axis=0)))
        chosen.append(int(candidates[best]))
        nearest = after[:, best]
    return xp.stack([points[i] for i in chosen])


def _lloyd(backend: Backend, points: Array, squares: Array, centres: Array) -> tuple[float, Array, Array]:
    """Return the inertia, the centres and the labels. No group is left empty."""
    xp, k, inertia = backend.xp, len(centres), np.inf
    everyone = xp.arange(len(points))
    for _ in range(100):
        distances = _distances(points, squares, centres)
        labels = xp.argmin(distances, axis=1)
        nearest = distances[everyone, labels]
        counts = xp.bincount(labels, minlength=k)
        while int(counts.min()) == 0:
            labels[int(xp.argmax(xp.where(counts[labels] > 1, nearest, -np.inf)))] = int(xp.argmin(counts))
            counts = xp.bincount(labels, minlength=k)
        earlier, inertia = inertia, float(nearest.sum())
        if earlier - inertia <= 1e-5 * abs(inertia):
            break
        distances[:] = 0.0
        distances[everyone, labels] = 1.0
        centres = distances.T @ points / counts[:, None]
    return inertia, centres, labels


def kmeans(backend: Backend, points: Array, k: int, seed: int, restarts: int) -> Array:
    """Label each row with one of k groups: the best of several starts."""
    xp, rng = backend.xp, np.random.default_rng(seed)
    squares, size = (points * points).sum(axis=1), max(_SAMPLE, _SAMPLE_PER_GROUP * k)
    sample = points, squares
    if len(points) > size:
        rows = xp.asarray(rng.choice(len(points), size, replace=False))
        sample = points[rows], squares[rows]
    runs = (_lloyd(backend, *sample, _seeds(backend, *sample, k, rng)) for _ in range(restarts))
    centres = min(runs, key=lambda run: run[0])[1]
    return _lloyd(backend, points, squares, centres)[2].astype(np.int32)
