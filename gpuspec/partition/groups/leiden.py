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
from ..grouping import Grouping

_LEAST_GAIN = 1e-10  # of a node's degree, so that rounding cannot move it back and forth
FREE = np.empty(0)  # in place of limits: groups may appear and vanish


def _links(row: list[tuple[int, float]], labels: list[int]) -> dict[int, float]:
    """A node's weight to each group, in the order in which its row meets them."""
    links = dict[int, float]()
    for other, weight in row:
        links[labels[other]] = links.get(labels[other], 0.0) + weight
    return links


@accelerated
def queued_moves(
    backend: Backend, a: Csr, degrees: Array, start: Array, penalty: float, limits: Array, order: Array
) -> tuple[Array, int]:
    """Move each node to its best group, until none moves. Returns the labels and the number of groups.

    A group's worth is the node's weight to it, less penalty·degree·volume. A node is visited again once its
    neighbours' moves have used up the margin by which its group was the best. So a hub is seldom visited.
    `limits` has the least and the most volume of each group.
    """
    rows, labels, is_free = neighbor_lists(a), start.tolist(), len(limits) == 0
    volumes, sizes = np.bincount(start, degrees, a.n).tolist(), np.bincount(start, minlength=a.n).tolist()
    unused = [group for group in reversed(range(a.n)) if is_free and sizes[group] == 0]
    queue = deque(order.tolist())
    margins = [-1.0] * a.n  # a queued node's is negative
    while queue:
        node = queue.popleft()
        own, degree, margins[node] = labels[node], degrees[node], 0.0
        if not is_free and (sizes[own] == 1 or volumes[own] - degree < limits[own, 0]):
            continue
        links, cost = _links(rows[node], labels), penalty * degree
        staying = links.pop(own, 0.0) - cost * (volumes[own] - degree) + _LEAST_GAIN * degree
        gains = {
            group: weight - cost * volumes[group]
            for group, weight in links.items()
            if is_free or volumes[group] + degree <= limits[group, 1]
        }
        if max(gains.values(), default=-1.0) < 0 and sizes[own] > 1 and unused:
            gains[unused[-1]] = 0.0
        gains = {own: staying} | gains
        group = max(gains, key=gains.__getitem__)
        margins[node] = max(gains.pop(group) - max([0.0, *gains.values()]), 0.0)
        if group == own:
            continue
        if sizes[group] == 0:
            unused.pop()
        labels[node], sizes[own], sizes[group] = group, sizes[own] - 1, sizes[group] + 1
        volumes[own], volumes[group] = volumes[own] - degree, volumes[group] + degree
        if sizes[own] == 0:
            unused.append(own)
            volumes[own] = 0.0
        for other, weight in rows[node]:
            lost = ((labels[other] != group) + (labels[other] == own)) * weight
            if 0 <= margins[other] < lost:
                queue.append(other)
            margins[other] -= lost
    return Grouping.of(backend, np.array(labels, dtype=np.int32), a.n)


@accelerated
def refined_parts(
    backend: Backend, a: Csr, degrees: Array, labels: Array, penalty: float, order: Array
) -> tuple[Array, int]:
    """Connected parts of the groups. Each node that is still alone joins the best part in its own group."""
    rows, parts, volumes, is_alone = neighbor_lists(a), list(range(a.n)), degrees.tolist(), [True] * a.n
    for node in filter(is_alone.__getitem__, order.tolist()):
        gains = {node: 0.0} | {
            part: weight - penalty * degrees[node] * volumes[part]
            for part, weight in _links(rows[node], parts).items()
            if labels[part] == labels[node]
        }
        if (part := max(gains, key=gains.__getitem__)) != node:
            parts[node], is_alone[node], is_alone[part] = part, False, False
            volumes[part] += degrees[node]
    return Grouping.of(backend, np.array(parts, dtype=np.int32), a.n)


def visiting_order(a: Csr, rng: "np.random.Generator") -> np.ndarray:
    """The nodes with the fewest neighbours first, so that a hub chooses among groups that have formed."""
    lengths = np.minimum(a.indptr[1:] - a.indptr[:-1], 255).astype(np.uint16)
    lots = rng.bit_generator.random_raw(a.n).astype(np.uint8)  # which order nodes of equal length
    return np.argsort(lengths << 8 | lots, kind="stable").astype(np.int32)  # a radix sort, at 16 bits


def leiden(
    a: Csr,
    degrees: np.ndarray,
    labels: np.ndarray,
    penalty: float,
    rng: "np.random.Generator",
    refines: bool = True,
) -> np.ndarray:
    """One iteration: move the nodes, then ever larger parts of their groups.

    Unless it `refines`, those parts are whole groups, as in the Louvain method.
    """
    host, contractions = cpu_backend(), list[np.ndarray]()
    while True:
        order = visiting_order(a, rng)
        groups = labels, _ = queued_moves(host, a, degrees, labels, penalty, FREE, order)
        parts, count = refined_parts(host, a, degrees, labels, penalty, order) if refines else groups
        if count == a.n:
            break
        contractions.append(parts)
        of_parts = np.empty(count, dtype=np.int32)
        of_parts[parts] = labels
        a, degrees, labels = contracted(host, a, parts, count), np.bincount(parts, degrees), of_parts
    for contraction in reversed(contractions):
        labels = labels[contraction]
    return labels
