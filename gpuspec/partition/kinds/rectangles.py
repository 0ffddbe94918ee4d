"""cocluster: groups of the rows of a matrix, each with its columns (after Dhillon, 2001)."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from ...backends.base import Backend, stacked
from ...backends.types import Csr
from ...choices import BackendName
from ...concurrency import lazy_attribute
from ...graph.entries import rectangular_entries
from ...graph.grouping import closed_up
from ...graph.placed import Placed
from ...io.source import ReadOptions
from ...results import Coclustering
from ..leiden.call import Options as LeidenOptions
from ..leiden.call import optimal_groups
from .detection import Kind, communities
from .embedding import Embedding, regularized, tapered_singular_values
from .mixture import rows_by_group
from .running import Options, Run, note_empty, note_small_parts

_TOLERANCE = 1e-4  # of Barber's modularity
#: A column with a few entries, such as a rare word, is held back more than a short row.
_ROW_PADDING, _COLUMN_PADDING = 0.1, 1.0


def _weigh(values: np.ndarray, k: int) -> np.ndarray:
    """The first vector follows the rows' sums. It shows groups only if the second is nearly as large."""
    weights = tapered_singular_values(values, k)
    if len(weights) > 1:
        weights[0] = max(2 * weights[1] - weights[0], 0.0)
    return weights


def _column_labels(
    backend: Backend, a: Csr, labels: np.ndarray, resolution: float
) -> tuple[np.ndarray, float]:
    """Each column joins the group in which it most exceeds chance. The excesses add up to Barber's Q."""
    xp, uses = backend.xp, backend.transposed(rows_by_group(backend, a, labels))
    of_columns, columns = backend.absolute_sums(uses), backend.row_of_entries(uses)
    of_groups, total = backend.group_sum(uses.indices, uses.weights, uses.n_columns), float(of_columns.sum())
    excess = uses.weights - resolution * of_columns[columns] * of_groups[uses.indices] / total
    best = backend.group_max(columns, excess, uses.n)
    chosen = backend.group_max(columns, xp.where(excess == best[columns], 1.0 * uses.indices, -1.0), uses.n)
    return backend.download(chosen).astype(np.int32), float(best.sum()) / total


def barber_modularity(backend: Backend, a: Csr, rows: np.ndarray, columns: np.ndarray) -> float:
    sums = rows_by_group(backend, a, rows)
    groups, places, weights = map(
        backend.download, (backend.row_of_entries(sums), sums.indices, sums.weights)
    )
    shares, others = weights / weights.sum(), columns[places]
    return float(
        shares[groups == others].sum() - np.bincount(groups, shares) @ np.bincount(others, shares, sums.n)
    )


class Rectangle(Kind):
    is_square = False

    def table(self, a: Csr) -> Csr:
        return a

    def embedded(self) -> Embedding:
        scaled = regularized(self.backend, self.weighted, _ROW_PADDING, _COLUMN_PADDING)
        return Embedding.singular(self.backend, scaled, _weigh, self.seed, both=False)

    @lazy_attribute
    def counts(self) -> Csr:
        return self.table(self.weighted)

    def _graph(self) -> Placed:
        """With a node for each row, and then for each column."""
        a = self.counts
        of_rows = replace(a, indices=a.indices + np.int32(a.n), n_columns=a.n + a.n_columns)
        return Placed(self.backend, stacked(self.backend.xp, [of_rows, self.backend.transposed(a)]))

    def optimised(self, resolution: float | None = None) -> tuple[np.ndarray, float]:
        """Barber's modularity is Newman's, plus the squared imbalance of each group's rows and columns.

        So the Leiden method gives a start. Columns and rows then take turns to join their best groups
        (Barber, 2007). Each joins a group that it links to, so above resolution 1 a turn may lose.
        """
        backend, resolution = self.backend, 1.0 if resolution is None else resolution
        start = optimal_groups(self._graph(), LeidenOptions(resolution, seed=self.seed))[0]
        rows = closed_up(backend.download(start.labels)[: self.given.n])
        turned = backend.transposed(self.counts)
        columns, value = _column_labels(backend, self.counts, rows, resolution)
        while True:
            moved, improved = _column_labels(backend, turned, columns, resolution)
            if improved <= value + _TOLERANCE:
                return rows, value
            columns, improved = _column_labels(backend, self.counts, moved := closed_up(moved), resolution)
            if improved <= value:
                return rows, value
            rows, value = moved, improved

    def proposals(self) -> list[np.ndarray]:
        return [closed_up(communities(self._graph(), self.seed)[: self.given.n])]

    def rated(self, labels: np.ndarray, resolution: float | None) -> tuple[np.ndarray, dict[str, Any]]:
        columns, value = _column_labels(
            self.backend, self.given, labels, 1.0 if resolution is None else resolution
        )
        modularity = (
            value if resolution is None else barber_modularity(self.backend, self.given, labels, columns)
        )
        fields = {"operator": "bipartite", "measure": "negative_modularity", "quality": -value}
        return np.r_[labels, columns], fields | {"modularity": modularity}


def _filled_part(matrix: Any, notes: list[str]) -> tuple[Any, np.ndarray]:
    """A SciPy matrix without its empty rows and columns, and a mask of the others, the rows first."""
    from scipy.sparse import csr_array

    (n, width), starts = matrix.shape, matrix.indptr
    is_row, is_column = np.diff(starts) > 0, np.bincount(matrix.indices, minlength=width) > 0
    note_empty(is_row, "rows are empty", notes)
    note_empty(is_column, "columns are empty", notes)
    arrays = matrix.data, matrix.indices + n, np.r_[starts, np.full(width, starts[-1])]
    note_small_parts(csr_array(arrays, shape=(n + width,) * 2), np.r_[is_row, np.zeros(width)], "rows", notes)
    matrix = matrix if is_row.all() else matrix[is_row]
    return matrix if is_column.all() else matrix[:, is_column], np.r_[is_row, is_column]


def cocluster(
    matrix: Any,
    k: int | Literal["auto"] = "auto",
    *,
    resolution: float | None = None,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Coclustering:
    """Divide the rows and the columns of a matrix together: documents and terms, or customers and products.

    Args:
        matrix: Counts or other numbers that are not negative: a dense or sparse matrix, a DataFrame or a
            file. NaN in a dense one is an empty cell. Or edges between two kinds of node: a table or a list
            of tuples, whose first ends are the rows; or a graph with the attribute "bipartite".
        k: The number of groups, or "auto" to find it. The result's `evidence` then says whether the groups
            beat chance, and whether other seeds find them too.
        resolution: In place of naming k: maximise Barber's modularity at this resolution, on the weights as
            given. A higher one gives more groups.
        weight: The edge attribute or column that holds the weight, as for `Graph`.
        backend: "cpu", "cuda", or "auto" to choose by the size of the input and where it lives.
        seed: Seed for all random choices, so that a run can be repeated.

    Returns:
        A `Coclustering`, with `row_labels` and `column_labels`. Its `modularity` is Barber's.

    Raises:
        InputError: An entry is negative or infinite, or k is more than the rows.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> found = cocluster([[5, 4, 0, 0], [3, 6, 0, 1], [0, 0, 7, 2], [0, 1, 4, 4], [0, 0, 0, 0]], 2)
        >>> found.row_labels.tolist(), found.column_labels.tolist()
        ([0, 0, 1, 1, -1], [0, 0, 1, 1])
    """
    options, notes = Options(k, resolution, seed), list[str]()
    entries = rectangular_entries(matrix, ReadOptions(weight=weight)).check(takes_signs=False)
    filled, is_filled = _filled_part(entries.matrix, notes)
    rows, columns = entries.side_names()
    make = partial(Coclustering, row_names=rows, column_names=columns, _nodes=None)
    return Run(Rectangle, filled, matrix, options, backend).result(make, is_filled, notes)
