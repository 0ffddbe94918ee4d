"""How far a sample lies from the fitted ones."""

from typing import Any

import numpy as np
import scipy.sparse

from ..points.adaptive import Neighborhoods
from ..points.outliers import FARTHEST, NEAREST, with_copies
from ..points.space import usable_rows
from .placing import Placer

# isort: split
from sklearn.neighbors import NearestNeighbors


def _strongest_links(links: Any, count: int) -> np.ndarray:
    """Each row's largest affinities, falling, filled up with zeros."""
    links = scipy.sparse.csr_array(links, dtype=np.float64)
    rows = np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))
    ranks, strongest = np.arange(links.nnz) - links.indptr[rows], np.zeros((links.shape[0], count))
    strongest[rows[ranks < count], ranks[ranks < count]] = links.data[np.lexsort((-links.data, rows))][
        ranks < count
    ]
    return strongest


def _distances(links: Any, samples: Any, count: int, distinct: np.ndarray, metric: str) -> np.ndarray:
    """To the nearest distinct fitted samples, rising. A row that cannot be placed is as far as can be."""
    if isinstance(links, Neighborhoods):
        count, is_placed = min(count, max(links.count, 1)), usable_rows(samples, links.space.metric)
        distances = np.full((samples.shape[0], count), FARTHEST)
        if is_placed.any():
            found = links.nearest(samples[is_placed] if links.omits else samples).distances[:, :count]
            distances[is_placed] = links.space.true(found)
        return distances
    search = getattr(links, "__self__", None)
    if search is not None and search.metric == "precomputed":
        return search.kneighbors(samples, min(count, search.n_neighbors))[0]
    fitted = (search._fit_X if search is not None else links.samples)[distinct]
    return NearestNeighbors(metric=metric).fit(fitted).kneighbors(samples, min(count, len(distinct)))[0]


def metric_of(model: Any) -> str:
    return (
        model.metric
        if model.affinity == "adaptive"
        else "cosine"
        if model.affinity == "cosine"
        else "euclidean"
    )


def remoteness(model: Any, placer: Placer, samples: Any) -> tuple[np.ndarray, np.ndarray]:
    """The mean distance to the nearest other fitted samples, or one over their mean affinity.

    The others count once however often they were repeated. A sample's own copies count in the first, and not
    in the second.
    """
    count, places = min(NEAREST + 1, len(placer.keys)), placer.places(samples)
    if isinstance(model.affinity, str) and model.affinity == "precomputed":
        links = scipy.sparse.csr_array(samples, dtype=np.float64, copy=True)
        links.data[links.indices == np.repeat(places, np.diff(links.indptr))] = 0.0
        scores = 1 / np.maximum(_strongest_links(links, count - 1).mean(axis=1), 1 / FARTHEST)
        return scores, scores
    _, firsts, counts = np.unique(placer.keys, return_index=True, return_counts=True)
    copies = np.zeros(len(placer.keys) + 1)
    copies[placer.order[firsts]] = counts - 1
    distances = _distances(placer.links, samples, count, placer.order[firsts], metric_of(model))
    if distances.shape[1] > 1:
        distances = np.where(places[:, None] >= 0, distances[:, 1:], distances[:, :-1])
    is_placed = distances[:, 0] < FARTHEST
    return with_copies(distances, copies[places] * is_placed), distances.mean(axis=1)
