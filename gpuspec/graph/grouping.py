"""Labels, as the steps of the method hand them on."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend, holder
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from .components import connected_parts
from .placed import Placed
from .tallies import contracted


def _closed_up(xp: Any, labels: Array, counts: Array) -> Array:
    return (counts[labels] - 1).astype(np.int32)


class Grouping(NamedTuple):
    labels: Array  # int32, on the backend
    size: int  # the number of groups. Every label under it is in use

    @classmethod
    def of(cls, backend: Backend, labels: Array, bound: int) -> "Grouping":
        """From labels under `bound`, some of which may be unused. The others keep their order."""
        counts = backend.xp.cumsum(backend.group_sizes(labels, bound) > 0)
        return cls(backend.evaluate(_closed_up, labels, counts), int(counts[-1]))


def taken_apart(g: Placed, labels: Array) -> Grouping:
    """A group for each connected piece of each group."""
    return Grouping.of(g.backend, connected_parts(g.backend, g.adjacency, labels), g.n)


@accelerated
def entries_within(backend: Backend, a: Csr, labels: Array) -> Csr:
    return backend.filtered(a, lambda xp, i, j, labels: labels[i] == labels[j], labels)


def inside_groups(g: Placed, labels: Array) -> Placed:
    """The graph without the edges between groups."""
    inside = entries_within(g.backend, g.adjacency, labels.astype(np.int32, copy=False))
    if "whole" in g.adjacency.cache:
        inside.cache["whole"] = True
    return Placed(g.backend.backend_for(inside), inside, g.unit)


def owners_of(g: Placed, groups: Grouping, coarser: Array) -> np.ndarray:
    """On the host: the coarser label that each group lies in."""
    largest = g.backend.group_max(groups.labels, coarser.astype(np.float64), groups.size)
    return g.backend.download(largest).astype(np.int32)


@accelerated
def linked(backend: Backend, a: Csr, mass: Array, share: float, seeded: Array) -> Array:
    """Join the ends of each edge, heaviest first. Label each node with its set's first.

    Two sets stay apart if the edge is under `share` of the lighter one's mass, or both hold a seeded
    node. Equal edges go by their ends, since a GPU orders the entries of a row in another way.
    """
    rows, weights = backend.row_of_entries(a), backend.to_sparse(a).data
    edges = np.flatnonzero(rows < a.indices)
    edges = edges[np.lexsort((a.indices[edges], rows[edges], -weights[edges]))]
    parent, masses, marks = list(range(a.n)), mass.tolist(), seeded.tolist()

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = node = parent[parent[node]]
        return node

    for i, j, weight in zip(*(x[edges].tolist() for x in (rows, a.indices, weights)), strict=True):
        i, j = sorted((root(i), root(j)))
        if i != j and weight >= share * min(masses[i], masses[j]) and not (marks[i] and marks[j]):
            parent[j], masses[i], marks[i] = i, masses[i] + masses[j], marks[i] or marks[j]
    return np.array([root(node) for node in range(a.n)])


def attached(a: Csr, labels: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """Each other node takes the label of the fixed one that its heaviest links lead to.

    The labels and the mask are on the host. Only the edges of those other nodes go there.
    """
    host, backend = cpu_backend(), holder(a)
    loose = on_host(
        backend.filtered(a, lambda xp, i, j, fixed: ~(fixed[i] & fixed[j]), backend.xp.asarray(is_fixed))
    )
    roots, of_root = linked(host, loose, np.zeros(a.n), 0.0, is_fixed), labels.copy()
    of_root[roots[is_fixed]] = labels[is_fixed]
    return of_root[roots]


def connected(g: Placed, groups: Grouping) -> Grouping:
    """Each group keeps its heaviest piece. Any other piece joins a group along its heaviest links."""
    backend, pieces = g.backend, taken_apart(g, groups.labels)
    if pieces.size <= groups.size:
        return groups
    volumes = backend.download(backend.group_sum(pieces.labels, g.degrees, pieces.size))
    owners = owners_of(g, pieces, groups.labels)
    heaviest_first = np.argsort(-volumes, kind="stable")
    stays = np.zeros(pieces.size, dtype=bool)
    stays[heaviest_first[np.unique(owners[heaviest_first], return_index=True)[1]]] = True
    links = on_host(contracted(backend, g.adjacency, pieces.labels, pieces.size))
    return groups._replace(labels=backend.take(g.xp.asarray(attached(links, owners, stays)), pieces.labels))


def closed_up(labels: np.ndarray) -> np.ndarray:
    """On the host: without gaps between the numbers, which keep their order. −1 stays."""
    return np.r_[np.cumsum(np.bincount(labels + 1)[1:] > 0) - 1, -1].astype(np.int32)[labels]


def with_left_out(labels: np.ndarray, is_kept: np.ndarray) -> np.ndarray:
    """On the host: from the labels of some nodes, those of all, with −1 for the others."""
    whole = np.full(len(is_kept), -1, dtype=np.int32)
    whole[is_kept] = labels
    return whole


def first_nodes(labels: np.ndarray) -> np.ndarray:
    """On the host: the first node of each group."""
    firsts = np.full(labels.max() + 2, len(labels))  # the last is for −1
    np.minimum.at(firsts, labels, np.arange(len(labels)))
    return firsts[:-1]


def first_of_each(groups: np.ndarray, merits: np.ndarray, count: int, k: int) -> list[np.ndarray]:
    """On the host: the places of each group's highest merits."""
    order = np.lexsort((-merits, groups))
    starts = np.searchsorted(groups[order], np.arange(k + 1)).tolist()
    return [order[start : min(start + count, end)] for start, end in zip(starts, starts[1:], strict=False)]


def by_first_node(labels: np.ndarray) -> np.ndarray:
    return np.append(np.argsort(np.argsort(first_nodes(labels))), -1).astype(np.int32)[labels]
