"""Single cells in an AnnData object, with scanpy's arguments and slots. It imports neither library."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

import numpy as np
import scipy.sparse

from ..backends.memory import on_host
from ..choices import BackendName, MetricName
from ..errors import InputError, check_integer, warn
from ..graph import Graph
from ..partition.clustering import cluster_graph
from ..partition.groups.hierarchy import hierarchy_of
from ..partition.groups.request import DEFAULT_OPERATOR, Request
from ..points.adaptive import NEIGHBORS, joined_points
from ..points.principal import principal_components
from ..points.samples import as_samples
from ..points.space import Space
from ..points.valleys import PointSet
from ..spectrum.embedding import embed
from ..thresholds import THRESHOLDS as AT

_COMPONENTS = 50  # with more genes than this, cells are compared by so many principal components


def _annotated(adata: Any, copy: bool) -> Any:
    if not hasattr(adata, "obsp"):
        raise InputError(f"this takes an AnnData object (got {type(adata).__name__})")
    if adata.is_view and not copy:  # as scanpy does, since a view cannot be written to
        adata._init_as_actual(adata.copy())
    return adata.copy() if copy else adata


def _seed(random_state: Any) -> int:
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    return 0 if random_state is None else check_integer("random_state", random_state)


def _principal_components(adata: Any, count: int, seed: int) -> np.ndarray:
    genes = adata.X[:, adata.var["highly_variable"].to_numpy()] if "highly_variable" in adata.var else adata.X
    if (genes.max(axis=0) != genes.min(axis=0)).sum() == 0:
        raise InputError("all cells have the same values, so they have no principal components")
    count = min(count, min(genes.shape) - 1)
    warn(
        f"adata.obsm has no 'X_pca', so {count} principal components were computed. scanpy.pp.pca has options"
    )
    return principal_components(as_samples(genes, False).values, count, seed).astype(np.float32)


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
    knn: bool = True,
    method: str | None = None,
    transformer: Any = None,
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
        knn: False gives a warning, since each cell always has a fixed number of neighbours.
        method: Ignored, so that a call of `scanpy.pp.neighbors` needs no other change.
        transformer: Ignored too.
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
    if not knn:
        warn(f"knn=False has no effect: each cell is joined to its {n_neighbors} nearest")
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
    return _plain(adata.obsp[key])


def _plain(matrix: Any) -> Any:
    """A view of some cells has matrices of AnnData's own classes."""
    matrix = on_host(matrix)
    return scipy.sparse.csr_array(matrix) if scipy.sparse.issparse(matrix) else np.asarray(matrix)


def _points(adata: Any, neighbors_key: str | None, is_chosen: np.ndarray, seed: int, backend: str) -> Any:
    """The cells behind a neighbour graph, if its parameters still lead to them."""
    record = adata.uns.get(neighbors_key or "neighbors", {})
    params, key = record.get("params", {}), record.get("distances_key", "distances")
    metric, use_rep, n_pcs = params.get("metric", "euclidean"), params.get("use_rep"), params.get("n_pcs")
    uses_genes = use_rep == "X" or (use_rep is None and (n_pcs == 0 or adata.n_vars <= _COMPONENTS))
    is_at_hand = adata.X is not None if uses_genes else (use_rep or "X_pca") in adata.obsm
    if not (params and is_at_hand and key in adata.obsp and metric in get_args(MetricName)):
        return None
    values = on_host(as_samples(_coordinates(adata, use_rep, n_pcs, seed), False, metric).values)[is_chosen]
    links = scipy.sparse.csr_array(_plain(adata.obsp[key]))[is_chosen][:, is_chosen]
    links.eliminate_zeros()
    lengths = np.diff(links.indptr)
    if lengths.min() < AT.dimension_neighbors:  # some cells have lost their neighbours
        return joined_points(values, NEIGHBORS, metric, backend=backend, seed=seed)[0]._points
    order = np.lexsort((links.data, np.arange(len(lengths)).repeat(lengths)))
    nearest = order[links.indptr[:-1, None] + np.arange(lengths.min())]
    distances = links.data[nearest] ** (0.5 if metric in ("cosine", "correlation") else 1)
    return PointSet.of(
        Space(values, metric).holding(values), links.indices[nearest], distances, np.arange(len(lengths))
    )


def _restriction(adata: Any, restrict_to: tuple[str, Sequence[str]]) -> tuple[np.ndarray, np.ndarray, str]:
    """A mask of the cells to divide, all cells' present names, and the prefix of the new ones."""
    key, given = restrict_to
    wanted = list(map(str, given)) if np.iterable(given) and not isinstance(given, str) else [str(given)]
    if key not in adata.obs:
        raise InputError(f"restrict_to names {key!r}, which is not a column of adata.obs")
    names = adata.obs[key].astype(str).to_numpy(dtype=object)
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
        restrict_to: A column and some of its categories. Only those cells are divided. If that column
            is the one to be written, it is first copied to `{column}_before`.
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
    if k == 1 and resolution is None:
        warn(
            "the second argument is the number of groups, so all cells get one. For scanpy's "
            "resolution, pass resolution=1, or call gpuspec.tl.leiden"
        )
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
    if adjacency is None and obsp is None and (resolution is None or levels):
        graph._points = _points(adata, neighbors_key, naming[0], seed, backend)
    result = cluster_graph(graph, request, backend)
    columns = {key_added: result.labels}
    if levels:
        tree = hierarchy_of(graph, replace(request, k=None, resolution=None), backend)
        columns |= {f"{key_added}_{name}": labels for name, labels in tree._columns().items()}

    if restrict_to is not None and restrict_to[0] in (
        *columns,
        *adata.uns.get(key_added, {}).get("columns", ()),
    ):
        adata.obs[f"{restrict_to[0]}_before"] = adata.obs[restrict_to[0]].copy()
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


def leiden(
    adata: Any,
    resolution: float = 1,
    *,
    restrict_to: tuple[str, Sequence[str]] | None = None,
    random_state: Any = 0,
    key_added: str = "leiden",
    adjacency: Any = None,
    directed: bool | None = None,
    use_weights: bool = True,
    n_iterations: int = -1,
    partition_type: Any = None,
    neighbors_key: str | None = None,
    obsp: str | None = None,
    copy: bool = False,
    flavor: str | None = None,
    backend: BackendName = "auto",
) -> Any:
    """Maximise modularity by `gpuspec.leiden`, with the arguments and the columns of `scanpy.tl.leiden`.

    Args:
        adata: An AnnData object.
        resolution: A higher one gives more groups.
        restrict_to: A column and some of its categories. Only those cells are divided, into "leiden_R" by
            default.
        random_state: A seed.
        key_added: The name of the column.
        adjacency: A matrix to use as the graph.
        directed: Ignored.
        use_weights: False makes all edges alike.
        n_iterations: Ignored.
        partition_type: It must be None.
        neighbors_key: The `key_added` of the call that found the neighbours.
        obsp: The key of a matrix in `obsp` to use as the graph.
        copy: Return a changed copy, and leave `adata` alone.
        flavor: Ignored.
        backend: "cpu", "cuda" or "auto".

    Returns:
        The copy, or None.

    Raises:
        InputError: There is no neighbour graph, or an argument is not valid.
    """
    if partition_type is not None:
        raise InputError(
            "partition_type is not supported. For the Potts model, gpuspec.leiden has objective='cpm'"
        )
    adata = _annotated(adata, copy)
    key = key_added + "_R" * (restrict_to is not None and key_added == "leiden")
    graph: dict[str, Any] = {
        "adjacency": adjacency,
        "neighbors_key": neighbors_key,
        "obsp": obsp,
        "use_weights": use_weights,
    }
    cluster(
        adata,
        resolution=resolution,
        key_added=key,
        restrict_to=restrict_to,
        random_state=random_state,
        backend=backend,
        **graph,
    )
    adata.uns[key]["params"]["n_iterations"] = n_iterations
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
