"""The pieces of a graph that is disconnected to rounding: those that hang on by negligible edges alone.

Each such piece has an eigenvalue that float64 cannot tell from 0, so no solver could tell them apart.
"""

from collections.abc import Iterable

import numpy as np

from ..backends import cpu_backend
from ..backends.base import Backend, accelerated
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from ..thresholds import THRESHOLDS as AT
from .components import Components, find_components, from_roots
from .placed import Placed
from .tallies import contracted

_NEGLIGIBLE = 1e-13  # an edge's weight, as a share of the volume of the lighter of the sets that it joins


def find_pieces(g: Placed, components: Components | None = None) -> Components | None:
    """The pieces, if there are more of them than components."""
    lightest, heaviest = g.weight_range
    # Dense algebra sees every eigenvalue of a small graph.
    if g.n <= AT.dense_nodes or lightest >= _NEGLIGIBLE * heaviest * g.adjacency.nnz:
        return None
    # No set outweighs the whole graph, so a firm edge always joins its ends. Only the others go to the host.
    backend, a, count = g.backend, g.adjacency, len(components.sizes) if components else 1
    firm = find_components(backend, backend.heavy_entries(a, _NEGLIGIBLE * g.volume))
    if len(firm.sizes) <= count:
        return None
    pieces = from_roots(backend, firm.spread(_joined_by_light_edges(g, firm)).astype(np.int64))
    return pieces if len(pieces.sizes) > count else None


def _joined_by_light_edges(g: Placed, firm: Components) -> np.ndarray:
    """For each firm set, the first node of its piece."""
    backend, host, count, order = g.backend, cpu_backend(), len(firm.sizes), np.argsort(firm.firsts)
    sets = firm.spread(places := np.argsort(order))
    # `linked` reads each edge from its lower end alone.
    light = on_host(backend.filtered(g.adjacency, lambda xp, i, j, sets: sets[i] < sets[j], sets))
    rows, columns = (on_host(sets)[ends] for ends in (host.row_of_entries(light), light.indices))
    by_row = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[by_row], np.arange(count + 1))
    links = Csr(starts, columns[by_row], light.weights[by_row], count)
    volumes = backend.download(backend.group_sum(sets, g.degrees, count))
    leaders = linked(host, links, volumes, _NEGLIGIBLE, np.zeros(count, dtype=bool))
    return firm.firsts[order][leaders][places]


def describe(pieces: Components) -> str:
    return (
        f"the graph is disconnected to rounding, so its second eigenvalue is 0: it has {len(pieces.sizes):,} "
        f"pieces, joined only by edges under {_NEGLIGIBLE:.0e} of their volume. The two largest have "
        f"{pieces.sizes[0]:,} and {pieces.sizes[1]:,} nodes, and small ones go with those that they hang on. "
        "Try a wider kernel"
    )


class PieceGraph:
    """On the host: a graph with one node for each piece, and the light edges between them."""

    def __init__(self, g: Placed, pieces: Components) -> None:
        self.g, self.pieces = g, pieces
        self.firsts, self.numbers = np.unique(on_host(pieces.root), return_inverse=True)
        self.links = contracted(
            cpu_backend(), on_host(g.adjacency), self.numbers.astype(np.int32), len(self.firsts)
        )

    def attached(self, labels: Array) -> Array:
        """Give each piece labelled −1 the label that it reaches along the heaviest links, if there is one."""
        labels = on_host(labels)
        of_piece = labels[self.firsts]
        seeded = of_piece >= 0
        root = linked(cpu_backend(), self.links, np.zeros(self.links.n), 0.0, seeded)
        of_root = np.full(self.links.n, -1, dtype=np.int32)
        of_root[root[seeded]] = of_piece[seeded]
        return self.g.xp.asarray(np.where(labels >= 0, labels, of_root[root[self.numbers]]))

    def around(self, chosen: Iterable[int]) -> Array:
        """Labels for a connected graph: one for each chosen piece, with the pieces that hang on it."""
        labels = np.full(len(self.pieces.sizes), -1)
        for label, piece in enumerate(chosen):
            labels[piece] = label
        return self.attached(self.pieces.spread(labels))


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
