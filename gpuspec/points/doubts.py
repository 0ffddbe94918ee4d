"""Warnings for a neighbour graph that says little about its points' groups."""

from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import is_device_array, on_host
from ..backends.types import Array
from ..errors import warn
from ..graph import Graph
from ..graph.components import find_components
from . import policy

_SAMPLE = 300  # rows, each with the neighbour at the middle of its list
_SPARSE = 0.1  # the share of cells that are filled
_ONE_COLUMN = 0.7  # of two rows' overlap


def doubt_components(graph: Graph, k: Any) -> list[str]:
    """A warning and a note, if a neighbour graph has too many components to say anything about k groups."""
    if not isinstance(k, int):
        return []
    count = len(find_components(cpu_backend(), on_host(graph.csr)).sizes)
    count -= int((~graph._is_kept()).sum())
    if count <= k or k <= 1:
        return []
    note = (
        f"the neighbour graph falls into {count:,} parts, which is more than {k:,} groups, so some were "
        "joined; ask for more neighbours, or for more groups"
    )
    warn(note)
    return [note]


def doubt_short_rows(points: Any, neighbors: Array, metric: str) -> list[str]:
    """A warning and a note, if one column makes most of the overlap of a typical row and its neighbour."""
    n, width = points.shape
    if metric == "precomputed" or policy.searches_densely(width) or is_device_array(points) or n < _SAMPLE:
        return []
    from scipy.sparse import csr_array

    chosen = np.linspace(0, n - 1, _SAMPLE).astype(int)
    rows, others = csr_array(points[chosen]), csr_array(points[neighbors[chosen, neighbors.shape[1] // 2]])
    overlaps = abs(rows.multiply(others))
    largest = overlaps.max(axis=1).toarray().ravel()
    if rows.nnz > _SPARSE * _SAMPLE * width or np.mean(largest >= _ONE_COLUMN * overlaps.sum(axis=1)) < 0.5:
        return []
    note = (
        "the rows are so short that most neighbours have little more than one column in common, so the "
        "neighbour graph says little about their groups. For short texts, gpuspec.cocluster(X, k).row_labels "
        "does far better"
    )
    warn(note)
    return [note]
