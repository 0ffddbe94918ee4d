"""Telling a matrix of distances from one of similarities, which every method here expects."""

import numpy as np

from ..backends import cpu_backend, holder
from ..backends.memory import where_held
from ..backends.types import Csr
from ..errors import warn

_LEAST_NODES, _SAMPLE = 5, 32
_FILLED = 0.9  # of all pairs; points that coincide have no entry
_CORRELATION = 0.5


def _sample(a: Csr) -> np.ndarray:
    """The weights among some evenly spaced nodes."""
    nodes = np.linspace(0, a.n - 1, min(a.n, _SAMPLE)).astype(int)
    rows, dense = holder(a).rows_of(a, nodes), np.zeros((len(nodes), a.n))
    dense[cpu_backend().row_of_entries(rows), rows.indices] = rows.weights
    return dense[:, nodes]


def _are_distances(d: np.ndarray) -> bool:
    """Their roots obey the triangle inequality, and the rows of a pair differ more if its entry is large."""
    if not np.isfinite(d).all() or d.min() < 0 or d.diagonal().any() or d.max() == 0:
        return False
    d, pairs = np.sqrt(d / d.max()), np.triu_indices(len(d), 1)
    if (d[:, :, None] > 1.01 * (d[:, None, :] + d.T[None, :, :])).any():
        return False
    # A pair's own two columns would make its rows differ by the entry itself.
    apart = np.sqrt(np.maximum(((d[:, None] - d) ** 2).sum(axis=2) - d**2 - d.T**2, 0))
    if min(np.ptp(d[pairs]), np.ptp(apart[pairs])) < 1e-6:
        return False
    return bool(np.corrcoef(d[pairs], apart[pairs])[0, 1] > _CORRELATION)


def doubt_distances(a: Csr) -> None:
    is_full = a.data is not None and a.n == a.n_columns >= _LEAST_NODES and a.nnz >= _FILLED * a.n * (a.n - 1)
    if is_full and _are_distances(where_held(_sample, a)):
        warn(
            "the weights look like distances, but a large weight is taken as a strong link. For a matrix of "
            "distances, use neighbor_graph(matrix, metric='precomputed') (--points --metric precomputed)"
        )
