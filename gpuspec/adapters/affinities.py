"""From samples to a graph, as scikit-learn's spectral estimators define it."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ..backends.exchange import from_tensor
from ..backends.host_memory import available_memory
from ..backends.memory import device_of, is_device_array, on_host
from ..errors import DependencyError, InputError, check_integer, warn
from ..graph import Graph
from ..points.adaptive import NEIGHBORS, Neighborhoods, joined_points
from ..points.samples import as_samples, is_frame

try:
    from sklearn.neighbors import NearestNeighbors
    from sklearn.utils import check_array, check_random_state
    from sklearn.utils.validation import validate_data  # which came with 1.6
except ImportError:
    raise DependencyError.for_extra("scikit-learn 1.6 or later", "sklearn") from None

PRECOMPUTED = ("precomputed", "precomputed_nearest_neighbors")
_FLOATS = [np.float64, np.float32]
_COPIES = 4  # of a dense affinity: itself, its graph, and the work on that
_ALWAYS_FITS = 2**26  # bytes
_STRIP_ROWS = 32
_FAINTEST = 1e-200  # of the largest affinity. A fainter one is dropped


def seed_from(random_state: Any) -> int:
    return int(check_random_state(random_state).randint(2**31 - 1))


def check_solver(eigen_solver: Any, eigen_tol: Any) -> float | None:
    """The tolerance, or None for "auto"."""
    if eigen_solver not in (None, "arpack", "lobpcg", "amg"):
        raise InputError(f"eigen_solver must be None, 'arpack', 'lobpcg' or 'amg' (got {eigen_solver!r})")
    if isinstance(eigen_tol, str) and eigen_tol == "auto":
        return None
    if not (isinstance(eigen_tol, int | float | np.number) and eigen_tol >= 0):
        raise InputError(f"eigen_tol must be 'auto' or a number of at least 0 (got {eigen_tol!r})")
    return float(eigen_tol)


def check_room(n: int, entries: int | None = None, is_given: bool = False) -> None:
    """Refuse at once an affinity of n samples that would not fit in memory. By default it is dense."""
    size = 8 * (n * n if entries is None else entries)
    if size > _ALWAYS_FITS and (needed := (_COPIES - is_given) * size) > (free := available_memory()):
        raise InputError(
            f"this affinity of {n:,} samples takes {size / 1e9:,.1f} GB, and working on it needs "
            f"{needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free. "
            "Give the points with affinity='adaptive', which keeps only each one's nearest neighbours"
        )


def without_negative_cosines(cosines: Any, notes: list[str]) -> Any:
    """Samples that point away from each other have nothing in common, which is an affinity of 0."""
    if negative := int((cosines < -1e-12).sum()) // 2:
        notes.append(f"{negative:,} pairs of samples have a negative cosine, which was taken as 0")
        warn(notes[-1])
    return np.maximum(cosines, 0.0, out=cosines)


def neighbor_affinity(
    samples: Any, precomputed: bool, n_neighbors: Any, n_jobs: int | None
) -> tuple[Any, Callable[[Any], Any]]:
    """1 between mutual neighbours, and 1/2 where only one names the other; and the same for new samples."""
    count = check_integer("n_neighbors", n_neighbors, 1)
    metric = "precomputed" if precomputed else "minkowski"
    # With its index and its mirror image, a neighbour takes the bytes of three dense entries.
    check_room(samples.shape[0], 3 * samples.shape[0] * min(count, samples.shape[0]))
    search = NearestNeighbors(n_neighbors=count, n_jobs=n_jobs, metric=metric)
    nearest = search.fit(samples if precomputed else samples.copy()).kneighbors_graph(samples)
    return (nearest + nearest.T) / 2, search.kneighbors_graph


def checked_samples(model: Any, X: Any, fitting: bool, dtype: Any = np.float64) -> Any:
    """As scikit-learn checks them, which also records or compares their columns."""
    options = {"reset": fitting, "accept_sparse": "csr", "ensure_min_samples": 1 + fitting}
    if model.affinity != "adaptive":
        return validate_data(model, on_host(from_tensor(X)), dtype=dtype, **options)
    how: dict[str, Any] = {"metric": model.metric, "missing": getattr(model, "missing", None)}
    if is_device_array(X) and fitting:
        values = as_samples(X, **how).values
        model.n_features_in_ = values.shape[1]
        return values
    if is_frame(X):  # for an error that names the column or the row
        values = as_samples(X, with_names=False, **how).values
        validate_data(model, X, skip_check_array=True, reset=fitting)
        return values
    values = validate_data(model, on_host(from_tensor(X)), dtype=_FLOATS, ensure_all_finite=False, **options)
    return as_samples(values, **how).values


def check_metric(model: Any) -> None:
    for name, default in (("metric", "euclidean"), ("missing", "error")):
        if (value := getattr(model, name, default)) != default and model.affinity != "adaptive":
            raise InputError(f"{name}={value!r} needs affinity='adaptive'")


def takes_pairs(model: Any) -> bool:
    return model.affinity in PRECOMPUTED or model.metric == "precomputed"


def adaptive_affinity(model: Any, samples: Any, seed: int) -> tuple[Graph, Neighborhoods]:
    """The graph, and a function that joins new samples to it."""
    model.n_neighbors_ = NEIGHBORS if model.n_neighbors is None else model.n_neighbors
    options: dict[str, Any] = {"backend": model.backend, "missing": getattr(model, "missing", "error")}
    with device_of(samples):
        samples = samples.copy()
    graph, neighborhoods = joined_points(samples, model.n_neighbors_, model.metric, seed=seed, **options)
    neighborhoods.keep_on_host()
    return graph, neighborhoods


def _check_not_negative(least: float) -> None:
    if least < 0:
        raise InputError(f"Negative values in data: an affinity must not be negative (got {least})")


def _from_sparse(matrix: Any) -> tuple[Any, float]:
    """The symmetric part without the diagonal, and the largest asymmetry over the largest entry."""
    graph = scipy.sparse.csr_array(matrix, dtype=np.float64)
    graph = graph - scipy.sparse.diags_array(graph.diagonal())
    _check_not_negative(graph.min())
    mirrored = graph.T.tocsr()
    asymmetry = abs(graph - mirrored).max() / (graph.max() or 1.0)
    graph = (graph + mirrored) / 2
    graph.data[graph.data < _FAINTEST * graph.max()] = 0
    graph.eliminate_zeros()
    return graph, asymmetry


def _off_diagonal(matrix: np.ndarray, rows: slice) -> np.ndarray:
    block = matrix[rows].astype(np.float64, order="C")
    np.fill_diagonal(block[:, rows], 0.0)
    return block


def _from_dense(matrix: np.ndarray) -> tuple[Any, float]:
    """The same, some rows at a time, so that only the result takes memory."""
    n, largest, asymmetry, entries = len(matrix), 0.0, 0.0, 0
    strips = [slice(first, first + _STRIP_ROWS) for first in range(0, n, _STRIP_ROWS)]
    for rows in strips:
        block = _off_diagonal(matrix, rows)
        _check_not_negative(block.min())
        largest, entries = max(largest, block.max()), entries + int(np.count_nonzero(block))
    room = min(2 * entries, n * n)
    index = np.int32 if room < 2**31 else np.int64
    indptr, indices, data = np.zeros(n + 1, index), np.empty(room, index), np.empty(room)
    for rows in strips:
        block, mirrored = _off_diagonal(matrix, rows), _off_diagonal(matrix.T, rows)
        asymmetry = max(asymmetry, np.abs(block - mirrored).max())
        block = (block + mirrored) / 2
        kept, start = (block > 0) & (block >= _FAINTEST * largest), indptr[rows.start]
        ends = start + np.cumsum(kept.sum(axis=1))
        indptr[1:][rows] = ends
        data[start : ends[-1]] = block[kept]
        indices[start : ends[-1]] = np.broadcast_to(np.arange(n, dtype=index), kept.shape)[kept]
    arrays = data[: indptr[-1]], indices[: indptr[-1]], indptr
    return scipy.sparse.csr_array(arrays, shape=(n, n)), asymmetry / (largest or 1.0)


def affinity_graph(affinity: Any) -> Any:
    """A clean matrix. A sample's affinity to itself, and asymmetry from rounding, deserve no warning."""
    matrix = check_array(affinity, accept_sparse="csr", dtype=_FLOATS)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an affinity matrix must be square (got shape {matrix.shape})")
    if scipy.sparse.issparse(matrix):
        graph, asymmetry = _from_sparse(matrix)
    else:
        check_room(len(matrix), int(np.count_nonzero(matrix)), is_given=True)
        graph, asymmetry = _from_dense(matrix)
    if asymmetry > 1e-6:
        warn("the affinity is not symmetric, so it was averaged with its transpose")
    if (count := connected_components(graph, connection="strong", return_labels=False)) > 1:
        # It starts as scikit-learn's warning does, so that a filter written for that one applies.
        warn(f"Graph is not fully connected: it has {count:,} components, and each is treated on its own")
    return graph
