"""The CUDA backend beside the CPU backend, a plain CuPy script, cuGraph and cuML."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpuspec
from gpuspec.backends.cuda.devices import cuda_backend
from gpuspec.spectrum.operators import OPERATORS

from . import batches, bisection, graphs, peers
from .harness import Prepared, measure, show_lead
from .report import heading, row, say


def _cupy_script(a: Any, operator: Any) -> peers.Call:
    import cupy
    from cupyx.scipy import sparse
    from cupyx.scipy.sparse.linalg import eigsh

    return lambda: peers.script(sparse.csr_matrix(a), operator, cupy, sparse, eigsh).get()


def _cugraph(a: Any, operator: Any) -> peers.Call:
    import cudf
    import cugraph

    entries, graph = a.tocoo(), cugraph.Graph()
    edges = cudf.DataFrame({"source": entries.row, "destination": entries.col, "weight": entries.data})
    graph.from_cudf_edgelist(edges, edge_attr="weight")
    # The balanced cut is deprecated, and only old versions lack its successor.
    cluster = getattr(cugraph, "spectralModularityMaximizationClustering", None)
    cluster = cluster or cugraph.spectralBalancedCutClustering
    return lambda: cluster(graph, 2).sort_values("vertex")["cluster"].to_numpy()


def _cuml(a: Any, operator: Any) -> peers.Call:
    import cupy
    from cuml.manifold import spectral_embedding
    from cupyx.scipy import sparse

    def call() -> Any:
        matrix = sparse.csr_matrix(a)
        options = {"affinity": "precomputed", "norm_laplacian": operator == "normalized", "random_state": 0}
        scores = cupy.asarray(
            spectral_embedding(matrix.astype(np.float32).tocoo(), n_components=1, **options)
        )
        return peers.plain_sweep(matrix, scores[:, 0], operator, xp=cupy).get()

    return call


_PEERS = {"CuPy script": _cupy_script, "cuGraph": _cugraph, "cuML": _cuml}


def peer(name: str, operator: Any, which: str) -> Prepared:
    a = graphs.load(name)
    return _PEERS[which](a, operator), lambda labels: gpuspec.cut_quality(
        a, labels, OPERATORS[operator].measure
    )


def _rows(args: Namespace, operator: Any) -> Iterator[list[str]]:
    rivals = ["CuPy script"] if operator == "replicator" else list(_PEERS)
    for name in graphs.available(args.graphs or ["facebook", "mdual", *graphs.SYNTHETIC]):
        cuda, cpu = (measure(bisection.ours, name, operator, where, budget=30) for where in ("cuda", "cpu"))
        found = {which: measure(peer, name, operator, which, limit=args.limit, budget=30) for which in rivals}
        theirs = (bisection.cell(found[which], cpu.value) if which in found else "" for which in _PEERS)
        ours = (bisection.cell(run, cpu.value) for run in (cuda, cpu))
        yield [name, operator, *ours, *theirs, show_lead(cuda, cpu)]
    cuda, cpu = (measure(batches.small_graphs, "LFR 100", operator, where) for where in ("cuda", "cpu"))
    yield ["1,100 small graphs", operator, cuda.time(), cpu.time(), *[""] * len(_PEERS), show_lead(cuda, cpu)]


def run(args: Namespace) -> None:
    try:
        cupy = cuda_backend().xp
    except gpuspec.BackendError as error:
        raise SystemExit(f"the gpu suite needs a GPU: {error}") from None
    rows = []
    for operator in args.operators:
        for cells in _rows(args, operator):
            print("measured", *cells[:2], file=sys.stderr)  # the table comes last, in one piece
            rows.append(cells)
    runtime = cupy.cuda.runtime
    device = runtime.getDeviceProperties(runtime.getDevice())["name"].decode()
    title = f"{device}, driver {runtime.driverGetVersion()}, CuPy {cupy.__version__}"
    heading(title, "graph", "operator", "cuda", "cpu", *_PEERS, "cpu ÷ cuda")
    for cells in rows:
        row(cells)
    say(f"\ngpuspec {gpuspec.__version__}, {gpuspec.get_threads()} CPU threads. Memory is the host's.")
