"""The adaptive affinity, `predict` and `transform`, and the memory of dense affinities."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn import datasets
from sklearn.exceptions import NotFittedError
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import gpuspec
from gpuspec.adapters import affinities
from gpuspec.thresholds import THRESHOLDS

pytestmark = pytest.mark.filterwarnings("ignore::gpuspec.GpuspecWarning")


def bell(x, y):
    return np.exp(-((x - y) ** 2).sum())


def split_blobs(affinity, n=150):
    """Rows to fit, new rows, and the groups of both, which are of unequal size."""
    centres = [[4, 0, 0], [0, 4, 0], [0, 0, 4]]
    points, truth = datasets.make_blobs([n, n // 3, n // 3], centers=centres, cluster_std=0.4, random_state=0)
    old, new = np.abs(points[:n]), np.abs(points[n:])
    between = {"precomputed": rbf_kernel, "precomputed_nearest_neighbors": cdist}.get(affinity)
    return (between(old, old), between(new, old), truth) if between else (old, new, truth)


@pytest.mark.parametrize(
    "options",
    [
        *(
            {"affinity": name}
            for name in ("adaptive", "rbf", "nearest_neighbors", "cosine", "linear", "laplacian")
        ),
        {"affinity": "precomputed"},
        {"affinity": "precomputed_nearest_neighbors"},
        {"affinity": bell},
        {"affinity": "adaptive", "metric": "cosine"},
        {"affinity": "rbf", "gamma": 1e-4},
        {"affinity": "adaptive", "assign_labels": "cluster_qr"},
    ],
    ids=lambda options: "-".join(getattr(value, "__name__", str(value)) for value in options.values()),
)
def test_predict(options):
    old, new, truth = split_blobs(options["affinity"])
    model = gpuspec.SpectralClustering(3, random_state=0, **options).fit(old)
    model = pickle.loads(pickle.dumps(model))
    assert (model.predict(old) == model.labels_).all()
    assert (model.predict(old * (1 + 1e-9)) == model.labels_).all()
    assert adjusted_rand_score(truth, np.r_[model.labels_, model.predict(new)]) == 1


@pytest.mark.parametrize(
    "affinity",
    ["adaptive", "rbf", "nearest_neighbors", "precomputed", "precomputed_nearest_neighbors", rbf_kernel],
)
def test_transform_follows_a_curve(affinity):
    """On a line the coordinates are smooth functions, so new points must fall between the fitted ones."""
    rng = np.random.default_rng(0)
    old, new = np.linspace(0, 9, 300) + rng.normal(0, 0.004, 300), rng.uniform(0.5, 8.5, 50)
    rows = old[:, None], new[:, None]
    if between := {"precomputed": rbf_kernel, "precomputed_nearest_neighbors": cdist}.get(affinity):
        rows = [between(x, rows[0]) for x in rows]
    model = pickle.loads(pickle.dumps(gpuspec.SpectralEmbedding(2, affinity=affinity).fit(rows[0])))
    assert (model.transform(rows[0]) == model.embedding_).all()
    right = np.column_stack([np.interp(new, old, column) for column in model.embedding_.T])
    assert_allclose(model.transform(rows[1]), right, atol=0.04 * np.abs(right).max())


def test_a_row_with_no_affinity():
    old, _, _ = split_blobs("rbf")
    model = gpuspec.SpectralClustering(3).fit(old)
    assert model.predict([[900, 0, 0]]) == model.labels_[old[:, 0].argmax()]
    model = gpuspec.SpectralClustering(3, affinity="precomputed").fit(sp.csr_array(rbf_kernel(old)))
    with pytest.warns(gpuspec.GpuspecWarning, match="no affinity with any"):
        assert model.predict(np.zeros((1, len(old)))) == -1
    with pytest.raises(gpuspec.InputError, match="negative"):
        model.predict(-np.ones((1, len(old))))


@pytest.mark.parametrize("affinity", ["adaptive", "rbf", "nearest_neighbors"])
def test_in_a_pipeline_and_after_the_samples_change(affinity):
    old, new, truth = split_blobs(affinity)
    frames = [pd.DataFrame(x, columns=list("xyz")) for x in (old, new)]
    pipeline = make_pipeline(StandardScaler(), gpuspec.SpectralClustering(3, affinity=affinity)).fit(
        frames[0]
    )
    assert adjusted_rand_score(truth[len(old) :], pipeline.predict(frames[1])) == 1
    model = gpuspec.SpectralClustering(3, affinity=affinity).fit(old)
    old[:] = 0
    assert adjusted_rand_score(truth[len(old) :], model.predict(new)) == 1


@pytest.mark.parametrize("kind", [gpuspec.SpectralClustering, gpuspec.SpectralEmbedding])
def test_an_estimator_from_an_earlier_release_asks_to_be_fitted_again(kind):
    old, new, _ = split_blobs("rbf")
    state = kind(2).fit(old).__getstate__()
    model = kind.__new__(kind)
    model.__setstate__({name: value for name, value in state.items() if name not in ("_placer", "metric")})
    place = model.predict if kind is gpuspec.SpectralClustering else model.transform
    with pytest.raises(NotFittedError, match="fit it again"):
        place(new)
    model.fit(old)
    assert len(place(new)) == len(new)


@parametrize_with_checks(
    [gpuspec.SpectralClustering(2, affinity="adaptive"), gpuspec.SpectralEmbedding(affinity="adaptive")]
)
def test_the_estimator_checks(estimator, check):
    check(estimator)


def test_the_adaptive_affinity_is_the_neighbour_graph():
    points, truth = datasets.make_moons(400, noise=0.05, random_state=0)
    for options in ({}, {"n_neighbors": 15}):
        model = gpuspec.SpectralClustering("auto", affinity="adaptive", **options).fit(points)
        assert (model.affinity_matrix_ != gpuspec.neighbor_graph(points, **options).adjacency).nnz == 0
        assert adjusted_rand_score(truth, model.labels_) == 1
    with pytest.raises(gpuspec.InputError, match="needs affinity='adaptive'"):
        gpuspec.SpectralClustering(metric="cosine").fit(points)
    with pytest.raises(gpuspec.InputError, match="column 'name'"):
        model.fit(pd.DataFrame({"x": [1, 2], "name": ["a", "b"]}))


def test_more_separate_clumps_than_groups_are_not_grouped_silently():
    points = datasets.make_blobs(180, centers=100 * np.eye(6), random_state=0)[0]
    with pytest.warns(gpuspec.GpuspecWarning, match="falls into 6 parts"):
        assert "6 parts" in gpuspec.SpectralClustering(2, affinity="adaptive").fit(points).result_.notes[0]
    assert gpuspec.SpectralClustering(6, affinity="adaptive").fit(points).result_.notes == ()


def test_points_on_a_device(cupy):
    old, new, truth = split_blobs("adaptive", 90)
    model = gpuspec.SpectralClustering(3, affinity="adaptive").fit(cupy.asarray(old))
    assert model.result_.backend == "cuda"
    labels = pickle.loads(pickle.dumps(model)).predict(cupy.asarray(new))
    assert adjusted_rand_score(truth, np.r_[model.labels_, labels]) == 1


@pytest.mark.parametrize("beyond", [0, 1])
def test_the_eigenvectors_are_tried_while_they_fit(monkeypatch, beyond):
    monkeypatch.setattr(THRESHOLDS, "most_cells", 3000 * 15 - beyond)
    points, truth = datasets.make_blobs(3000, 30, centers=5 * np.eye(6, 30), random_state=0)
    result = gpuspec.SpectralClustering(5, affinity="adaptive", random_state=0).fit(points).result_
    assert any(step.name == "k-means" for step in result.trace) != beyond
    assert result.k == 5 and adjusted_rand_score(truth, result.labels) > 0.75


def test_the_public_point_sets(shared):
    scores = []
    for path in sorted((shared / "points").glob("*.npz")):
        with np.load(path) as arrays:
            points, groups = arrays["points"], arrays["groups"]
        model = gpuspec.SpectralClustering(len(set(groups) - {-1}), affinity="adaptive", random_state=0)
        scores.append(adjusted_rand_score(groups[groups >= 0], model.fit_predict(points)[groups >= 0]))
    assert np.mean(scores) > pd.read_csv(shared / "points" / "scores.csv")["genie"].mean() + 0.02


@pytest.mark.parametrize(
    "model",
    [gpuspec.SpectralClustering(), gpuspec.SpectralEmbedding(), gpuspec.SpectralEmbedding(affinity="rbf")],
)
def test_a_dense_affinity_that_cannot_fit_is_refused_at_once(model, monkeypatch):
    monkeypatch.setattr(affinities, "available_memory", lambda: 8 * 10**9)
    with pytest.raises(gpuspec.InputError, match=r"[\d.]+ GB.*'adaptive'"):
        model.fit(np.zeros((100_000, 2)))


def test_a_dense_affinity_gives_the_graph_of_a_sparse_one():
    rng = np.random.default_rng(0)
    for n in (2, 32, 33, 70):
        matrix = rng.random((n, n)) * (rng.random((n, n)) < 0.6) + np.eye(n)
        right = (matrix + matrix.T) / 2 * (1 - np.eye(n))
        for form in (matrix, np.asfortranarray(matrix), sp.csr_array(matrix)):
            graph = affinities.affinity_graph(form)
            assert (graph.toarray() == right).all() and graph.nnz == np.count_nonzero(right)


def test_a_precomputed_affinity_is_not_copied_over_and_over():
    matrix = rbf_kernel(datasets.make_blobs(2000, random_state=0)[0], gamma=0.1)
    model = gpuspec.SpectralClustering(3, affinity="precomputed", backend="cpu").fit(matrix[:400, :400])
    tracemalloc.start()
    model.fit(matrix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * matrix.nbytes
