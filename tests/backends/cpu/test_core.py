"""Each kernel of the compiled core beside the reference backend, or beside SciPy."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx

import gpuspec
from gpuspec.backends import core_backend, reference_backend
from gpuspec.backends.cpu import kernels
from gpuspec.backends.types import Csr, Formula, Matrix, Scale
from gpuspec.cuts.prefix_sums import sweep_scores
from gpuspec.graph.cleaning import merged
from gpuspec.graph.components import connected_parts, hops
from gpuspec.graph.placed import renumbered_for_cache
from gpuspec.graph.statistics import mean_clustering
from gpuspec.solvers.conjugate import solve_stage
from gpuspec.solvers.preconditioners.aggregation import aggregate, coarse_matrix, prolongator
from gpuspec.thresholds import THRESHOLDS

from ... import graphs

pytestmark = pytest.mark.usefixtures("core")
BOTH = core_backend(), reference_backend()


def sample(n=3000, decades=1):
    return gpuspec.Graph(graphs.random_connected(n, 3 * n, seed=0, decades=decades)).csr


def assert_same_matrix(found, expected):
    found, expected = (reference_backend().to_sparse(a) for a in (found, expected))
    assert found.shape == expected.shape and abs(found - expected).max() <= 1e-13 * abs(expected).max()


@pytest.mark.parametrize("decades", [0, 1])
@pytest.mark.parametrize("n", [1, 3, 4, 7, 513, 3001, 70_000])
def test_slices_against_scipy(n, decades):
    rng = np.random.default_rng(n)
    lengths = rng.choice([0, 1, 2, 5, 6, 254, 255, 256, 300, 700], n, p=[0.18] * 5 + [0.02] * 5)
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    indices, weights = (
        rng.integers(0, n, indptr[-1], dtype=np.int32),
        10 ** (decades * rng.random(indptr[-1])),
    )
    a, (x, scale, add) = Csr(indptr, indices, weights if decades else None, n), rng.random((3, n))
    expected = add + scale * np.bincount(np.repeat(np.arange(n), lengths), weights * x[indices], n)
    for _ in range(4):
        assert_allclose(core_backend().product(a, x, scale, add), expected, rtol=1e-13)
    assert a.cache["layout"] == "slices"


@pytest.mark.parametrize("n", [5000, 140_000])
@pytest.mark.parametrize("full", [False, True])
def test_the_fused_lanczos_step_against_the_plain_one(n, full):
    a = gpuspec.Graph(graphs.random_connected(n, 6 * n, seed=0)).csr
    v, previous, known, scale, diagonal = np.random.default_rng(0).random((5, n)) / n**0.5
    m = Matrix(a, 1.0, scale=scale * n**0.5, diagonal=diagonal) if full else Matrix(a, 1.0)
    found, expected = (
        backend.lanczos_step(m, v, previous, 0.5, known if full else None)
        for backend in (core_backend(), reference_backend())
    )
    assert_allclose(found[0], expected[0], rtol=0, atol=1e-13)
    assert found[1:] == approx(expected[1:], rel=1e-12)


@pytest.mark.parametrize(("decades", "buffered"), [(0, False), (1, False), (0, True)])
def test_tiles_against_scipy(decades, buffered, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "tiled_rows", 1)
    if buffered:
        monkeypatch.setattr(THRESHOLDS, "buffered_rows", 1)
    n, rng = 140_000, np.random.default_rng(0)
    matrix = graphs.random_connected(n, 2 * n, seed=0, decades=decades)
    a, (x, scale, add) = gpuspec.Graph(matrix).csr, rng.random((3, n))
    for _ in range(3):
        assert_allclose(core_backend().product(a, x, scale, add), add + scale * (matrix @ x), rtol=1e-13)
    assert a.cache["layout"] == "buffered " * buffered + "tiles"
    rank, entries = rng.integers(0, 3, n).astype(np.int32), matrix.tocoo()
    for side, found in zip((-1, 0, 1), core_backend().side_sums(a, rank, Scale(x)), strict=False):
        terms = (
            entries.data
            * x[entries.row]
            * x[entries.col]
            * (np.sign(rank[entries.col] - rank[entries.row]) == side)
        )
        assert_allclose(found, np.bincount(entries.row, terms, n), rtol=1e-13)


@pytest.mark.parametrize("largest", [5, 2**40, 2**61])
def test_the_packed_sort_is_stable(largest):
    rng = np.random.default_rng(0)
    keys = rng.choice(rng.integers(-largest, largest, 300), 5000) + rng.integers(0, 3, 5000)
    assert (core_backend().argsort(keys) == np.argsort(keys, kind="stable")).all()


@pytest.mark.parametrize("operator", ["replicator", "normalized"])
def test_renumbering_a_mesh_changes_no_result(monkeypatch, operator):
    a, shuffle = graphs.spotted_grid(150, 9, 12) * 0.5, np.random.default_rng(0).permutation(1350)
    a = a[shuffle][:, shuffle]

    def results():
        cut = gpuspec.bisect(a, operator, "median")
        return cut, gpuspec.eigenvector_centrality(a, log=True), gpuspec.cluster(a, 3, operator)

    plain = results()
    monkeypatch.setattr(THRESHOLDS, "scattered_rows", 1)
    monkeypatch.setattr(THRESHOLDS, "local_span", 100)
    assert renumbered_for_cache(core_backend(), gpuspec.Graph(a).csr) is not None
    cut, log_theta, groups = results()
    assert cut.quality == approx(plain[0].quality, rel=1e-6) and log_theta == approx(plain[1], abs=1e-8)
    assert cut.quality == approx(gpuspec.cut_quality(a, cut.labels, cut.measure))
    assert np.count_nonzero(np.diff(cut.labels[cut.order])) == 1
    assert groups.quality == approx(gpuspec.cut_quality(a, groups.labels, groups.measure))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("n", "m"), [(1, 1), (5, 3), (7, 500), (512, 4000), (5000, 300_000), (2**22 + 1, 9000)]
)
def test_merged_edges_against_scipy(n, m, weighted):
    rng = np.random.default_rng(n)
    sources, targets = n - 1 - (n * rng.random((2, m)) ** 4).astype(np.int64)  # with hubs and repeats
    sources, targets = sources[sources != targets], targets[sources != targets]
    weights = rng.integers(2, 5, len(sources)).astype(float)
    arcs = sp.csr_array((weights, (sources, targets)), shape=(n, n))
    right = arcs.maximum(arcs.T)
    for backend in (core_backend(), reference_backend())[: 1 + bool(len(sources))]:
        a, arc_starts, lighter = merged(backend, n, sources, targets, weights if weighted else None)
        assert np.array_equal(a.indptr, right.indptr) and np.array_equal(a.indices, right.indices)
        assert np.array_equal(arc_starts, arcs.indptr + arcs.T.tocsr().indptr)
        if weighted and lighter is not None and len(sources):
            assert (
                np.array_equal(a.data, right.data)
                and lighter.sum() == 2 * (right > arcs).multiply(arcs).count_nonzero()
            )


@pytest.mark.parametrize("n", [5, 1000, 100_001])
def test_vectors(n):
    rows, weights = np.random.default_rng(n).normal(size=(6, n)), np.array([[1.0, 2, 3], [0, -1, 0.5]])
    core = core_backend()
    assert core.dot(rows[0], rows[1]) == approx(rows[0] @ rows[1], abs=1e-14 * n)
    assert_allclose(core.gram(rows[:3], rows), rows[:3] @ rows.T, atol=1e-14 * n)
    assert_allclose(core.combine(weights[0], list(rows[:3])), weights[0] @ rows[:3], atol=1e-14)
    expected = np.vstack([weights @ rows[:3], rows[2:]])
    core.mix(weights, rows[:3])
    assert_allclose(rows, expected, atol=1e-14)


@pytest.mark.parametrize("decades", [0, 1])
def test_walks(decades):
    a, rng = sample(decades=decades), np.random.default_rng(0)
    members, x = rng.random(a.n) < 0.3, rng.normal(size=a.n)
    part, expected = (backend.induced(a, members) for backend in BOTH)
    assert_same_matrix(part, expected)
    for call in (
        lambda backend: connected_parts(backend, part, None),
        lambda backend: backend.neighbor_max(part, x[members]),
        lambda backend: hops(backend, a, x > 2.5),
        lambda backend: backend.inspect(a),
    ):
        assert np.array_equal(*map(call, BOTH))
    assert len(set(connected_parts(BOTH[0], part, None))) > 10


@pytest.mark.parametrize("formula", Formula)
def test_sweeps(formula):
    a, rng = sample(), np.random.default_rng(0)
    order, scale = rng.permutation(a.n), Scale(rng.random(a.n) + 0.1)
    (found, best), (expected, right) = (
        sweep_scores(backend, a, order, scale, formula, 3) for backend in BOTH
    )
    assert_allclose(found, expected, rtol=1e-9, atol=1e-13)
    assert best == right


def test_side_sums_with_an_exponent_per_node():
    a, rng = sample(), np.random.default_rng(0)
    rank, scale = (
        rng.integers(0, 3, a.n, dtype=np.int32),
        Scale(1 + rng.random(a.n), rng.integers(-5000, -4960, a.n)),
    )
    found, expected = (backend.side_sums(a, rank, scale) for backend in BOTH)
    assert_allclose(np.ldexp(found[:3], found.exponent - expected.exponent), expected[:3], rtol=1e-13)


@pytest.mark.parametrize("scaled", [False, True])
def test_a_stage_of_repair_is_right_entry_by_entry(scaled):
    a = gpuspec.Graph(graphs.grid(90, 2)).csr
    m, b = Matrix(a, 9.0, scale=np.linspace(0.5, 1, a.n) if scaled else None), np.eye(a.n)[0]
    found, expected = (solve_stage(backend, m, 7.0, b, b, None) for backend in BOTH)
    assert found.min() < 1e-60
    assert_allclose(found, expected, rtol=1e-9)
    assert_allclose(7 * found, b + reference_backend().apply(m, found), rtol=1e-9)


@pytest.mark.parametrize("decades", [0, 2])
def test_a_multigrid_level(decades):
    a = sample(30_000, decades)
    diagonal = BOTH[1].absolute_sums(a)
    assert_allclose(BOTH[0].absolute_sums(a), diagonal, rtol=1e-14)
    groups, count = aggregate(BOTH[0], a, 0.4)
    assert np.array_equal(np.unique(groups), np.arange(count)) and count < a.n / 2
    inside = BOTH[1].keep_entries(a, groups[BOTH[1].row_of_entries(a)] == groups[a.indices])
    assert len(set(connected_parts(BOTH[1], inside, None))) == count  # each group is connected
    prolong, expected = (prolongator(backend, a, diagonal, 0.6 / diagonal, groups, count) for backend in BOTH)
    assert_same_matrix(prolong, expected)
    restrict, expected = (backend.transposed(prolong) for backend in BOTH)
    assert_same_matrix(restrict, expected)
    found, expected = (coarse_matrix(backend, a, diagonal, prolong, restrict) for backend in BOTH)
    assert_same_matrix(found[0], expected[0])
    assert_allclose(found[1], expected[1], rtol=1e-12)


def test_clustering_coefficients():
    assert mean_clustering(BOTH[0], sample(200)) == approx(mean_clustering(BOTH[1], sample(200)), rel=1e-13)


@pytest.mark.parametrize(
    ("indptr", "indices"),
    [([0, 2, 1], [1]), ([1, 1, 2], [1, 0]), ([0, 1, 3], [1, 0]), ([0, 1, 2], [2, 0]), ([0, 1, 2], [1, -1])],
)
def test_no_kernel_walks_a_malformed_matrix(indptr, indices):
    with pytest.raises(gpuspec.InputError, match="corrupt"):
        core_backend().product(Csr(np.array(indptr), np.array(indices, dtype=np.int32), None, 2), np.ones(2))


def test_an_array_of_the_wrong_size_or_type_is_refused():
    with pytest.raises(ValueError, match="wrong sizes"):
        core_backend().product(sample(), np.ones(5))
    for wrong in (np.ones(4, dtype=np.float32), np.ones(8)[::2], np.ones(4, dtype=">f8")):
        with pytest.raises(TypeError):
            core_backend().subtract(wrong, 1.0, np.ones(4))


@pytest.mark.parametrize("seed", range(12))
def test_a_stage_on_trees_chains_and_rings(seed):
    """Entry by entry, against a sum of positive terms. The core eliminates most of these nodes."""
    rng, n = np.random.default_rng(seed), 300
    nodes = np.arange(1, n)
    parents = np.where(rng.random(n - 1) < 0.1 * (seed % 4), rng.integers(0, nodes), nodes - 1)
    ends = np.c_[[nodes, parents], rng.integers(0, n, (2, 5 * (seed % 3) ** 3))]
    graph = gpuspec.Graph.from_edges(*ends, rng.random(ends.shape[1]) + 0.5)
    scale, b = rng.random(n) + 1 if seed % 2 else np.ones(n), np.eye(n)[seed]
    dense = scale[:, None] * graph.adjacency.toarray() * scale
    value, right = 1.05 * np.linalg.eigvalsh(dense)[-1], np.zeros(n)
    for _ in range(3000):
        right = (b + dense @ right) / value
    found = solve_stage(
        core_backend(), Matrix(graph.csr, value, scale=scale if seed % 2 else None), value, b, b, None
    )
    assert_allclose(found[right > 1e-120], right[right > 1e-120], rtol=1e-8)


@pytest.mark.parametrize("operator", ["normalized", "laplacian", "replicator"])
def test_a_few_eigenpairs_of_graphs_with_repeated_and_close_eigenvalues(operator):
    """Bisection takes over from QL above 16 nodes, for up to 12 pairs."""
    made = [
        nx.star_graph(20),
        nx.cycle_graph(17),
        nx.hypercube_graph(5),
        nx.barbell_graph(9, 4),
        nx.complete_graph(16),
    ]
    made += [nx.balanced_tree(3, 3), *(nx.random_labeled_tree(15 + seed, seed=seed) for seed in range(40))]
    for k in (12, 13):
        vectors, values = gpuspec.embed_many(made, k, operator, return_eigenvalues=True)
        for graph, x, row in zip(made, vectors, values, strict=True):
            matrix = gpuspec.operator_matrix(graph, operator).toarray()
            assert_allclose(row, np.linalg.eigvalsh(matrix)[:k], atol=1e-11)
            assert_allclose(matrix @ x, x * row, atol=1e-10)
            assert_allclose(x.T @ x, np.eye(k), atol=1e-10)


@pytest.mark.parametrize(("n", "threads"), [(2**19 - 1, 1), (2**19, 3)])
def test_contraction_and_parts_where_prefetching_starts(monkeypatch, n, threads):
    monkeypatch.setattr("gpuspec.backends.threads._setting", lambda: threads)
    rng = np.random.default_rng(n)
    graph = gpuspec.Graph.from_edges(np.arange(n), (np.arange(n) + rng.integers(1, n, n)) % n)
    labels, entries = rng.integers(3, size=n, dtype=np.int32), graph.adjacency.tocoo()
    inner = labels[entries.row] == labels[entries.col]

    between = np.zeros((3, 3))
    np.add.at(between, (labels[entries.row[~inner]], labels[entries.col[~inner]]), entries.data[~inner])
    small = kernels.contracted(graph.csr, labels, 3)
    assert np.array_equal(sp.csr_array((small.data, small.indices, small.indptr)).toarray(), between)

    within = sp.coo_array((entries.data[inner], (entries.row[inner], entries.col[inner])), shape=(n, n))
    parts = sp.csgraph.connected_components(within)[1]
    first_nodes = np.unique(parts, return_index=True)[1]
    assert np.array_equal(kernels.connected_parts(graph.csr, labels), first_nodes[parts])


@pytest.mark.parametrize("hub", [511, 512, 513, 1500])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_contraction_of_rows_around_the_length_of_a_batch(core, hub, is_weighted):
    rng, n = np.random.default_rng(hub), 1600
    ends = np.r_[np.c_[np.zeros(hub, int), 1 + np.arange(hub)], 1 + rng.integers(n - 1, size=(3000, 2))]
    graph = gpuspec.Graph.from_edges(ends, weights=rng.random(len(ends)) if is_weighted else None, n_nodes=n)
    for count in (2, 40, n):
        labels = rng.integers(count, size=n, dtype=np.int32)
        members = sp.csr_array((np.ones(n), (np.arange(n), labels)), shape=(n, count))
        between = (members.T @ graph.adjacency @ members).toarray() * (1 - np.eye(count))
        small = kernels.contracted(graph.csr, labels, count)
        found = sp.csr_array((small.data, small.indices, small.indptr), shape=(count, count))
        assert np.allclose(found.toarray(), between, rtol=1e-12, atol=0) and small.nnz == (between > 0).sum()
