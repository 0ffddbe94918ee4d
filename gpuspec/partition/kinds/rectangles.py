"""cocluster: groups of the rows of a matrix, each with its columns (after Dhillon, 2001)."""

from typing import Any, Literal

import numpy as np

from ...backends.base import Backend
from ...backends.types import Array, Csr
from ...choices import BackendName
from ...errors import check_integer
from ...graph.entries import rectangular_entries
from ...graph.tallies import tallied
from ...io.source import ReadOptions
from ...results import Coclustering
from ..grouping import by_first_node
from ..groups.request import checked_k
from .counting import divided
from .embedding import Embedding, regularized, tapered_singular_values, with_log_weights
from .running import Outcome, note_crumbs, note_empty, run, spread

#: A column with a few entries, such as a rare word, is held back more than a short row.
_ROW_PADDING, _COLUMN_PADDING = 0.1, 1.0


def _weigh(values: np.ndarray, k: int) -> np.ndarray:
    """The first vector follows the rows' sums. It shows groups only if the second is nearly as large."""
    weights = tapered_singular_values(values, k)
    if len(weights) > 1:
        weights[0] = max(2 * weights[1] - weights[0], 0.0)
    return weights


def _column_labels(backend: Backend, a: Csr, labels: Array) -> tuple[Array, float]:
    """Each column joins the group in which it most exceeds chance. The excesses add up to Barber's Q."""
    xp, k = backend.xp, int(labels.max()) + 1
    uses = tallied(
        backend, a.indices, backend.take(labels, backend.row_of_entries(a)), a.data, (a.n_columns, k)
    )
    of_columns, columns = backend.product(uses, xp.ones(k)), backend.row_of_entries(uses)
    of_groups, total = backend.group_sum(uses.indices, uses.weights, k), float(of_columns.sum())
    excess = uses.weights - of_columns[columns] * of_groups[uses.indices] / total
    best = backend.group_max(columns, excess, uses.n)
    chosen = backend.group_max(columns, xp.where(excess == best[columns], 1.0 * uses.indices, -1.0), uses.n)
    return chosen.astype(np.int32), float(best.sum()) / total


def _filled_part(matrix: Any, notes: list[str]) -> tuple[Any, np.ndarray]:
    """A SciPy matrix without its empty rows and columns, and a mask of the others, the rows first."""
    from scipy.sparse import csr_array

    (n, width), starts = matrix.shape, matrix.indptr
    is_row, is_column = np.diff(starts) > 0, np.bincount(matrix.indices, minlength=width) > 0
    note_empty(is_row, "rows are empty", notes)
    note_empty(is_column, "columns are empty", notes)
    arrays = matrix.data, matrix.indices + n, np.r_[starts, np.full(width, starts[-1])]
    note_crumbs(csr_array(arrays, shape=(n + width,) * 2), np.r_[is_row, np.zeros(width)], "rows", notes)
    matrix = matrix if is_row.all() else matrix[is_row]
    return matrix if is_column.all() else matrix[:, is_column], np.r_[is_row, is_column]


def cocluster(
    matrix: Any,
    k: int | Literal["auto"] = "auto",
    *,
    weight: str | int | None = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
) -> Coclustering:
    """Divide the rows and the columns of a matrix together: documents and terms, or customers and products.

    Args:
        matrix: Counts or other numbers that are not negative: a dense or sparse matrix, a DataFrame or a
            file. NaN in a dense one is an empty cell. Or edges between two kinds of node: a table or a list
            of tuples, whose first ends are the rows; or a graph with the attribute "bipartite".
        k: The number of groups, or "auto" to find it. The result's `evidence` then says how clear it is.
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
    count, seed, notes = checked_k(k), check_integer("seed", seed), list[str]()
    entries = rectangular_entries(matrix, ReadOptions(weight=weight)).check(takes_signs=False)
    filled, is_filled = _filled_part(entries.matrix, notes)

    def method(chosen: Backend, a: Csr) -> Outcome:
        scaled = regularized(chosen, with_log_weights(chosen, a), _ROW_PADDING, _COLUMN_PADDING)
        embedding = Embedding.singular(chosen, scaled, _weigh, seed, both=False)
        of_rows, evidence = divided(embedding, count, a.n)
        of_columns, modularity = _column_labels(chosen, a, of_rows)
        labels = np.r_[chosen.download(of_rows), chosen.download(of_columns)]
        return Outcome(labels, -modularity, evidence, embedding)

    labels, fields = run(filled, matrix, count, "rows that are not empty", backend, method, notes)
    rows, columns = (
        np.arange(size) if names is None else names
        for names, size in zip((entries.rows, entries.columns), entries.matrix.shape, strict=True)
    )
    fields |= {"modularity": -fields["quality"], "row_names": rows, "column_names": columns, "_nodes": None}
    return Coclustering(
        by_first_node(spread(labels, is_filled)), "bipartite", "negative_modularity", **fields
    )
