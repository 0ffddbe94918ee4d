"""The form that points take for a search under each metric, and the rows that can take none."""

from typing import Any

import numpy as np

from ..backends import holder
from ..backends.memory import on_host
from ..backends.types import Array
from ..errors import InputError
from ..graph.matrices import is_host_sparse
from . import policy
from .samples import OMIT_HINT, row_blocks

_ANGLES = "cosine", "correlation"


def _of_rows(values: Any, reduction: str) -> Array:
    found = getattr(values, reduction)(axis=1)
    return found.toarray().ravel() if is_host_sparse(found) else found


def _largest_in_rows(values: Any) -> Array:
    if is_host_sparse(values):
        return _of_rows(abs(values), "max")
    xp = holder(values).xp
    return xp.concatenate([xp.abs(values[rows]).max(axis=1) for rows in row_blocks(values)])


def _has_angle(values: Any, metric: str) -> Array:
    if metric == "cosine":
        return _largest_in_rows(values) > 0
    return _of_rows(values, "max") > _of_rows(values, "min")


def usable_rows(values: Any, metric: str) -> Array:
    """Which rows have only finite values, and under a metric of angles, a direction."""
    if is_host_sparse(values):
        is_finite = np.diff(np.r_[0, np.cumsum(~np.isfinite(values.data))][values.indptr]) == 0
    else:
        xp = holder(values).xp
        is_finite = xp.concatenate([xp.isfinite(values[rows]).min(axis=1) for rows in row_blocks(values)])
    return is_finite & _has_angle(values, metric) if metric in _ANGLES else is_finite


def _divided(values: Any, divisors: Any) -> Any:
    if not is_host_sparse(values):
        return values / divisors[:, None]
    result = values.copy()
    result.data /= np.repeat(divisors, np.diff(values.indptr))
    return result


def _unit_rows(values: Any, metric: str) -> Any:
    """Between unit rows, the Euclidean distance is √(2 − 2·cosine). Centred ones give the correlation."""
    has_angle = _has_angle(values, metric)
    xp, width = holder(has_angle).xp, values.shape[1]
    if not bool(has_angle.all()):
        flaw = "all zeros" if metric == "cosine" else "constant"
        raise InputError(
            f"row {int(xp.argmin(has_angle))} is {flaw}, so it has no {metric}; drop it{OMIT_HINT}"
        )
    if metric == "correlation" and not is_host_sparse(values):
        values = values - values[:, :1]  # which is exact for a row that lies far from 0
        values = values - values.sum(axis=1)[:, None] / width
    scaled = _divided(values, _largest_in_rows(values))  # whose squares neither overflow nor vanish
    squares = (scaled * scaled).sum(axis=1)
    if metric == "correlation" and is_host_sparse(values):  # they stay sparse, and the search centres them
        squares = np.maximum(squares - scaled.sum(axis=1) ** 2 / width, 1e-16 * squares)
    return _divided(scaled, xp.sqrt(squares))


def among_themselves(distances: Any) -> Any:
    """A checked matrix of the points' distances to each other. A sparse one gets its diagonal stored."""
    if distances.shape[0] != distances.shape[1]:
        raise InputError(
            f"metric='precomputed' needs a square matrix of distances (got shape {distances.shape})"
        )
    if distances.diagonal().max() > 1e-3 * distances.max():
        raise InputError(
            "metric='precomputed' takes distances, but a point's distance to itself is not 0. "
            "A matrix of similarities is a graph already: pass it to cluster, or use affinity='precomputed'"
        )
    if not is_host_sparse(distances):
        return distances
    from scipy.sparse import diags_array

    others = distances - diags_array(distances.diagonal())
    return (others + diags_array(np.full(others.shape[0], np.finfo(float).tiny))).tocsr()


class Space:
    """New points are given the form of the first."""

    def __init__(self, values: Any, metric: str) -> None:
        self.metric, self.dtype = metric, values.dtype
        self.is_sparse = metric == "jaccard" or (
            is_host_sparse(values) and not policy.searches_densely(values.shape[1])
        )
        largest = float(_largest_in_rows(values).max()) if self.dtype == np.float64 else 1.0
        #: A power of two that keeps squared distances within float64's range.
        self.unit = 1.0 if 1e-50 < largest < 1e50 else 2.0 ** (int(np.frexp(largest)[1]) - 1)

    @property
    def needs_host(self) -> bool:
        return self.is_sparse or self.metric in ("manhattan", "precomputed")

    def true(self, distances: Array) -> Array:
        """The metric's own distances, from those between points in this form."""
        if self.metric in _ANGLES:
            return distances * distances / 2
        return distances if self.metric == "jaccard" else distances * self.unit

    def holding(self, values: Any) -> Any:
        if self.needs_host:
            values = on_host(values)
        if self.metric == "precomputed":
            if (least := values.min()) < -1e-6 * values.max():
                raise InputError(f"Negative values in data: a distance must not be negative (got {least})")
            return abs(values) / self.unit if least < 0 or self.unit != 1 else values
        if self.is_sparse:
            from scipy.sparse import csr_array

            values = csr_array(values != 0 if self.metric == "jaccard" else values, dtype=np.float64)
        elif is_host_sparse(values):
            values = values.toarray()
        if self.metric in _ANGLES:
            values = _unit_rows(values, self.metric)
        elif self.metric != "jaccard" and self.unit != 1:
            values = values.astype(np.float64) / self.unit
        if self.is_sparse:
            return values
        return holder(values).contiguous(values, self.dtype)
