"""cluster, embed, embed_many and the estimators against dense eigh, on families of awkward graphs.

GPUSPEC_CASES=50 draws 50 cases, not one, for each test and family.
"""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import gpuspec

from . import families, oracles

#: The numbers of nodes at which the code changes its route. A size is drawn just beside one of them.
THRESHOLDS = [16, *(n for n in families.thresholds("_nodes", "_limit") if 100 <= n <= 2000)]
OPERATORS = ["normalized", "laplacian", "replicator", "regularized", "modularity", "random_walk"]


@pytest.fixture
def size(request, rng, backend):
    """The emulator and the plain Python of the reference are too slow for the largest."""
    most = {"emulated": 300, "reference": 500}.get(request.node.callspec.params["backend"], 2000)
    thresholds = np.array([n for n in THRESHOLDS if n <= most])
    return int(rng.choice(thresholds) + rng.choice([0, 1, 40]))


def each(chosen):
    return pytest.mark.parametrize("family", chosen, ids=lambda family: family.__name__)


def dense_eigenpairs(a, operator):
    """In embed's order. Modularity's constant vector is no part of its spectrum."""
    matrix = oracles.operator_matrix(a, operator.replace("random_walk", "normalized"))
    if operator != "modularity":
        return np.linalg.eigh(matrix)
    values, vectors = np.linalg.eigh(matrix - 3 * a.sum(axis=1).max() / len(a))
    return values[:0:-1], vectors[:, :0:-1]


def check_eigenvectors(a, operator, x, values):
    right = dense_eigenpairs(a, operator)[0]
    norm = np.abs(right).max()
    # In a flat spectrum the tolerance follows the eigenvalues' own spread, so that noise cannot pass.
    tolerance = 1e-6 * np.ptp(right[1:]) + 2e-12 * max(norm, a.sum(axis=1).max() * (operator == "modularity"))
    assert values == approx(right[: len(values)], abs=tolerance)
    assert np.abs(oracles.operator_matrix(a, operator) @ x - x * values).max() < 10 * tolerance
    assert np.linalg.norm(x, axis=0) == approx(1) and np.linalg.matrix_rank(x, 1e-6) == x.shape[1]


@each(families.PLANTED)
def test_a_partition_that_dense_eigenvectors_find_is_found(family, backend, rng, size):
    (a, truth), operator = family(rng, max(size, 100)), str(rng.choice(OPERATORS))
    k, method = int(truth.max()) + 1, str(rng.choice(["tapered", "tapered", "kmeans"]))
    rows = dense_eigenpairs(a, operator)[1][:, : k - (operator == "modularity")]
    rows = rows / np.linalg.norm(rows, axis=1)[:, None]
    dense = adjusted_rand_score(truth, KMeans(k, n_init=5, random_state=0).fit_predict(rows))
    if rng.random() < 0.3:
        model = gpuspec.SpectralClustering(k, affinity="precomputed", operator=operator, method=method)
        result = model.set_params(backend=backend, random_state=0).fit(a).result_
    else:
        result = gpuspec.cluster(sp.csr_array(a), k, operator, method, backend=backend)
    assert result.k == k and result.quality == approx(oracles.quality(a, result.labels, result.measure))
    assert dense < 0.99 or adjusted_rand_score(truth, result.labels) > 0.9
    assert dense < 0.99 or not any("no clear groups" in note for note in result.notes)


@each(families.CONNECTED)
def test_embed_gives_eigenvectors_at_any_scale(family, backend, rng, size):
    a, operator, k = family(rng, size)[0], str(rng.choice(OPERATORS)), int(rng.integers(1, 10))
    a = a * 10.0 ** rng.choice([0, -40, -5, 7, 40])
    x, values = gpuspec.embed(sp.csr_array(a), k, operator, backend=backend, return_eigenvalues=True)
    check_eigenvectors(a, operator, x, values)


@pytest.mark.parametrize("operator", OPERATORS)
def test_scaling_by_a_power_of_four_changes_no_bit_of_the_eigenvectors(operator, backend, rng):
    """Where they are localised, their last bits can decide the labels."""
    tree = families.tree(rng, 310)[0]
    a = sp.csr_array(tree * families.symmetric(rng.lognormal(0, 1.5, tree.shape)))
    a *= 3 / a.max()  # between an odd power of two and an even one
    plain, scaled = (gpuspec.embed(a * unit, 3, operator, backend=backend) for unit in (1.0, 4.0**60))
    assert (plain == scaled).all()


@each([*families.CONNECTED, families.components])
def test_scaling_changes_no_label_and_refinement_never_hurts(family, backend, rng, size):
    a = sp.csr_array(family(rng, size)[0])
    a.data *= 1.5  # so that both graphs have weights, and so take the same route
    options = {"k": int(rng.integers(2, 7)), "operator": str(rng.choice(OPERATORS)), "components": "all"}
    plain = gpuspec.cluster(a, backend=backend, **options)
    scaled = gpuspec.cluster(a * 4.0 ** rng.choice([-60, -4, 6, 60]), backend=backend, **options)
    refined = gpuspec.cluster(a, backend=backend, refine=True, **options)
    assert plain.k == refined.k == options["k"] and (plain.labels == scaled.labels).all()
    assert refined.quality <= plain.quality


def assert_same_vectors(a, operator, found, alone):
    """Vectors are compared where their eigenvalue stands apart, and so determines them."""
    right, k = dense_eigenpairs(a, operator)[0], len(alone.eigenvalues)
    norm = np.abs(right).max()
    assert found[1] == approx(alone.eigenvalues, abs=1e-9 * norm)
    gaps = np.abs(np.diff(right, prepend=np.inf, append=np.inf))
    apart = np.flatnonzero(np.minimum(gaps[:-1], gaps[1:])[:k] > 1e-5 * norm)
    assert found[0][:, 0] == approx(alone.vectors[:, 0], abs=1e-5) or operator == "modularity"
    assert found[0][:, apart] == approx(alone.vectors[:, apart], abs=1e-5)


@each(families.CONNECTED)
def test_a_collection_gives_what_its_graphs_give_one_by_one(family, backend, rng, size):
    operator, k = str(rng.choice(OPERATORS)), int(rng.integers(1, 9))
    arrays = [family(rng, n)[0] * 10.0 ** rng.choice([0, 0, -9, 9]) for n in (size, 16, 40)]
    graphs, options = list(map(sp.csr_array, arrays)), {"backend": backend, "return_eigenvalues": True}
    together = zip(*gpuspec.embed_many(graphs, k, operator, **options), strict=True)
    for a, graph, found in zip(arrays, graphs, together, strict=True):
        assert_same_vectors(a, operator, found, gpuspec.embed(graph, k, operator, **options))


@pytest.mark.parametrize("operator", ["normalized", "laplacian", "replicator", "random_walk"])
def test_each_component_is_embedded_as_if_it_stood_alone(operator, backend, rng, size):
    a, k = families.components(rng, size)[0] * 10.0 ** rng.choice([0, 9]), int(rng.integers(1, 5))
    x = gpuspec.embed(sp.csr_array(a), k, operator, components="all", pad=True, backend=backend)
    count, labels = connected_components(a)
    for nodes in (np.flatnonzero(labels == number) for number in range(count)):
        part = a[nodes][:, nodes]
        alone = gpuspec.embed(part, k, operator, pad=True, return_eigenvalues=True)
        if len(nodes) == 1:
            assert (x[nodes] == alone.vectors).all()
        else:
            assert_same_vectors(part, operator, (x[nodes], alone.eigenvalues), alone)


@each([families.flat, families.tree, families.hubs, families.wide_weights])
def test_spectral_embedding_solves_the_random_walk(family, backend, rng, size):
    a, k = family(rng, size)[0], int(rng.integers(1, 9))
    x = gpuspec.spectral_embedding(a, n_components=k, drop_first=False, backend=backend, random_state=0)
    x *= np.sqrt(a.sum(axis=1))[:, None]
    check_eigenvectors(a, "normalized", x, np.diag(x.T @ oracles.operator_matrix(a, "normalized") @ x))


@each([families.flat, families.sparse_planted, families.hubs, families.mesh])
def test_a_clustering_has_the_eigenvalues_of_its_own_operator(family, backend, rng, size):
    a, operator = family(rng, size)[0], str(rng.choice(["regularized", *OPERATORS]))
    result, right = gpuspec.cluster(a, 3, operator, backend=backend), dense_eigenpairs(a, operator)[0]
    found = result.eigenvalues[1:] if operator == "modularity" else result.eigenvalues
    assert found[:3] == approx(right[:3], abs=0.02 * np.ptp(right[1:]))
