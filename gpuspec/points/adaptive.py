"""neighbor_graph: each point joined to its nearest, with weights on a scale that the point sets itself.

The scaling is that of Zelnik-Manor and Perona (2004).
"""

from typing import Any, Literal

import numpy as np

from ..backends import cpu_backend, holder, run_on
from ..backends.base import Backend
from ..backends.memory import is_device_array, on_host
from ..backends.types import Array, Csr
from ..choices import BackendName, MetricName, MissingPolicy
from ..errors import InputError, check_choice, check_integer
from ..graph import Graph
from ..graph.cleaning import check_size, run_starts
from ..graph.grouping import with_left_out
from ..graph.matrices import is_host_sparse
from .doubts import doubt_short_rows
from .nearest import Neighbors
from .policy import search_for
from .samples import as_samples, fingerprints, row_blocks
from .search import Search
from .space import Space, among_themselves, usable_rows
from .valleys import PointSet

NEIGHBORS = 20
_SCALE_NEIGHBORS = 7  # a point's scale is its mean distance to so many
_LEAST_WEIGHT = 1e-8  # which keeps an outlier in the graph
_LEAST_ONE_SIDED = 0.01  # of its weight is left to an edge that only one end names
_LEAST_SCALE = 1e-150
_SAMPLE = 2000  # points, on which the share of one-sided edges is measured

Weighting = Literal["adaptive", "connectivity"]


def _distinct(points: Any) -> tuple[Array, Array] | None:
    """If any point is repeated: the first row of each distinct point, and each row's place among those."""
    keys = fingerprints(points)
    backend = holder(keys)
    xp, order = backend.xp, backend.argsort(keys)
    is_first = xp.ones(len(keys), dtype=bool)
    is_first[1:] = keys[order[1:]] != keys[order[:-1]]
    if bool(is_first.all()):
        return None
    first_of_row = xp.empty(len(keys), dtype=np.int64)
    first_of_row[order] = order[is_first][xp.cumsum(is_first) - 1]
    firsts = xp.flatnonzero(first_of_row == xp.arange(len(keys)))
    return firsts.astype(np.int32), xp.searchsorted(firsts, first_of_row)


def _scales(xp: Any, distances: Array) -> Array:
    nearest = distances[:, :_SCALE_NEIGHBORS]
    return xp.maximum(nearest.sum(axis=1) / max(nearest.shape[1], 1), _LEAST_SCALE)


def _weights(xp: Any, found: Neighbors, own_scales: Array, scales: Array) -> Array:
    """exp(−d²/(σi·σj)), in the memory of the distances."""
    points, distances = found
    with np.errstate(over="ignore"):
        for rows in row_blocks(distances):
            ratios = distances[rows] / own_scales[rows][:, None] * distances[rows] / scales[points[rows]]
            distances[rows] = xp.exp(-ratios) + _LEAST_WEIGHT
    return distances


def _one_sided_share(xp: Any, targets: Array) -> float:
    """How much of its weight an edge keeps if only one end names it.

    In the plane such edges are rare, and mostly bridge a gap between shapes. In many dimensions they are the
    rule, and say as much as the others. So the more of them there are, the more they keep.
    """
    if targets.size == 0:
        return _LEAST_ONE_SIDED
    rows = xp.arange(0, len(targets), 1 + len(targets) // _SAMPLE)
    mutual = float((targets[targets[rows]] == rows[:, None, None]).sum()) / (len(rows) * targets.shape[1])
    return float(np.clip((2 * (1 - mutual)) ** 3, _LEAST_ONE_SIDED, 1.0))


def _undirected(backend: Backend, n: int, arcs: list[Array], one_sided: float) -> Csr:
    """From the sources, targets and weights of distinct arcs. The list is emptied, to free their memory."""
    xp = backend.xp
    if len(arcs[0]) == 0:
        return Csr(xp.zeros(n + 1, dtype=np.int64), xp.zeros(0, dtype=np.int32), None, n)
    indptr, keys, weights = backend.sorted_arcs(n, *arcs)
    arcs.clear()
    assert weights is not None
    keys >>= 1
    is_first = run_starts(xp, indptr, keys)[0]
    seconds = xp.flatnonzero(~is_first)  # of the edges that both ends name
    mutual = (weights[seconds] + weights[seconds - 1]) / 2
    weights *= one_sided
    weights[seconds - 1] = mutual
    indptr = indptr - xp.searchsorted(seconds, indptr)
    return Csr(indptr, keys[is_first].view(np.int32), weights[is_first], n)


class Neighborhoods:
    """What is kept of a set of points, so that new ones can be joined to them in the same way."""

    # These defaults are for older pickles.
    one_sided = _LEAST_ONE_SIDED
    omits = False  # whether a row that cannot be placed gets no edge, in place of an error
    is_usable: Array | None = None  # if some of the first rows were omitted

    def __init__(self, space: Space, points: Any, count: int, exact: bool | None, seed: int) -> None:
        """Repeated points are searched once. They would use up their neighbours, and have a scale of 0."""
        self.space, self.n = space, points.shape[0]
        self.firsts: Array
        self._places: Array
        is_given = space.metric == "precomputed"
        if is_given:
            points = among_themselves(points)
        if is_given and is_host_sparse(points):
            self.firsts, self._places = None, None
            count = min(count, int(np.diff(points.indptr).max()) - 1)
        else:
            self.firsts, self._places = _distinct(points) or (None, None)
        distinct = points if self.firsts is None else self._to_distinct(points[self.firsts])
        self.count = min(count, distinct.shape[0] - 1)
        self.search = Search(distinct, space.metric, self.count + 1, exact, seed)

    def _to_distinct(self, rows: Any) -> Any:
        """Given distances have a column for each point, which the repeated ones lose."""
        is_given = self.space.metric == "precomputed"
        return rows[:, self.firsts] if is_given and self.firsts is not None else rows

    def _arcs(self, weighting: Weighting, keeps_distances: bool) -> list[Array]:
        xp, found = holder(self.search.points).xp, self.search.of_each_point(self.count)
        if keeps_distances:
            self.neighbors = Neighbors(on_host(found.points), on_host(found.distances).copy())
        self._nearest = PointSet.of(None, *found, np.empty(0))
        self.scales = _scales(xp, found.distances)
        self.reaches = found.distances[:, -1].copy() if self.count else self.scales
        targets, weights = found.points, _weights(xp, found, self.scales, self.scales)
        self.one_sided = _one_sided_share(xp, targets)
        self.notes = doubt_short_rows(self.search.points, targets, self.space.metric)
        if weighting == "connectivity":
            weights[:] = 1.0
        rows = xp.arange(self.n, dtype=np.int32)
        sources = (rows[:, None] + xp.zeros(self.count, dtype=np.int32)).reshape(-1)
        if self.firsts is None:
            return [sources, targets.reshape(-1), weights.reshape(-1)]
        # A copy has the neighbours of its original, and the two name each other.
        originals = self.firsts[self._places]
        copies, originals = rows[originals != rows], originals[originals != rows]
        return [
            xp.concatenate([sources, copies, originals]),
            xp.concatenate([self.firsts[targets[self._places]].reshape(-1), originals, copies]),
            xp.concatenate([weights[self._places].reshape(-1), xp.ones(2 * len(copies))]),
        ]

    def graph(self, backend: Backend, weighting: Weighting, keeps_distances: bool) -> Csr:
        """On the backend, wherever the search runs."""
        arcs = [backend.xp.asarray(array) for array in self._arcs(weighting, keeps_distances)]
        a = _undirected(backend, self.n, arcs, self.one_sided)
        a = a if weighting == "adaptive" else Csr(a.indptr, a.indices, None, a.n_columns)
        return a if self.is_usable is None else _with_omitted(a, *[backend.xp.asarray(self.is_usable)] * 2)

    def distance_matrix(self) -> Any:
        """On the host, if `graph` has kept them: each row's distances to its distinct neighbours."""
        points, distances = self.neighbors
        if self.firsts is not None:
            places = on_host(self._places)
            points, distances = on_host(self.firsts)[points[places]], distances[places]
        starts = self.count * np.arange(self.n + 1)
        return cpu_backend().to_sparse(
            Csr(starts, points.ravel(), self.space.true(distances).ravel(), self.n)
        )

    def originals(self) -> np.ndarray | None:
        """On the host, unless each row is its own: the first row with the same point, or −1 if omitted."""
        firsts = None if self.firsts is None else on_host(self.firsts[self._places])
        if self.is_usable is None:
            return firsts
        rows = np.flatnonzero(is_usable := on_host(self.is_usable))
        return with_left_out(rows if firsts is None else rows[firsts], is_usable)

    def point_set(self, points: Any) -> PointSet:
        """After `graph`. `points` are in the form of the space, and are copied."""
        places = np.arange(self.n) if self.firsts is None else on_host(self._places)
        if self.is_usable is not None:
            places = with_left_out(places, on_host(self.is_usable))
        coordinates = None
        if self.space.metric != "precomputed":
            coordinates = points.copy() if self.firsts is None else points[self.firsts]
        return vars(self).pop("_nearest")._replace(coordinates=coordinates, places=places)

    def keep_on_host(self) -> None:
        self.search.move_to_host()
        vars(self).update({name: on_host(value) for name, value in vars(self).items()})

    def nearest(self, values: Any) -> Neighbors:
        """The distinct points that are nearest to some checked new ones."""
        return self.search.of_queries(self._to_distinct(self.space.holding(values)), max(self.count, 1))

    def __call__(self, values: Any) -> Any:
        """The weights from new points to the first ones, as a sparse matrix. It needs `graph` first."""
        is_placed = usable_rows(values, self.space.metric) if self.omits else np.ones(values.shape[0], bool)
        links = Csr(np.zeros(1, dtype=np.int64), np.zeros(0, dtype=np.int32), np.zeros(0), self.n)
        if is_placed.any():
            found = self.nearest(values if is_placed.all() else values[is_placed])
            shares = np.where(found.distances <= self.reaches[found.points], 1.0, self.one_sided)
            weights = shares * _weights(np, found, _scales(np, found.distances), self.scales)
            columns = found.points if self.firsts is None else self.firsts[found.points]
            starts = columns.shape[1] * np.arange(len(columns) + 1)
            links = Csr(starts, columns.ravel(), weights.ravel(), self.n)
        is_usable = np.ones(self.n, dtype=bool) if self.is_usable is None else self.is_usable
        return cpu_backend().to_sparse(_with_omitted(links, is_placed, is_usable))


def _with_omitted(a: Csr, has_row: Array, has_column: Array) -> Csr:
    """The matrix with an empty row or column wherever a mask is false."""
    xp = holder(a.indptr).xp
    indptr = xp.concatenate([a.indptr[:1], a.indptr[xp.cumsum(has_row.astype(np.int64))]])
    return Csr(indptr, xp.flatnonzero(has_column).astype(np.int32)[a.indices], a.data, len(has_column))


def _usable(values: Any, metric: str, missing: str) -> Array | None:
    """A mask of the rows to keep, if any is to be omitted."""
    if missing == "omit" and metric == "precomputed":
        raise InputError("missing='omit' is for coordinates; with metric='precomputed', drop those points")
    if missing != "omit" or bool((is_usable := usable_rows(values, metric)).all()):
        return None
    if not bool(is_usable.any()):
        raise InputError(f"every row has a missing value, or no direction under metric={metric!r}")
    return is_usable


def joined_points(
    values: Any,
    count: int,
    metric: str,
    exact: bool | None = None,
    weighting: Weighting = "adaptive",
    backend: str = "auto",
    seed: int = 0,
    names: Any = None,
    missing: str = "error",
    keeps_distances: bool = False,
) -> tuple[Graph, Neighborhoods]:
    """The graph of checked values, in the memory that they are in."""
    count, seed = check_integer("n_neighbors", count, 1), check_integer("seed", seed)
    check_choice("metric", metric, MetricName)
    check_choice("weights", weighting, Weighting)
    if exact is not None and not isinstance(exact, bool | np.bool_):
        raise InputError(f"exact must be True, False or None (got {exact!r})")
    check_size(values.shape[0])

    def join(chosen: Backend) -> tuple[Graph, Neighborhoods]:
        with chosen.session():
            # The k-d tree is exact, and runs only on the host. A GPU's search would find other neighbours.
            is_on_host = (
                chosen.name == "cpu"
                or search_for(values.shape[0], values.shape[1], metric, False, exact)[0] == "k-d tree"
            )
            held = on_host(values) if is_on_host else values
            if (is_usable := _usable(held, metric, missing)) is not None:
                held = held[is_usable]
            space = Space(held, metric)
            points = space.holding(held)
            if not (is_on_host := is_on_host or space.needs_host):
                points = chosen.xp.asarray(points)
            found = Neighborhoods(space, points, count, exact, seed)
            found.omits = missing == "omit"
            if is_usable is not None:
                found.is_usable = on_host(is_usable) if is_on_host else chosen.xp.asarray(is_usable)
            a = found.graph(chosen, weighting, keeps_distances)
        graph = Graph._wrap(a if is_device_array(values) else on_host(a), names)
        graph._originals, graph._points = found.originals(), found.point_set(points)
        graph._points = graph._points if is_device_array(values) else graph._points.on_host()
        return graph, found

    return run_on(backend, 2 * count * values.shape[0], values, join, "points")


def neighbor_graph(
    X: Any,
    n_neighbors: int = NEIGHBORS,
    metric: MetricName = "euclidean",
    *,
    exact: bool | None = None,
    weights: Weighting = "adaptive",
    backend: BackendName = "auto",
    seed: int = 0,
    missing: MissingPolicy = "error",
) -> Graph:
    """Join each point to its nearest neighbours. The weights need no γ, since each point sets its own scale.

    An edge weighs exp(−d²/(σi·σj)) + 1e-8, where σ is a point's mean distance to its 7 nearest. If only one
    end names the other, it keeps the share (2s)³ of that, between 0.01 and 1, where s is the share of
    neighbours that are one-sided. Repeated points count once as neighbours, and each copy is joined to the
    first with weight 1. `cluster` counts them once too.

    Args:
        X: A row for each point: a NumPy or CuPy array, a sparse matrix, or a DataFrame, whose index names
            the nodes.
        n_neighbors: How many others each point names. With fewer points than that, it names them all.
        metric: "euclidean", "cosine", "correlation", "manhattan", or "jaccard" between the sets of columns
            that are not 0. With "precomputed", X holds the points' distances to each other: all of them, or
            as a sparse matrix, each point's nearest.
        exact: True finds the true neighbours. False may search only nearby cells, enough of them to find
            about 97%. None chooses by size. Only dense points under the first three metrics have such a
            search.
        weights: "adaptive", or "connectivity" for a graph without weights.
        backend: "cpu", "cuda", or "auto" to choose by the table's size and where it lives.
        seed: Seed for the cells of an approximate search.
        missing: What to do with a row that has a NaN or an infinite value, or has no direction under a metric
            of angles, as a row of zeros. "error" refuses. "omit" gives it no edge; `cluster` labels it −1.

    Returns:
        A `Graph`. For a CuPy array it stays on the device.

    Raises:
        InputError: A column holds text, a value is NaN or infinite, or an argument is not valid.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> neighbor_graph([[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]], 2)
        Graph(6 nodes, 6 edges, weighted)
    """
    values, names = as_samples(X, True, metric, missing)
    return joined_points(values, n_neighbors, metric, exact, weights, backend, seed, names, missing)[0]
