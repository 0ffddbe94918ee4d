"""Positional encodings by PyTorch Geometric's conventions. Tests of the real package skip without it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpuspec
from gpuspec.adapters.pyg import encodings

from ..conftest import ROOT
from ..graphs import grid
from ..partition.test_batch_forms import awkward


def undirected(seed):
    ends, _, n = awkward(seed)
    return np.c_[ends, ends[::-1]], n + seed % 3


GRAPHS = [*map(undirected, range(40)), (np.empty((2, 0), int), 3), (np.array([[0, 1], [1, 0]]), 3)]


def check(x, ends, n, tolerance):
    """Against the definition: orthonormal eigenvectors of the right eigenvalues, and then zeros."""
    a = np.zeros((n, n))
    np.add.at(a, tuple(ends), ends[0] != ends[1])
    scale = np.divide(1, np.sqrt(a.sum(1)), out=np.zeros(n), where=a.any(1))
    laplacian, count = np.eye(n) - scale[:, None] * a * scale, min(x.shape[1], n - 1)
    values, own = np.linalg.eigvalsh(laplacian)[1 : count + 1], x[:, :count]
    assert_allclose(laplacian @ own, own * values, atol=tolerance)
    assert_allclose(own.T @ own, np.eye(count), atol=tolerance)
    assert not x[:, count:].any()


def test_the_encodings_are_those_of_the_definition(backend):
    ptr = np.cumsum([0, *(n for _, n in GRAPHS)])
    whole = np.concatenate([ends + first for (ends, _), first in zip(GRAPHS, ptr, strict=False)], axis=1)
    for x, graph in zip(np.split(encodings(whole, None, ptr, 12, backend), ptr[1:-1]), GRAPHS, strict=True):
        check(x, *graph, 1e-10)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("attr_name", ["pe", None])
@pytest.mark.parametrize("with_x", [False, True])
def test_beside_the_real_package(attr_name, with_x):
    pyg, torch = pytest.importorskip("torch_geometric"), pytest.importorskip("torch")
    graphs = [
        pyg.data.Data(
            edge_index=torch.from_numpy(ends), **({"x": torch.ones(n)} if with_x else {"num_nodes": n})
        )
        for ends, n in GRAPHS
    ]
    stored, batch = pyg.data.InMemoryDataset(), pyg.data.Batch.from_data_list(graphs)
    stored.data, stored.slices = stored.collate(graphs)
    ours = pyg.transforms.Compose([gpuspec.AddLaplacianEigenvectorPE(3, attr_name)])
    theirs = pyg.transforms.AddLaplacianEigenvectorPE(3, attr_name, is_undirected=True)
    results = [
        gpuspec.add_laplacian_eigenvector_pe(given, 3, attr_name)
        for given in (graphs, stored, stored[:], batch)
    ]
    assert [type(result) for result in results] == [list, type(stored), list, type(batch)]
    for found in (*results[:3], results[3].to_data_list(), list(map(ours, graphs))):
        for data, plain, graph in zip(found, graphs, GRAPHS, strict=True):
            x = data[attr_name or "x"]
            check(x.double().numpy()[:, -3:], *graph, 1e-6)
            if graph[1] > 3:
                right = theirs(plain)[attr_name or "x"]
                assert (x.shape, x.dtype) == (right.shape, right.dtype)
                check(right.double().numpy()[:, -3:], *graph, 1e-5)
    assert "pe" not in stored[0] and "pe" not in batch and "pe" not in graphs[0]

    seeded = [torch.manual_seed(0) and transform(graphs[0])[attr_name or "x"] for transform in (ours, ours)]
    assert torch.equal(*seeded)
    for whole in (batch, stored, graphs, [data.edge_index for data in graphs[:3]]):
        assert gpuspec.embed_many(whole, 2)[0].shape == (GRAPHS[0][1], 2)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_data_set_that_overrides_get_is_encoded_as_it_hands_graphs_out():
    pyg, torch = pytest.importorskip("torch_geometric"), pytest.importorskip("torch")

    class Reversed(pyg.data.InMemoryDataset):
        def get(self, index):
            return super().get(self.len() - 1 - index)

    dataset = Reversed()
    dataset.data, dataset.slices = dataset.collate(
        [pyg.data.Data(edge_index=torch.from_numpy(ends), num_nodes=n) for ends, n in GRAPHS]
    )
    for data, graph in zip(gpuspec.add_laplacian_eigenvector_pe(dataset, 3, "pe"), GRAPHS[::-1], strict=True):
        check(data.pe.double().numpy(), *graph, 1e-6)


def test_a_bfloat16_tensor():
    torch = pytest.importorskip("torch")
    a = torch.tensor([[0, 1.5], [1.5, 0]], dtype=torch.bfloat16)
    assert gpuspec.Graph(a).adjacency.toarray().tolist() == [[0, 1.5], [1.5, 0]]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_the_recipe_for_the_cluster_loader():
    pyg, torch = pytest.importorskip("torch_geometric"), pytest.importorskip("torch")
    (code,) = re.findall(r"(?ms)^```py\n(.*?)^```", (ROOT / "docs" / "parts.md").read_text("utf-8"))
    ends = torch.from_numpy(np.array(grid(40, 40).nonzero())).long()
    exec(code, names := {"data": pyg.data.Data(x=torch.arange(1600), edge_index=ends)})
    batches = list(names["loader"])
    assert len(batches) == 4 and torch.cat([batch.x for batch in batches]).sort()[0].tolist() == [
        *range(1600)
    ]
    assert sum(batch.num_edges for batch in batches) > 0.9 * ends.shape[1]
