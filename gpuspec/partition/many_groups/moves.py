"""Node moves that raise the modularity, as in the Louvain method, but with all nodes moving at once.

Source: Blondel et al. (2008).
"""

from typing import Any

import numpy as np

from ...backends.base import Backend, accelerated
from ...backends.types import Array, Csr
from ...graph.placed import Placed
from ...graph.tallies import tallied
from ...tracing import step
from .grouping import Grouping

_RESTING = 0.2  # the share of nodes that sit out a round, so that neighbours do not swap groups for ever
_SETTLED = 0.004  # the rounds end when under this share of the nodes moves


def _offers(
    xp: Any,
    rows: Array,
    groups: Array,
    weights: Array,
    labels: Array,
    degrees: Array,
    volumes: Array,
    penalty: float,
) -> tuple[Array, Array]:
    """For each node and each group that it touches: the weight to its own group, or the gain from another."""
    is_own = groups == labels[rows]
    gain = weights - penalty * degrees[rows] * volumes[groups]
    return xp.where(is_own, weights, -np.inf), xp.where(is_own, -np.inf, gain)


def _best_groups(xp: Any, rows: Array, groups: Array, gains: Array, highest: Array) -> Array:
    """Negated, so that the largest in each row is the lowest of the groups that tie."""
    return xp.where(gains == highest[rows], 0.0 - groups, -np.inf)


def _decided(
    xp: Any,
    labels: Array,
    negated: Array,
    highest: Array,
    inside: Array,
    degrees: Array,
    volumes: Array,
    penalty: float,
    awake: Array,
) -> Array:
    staying = xp.maximum(inside, 0.0) - penalty * degrees * (volumes[labels] - degrees)
    return xp.where(awake & (highest > staying), 0.0 - negated, labels).astype(np.int32)


@accelerated
def moved_labels(
    backend: Backend,
    a: Csr,
    labels: Array,
    degrees: Array,
    volumes: Array,
    penalty: float,
    resting: float,
    seed: int,
) -> Array:
    """One round. Node i joins the group c with the most weight to it, less penalty·degrees[i]·volumes[c]."""
    run, moved = backend.evaluate, []
    awake = run(lambda xp, noise, least: noise >= least, backend.noise(a.n, seed), 2 * resting - 1)
    for span, slab in backend.slabs(a):
        ends = backend.row_of_entries(slab), backend.take(labels, slab.indices)
        links = tallied(backend, *ends, slab.data, (slab.n, len(volumes)))
        rows, rule = backend.row_of_entries(links), (degrees[span], volumes, penalty)
        own, gains = run(_offers, rows, links.indices, links.data, labels[span], *rule)
        inside, highest = (backend.group_max(rows, values, slab.n) for values in (own, gains))
        negated = backend.group_max(rows, run(_best_groups, rows, links.indices, gains, highest), slab.n)
        moved.append(run(_decided, labels[span], negated, highest, inside, *rule, awake[span]))
    return moved[0] if len(moved) == 1 else backend.xp.concatenate(moved)


def after_moves(g: Placed, groups: Grouping, most_rounds: int, seed: int) -> Array:
    """The labels after some rounds. A group may be left empty."""
    backend, labels = g.backend, groups.labels
    with step("moves", f"to move nodes among {groups.count:,} groups") as taken:
        for taken.rounds in range(1, most_rounds + 1):
            volumes = backend.group_sum(labels, g.degrees, groups.count)
            rule = 1 / g.volume, _RESTING, 64 * seed + taken.rounds
            earlier, labels = labels, moved_labels(backend, g.adjacency, labels, g.degrees, volumes, *rule)
            if backend.evaluate(lambda xp, old, new: (old != new).sum(), earlier, labels) <= _SETTLED * g.n:
                break
    return labels


def without_emptied(backend: Backend, before: Grouping, after: Array) -> Array:
    """`after`, but with the old members of any group that it leaves empty moved back."""
    while True:
        empty = backend.download(backend.xp.bincount(after, minlength=before.count)) == 0
        if not empty.any():
            return after
        after = backend.xp.where(backend.xp.asarray(empty)[before.labels], before.labels, after)
