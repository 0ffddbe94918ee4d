"""embed and embed_many against dense eigenvalues.

An eigenvalue may repeat, so the spanned space is tested.
"""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec
from gpuspec.backends import cpu_backend
from gpuspec.graph.placed import Placed
from gpuspec.solvers.dense_forms import to_dense
from gpuspec.spectrum.operators import OPERATORS
from gpuspec.thresholds import THRESHOLDS

from .. import graphs

FAMILY = [
    nx.star_graph(9),
    nx.complete_graph(7),
    nx.path_graph(2),
    nx.path_graph(4),
    nx.cycle_graph(30),
    nx.balanced_tree(3, 3),
    nx.barabasi_albert_graph(150, 2, seed=0),
    nx.star_graph(140),
    nx.hypercube_graph(7),
]
MATRICES = [*map(graphs.csr, FAMILY), graphs.random_connected(120, 100, seed=0, decades=1)]


def check(a, operator, x, values, first=0):
    """Orthonormal eigenvectors of the lowest eigenvalues, with the stated signs, and zeros for the rest."""
    matrix = gpuspec.operator_matrix(a, operator).toarray()
    right = np.sort(np.linalg.eigvals(matrix).real)[first : first + x.shape[1]]
    count, size = len(right), np.abs(matrix).sum(axis=1).max()
    assert (
        values[:count] == approx(right, abs=1e-9 * size)
        and not values[count:].any()
        and not x[:, count:].any()
    )
    x = x[:, :count]
    assert np.abs(matrix @ x - x * right).max() < 1e-8 * size
    assert np.linalg.norm(x, axis=0) == approx(1) and np.linalg.matrix_rank(x, 1e-3) == count
    if operator != "random_walk":
        assert x.T @ x == approx(np.eye(count), abs=1e-8)
    leaders = [column[np.abs(column) > 1e-6 * np.abs(column).max()][0] for column in x.T]
    assert (np.sign(leaders) == np.where(np.arange(count) + first == 0, 1, -1)).all()


@pytest.mark.parametrize("operator", ["replicator", "normalized", "random_walk", "laplacian"])
def test_many(backend, operator):
    for first in (0, 1):
        options = {"backend": backend, "drop_first": bool(first), "return_eigenvalues": True}
        for a, x, values in zip(MATRICES, *gpuspec.embed_many(MATRICES, 5, operator, **options), strict=True):
            check(a, operator, x, values, first)


@pytest.mark.parametrize("operator", ["replicator", "normalized", "random_walk", "laplacian", "regularized"])
def test_one(operator):
    for a in [*MATRICES, graphs.csr(nx.grid_2d_graph(20, 20))]:
        x, values = gpuspec.embed(a, 5, operator, drop_first=True, pad=True, return_eigenvalues=True)
        check(a, operator, x, values, 1)


@pytest.mark.parametrize("seed", range(3))
def test_the_filter_of_the_core(core, seed):
    batch = [
        graphs.csr(nx.barabasi_albert_graph(300, 1 + seed, seed=seed)),
        graphs.csr(nx.path_graph(200 + seed)),
    ]
    for operator in ("replicator", "normalized", "laplacian"):
        for a, x, values in zip(
            batch, *gpuspec.embed_many(batch, 8 + 3 * seed, operator, return_eigenvalues=True), strict=True
        ):
            check(a, operator, x, values)


def test_components(backend):
    parts = [MATRICES[4], MATRICES[3], sp.csr_array((1, 1)), MATRICES[0]]
    a, ends = sp.block_diag(parts, "csr"), np.cumsum([part.shape[0] for part in parts])
    x = gpuspec.embed(a, 5, "laplacian", components="all", backend=backend)
    for part, rows in zip(parts, np.split(x, ends[:-1]), strict=True):
        assert rows == approx(gpuspec.embed(part, 5, "laplacian", pad=True, backend=backend))
    assert gpuspec.embed_many([a], 5, "laplacian", backend=backend)[0] == approx(x)
    for k in (2, 4, 9):
        check(
            a,
            "laplacian",
            *gpuspec.embed(a, k, "laplacian", components="joint", backend=backend, return_eigenvalues=True),
        )


def test_a_batch_is_cleaned_and_names_its_faults():
    looped = MATRICES[3] + sp.eye_array(4, format="csr")
    with pytest.warns(gpuspec.GpuspecWarning, match="graph 1.*self-loops"):
        found = gpuspec.embed_many([MATRICES[3], looped, FAMILY[3], [[0]]], 2, "normalized")
    assert found[0] == approx(found[1]) and found[0] == approx(found[2]) and found[3].tolist() == [[1, 0]]
    blocks = gpuspec.embed_many(sp.block_diag([MATRICES[3]] * 2), 2, "normalized", offsets=[0, 4, 8])
    assert blocks[1] == approx(found[0]) and gpuspec.embed_many([], 2) == []
    stray = MATRICES[3].copy()
    stray.indices[0] = 5
    for bad, options in ((-MATRICES[3], {}), (stray, {}), (MATRICES[2], {"pad": False})):
        with pytest.raises(gpuspec.InputError, match="graph 1") as caught:
            gpuspec.embed_many([MATRICES[0], bad, MATRICES[0]], 3, **options)
        assert caught.value.index == 1


def test_a_collection_with_two_equal_peaks(backend):
    graph = graphs.barbell(40, 50, 40)
    assert gpuspec.embed_many([graph], 1, backend=backend)[0] == approx(gpuspec.embed(graph, 1), abs=1e-9)


@pytest.mark.parametrize("empty", [np.zeros((2, 0), dtype=int), np.zeros((2, 0)), [[], []]])
def test_an_edge_index_with_no_edges(empty):
    assert gpuspec.Graph(empty).n_nodes == 0 and gpuspec.Graph(empty, nodes="abc").n_nodes == 3
    assert [x.shape for x in gpuspec.embed_many([empty, np.array([[0], [1]])], 3)] == [(0, 3), (2, 3)]


@pytest.mark.parametrize(("length", "width"), [(150, 150), (160, 140)])
def test_a_mesh_under_one_hub(length, width):
    """Aggregation would lump the whole mesh around the hub. The hub adds 1 to the mesh's eigenvalues."""
    mesh, spokes = graphs.grid(length, width), np.ones((1, length * width))
    cone = sp.csr_array(sp.block_array([[mesh, spokes.T], [spokes, None]]))
    vectors = gpuspec.embed(cone, 4, "laplacian", backend="cpu")[:, 1:]
    laplacian = sp.diags_array(cone.sum(axis=1)) - cone
    found = np.sum(vectors * (laplacian @ vectors), axis=0) / np.sum(vectors**2, axis=0)
    along, across = (2 - 2 * np.cos(np.pi * np.arange(4) / side) for side in (length, width))
    assert found - 1 == approx(np.sort(np.add.outer(along, across), axis=None)[1:4], rel=1e-6)


@pytest.mark.parametrize("operator", ["replicator", "normalized", "laplacian"])
def test_many_small_graphs_with_twin_leaves(core, operator):
    rng, batch = np.random.default_rng(0), []
    for n in [2, 3, 4, *rng.integers(5, 40, 60)]:
        hubs = [rng.integers(min(node, 1 + n % 4)) for node in range(1, n)]
        batch.append(gpuspec.Graph.from_edges(hubs, range(1, n), rng.integers(1, 2 + n % 2, n - 1)))
    vectors, values = gpuspec.embed_many(batch, 8, operator, return_eigenvalues=True)
    for graph, x, found in zip(batch, vectors, values, strict=True):
        matrix, k = gpuspec.operator_matrix(graph, operator).toarray(), min(8, graph.n_nodes)
        assert found[:k] == pytest.approx(np.linalg.eigvalsh(matrix)[:k], abs=1e-9)
        assert matrix @ x == pytest.approx(x * found, abs=1e-9)
        assert (x.T @ x)[:k, :k] == pytest.approx(np.eye(k), abs=1e-9)


@pytest.mark.filterwarnings("ignore::gpuspec.GpuspecWarning")
def test_lists_of_pairs_mean_the_same_in_a_batch(backend):
    path = [[0, 1], [1, 2], [2, 3], [3, 4]]
    renamed = [
        [[first + step * end for end in pair] for pair in path]
        for first, step in ((1, 1), (0, 2), (-1, 1), (0, 1.0))
    ]
    batch = [
        path,
        list(map(tuple, path)),
        [*path, [1, 0], [2, 2]],
        [["a", "b"], ["b", "c"], ["c", "d"]],
        *renamed,
    ]
    for pairs, x in zip(batch, gpuspec.embed_many(batch, 2, "laplacian", backend=backend), strict=True):
        assert x == pytest.approx(gpuspec.embed(pairs, 2, "laplacian"), abs=1e-9)
    for pairs, cut in zip(batch, gpuspec.bisect_many(batch, backend=backend), strict=True):
        assert cut.quality == pytest.approx((alone := gpuspec.bisect(pairs)).quality)
        assert cut.nodes.tolist() == alone.nodes.tolist()


@pytest.mark.parametrize("operator", OPERATORS)
def test_an_operators_bounds_hold_its_spectrum(operator):
    """A polynomial filter would magnify any eigenvalue beyond them."""
    for graph in FAMILY:
        g = Placed(cpu_backend(), gpuspec.Graph(graph).csr)
        m = OPERATORS[operator].set_up(g, "auto").matrix
        values = np.linalg.eigvalsh(to_dense(g.backend, m))
        assert values[-1] <= m.ceiling + 1e-9 and abs(values).max() <= m.size(values[-1]) + 1e-9


def test_the_modularity_matrix_of_a_graph_with_a_hub():
    graph = nx.star_graph(THRESHOLDS.dense_limit + 1000)
    graph.add_edges_from([(1, 2), (3, 4), (4, 5)])
    a = graphs.csr(graph)
    degrees = a.sum(axis=1)
    vectors, values = gpuspec.embed(a, 2, "modularity", drop_first=True, return_eigenvalues=True)
    image = a @ vectors - np.outer(degrees, degrees @ vectors) / degrees.sum()
    assert values == approx([2**0.5, 1], rel=1e-2) and image == approx(vectors * values, abs=1e-6)
