"""k-means on a backend's arrays: greedy k-means++ starts on a sample, then Lloyd's steps on every point.

Sources: Lloyd (1982); Arthur and Vassilvitskii (2007).
"""

from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array, Assignment

_SAMPLE = 3000
_SAMPLE_PER_GROUP = 100
_STEPS = 100
_ODDS = 2.0**30  # those of the farthest point
_CATCH_UP = 5  # a run is dropped once it trails the best by more than this many times its last gain
_SCORES = 2**24  # the most point-to-centre distances that are held at once
_BLOCK_ROWS = 2**16  # points that are squared at once


class Fit(NamedTuple):
    """Where a run ended. `nearest` and `counts` are those of its `Assignment`, before any group is filled."""

    centres: Array
    labels: Array
    nearest: Array
    counts: Array


def unit_rows(xp: Any, points: Array) -> Array:
    """A row of zeros stays so. Each is first divided by its largest entry, so that no square underflows."""
    largest = xp.abs(points).max(axis=1)
    points = points / (largest + (largest == 0))[:, None]
    points /= xp.maximum(xp.sqrt((points * points).sum(axis=1)), 1)[:, None]
    return points


def _seeds(backend: Backend, points: Array, k: int, runs: int, rng: "np.random.Generator") -> Array:
    """Each run's first centres, as (runs, k, dimensions), by greedy k-means++ (Arthur and Vassilvitskii)."""
    xp, n, trials = backend.xp, len(points), 2 + int(np.log(k))
    squares, ones, each_run = (points * points).sum(axis=1)[:, None], xp.ones((n, 1)), xp.arange(runs)
    # A row of `left` times one of `right` is the squared distance of their points.
    left = xp.concatenate([-2 * points, squares, ones], axis=1)
    right = xp.concatenate([points, ones, squares], axis=1)
    chosen, draws = [xp.asarray(rng.integers(n, size=runs))], xp.asarray(rng.random((k - 1, runs, trials)))
    nearest = left[chosen[0]] @ right.T
    for uniform in draws:
        # A candidate is drawn in proportion to its squared distance. The running sums are of integers, which
        # a GPU adds exactly in any order.
        unit = _ODDS / xp.maximum(nearest.max(axis=1), 1e-290)
        odds = (xp.maximum(nearest, 0.0) * unit[:, None]).astype(np.int64) + 1
        ends, totals = xp.cumsum(odds.reshape(-1)), odds.sum(axis=1)[:, None]
        tickets = ends[n - 1 :: n, None] - totals + (uniform * totals).astype(np.int64)
        candidates = xp.searchsorted(ends, tickets, side="right") % n
        after = xp.minimum(
            (left[candidates.reshape(-1)] @ right.T).reshape(runs, trials, n), nearest[:, None]
        )
        best = xp.argmin(after.sum(axis=2), axis=1)
        chosen.append(candidates[each_run, best])
        nearest = after[each_run, best]
    return points[xp.stack(chosen, axis=1)]


def _fill_empty(xp: Any, points: Array, found: Assignment, run: int) -> None:
    """Give each empty group of a run the point that lies farthest from its centre."""
    labels, counts, sums = found.labels[:, run], found.counts[run], found.sums[run]
    distances = found.nearest[:, run] + (points * points).sum(axis=1)
    while int(counts.min()) == 0:
        point = int(xp.argmax(xp.where(counts[labels] > 1, distances, -np.inf)))
        for group, change in ((int(labels[point]), -1), (int(xp.argmin(counts)), 1)):
            counts[group] += change
            sums[group] += change * points[point]
            labels[point] = group


def lloyd(backend: Backend, points: Array, centres: Array, tolerance: float, steps: int = _STEPS) -> Fit:
    """Take every run to its end, and return the best one. No group is left empty."""
    xp, lengths = backend.xp, backend.dot(points.reshape(-1), points.reshape(-1))
    earlier, lowest = np.full(len(centres), np.inf), np.inf
    for step in range(steps):
        found = backend.assign_points(points, centres)
        nearest, least = backend.download(
            xp.stack([backend.column_sums(found.nearest), found.counts.min(axis=1)])
        )
        counts = found.counts.copy()
        for run in np.flatnonzero(least == 0).tolist():
            _fill_empty(xp, points, found, run)
        inertia = nearest + lengths
        going = (earlier - inertia > tolerance * abs(inertia)) & (step + 1 < steps)
        going &= inertia - min(inertia.min(), lowest) <= _CATCH_UP * (earlier - inertia)
        for run in np.flatnonzero(~going).tolist():
            if not inertia[run] >= lowest - 1e-12 * lengths:
                lowest = inertia[run]
                best = Fit(centres[run], found.labels[:, run], found.nearest[:, run], counts[run])
        if not going.any():
            break
        centres, earlier = found.sums / found.counts[:, :, None], inertia[going]
        if not going.all():
            centres = centres[xp.asarray(np.flatnonzero(going))]
    return best


def _swapped(backend: Backend, points: Array, squares: Array, fit: Fit) -> Array | None:
    """With the cheapest two groups merged, and a centre at the farthest point, if that lowers the inertia.

    A sample can miss a small group that lies far off, and Lloyd's steps would never reach it.
    """
    xp = backend.xp
    farthest = points[int(xp.argmax(fit.nearest + squares))]
    gain = xp.maximum(fit.nearest + 2 * (points @ farthest) - (farthest * farthest).sum(), 0.0).sum()
    means, counts = backend.download(fit.centres).copy(), np.maximum(backend.download(fit.counts), 1.0)
    lengths = (means * means).sum(axis=1)
    costs = (lengths[:, None] + lengths - 2 * means @ means.T) / (1 / counts[:, None] + 1 / counts)  # Ward's
    np.fill_diagonal(costs, np.inf)
    pair = list(np.unravel_index(costs.argmin(), costs.shape))
    if float(gain - 1e-12 * squares.sum()) <= costs.min():  # the margin is for rounding
        return None
    means[pair] = np.average(means[pair], 0, counts[pair]), backend.download(farthest)
    return xp.asarray(means)


def kmeans(
    backend: Backend, points: Array, k: int, seed: int, restarts: int, tolerance: float = 1e-5
) -> Array:
    """Label each row with one of k groups: the best of several starts, which run side by side.

    A run ends when a step lowers its inertia by less than the share `tolerance`.
    """
    xp, rng, size = backend.xp, np.random.default_rng(seed), max(_SAMPLE, _SAMPLE_PER_GROUP * k)
    # Distances are taken from inner products, which would cancel for points that lie close together.
    sample = points = backend.contiguous(points - points[:1], np.float64)
    if len(points) > size:
        sample = points[xp.asarray(rng.choice(len(points), size, replace=False))]
    together = max(1, _SCORES // (len(sample) * k))
    groups = [min(together, restarts - first) for first in range(0, restarts, together)]
    found = [lloyd(backend, sample, _seeds(backend, sample, k, runs, rng), tolerance) for runs in groups]
    fit = found[0]
    if len(found) > 1:
        fit = lloyd(backend, sample, xp.stack([each.centres for each in found]), tolerance)
    if sample is not points:
        blocks = (points[first : first + _BLOCK_ROWS] for first in range(0, len(points), _BLOCK_ROWS))
        squares = xp.concatenate([(block * block).sum(axis=1) for block in blocks])
        centres = fit.centres
        for _ in range(k):
            fit = lloyd(backend, points, centres[None], tolerance)
            if (centres := _swapped(backend, points, squares, fit)) is None:
                break
    return backend.contiguous(fit.labels, np.int32)
