"""What `cluster` and `hierarchy` do differently for a graph on Dask. The method itself is the same."""

from typing import Any

from ...errors import InputError
from ...graph import Graph
from ...io.source import ReadOptions
from ...solvers.thresholds import THRESHOLDS as AT
from ...tracing import Step, announce
from .request import Request


def spread_graph(data: Any, client: Any, backend: str, options: ReadOptions | None = None) -> Graph:
    """A graph that is small enough for serial moves is brought to the client."""
    from ...graph.spread import SpreadGraph

    return SpreadGraph(data, client, backend, AT.serial_move_entries, options or ReadOptions())


def is_on_dask(graph: Any) -> bool:
    return isinstance(graph, Graph) and hasattr(graph, "workers")


def check_request(request: Request, **others: Any) -> None:
    """Each of these options needs all the edges in one process."""
    lacking = {
        f"method={request.method!r}": request.method != "tapered",
        f"operator={request.operator!r}": request.measure.reweighted,
        "refine": request.refine,
        "resolution": request.resolution is not None,
        "max_size": request.max_size is not None,
    } | {name: value is not None for name, value in others.items()}
    if names := [name for name, is_asked in lacking.items() if is_asked]:
        raise InputError(
            f"a graph on Dask cannot be clustered with {' or '.join(names)}, which needs all the edges in "
            "one process. Leave that out, or leave out the client (--scheduler)"
        )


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
