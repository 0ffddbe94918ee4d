"""The graphs of a batch, taken a bounded chunk at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..errors import GpuspecError, InputError, about
from . import Graph, as_graph
from .candidates import Candidate

CHUNK_ENTRIES = 2**22
CHUNK_GRAPHS = 8192


@dataclass
class Chunk:
    """Consecutive inputs, with the arrays of those that the small-graph pipeline may try."""

    first: int = 0
    items: list[Any] = field(default_factory=list)  # a graph argument, or the error that it gave
    candidates: dict[int, Candidate] = field(default_factory=dict)  # by their place among the items
    entries: int = 0

    def add(self, item: Any, checked: bool = False) -> None:
        """A CSR matrix goes in unchecked, since the pipeline checks it. Anything else becomes a Graph."""
        if checked or (candidate := Candidate.of(item)) is None:
            try:
                with about(f"graph {self.first + len(self.items)}"):
                    item = as_graph(item)
                    candidate = Candidate.of_csr(item.csr, item._nodes)
            except GpuspecError as error:
                self.items.append(error)
                return
        self.candidates[len(self.items)] = candidate
        self.items.append(item)
        self.entries += len(candidate.indices) + len(candidate.indptr)

    def cleaned(self) -> "Chunk":
        """The same inputs, each as a Graph or as the error that it gives."""
        chunk = Chunk(self.first)
        for item in self.items:
            if isinstance(item, GpuspecError):
                chunk.items.append(item)
            else:
                chunk.add(item, checked=True)
        return chunk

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
        yield Chunk(
            first, list(part), dict(enumerate(map(Candidate, indptrs, indices, weights))), len(places)
        )


def chunks_of(graphs: Iterable[Any]) -> Iterator[Chunk]:
    single = (
        isinstance(graphs, Graph | str) or getattr(graphs, "ndim", 3) == 2 or hasattr(graphs, "is_directed")
    )
    if single or not isinstance(graphs, Iterable):
        raise InputError(
            f"graphs must be a list, an iterator or a (graphs, n, n) array (got one {type(graphs).__name__})"
        )
    stacked = isinstance(graphs, np.ndarray) and graphs.ndim == 3 and graphs.dtype.kind in "biuf"
    if stacked and 2 <= (stack := np.asarray(graphs)).shape[1] == stack.shape[2]:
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
