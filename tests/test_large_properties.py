"""Both sides of each threshold that is too large for dense algebra, against SciPy and planted groups."""

import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.linalg import eigsh
from scipy.spatial import KDTree
from sklearn.metrics import adjusted_rand_score

import gpuspec
from gpuspec.backends.cpu import compiled

from .families import thresholds

NODES = [n for n in thresholds("_nodes", "_limit") if n >= 2000]


@pytest.fixture(params=[0, 1], ids=["at", "beyond"])
def beyond(request):
    if not compiled.available():
        pytest.skip("too slow without the compiled core")
    return request.param


def symmetric(sources, targets, n):
    a = sp.csr_array((np.ones(len(sources)), (sources, targets)), shape=(n, n))
    return a + a.T


def planted(rng, n, k, edges):
    """Exactly so many edges: a path through each group, and random ones, a tenth of them between groups."""
    sources = rng.integers(n, size=2 * edges)
    shifts = (rng.random(2 * edges) < 0.1) * rng.integers(k, size=2 * edges)
    targets = rng.integers(n // k, size=2 * edges) * k + (sources + shifts) % k
    ends = np.sort(np.c_[[np.arange(n - k), np.arange(k, n)], [sources, targets]], axis=0)
    ends = ends[:, ends[0] != ends[1]]
    firsts = np.sort(np.unique(ends[0] * n + ends[1], return_index=True)[1])[:edges]
    assert len(firsts) == edges
    return symmetric(*ends[:, firsts], n), np.arange(n) % k


def mesh(rng, n):
    width, nodes = int(rng.integers(20, int(n**0.5) - 5)), np.arange(n)
    left = nodes[:-1][nodes[1:] % width > 0]
    return symmetric(np.r_[left, nodes[:-width]], np.r_[left + 1, nodes[width:]], n)


def tree_with_hubs(rng, n):
    nodes = np.arange(1, n)
    return symmetric(nodes, (nodes * rng.random(n - 1) ** 2).astype(int), n)


def normalized_pairs(a, count, is_planar):
    scale = sp.diags_array(a.sum(axis=1) ** -0.5)
    laplacian, start = sp.eye_array(a.shape[0]) - scale @ a @ scale, np.arange(1.0, a.shape[0] + 1) % 7
    options = {"sigma": -1e-7} if is_planar else {"which": "SA", "tol": 1e-9}
    values, vectors = eigsh(sp.csc_matrix(laplacian), count, v0=start, **options)
    return np.sort(values), scale @ vectors[:, np.argsort(values)], laplacian


def best_sweep(a, scores):
    """The least normalized cut among the prefixes. The weights are integers, so no sum is rounded."""
    order, upper = np.argsort(scores), sp.triu(a).tocoo()
    ranks, volumes = np.argsort(order), np.cumsum(a.sum(axis=1)[order])
    low, high = np.sort([ranks[upper.row], ranks[upper.col]], axis=0)
    cuts = np.cumsum(np.bincount(low, minlength=len(order)) - np.bincount(high, minlength=len(order)))[:-1]
    return (cuts / volumes[:-1] + cuts / (volumes[-1] - volumes[:-1])).min()


def check_spectrum(a, is_planar, count=3):
    values, vectors, laplacian = normalized_pairs(a, count, is_planar)
    cut = gpuspec.bisect(a, "normalized", backend="cpu")
    assert cut.eigenvalues[1] == approx(values[1], rel=1e-6)
    assert cut.quality == approx(best_sweep(a, vectors[:, 1]), rel=0.02)  # tied nodes may come in any order
    options = {"backend": "cpu", "return_eigenvalues": True}
    (x,), (found,) = gpuspec.embed_many([a], count, "normalized", **options)
    for columns, own in ((x, found), gpuspec.embed(a, count, "normalized", **options)):
        assert own == approx(values, rel=1e-5, abs=1e-12)
        assert np.abs(laplacian @ columns - columns * own).max() < 1e-4 * values[-1]


def check_groups(a, truth):
    for k in (int(truth.max()) + 1, "auto"):
        result = gpuspec.cluster(a, k, backend="cpu")
        assert result.k == truth.max() + 1 and adjusted_rand_score(truth, result.labels) > 0.97


@pytest.mark.parametrize("n", NODES)
@pytest.mark.parametrize("family", [mesh, tree_with_hubs], ids=lambda family: family.__name__)
def test_slow_modes(family, n, beyond, rng):
    check_spectrum(a := family(rng, n + beyond), is_planar=True)
    labels = gpuspec.cluster(a, k := int(rng.integers(2, 20)), backend="cpu").labels
    rows, columns = a.nonzero()
    inside = symmetric(*(ends[labels[rows] == labels[columns]] for ends in (rows, columns)), a.shape[0])
    assert sp.csgraph.connected_components(inside)[0] == k == labels.max() + 1


@pytest.mark.parametrize("n", NODES)
def test_planted_groups_by_their_nodes(n, beyond, rng):
    check_spectrum(planted(rng, n + beyond, 2, 6 * n)[0], is_planar=False, count=2)
    check_groups(*planted(rng, n + beyond, int(rng.choice([3, 13, 14, 40])), 8 * n))


@pytest.mark.parametrize("entries", thresholds("_entries"))
def test_planted_groups_by_their_entries(entries, beyond, rng):
    n, edges = entries // 20, entries // 2 + beyond
    check_spectrum(planted(rng, n, 2, edges)[0], is_planar=False, count=2)
    check_groups(*planted(rng, n, int(rng.choice([3, 13, 14, 40])), edges))


@pytest.mark.parametrize("n", thresholds("_points"))
def test_points(n, beyond, rng):
    blobs = rng.integers(5, size=n + beyond)
    points = rng.normal(size=(len(blobs), 10)) + 5 * np.eye(10)[blobs]
    graph, sample = gpuspec.neighbor_graph(points, backend="cpu"), rng.integers(n, size=200)
    true = KDTree(points).query(points[sample], 21)[1][:, 1:]
    recall = (np.take_along_axis(graph.adjacency[sample].toarray(), true, 1) > 0).mean()
    assert recall == 1 if len(points) <= min(thresholds("_points")) else recall > 0.95
    check_groups(graph, blobs)
