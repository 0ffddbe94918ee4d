"""bisect_many: small graphs through the compiled pipeline, many at a time, and the rest one by one."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from ...backends.types import Status
from ...choices import BackendName, ComponentPolicy, GraphLike, OnError, OperatorName, SolverName, SplitName
from ...errors import BackendError, GpuspecError, about, check_choice
from ...graph.batches.blocks import batch_chunks
from ...graph.batches.chunks import Chunk
from ...results import Cut, Failure
from ...tracing import announce, is_watched
from ..two_groups.bisection import bisect_in_steps
from ..two_groups.options import Options
from .packs import cut_chunk


def bisect_many(
    graphs: Iterable[GraphLike],
    operator: OperatorName = "replicator",
    split: SplitName = "sweep",
    components: ComponentPolicy = "auto",
    solver: SolverName = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    *,
    min_size: float = 1,
    refine: bool = False,
    on_error: OnError = "raise",
    offsets: Any = None,
    ptr: Any = None,
    batch: Any = None,
) -> list[Any]:
    """`bisect` for each of many graphs. Small ones run side by side, and each gets the same cut as alone.

    Args:
        graphs: A list or an iterator of graphs, a (graphs, n, n) array, or a PyTorch Geometric `Batch`.
        operator: As in `bisect`.
        split: As in `bisect`.
        components: As in `bisect`.
        solver: As in `bisect`.
        backend: As in `bisect`.
        seed: As in `bisect`.
        min_size: As in `bisect`.
        refine: As in `bisect`.
        on_error: "record" puts a `Failure` in a bad graph's place, and goes on.
        offsets: `graphs` is then one block-diagonal matrix, which is cleaned as a whole. Graph i has the
            nodes from `offsets[i]` up to `offsets[i + 1]`.
        ptr: The same as `offsets`, by PyTorch Geometric's name. `graphs` may then be one `edge_index`.
        batch: In place of `ptr`, each node's graph.

    Returns:
        A `Cut` for each graph, in order.

    Raises:
        InputError: An argument or a graph is not valid. Its `index` says which graph.
        ConvergenceError: No solver passed its checks.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> results = bisect_many([[[0, 1], [1, 0]], [[0]]], on_error="record")
        >>> results[0].sizes, results[1]
        ((1, 1), Failure(graph 1: the graph has one node; this needs at least 2))
    """
    options = Options(operator, split, components, solver, seed, min_size, refine)
    check_choice("backend", backend, BackendName)
    check_choice("on_error", on_error, ("raise", "record"))
    results: list[Any] = []
    watched = is_watched()
    for chunk in batch_chunks(graphs, backend, "batch", offsets, ptr, batch):
        found: list[Any] = [Status.NOT_ADMITTED] * len(chunk.items)
        if options.kind is not None and not options.refine:
            found = chunk.run(backend, "batch", partial(cut_chunk, chunk=chunk, options=options))
        for place, result in enumerate(found):
            if type(result) is Status:
                result = _one_graph(chunk, place, options, backend, result)
            elif watched:
                with about(f"graph {chunk.first + place}"):
                    announce(result.trace)
            if on_error == "raise" and isinstance(result, Failure):
                raise result.error
            results.append(result)
    return results


def _one_graph(chunk: Chunk, place: int, options: Options, backend: str, status: Status) -> Cut | Failure:
    index = chunk.first + place
    try:
        with about(f"graph {index}"):
            return bisect_in_steps(chunk.graph(place), options, backend, status)
    except GpuspecError as error:
        if isinstance(error, BackendError):  # not this graph's fault
            raise error.at(index) from None
        return Failure(index, error.at(index))
