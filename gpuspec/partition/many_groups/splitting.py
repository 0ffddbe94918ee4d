"""Splitting every group at once by spherical k-means. A point meets only its own group's centres."""

from math import ceil
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array
from .grouping import Grouping

_SEEDING_ROUNDS = 3
_LLOYD_STEPS = 2
_LEAST_SAMPLE = 3000
_SAMPLE_PER_FRAGMENT = 10


def _entries(
    xp: Any, cells: Array, similarity: Array, places: Array, waits: Array, branches: int, first: int, end: int
) -> tuple[Array, Array]:
    """The centre for which each point competes, among those from `first` to `end` in its cell, and its bid.

    The highest bid is a draw in proportion to the fourth power of the distance from the nearest centre.
    """
    slots = cells * branches + first + xp.floor((0.5 + 0.5 * places) * (end - first))
    distance = xp.maximum(1 - similarity, 1e-9)
    return slots.astype(np.int32), distance * distance / (1e-300 - xp.log(0.5 - 0.5 * waits))


def _winners(xp: Any, slots: Array, bids: Array, highest: Array, unused: int) -> Array:
    return xp.where(bids == highest[slots], slots, unused).astype(np.int32)


def _seeded_labels(
    backend: Backend, points: Array, cells: Array, count: int, branches: int, seed: int
) -> Array:
    """Each point's nearest seed. As in k-means|| (Bahmani et al., 2012), a round draws many seeds."""
    xp, n, total, rounds = backend.xp, len(points), count * branches, min(branches, _SEEDING_ROUNDS)
    centres, similarity = xp.zeros((total + 1, points.shape[1]), dtype=np.float32), xp.zeros(n)
    for number in range(rounds):
        noises = (backend.noise(n, 8 * seed + 2 * number + which) for which in (0, 1))
        span = branches * number // rounds, branches * (number + 1) // rounds
        slots, bids = backend.evaluate(_entries, cells, similarity, *noises, branches, *span)
        chosen = backend.evaluate(_winners, slots, bids, backend.group_max(slots, bids, total), total)
        centres += backend.sum_rows(chosen, points, total + 1)
        labels, similarity = backend.nearest_centres(points, cells, centres[:total], branches)
    return labels


def split(
    backend: Backend, points: Array, groups: Grouping, branches: int, seed: int, sample_size: int
) -> Grouping:
    """Each group in up to `branches` parts. The centres are fitted to about `sample_size` unit rows."""
    sample, cells, total = points, groups.labels, groups.count * branches
    if 2 * sample_size < len(points):
        chosen = backend.xp.asarray(
            np.sort(np.random.default_rng(seed).integers(len(points), size=sample_size))
        )
        sample, cells = points[chosen], backend.take(cells, chosen)
    labels = _seeded_labels(backend, sample, cells, groups.count, branches, seed)
    for number in range(_LLOYD_STEPS):
        centres = backend.sum_rows(labels, sample, total)
        backend.normalize_rows(centres)
        if number == _LLOYD_STEPS - 1:
            sample, cells = points, groups.labels
        labels = backend.nearest_centres(sample, cells, centres, branches)[0]
    return Grouping.of(backend, labels, total)


def fragments(backend: Backend, points: Array, count: int, seed: int) -> Grouping:
    """About `count` clusters of the rows, in two levels. Each point meets 2√count centres, not `count`."""
    branches, groups = ceil(count**0.5), Grouping(backend.xp.zeros(len(points), dtype=np.int32), 1)
    for level, share in enumerate((0.5, 1.0)):
        sample_size = max(_LEAST_SAMPLE, int(share * _SAMPLE_PER_FRAGMENT * count))
        groups = split(backend, points, groups, branches, 2 * seed + level, sample_size)
    return groups


def split_each(backend: Backend, points: Array, groups: Grouping, branches: int, seed: int) -> Grouping:
    return split(
        backend, points, groups, branches, seed, max(_LEAST_SAMPLE, 5 * _SAMPLE_PER_FRAGMENT * groups.count)
    )
