"""k="auto": the number of groups, and its evidence."""

import json
import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from pytest import approx
from sklearn.datasets import make_blobs

import gpuspec
from gpuspec.cli import main

from .. import graphs
from .test_noise import WITHOUT_GROUPS, speakers


def assert_clear(result, k):
    assert (result.k, result.evidence.clear) == (k, True) and result.evidence.reason in result.notes
    assert result.evidence.significant == (k > 1 and max(result.sizes) > 1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("k", [2, 5, 12, 16, 20, 40])
def test_planted_groups(k, seed):
    graph = nx.planted_partition_graph(k, 50, 0.4, 0.1 / k, seed=seed)
    result = gpuspec.cluster(graph)
    assert_clear(result, k)
    assert gpuspec.nmi(result.labels, np.arange(50 * k) // 50) == approx(1)
    assert result.scores[k] == approx(nx.community.modularity(graph, result.communities))
    assert max(result.evidence.values, key=result.evidence.values.get) == k


@pytest.mark.parametrize(("k", "mixing"), [(16, 0.5), (100, 0.3), (400, 0.3)])
def test_many_uneven_groups(core, k, mixing):
    result = gpuspec.cluster(graphs.communities(20_000, k, mixing)[0])
    assert result.evidence.significant and result.k == approx(k, rel=0.02)


@pytest.mark.parametrize(("k", "size"), [(2, 4), (8, 3), (30, 5), (200, 6), (1000, 5), (14, 100)])
def test_rings_of_cliques(k, size):
    assert_clear(gpuspec.cluster(nx.ring_of_cliques(k, size)), k)


def test_groups_of_very_unequal_size():
    sizes = [1000, 300, 30, 30, 30]
    chances = np.where(np.eye(5), np.minimum(0.6, 20 / np.array(sizes)), 0.0015)
    assert_clear(gpuspec.cluster(nx.stochastic_block_model(sizes, chances.tolist(), seed=0)), 5)


@pytest.mark.parametrize("counts", [[100], [1000], [60, 40, 20], [300, 20, 10], [20] * 30], ids=str)
@pytest.mark.parametrize("affinity", ["rbf", "precomputed"])
def test_speakers(counts, affinity):
    x = speakers(counts)[0]
    model = gpuspec.SpectralClustering("auto", affinity=affinity, random_state=0)
    assert_clear(model.fit(x if affinity == "rbf" else (1 + x @ x.T) / 2).result_, len(counts))


def test_blobs_under_a_wide_kernel():
    points = make_blobs(600, centers=[[0.2, 0.2], [0.8, 0.3], [0.5, 0.8]], cluster_std=0.05, random_state=0)[
        0
    ]
    assert_clear(gpuspec.SpectralClustering("auto", random_state=0).fit(points).result_, 3)


@pytest.mark.parametrize("name", WITHOUT_GROUPS)
@pytest.mark.parametrize("method", ["tapered", "kmeans"])
def test_one_group(name, method):
    assert_clear(gpuspec.cluster(WITHOUT_GROUPS[name](), method=method), 1)


def test_separate_parts(backend):
    assert_clear(gpuspec.cluster(nx.caveman_graph(50, 6), backend=backend), 50)
    assert_clear(gpuspec.cluster(sp.csr_array((30, 30)), backend=backend), 30)


@pytest.mark.parametrize(
    "graph", [nx.grid_2d_graph(40, 40), nx.random_geometric_graph(900, 0.08, seed=0)], ids=str
)
def test_groups_that_are_significant_but_not_clear(graph):
    result = gpuspec.cluster(graph)
    assert result.k > 1 and result.evidence.significant and not result.evidence.clear
    assert result.k in result.evidence.values and result.summary()["k_is_clear"] is False
    assert pickle.loads(pickle.dumps(result)).evidence == result.evidence


@pytest.mark.parametrize("method", ["tapered", "kmeans", "recursive"])
def test_limits(method):
    a = graphs.planted([30] * 24, 0.6, 0.005, seed=0)[0]
    with pytest.warns(gpuspec.GpuspecWarning, match="points to 24 groups, but max_k=10"):
        capped = gpuspec.cluster(a, method=method, max_k=10)
    raised = gpuspec.cluster(a, method=method, min_k=30)
    assert (capped.k, raised.k) == (10, 30) and not capped.evidence.clear and not raised.evidence.clear
    assert_clear(gpuspec.cluster(a, method=method), 24)


def test_limits_in_the_estimator_and_bad_ones():
    a = graphs.planted([30] * 6, 0.6, 0.01, seed=0)[0]
    for limits, k in (({"min_k": 8}, 8), ({"max_k": 3}, 3), ({"max_k": 1}, 1), ({}, 6)):
        assert gpuspec.SpectralClustering("auto", affinity="precomputed", **limits).fit(a).result_.k == k
    assert gpuspec.cluster(nx.complete_graph(20), min_k=2).k == 2 and gpuspec.cluster(a, 6).evidence is None
    for limits in ({"min_k": 0}, {"min_k": 5, "max_k": 4}, {"min_k": 181}):
        with pytest.raises(gpuspec.InputError):
            gpuspec.cluster(a, **limits)


def test_the_command_stays_readable_with_a_thousand_groups(tmp_path, capsys):
    nx.write_edgelist(nx.ring_of_cliques(1000, 5), path := tmp_path / "ring.txt", data=False)
    assert main(["cluster", str(path), "--plot", str(tmp_path / "ring.png")]) == 0
    out = capsys.readouterr().out
    assert "1,000 groups of 5 to 5 nodes" in out and "yes: other seeds" in out and len(out) < 800
    nx.write_edgelist(nx.ring_of_cliques(9, 5), path, data=False)
    assert main(["cluster", str(path), "--min-k", "2", "--max-k", "4", "--json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["k"], json.loads(out)["k_is_clear"]) == (4, False) and "points to 9 groups" in err


def test_the_plot_of_the_evidence():
    result = gpuspec.cluster(nx.ring_of_cliques(12, 6))
    ax = gpuspec.plot.plot_evidence(result)
    assert "12" in ax.get_title() and "clear" in ax.get_title()
    assert dict(zip(*ax.lines[0].get_data(), strict=True)) == result.evidence.values
    with pytest.raises(gpuspec.InputError, match="auto"):
        gpuspec.plot.plot_evidence(gpuspec.cluster(nx.ring_of_cliques(3, 6), 3))


def test_the_eigengap_decides_for_kmeans_when_seeds_disagree():
    grid = nx.grid_2d_graph(20, 20)
    found = gpuspec.cluster(grid, operator="normalized", method="kmeans")
    gaps = np.diff(np.linalg.eigvalsh(nx.normalized_laplacian_matrix(grid).toarray()))
    assert found.evidence.quantity == "eigengap" and not found.evidence.clear
    assert found.k == 2 + gaps[1:20].argmax()
