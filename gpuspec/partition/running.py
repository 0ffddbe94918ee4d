"""Running a call's method, in one process or on Dask, and keeping its trace."""

from collections.abc import Callable
from typing import Any

from ..backends import Work
from ..backends.memory import Result
from ..graph import Graph
from ..graph.placed import Placed, on_backend
from ..io.source import ReadOptions
from ..thresholds import THRESHOLDS as AT
from ..tracing import Step, Trace, announce, recording


def spread_graph(data: Any, client: Any, backend: str, options: ReadOptions | None = None) -> Graph:
    """A graph that is small enough for serial moves is brought to the client."""
    from ..graph.spread import SpreadGraph

    return SpreadGraph(data, client, backend, AT.gathered_entries, options or ReadOptions())


def is_on_dask(graph: Any) -> bool:
    return isinstance(graph, Graph) and hasattr(graph, "workers")


def _account(graph: Any, steps: list[Step]) -> str:
    """Add the traffic to the steps of a call, and return the backend that the workers used."""
    passes = graph.workers.passes
    name, most = max(passes, key=lambda one: one[1])
    total = sum(sent for _, sent in passes)
    why = (
        f"passes over the edges sent {total / 1e6:,.0f} MB; the largest, a {name}, sent {most / 1e6:,.0f} MB"
    )
    steps.append(Step("workers", why, rounds=len(passes)))
    announce(steps[-1:])
    return "cuda" if "cuda" in graph.workers.used else "cpu"


def traced(
    graph: Graph, backend: str, job: Callable[[Placed], Result], min_nodes: int = 2, work: Work = "groups"
) -> Result:
    """As `on_backend`, for a job that returns a partition or a hierarchy."""
    with recording() as steps:
        result: Any = on_backend(graph, backend, job, min_nodes, work)
    if is_on_dask(graph):
        result.backend = _account(graph, steps)
    setattr(result, "_trace" if hasattr(result, "_trace") else "trace", Trace(steps))
    return result
