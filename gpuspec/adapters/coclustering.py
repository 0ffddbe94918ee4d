"""SpectralCoclustering, with the arguments of scikit-learn's."""

from typing import Any, Literal

import numpy as np

from ..backends.exchange import from_tensor
from ..backends.memory import on_host
from ..choices import BackendName
from ..errors import InputError, check_choice, check_integer, warn
from ..graph.matrices import is_host_sparse
from ..partition.kinds.rectangles import cocluster
from .affinities import seed_from

# isort: split
from sklearn.base import BaseEstimator, BiclusterMixin
from sklearn.utils.validation import validate_data


class SpectralCoclustering(BiclusterMixin, BaseEstimator):
    """`gpuspec.cocluster` with the interface of `sklearn.cluster.SpectralCoclustering`.

    As there, a dense matrix with negative entries is raised until its least is 0.

    Args:
        n_clusters: The number of groups, or "auto".
        svd_method: Checked, and without effect. So are the next four.
        n_svd_vecs: See `svd_method`.
        mini_batch: See `svd_method`.
        init: See `svd_method`. An array of centres gives a warning, since it cannot be used.
        n_init: See `svd_method`.
        random_state: A seed, a RandomState or None.
        backend: "cpu", "cuda" or "auto".

    Attributes:
        row_labels_: Each row's group, or −1 for an empty row.
        column_labels_: The same for the columns.
        rows_: For each group, a mask of its rows.
        columns_: For each group, a mask of its columns.
        result_: The `Coclustering`, with its notes, evidence and trace.

    Examples:
        >>> SpectralCoclustering(2).fit([[5, 4, 0], [3, 6, 0], [0, 1, 7]]).get_shape(0)
        (2, 2)
    """

    def __init__(
        self,
        n_clusters: int | Literal["auto"] = 3,
        *,
        svd_method: Literal["randomized", "arpack"] = "randomized",
        n_svd_vecs: int | None = None,
        mini_batch: bool = False,
        init: Any = "k-means++",
        n_init: int = 10,
        random_state: Any = None,
        backend: BackendName = "auto",
    ) -> None:
        self.n_clusters = n_clusters
        self.svd_method = svd_method
        self.n_svd_vecs = n_svd_vecs
        self.mini_batch = mini_batch
        self.init = init
        self.n_init = n_init
        self.random_state = random_state
        self.backend = backend

    def _check(self, rows: int) -> None:
        check_choice("svd_method", self.svd_method, ("randomized", "arpack"))
        check_integer("n_init", self.n_init, 1)
        if self.n_svd_vecs is not None:
            check_integer("n_svd_vecs", self.n_svd_vecs)
        if isinstance(self.init, str):
            check_choice("init", self.init, ("k-means++", "random"))
        else:
            warn("init is ignored, since the rows have other coordinates here than in scikit-learn")
        if self.n_clusters != "auto" and check_integer("n_clusters", self.n_clusters, 1) > rows:
            raise InputError(f"n_clusters should be <= n_samples={rows} (got {self.n_clusters})")

    def fit(self, X: Any, y: Any = None) -> "SpectralCoclustering":
        """Divide the rows and the columns of X. `y` is ignored."""
        matrix = validate_data(self, on_host(from_tensor(X)), accept_sparse="csr", dtype=np.float64)
        self._check(matrix.shape[0])
        if not is_host_sparse(matrix):
            matrix = matrix - min(matrix.min(), 0.0)
        self.result_ = found = cocluster(
            matrix, self.n_clusters, backend=self.backend, seed=seed_from(self.random_state)
        )
        self.row_labels_, self.column_labels_ = found.row_labels, found.column_labels
        groups = np.arange(found.k)[:, None]
        self.rows_, self.columns_ = found.row_labels == groups, found.column_labels == groups
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
