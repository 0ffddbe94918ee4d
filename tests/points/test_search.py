"""Every search against SciPy's distances, and the graph against its definition."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import gpuspec
from gpuspec.backends.memory import is_device_array, on_host
from gpuspec.points import cells
from gpuspec.points.samples import fingerprints, standardized
from gpuspec.thresholds import THRESHOLDS

from ..backends.cuda import standin
from ..optional import needed


def distances(points, metric="euclidean"):
    if metric == "cosine":
        return distances(points / np.linalg.norm(points, axis=1)[:, None])
    points = points != 0 if metric == "jaccard" else points.astype(float)
    return cdist(points, points, "cityblock" if metric == "manhattan" else metric)


def by_definition(points, count, metric="euclidean"):
    d = distances(points, metric)
    np.fill_diagonal(d, np.inf)
    count = min(count, len(d) - 1)
    ordered = np.sort(d)[:, :count]
    scales, names = ordered[:, :7].mean(axis=1), d <= ordered[:, -1:]
    weights = np.exp(-d * d / np.outer(scales, scales)) + 1e-8
    kept = np.clip((2 * (names & ~names.T).sum() / names.sum()) ** 3, 0.01, 1)
    return weights * np.where(names & names.T, 1.0, kept * (names | names.T))


def dense(graph):
    return on_host(graph.adjacency).toarray()


def recall(graph, points, count):
    true = np.argsort(distances(points))[:, 1 : count + 1]
    return (np.take_along_axis(dense(graph), true, 1) > 0).mean()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "dimensions", [2, THRESHOLDS.tree_dimensions + 1, THRESHOLDS.exact_tree_dimensions + 1]
)
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_the_graph_is_its_definition(backend, metric, dimensions, dtype):
    points = np.random.default_rng(dimensions).normal(size=(70, dimensions)).astype(dtype)
    before, graph = points.copy(), gpuspec.neighbor_graph(points, 9, metric, backend=backend)
    rounding = 1e-3 if (metric, dtype) == ("cosine", np.float32) else 1e-9
    assert_allclose(dense(graph), by_definition(points.astype(float), 9, metric), rtol=rounding)
    assert (points == before).all() and (dense(graph) == dense(graph).T).all()


@pytest.mark.parametrize("dimensions", [THRESHOLDS.dense_dimensions, THRESHOLDS.dense_dimensions + 1])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_sparse_points(metric, dimensions):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(90, dimensions)) * (rng.random((90, dimensions)) < 0.1)
    points[:, 3] = rng.random(90) + 1e9 * (metric != "cosine")
    graph = gpuspec.neighbor_graph(sp.coo_matrix(points), 8, metric)
    assert_allclose(dense(graph), by_definition(points, 8, metric), rtol=1e-7)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_jaccard(form):
    """Ties may go either way, so this takes every point as a neighbour."""
    rng = np.random.default_rng(0)
    points = rng.integers(1, 5, (30, 50)) * (rng.random((30, 50)) < 0.4)
    assert_allclose(
        dense(gpuspec.neighbor_graph(form(points), 40, "jaccard")), by_definition(points, 40, "jaccard")
    )


@pytest.mark.parametrize("dimensions", [2, 20])
@pytest.mark.parametrize("change", ["far", "clumps", "outlier", "huge", "tiny", "constant"])
def test_awkward_points_keep_their_true_neighbours(backend, change, dimensions):
    points = np.random.default_rng(1).normal(size=(120, dimensions))
    factor = {"huge": 1e200, "tiny": 1e-200}.get(change, 1.0)
    points += 1e9 * (change == "far") + 1e7 * (change == "clumps") * (np.arange(120) % 3)[:, None]
    points[0] += 1e12 * (change == "outlier")
    if change == "constant":
        points = np.column_stack([points, np.full(120, 1e15)])
    found, right = (
        dense(gpuspec.neighbor_graph(points * factor, 6, backend=backend)),
        by_definition(points, 6),
    )
    assert_allclose(found[1:, 1:], right[1:, 1:], rtol=1e-6)


@pytest.mark.parametrize("n", [1, 2, 3, 21, 22])
@pytest.mark.parametrize("exact", [True, False])
def test_few_points(backend, n, exact):
    points = np.random.default_rng(n).normal(size=(n, 12))
    graph = gpuspec.neighbor_graph(points, exact=exact, backend=backend)
    assert graph.n_nodes == n and (
        graph.n_edges == 0 if n == 1 else np.allclose(dense(graph), by_definition(points, 20))
    )


@pytest.mark.parametrize("dimensions", [2, 12])
def test_repeated_points(backend, dimensions):
    rng = np.random.default_rng(0)
    distinct = rng.normal(size=(40, dimensions)) + 9 * (np.arange(40) % 2)[:, None]
    copy_of = np.r_[np.arange(40), rng.integers(40, size=200), [3] * 30]
    graph = gpuspec.neighbor_graph(distinct[copy_of], 8, backend=backend)
    assert_allclose(dense(graph)[:40, :40], by_definition(distinct, 8))
    assert (dense(graph)[np.arange(40, 270), copy_of[40:]] == 1).all()
    assert gpuspec.nmi(
        gpuspec.cluster(graph, 2, components="all", backend="cpu").labels, copy_of % 2
    ) == pytest.approx(1)
    assert gpuspec.neighbor_graph(np.ones((30, dimensions)), backend=backend).n_edges == 29


def curved(n, seed=0):
    rng = np.random.default_rng(seed)
    return np.tanh(rng.normal(size=(n, 4)) @ rng.normal(size=(4, 24)) / 3).astype(np.float32)


def test_nearby_cells_find_nearly_all_neighbours(backend):
    points = curved(1500)
    graph = gpuspec.neighbor_graph(points, 10, exact=False, weights="connectivity", backend=backend)
    assert 0.95 < recall(graph, points, 10) < 1 and not graph.weighted


def test_rounding_that_blurs_the_last_places_needs_no_search_of_each_clump(monkeypatch):
    """A long thin strip is as hard for float32 as millions of points in a square."""
    points = np.c_[np.random.default_rng(0).random((3000, 2)) * [1e3, 1], np.zeros((3000, 10))]
    made, start = [], cells.CellSearch.__init__
    monkeypatch.setattr(cells.CellSearch, "__init__", lambda *given: made.append(start(*given)))
    assert recall(gpuspec.neighbor_graph(points, 10), points, 10) == 1 and len(made) == 1


def test_the_search_is_exact_up_to_its_threshold(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "exact_points", 1500)
    assert recall(gpuspec.neighbor_graph(curved(1500), 10), curved(1500), 10) == 1
    assert 0.95 < recall(gpuspec.neighbor_graph(curved(1501), 10), curved(1501), 10) < 1


def test_points_that_fill_every_dimension(monkeypatch):
    """The search widens by itself, and says so if it may not."""
    points = np.random.default_rng(0).normal(size=(1500, 60))
    assert recall(gpuspec.neighbor_graph(points, 10, exact=False), points, 10) > 0.95
    monkeypatch.setattr(cells, "_MOST_CANDIDATES", 100)
    with pytest.warns(gpuspec.GpuspecWarning, match="of the true neighbours"):
        gpuspec.neighbor_graph(points, 10, exact=False)


@pytest.mark.core
def test_the_threads_do_not_change_the_graph(core):
    graphs = []
    for threads in (1, 2):
        gpuspec.set_threads(threads)
        graphs.append(gpuspec.neighbor_graph(curved(6000), exact=False, backend="cpu").adjacency)
    gpuspec.set_threads(None)
    assert (graphs[0] != graphs[1]).nnz == 0


def test_a_device_array_stays_on_the_device(emulated):
    points = curved(400)
    gpuspec.neighbor_graph(emulated.asarray(points[:50]), exact=False)  # which finishes the self-test
    standin.traffic.clear()
    graph = gpuspec.neighbor_graph(emulated.asarray(points), 8)
    assert is_device_array(graph.csr.indices) and standin.traffic["largest down"] < 400
    assert_allclose(dense(graph), by_definition(points, 8))


def test_tables_and_their_names():
    points = np.random.default_rng(0).normal(size=(12, 2))
    columns, names = {"x": points[:, 0], "y": points[:, 1]}, list("abcdefghijkl")
    for table in (
        pd.DataFrame(columns).convert_dtypes(),
        needed("polars").DataFrame(columns),
        pa.table(columns),
        points.tolist(),
    ):
        assert_allclose(dense(gpuspec.neighbor_graph(table, 4)), by_definition(points, 4))
    assert gpuspec.neighbor_graph(pd.DataFrame(columns, names)).nodes.tolist() == names
    with pytest.warns(gpuspec.GpuspecWarning, match="repeats a name"):
        assert gpuspec.neighbor_graph(pd.DataFrame(columns, ["a"] * 12)).nodes.tolist() == list(range(12))


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [
        ([[0, 1], [2, np.nan]], {}, "row 1 holds NaN in column 1"),
        (sp.csr_array([[0, 1], [0, 0], [np.inf, 0]]), {}, "row 2 holds inf in column 0"),
        (pd.DataFrame({"x": [1, None]}, ["a", "b"], dtype="Int64"), {}, "row 'b' holds NaN in column 'x'"),
        (pd.DataFrame({"x": [1, 2], "city": ["Rome", "Oslo"]}), {}, "column 'city'.*'Rome'"),
        (pd.DataFrame({"day": pd.to_datetime(["2020-01-01"])}), {}, "column 'day'"),
        ([[1, "a"], [2, "b"]], {}, "column 1"),
        ([1.0, 2.0], {}, "a row for each point"),
        (np.empty((0, 3)), {}, "a row for each point"),
        ([[1, 1], [0, 0]], {"metric": "cosine"}, "row 1 is all zeros"),
        ([[1], [2]], {"metric": "hamming"}, "metric"),
        ([[1], [2]], {"n_neighbors": 0}, "n_neighbors"),
        ([[1], [2]], {"exact": "yes"}, "exact"),
    ],
)
def test_bad_input_names_its_cause(points, options, message):
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.neighbor_graph(points, **options)


def test_fingerprints_tell_rows_apart_in_every_form():
    rows = np.array([[a, b, c] for a in (-1, 0, 1) for b in (-1, 0, 1) for c in (-2, 0, 1, 2)], float)
    keys = fingerprints(rows)
    assert len(set(keys.tolist())) == len(rows)
    for form in (rows.astype(np.float32), sp.csr_array(rows), np.where(rows == 0, -0.0, rows)):
        assert (fingerprints(form) == keys).all()


def test_standardizing():
    columns = np.random.default_rng(0).normal(size=(50, 3)) * [1e200, 1, 0] + [0, 1e9, 0.1]
    found = standardized(columns)
    assert_allclose([found.mean(axis=0), found.std(axis=0)], [[0, 0, 0], [1, 1, 0]], atol=1e-12)


@pytest.mark.parametrize("offset", [1e3, 1e6])
def test_rows_that_differ_by_far_less_than_their_last_bits(backend, rng, offset):
    """The rounding of their mean is larger than their distances, so centring on it would not part them."""
    middle = np.r_[offset * rng.normal(size=20), np.zeros(20)]
    points = middle + 1e-19 * offset * rng.normal(size=(600, 40))
    found = dense(gpuspec.neighbor_graph(points, 3, backend=backend))
    true = distances(points - middle) + np.diag(np.full(600, np.inf))
    assert_allclose(np.where(found > 0, true, np.inf).min(axis=1), true.min(axis=1), rtol=1e-3)


def test_one_far_value_in_a_wide_table():
    """It moves the mean away from all other rows, whose long sums then round by more than a short one."""
    for power in np.arange(6, 9, 0.5):
        points = np.random.default_rng(int(2 * power)).normal(size=(1200, 200))
        points[0, 3] = 10**power
        found = cells.CellSearch(points, 21, True, 0).nearest(points, 21)
        assert_allclose(found.distances[1:], np.sort(distances(points[1:]))[:, :21], rtol=1e-4)
