"""Node moves that raise the modularity at some resolution (Blondel et al., 2008).

In a large graph all nodes move at once, on the backend. In a small one they move one by one, on the host.
"""

from typing import Any

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend, accelerated
from ...backends.memory import on_host
from ...backends.types import Array, Csr
from ...graph.placed import Placed
from ...graph.tallies import contracted, tallied
from ...solvers.thresholds import THRESHOLDS as AT
from ...tracing import step
from ..grouping import Grouping, connected, taken_apart
from . import route
from .leiden import FREE, leiden, queued_moves, visiting_order
from .scores import Shares

_RESTING = 0.2  # the share of nodes that sit out a round, so that neighbours do not swap groups for ever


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
def moved_in_short_rows(
    backend: Backend, a: Csr, labels: Array, rule: tuple[Array, Array, float], noise: Array, least: float
) -> tuple[Array, Csr | None]:
    """The moves that a kernel can find without sorting, and the rows that it leaves. Here it leaves all."""
    return labels, a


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
    run, moved, noise, least = backend.evaluate, [], backend.noise(a.n, seed), 2 * resting - 1
    found, rest = moved_in_short_rows(backend, a, labels, (degrees, volumes, penalty), noise, least)
    if rest is None:
        return found
    awake = run(lambda xp, noise, least: noise >= least, noise, least)
    for span, slab in backend.slabs(rest):
        ends = backend.row_of_entries(slab), backend.take(labels, slab.indices)
        links = tallied(backend, *ends, slab.data, (slab.n, len(volumes)))
        rows, rule = backend.row_of_entries(links), (degrees[span], volumes, penalty)
        own, gains = run(_offers, rows, links.indices, links.data, labels[span], *rule)
        inside, highest = (backend.group_max(rows, values, slab.n) for values in (own, gains))
        negated = backend.group_max(rows, run(_best_groups, rows, links.indices, gains, highest), slab.n)
        moved.append(run(_decided, labels[span], negated, highest, inside, *rule, awake[span]))
    others = moved[0] if len(moved) == 1 else backend.xp.concatenate(moved)
    return run(
        lambda xp, own, one, other: xp.where(one == own, other, one).astype(np.int32), labels, found, others
    )


def _in_rounds(g: Placed, groups: Grouping, resolution: float | Array, most_rounds: int, seed: int) -> Array:
    """The labels after some rounds, at one resolution or one for each group. A group may be emptied."""
    backend, labels = g.backend, groups.labels
    with step("moves", f"to move nodes among {groups.size:,} groups") as taken:
        for taken.rounds in range(1, most_rounds + 1):
            volumes = backend.group_sum(labels, g.degrees, groups.size) * resolution
            rule = 1 / g.volume, _RESTING, 64 * seed + taken.rounds
            earlier, labels = labels, moved_labels(backend, g.adjacency, labels, g.degrees, volumes, *rule)
            if backend.evaluate(lambda xp, old, new: (old != new).sum(), earlier, labels) <= AT.settled * g.n:
                break
    return labels


def _without_emptied(backend: Backend, before: Grouping, after: Array) -> Array:
    """`after`, but with the old members of any group that it leaves empty moved back."""
    while True:
        empty = backend.download(backend.group_sizes(after, before.size)) == 0
        if not empty.any():
            return after
        after = backend.xp.where(backend.xp.asarray(empty)[before.labels], before.labels, after)


def by_leiden(g: Placed, labels: Array, resolution: float, seed: int) -> Array:
    """An iteration of the Louvain method, which is faster from afar, and then one of the Leiden method."""
    with step("leiden", f"to move nodes and parts of groups at resolution {resolution:.3g}"):
        a, degrees, held = on_host(g.adjacency), on_host(g.degrees), on_host(labels)
        rng = np.random.default_rng(seed)
        for refines in (False, True):
            held = leiden(a, degrees, held, resolution / g.volume, rng, refines)
    return g.xp.asarray(held)


def _one_by_one(g: Placed, groups: Grouping, resolution: float, limits: np.ndarray, seed: int) -> Array:
    with step("moves", f"to move nodes among {groups.size:,} groups"):
        a, degrees, labels = on_host(g.adjacency), on_host(g.degrees), on_host(groups.labels)
        order = visiting_order(a, np.random.default_rng(seed))
        moved, _ = queued_moves(cpu_backend(), a, degrees, labels, resolution / g.volume, limits, order)
    return g.xp.asarray(moved)


def gathered(g: Placed, seed: int) -> Grouping:
    """Fragments with no eigenvector: single nodes move into small groups, and then those move as wholes.

    Modularity would join even two cliques by one edge, if the graph is large. So the second moves follow only
    links that are heavy for the smaller of their two groups.
    """
    host, rng = cpu_backend(), np.random.default_rng(seed)
    penalty = AT.gathering_resolution / g.volume

    def from_alone(a: Csr, volumes: np.ndarray) -> tuple[np.ndarray, int]:
        alone = np.arange(a.n, dtype=np.int32)
        return queued_moves(host, a, volumes, alone, penalty, FREE, visiting_order(a, rng))

    with step("moves", "to gather single nodes into fragments, since neighbours here share neighbours"):
        a, degrees = on_host(g.adjacency), on_host(g.degrees)
        labels, count = from_alone(a, degrees)
        links, volumes = contracted(host, a, labels, count), np.bincount(labels, degrees)
        smaller = np.minimum(volumes[host.row_of_entries(links)], volumes[links.indices])
        links = host.keep_entries(links, links.weights >= AT.gathering_link * smaller) if links.nnz else links
        labels = from_alone(links, volumes)[0][labels]
    return taken_apart(g, g.xp.asarray(labels))


def settled(g: Placed, fragments: Grouping, seed: int) -> Grouping:
    """Connected fragments, after their nodes have moved to the fragments that they are most tied to."""
    resolution = AT.fragment_resolution
    if route.moves_in_rounds(g.adjacency.nnz):
        moved = _in_rounds(g, fragments, resolution, AT.early_rounds, seed)
        return taken_apart(g, moved)
    return taken_apart(g, _one_by_one(g, fragments, resolution, FREE, seed))


def polished(g: Placed, groups: Grouping, seed: int) -> Array:
    """As many connected groups, after moves at the resolution that fits them."""
    shares = Shares.of(g, *groups)
    if route.moves_in_rounds(g.adjacency.nnz):
        moved = _in_rounds(g, groups, g.xp.asarray(shares.resolutions), AT.late_rounds, seed)
        return connected(g, _without_emptied(g.backend, groups, moved), groups.size)
    limits = np.outer(shares.volume * g.volume, [AT.least_kept, 1 / AT.least_kept])
    moved = _one_by_one(g, groups, shares.resolution, limits, seed)
    return connected(g, moved, groups.size)


def voted(g: Placed, groups: Grouping, seed: int) -> Array:
    """As many connected groups, after each node has joined the one that it has the most weight to."""
    moved = _in_rounds(g, groups, 0.0, AT.late_rounds, seed)
    return connected(g, _without_emptied(g.backend, groups, moved), groups.size)
