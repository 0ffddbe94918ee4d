"""The peers on a GPU. Each has a function that puts its input on the device, and one that gives the result.

Those of cuGraph and cuML have not been run against the real libraries.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import peers


class Tool(NamedTuple):
    upload: Callable[[Any], Any]
    solve: Callable[[Any], Any]  # from the device's input to a result on the host


def sparse_on_device(a: Any) -> Any:
    import cupy
    from cupyx.scipy import sparse

    return sparse.csr_array(tuple(map(cupy.asarray, (a.data, a.indices, a.indptr))), shape=a.shape)


def array_on_device(x: Any) -> Any:
    import cupy

    return cupy.asarray(x)


def _edge_table(a: Any) -> Any:
    """What a user of cuGraph holds. Building its graph is timed, as our own checks are."""
    import cudf

    entries = a.tocoo()
    return cudf.DataFrame({"source": entries.row, "destination": entries.col, "weight": entries.data})


def _leiden(edges: Any) -> Any:
    import cugraph

    graph = cugraph.Graph()
    graph.from_cudf_edgelist(edges, edge_attr="weight")
    return cugraph.leiden(graph)[0].sort_values("vertex")["partition"].to_numpy()


def cutters(operator: str) -> dict[str, Tool]:
    """The peers that aim at this operator's measure."""

    def script(a: Any) -> Any:
        import cupy
        from cupyx.scipy import sparse
        from cupyx.scipy.sparse.linalg import eigsh

        return peers.script(a, operator, cupy, sparse, eigsh).get()

    def cuml(a: Any) -> Any:
        import cupy
        from cuml.manifold import spectral_embedding

        options = {"affinity": "precomputed", "norm_laplacian": operator == "normalized", "random_state": 0}
        scores = cupy.asarray(spectral_embedding(a.astype(np.float32).tocoo(), n_components=1, **options))
        return peers.plain_sweep(a, scores[:, 0], operator, xp=cupy).get()

    found = {"CuPy script": Tool(sparse_on_device, script)}
    if operator != "replicator":
        found["cuML"] = Tool(sparse_on_device, cuml)
    return found


LEIDEN = Tool(_edge_table, _leiden)


def cuml_clustering(k: int) -> Tool:
    def solve(x: Any) -> Any:
        import cupy
        from cuml.cluster import SpectralClustering

        return cupy.asarray(
            SpectralClustering(n_clusters=k, n_neighbors=20, random_state=0).fit_predict(x)
        ).get()

    return Tool(array_on_device, solve)
