"""Packing many small graphs into one CSR, a bounded chunk at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse

from ..backends.types import BATCH_NODES, Csr
from ..errors import GpuspecError, InputError, warning_prefix
from ..graph import Graph, as_graph

CHUNK_ENTRIES = 2**22
CHUNK_GRAPHS = 8192
_CSR_TYPES = (scipy.sparse.csr_array, scipy.sparse.csr_matrix)


@dataclass
class Chunk:
    """Consecutive inputs, with the arrays of those that a batch kernel may take."""

    first: int = 0
    items: list[Any] = field(default_factory=list)  # a graph argument, or the error that it gave
    slots: list[int] = field(default_factory=list)  # the items that have arrays below
    indptrs: list[np.ndarray] = field(default_factory=list)
    indices: list[np.ndarray] = field(default_factory=list)
    weights: list[np.ndarray | None] = field(default_factory=list)
    entries: int = 0

    def add(self, item: Any) -> None:
        """A CSR matrix goes in unchecked, since the kernels check it. Anything else becomes a Graph."""
        if type(item) in _CSR_TYPES:
            (n, columns), indptr, indices, data = (
                item.shape * (3 - item.ndim),
                item.indptr,
                item.indices,
                item.data,
            )
            fits = n == columns == len(indptr) - 1 and data.dtype.kind in "biuf" and len(data) == len(indices)
        else:
            try:
                with warning_prefix(f"graph {self.first + len(self.items)}"):
                    item = as_graph(item)
                    a = item.csr
            except GpuspecError as error:
                self.items.append(error)
                return
            n, indptr, indices, data, fits = (
                a.n,
                a.indptr,
                a.indices,
                a.data,
                isinstance(a.indices, np.ndarray),
            )
        if fits and 2 <= n <= BATCH_NODES:
            self.slots.append(len(self.items))
            self.indptrs.append(indptr)
            self.indices.append(indices)
            self.weights.append(data)
        self.items.append(item)
        self.entries += len(indices) + n

    def pack(self) -> tuple[np.ndarray, Csr]:
        """Return the offsets and the rows. A graph with a corrupt indptr packs as one that is not clean."""
        sizes = np.fromiter(map(len, self.indptrs), dtype=np.int64) - 1
        counts = np.fromiter(map(len, self.indices), dtype=np.int64)
        offsets = np.concatenate([[0], np.cumsum(sizes)])
        stacked, heads = np.concatenate(self.indptrs, dtype=np.int64), offsets[:-1] + np.arange(len(sizes))
        lengths = np.delete(np.diff(stacked), heads[1:] - 1)
        sound = (stacked[heads] == 0) & (stacked[heads + sizes] == counts)
        sound &= np.minimum.reduceat(lengths, offsets[:-1]) >= 0
        lengths[np.repeat(~sound, sizes)] = 0
        lengths[offsets[:-1][~sound]] = counts[~sound]  # every entry in one row, and none in the others
        indices = np.concatenate(self.indices)
        if indices.dtype != np.int32:
            indices = indices.clip(-1, BATCH_NODES).astype(np.int32)
        data = None
        if any(weights is not None for weights in self.weights):
            filled = [np.ones(m) if w is None else w for w, m in zip(self.weights, counts, strict=True)]
            data = np.concatenate(filled, dtype=np.float64)
        return offsets, Csr(np.concatenate([[0], np.cumsum(lengths)]), indices, data, int(sizes.max()))

    def is_full(self) -> bool:
        return self.entries >= CHUNK_ENTRIES or len(self.items) >= CHUNK_GRAPHS


def _stack_chunks(stack: np.ndarray) -> Iterator[Chunk]:
    """Chunks of a (graphs, n, n) array, each converted in one pass."""
    count, n, _ = stack.shape
    step = max(1, min(CHUNK_GRAPHS, CHUNK_ENTRIES // (n * n)))
    for first in range(0, count, step):
        part = stack[first : first + step]
        stored = part != 0
        indptrs = np.zeros((len(part), n + 1), dtype=np.int64)
        np.cumsum(stored.sum(axis=2), axis=1, out=indptrs[:, 1:])
        places, ends = np.flatnonzero(stored), np.cumsum(indptrs[:, -1])[:-1]
        indices, weights = np.split((places % n).astype(np.int32), ends), np.split(part[stored], ends)
        slots = list(range(len(part)))
        yield Chunk(first, list(part), slots, list(indptrs), indices, list(weights), len(places))


def chunks_of(graphs: Iterable[Any]) -> Iterator[Chunk]:
    single = (
        isinstance(graphs, Graph | str) or getattr(graphs, "ndim", 3) == 2 or hasattr(graphs, "is_directed")
    )
    if single or not isinstance(graphs, Iterable):
        raise InputError(
            f"graphs must be a list, an iterator or a (graphs, n, n) array (got one {type(graphs).__name__})"
        )
    stacked = isinstance(graphs, np.ndarray) and graphs.ndim == 3 and graphs.dtype.kind in "biuf"
    if stacked and 2 <= (stack := np.asarray(graphs)).shape[1] == stack.shape[2] <= BATCH_NODES:
        yield from _stack_chunks(stack)
        return
    chunk = Chunk()
    for item in graphs.values() if isinstance(graphs, dict) else graphs:
        chunk.add(item)
        if chunk.is_full():
            yield chunk
            chunk = Chunk(chunk.first + len(chunk.items))
    if chunk.items:
        yield chunk
