"""Euclidean neighbours in many dimensions, by float32 matrix products, on either backend.

An exact search compares each query with all points. An approximate one is an inverted file (Sivic and
Zisserman, 2003): k-means divides the points into cells, and a query meets only those of its nearest cells.
A point in a tight cluster needs few cells, and a stray one may need all. So the number is measured for each
kind of point, and a kind is known by how far, and how equally far, the surrounding cells lie.
"""

from typing import Any

import numpy as np

from ..backends import holder
from ..backends.base import Backend
from ..backends.types import Array
from ..errors import warn
from ..solvers.kmeans import lloyd
from ..tracing import step
from .nearest import Neighbors, Visits, measured_distances, nearest_first, scan_visits
from .samples import row_blocks

_CELLS_PER_ROOT = 1.3  # times the square root of the number of points
_SAMPLE_PER_CELL, _LLOYD_STEPS = 24, 4
_TRIALS = 500  # points whose true neighbours are found, to see how many cells a search must visit
_LEAST_TRIALS = 48  # of each kind of point
_SURROUNDING = 16  # cells, whose distances tell a point's kind
_SCALES, _CONTRASTS = 24, 8
_RECALL, _POOR_RECALL = 0.97, 0.9
_MOST_CANDIDATES = 100_000  # for each query of an approximate search
_SPARE = 3  # candidates beyond those wanted, which absorb the rounding of the products
_WIDER = 2, 8  # times as many candidates, for the queries that are then still in doubt
#: Of a squared distance from float32 products, as a share of the query's squared norm. It grows as the root
#: of the dimensions, up to where a clump that is centred on its own would still be in doubt.
_ROUNDING, _MOST_ROUNDING = 3e-7, 4e-6
_TIE = 1e-4  # squared distances that differ by less than this share are as good as equal
_FARTHEST = 1e15  # a scaled coordinate whose square float32 can still hold


def _unfilled(backend: Backend, queries: int, count: int) -> Neighbors:
    xp, shape = backend.xp, (queries, count)
    return Neighbors(xp.zeros(shape, dtype=np.int32), xp.full(shape, np.inf, dtype=np.float32))


def _half_squares(backend: Backend, rows: Array) -> Array:
    parts = [(rows[block] * rows[block]).sum(axis=1) for block in row_blocks(rows)]
    return backend.xp.concatenate(parts) * np.float32(0.5)


def _among_all(backend: Backend, rows: Array, candidates: Array, halves: Array, count: int) -> Neighbors:
    best, everyone = _unfilled(backend, len(rows), count), backend.xp.arange(len(rows), dtype=np.int32)
    visits = Visits(everyone, np.array([[0, len(rows), 0, len(candidates)]]))
    scan_visits(backend, rows, candidates, halves, visits, best)
    return best


def _nearest_cells(backend: Backend, rows: Array, centres: Array, count: int) -> Array:
    return _among_all(backend, rows, centres, _half_squares(backend, centres), count).points


def _cell_centres(backend: Backend, rows: Array, count: int, rng: np.random.Generator) -> Array:
    """A few steps of k-means on a sample."""
    xp, size = backend.xp, min(len(rows), _SAMPLE_PER_CELL * count)
    sample = rows[xp.asarray(rng.choice(len(rows), size, replace=False))].astype(np.float64)
    return lloyd(backend, sample, sample[None, :count], 0.0, _LLOYD_STEPS).centres.astype(np.float32)


class CellSearch:
    """It lives where `points` does."""

    def __init__(self, points: Array, count: int, exact: bool, seed: int) -> None:
        """`count` is the number of neighbours for which an approximate search is tuned."""
        backend, n = holder(points), len(points)
        xp, blocks = backend.xp, row_blocks(points)
        self.points, self.exact, self.seed = points, exact, seed
        first = points[0].astype(np.float64)  # a plain mean would round by more than a tight clump is wide
        self.middle = first + sum(backend.column_sums(points[block] - first) for block in blocks) / n
        self.radius = max(float(xp.abs(points[block] - self.middle).max()) for block in blocks) or 1.0
        #: The points in the order of their cells, as `_rounded` gives them, and their numbers.
        self.rows, self.order = self._rounded(points), xp.arange(n, dtype=np.int32)
        self.halves = _half_squares(backend, self.rows)
        #: Each cell's centre and first row.
        self.centres: Array = None
        self.starts = [0, n]
        #: For each kind of query, how many cells it visits. With 0 it meets every point.
        self.visits = np.zeros(_SCALES * _CONTRASTS, dtype=np.int64)
        if not exact:
            with step("cells", "to divide the points, and see how many cells hold a point's neighbours"):
                rng = np.random.default_rng(seed)
                self._measure_visits(self._divide(rng), count, rng)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle has one number of visits for all kinds."""
        vars(self).update(state, visits=np.broadcast_to(state["visits"], _SCALES * _CONTRASTS))

    def _rounded(self, points: Array) -> Array:
        """Centred and scaled, in float32. Far from the origin, ‖x‖² + ‖y‖² − 2x·y would cancel."""
        xp = holder(points).xp
        rows = xp.empty(points.shape, dtype=np.float32)
        for block in row_blocks(points):
            scaled = (points[block] - self.middle) / self.radius
            rows[block] = (
                scaled if points is self.points else xp.minimum(xp.maximum(scaled, -_FARTHEST), _FARTHEST)
            )
        return rows

    def _divide(self, rng: np.random.Generator) -> np.ndarray:
        """Sort the rows by cell. Returns each one's cell, on the host."""
        backend, n = holder(self.rows), len(self.rows)
        count = min(n, round(_CELLS_PER_ROOT * n**0.5))
        self.centres = _cell_centres(backend, self.rows, count, rng)
        cells = _nearest_cells(backend, self.rows, self.centres, 1).reshape(-1)
        self.order = backend.argsort(cells.astype(np.int64)).astype(np.int32)
        self.rows, self.halves = self.rows[self.order], self.halves[self.order]
        sizes = backend.download(backend.group_sizes(cells, count))
        self.starts = [0, *np.cumsum(sizes).tolist()]
        return np.repeat(np.arange(count), sizes)

    def _kinds(self, rows: Array) -> Array:
        backend, count = holder(rows), min(_SURROUNDING, len(self.centres))
        scores = _among_all(
            backend, rows, self.centres, _half_squares(backend, self.centres), count
        ).distances
        xp, halves = backend.xp, _half_squares(backend, rows)
        farthest = xp.maximum(scores[:, -1] + halves, 1e-12)
        contrast = xp.maximum((scores[:, -1] - scores[:, 0]) / farthest, 1e-12)
        scale = xp.minimum(xp.maximum(xp.log(farthest) / np.log(4) + _SCALES / 2, 0), _SCALES - 1)
        evenness = xp.minimum(xp.maximum(xp.log(contrast) / -np.log(2), 0), _CONTRASTS - 1)
        return scale.astype(np.int32) * _CONTRASTS + evenness.astype(np.int32)

    def _measure_visits(self, cells: np.ndarray, count: int, rng: np.random.Generator) -> None:
        """For each kind, the fewest cells in which trial points find nearly all their true neighbours."""
        backend, n, cell_count = holder(self.rows), len(self.rows), len(self.starts) - 1
        kinds, shuffled = backend.download(self._kinds(self.rows)), rng.permutation(n)
        sizes, drawn = np.bincount(kinds), kinds[shuffled]
        chosen = np.concatenate(
            [
                shuffled[drawn == kind][: max(_LEAST_TRIALS, _TRIALS * sizes[kind] // n)]
                for kind in np.flatnonzero(sizes)
            ]
        )
        trials = self.rows[backend.xp.asarray(chosen)]
        true = backend.download(_among_all(backend, trials, self.rows, self.halves, count).points)
        true = true[:, count > 1 :]  # the first is the trial itself
        scores = backend.download(_half_squares(backend, self.centres) - trials @ self.centres.T)
        ranks = 1 + np.take_along_axis(scores.argsort(axis=1).argsort(axis=1), cells[true], axis=1)
        worst = 1.0
        for kind in np.flatnonzero(sizes).tolist():
            needed = ranks[kinds[chosen] == kind]
            # Each kind may take an equal part of the budget, so a rare one can afford to meet every point.
            most = _MOST_CANDIDATES * max(1, n / (np.count_nonzero(sizes) * sizes[kind])) * cell_count / n
            visits = int(min(np.quantile(needed, _RECALL, method="higher"), max(most, 1)))
            if 3 * visits <= cell_count:
                self.visits[kind], worst = visits, min(worst, (needed <= visits).mean())
        if worst < _POOR_RECALL:
            warn(
                f"the points fill so many dimensions that for some the search finds about {worst:.0%} of the "
                "true neighbours; reduce the dimensions first, or pass exact=True and wait"
            )

    def _itinerary(self, rows: Array) -> tuple[Array, Array] | None:
        """The query and the cell of each visit. A cell that is not the query's own has a raised number."""
        backend, cell_count = holder(rows), len(self.starts) - 1
        xp, queries, cells = backend.xp, [], []
        own_visits = xp.asarray(self.visits.copy())[self._kinds(rows)]
        for visits in np.unique(self.visits[self.visits > 0]).tolist():
            if len(chosen := xp.flatnonzero(own_visits == visits).astype(np.int32)):
                nearest = _nearest_cells(backend, rows[chosen], self.centres, visits).astype(np.int64)
                nearest[:, 1:] += cell_count
                cells.append(nearest.reshape(-1))
                queries.append((chosen[:, None] + xp.zeros(visits, dtype=np.int32)).reshape(-1))
        return (xp.concatenate(queries), xp.concatenate(cells)) if queries else None

    def _candidates(self, rows: Array, count: int) -> Neighbors:
        """Each row's best places in `self.rows`, and their scores."""
        backend = holder(rows)
        if not self.visits.any() or (itinerary := self._itinerary(rows)) is None:
            return _among_all(backend, rows, self.rows, self.halves, count)
        xp, cell_count, best = backend.xp, len(self.starts) - 1, _unfilled(backend, len(rows), count)
        # Each query meets its own cell first. Few later candidates are then good enough to be kept.
        queries, visits = itinerary
        counts = backend.download(backend.group_sizes(visits, 2 * cell_count))
        ends, cells = np.cumsum(counts), np.tile(np.c_[self.starts[:-1], self.starts[1:]], (2, 1))
        spans = np.c_[ends - counts, ends, cells][counts > 0]
        scan_visits(
            backend, rows, self.rows, self.halves, Visits(queries[backend.argsort(visits)], spans), best
        )
        # The others need all cells, or theirs hold too few points.
        if len(short := xp.flatnonzero(best.distances[:, -1] == np.inf)):
            best.points[short], best.distances[short] = _among_all(
                backend, rows[short], self.rows, self.halves, count
            )
        return best

    def nearest(self, queries: Array, count: int) -> Neighbors:
        found, doubtful = self._chosen(queries, count, count + _SPARE)
        # Among many points in few dimensions, rounding blurs only the last places. More candidates mend that.
        for factor in _WIDER:
            if len(doubtful):
                again, still = self._chosen(queries[doubtful], count, factor * (count + _SPARE))
                found.points[doubtful], found.distances[doubtful] = again
                doubtful = doubtful[still]
        self._search_again(queries, doubtful, found)
        return found

    def _chosen(self, queries: Array, count: int, candidates: int) -> tuple[Neighbors, Array]:
        """The nearest of so many candidates, and the queries whose choice is in doubt."""
        backend, rows = holder(queries), self._rounded(queries)
        xp, best = backend.xp, self._candidates(rows, min(candidates, len(self.rows)))
        chosen = self.order[best.points]
        found = nearest_first(xp, chosen, measured_distances(backend, queries, self.points, chosen), count)
        if chosen.shape[1] == len(self.rows):
            return found, xp.zeros(0, dtype=np.int64)
        # The choice is in doubt if rounding could have hidden a point that is clearly nearer than the last.
        squares = 2 * _half_squares(backend, rows).astype(np.float64)
        last = (found.distances[:, -1] / self.radius) ** 2
        rounding = min(_ROUNDING * rows.shape[1] ** 0.5, _MOST_ROUNDING) * squares
        nearest_hidden = squares + 2 * best.distances[:, -1] - rounding
        in_doubt = (nearest_hidden < last) & (rounding > _TIE * last) & (last > 0)
        return found, xp.flatnonzero(in_doubt)

    def _search_again(self, queries: Array, doubtful: Array, found: Neighbors) -> None:
        """Mend the rows of queries in tight clumps far from the middle, by centring each clump on its own."""
        backend, count = holder(queries), found.points.shape[1]
        xp = backend.xp
        while len(doubtful):
            widest = int(doubtful[xp.argmax(found.distances[:, -1][doubtful])])
            pivot = queries[widest : widest + 1]
            from_middle = float(((pivot - self.middle) ** 2).sum()) ** 0.5
            reach = max(float(found.distances[widest, -1]), 0.02 * from_middle)
            is_near = _distances_from(pivot, queries[doubtful]) <= reach
            around = xp.flatnonzero(_distances_from(pivot, self.points) <= 2 * reach).astype(np.int32)
            near, doubtful = doubtful[is_near], doubtful[~is_near]
            is_cheap = len(near) < _TRIALS + len(around) // 100  # then cells would cost more than they save
            again = CellSearch(self.points[around], count, self.exact or is_cheap, self.seed)
            points, distances = again.nearest(queries[near], count)
            found.points[near], found.distances[near] = around[points], distances


def _distances_from(pivot: Array, points: Array) -> Array:
    backend = holder(points)
    everyone = backend.xp.arange(len(points), dtype=np.int32).reshape(1, -1)
    return measured_distances(backend, pivot, points, everyone).reshape(-1)
