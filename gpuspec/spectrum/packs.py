"""The embeddings of a pack's graphs, put together from those of their components."""

from dataclasses import replace

import numpy as np

from ..backends import cpu_backend
from ..errors import warn
from ..graph.batches.chunks import warn_of_each
from ..graph.batches.pack import Pack, PackComponents
from ..graph.components import decision_note
from ..graph.placed import Placed
from .conventions import Wanted, standardized, steady_states
from .operators import get_operator
from .small_blocks import Blocks, embed_blocks


def embed_pack(pack: Pack, wanted: Wanted, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The vectors, each graph's eigenvalues, and a mask of the graphs that are solved.

    `indices` are the graphs' positions in the batch.
    """
    parts = PackComponents(pack)
    largest, apart = parts.starts[:-1], parts.counts > 1
    is_joint = wanted.components == "joint" and apart.any()
    asked = replace(wanted, k=wanted.count, drop_first=False) if is_joint else wanted
    g = Placed(pack.backend, parts.pack.a)
    blocks = embed_blocks(g, parts.pack.offsets, asked)
    solved = np.logical_and.reduceat(blocks.solved, largest)
    room = pack.sizes if wanted.components == "joint" else parts.pack.sizes[largest]
    solved &= (room >= wanted.count) | wanted.pad
    if is_joint:
        x, values = _joint(g, pack, parts, blocks, wanted)
        return x[:, wanted.skipped :].copy(), values[:, wanted.skipped :], solved

    if wanted.components == "error":
        solved &= ~apart
    elif wanted.components in ("auto", "largest") and apart.any():
        solved &= ~apart | (room > 1)
        blocks.vectors[np.repeat(parts.ranks > 0, parts.pack.sizes)] = 0.0
        if wanted.components == "auto":
            facts, noted = parts.facts(np.flatnonzero(apart & solved)), indices[apart & solved].tolist()
            warn_of_each(noted, lambda i: warn(decision_note(*facts[i], "largest")), "are disconnected too")
    return parts.to_nodes(blocks.vectors), blocks.eigenvalues[largest], solved


def _joint(
    g: Placed, pack: Pack, parts: PackComponents, blocks: Blocks, wanted: Wanted
) -> tuple[np.ndarray, np.ndarray]:
    """Each graph's own eigenpairs: a 0 for each component, and then the lowest of any component."""
    count, sizes = wanted.count, parts.pack.sizes
    mass = np.ones(g.n) if wanted.operator == "laplacian" else g.backend.download(g.degrees)
    x = parts.to_nodes(steady_states(mass, np.repeat(parts.ranks, sizes), pack.sizes, count))
    x = standardized(cpu_backend(), x, pack.offsets, get_operator(wanted.operator).points == "ratio")

    # Each further eigenvector of each component goes to its place among those of its graph.
    owners, own_columns = np.nonzero((np.arange(count) > 0) & (np.arange(count) < sizes[:, None]))
    own_values, graphs = blocks.eigenvalues[owners, own_columns], parts.graphs[owners]
    order = np.lexsort((own_values, graphs))
    columns = np.empty(len(order), dtype=np.int64)
    columns[order] = np.arange(len(order)) - np.searchsorted(graphs, graphs) + parts.counts[graphs]
    fits = columns < count
    values, sources = np.zeros((len(parts.counts), count)), np.zeros((len(sizes), count), dtype=np.int64)
    values[graphs[fits], columns[fits]] = own_values[fits]
    sources[owners[fits], columns[fits]] = own_columns[fits]
    sources = np.repeat(sources, sizes, axis=0)
    further = np.where(sources > 0, np.take_along_axis(blocks.vectors, sources, axis=1), 0.0)
    return x + parts.to_nodes(further), values
