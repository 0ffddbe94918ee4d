"""cluster, as users call it. clustering.py does the work, or kinds/ if the nodes have features."""

from typing import Any, Literal

from ..choices import BackendName, ClusterPolicy, GraphLike, MethodName, OperatorName
from ..results import Clustering
from .clustering import cluster_graph
from .groups.request import DEFAULT_OPERATOR, Request, check_for_dask
from .running import is_on_dask, spread_graph


def cluster(
    graph: GraphLike,
    k: int | Literal["auto"] = "auto",
    operator: OperatorName = DEFAULT_OPERATOR,
    method: MethodName = "tapered",
    *,
    components: ClusterPolicy = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    min_k: int = 1,
    max_k: int | None = None,
    n_init: int = 10,
    refine: bool = False,
    resolution: float | None = None,
    max_size: int | None = None,
    temper: bool = True,
    initial: Any = None,
    features: Any = None,
    client: Any = None,
    min_size: int = 1,
) -> Clustering:
    """Divide a graph into k groups. For a table of points, use `cluster_table`.

    Args:
        graph: Anything that `Graph` takes.
        k: The number of groups, or "auto" to find it. The result's `evidence` then says whether the groups
            beat chance, and whether other seeds find them too.
        operator: The matrix whose eigenvectors place the nodes. It also sets the measure of `quality`.
        method: "tapered" gives connected groups. It proposes them by the Leiden method, splits and joins
            them, and tests them against chance. For a given k, k-means on about 3k eigenvectors with falling
            weights competes with those. "kmeans" runs k-means on exactly k eigenvectors (Ng, Jordan and
            Weiss). "recursive" keeps bisecting the group whose own cut scores best.
        components: For a disconnected graph. "all" treats each component on its own. With fewer groups than
            components, it adds each small one to the smallest group. "auto" warns, and does the same, but for
            a given k it labels components of under 20 nodes −1. "largest" labels all others −1. "split" only
            groups whole components, if there are k. "error" refuses.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.
        min_k: The fewest groups that k="auto" may choose.
        max_k: The most, or None for no limit. If the evidence points to more, there is a warning.
        n_init: How many times k-means is started on eigenvectors. The best run is kept.
        refine: Then lower the operator's measure by moving nodes among the groups. No group is emptied.
        resolution: Maximise modularity at this resolution, by `leiden`, in place of naming k.
            A higher one gives more groups. The labels are the same for any number of threads.
        max_size: The most nodes in a group. A larger one falls into its natural parts, or into even ones.
            If k or max_k allows no more groups, it sheds nodes instead, and may then come apart.
        temper: With the default operator and method, replace heavy-tailed weights by their logarithms, and
            say so in a note. False keeps them.
        initial: An earlier result, or a mapping from nodes to groups. Nodes are matched by name, and may have
            come or gone. The groups keep their numbers, and the result's `changes` says what became of them.
            With the default operator and method they change only as far as the graph now demands.
            With `max_size`, only the groups that an edit touches change.
        features: A row of numbers for each node, dense or sparse, such as the words of a paper or PyTorch
            Geometric's `data.x`. A DataFrame is matched by its index. It may also be a file, or a list of
            node attributes. The groups then follow the edges and the features together, or whichever alone
            explains more, and need not be connected. A note says which. The operator and the method then
            apply to the edges' own groups, and `initial` only numbers the result.
        client: A Dask client, for a graph that is too large for one process. `graph` is then a Dask DataFrame
            of edges between integer ids, or a folder of Parquet or CSV files of them. Each worker holds some
            of the edges, on its own `backend`. The result has no eigenvalues, and `scores` only for its own
            k. The replicator, other methods, `refine`, the sizes, `initial` and `features`
            are refused.
        min_size: The fewest nodes in a group. A smaller one joins its nearest, if that has room.

    Returns:
        A `Clustering`.

    Raises:
        InputError: The graph or an argument is not valid, or k is more than the nodes.
        ConvergenceError: No solver passed its checks.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import networkx as nx
        >>> cluster(nx.ring_of_cliques(4, 6)).sizes
        (6, 6, 6, 6)
    """
    limits = min_k, max_k, resolution, max_size
    request = Request.of(
        k, operator, method, components, seed, n_init, refine, *limits, temper, joined_under=min_size
    )
    request.doubt_limits()
    graph = graph if client is None else spread_graph(graph, client, backend)
    if is_on_dask(graph):
        check_for_dask(request, initial=initial, features=features)
    if features is None:
        return cluster_graph(graph, request, backend, initial)
    from .kinds.features import cluster_with_features

    return cluster_with_features(graph, features, request, backend, initial)
