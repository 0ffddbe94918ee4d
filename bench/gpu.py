"""The CUDA backend beside the CPU backend, a plain CuPy script, cuGraph and cuML."""

from argparse import Namespace
from typing import Any

import numpy as np

import gpuspec
from gpuspec.backends.cuda import cuda_backend
from gpuspec.spectrum.operators import OPERATORS

from . import batches, bisection, graphs, peers
from .harness import Prepared, measure
from .report import heading, row


def _cupy_script(a: Any, operator: str) -> peers.Call:
    import cupy
    from cupyx.scipy import sparse
    from cupyx.scipy.sparse.linalg import eigsh

    return lambda: peers.script(sparse.csr_matrix(a), operator, cupy, sparse, eigsh).get()


def _cugraph(a: Any, operator: str) -> peers.Call:
    import cudf
    import cugraph

    entries, graph = a.tocoo(), cugraph.Graph()
    edges = cudf.DataFrame({"source": entries.row, "destination": entries.col, "weight": entries.data})
    graph.from_cudf_edgelist(edges, edge_attr="weight")
    return lambda: cugraph.spectralBalancedCutClustering(graph, 2).sort_values("vertex")["cluster"].to_numpy()


def _cuml(a: Any, operator: str) -> peers.Call:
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


def peer(name: str, operator: str, which: str) -> Prepared:
    a = graphs.load(name)
    return _PEERS[which](a, operator), lambda labels: gpuspec.cut_quality(
        a, labels, OPERATORS[operator].measure
    )


def run(args: Namespace) -> None:
    try:
        cuda_backend()
    except gpuspec.BackendError as error:
        raise SystemExit(f"the gpu suite needs a GPU: {error}") from None
    for operator in args.operators:
        rivals = list(_PEERS)[: 1 if operator == "replicator" else None]
        heading(f"GPU, {operator} (memory is the host's)", "graph", "cuda", "cpu", *rivals, "cpu ÷ cuda")
        for name in graphs.available(args.graphs or ["facebook", "mdual", *graphs.SYNTHETIC]):
            runs = [
                measure(bisection.ours, name, operator, backend, budget=30) for backend in ("cuda", "cpu")
            ]
            runs += [measure(peer, name, operator, which, limit=args.limit, budget=30) for which in rivals]
            row(
                [
                    name,
                    *(bisection.cell(run, runs[1].value) for run in runs),
                    f"{runs[1].seconds / runs[0].seconds:.1f}",
                ]
            )
        runs = [measure(batches.small_graphs, "LFR 100", operator, backend) for backend in ("cuda", "cpu")]
        row(
            [
                "1,100 small graphs",
                *(run.time() for run in runs),
                *[""] * len(rivals),
                f"{runs[1].seconds / runs[0].seconds:.1f}",
            ]
        )
