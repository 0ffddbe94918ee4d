"""A batch that is held as one graph, as graph-learning libraries hold it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...backends import Work, holder
from ...backends.base import Backend
from ...backends.exchange import from_tensor
from ...backends.memory import host_array, is_on_device, on_host, where_held
from ...backends.types import Array, Csr
from ...errors import InputError
from ..graph import Graph, as_graph
from ..libraries import edge_index_of
from . import chunks
from .candidates import EdgeIndex
from .chunks import Chunk, Shelf, chunks_of, sized_as_one_job
from .pack import Pack, offsets_of, owners


@dataclass
class _BlockChunk(Chunk):
    """Consecutive diagonal blocks. They are clean already."""

    whole: Pack | None = None

    def packs(self, backend: Backend, shelves: Iterable[Shelf]) -> Iterator[tuple[np.ndarray, Pack]]:
        assert self.whole is not None
        a = on_host(self.whole.a) if backend.name == "cpu" else backend.upload(self.whole.a)
        yield np.arange(len(self.items)), replace(self.whole, backend=backend, a=replace(a))

    def graph(self, place: int) -> Graph:
        assert self.whole is not None
        self._in_packs.setdefault(place, (self.whole, place))
        return super().graph(place)


def batch_chunks(
    graphs: Any, backend: str, work: Work, offsets: Any, ptr: Any, batch: Any
) -> Iterator[Chunk]:
    """The chunks of any argument of bisect_many or embed_many."""
    if sum(bounds is not None for bounds in (offsets, ptr, batch)) > 1:
        raise InputError("give only one of offsets, ptr and batch")
    offsets = ptr if offsets is None else offsets
    is_collated = hasattr(graphs, "edge_index") and not hasattr(type(graphs), "len")  # a data set has `len`
    if offsets is None and batch is None and is_collated:
        offsets, batch = getattr(graphs, "ptr", None), getattr(graphs, "batch", None)
    if offsets is None and batch is None:
        return sized_as_one_job(chunks_of(graphs), backend, work)
    bounds = _checked_offsets(offsets) if offsets is not None else _offsets_of_batch(batch)
    return sized_as_one_job(_block_chunks(_whole(graphs, int(bounds[-1])), bounds), backend, work)


def _checked_offsets(offsets: Any) -> np.ndarray:
    found = host_array(from_tensor(offsets))
    integers = found.ndim == 1 and found.size > 0 and found.dtype.kind in "iu"
    if not integers or found[0] != 0 or (found[1:] < found[:-1]).any():
        raise InputError(f"offsets must be integers that rise from 0 to the number of nodes (got {found})")
    return found.astype(np.int64)


def _offsets_of_batch(batch: Any) -> np.ndarray:
    found = host_array(from_tensor(batch))
    if (
        found.ndim != 1
        or found.dtype.kind not in "iu"
        or (found[:1] < 0).any()
        or (found[1:] < found[:-1]).any()
    ):
        raise InputError(
            f"batch must hold each node's graph, as integers from 0 that never fall (got {found})"
        )
    return offsets_of(np.bincount(found.astype(np.int64)))


def _whole(graphs: Any, n: int) -> Graph:
    """The last nodes may have no edge, so the ends of an edge_index do not tell how many there are."""
    ends, weights, _ = (
        edge_index_of(graphs, "auto") if hasattr(graphs, "edge_index") else (from_tensor(graphs), None, n)
    )
    if EdgeIndex.of(ends, None, n) and (ends.shape != (n, n) or hasattr(graphs, "edge_index")):
        return Graph.from_edges(ends[0], ends[1], weights, n_nodes=n)
    if (whole := as_graph(graphs)).n_nodes != n:
        raise InputError(
            f"offsets must be integers that rise from 0 to the {whole.n_nodes:,} nodes (they end at {n:,})"
        )
    return whole


def _crossing(xp: Any, graph: Array, rows: Array, columns: Array) -> float:
    return xp.where(graph[rows] != graph[columns], xp.arange(rows.size), np.inf).min()


def _entry_offsets(a: Csr, offsets: np.ndarray) -> np.ndarray:
    """Where each block's entries start, once it is known that no edge joins two blocks."""
    backend = holder(a)
    rows = backend.row_of_entries(a)
    if a.nnz and (entry := backend.evaluate(_crossing, owners(backend, offsets), rows, a.indices)) < np.inf:
        raise InputError(
            f"the matrix is not block-diagonal at these offsets: an edge joins the nodes at positions "
            f"{int(rows[int(entry)])} and {int(a.indices[int(entry)])}"
        )
    return backend.download(backend.take(a.indptr, backend.xp.asarray(offsets)))


def _blocks(a: Csr, offsets: np.ndarray) -> Pack:
    backend, first, end = holder(a), int(offsets[0]), int(offsets[-1])
    rows = backend.some_rows(a, first, end)
    columns = backend.evaluate(
        lambda xp, columns, first: (columns - first).astype(np.int32), rows.indices, first
    )
    return Pack(backend, Csr(rows.indptr, columns, rows.data, end - first), offsets - first)


def _block_chunks(whole: Graph, offsets: np.ndarray) -> Iterator[Chunk]:
    a, names, first = whole.csr, whole._nodes, 0
    starts = where_held(_entry_offsets, a, offsets)
    while first < len(offsets) - 1:
        end = int(np.searchsorted(starts, starts[first] + chunks.CHUNK_ENTRIES))
        end = min(end, first + chunks.CHUNK_GRAPHS, len(offsets) - 1)
        pack = where_held(_blocks, a, offsets[first : end + 1])
        if names is not None:
            pack.names = list(np.split(names[offsets[first] : offsets[end]], pack.offsets[1:-1]))
        held = pack.a if is_on_device(pack.a) else None
        yield _BlockChunk(first, [None] * (end - first), entries=pack.a.nnz, held=held, whole=pack)
        first = end
