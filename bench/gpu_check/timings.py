"""The CUDA backend beside the CPU backend, a plain CuPy script, cuGraph and cuML.

Every tool is timed from data on the host, upload included, and again from data on the device. Its first
call has an empty kernel cache, and counts against no time limit.
"""

import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import gpuspec
from gpuspec.backends.cuda.devices import cuda_backend
from gpuspec.backends.types import BlockTerms
from gpuspec.graph import as_graph
from gpuspec.spectrum.operators import OPERATORS

from . import gpu_peers, graphs, points
from .gpu_peers import Tool, array_on_device, sparse_on_device
from .harness import Prepared, Run, measure
from .report import heading, row, say

POINTS, MOLECULES = 100_000, 100_000
_COPIED_DOUBLES = 64  # for each entry of the graph, up to the limit below
_MOST_COPIED = 2**26


#: Each takes the data, a number of groups and some labels, and returns labels.
FURTHER: dict[str, Callable[..., Any]] = {
    "`hierarchy`": lambda data, k, _, **on: gpuspec.hierarchy(data, **on).cut(k).labels,
    "`resolution=1`": lambda data, k, _, **on: gpuspec.cluster(data, resolution=1, **on).labels,
    "`memberships`": lambda data, k, known, **on: gpuspec.memberships(data, known, **on).argmax(axis=1),
    "`cocluster`": lambda data, k, _, **on: gpuspec.cocluster(data, k, **on).row_labels,
    "`cluster_signed`": lambda data, k, _, **on: gpuspec.cluster_signed(data, k, **on).labels,
    "`cluster_roles`": lambda data, k, _, **on: gpuspec.cluster_roles(data, k, **on).labels,
}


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
        ours | gpu_peers.cutters(operator),
        lambda labels: gpuspec.cut_quality(a, labels, measured, backend="cpu"),
    )


def _groups(name: str) -> Case:
    a = graphs.load(name)
    ours = _ours(sparse_on_device, lambda data, backend: gpuspec.cluster(data, backend=backend).labels)
    tools = ours | {"cuGraph's Leiden": gpu_peers.LEIDEN}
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

    tools = _ours(array_on_device, call) | {"cuML": gpu_peers.cuml_clustering(k)}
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


def _wait() -> None:
    import cupy

    cupy.cuda.runtime.deviceSynchronize()


def timed(make: Callable[..., Case], arguments: tuple[Any, ...], name: str, on_device: bool) -> Prepared:
    """Judged by the seconds of its first call, and by the result's score."""
    os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp(dir=graphs.scratch())  # CuPy reads it on import
    data, tools, judge = make(*arguments)
    upload, solve = tools[name]
    if on_device:
        data = upload(data)
        _wait()

    def call() -> Any:
        return solve(data if on_device or name.startswith("gpuspec") else upload(data))

    start = perf_counter()
    call()
    cold = perf_counter() - start
    return call, lambda result: (cold, judge(result))


def _rows(
    title: str, score: str, limit: int, make: Callable[..., Case], *arguments: Any
) -> Iterator[list[str]]:
    for name in make(*arguments).tools:
        cells, scores = [], []
        for on_device in (False,) if name.endswith("cpu") else (False, True):
            run = measure(timed, make, arguments, name, on_device, limit=limit, budget=10)
            cells += [run.failure] * 2 if run.failure else [Run(run.value[0]).time(), run.time()]
            scores += [] if run.failure else [f"{score} {run.value[1]:.6g}"]
        print("measured", title, name, file=sys.stderr)  # the tables come last, in one piece
        yield [title, name, *cells, *[""] * (4 - len(cells)), scores[0] if scores else ""]


def bandwidth(name: str, kernel: str) -> Prepared:
    """Judged by the bytes that one call asks for, as docs/gpu.md counts them."""
    backend = cuda_backend()
    xp, a = backend.xp, backend.upload(as_graph(graphs.load(name)).csr)
    length = min(_COPIED_DOUBLES * a.nnz, _MOST_COPIED)
    x = xp.ones(
        {"copy": length, "product": a.n}.get(kernel, (a.n, 32)),
        dtype=np.float32 if "block" in kernel else float,
    )
    step, asked = {
        "copy": (x.copy, 16 * length),
        "product": (lambda: backend.product(a, x), 12 * a.nnz + 16 * a.n),
        "float_block_product": (lambda: backend.block_product(a, x, BlockTerms()), 132 * a.nnz + 128 * a.n),
    }[kernel]

    def call() -> None:
        for _ in range(10):
            step()
        _wait()

    call()
    return call, lambda _: 10 * asked


def _shares(name: str) -> list[str]:
    runs = [
        measure(bandwidth, name, kernel, budget=1) for kernel in ("copy", "product", "float_block_product")
    ]
    if failures := [run.failure for run in runs if run.failure]:
        return [name, *failures[:1] * 3]
    copy, *rates = (run.value / run.seconds / 1e9 for run in runs)
    return [name, f"{copy:.3g} GB/s", *(f"{rate:.3g} GB/s, {rate / copy:.0%}" for rate in rates)]


def run(args: Namespace) -> None:
    try:
        cupy = cuda_backend().xp
    except gpuspec.BackendError as error:
        raise SystemExit(f"the gpu suite needs a GPU: {error}") from None
    names, rows = (
        graphs.available(args.graphs or ["facebook", "mdual", "LFR 1e6", "planted 1e7"]),
        list[list[str]](),
    )
    for name in names:
        for operator in dict.fromkeys([*args.operators, "modularity"]):
            rows += _rows(
                f"`bisect`, {name}, {operator}", OPERATORS[operator].measure, args.limit, _cut, name, operator
            )
        rows += _rows(f"`cluster`, {name}", "modularity", args.limit, _groups, name)
    for task in FURTHER:
        rows += _rows(f"{task}, {names[-1]}", "modularity", args.limit, _further, names[-1], task)
    rows += _rows(f"{POINTS:,} points to groups", "NMI", args.limit, _points, POINTS)
    for task, score in (("embed_many", "mean eigenvalue"), ("bisect_many", "mean quality")):
        rows += _rows(f"`{task}`, {MOLECULES:,} molecules", score, args.limit, _batch, MOLECULES, task)
    shares = [_shares(name) for name in names]

    runtime = cupy.cuda.runtime
    device = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    title = f"{device}, driver {runtime.driverGetVersion()}, CuPy {cupy.__version__}"
    times = (f"{state}, from the {place}" for place in ("host", "device") for state in ("cold", "warm"))
    heading(title, "work", "tool", *times, "score")
    for cells in rows:
        row(cells)
    heading("Bytes asked for, as a share of a copy's", "graph", "copy", "`product`", "`float_block_product`")
    for cells in shares:
        row(cells)
    say(f"\ngpuspec {gpuspec.__version__}, {gpuspec.get_threads()} CPU threads.")
