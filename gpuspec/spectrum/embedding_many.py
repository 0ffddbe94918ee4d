"""embed_many: small graphs as the blocks of one matrix, and the rest one by one."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from ..backends.base import Backend
from ..choices import BackendName, GraphLike, OperatorName
from ..errors import GpuspecError, about, check_choice
from ..graph.batches.blocks import batch_chunks
from ..graph.batches.chunks import Chunk
from ..graph.placed import on_backend
from ..solvers import policy
from .conventions import EmbedPolicy, Wanted
from .embedding import Embedding, embed_placed
from .operators import get_operator
from .packs import embed_pack


def _together(backend: Backend, chunk: Chunk, wanted: Wanted) -> list[Embedding | None]:
    """Each graph's embedding, or None if it needs embed's own path."""
    found: list[Embedding | None] = [None] * len(chunk.items)
    for places, pack in chunk.packs(backend, chunk.shelves.values()):
        solved = policy.suits_stack(pack.indptr, pack.offsets)
        if solved.any():
            small, numbers = pack.only(solved), np.flatnonzero(solved)
            x, values, solved[numbers] = embed_pack(small, wanted, chunk.first + places[numbers])
            spans = (array.tolist() for array in (places[numbers], small.offsets[:-1], small.offsets[1:]))
            for row, is_solved, place, first, end in zip(
                values, solved[numbers].tolist(), *spans, strict=True
            ):
                found[place] = Embedding(x[first:end], row) if is_solved else None
        chunk.leave(places, pack, ~solved)
    return found


def _alone(chunk: Chunk, place: int, wanted: Wanted, backend: str) -> Embedding:
    index = chunk.first + place
    try:
        with about(f"graph {index}"):
            if (
                graph := chunk.graph(place)
            ).n_nodes == 0 and wanted.pad:  # such as an edge_index with no edges
                return Embedding(np.zeros((0, wanted.k)), np.zeros(wanted.k))
            return on_backend(graph, backend, lambda g: embed_placed(g, wanted), 1, "groups")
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
    ptr: Any = None,
    batch: Any = None,
) -> Any:
    """`embed` for each of many graphs, as positional encodings need it.

    Unlike `embed`, it embeds every component and pads by default. The vectors are right to 1e-10 in norm;
    their tiny entries are not rebuilt.

    Args:
        graphs: A list or an iterator of graphs, a (graphs, n, n) array, or a PyTorch Geometric `Batch`.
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
        ptr: The same as `offsets`, by PyTorch Geometric's name. `graphs` may then be one `edge_index`.
        batch: In place of `ptr`, each node's graph.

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
    for chunk in batch_chunks(graphs, backend, "encodings", offsets, ptr, batch):
        found: list[Embedding | None] = [None] * len(chunk.items)
        if get_operator(operator).kind is not None:
            found = chunk.run(backend, "encodings", partial(_together, chunk=chunk, wanted=wanted))
        results += [one or _alone(chunk, place, wanted, backend) for place, one in enumerate(found)]
    vectors = [result.vectors for result in results]
    if not return_eigenvalues:
        return vectors
    return vectors, np.array([result.eigenvalues for result in results]).reshape(-1, wanted.k)
