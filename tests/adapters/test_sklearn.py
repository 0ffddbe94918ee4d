"""scikit-learn's own tests, run from its installed package with our names swapped in, and its answers."""

import subprocess
import sys

import numpy as np
import pytest
import sklearn.manifold
from pytest import approx
from sklearn import datasets
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.utils.estimator_checks import parametrize_with_checks

import gpuspec

from .. import graphs

#: These look at its log, its private solvers or its need for PyAMG.
NOT_OURS = [
    "test_verbose",
    "test_fallback_amg",
    "test_error_pyamg_not_available",
    "test_spectral_eigen_tol_auto",
]
SWAPPED = """
import sys, pytest, sklearn.cluster, sklearn.manifold, gpuspec

class Swap:
    def pytest_collection_modifyitems(self, items):
        for module in {item.module for item in items}:
            for name in [name for name in dir(gpuspec) if name.lower().startswith("spectral")]:
                setattr(module, name, getattr(gpuspec, name))
            module.amg_loaded = True

sys.exit(pytest.main(sys.argv[1:], plugins=[Swap()]))
"""


def test_its_own_tests(tmp_path):
    modules = ["sklearn.cluster.tests.test_spectral", "sklearn.manifold.tests.test_spectral_embedding"]
    modules.append("sklearn.cluster.tests.test_bicluster")
    chosen = " and ".join(f"not {name}" for name in NOT_OURS)
    options = [
        "-q",
        "-p",
        "no:cacheprovider",
        "-p",
        "sklearn.conftest",
        "--noconftest",
        "-k",
        chosen,
        "--pyargs",
    ]
    done = subprocess.run(
        [sys.executable, "-c", SWAPPED, *options, *modules], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0 and " passed" in done.stdout, done.stdout[-6000:] + done.stderr


@parametrize_with_checks(
    [
        gpuspec.SpectralClustering(),
        gpuspec.SpectralCoclustering(),
        gpuspec.SpectralClustering(
            3, affinity="nearest_neighbors", n_neighbors=9, assign_labels="cluster_qr"
        ),
        gpuspec.SpectralEmbedding(),
    ]
)
def test_its_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("normalized", [True, False])
def test_the_embedding_is_its_own(normalized):
    a = graphs.random_connected(350, 700, seed=1, decades=1).toarray()
    options = {"n_components": 4, "norm_laplacian": normalized, "random_state": 0}
    assert gpuspec.spectral_embedding(a, **options) == approx(
        sklearn.manifold.spectral_embedding(a, **options), abs=1e-7
    )


def clouds(seed):
    yield *datasets.make_circles(500, factor=0.5, noise=0.05, random_state=seed), 60
    yield *datasets.make_moons(500, noise=0.06, random_state=seed), 40
    yield *datasets.make_blobs([400, 70, 30], centers=[[0, 0], [8, 0], [0, 8]], random_state=seed), 1


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("affinity", ["rbf", "precomputed", "nearest_neighbors"])
def test_rings_moons_and_uneven_blobs(seed, affinity):
    for points, truth, gamma in clouds(seed):
        samples = rbf_kernel(points, gamma=gamma) if affinity == "precomputed" else points
        model = gpuspec.SpectralClustering(truth.max() + 1, affinity=affinity, gamma=gamma, random_state=seed)
        assert adjusted_rand_score(truth, model.fit_predict(samples)) > 0.9


@pytest.mark.parametrize("k", [2, 3, 5, 7])
@pytest.mark.parametrize("affinity", ["rbf", "nearest_neighbors"])
def test_the_number_of_separate_blobs(k, affinity):
    centres = 10 * np.array([divmod(number, 3) for number in range(k)])
    model = gpuspec.SpectralClustering("auto", affinity=affinity, random_state=0)
    result = model.fit(datasets.make_blobs(350, centers=centres, random_state=k)[0]).result_
    assert set(result.scores) >= set(range(k, 21))
    assert result.k == k and result.scores[k] == approx(
        gpuspec.cut_quality(model.affinity_matrix_, result, "modularity")
    )


def test_on_every_backend(backend):
    points, truth = datasets.make_moons(120, noise=0.05, random_state=0)
    for assign in ("kmeans", "discretize", "cluster_qr"):
        model = gpuspec.SpectralClustering(2, gamma=40, assign_labels=assign, backend=backend, random_state=0)
        assert adjusted_rand_score(truth, model.fit_predict(points)) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"eigen_solver": "x"},
        {"eigen_tol": -1},
        {"assign_labels": "x"},
        {"affinity": "x"},
        {"n_components": 0},
        {"affinity": "linear"},
    ],
)
def test_bad_arguments(options):
    with pytest.raises(gpuspec.InputError):
        gpuspec.SpectralClustering(2, **options).fit([[-1.0], [0.5], [2.0]])


@pytest.mark.parametrize("kind", [gpuspec.SpectralClustering, gpuspec.SpectralEmbedding])
@pytest.mark.parametrize("gamma", [-1, np.nan, "1"])
def test_a_bad_gamma(kind, gamma):
    with pytest.raises(gpuspec.InputError, match="gamma must be"):
        kind(2, affinity="rbf", gamma=gamma).fit([[-1.0], [0.5], [2.0]])


def test_negative_cosines_count_as_zero():
    points, truth = datasets.make_blobs(90, centers=[[9, 0], [-5, 8], [-5, -8]], random_state=0)
    with pytest.warns(gpuspec.GpuspecWarning, match="negative cosine"):
        model = gpuspec.SpectralClustering(3, affinity="cosine", random_state=0).fit(points)
    assert adjusted_rand_score(truth, model.labels_) == 1
    assert model.affinity_matrix_.min() == 0 and "taken as 0" in model.result_.notes[0]


@pytest.mark.parametrize("assign", ["discretize", "cluster_qr"])
def test_groups_that_stay_empty_are_reported(assign):
    points = datasets.make_blobs(60, centers=2, random_state=0)[0]
    with pytest.warns(gpuspec.GpuspecWarning, match="filled only 2 of 5"):
        model = gpuspec.SpectralClustering(5, n_components=2, assign_labels=assign, random_state=0).fit(
            points
        )
    assert set(model.labels_) == {0, 1} and "filled only" in model.result_.notes[0]
