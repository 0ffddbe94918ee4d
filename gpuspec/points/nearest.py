"""The inner loops of a search for neighbours: keeping the best candidates, and measuring their distances."""

from typing import Any, NamedTuple

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.threads import side_by_side, stop_if_abandoned
from ..backends.types import Array
from ..errors import InputError
from .samples import row_blocks

_TILE_QUERIES, _TILE_CANDIDATES = 256, 1024  # in one product


class Neighbors(NamedTuple):
    """A row for each query, nearest first."""

    points: Array  # int32
    distances: Array  # float64, or float32 scores that rise with the distance


def along_rows(xp: Any, values: Array, columns: Array) -> Array:
    """values[i, columns[i, j]]."""
    return values.reshape(-1)[columns + values.shape[1] * xp.arange(len(values))[:, None]]


def nearest_first(xp: Any, points: Array, distances: Array, count: int) -> Neighbors:
    """The `count` nearest in each row. Of equal ones the earlier comes first."""
    order = xp.argsort(distances, kind="stable")[:, :count]
    return Neighbors(along_rows(xp, points, order), along_rows(xp, distances, order))


def smallest(distances: np.ndarray, count: int) -> Neighbors:
    """On the host, from each query's distances to all points."""
    chosen = np.sort(np.argpartition(distances, count - 1)[:, :count]).astype(np.int32)
    return nearest_first(np, chosen, np.take_along_axis(distances, chosen, 1), count)


def too_far() -> InputError:
    return InputError("a point lies so far from the others that float64 cannot hold its distance")


@accelerated
def keep_nearest(
    backend: Backend, products: Array, halves: Array, first: int, queries: Array, best: Neighbors
) -> None:
    """Merge a tile of candidates into the rows `queries` of `best`, in place.

    `products` is (queries, candidates) in float32. Candidate j is the point first + j, and its score is
    halves[j] − products[i, j]. With halves[j] = ‖y‖²/2, that orders the candidates y by their distance.
    """
    xp = backend.xp
    offered = xp.zeros(products.shape, dtype=np.int32) + xp.arange(first, first + len(halves), dtype=np.int32)
    points = xp.concatenate([best.points[queries], offered], axis=1)
    scores = xp.concatenate([best.distances[queries], halves - products], axis=1)
    best.points[queries], best.distances[queries] = nearest_first(xp, points, scores, best.points.shape[1])


class Visits(NamedTuple):
    """Which queries meet which candidates. On the host, `spans` has a row for each cell that is visited.

    That row is the first and the end of the cell's places in `queries`, and then of its candidates.
    """

    queries: Array  # int32
    spans: np.ndarray


def _pieces(first: int, end: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, end)) for start in range(first, end, size)]


@accelerated
def scan_visits(
    backend: Backend, rows: Array, candidates: Array, halves: Array, visits: Visits, best: Neighbors
) -> None:
    """Offer each cell's candidates to the rows that visit it. `best` starts unfilled, and gets the best."""

    def scan(job: tuple[slice, int, int]) -> None:
        stop_if_abandoned()
        chosen = visits.queries[job[0]]
        tile = rows[chosen]
        for piece in _pieces(*job[1:], _TILE_CANDIDATES):
            keep_nearest(backend, tile @ candidates[piece].T, halves[piece], piece.start, chosen, best)

    jobs = [
        (part, low, high)
        for first, end, low, high in visits.spans.tolist()
        for part in _pieces(first, end, _TILE_QUERIES)
    ]
    if len(visits.spans) == 1:  # then no two jobs have the same query
        side_by_side(scan, jobs)
    else:
        for job in jobs:
            scan(job)


@accelerated
def measured_distances(backend: Backend, queries: Array, points: Array, chosen: Array) -> Array:
    """From query i to each of the points chosen[i], by differences in float64, which cannot cancel."""
    xp, distances = backend.xp, backend.xp.empty(chosen.shape, dtype=np.float64)
    for rows in row_blocks(queries, chosen.shape[1] * points.shape[1]):
        differences = points[chosen[rows]].astype(np.float64) - queries[rows][:, None]
        distances[rows] = xp.sqrt((differences * differences).sum(axis=2))
    return distances
