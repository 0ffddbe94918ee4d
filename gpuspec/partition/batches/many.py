"""bisect_many: small graphs through the compiled pipeline, many at a time, and the rest one by one."""

from collections.abc import Iterable
from typing import Any

from ...backends import BACKENDS
from ...backends.types import Status
from ...choices import BackendName, ComponentPolicy, GraphLike, OnError, OperatorName, SolverName, SplitName
from ...errors import BackendError, GpuspecError, about, check_choice
from ...graph import as_graph
from ...graph.blocks import diagonal_blocks
from ...graph.chunks import chunks_of
from ...results import Cut, Failure
from ...tracing import announce, is_watched
from ..two_groups.bisection import bisect_in_steps
from ..two_groups.options import Options
from ..two_groups.small import cut_small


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
) -> list[Any]:
    """`bisect` for each of many graphs. Small ones run side by side, and each gets the same cut as alone.

    Args:
        graphs: A list or an iterator of graphs, or a (graphs, n, n) array.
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
    check_choice("backend", backend, BACKENDS)
    check_choice("on_error", on_error, ("raise", "record"))
    results: list[Any] = []
    watched = is_watched()
    for chunk in chunks_of(graphs if offsets is None else diagonal_blocks(as_graph(graphs), offsets)):
        tried = cut_small(list(chunk.candidates.values()), options, backend)
        found = dict(zip(chunk.candidates, tried, strict=True))
        for place, item in enumerate(chunk.items):
            result: Any = found.get(place, Status.NOT_ADMITTED)
            if isinstance(result, Status):
                result = _one_graph(item, chunk.first + place, options, backend, result)
            elif watched:
                with about(f"graph {chunk.first + place}"):
                    announce(result.trace)
            if on_error == "raise" and isinstance(result, Failure):
                raise result.error
            results.append(result)
    return results


def _one_graph(item: Any, index: int, options: Options, backend: str, status: Status) -> Cut | Failure:
    try:
        if isinstance(item, GpuspecError):
            raise item
        with about(f"graph {index}"):
            return bisect_in_steps(as_graph(item), options, backend, status)
    except GpuspecError as error:
        if isinstance(error, BackendError):  # not this graph's fault
            raise error.at(index) from None
        return Failure(index, error.at(index))
