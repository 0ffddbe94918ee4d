"""A batch gives each graph what it would get alone, in whatever form the graphs are held."""

import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from pytest import approx
from scipy.sparse.csgraph import connected_components

import gpuspec
from gpuspec.errors import collected_warnings
from gpuspec.graph.batches import chunks
from gpuspec.partition.batches import many
from gpuspec.spectrum import embedding_many


def awkward(seed):
    """Ends, weights and a number of nodes, with loops, repeats, one-way edges, zeros or several parts."""
    rng = np.random.default_rng(seed)
    ends, n = [], 0
    for size in [rng.integers(4, 30), *rng.integers(1, 12, rng.choice([0, 0, 1, 3]))]:
        nodes = np.arange(1, size)
        ends.append(n + np.c_[[nodes, rng.integers(0, nodes)], rng.integers(0, size, (2, seed % 2 * size))])
        n += size
    ends = rng.permutation(n)[np.concatenate(ends, axis=1)]
    weights = rng.random(ends.shape[1]) + 0.5
    if seed % 3:
        ends, weights = np.c_[ends, ends[::-1]], np.r_[weights, weights + (seed % 5 == 0)]
    weights[-1] *= seed % 7 > 0
    return ends, weights, int(n)


FORMS = {
    "coo": lambda ends, weights, n: sp.coo_array((weights, ends), shape=(n, n)),
    "csr": lambda ends, weights, n: sp.csr_matrix((weights, ends), shape=(n, n)),
    "integers": lambda ends, weights, n: sp.csc_array(((1000 * weights).astype(int), ends), shape=(n, n)),
    "booleans": lambda ends, weights, n: sp.coo_array((weights > 0, ends), shape=(n, n)),
    "edge_index": lambda ends, weights, n: ends,
    "object": lambda ends, weights, n: SimpleNamespace(edge_index=ends, edge_weight=weights, num_nodes=n),
}


@pytest.fixture
def only_side_by_side(monkeypatch):
    monkeypatch.setattr(many, "_one_graph", None)
    monkeypatch.setattr(embedding_many, "_alone", None)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("components", ["auto", "largest", "split"])
def test_cuts_and_warnings(backend, monkeypatch, form, components):
    monkeypatch.setattr(chunks, "_NAMED", 100)
    batch, operator = (
        [FORMS[form](*awkward(seed)) for seed in range(42)],
        "normalized" if form == "coo" else "laplacian",
    )
    with collected_warnings() as said:
        cuts = gpuspec.bisect_many(batch, operator, components=components, backend=backend)
    with collected_warnings() as said_alone:
        alone = [gpuspec.bisect(graph, operator, components=components, backend=backend) for graph in batch]
    assert sorted(said) == sorted(said_alone) and said
    for cut, own in zip(cuts, alone, strict=True):
        assert (cut.labels.tolist(), cut.notes, cut.solver) == (own.labels.tolist(), own.notes, own.solver)
        assert (cut.quality, cut.lower_bound) == approx((own.quality, own.lower_bound))
        assert np.array_equal(cut.order, own.order)


@pytest.mark.parametrize("operator", ["normalized", "laplacian", "random_walk", "replicator"])
@pytest.mark.parametrize("components", ["all", "auto", "joint"])
def test_embeddings(backend, only_side_by_side, operator, components):
    if (operator, components) == ("replicator", "joint"):
        components = "largest"
    batch = [FORMS["coo"](*awkward(seed)) for seed in range(30)]
    options = {
        "components": components,
        "pad": True,
        "drop_first": operator != "laplacian",
        "return_eigenvalues": True,
    }
    vectors, values = gpuspec.embed_many(batch, 5, operator, backend=backend, **options)
    for graph, x, row in zip(batch, vectors, values, strict=True):
        held = gpuspec.Graph(graph)
        labels = connected_components(held.adjacency)[1] * (components == "all")
        assert_allclose(row, gpuspec.embed(held, 5, operator, backend="cpu", **options)[1], atol=1e-10)
        for members in labels == np.unique(labels)[:, None]:
            own_x, own_row = gpuspec.embed(held.subgraph(members), 6, operator, backend="cpu", **options)
            # Within a repeated eigenvalue any basis will do, except for the null space.
            is_fixed = ((np.abs(own_row[:5, None] - own_row) < 1e-6).sum(axis=1) == 1) | (own_row[:5] == 0)
            assert_allclose(x[members][:, is_fixed], own_x[:, :5][:, is_fixed], atol=1e-7)


def test_awkward_molecules_stay_on_the_fast_path(core, only_side_by_side):
    batch = [make(*awkward(seed)) for seed in range(60) for make in FORMS.values()]
    with warnings.catch_warnings(record=True, action="always") as said:
        assert len(gpuspec.bisect_many(batch)) == len(gpuspec.embed_many(batch, 4)) == 360
    assert len(said) < 80 and any("more of the graphs" in str(one.message) for one in said)


@pytest.mark.parametrize("form", ["coo", "edge_index", "object"])
def test_a_bad_graph_gets_its_own_error(backend, form):
    batch = [FORMS[form](*awkward(seed)) for seed in range(4)]
    if form == "edge_index":
        batch[2] = np.array([[0, 1, 0], [1, 0, 1]])
    else:
        (batch[2].data if form == "coo" else batch[2].edge_weight)[0] = -1
    found = gpuspec.bisect_many(batch, on_error="record", backend=backend)
    assert [isinstance(one, gpuspec.Failure) for one in found] == [False, False, True, False]
    with pytest.raises(gpuspec.InputError, match="graph 2: .*(negative|square)"):
        gpuspec.embed_many(batch, 2, backend=backend)


class Tensor:
    """Another library's array, which offers only DLPack."""

    def __init__(self, array):
        self._array = array

    def __dlpack__(self, **options):
        return self._array.__dlpack__(**options)

    def __dlpack_device__(self):
        return self._array.__dlpack_device__()


def test_one_edge_index_for_all(backend, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_GRAPHS", 4)
    parts = [awkward(seed) for seed in range(9)] + [(np.array([[0], [1]]), None, 4)]
    ptr = np.cumsum([0, *(n for _, _, n in parts)])
    ends = np.concatenate([part[0] + first for part, first in zip(parts, ptr, strict=False)], axis=1)
    each = [gpuspec.Graph.from_edges(*part[0], n_nodes=part[2]) for part in parts]
    right = gpuspec.embed_many(each, 2, backend=backend), gpuspec.bisect_many(each, backend=backend)
    batch = np.repeat(np.arange(10), np.diff(ptr))
    for whole, bounds in (
        (ends, {"ptr": ptr}),
        (Tensor(ends), {"batch": Tensor(batch)}),
        (SimpleNamespace(edge_index=ends, ptr=ptr), {}),
    ):
        assert_allclose(
            np.vstack(gpuspec.embed_many(whole, 2, backend=backend, **bounds)),
            np.vstack(right[0]),
            atol=1e-12,
        )
        cuts = gpuspec.bisect_many(whole, backend=backend, **bounds)
        assert [cut.labels.tolist() for cut in cuts] == [cut.labels.tolist() for cut in right[1]]
    for bounds, cause in (
        ({"batch": batch[::-1]}, "never fall"),
        ({"ptr": [0, 2, ptr[-1]]}, "block-diagonal"),
    ):
        with pytest.raises(gpuspec.InputError, match=cause):
            gpuspec.embed_many(ends, 2, backend=backend, **bounds)
