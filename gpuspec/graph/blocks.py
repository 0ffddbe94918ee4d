"""The graphs along the diagonal of one block-diagonal matrix, as graph-learning libraries batch them."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..backends import holder
from ..backends.memory import on_host, where_held
from ..backends.types import Array, Csr
from ..errors import InputError
from .graph import Graph


def diagonal_blocks(whole: Graph, offsets: Any) -> Iterator[Graph]:
    """Each block as a graph, in the memory that holds the whole, with its nodes numbered from 0."""
    offsets = _checked_offsets(offsets, whole.n_nodes)
    indptrs, indices, data, entry_offsets = where_held(_renumbered, whole.csr, offsets)
    spans = zip(pairwise(offsets.tolist()), pairwise(entry_offsets.tolist()), strict=True)
    for block, ((first, end), (low, high)) in enumerate(spans):
        weights = None if data is None else data[low:high]
        a = Csr(indptrs[first + block : end + block + 1], indices[low:high], weights, end - first)
        yield Graph._wrap(a, None if whole._nodes is None else whole._nodes[first:end])


def _checked_offsets(offsets: Any, n: int) -> np.ndarray:
    found = np.asarray(on_host(offsets))
    integers = found.ndim == 1 and found.size > 0 and found.dtype.kind in "iu"
    if not integers or found[0] != 0 or found[-1] != n or (found[1:] < found[:-1]).any():
        raise InputError(f"offsets must be integers that rise from 0 to the {n:,} nodes (got {found})")
    return found.astype(np.int64)


def _renumbered(a: Csr, offsets: np.ndarray) -> tuple[Array, Array, Array | None, np.ndarray]:
    """The blocks' own indptrs end to end, their columns and weights, and where each one's entries start."""
    backend = holder(a)
    up, sizes = backend.xp.asarray, np.diff(offsets)
    first_of_node, rows = up(np.repeat(offsets[:-1], sizes).astype(np.int32)), backend.row_of_entries(a)
    first = first_of_node[rows]
    if bool((crossing := first != first_of_node[a.indices]).any()):
        entry = int(backend.xp.argmax(crossing))
        raise InputError(
            f"the matrix is not block-diagonal at these offsets: an edge joins the nodes at positions "
            f"{int(rows[entry])} and {int(a.indices[entry])}"
        )
    blocks = np.repeat(np.arange(len(sizes)), sizes + 1)
    indptrs = a.indptr[up(np.arange(len(blocks)) - blocks)] - a.indptr[up(offsets[blocks])]
    return indptrs, a.indices - first, a.data, backend.download(a.indptr[up(offsets)])
