"""Single cells in an AnnData object, with scanpy's arguments and slots. It imports neither library."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import scipy.sparse

from ..backends.memory import on_host
from ..choices import BackendName, MetricName
from ..errors import DependencyError, InputError, check_integer, warn
from ..graph import Graph
from ..partition.groups.clustering import cluster_graph
from ..partition.groups.hierarchy import hierarchy_of
from ..partition.groups.request import DEFAULT_OPERATOR, Request
from ..points.adaptive import joined_points
from ..points.samples import as_samples
from ..spectrum.embedding import embed

_COMPONENTS = 50  # with more genes than this, cells are compared by so many principal components


def _annotated(adata: Any, copy: bool) -> Any:
    if not hasattr(adata, "obsp"):
        raise InputError(f"this takes an AnnData object (got {type(adata).__name__})")
    return adata.copy() if copy else adata


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return 0 if random_state is None else check_integer("random_state", random_state)


def _principal_components(adata: Any, count: int, seed: int) -> np.ndarray:
    try:
        from sklearn.decomposition import PCA
    except ImportError:
        raise DependencyError.for_extra("scikit-learn", "anndata") from None
    genes = adata.X[:, adata.var["highly_variable"].to_numpy()] if "highly_variable" in adata.var else adata.X
    count = min(count, min(genes.shape) - 1)
    warn(
        f"adata.obsm has no 'X_pca', so {count} principal components were computed. scanpy.pp.pca has options"
    )
    return PCA(count, svd_solver="arpack", random_state=seed).fit_transform(genes).astype(np.float32)


def _coordinates(adata: Any, use_rep: str | None, n_pcs: int | None, seed: int) -> Any:
    has_few_genes = adata.X is not None and adata.n_vars <= _COMPONENTS
    if use_rep == "X" or (use_rep is None and (n_pcs == 0 or has_few_genes)):
        return adata.X
    if use_rep is None and "X_pca" not in adata.obsm:
        adata.obsm["X_pca"] = _principal_components(adata, n_pcs or _COMPONENTS, seed)
    if (key := use_rep or "X_pca") not in adata.obsm:
        raise InputError(f"use_rep={key!r} is neither 'X' nor in adata.obsm, which has {list(adata.obsm)}")
    values = adata.obsm[key]
    if not n_pcs:
        return values
    if check_integer("n_pcs", n_pcs) > values.shape[1]:
        raise InputError(f"n_pcs={n_pcs}, but adata.obsm[{key!r}] has only {values.shape[1]} columns")
    return getattr(values, "iloc", values)[:, :n_pcs]


def neighbors(
    adata: Any,
    n_neighbors: int = 15,
    n_pcs: int | None = None,
    *,
    use_rep: str | None = None,
    metric: MetricName = "euclidean",
    random_state: Any = 0,
    key_added: str | None = None,
    copy: bool = False,
    backend: BackendName = "auto",
) -> Any:
    """Join each cell to its nearest, with the weights of `neighbor_graph`.

    It writes `obsp["connectivities"]`, `obsp["distances"]` and `uns["neighbors"]`.

    Args:
        adata: An AnnData object.
        n_neighbors: The size of a neighbourhood. As in scanpy, it counts the cell itself.
        n_pcs: Use only so many columns. 0 means `adata.X`.
        use_rep: "X", or a key of `obsm`. None means "X_pca" if there are more than 50 genes, and else "X".
        metric: As in `neighbor_graph`.
        random_state: A seed.
        key_added: A name for `uns`, and a prefix for the two matrices.
        copy: Return a changed copy, and leave `adata` alone.
        backend: "cpu", "cuda" or "auto".

    Returns:
        The copy, or None.

    Raises:
        InputError: The coordinates or an argument are not valid.
    """
    adata, seed = _annotated(adata, copy), _seed(random_state)
    count = check_integer("n_neighbors", n_neighbors, 2)
    values = as_samples(_coordinates(adata, use_rep, n_pcs, seed), False, metric).values
    graph, found = joined_points(values, count - 1, metric, backend=backend, seed=seed, keeps_distances=True)
    keys = {name: f"{key_added}_{name}" if key_added else name for name in ("connectivities", "distances")}
    adata.obsp[keys["connectivities"]] = scipy.sparse.csr_matrix(on_host(graph.adjacency), dtype=np.float32)
    adata.obsp[keys["distances"]] = scipy.sparse.csr_matrix(found.distance_matrix(), dtype=np.float32)
    # "gauss" is scanpy's name for a Gaussian kernel whose width each cell sets itself.
    params = {"n_neighbors": count, "method": "gauss", "random_state": seed, "metric": metric}
    params |= {name: value for name, value in (("use_rep", use_rep), ("n_pcs", n_pcs)) if value is not None}
    adata.uns[key_added or "neighbors"] = {f"{name}_key": key for name, key in keys.items()} | {
        "params": params
    }
    return adata if copy else None


def _connectivities(adata: Any, neighbors_key: str | None, obsp: str | None = None) -> Any:
    if neighbors_key is not None and obsp is not None:
        raise InputError("give neighbors_key or obsp, not both")
    if neighbors_key is not None and neighbors_key not in adata.uns:
        raise InputError(f"neighbors_key={neighbors_key!r} is not in adata.uns")
    key = obsp or adata.uns.get(neighbors_key or "neighbors", {}).get("connectivities_key", "connectivities")
    if key not in adata.obsp:
        raise InputError(f"adata.obsp has no {key!r}; run gpuspec.pp.neighbors or scanpy.pp.neighbors first")
    return on_host(adata.obsp[key])


def _restriction(adata: Any, restrict_to: tuple[str, Sequence[str]]) -> tuple[np.ndarray, np.ndarray, str]:
    """A mask of the cells to divide, all cells' present names, and the prefix of the new ones."""
    key, wanted = restrict_to
    if key not in adata.obs:
        raise InputError(f"restrict_to names {key!r}, which is not a column of adata.obs")
    names, wanted = adata.obs[key].astype(str).to_numpy(dtype=object), list(map(str, wanted))
    if unknown := set(wanted) - set(names):
        raise InputError(f"restrict_to names {sorted(unknown)}, which adata.obs[{key!r}] does not hold")
    return np.isin(names, wanted), names, "-".join(wanted) + ","


def _column(labels: np.ndarray, is_chosen: np.ndarray, others: np.ndarray, prefix: str) -> Any:
    """Categories of text, with "0" for the largest group."""
    import pandas

    ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    own = [f"{prefix}{number}" for number in range(len(ranks))]
    names = others.copy()
    names[is_chosen] = np.array(own, dtype=object)[ranks[labels]]
    kept = sorted(set(others[~is_chosen]) - set(own), key=lambda name: (len(name), name))
    return pandas.Categorical(names, pandas.Index([*kept, *own], dtype=object))


def cluster(
    adata: Any,
    k: int | Literal["auto"] | None = None,
    *,
    resolution: float | None = None,
    key_added: str = "gpuspec",
    levels: bool = False,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    adjacency: Any = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    use_weights: bool = True,
    random_state: Any = 0,
    copy: bool = False,
    backend: BackendName = "auto",
    flavor: str | None = None,
    n_iterations: int | None = None,
    directed: bool | None = None,
) -> Any:
    """Divide the cells into groups, on gpuspec's neighbour graph or on scanpy's.

    It writes the categories "0", "1", ... from the largest group down to `obs[key_added]`, and the parameters
    and notes to `uns[key_added]`.

    Args:
        adata: An AnnData object.
        k: The number of groups. With neither this nor a resolution, it is found from the data.
        resolution: Maximise modularity at this resolution, as Leiden does.
        key_added: The name of the column.
        levels: Also write each level of `hierarchy`, from coarse to fine, to `{key_added}_level_0`, ...
        restrict_to: A column and some of its categories. Only those cells are divided.
        adjacency: A matrix to use as the graph.
        neighbors_key: The `key_added` of the call that found the neighbours.
        obsp: The key of a matrix in `obsp` to use as the graph.
        use_weights: False makes all edges alike.
        random_state: A seed.
        copy: Return a changed copy, and leave `adata` alone.
        backend: "cpu", "cuda" or "auto".
        flavor: Ignored, so that a call of `scanpy.tl.leiden` needs no other change.
        n_iterations: Ignored too.
        directed: Ignored too.

    Returns:
        The copy, or None.

    Raises:
        InputError: There is no neighbour graph, or an argument is not valid.
    """
    adata, seed = _annotated(adata, copy), _seed(random_state)
    request = Request.of(
        "auto" if k is None else k, DEFAULT_OPERATOR, "tapered", "all", seed, 10, resolution=resolution
    )
    matrix = _connectivities(adata, neighbors_key, obsp) if adjacency is None else adjacency
    graph = Graph(matrix, weight="auto" if use_weights else None)
    if graph.n_nodes != adata.n_obs:
        raise InputError(f"the graph has {graph.n_nodes:,} nodes, but there are {adata.n_obs:,} cells")
    naming = np.ones(adata.n_obs, dtype=bool), np.empty(adata.n_obs, dtype=object), ""
    if restrict_to is not None:
        naming = _restriction(adata, restrict_to)
        graph = graph.subgraph(naming[0])
    result = cluster_graph(graph, request, backend)
    columns = {key_added: result.labels}
    if levels:
        tree = hierarchy_of(graph, replace(request, k=None, resolution=None), backend)
        columns |= {f"{key_added}_{name}": labels for name, labels in tree._columns().items()}

    for stale in adata.uns.get(key_added, {}).get("columns", ()):
        adata.obs.drop(columns=stale, inplace=True, errors="ignore")
    for name, labels in columns.items():
        adata.obs[name] = _column(labels, *naming)
        adata.uns.pop(f"{name}_colors", None)
    params = {"random_state": seed, "k": result.k} | (
        {} if resolution is None else {"resolution": resolution}
    )
    notes = "\n".join(result.notes)
    adata.uns[key_added] = {"params": params, "columns": list(columns), "notes": notes}
    return adata if copy else None


def diffmap(
    adata: Any,
    n_comps: int = 15,
    *,
    neighbors_key: str | None = None,
    random_state: Any = 0,
    copy: bool = False,
    backend: BackendName = "auto",
) -> Any:
    """The diffusion map of Coifman et al. (2005), with the density divided out.

    It writes `obsm["X_diffmap"]` and `uns["diffmap_evals"]`. The first column is the steady state.

    Args:
        adata: An AnnData object.
        n_comps: The number of columns.
        neighbors_key: The `key_added` of the call that found the neighbours.
        random_state: A seed.
        copy: Return a changed copy, and leave `adata` alone.
        backend: "cpu", "cuda" or "auto".

    Returns:
        The copy, or None.

    Raises:
        InputError: There is no neighbour graph, or an argument is not valid.
    """
    adata, count = _annotated(adata, copy), check_integer("n_comps", n_comps, 3)
    weights = Graph(_connectivities(adata, neighbors_key)).adjacency
    densities = weights.sum(axis=1)
    inverse = scipy.sparse.diags_array(1 / np.where(densities > 0, densities, 1.0))
    kernel = scipy.sparse.triu(inverse @ weights @ inverse)
    vectors, values = embed(
        kernel + kernel.T,
        min(count, adata.n_obs - 1),
        "normalized",
        components="joint",
        backend=backend,
        seed=_seed(random_state),
        return_eigenvalues=True,
    )
    adata.obsm["X_diffmap"] = vectors.astype(np.float32)
    adata.uns["diffmap_evals"] = (1 - values).astype(np.float32)
    return adata if copy else None
