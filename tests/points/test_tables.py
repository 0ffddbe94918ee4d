"""Tables as users hold them: other metrics, sparse rows, rows with gaps, and stray points."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

import gpuspec
from gpuspec.cli import main
from gpuspec.points.search import Search
from gpuspec.points.space import Space
from gpuspec.thresholds import THRESHOLDS

from .test_search import by_definition, dense

BLOBS = np.arange(120) % 3


def blobs(dimensions=6):
    rng = np.random.default_rng(0)
    return 8 * rng.normal(size=(3, dimensions))[BLOBS] + rng.normal(size=(120, dimensions))


def adaptive(k=3, **options):
    return gpuspec.SpectralClustering(k, affinity="adaptive", random_state=0, **options)


@pytest.mark.parametrize("implementation", ["reference", "core"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "correlation", "manhattan", "jaccard"])
@pytest.mark.parametrize(("density", "filled"), [(0.004, 0), (0.1, 0), (0.02, 2)])
def test_the_inverted_index_is_exact(request, implementation, metric, density, filled):
    """Rows that share columns with few others, with most, and with all."""
    request.getfixturevalue(implementation)
    rng = np.random.default_rng(0)
    points = rng.normal(size=(203, 400)) * (rng.random((203, 400)) < density)
    points[np.arange(203), rng.integers(400, size=203)] = 2.0
    points[:, :filled] = rng.normal(size=(203, filled))
    space, values = Space(sp.csr_array(points), metric), points != 0 if metric == "jaccard" else points
    held = space.holding(sp.csr_array(points))
    found = Search(held, metric, 9, None, 0).of_queries(held, 9)
    true = cdist(values, values, "cityblock" if metric == "manhattan" else metric)
    assert_allclose(space.true(found.distances), np.sort(true)[:, :9], atol=1e-6)
    assert_allclose(space.true(found.distances), np.take_along_axis(true, found.points, 1), atol=1e-6)
    assert all(len(set(row)) == 9 for row in found.points.tolist())


@pytest.mark.parametrize("dimensions", [4, THRESHOLDS.exact_tree_dimensions + 1])
def test_correlation_is_the_cosine_of_centred_rows(backend, dimensions):
    points = np.random.default_rng(0).normal(size=(60, dimensions))
    found = gpuspec.neighbor_graph(points + 1e3 * np.arange(60)[:, None], 8, "correlation", backend=backend)
    assert_allclose(
        dense(found), by_definition(points - points.mean(axis=1)[:, None], 8, "cosine"), rtol=1e-6
    )


def test_given_distances():
    points = blobs()
    right, repeated = by_definition(points, 8), points[np.r_[:120, :7]]
    for distances in (cdist(points, points), kneighbors_graph(points, 12, mode="distance")):
        assert_allclose(dense(gpuspec.neighbor_graph(distances, 8, "precomputed")), right, rtol=1e-6)
    fewer = kneighbors_graph(points, 9, mode="distance", include_self=True)
    assert_allclose(dense(gpuspec.neighbor_graph(fewer, metric="precomputed")), right, rtol=1e-6)
    model = adaptive(metric="precomputed").fit(cdist(repeated, repeated))
    assert (model.predict(cdist(points + 0.01, repeated)) == BLOBS).all()
    for bad, message in ((points, "egative|square"), (np.exp(-cdist(points, points)), "similarities")):
        with pytest.raises(gpuspec.InputError, match=message):
            gpuspec.neighbor_graph(bad, metric="precomputed")


def with_gaps():
    points = blobs()
    points[5, 2], points[17], points[40, 0], points[43] = np.nan, 0.0, np.inf, points[46]
    return points, np.where(np.isin(np.arange(120), [5, 17, 40]), -1, BLOBS)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame])
@pytest.mark.parametrize("options", [{}, {"k": "auto"}, {"assign_labels": "cluster_qr"}])
def test_rows_that_cannot_be_placed(form, options):
    points, right = with_gaps()
    with pytest.raises(gpuspec.InputError, match="missing='omit'"):
        adaptive(metric="cosine").fit(form(points))
    model = pickle.loads(pickle.dumps(adaptive(metric="cosine", missing="omit", **options).fit(form(points))))
    assert (model.labels_ == right).all() and (model.tree_.cut(3).labels == right).all()
    assert (model.predict(form(1.01 * points)) == right).all()
    assert model.predict(form(np.full((1, 6), np.nan))).tolist() == [-1]


def test_omitted_rows_on_each_backend(backend):
    points, right = with_gaps()
    graph = gpuspec.neighbor_graph(points, metric="cosine", missing="omit", backend=backend)
    result = gpuspec.cluster(graph, 3, components="all", backend=backend)
    assert (result.labels == right).all() and "3 of the rows" in result.notes[0]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "npy"])
def test_omitted_rows_in_the_command(tmp_path, suffix):
    (points, right), path, output = with_gaps(), tmp_path / f"points.{suffix}", tmp_path / "labels.csv"
    table = pd.DataFrame(points, columns=list("abcdef"))
    np.save(path, points) if suffix == "npy" else getattr(table, f"to_{suffix}")(path, index=False)
    command = ["cluster", str(path), "--points", "--metric", "cosine", "-o", str(output)]
    assert main(command) != 0
    assert main([*command, "--missing", "omit", "--plot", str(tmp_path / "groups.png")]) == 0
    assert (pd.read_csv(output)["label"] == right).all()


def test_a_named_number_of_neighbours_counts():
    points = blobs()
    for named, count in ((10, 10), (None, 20)):
        model = pickle.loads(pickle.dumps(adaptive(n_neighbors=named))).fit(points)
        assert_allclose(model.affinity_matrix_.toarray(), by_definition(points, count))
    older = gpuspec.SpectralClustering.__new__(gpuspec.SpectralClustering)
    older.__setstate__({"affinity": "adaptive", "n_neighbors": 10, "n_clusters": 3})
    assert older.fit(points).n_neighbors_ == 20
    assert older.result_.trace[0].name in ("k-d tree", "exact products")


@pytest.mark.parametrize(("dimensions", "spread"), [(12, 10), (40, 3)])
def test_stray_points_find_their_neighbours(dimensions, spread):
    rng = np.random.default_rng(0)
    centres = spread * rng.normal(size=(20, dimensions))
    points = centres[rng.integers(20, size=8000)] + rng.normal(size=(8000, dimensions))
    points[:60] = rng.uniform(-spread, spread, (60, dimensions))
    search = Search(points, "euclidean", 11, False, 0)
    true = cdist(points[:300], points).argsort()[:, 1:11]
    recalls = [np.isin(*pair).mean() for pair in zip(true, search.of_each_point(10).points, strict=False)]
    assert min(np.mean(recalls[:60]), np.mean(recalls[60:])) > 0.9 and search.method.visits.any()


@pytest.mark.parametrize(("words", "is_short"), [(3, True), (60, False)])
def test_short_texts_get_a_warning(recwarn, words, is_short):
    rows, columns = np.repeat(np.arange(600), words), np.random.default_rng(0).integers(900, size=600 * words)
    model = adaptive(metric="cosine").fit(sp.csr_array((np.ones(len(rows)), (rows, columns))))
    assert any("cocluster" in note for note in model.result_.notes) == is_short


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_start_for_umap(backend, dimensions):
    """A long path, a grid, a triangle and a lone node each lie in a box of their own."""
    import networkx as nx

    parts = [nx.path_graph(150), nx.grid_2d_graph(6, 9), nx.complete_graph(3), nx.empty_graph(1)]
    x = gpuspec.spectral_layout(nx.disjoint_union_all(parts), dimensions, backend=backend)
    assert x.shape == (208, dimensions) and 0 < x.min() <= x.max() < 10 and len(np.unique(x, axis=0)) == 208
    assert abs(np.corrcoef(x[:150, 0], np.arange(150))[0, 1]) > 0.95
    boxes = [(part.min(axis=0), part.max(axis=0)) for part in np.split(x, [150, 204, 207])]
    for number, (low, high) in enumerate(boxes):
        assert all((low > other[1]).any() or (high < other[0]).any() for other in boxes[:number])
