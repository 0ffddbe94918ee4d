"""One task of a run: from a few files to results. It writes nothing, so it can run anywhere, or twice."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._version import __version__
from ..backends.host_memory import available_memory
from ..concurrency import ProcessLock
from ..errors import BackendError, GpuspecError, InputError, about, collected_warnings
from ..graph import Graph
from ..io.source import ReadOptions
from .inputs import digest_of
from .methods import Method

SMALL_BYTES = 2**19
_SMALL_NODES = 1024  # a task holds all its graphs of up to this size at once
#: Peak memory beyond the method's own for each node: per edge, and in all.
_PER_EDGE, _BASIS = 80, 200 * 2**20
_large = ProcessLock()  # one large graph at a time in a process


class Item(NamedTuple):
    path: str
    size: int
    stamp: str
    operators: tuple[str, ...]


@dataclass(frozen=True)
class Settings:
    reading: ReadOptions
    method: Method
    backend: str
    label_format: str
    memory: int | None
    version: str = __version__


@dataclass
class Outcome:
    item: Item
    operator: str
    digest: str = ""
    row: dict[str, Any] = field(default_factory=dict)
    file: bytes | None = None


def failed(item: Item, reason: str, operators: tuple[str, ...] | None = None) -> list[Outcome]:
    return [
        Outcome(item, name, row={"status": "error", "message": reason})
        for name in operators or item.operators
    ]


def _reason(error: Exception) -> str:
    if isinstance(error, BackendError):
        raise error  # it would be every file's reason
    return str(error) if isinstance(error, GpuspecError) else f"{type(error).__name__}: {error}"


def _check_memory(needed: int, memory: int) -> None:
    if needed > memory:
        raise InputError(
            f"this graph needs about {needed / 2**20:,.0f} MiB, and {memory / 2**20:,.0f} MiB may be used; "
            "memory= (--memory) sets the limit"
        )


def _read(item: Item, settings: Settings, memory: int) -> Graph:
    _check_memory(2 * item.size, memory)  # before it is loaded; its format then says how much it needs
    graph = settings.method.read(item.path, settings.reading, memory)
    if graph.n_nodes > _SMALL_NODES:
        _check_memory(
            settings.method.bytes_per_node() * graph.n_nodes + _PER_EDGE * graph.n_edges + _BASIS, memory
        )
    return graph


def _finish(
    item: Item, digest: str, graph: Graph, said: list[str], operator: str, found: object, settings: Settings
) -> Outcome:
    with collected_warnings() as more, about(item.path):
        try:
            solved = settings.method.solve(graph, operator, settings.backend, settings.label_format, found)
        except Exception as error:
            return failed(item, _reason(error), (operator,))[0]
    row = {
        "status": "ok",
        "nodes": graph.n_nodes,
        "edges": graph.n_edges,
        **solved.facts,
        "version": __version__,
    }
    row["message"] = " | ".join(dict.fromkeys([*said, *more, *solved.notes]))
    return Outcome(item, operator, digest, row, solved.file)


def run_task(items: list[Item], settings: Settings) -> list[Outcome]:
    """A file gets the same result whichever other files are in the task."""
    if settings.version != __version__:
        raise BackendError(f"a worker has gpuspec {__version__}, and the client has {settings.version}")
    memory = settings.memory or available_memory()
    outcomes, small = [], []
    for item in items:
        with _large.lock:
            digest = digest_of(item.path)
            with collected_warnings() as said:
                try:
                    graph = _read(item, settings, memory)
                except Exception as error:
                    outcomes += failed(item, _reason(error))
                    continue
            if graph.n_nodes <= _SMALL_NODES:
                small.append((item, digest, graph, said))
            else:
                outcomes += [
                    _finish(item, digest, graph, said, name, None, settings) for name in item.operators
                ]
            del graph
    for operator in dict.fromkeys(name for item in items for name in item.operators):
        wanted = [entry for entry in small if operator in entry[0].operators]
        found = settings.method.side_by_side([graph for _, _, graph, _ in wanted], operator, settings.backend)
        outcomes += [
            _finish(*entry, operator, one, settings) for entry, one in zip(wanted, found, strict=True)
        ]
    return outcomes
