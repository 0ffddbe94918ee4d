"""leiden_many: many graphs side by side in one run."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from ...backends.base import stacked
from ...backends.memory import on_host
from ...backends.types import Csr
from ...choices import BackendName, GraphLike, ObjectiveName
from ...cuts.totals import Totals
from ...errors import GpuspecError, InputError, about
from ...graph import Graph
from ...graph.placed import Placed, on_backend
from ...results import Clustering
from .call import Options, optimal_groups, result_of


def _side_by_side(graphs: list[Csr], scales: list[float]) -> Csr:
    """On the host: one graph with these as its parts, each with its weights divided by its scale."""
    whole, firsts = stacked(np, graphs), np.cumsum([0, *(a.n for a in graphs)], dtype=np.int32)
    entries = np.diff(whole.indptr[firsts])
    weights = None if whole.data is None else whole.data / np.repeat(scales, entries)
    return Csr(whole.indptr, whole.indices + firsts[:-1].repeat(entries), weights, whole.n)


def leiden_many(
    graphs: Iterable[GraphLike],
    resolution: float = 1.0,
    *,
    objective: ObjectiveName = "modularity",
    max_size: int | None = None,
    min_size: int = 1,
    backend: BackendName = "auto",
    seed: int = 0,
) -> list[Clustering]:
    """`leiden` for many graphs in one run, each against its own total weight.

    A graph's labels may differ from those of `leiden` as another seed's would.

    Args:
        graphs: Any number of what `leiden` takes.
        resolution: As in `leiden`.
        objective: As in `leiden`.
        max_size: The most nodes in a group.
        min_size: The fewest.
        backend: "cpu", "cuda", or "auto" to choose by their size together.
        seed: Seed for the order of the moves.

    Returns:
        A `Clustering` for each graph.

    Raises:
        InputError: A graph or an argument is not valid. The error names the graph's position.

    Examples:
        >>> import networkx as nx
        >>> [groups.k for groups in leiden_many([nx.ring_of_cliques(3, 4), nx.ring_of_cliques(5, 9)])]
        [3, 5]
    """
    options, held = Options(resolution, objective, max_size, min_size, seed), []
    if isinstance(graphs, Graph | str) or hasattr(graphs, "is_directed") or not isinstance(graphs, Iterable):
        raise InputError(f"graphs must be a collection of graphs (got one {type(graphs).__name__})")
    for index, data in enumerate(graphs):
        try:
            with about(f"graph {index}"):
                held.append(options.graph(data, "cpu"))
            if held[-1].n_nodes == 0:
                raise InputError("the graph is empty")
        except GpuspecError as error:
            raise error.at(index) from None
    if not held:
        return []
    blocks = [on_host(graph.csr) for graph in held]
    is_relative = objective == "modularity"  # a graph with light weights would lose them to rounding
    scales = [a.data.max() if is_relative and a.data is not None and a.nnz else 1.0 for a in blocks]
    firsts = np.cumsum([0, *(a.n for a in blocks)])
    owners = np.arange(len(blocks), dtype=np.int32).repeat(np.diff(firsts))

    def job(g: Placed) -> list[Clustering]:
        groups, maximised = optimal_groups(g, options, within=g.xp.asarray(owners))
        labels, totals = on_host(groups.labels), Totals.of(g, *groups)
        lowest = np.r_[labels[firsts[:-1]], groups.size]  # the groups come in the order of their first nodes
        weights = np.add.reduceat(on_host(g.backend.absolute_sums(g.adjacency)), firsts[:-1])
        terms = maximised.terms(groups, totals.inside * g.unit) * weights.sum()
        values = np.add.reduceat(terms, lowest[:-1]) / np.where(weights > 0, weights, 1.0)
        results = []
        for index, (low, high) in enumerate(pairwise(lowest.tolist())):
            a = blocks[index]
            modularity = (
                None
                if a.data is not None and (a.data < 0).any()
                else totals.only(slice(low, high)).modularity
            )
            own = labels[firsts[index] : firsts[index + 1]] - np.int32(low)
            results.append(
                result_of(options, own, float(values[index]), modularity, g.backend.name, held[index])
            )
        return results

    return on_backend(Graph._wrap(_side_by_side(blocks, scales)), backend, job, 1, "groups")
