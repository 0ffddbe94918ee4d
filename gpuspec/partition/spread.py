"""What a call does differently for a graph on Dask. The method itself is the same."""

from typing import Any

from ..graph import Graph
from ..io.source import ReadOptions
from ..thresholds import THRESHOLDS as AT
from ..tracing import Step, announce


def spread_graph(data: Any, client: Any, backend: str, options: ReadOptions | None = None) -> Graph:
    """A graph that is small enough for serial moves is brought to the client."""
    from ..graph.spread import SpreadGraph

    return SpreadGraph(data, client, backend, AT.gathered_entries, options or ReadOptions())


def is_on_dask(graph: Any) -> bool:
    return isinstance(graph, Graph) and hasattr(graph, "workers")


def account(graph: Any, steps: list[Step]) -> str:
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
