"""The Leiden method (Traag, Waltman and van Eck, 2019), on the host.

It visits one node after another in a seeded order, so its labels do not depend on the number of threads.
"""

from collections import deque

import numpy as np

from ...backends import cpu_backend
from ...backends.base import Backend, accelerated
from ...backends.types import Array, Csr
from ...graph.coarsening import neighbor_lists
from ...graph.tallies import contracted
from .grouping import Grouping

_LEAST_GAIN = 1e-10  # of a node's degree, so that rounding cannot move it back and forth
FREE = np.empty(0)  # in place of limits: groups may appear and vanish


def _best(
    links: dict[int, float], cost: float, volumes: list[float], own: int, least: float
) -> tuple[float, int]:
    """The gain of the best other group, and that group. It is `own` if none gains more than `least`."""
    offers = [(weight - cost * volumes[group], -group) for group, weight in links.items() if group != own]
    gain, negated = max(offers, default=(least, 0))
    return (gain, -negated) if gain > least else (least, own)


@accelerated
def queued_moves(
    backend: Backend, a: Csr, degrees: Array, start: Array, penalty: float, limits: Array, order: Array
) -> Array:
    """Move each node to its best group, and visit its neighbours again, until none moves.

    A group's worth is the node's weight to it, less penalty·degree·volume.
    `limits` has the least and the most volume of each group.
    """
    rows, labels, is_free = neighbor_lists(a), start.tolist(), len(limits) == 0
    volumes, sizes = np.bincount(start, degrees, a.n).tolist(), np.bincount(start, minlength=a.n).tolist()
    unused = [group for group in reversed(range(a.n)) if is_free and sizes[group] == 0]
    queue, is_queued = deque(order.tolist()), [True] * a.n
    while queue:
        node = queue.popleft()
        own, degree, is_queued[node] = labels[node], degrees[node], False
        if not is_free and (sizes[own] == 1 or volumes[own] - degree < limits[own, 0]):
            continue
        links = dict[int, float]()
        for other, weight in rows[node]:
            links[labels[other]] = links.get(labels[other], 0.0) + weight
        if not is_free:
            links = {
                c: weight for c, weight in links.items() if c == own or volumes[c] + degree <= limits[c, 1]
            }
        staying = links.get(own, 0.0) - penalty * degree * (volumes[own] - degree) + _LEAST_GAIN * degree
        gain, group = _best(links, penalty * degree, volumes, own, staying)
        if gain < 0 and sizes[own] > 1 and unused:
            group = unused.pop()
        if group == own:
            continue
        labels[node], sizes[own], sizes[group] = group, sizes[own] - 1, sizes[group] + 1
        volumes[own], volumes[group] = volumes[own] - degree, volumes[group] + degree
        if sizes[own] == 0:
            unused.append(own)
            volumes[own] = 0.0
        for other, _ in rows[node]:
            if not is_queued[other] and labels[other] != group:
                is_queued[other] = True
                queue.append(other)
    return np.array(labels, dtype=np.int32)


@accelerated
def refined_parts(
    backend: Backend, a: Csr, degrees: Array, labels: Array, penalty: float, order: Array
) -> Array:
    """Connected parts of the groups. Each node that is still alone joins the best part in its own group."""
    rows, parts, volumes, is_alone = neighbor_lists(a), list(range(a.n)), degrees.tolist(), [True] * a.n
    for node in filter(is_alone.__getitem__, order.tolist()):
        links = dict[int, float]()
        for other, weight in rows[node]:
            if labels[other] == labels[node]:
                links[parts[other]] = links.get(parts[other], 0.0) + weight
        if (part := _best(links, penalty * degrees[node], volumes, node, 0.0)[1]) != node:
            parts[node], is_alone[node], is_alone[part] = part, False, False
            volumes[part] += degrees[node]
    return np.array(parts, dtype=np.int32)


def leiden(
    a: Csr,
    degrees: np.ndarray,
    labels: np.ndarray,
    penalty: float,
    limits: np.ndarray,
    rng: "np.random.Generator",
) -> np.ndarray:
    """One iteration: move the nodes, then ever larger parts of their groups."""
    host, contractions = cpu_backend(), []
    while True:
        order = rng.permutation(a.n).astype(np.int32)
        labels = Grouping.of(host, queued_moves(host, a, degrees, labels, penalty, limits, order), a.n).labels
        parts = Grouping.of(host, refined_parts(host, a, degrees, labels, penalty, order), a.n)
        if parts.size == a.n:
            break
        contractions.append(parts.labels)
        of_parts = np.empty(parts.size, dtype=np.int32)
        of_parts[parts.labels] = labels
        a, degrees, labels = contracted(host, a, *parts), np.bincount(parts.labels, degrees), of_parts
    for contraction in reversed(contractions):
        labels = labels[contraction]
    return labels
