"""How far a sample lies from the fitted ones, and from where on it is an outlier."""

from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse

from ..errors import InputError
from ..points.adaptive import Neighborhoods
from ..points.space import usable_rows
from .placing import KernelLinks, Placer

# isort: split
from sklearn.neighbors import NearestNeighbors

_NEAREST = 5
_FENCE = 1.5  # Tukey's: so many interquartile ranges above the upper quartile
_FARTHEST = 1e300


def check_outliers(outliers: Any) -> None:
    is_share = isinstance(outliers, Real) and not isinstance(outliers, bool) and 0 < float(outliers) <= 0.5
    if not (is_share or outliers is None or (isinstance(outliers, str) and outliers == "auto")):
        raise InputError(
            f"outliers must be None, 'auto', or a share above 0 and up to 0.5 (got {outliers!r})"
        )


def _strongest_links(links: Any, count: int) -> np.ndarray:
    """Each row's largest affinities, falling, filled up with zeros."""
    links = scipy.sparse.csr_array(links, dtype=np.float64)
    rows = np.repeat(np.arange(links.shape[0]), np.diff(links.indptr))
    ranks, strongest = np.arange(links.nnz) - links.indptr[rows], np.zeros((links.shape[0], count))
    strongest[rows[ranks < count], ranks[ranks < count]] = links.data[np.lexsort((-links.data, rows))][
        ranks < count
    ]
    return strongest


def _distances(links: Any, samples: Any, count: int) -> np.ndarray:
    """To the nearest fitted samples, rising. A row that cannot be placed is as far as can be."""
    if isinstance(links, Neighborhoods):
        count, is_placed = min(count, max(links.count, 1)), usable_rows(samples, links.space.metric)
        distances = np.full((samples.shape[0], count), _FARTHEST)
        if is_placed.any():
            found = links.nearest(samples[is_placed] if links.omits else samples).distances[:, :count]
            distances[is_placed] = links.space.true(found)
        return distances
    if isinstance(links, KernelLinks):
        metric = "cosine" if links.kernel == "cosine" else "euclidean"
        return NearestNeighbors(metric=metric).fit(links.samples).kneighbors(samples, count)[0]
    search = links.__self__
    return search.kneighbors(samples, min(count, search.n_neighbors))[0]


def remoteness(model: Any, placer: Placer, samples: Any) -> np.ndarray:
    """The mean distance to the nearest other fitted samples, or one over their mean affinity."""
    count, places = min(_NEAREST + 1, len(placer.keys)), placer.places(samples)
    is_given = isinstance(model.affinity, str) and model.affinity == "precomputed"
    if is_given:
        links = scipy.sparse.csr_array(samples, dtype=np.float64, copy=True)
        links.data[links.indices == np.repeat(places, np.diff(links.indptr))] = 0.0
        return 1 / np.maximum(_strongest_links(links, count - 1).mean(axis=1), 1 / _FARTHEST)
    distances = _distances(placer.links, samples, count)
    if distances.shape[1] == 1:
        return distances[:, 0]
    return np.where(places >= 0, distances[:, 1:].mean(axis=1), distances[:, :-1].mean(axis=1))


def fence(distances: np.ndarray, outliers: Any) -> float:
    """Under "auto" it is set on the logarithms, since distances have a long tail even within one cloud."""
    distances = distances[distances < _FARTHEST / 2]
    if outliers != "auto" and len(distances):
        return float(np.quantile(distances, 1 - outliers))
    if not (distances > 0).any():
        return _FARTHEST / 2
    low, high = np.quantile(np.log(distances[distances > 0]), [0.25, 0.75])
    return float(np.exp(high + max(_FENCE * (high - low), np.log(1.25))))
