"""bisect_many: small graphs through the batch kernels, and the rest through bisect."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..backends import BACKENDS, run_on
from ..backends.base import Backend
from ..backends.noise import random_vector
from ..backends.types import Kind, Packed
from ..cuts.sweeps import smallest_side
from ..errors import BackendError, GpuspecError, check_choice, warning_prefix
from ..graph import Graph, as_graph
from ..results import Cut, Failure
from ..spectrum.centrality import CARRYING
from ..spectrum.operators import get_operator
from .bisection import AGREEMENT, Options, bisect_graph
from .packing import Chunk, chunks_of

#: Fewer small graphs than this are done before the CPU's kernel could load.
KERNEL_GRAPHS = 16


def bisect_many(
    graphs: Iterable[Any],
    operator: str = "replicator",
    split: str = "sweep",
    components: str = "auto",
    solver: str = "auto",
    backend: str = "auto",
    seed: int = 0,
    *,
    min_size: float = 1,
    refine: bool = False,
    on_error: str = "raise",
) -> list[Any]:
    """Return bisect's Cut for each graph of a list, an iterator or a (graphs, n, n) array, in order.

    An error names its graph's index. With on_error="record" a Failure takes that graph's place.

    >>> results = bisect_many([[[0, 1], [1, 0]], [[0]]], on_error="record")
    >>> results[0].sizes, results[1]
    ((1, 1), Failure(graph 1: the graph has one node; this needs at least 2))
    """
    options = Options(operator, split, components, solver, seed, min_size, refine)
    check_choice("backend", backend, BACKENDS)
    check_choice("on_error", on_error, ("raise", "record"))
    results: list[Any] = []
    for chunk in chunks_of(graphs):
        use_kernel = backend == "cuda" or chunk.first > 0 or len(chunk.slots) >= KERNEL_GRAPHS
        cuts = solve_chunk(chunk, options, backend) if use_kernel else {}
        for slot, item in enumerate(chunk.items):
            result = cuts.get(slot) or _one_graph(item, chunk.first + slot, options, backend)
            if on_error == "raise" and isinstance(result, Failure):
                raise result.error
            results.append(result)
    return results


def _one_graph(item: Any, index: int, options: Options, backend: str) -> Cut | Failure:
    try:
        if isinstance(item, GpuspecError):
            raise item
        with warning_prefix(f"graph {index}"):
            return bisect_graph(as_graph(item), options, backend)
    except GpuspecError as error:
        named = type(error)(f"graph {index}: {error}")
        named.index = index
        if isinstance(error, BackendError):  # not this graph's fault
            raise named from None
        return Failure(index, named)


def solve_chunk(chunk: Chunk, options: Options, backend: str) -> dict[int, Cut]:
    """By slot, the cuts from the batch kernel that pass every check."""
    kind = get_operator(options.operator).kind
    if (
        kind is None
        or options.split != "sweep"
        or options.solver != "auto"
        or options.refine
        or not chunk.slots
    ):
        return {}
    offsets, rows = chunk.pack()
    sizes, which = np.unique(np.diff(offsets), return_inverse=True)
    wanted = [smallest_side(options.min_size, n) if 2 * options.min_size <= n else 0 for n in sizes.tolist()]
    margins = np.array(wanted, dtype=np.int64)[which]
    packed = Packed(offsets, rows, np.maximum(margins, 1))
    start = random_vector(np, rows.n_columns, options.seed)

    def job(chosen: Backend) -> tuple[Any, str]:
        return chosen.bisect_packed(packed, kind, start), chosen.name

    out, name = run_on(backend, rows.nnz, False, job)
    solved, first, second, residual, size, spread, quality = out.facts.T
    claimed = out.values[np.minimum(offsets[:-1] + out.best, offsets[1:] - 1)]
    with np.errstate(all="ignore"):
        gap = first - second
        bound = (gap - residual - 4e-16 * size) / (1.0 if kind == Kind.LAPLACIAN else first)
        # A tiny gap means several components, and a wide spread means entries that need repair.
        passed = (
            (solved == 1)
            & (margins > 0)
            & (residual <= 1e-11 * size)
            & (gap > 1e-6 * size)
            & (spread >= CARRYING)
            & (np.abs(quality - claimed) <= AGREEMENT * quality)
            & (bound <= quality * (1 + AGREEMENT))
        )
        scalars = np.stack([quality, np.minimum(bound, quality), residual / size, first], axis=1).tolist()
    eigenvalues = np.stack([np.zeros(len(gap)), gap], axis=1)

    cuts, ends, measure = {}, offsets.tolist(), options.measure
    for g in np.flatnonzero(passed).tolist():
        slot, lo, hi = chunk.slots[g], ends[g], ends[g + 1]
        item, (score, lower_bound, relative, top) = chunk.items[slot], scalars[g]
        nodes = item._nodes if isinstance(item, Graph) else None
        cuts[slot] = Cut(
            out.labels[lo:hi],
            options.operator,
            measure,
            score,
            name,
            (),
            nodes,
            lower_bound,
            eigenvalues[g],
            relative,
            "batch",
            out.order[lo:hi],
            out.values[lo : hi - 1],
            measure,
            top if kind == Kind.REPLICATOR else None,
        )
    return cuts
