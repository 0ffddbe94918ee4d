"""From which distance to its nearest neighbours a point is an outlier."""

from numbers import Real
from typing import Any

import numpy as np

from ..backends.memory import on_host
from ..errors import InputError
from ..graph import Graph

NEAREST = 5  # other points, whose mean distance is taken
FARTHEST = 1e300  # for a row that cannot be placed
_FENCE = 1.5  # Tukey's: so many interquartile ranges above the upper quartile
_UNRELATED_AT_1 = "cosine", "correlation", "jaccard"


def check_outliers(outliers: Any) -> None:
    is_share = isinstance(outliers, Real) and not isinstance(outliers, bool) and 0 < float(outliers) <= 0.5
    if not (is_share or outliers is None or (isinstance(outliers, str) and outliers == "auto")):
        raise InputError(
            f"outliers must be None, 'auto', or a share above 0 and up to 0.5 (got {outliers!r})"
        )


def with_copies(distances: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The mean of each row's rising distances to distinct points, where its other copies come first, at 0."""
    count = distances.shape[1]
    return np.where(np.arange(count) < count - copies[:, None], distances, 0.0).sum(axis=1) / max(count, 1)


def fence(scores: np.ndarray, of_distinct: np.ndarray, outliers: Any, metric: str) -> float:
    """A share is taken of the rows' scores. Under "auto", repeats would say nothing about the spread.

    That fence is set on the logarithms, since distances have a long tail even within one group. Where
    unrelated rows lie at 1, it stands at most halfway from the median to there, unless that would lose over
    5% of the rows.
    """
    scores = scores[scores < FARTHEST / 2]
    of_distinct = of_distinct[(of_distinct > 2 / FARTHEST) & (of_distinct < FARTHEST / 2)]
    if outliers != "auto" and len(scores):
        return float(np.quantile(scores, 1 - outliers))
    if len(of_distinct) == 0:
        return FARTHEST / 2
    low, median, high, highest = np.quantile(of_distinct, [0.25, 0.5, 0.75, 0.95])
    tukey = high * max((high / low) ** _FENCE, 1.25)
    return float(min(tukey, max((median + 1) / 2, highest)) if metric in _UNRELATED_AT_1 else tukey)


def without_outliers(graph: Graph, is_outlier: np.ndarray) -> int:
    """Mark them as omitted rows of a graph, so that they cannot take groups for themselves.

    Returns how many.
    """
    originals = np.arange(graph.n_nodes) if graph._originals is None else graph._originals
    is_kept = ~is_outlier & (originals >= 0)
    is_kept &= on_host(graph.adjacency) @ (1.0 * is_kept) > 0  # it would be left with no neighbour
    is_kept &= is_kept[originals]
    if not is_kept.any():
        raise InputError("every sample would be an outlier, since none has an affinity with another")
    graph._originals = np.where(is_kept, originals, -1)
    return int((~is_kept & (originals >= 0)).sum())
