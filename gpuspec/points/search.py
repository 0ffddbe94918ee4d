"""The nearest neighbours among a set of points, by whichever search suits them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..backends import holder
from ..backends.memory import is_device_array, on_host
from ..backends.threads import side_by_side
from ..graph.matrices import is_host_sparse
from ..progress import progress
from ..tracing import step
from . import policy
from .cells import CellSearch
from .inverted import InvertedSearch
from .nearest import Neighbors, too_far
from .space import Space as Space  # pickles name it here

_CHUNKS = 16  # at least so many pieces of work for the threads, unless they would be small
_CHUNK_QUERIES = {CellSearch: (2500, 32_768)}  # the fewest and the most. Larger ones fill its products better
_OTHER_CHUNK_QUERIES = 256, 1024


class TreeSearch:
    """SciPy's k-d tree."""

    def __init__(self, points: np.ndarray, metric: str) -> None:
        from scipy.spatial import KDTree

        self.tree, self.power = KDTree(points, balanced_tree=False), 1 if metric == "manhattan" else 2
        self.order = self.tree.indices

    def nearest(self, queries: np.ndarray, count: int) -> Neighbors:
        distances, points = self.tree.query(queries, count, p=self.power)
        if not np.isfinite(distances).all():
            raise too_far()
        return Neighbors(points.reshape(-1, count).astype(np.int32), distances.reshape(-1, count))


class Search:
    """Among points in the form of a Space."""

    def __init__(self, points: Any, metric: str, count: int, exact: bool | None, seed: int) -> None:
        self.points, (n, dimensions) = points, points.shape
        self.kind, self.why = policy.search_for(n, dimensions, metric, is_host_sparse(points), exact)
        self.method: Any
        if self.kind == "k-d tree":
            self.method = TreeSearch(points, metric)
        elif self.kind == "inverted index":
            self.method = InvertedSearch(points, metric)
        elif self.kind == "full search":
            from .metrics import FullSearch

            self.method = FullSearch(points, metric)
        else:
            self.method = CellSearch(points, count, self.kind == "exact products", seed)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if hasattr(self.method, "by_column") and self.kind == "full search":  # from before the index
            self.kind, self.method = "inverted index", InvertedSearch(self.points, self.method.metric)

    def move_to_host(self) -> None:
        self.points = on_host(self.points)
        held = vars(self.method)
        held.update({name: on_host(value) for name, value in held.items() if name != "points"})
        if "points" in held:
            held["points"] = self.points

    def _chunks(self, n: int) -> list[slice]:
        """They depend on the data alone, so the number of threads cannot change a result."""
        fewest, most = _CHUNK_QUERIES.get(type(self.method), _OTHER_CHUNK_QUERIES)
        size = 8 * most if is_device_array(self.points) else min(max(-(-n // _CHUNKS), fewest), most)
        return [slice(first, first + size) for first in range(0, n, size)]

    def _in_chunks(self, queries: Any, order: Any, count: int, keep: Callable[..., Neighbors]) -> Neighbors:
        xp, n = holder(order).xp, len(order)
        found = Neighbors(xp.empty((n, count), dtype=np.int32), xp.empty((n, count), dtype=np.float64))
        why = f"for {count:,} neighbours of {n:,} points: {self.why}"
        with step(self.kind, why), progress("neighbours", "points", n) as advance:

            def search(chunk: slice) -> None:
                rows = order[chunk]
                found.points[rows], found.distances[rows] = keep(rows, queries[rows])
                advance(len(rows))

            if xp is np:
                side_by_side(search, self._chunks(n))
            else:  # other threads would not have this device as their current one
                for chunk in self._chunks(n):
                    search(chunk)
        return found

    def of_queries(self, queries: Any, count: int) -> Neighbors:
        order = holder(queries).xp.arange(queries.shape[0])
        return self._in_chunks(queries, order, count, lambda rows, block: self.method.nearest(block, count))

    def of_each_point(self, count: int) -> Neighbors:
        """Its nearest others. They are searched in an order that keeps near points together."""
        xp = holder(self.points).xp

        def without_itself(rows: Any, block: Any) -> Neighbors:
            points, distances = self.method.nearest(block, count + 1)
            # A point comes first in its own row, unless another is as near to rounding.
            return Neighbors(
                xp.where(points == rows[:, None], points[:, :1], points)[:, 1:], distances[:, 1:]
            )

        return self._in_chunks(self.points, self.method.order, count, without_itself)
