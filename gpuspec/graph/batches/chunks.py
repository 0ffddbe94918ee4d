"""The graphs of a batch, taken a bounded chunk at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...backends import Work, gpu_entries, run_on
from ...backends.base import Backend
from ...backends.exchange import from_tensor
from ...backends.memory import Result, device_of, host_array
from ...errors import GpuspecError, InputError, about, warn
from ...thresholds import THRESHOLDS as AT
from ..graph import Graph, as_graph
from ..libraries import edge_index_of
from .candidates import Candidate, Coordinates, EdgeIndex, Stored, sparse_format
from .pack import Pack
from .packing import packed

CHUNK_ENTRIES = 2**22
CHUNK_GRAPHS = 8192
_NAMED = 3  # graphs of a chunk that get a warning of their own, for one cause


class Shelf(NamedTuple):
    """Graphs of one form, and their places in the chunk."""

    places: list[int]
    graphs: list[Any]


def warn_of_each(indices: list[int], speak: Callable[[int], object], others: str) -> None:
    """speak(i) warns of the graph at indices[i]. After the first few, one warning counts the rest."""
    for number, index in enumerate(indices[:_NAMED]):
        with about(f"graph {index}"):
            speak(number)
    if len(indices) > _NAMED:
        warn(f"{len(indices) - _NAMED:,} more of the graphs from {indices[_NAMED]} to {indices[-1]} {others}")


def _as_array(item: Any) -> Stored | None:
    """For the commonest inputs, which need no conversion that could warn."""
    if type(item) is np.ndarray:
        return EdgeIndex.of(item)
    if type(item) is list:
        return EdgeIndex.of_pairs(item)
    return Coordinates.of(item) if sparse_format(item) == "coo" else Candidate.of(item)


def _as_edge_index(item: Any) -> EdgeIndex | None:
    if hasattr(item, "edge_index") and not hasattr(item, "columns"):
        return EdgeIndex.of(*edge_index_of(item, "auto"))
    return EdgeIndex.of(from_tensor(item))


@dataclass
class Chunk:
    """Consecutive graphs of a batch, sorted by the form in which they are held."""

    first: int = 0
    items: list[Any] = field(default_factory=list)  # a graph argument, or the error that it gave
    shelves: dict[tuple[Any, ...], Shelf] = field(default_factory=dict)
    entries: int = 0
    job_entries: int = 0  # of the whole batch, as far as that decides on the backend
    held: Any = None  # one of its arrays that is on a GPU
    _in_packs: dict[int, tuple[Pack, int]] = field(default_factory=dict)

    def add(self, item: Any) -> None:
        if (stored := _as_array(item)) is None:
            try:
                with about(f"graph {self.first + len(self.items)}"):
                    if (stored := _as_edge_index(item)) is None:
                        item = as_graph(item)
                        stored = Candidate.of_csr(item.csr, item._nodes)
            except GpuspecError as error:
                self.items.append(error)
                return
        indices, data, device = stored.indices, stored.data, None
        if not isinstance(indices, np.ndarray):
            self.held, device = indices, indices.device.id
        entries = indices.shape[-1]
        if entries <= AT.packed_entries:
            form = type(stored), indices.dtype, None if data is None else data.dtype.char, device
            if (shelf := self.shelves.get(form)) is None:
                shelf = self.shelves[form] = Shelf([], [])
            shelf.places.append(len(self.items))
            shelf.graphs.append(stored)
        self.items.append(item)
        self.entries += entries + 1

    def is_full(self) -> bool:
        return self.entries >= CHUNK_ENTRIES or len(self.items) >= CHUNK_GRAPHS

    def run(self, backend: str, work: Work, job: Callable[[Backend], Result]) -> Result:
        """Run a job for the chunk on the backend that suits the whole batch."""

        def afresh(chosen: Backend) -> Result:
            self._in_packs.clear()
            with chosen.session():
                return job(chosen)

        return run_on(backend, max(self.entries, self.job_entries), self.held, afresh, work)

    def packs(self, backend: Backend, shelves: Iterable[Shelf]) -> Iterator[tuple[np.ndarray, Pack]]:
        """The graphs of each shelf as a pack, with their places. It warns of those that needed cleaning."""
        for shelf in shelves:
            if shelf.graphs and (found := packed(backend, shelf.graphs)):
                places = np.array(shelf.places)[found.kept]
                self._warn_of_cleaning(places[found.changed])
                yield places, found.pack

    def _warn_of_cleaning(self, places: np.ndarray) -> None:
        indices = (self.first + places).tolist()
        warn_of_each(indices, lambda number: as_graph(self.items[places[number]]).csr, "were cleaned too")

    def leave(self, places: np.ndarray, pack: Pack, unsolved: np.ndarray) -> None:
        """Note the graphs in a mask of a pack as ones that will be solved alone, so none is cleaned twice."""
        for number in np.flatnonzero(unsolved).tolist():
            self._in_packs[int(places[number])] = pack, number

    def graph(self, place: int) -> Graph:
        """One of the graphs. It raises the error that the input gives."""
        if place in self._in_packs:
            pack, number = self._in_packs[place]
            with device_of(pack.a):
                return pack.graph(number)
        if isinstance(item := self.items[place], GpuspecError):
            raise item
        return as_graph(item)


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
        shelf = Shelf(list(range(len(part))), list(map(Candidate, indptrs, indices, weights)))
        yield Chunk(first, list(part), {(): shelf}, len(places))


def chunks_of(graphs: Iterable[Any]) -> Iterator[Chunk]:
    single = (
        isinstance(graphs, Graph | str) or getattr(graphs, "ndim", 3) == 2 or hasattr(graphs, "is_directed")
    )
    if single or not (isinstance(graphs, Iterable) or hasattr(graphs, "__getitem__")):
        raise InputError(
            f"graphs must be a list, an iterator or a (graphs, n, n) array (got one {type(graphs).__name__})"
        )
    stacked = isinstance(graphs, np.ndarray) and graphs.ndim == 3 and graphs.dtype.kind in "biuf"
    if stacked and 2 <= (stack := host_array(graphs)).shape[1] == stack.shape[2]:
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


def sized_as_one_job(chunks: Iterator[Chunk], backend: str, work: Work) -> Iterator[Chunk]:
    """For "auto" on a machine with a GPU, it reads ahead until it knows whether the batch is worth one."""
    enough = gpu_entries(work) if backend == "auto" else np.inf
    ahead, total = [], 0
    for chunk in chunks:
        ahead.append(chunk)
        total += chunk.entries
        if total >= enough or enough == np.inf:
            for known in ahead:
                known.job_entries = total
                yield known
            ahead = []
    yield from ahead
