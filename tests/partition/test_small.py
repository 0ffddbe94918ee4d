"""The small-graph pipeline, on the host and on the device, beside the dense solver and exact arithmetic."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx

import gpuspec

from .. import graphs, oracles
from ..conftest import GPU
from ..optional import given, st

THREE = ["replicator", "normalized", "laplacian"]
pytestmark = pytest.mark.parametrize("backend", ["core", "emulated", GPU], indirect=True)

FAMILIES = {
    "trees": lambda seed: nx.random_labeled_tree(60, seed=seed),
    "geometric": lambda seed: nx.random_geometric_graph(150, 0.13, seed=seed),
    "hubs": lambda seed: nx.barabasi_albert_graph(300, 1 + seed % 2, seed=seed),
    "tails": lambda seed: nx.lollipop_graph(4 + seed % 9, 5 + 3 * seed),
    "symmetric": lambda seed: (
        nx.balanced_tree(2 + seed % 3, 2 + seed % 2) if seed % 5 else nx.star_graph(3 + seed)
    ),
}


def family(name, count):
    made = map(FAMILIES[name], range(count))
    return [graphs.csr(graph.subgraph(max(nx.connected_components(graph), key=len))) for graph in made]


@pytest.mark.parametrize("operator", THREE)
@pytest.mark.parametrize("name", FAMILIES)
def test_awkward_families_stay_in_the_pipeline(backend, name, operator, request):
    batch = family(name, 4 if "emulated" in request.node.name else 60)
    for a, cut in zip(batch, gpuspec.bisect_many(batch, operator, backend=backend), strict=True):
        dense = gpuspec.bisect(a, operator, solver="dense", backend="cpu")
        assert (oracles.went_through_pipeline(cut), cut.notes, cut.localized) == (
            True,
            dense.notes,
            dense.localized,
        )
        assert (cut.quality, cut.lower_bound) == approx((dense.quality, dense.lower_bound), rel=1e-7)
        assert cut.quality == approx(gpuspec.cut_quality(a, cut.labels, cut.measure, backend="cpu"), rel=1e-8)


@pytest.mark.parametrize("operator", THREE)
def test_alone_and_in_a_batch_give_the_same_bits(backend, operator):
    batch = [
        *family("trees", 2),
        graphs.grid(12, 12),
        graphs.spotted_grid(150, 3, 9),
        sp.triu(graphs.grid(4, 5)).tocsr(),
    ]
    batch += [
        sp.block_diag([batch[0], [[0]]], format="csr"),
        gpuspec.example_graph(),
        batch[1].astype(np.int8),
    ]
    for graph, cut in zip(batch, gpuspec.bisect_many(batch, operator, seed=3, backend=backend), strict=True):
        alone = gpuspec.bisect(graph, operator, seed=3, backend=backend)
        assert alone.summary() == cut.summary() and oracles.went_through_pipeline(cut)
        assert all(
            np.array_equal(getattr(alone, key), getattr(cut, key)) for key in ("labels", "order", "profile")
        )
        assert alone.communities == cut.communities


def test_centrality_below_the_range_of_a_double(backend):
    cut = gpuspec.bisect(graphs.barbell(30, 300, 20), backend=backend)
    assert (oracles.went_through_pipeline(cut), min(cut.sizes), cut.quality) == (
        True,
        19,
        approx(0.3793350009, rel=1e-9),
    )


def test_a_chain_needs_more_lanczos_vectors_than_are_kept(backend):
    cut = gpuspec.bisect(graphs.csr(nx.path_graph(300)), backend=backend)
    top, second = 2 * np.cos(np.pi * np.array([1, 2]) / 301)
    assert (oracles.went_through_pipeline(cut), cut.sizes, cut.eigenvalues[1]) == (
        True,
        (150, 150),
        approx(top - second, rel=1e-9),
    )


@given(
    st.integers(2, 30),
    st.integers(0, 60),
    st.integers(0, 999),
    st.sampled_from([0, 1, 3]),
    st.sampled_from(THREE),
)
def test_random_graphs_against_the_definitions(backend, n, extra, seed, decades, operator):
    a = graphs.random_connected(n, extra, seed, decades)
    cut = gpuspec.bisect(a, operator, backend=backend)
    values = np.linalg.eigvalsh(oracles.operator_matrix(a, operator))
    assert cut.eigenvalues == approx(values[:2], abs=1e-10) and sorted(cut.order) == list(range(n))
    assert cut.quality == approx(gpuspec.bisect(a, operator, solver="dense", backend="cpu").quality, rel=1e-6)
    if operator != "replicator":  # whose oracle has no small entries
        assert cut.profile == approx(oracles.profile(a, cut.order, cut.measure), rel=1e-8)


@given(
    st.sampled_from(["indptr", "indices"]),
    st.integers(0, 99),
    st.integers(-3, 40) | st.sampled_from([2**31 - 1, -(2**31), 2**32 + 1]),
)
def test_a_damaged_matrix_gives_an_error_or_its_own_cut(backend, array, place, value):
    a = graphs.grid(3, 4)
    a.indptr, a.indices = (
        index.astype(np.int64 if value > 2**31 else np.int32) for index in (a.indptr, a.indices)
    )
    getattr(a, array)[place % len(getattr(a, array))] = value
    sound = (
        a.indptr[0] == 0
        and (np.diff(a.indptr.astype(np.int64)) >= 0).all()
        and a.indptr[-1] <= len(a.indices)
    )
    sound = sound and 0 <= a.indices.min() <= a.indices.max() < 12
    (result,) = gpuspec.bisect_many([a], "laplacian", backend=backend, on_error="record")
    if sound:
        assert result.quality == approx(
            gpuspec.bisect(gpuspec.Graph(a), "laplacian", backend=backend).quality
        )
    else:
        assert isinstance(result.error, gpuspec.InputError) and "corrupt" in str(result.error)


def test_a_results_solver_can_be_passed_back(backend):
    cut = gpuspec.bisect(gpuspec.example_graph(), backend=backend)
    assert gpuspec.bisect(gpuspec.example_graph(), solver=cut.solver, backend=backend).quality == cut.quality
