"""Fragments: small connected parts of a graph, each of which lies within one group as far as can be told.

They come from spherical k-means on a sketch of the eigenvectors (spectrum/sketch.py). It runs in two levels,
so that a point meets 2√count centres. Plain k-means (kmeans.py) would cost too much for thousands of them.
"""

from math import ceil
from typing import Any

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array
from ...graph.placed import Placed
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.operators import Posed
from ...spectrum.sketch import sketch
from ...spectrum.structure import count_outliers
from ...tracing import step
from ..grouping import Grouping
from .moves import settled
from .noise import checked
from .route import Traits

_SEEDING_ROUNDS = 3
_LLOYD_STEPS = 2
_LEAST_SAMPLE = 3000
_SAMPLE_PER_FRAGMENT = 10
_STRONGER_FILTER = 30  # times the usual gain of the wanted eigenvectors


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


def _split(
    backend: Backend, points: Array, groups: Grouping, branches: int, seed: int, sample_size: int
) -> Grouping:
    """Each group in up to `branches` parts. The centres are fitted to about `sample_size` unit rows."""
    sample, cells, total = points, groups.labels, groups.size * branches
    if 2 * sample_size < len(points):
        chosen = backend.xp.asarray(
            np.sort(np.random.default_rng(seed).integers(len(points), size=sample_size))
        )
        sample, cells = points[chosen], backend.take(cells, chosen)
    labels = _seeded_labels(backend, sample, cells, groups.size, branches, seed)
    for number in range(_LLOYD_STEPS):
        centres = backend.sum_rows(labels, sample, total)
        backend.normalize_rows(centres)
        if number == _LLOYD_STEPS - 1:
            sample, cells = points, groups.labels
        labels = backend.nearest_centres(sample, cells, centres, branches)[0]
    return Grouping.of(backend, labels, total)


def _clusters(backend: Backend, points: Array, count: int, seed: int) -> Grouping:
    with step("k-means", f"to split the sketch into about {count:,} fragments"):
        branches, groups = ceil(count**0.5), Grouping(backend.xp.zeros(len(points), dtype=np.int32), 1)
        for level, share in enumerate((0.5, 1.0)):
            sample_size = max(_LEAST_SAMPLE, int(share * _SAMPLE_PER_FRAGMENT * count))
            groups = _split(backend, points, groups, branches, 2 * seed + level, sample_size)
    return groups


def _from_sketch(g: Placed, posed: Posed, rank: int, count: int, seed: int) -> tuple[Array, Grouping]:
    """The sketch, and the connected pieces of its clusters after some moves."""
    sketches = []

    def attempt(stronger: bool) -> Grouping:
        sketches.append(sketch(g, posed, rank, seed + stronger, _STRONGER_FILTER if stronger else 1.0))
        return _clusters(g.backend, sketches[-1], count, seed)

    # The check comes before the moves, which would beat chance even from random labels.
    groups = settled(g, checked(g, posed, attempt), 4 * seed)
    return sketches[-1], groups


def fragments(traits: Traits, seed: int) -> Grouping:
    """For a connected graph. They do not depend on the number of groups that is asked for."""
    g, fewest = traits.g, AT.oversplit * AT.least_rank
    if g.n <= fewest:
        return settled(g, Grouping(g.xp.arange(g.n, dtype=np.int32), g.n), seed)
    posed = traits.pose()
    above_gap = count_outliers(posed.probe(g.backend), g.n, most_share=0.4)
    rank = int(np.clip(above_gap or g.n**0.5, AT.least_rank, g.n / AT.oversplit))
    count = int(AT.oversplit * max(rank, g.n**0.5))
    points, groups = _from_sketch(g, posed, rank, count, seed)
    if groups.size > max(AT.shattered * count, g.n / AT.shattered):
        # Clusters fall apart if the graph has nothing at their scale. It may still have a few large groups.
        if above_gap:
            count = min(count, AT.oversplit**2 * above_gap)
            groups = settled(g, _clusters(g.backend, points, count, seed), 4 * seed)
        else:
            points, groups = _from_sketch(g, posed, AT.least_rank, fewest, seed)
    # k-means sees no edges, so a cluster may have held distant parts of the graph. Now those move apart.
    groups = settled(g, groups, 4 * seed + 1)
    if count >= AT.oversplit**2 * above_gap:
        return groups
    # With so few clusters to a group, some fragment holds two groups, which no move of one node can part.
    with step("k-means", f"to halve each of {groups.size:,} fragments"):
        sample_size = max(_LEAST_SAMPLE, AT.oversplit * _SAMPLE_PER_FRAGMENT * groups.size)
        halves = _split(g.backend, points, groups, 2, 2 * seed + 2, sample_size)
    return settled(g, halves, 4 * seed + 2)
