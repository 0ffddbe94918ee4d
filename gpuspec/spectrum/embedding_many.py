"""embed_many: small graphs as the blocks of one matrix, and the rest one by one."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..backends import run_on
from ..backends.base import Backend
from ..backends.memory import on_host
from ..backends.types import Csr
from ..choices import BackendName, GraphLike, OperatorName
from ..errors import GpuspecError, about, check_choice
from ..graph import as_graph
from ..graph.blocks import diagonal_blocks
from ..graph.candidates import Candidate
from ..graph.chunks import Chunk, chunks_of
from ..graph.placed import Placed, on_backend
from ..solvers import policy
from .conventions import EmbedPolicy, Wanted
from .embedding import Embedding, embed_placed
from .operators import get_operator
from .small_blocks import embed_blocks


def _joined(graphs: list[Candidate]) -> tuple[Csr, np.ndarray] | None:
    """One block-diagonal matrix and its offsets, if each graph's arrays describe its own rows."""
    indptrs, indices, data = (
        [x if type(x) is np.ndarray else on_host(x) for x in part]
        for part in list(zip(*graphs, strict=True))[:3]
    )
    sizes, counts = np.fromiter(map(len, indptrs), np.int64) - 1, np.fromiter(map(len, indices), np.int64)
    offsets, ends = np.r_[0, np.cumsum(sizes)], np.concatenate(indptrs, dtype=np.int64)
    heads, columns = offsets[:-1] + np.arange(len(sizes)), np.concatenate(indices, dtype=np.int64)
    lengths = np.delete(np.diff(ends, prepend=0), heads)
    fits = (ends[heads] == 0).all() and (ends[heads + sizes] == counts).all() and (lengths >= 0).all()
    if not fits or ((columns < 0) | (columns >= np.repeat(sizes, counts))).any():
        return None
    weights = np.concatenate(
        [np.ones(count) if w is None else w for w, count in zip(data, counts.tolist(), strict=True)],
        dtype=np.float64,
    )
    columns += np.repeat(offsets[:-1], counts)
    return Csr(np.r_[0, np.cumsum(lengths)], columns.astype(np.int32), weights, int(offsets[-1])), offsets


def _solved(backend: Backend, a: Csr, offsets: np.ndarray, wanted: Wanted) -> list[Embedding | None] | None:
    """Each block's embedding, or None if it needs embed's own path. None for all if one needs cleaning."""
    g = Placed(backend, backend.upload(a))
    if not backend.inspect(g.adjacency).clean:
        return None
    with backend.session():
        x, values, solved, _ = embed_blocks(g, offsets, wanted)
    solved &= (np.diff(offsets) >= wanted.count) | wanted.pad
    spans = zip(offsets[:-1].tolist(), offsets[1:].tolist(), values, solved.tolist(), strict=True)
    return [Embedding(x[first:end], row) if is_solved else None for first, end, row, is_solved in spans]


def _together(chunk: Chunk, wanted: Wanted, backend: str) -> dict[int, Embedding | None] | None:
    small = {
        place: one
        for place, one in chunk.candidates.items()
        if policy.suits_stack(one.indptr, len(one.indices))
    }
    if not small or get_operator(wanted.operator).kind is None:
        return {}
    if (joined := _joined(list(small.values()))) is None:
        return None
    on_device = any(not isinstance(one.indices, np.ndarray) for one in small.values())
    found = run_on(backend, joined[0].nnz, on_device, lambda chosen: _solved(chosen, *joined, wanted))
    return None if found is None else dict(zip(small, found, strict=True))


def _alone(item: Any, index: int, wanted: Wanted, backend: str) -> Embedding:
    try:
        if isinstance(item, GpuspecError):
            raise item
        with about(f"graph {index}"):
            if (graph := as_graph(item)).n_nodes == 0 and wanted.pad:  # such as an edge_index with no edges
                return Embedding(np.zeros((0, wanted.k)), np.zeros(wanted.k))
            return on_backend(graph, backend, lambda g: embed_placed(g, wanted), 1)
    except GpuspecError as error:
        raise error.at(index) from None


def embed_many(
    graphs: Iterable[GraphLike],
    k: int,
    operator: OperatorName = "replicator",
    *,
    components: EmbedPolicy = "all",
    backend: BackendName = "auto",
    seed: int = 0,
    drop_first: bool = False,
    pad: bool = True,
    return_eigenvalues: bool = False,
    offsets: Any = None,
) -> Any:
    """`embed` for each of many graphs, as positional encodings need it.

    Unlike `embed`, it embeds every component and pads by default. The vectors are right to 1e-10 in norm;
    their tiny entries are not rebuilt.

    Args:
        graphs: A list or an iterator of graphs, or a (graphs, n, n) array.
        k: The number of columns.
        operator: The matrix whose eigenvectors are wanted. Positional encodings usually take "normalized".
        components: As in `embed`.
        backend: "cpu", "cuda", or "auto" to choose by the batch's size and where it lives.
        seed: Seed for the solver's random start, for large graphs.
        drop_first: Leave out the trivial first vector, and return the k after it.
        pad: Where a graph has too few nodes, fill the missing vectors and eigenvalues with zeros.
        return_eigenvalues: Return those too.
        offsets: `graphs` is then one block-diagonal matrix, and graph i has the nodes from `offsets[i]` up to
            `offsets[i + 1]`.

    Returns:
        A list with an (N, k) array for each graph; or with `return_eigenvalues`, that list and a (graphs,
        k) array.

    Raises:
        InputError: An argument or a graph is not valid. Its `index` says which graph.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> pair, path = [[0, 1], [1, 0]], [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
        >>> options = {"drop_first": True, "return_eigenvalues": True}
        >>> vectors, values = embed_many([pair, path], 2, "laplacian", **options)
        >>> vectors[0].round(2).tolist(), values.round(2).tolist()
        ([[-0.71, 0.0], [0.71, 0.0]], [[2.0, 0.0], [1.0, 3.0]])
    """
    wanted, results = Wanted(k, operator, components, seed, drop_first, pad), list[Embedding]()
    check_choice("backend", backend, BackendName)
    for chunk in chunks_of(graphs if offsets is None else diagonal_blocks(as_graph(graphs), offsets)):
        if (found := _together(chunk, wanted, backend)) is None:
            chunk = chunk.cleaned()
            found = _together(chunk, wanted, backend) or {}
        for place, item in enumerate(chunk.items):
            results.append(found.get(place) or _alone(item, chunk.first + place, wanted, backend))
    vectors = [result.vectors for result in results]
    if not return_eigenvalues:
        return vectors
    return vectors, np.array([result.eigenvalues for result in results]).reshape(-1, wanted.k)
