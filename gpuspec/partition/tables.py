"""cluster_table: the groups of a table's rows, in the table's own terms. Pickles name this module."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from ..backends.memory import on_host
from ..choices import BackendName, MetricName, TableMissingPolicy
from ..errors import InputError, check_choice, collected_warnings, optional, warn
from ..graph import Graph
from ..graph.contents import per_node
from ..graph.grouping import closed_up
from ..graph.matrices import is_host_sparse
from ..graph.placed import on_backend
from ..points.adaptive import NEIGHBORS, joined_points
from ..points.columns import Columns, Coordinates
from ..points.doubts import doubt_components
from ..points.outliers import NEAREST, check_outliers, fence, with_copies, without_outliers
from ..points.samples import as_samples, is_frame
from ..results import Clustering
from .clustering import cluster_graph
from .description import group_facts
from .groups.request import Request

_TYPICAL, _TRAITS = 5, 3
_BLOCK_COLUMNS = 32
_LEAST_EFFECT = 0.5  # standard deviations, by which a column must set a group apart to be named


@dataclass(eq=False, repr=False, slots=True)
class TableClustering(Clustering):
    """The rows of a table in groups, as `cluster_table` returns them. Its `nodes` are the table's index.

    Attributes:
        columns: For each column, what was done with it.
        profiles: For each group, a dict with its `size`, its most `typical` rows, and up to three phrases on
            the columns that set it `apart`.
        graph: The neighbour graph of the rows, for `describe`, `hierarchy` and `write_report`.
    """

    columns: dict[Any, str] = field(kw_only=True)
    profiles: list[dict[str, Any]] = field(kw_only=True)
    graph: Graph = field(kw_only=True)
    _index: Any = field(default=None, kw_only=True)

    def to_series(self) -> Any:
        """The labels as a pandas Series on the table's index, to assign as a column."""
        index = self.nodes if self._index is None else self._index
        return optional("pandas", "pandas").Series(self.labels, index, name="label")

    def describe(self) -> Any:
        """The profiles as a pandas DataFrame, with a row for each group."""
        return optional("pandas", "pandas").DataFrame(self.profiles).rename_axis("group")

    def _facts(self) -> dict[str, Any]:
        profiles = [own | {"typical": list(map(str, own["typical"]))} for own in self.profiles]
        columns = {str(name): action for name, action in self.columns.items()}
        return Clustering._facts(self) | {"columns": columns, "profiles": profiles}


def _contrasts(values: np.ndarray, labels: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each group and column: the mean within, the mean elsewhere, and their difference in deviations."""
    from scipy.sparse import csc_array

    rows = np.flatnonzero(labels >= 0)
    members = csc_array((np.ones(len(rows)), (labels[rows], rows)), shape=(k, len(labels)))
    sample = values[rows[:: 1 + len(rows) // 10_000]].astype(np.float64)
    # Long sums need float64, so only a few columns are converted at a time.
    sums, counts = np.empty((2, k, values.shape[1]))
    for first in range(0, values.shape[1], _BLOCK_COLUMNS):
        columns = slice(first, first + _BLOCK_COLUMNS)
        is_known = np.isfinite(values[:, columns])
        sums[:, columns] = members @ np.where(is_known, values[:, columns], 0)
        counts[:, columns] = members @ is_known
    with np.errstate(all="ignore"), collected_warnings():
        inside, outside = sums / counts, (sums.sum(axis=0) - sums) / (counts.sum(axis=0) - counts)
        deviations = np.ma.masked_invalid(sample).std(axis=0).filled(0)
        return inside, outside, np.where(deviations > 0, np.nan_to_num((inside - outside) / deviations), 0)


def _apart(table: Columns, labels: np.ndarray, k: int) -> list[list[str]]:
    """For each group, the columns in which it differs most from the other rows."""
    found: list[list[tuple[float, str]]] = [[] for _ in range(k)]
    inside, outside, effects = _contrasts(table.numbers, labels, k)
    for group in range(k):
        for place in np.argsort(-np.abs(effects[group]))[:_TRAITS].tolist():
            at, name = (group, place), table.names[place]
            words = (
                f"{'high' if effects[at] > 0 else 'low'} "
                f"{name if isinstance(name, str) else f'column {name}'}"
            )
            found[group].append((abs(effects[at]), f"{words} ({inside[at]:.4g} against {outside[at]:.4g})"))
    for name, column in table.texts.items():
        categories = np.array(sorted(set(column.tolist()) - {None}), dtype=object)
        inside, outside, effects = _contrasts((column[:, None] == categories).astype(np.float32), labels, k)
        for at in enumerate(effects.argmax(axis=1).tolist()):
            found[at[0]].append(
                (effects[at], f"{name} is {categories[at[1]]} ({inside[at]:.0%} against {outside[at]:.0%})")
            )
    return [
        [words for effect, words in sorted(own, reverse=True)[:_TRAITS] if effect >= _LEAST_EFFECT]
        for own in found
    ]


def table_graph(
    values: Any, names: Any, count: int, metric: str, missing: str, outliers: Any, backend: str, seed: int
) -> tuple[Graph, list[str]]:
    """The neighbour graph without the outliers, and some notes."""
    check_outliers(outliers)
    options: dict[str, Any] = {"names": names, "missing": "omit" if missing == "omit" else "error"}
    values = as_samples(values, False, metric, options["missing"]).values
    graph, found = joined_points(
        values, count, metric, backend=backend, seed=seed, keeps_distances=bool(outliers), **options
    )
    if outliers is None:
        return graph, found.notes
    places, distances = graph._points.places, found.space.true(found.neighbors.distances[:, :NEAREST])
    scores = with_copies(distances, np.bincount(places + 1)[1:] - 1)[places]
    limit = fence(scores[places >= 0], with_copies(distances, np.zeros(len(distances))), outliers, metric)
    return graph, [*found.notes, f"found {without_outliers(graph, scores > limit):,} outliers"]


def grouped_rows(
    graph: Graph,
    table: Coordinates | None,
    request: Request,
    backend: str,
    notes: list[str],
    initial: Any = None,
) -> TableClustering:
    """`table` is None if the columns have no names, or no meaning of their own."""
    notes = notes + doubt_components(graph, request.k)
    found = cluster_graph(graph, request, backend, initial)
    labels = closed_up(found.labels)  # an earlier group's number may be out of use
    facts = on_backend(graph, backend, lambda g: group_facts(g, labels, _TYPICAL, 1, True), 1, "groups")
    apart = [[]] * found.k if table is None else _apart(table.used, labels, found.k)
    profiles = [
        {"size": size, "typical": graph.nodes[rows].tolist(), "apart": words}
        for size, rows, words in zip(facts["size"].tolist(), facts["central"], apart, strict=True)
    ]
    result = TableClustering.__new__(TableClustering)
    for name in (item.name for item in fields(found)):
        if getattr(found, f"_find_{name}", None) is None:  # what is deferred stays so
            setattr(result, name, getattr(found, name))
    result.columns = table.actions if table else {}
    result.profiles = profiles
    result.graph = graph
    result._index = None
    result.notes = (*notes, *found.notes)
    return result


def cluster_table(
    table: Any,
    k: int | Literal["auto"] = "auto",
    *,
    columns: Any = None,
    standardize: bool = False,
    missing: TableMissingPolicy = "error",
    metric: MetricName = "euclidean",
    n_neighbors: int = NEIGHBORS,
    outliers: float | Literal["auto"] | None = None,
    min_cluster_size: int = 1,
    backend: BackendName = "auto",
    seed: int = 0,
) -> TableClustering:
    """Divide the rows of a table into groups, and say what sets each group apart.

    Each row is joined to its nearest, as in `neighbor_graph`, and `cluster` divides that graph. Numbers are
    coordinates. Two different categories lie as far apart as two values of a typical column of numbers. A
    column that looks like an identifier, a timestamp or free text is left out, with a warning.

    Args:
        table: A pandas, polars or Arrow table, or a dense or sparse matrix.
        k: The number of groups, or "auto" to find it.
        columns: The names of the columns to use, whatever they look like. None means all that suit.
        standardize: Give each column of numbers a standard deviation of 1. Do so if their units differ.
        missing: For a row with a gap. "error" refuses, "omit" labels it −1, and "fill" takes the column's
            median.
        metric: As in `neighbor_graph`.
        n_neighbors: How many others each row is joined to.
        outliers: Label far rows −1. "auto" finds them, and a number is the share of the rows to leave out.
        min_cluster_size: With k="auto", the rows of a smaller group are labelled −1.
        backend: "cpu", "cuda", or "auto" to choose by the table's size and where it lives.
        seed: Seed for all random choices.

    Returns:
        A `TableClustering`.

    Raises:
        InputError: A value is missing, no column can be used, or an argument is not valid.
        BackendError: backend="cuda", and no GPU works.

    Examples:
        >>> import pandas as pd
        >>> pets = pd.DataFrame({"kilos": [4, 5, 4.5, 30, 32, 31], "says": ["meow"] * 3 + ["woof"] * 3})
        >>> cluster_table(pets, 2).profiles[1]["apart"]
        ['says is woof (100% against 0%)', 'high kilos (31 against 4.5)']
    """
    check_choice("missing", missing, TableMissingPolicy)
    request = Request.of(k, "normalized", "tapered", "all", seed, 10, min_size=min_cluster_size)
    index = getattr(table, "index", None) if is_frame(table) else None
    names = None
    coordinates = None
    values = table
    if index is not None and index.is_unique:
        names = per_node("the index", index, None)
    with collected_warnings() as notes:
        if metric != "precomputed" and not is_host_sparse(table):
            if is_frame(table):
                given = Columns.of_frame(
                    table,
                    [columns] if isinstance(columns, str) else columns if columns is None else list(columns),
                )
            else:
                numbers = on_host(as_samples(table, False, metric, "omit").values)
                places = list(range(numbers.shape[1]) if columns is None else columns)
                given = Columns(numbers if columns is None else numbers[:, places], places)
            coordinates = Coordinates.of(given, standardize, missing, columns is not None, metric)
            values = coordinates.values
        elif standardize or columns is not None or missing == "fill":
            raise InputError("columns, standardize and missing='fill' need a dense table of coordinates")
    for note in notes:
        warn(note)
    graph, more = table_graph(values, names, n_neighbors, metric, missing, outliers, backend, seed)
    result = grouped_rows(graph, coordinates, request, backend, [*notes, *more])
    result._index = index
    return result
