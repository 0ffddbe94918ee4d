"""Clean graphs as the diagonal blocks of one matrix, and the components of those graphs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...backends.base import Backend, number_in_turn
from ...backends.types import Array, Csr, SmallGraphs
from ...concurrency import lazy_attribute
from ..components import connected_parts
from ..graph import Graph


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64, copy=False)


def owners(backend: Backend, offsets: np.ndarray) -> Array:
    """On the backend: the number of the run that each position lies in, if run i starts at offsets[i]."""
    positions = backend.xp.empty(int(offsets[-1]), dtype=np.int32)
    return backend.row_of_entries(Csr(backend.xp.asarray(offsets), positions, None, 0))


def _old_entries(xp: Any, rows: Array, indptr: Array, nodes: Array, old_indptr: Array) -> Array:
    return (xp.arange(rows.size) - indptr[rows] + old_indptr[nodes[rows]]).astype(np.int64)


def submatrix(backend: Backend, a: Csr, nodes: np.ndarray) -> Csr:
    """Some whole components, renumbered so that node i is nodes[i]. Within each the nodes must rise."""
    xp, run = backend.xp, backend.evaluate
    held, indptr = xp.asarray(nodes.astype(np.int64)), xp.zeros(len(nodes) + 1, dtype=np.int64)
    indptr[1:] = xp.cumsum(run(lambda xp, i, ends: (ends[i + 1] - ends[i]).astype(np.int64), held, a.indptr))
    rows = backend.row_of_entries(Csr(indptr, xp.empty(int(indptr[-1]), dtype=np.int32), None, 0))
    entries, numbers = run(_old_entries, rows, indptr, held, a.indptr), xp.empty(a.n, dtype=np.int32)
    run(number_in_turn, numbers, held)
    data = None if a.data is None else backend.take(a.data, entries)
    return Csr(indptr, backend.take(numbers, backend.take(a.indices, entries)), data, len(nodes))


@dataclass
class Pack:
    backend: Backend
    a: Csr
    offsets: np.ndarray  # graph i has the nodes from offsets[i] up to offsets[i + 1]
    names: list[np.ndarray | None] | None = None  # each graph's node names

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.offsets)

    @lazy_attribute
    def indptr(self) -> np.ndarray:
        """On the host."""
        return self.backend.download(self.a.indptr)

    def only(self, kept: np.ndarray) -> "Pack":
        """The graphs in a mask."""
        if kept.all():
            return self
        nodes = np.flatnonzero(np.repeat(kept, self.sizes))
        return Pack(self.backend, submatrix(self.backend, self.a, nodes), offsets_of(self.sizes[kept]))

    @lazy_attribute
    def apart(self) -> SmallGraphs:
        """Each graph with its nodes numbered from 0."""
        backend, sizes = self.backend, self.sizes
        starts, graph = self.indptr[self.offsets], np.repeat(np.arange(len(sizes)), sizes + 1)
        indptrs = self.indptr[np.arange(len(graph)) - graph] - starts[graph]
        columns = backend.evaluate(
            lambda xp, columns, graph, firsts: (columns - firsts[graph]).astype(np.int32),
            self.a.indices,
            owners(backend, starts),
            backend.xp.asarray(self.offsets.astype(np.int32)),
        )
        return SmallGraphs(sizes.tolist(), np.diff(starts).tolist(), [(indptrs, columns, self.a.data)])

    def graph(self, number: int) -> Graph:
        first, end = self.offsets[number : number + 2].tolist()
        entries = slice(*self.indptr[[first, end]].tolist())
        indptr = self.backend.xp.asarray(self.indptr[first : end + 1] - entries.start)
        ((_, columns, data),) = self.apart.arrays
        data = None if data is None else data[entries]
        names = self.names[number] if self.names else None
        return Graph._wrap(Csr(indptr, columns[entries], data, end - first), names)


class PackComponents:
    """The components of a pack's graphs: graph after graph, and within each the largest first."""

    def __init__(self, pack: Pack) -> None:
        roots = pack.backend.download(connected_parts(pack.backend, pack.a, None))
        firsts = np.flatnonzero(roots == np.arange(len(roots)))
        #: For each graph, the number of its first component; then the number of components.
        self.starts = np.searchsorted(firsts, pack.offsets)
        self.counts = np.diff(self.starts)
        #: The components as a pack of their own, and the node of the graphs that each of its nodes is.
        self.pack, self.nodes = pack, np.arange(len(roots))
        if (self.counts == 1).all():
            return
        sizes = np.bincount(roots)[firsts]
        order = np.lexsort((-sizes, np.repeat(np.arange(len(self.counts)), self.counts)))
        numbers = np.empty(len(roots), dtype=np.int64)
        numbers[firsts[order]] = np.arange(len(firsts))
        self.nodes = np.argsort(numbers[roots], kind="stable")
        self.pack = Pack(pack.backend, submatrix(pack.backend, pack.a, self.nodes), offsets_of(sizes[order]))

    @lazy_attribute
    def graphs(self) -> np.ndarray:
        """Each component's graph."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @lazy_attribute
    def ranks(self) -> np.ndarray:
        """Each component's place among those of its graph."""
        return np.arange(len(self.graphs)) - self.starts[self.graphs]

    def facts(self, graphs: np.ndarray) -> list[tuple[int, int, int, int]]:
        """For some disconnected graphs, the first arguments of `decision_note`."""
        sizes, offsets, largest = self.pack.sizes, self.pack.offsets, self.starts[graphs]
        others = offsets[self.starts[graphs + 1]] - offsets[largest + 1]
        columns = self.counts[graphs], sizes[largest], sizes[largest + 1], others
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def to_nodes(self, rows: np.ndarray) -> np.ndarray:
        """A row for each node of the components, back in the order of the graphs' nodes."""
        if len(self.graphs) == np.count_nonzero(self.counts):
            return rows
        restored = np.empty_like(rows)
        restored[self.nodes] = rows
        return restored
