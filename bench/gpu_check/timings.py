"""The CUDA backend beside the CPU backend, a plain CuPy script, and cuGraph and cuML if they are installed.

Every tool is timed from data on the host, upload included, and again from data on the device.
"""

import os
import sys
import warnings
from collections.abc import Callable
from functools import lru_cache, partial
from importlib.util import find_spec
from subprocess import check_output
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import gpuspec
from gpuspec.spectrum.operators import OPERATORS
from gpuspec.thresholds import THRESHOLDS

from .. import graphs, points
from ..harness import Run
from . import is_rehearsal, peers
from .peers import Tool, array_on_device, sparse_on_device
from .worker import wait_for_device

_OURS = "gpuspec, cuda", "gpuspec, cpu"
_REPEATED_SECONDS = 1.0  # a call is repeated only while its runs have taken less

#: Each takes the data, a number of groups and some labels, and returns labels.
FURTHER: dict[str, Callable[..., Any]] = {
    "`hierarchy`": lambda data, k, _, **on: gpuspec.hierarchy(data, **on).cut(k).labels,
    "`resolution=1`": lambda data, k, _, **on: gpuspec.cluster(data, resolution=1, **on).labels,
    "`memberships`": lambda data, k, known, **on: gpuspec.memberships(data, known, **on).argmax(axis=1),
    "`cocluster`": lambda data, k, _, **on: gpuspec.cocluster(data, k, **on).row_labels,
    "`cluster_signed`": lambda data, k, _, **on: gpuspec.cluster_signed(data, k, **on).labels,
    "`cluster_roles`": lambda data, k, _, **on: gpuspec.cluster_roles(data, k, **on).labels,
}


def _ten_groups(edges: int) -> Any:
    return graphs.planted(max(edges // 100, 9) * 10, 10, 0.2).adjacency


def _copies(count: int) -> list[Any]:
    return [gpuspec.hierarchical_lfr(100, mu1=0.1).graph.adjacency] * (3 if is_rehearsal() else count)


_EDGES = 10**5, 3 * 10**5, 10**6, 3 * 10**6
#: What makes an input of some size, the call, and the sizes.
_BY_SIZE: dict[str, tuple[Callable[[int], Any], Callable[..., Any], tuple[int, ...]]] = {
    "`bisect`, edges": (_ten_groups, gpuspec.bisect, _EDGES),
    "`cluster`, edges": (_ten_groups, gpuspec.cluster, _EDGES),
    "`embed`, edges": (_ten_groups, partial(gpuspec.embed, k=9, operator="normalized"), _EDGES),
    "`bisect_many`, graphs": (_copies, gpuspec.bisect_many, (300, 3000)),
    "`embed_many`, graphs": (_copies, partial(gpuspec.embed_many, k=8), (300, 3000)),
    "`neighbor_graph`, points": (lambda n: points.curved(n)[0], gpuspec.neighbor_graph, (2000, 5000, 40_000)),
}
_FIRST_CALL = """
import time, gpuspec
from bench import graphs
graph, start = graphs.planted(100_000, 10, 0.2), time.perf_counter()
gpuspec.{call}(graph, backend="cuda")
print(time.perf_counter() - start)
"""


class Case(NamedTuple):
    data: Any
    tools: dict[str, Tool]
    judge: Callable[[Any], float]


def _ours(upload: Callable[[Any], Any], call: Callable[..., Any]) -> dict[str, Tool]:
    return {f"gpuspec, {name}": Tool(upload, partial(call, backend=name)) for name in ("cuda", "cpu")}


def _cut(name: str, operator: Any) -> Case:
    a, measured = graphs.load(name), OPERATORS[operator].measure
    ours = _ours(
        sparse_on_device, lambda data, backend: gpuspec.bisect(data, operator, backend=backend).labels
    )
    ours["gpuspec, cuda, eigsh"] = Tool(
        sparse_on_device, lambda data: gpuspec.bisect(data, operator, backend="cuda", solver="eigsh").labels
    )
    return Case(
        a,
        ours | peers.cutters(operator),
        lambda labels: gpuspec.cut_quality(a, labels, measured, backend="cpu"),
    )


def _groups(name: str) -> Case:
    a = graphs.load(name)
    ours = _ours(sparse_on_device, lambda data, backend: gpuspec.cluster(data, backend=backend).labels)
    tools = ours | {"cuGraph's Leiden": peers.LEIDEN}
    return Case(a, tools, lambda labels: gpuspec.cut_quality(a, labels, "modularity", backend="cpu"))


def _further(name: str, task: str) -> Case:
    """The calls that have no peer on a GPU. Each is judged by the modularity of its labels."""
    a = graphs.load(name)
    known = gpuspec.cluster(a, backend="cpu").labels
    k, signed = max(int(known.max()) + 1, 2), a.tocoo(copy=True)
    signed.data[known[signed.row] != known[signed.col]] = -1

    def call(data: Any, backend: Any) -> Any:
        return FURTHER[task](data, k, known, backend=backend)

    tools = _ours(sparse_on_device, call)
    data = signed.tocsr() if task == "`cluster_signed`" else a
    return Case(data, tools, lambda labels: gpuspec.cut_quality(a, labels, "modularity", backend="cpu"))


def _points(n: int) -> Case:
    x, blobs = points.curved(n)
    k = int(blobs.max()) + 1

    def call(data: Any, backend: Any) -> Any:
        return gpuspec.cluster(gpuspec.neighbor_graph(data, backend=backend), k, backend=backend).labels

    tools = _ours(array_on_device, call) | {"cuML": peers.cuml_clustering(k)}
    return Case(x, tools, lambda labels: gpuspec.nmi(blobs, labels))


def _batch(count: int, task: str) -> Case:
    ends, ptr = graphs.collated(graphs.molecules(count))

    def call(data: Any, backend: Any) -> float:
        if task == "bisect_many":
            return np.mean([cut.quality for cut in gpuspec.bisect_many(data, ptr=ptr, backend=backend)])
        return gpuspec.embed_many(data, 8, "normalized", ptr=ptr, backend=backend, return_eigenvalues=True)[
            1
        ].mean()

    return Case(ends, _ours(array_on_device, call), float)


@lru_cache(maxsize=1)
def _case(make: Callable[..., Case], *arguments: Any) -> Case:
    return make(*arguments)


def _best_time(call: Callable[[], Any]) -> tuple[str, Any]:
    seconds = list[float]()
    while len(seconds) < (1 if is_rehearsal() else 5) and sum(seconds) < _REPEATED_SECONDS:
        start = perf_counter()
        result = call()
        seconds.append(perf_counter() - start)
    return Run(min(seconds)).time(), result


def _timed(name: str, score: str, *case: Any) -> str:
    data, tools, judge = _case(*case)
    (upload, solve), found = tools[name], []
    if not name.endswith("cpu"):
        held = upload(data)
        wait_for_device()
        if not is_rehearsal():
            solve(held)  # which may compile kernels
        found.append(f"{_best_time(lambda: solve(held))[0]} from the device")
    time, result = _best_time(lambda: solve(data if name.startswith("gpuspec") else upload(data)))
    return "; ".join([f"{time} from the host", *found, f"{score} {judge(result):.6g}"])


def _by_size(task: str) -> str:
    """From data on the host. It shows from which size backend="auto" should take the GPU."""
    make, call, sizes = _BY_SIZE[task]
    found = []
    for size in [90] if is_rehearsal() else sizes:
        data = make(size)
        times = (_best_time(partial(call, data, backend=name))[0] for name in ("cuda", "cpu"))
        found.append(f"{size:,}: {' against '.join(times)}")
    return "; ".join(found)


def _route(threshold: str, call: Callable[..., Any], make: Callable[[], Any]) -> str:
    run = partial(call, make(), backend="cuda")
    with mock.patch.object(THRESHOLDS, threshold, 0):
        off = _best_time(run)[0]
    return f"{_best_time(run)[0]} with it, {off} without"


def _first_call(call: str) -> str:
    """In a new process, with an empty cache of kernels, and then with the cache that this has left."""
    script = _FIRST_CALL.format(call=call)
    with TemporaryDirectory() as cache:
        environment = os.environ | {"CUPY_CACHE_DIR": cache}
        seconds = [float(check_output([sys.executable, "-c", script], env=environment)) for _ in range(2)]
    return "{:.1f} s with an empty cache; {:.1f} s in the next process".format(*seconds)


def checks() -> dict[str, Callable[[], str]]:
    """The most telling come first, in case the stage runs out of time."""
    warnings.simplefilter("ignore", gpuspec.GpuspecWarning)
    names = ["tiny"] if is_rehearsal() else graphs.available(["planted 1e7", "LFR 1e6", "facebook", "mdual"])
    count, found = 40 if is_rehearsal() else 100_000, dict[str, Callable[[], str]]()

    def add(title: str, tools: list[str], score: str, *case: Any) -> None:
        for tool in (*_OURS, *tools):
            if tool.startswith(("gpuspec", "CuPy")) or find_spec(tool.partition("'")[0].lower()):
                found[f"{title}: {tool}"] = partial(_timed, tool, score, *case)

    for name in names:
        for operator in ("replicator", "normalized"):
            tools = ["gpuspec, cuda, eigsh"] * (operator == "replicator") + [*peers.cutters(operator)]
            add(f"`bisect`, {name}, {operator}", tools, OPERATORS[operator].measure, _cut, name, operator)
        add(f"`cluster`, {name}", ["cuGraph's Leiden"], "modularity", _groups, name)
    add(f"`bisect_many`, {count:,} molecules", [], "mean quality", _batch, count, "bisect_many")
    add(f"`embed_many`, {count:,} molecules", [], "mean eigenvalue", _batch, count, "embed_many")
    add(f"{count:,} points to groups", ["cuML"], "NMI", _points, count)
    grouped = "tiny" if is_rehearsal() else "16 groups"
    for task in FURTHER:
        add(f"{task}, {grouped}", [], "modularity", _further, grouped, task)
    for task in _BY_SIZE:
        found[f"by size, {task}"] = partial(_by_size, task)
    levels = partial(graphs.load, names[:2][-1])
    found["route, host levels"] = partial(_route, "host_level_entries", gpuspec.cluster, levels)
    found["route, pipeline"] = partial(
        _route, "gpu_pipeline_nodes", gpuspec.bisect_many, partial(_copies, 50)
    )
    if not is_rehearsal():
        found |= {f"first call, `{call}`": partial(_first_call, call) for call in ("bisect", "cluster")}
    return found
