"""The tree of groups, a resolution, and a limit on size."""

import json
import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.cluster.hierarchy as sch
import scipy.sparse as sp
from pytest import approx
from sklearn.datasets import make_blobs

import gpuspec
from gpuspec.cli import main

from .. import graphs, oracles
from .test_guarantees import are_connected, untidy


def nests(fine, coarse):
    return len(set(zip(fine, coarse, strict=True))) == len(set(fine))


def nested(counts, size, degrees, seed):
    """Groups within groups, and the labels of each level. A node has `degrees[i]` edges placed at depth i."""
    rng, n = np.random.default_rng(seed), size * int(np.prod(counts))
    widths = [n, *(n // np.cumprod(counts))]
    ends = []
    for width, degree in zip(widths, degrees, strict=True):
        first = rng.integers(n, size=int(n * degree / 2))
        ends.append(np.c_[first, first // width * width + rng.integers(width, size=len(first))])
    return gpuspec.Graph.from_edges(np.concatenate(ends), n_nodes=n), [
        np.arange(n) // width for width in widths[1:]
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "counts, degrees",
    [((4, 4), (1, 4, 14)), ((10, 8), (2, 4, 12)), ((3, 3, 4), (0.3, 1.5, 4, 14)), ((12,), (3, 14))],
)
def test_the_levels_are_the_planted_ones(counts, degrees, seed):
    graph, truths = nested(counts, 40, degrees, seed)
    levels = gpuspec.hierarchy(graph, seed=seed).levels
    assert len(levels) <= len(counts) + 1  # `cluster` may stop between two of them
    levels = [level for level in levels if level.k in np.cumprod(counts)]
    assert all(gpuspec.nmi(level.labels, truth) > 0.98 for level, truth in zip(levels, truths, strict=True))


@pytest.mark.parametrize("seed", range(8))
def test_cuts_nest_and_are_connected(seed):
    a = untidy(seed)
    tree, n = gpuspec.hierarchy(a, components="all", seed=seed), a.shape[0]
    components, counts = sp.csgraph.connected_components(a)[0], sorted({1, 2, 5, 12, 25, n // 3, n - 1, n})
    cuts, linkage = [tree.cut(k) for k in counts], tree.linkage()
    assert [cut.k for cut in cuts] == counts and all(nests(f.labels, c.labels) for c, f in pairwise(cuts))
    assert sch.is_valid_linkage(linkage) and sch.is_monotonic(linkage) and linkage[-1, 3] == n
    for cut in cuts[1:-1]:
        assert cut.k < components or are_connected(a, cut.labels)
        assert gpuspec.nmi(sch.fcluster(linkage, cut.k, "maxclust"), cut.labels) == approx(1)
        assert cut.quality == approx(gpuspec.cut_quality(a, cut, cut.measure))
    flat = gpuspec.cluster(a, components="all", seed=seed)
    assert any((level.labels == flat.labels).all() for level in tree.levels)
    assert all(level.evidence.reason == level.notes[-1] for level in tree.levels)
    for most in (1, 7, 50):
        for result in (tree.cut(max_size=most), gpuspec.cluster(a, max_size=most, components="all")):
            assert max(result.sizes) <= most and are_connected(a, result.labels) and result.left_out == 0


@pytest.mark.parametrize("operator", ["regularized", "replicator"])
def test_on_each_backend(backend, operator):
    graph, truths = nested((3, 5), 30, (1, 4, 14), 0)
    tree = pickle.loads(pickle.dumps(gpuspec.hierarchy(graph, operator, backend=backend)))
    assert [level.k for level in tree.levels] == [3, 15] and tree.backend == backend
    assert gpuspec.nmi(tree.to_frame()["level_1"], truths[1]) > 0.98
    assert tree.cut(200).quality == approx(
        oracles.quality(graph.adjacency, tree.cut(200).labels, tree.cut(2).measure)
    )


def test_nodes_left_out_and_bad_cuts():
    tree = gpuspec.hierarchy(
        nx.disjoint_union_all([nx.path_graph(2), nx.ring_of_cliques(8, 6), nx.empty_graph(1)]),
        components="largest",
    )
    assert tree.cut(48).labels.tolist() == [-1, -1, *range(48), -1] and tree.cut(1).sizes == (48,)
    assert sch.is_valid_linkage(tree.linkage()) and len(tree.linkage()) == 50
    for arguments in ({}, {"k": 2, "max_size": 5}, {"k": 49}, {"k": 0}, {"max_size": 0}):
        with pytest.raises(gpuspec.InputError):
            tree.cut(**arguments)
    assert gpuspec.hierarchy(np.zeros((3, 3))).cut(2).k == gpuspec.hierarchy([(0, 1)]).cut(2).k == 2


@pytest.mark.parametrize("resolution", [0.2, 1, 10])
def test_a_resolution_beside_louvain(backend, resolution):
    graph = nx.powerlaw_cluster_graph(400, 3, 0.8, seed=0)
    result = gpuspec.cluster(graph, resolution=resolution, backend=backend)
    peer = nx.community.louvain_communities(graph, resolution=resolution, seed=0)
    ours, theirs = (
        nx.community.modularity(graph, found, resolution=resolution) for found in (result.communities, peer)
    )
    assert ours > theirs - 0.005 and are_connected(graph, result.labels)


def test_a_resolution_gives_the_same_labels_on_any_threads(core, monkeypatch):
    a, found = graphs.communities(30_000, 50, mixing=0.5)[0], []
    for threads in (1, 3):
        monkeypatch.setattr("gpuspec.backends.threads._setting", lambda threads=threads: threads)
        found.append(gpuspec.cluster(a, resolution=2).labels)
    assert (found[0] == found[1]).all()


@pytest.mark.parametrize(
    "arguments",
    [
        {"k": 3, "resolution": 1},
        {"k": 3, "max_size": 3},
        {"resolution": 0},
        {"resolution": "1"},
        {"resolution": np.nan},
        {"max_size": 0},
        {"resolution": 1, "method": "kmeans"},
        {"max_size": 4, "max_k": 2},
    ],
)
def test_bad_scales(arguments):
    with pytest.raises(gpuspec.InputError, match=r"resolution|max_size"):
        gpuspec.cluster(gpuspec.example_graph(), **arguments)


def test_the_estimator():
    points = make_blobs(300, centers=[(0, 0), (20, 0), (0, 20)], random_state=0)[0]
    model = gpuspec.SpectralClustering("auto", affinity="adaptive", random_state=0)
    assert not hasattr(model, "tree_")
    assert (model.fit(points).tree_.cut(3).labels == model.labels_).all() and model.tree_ is model.tree_
    assert len(model.fit(points[:100]).tree_.nodes) == 100
    assert max(model.set_params(max_size=30).fit(points).result_.sizes) <= 30
    assert model.set_params(max_size=None, resolution=5).fit(points).result_.k > 9


def test_the_command_and_batch_runs(tmp_path, capsys):
    graph, path = nested((3, 5), 30, (1, 4, 14), 0)[0], tmp_path / "g.txt"
    np.savetxt(path, np.transpose(sp.triu(graph.adjacency).nonzero()), "%d")
    right = gpuspec.hierarchy(path).to_frame()
    for name, read in (("levels.csv", pd.read_csv), ("levels.parquet", pd.read_parquet)):
        assert (
            main(["hierarchy", str(path), "-o", str(tmp_path / name), "--plot", str(tmp_path / "t.png")]) == 0
        )
        assert (
            read(tmp_path / name).to_dict() == right.to_dict()
            and "level_1     15 groups" in capsys.readouterr().out
        )
    assert main(["cluster", str(path), "--resolution", "8", "--max-size", "20", "--json"]) == 0
    assert max(json.loads(capsys.readouterr().out)["sizes"]) <= 20
    report = gpuspec.batch(path, tmp_path / "out", task="cluster", max_size=20)
    assert int(next(iter(report.rows()))["largest"]) <= 20
    with pytest.raises(gpuspec.InputError, match="max_size=20"):
        gpuspec.batch(path, tmp_path / "out", task="cluster")


def test_the_picture_stays_small_with_thousands_of_groups():
    ax = gpuspec.plot.plot_hierarchy(gpuspec.hierarchy(nx.ring_of_cliques(3000, 6)))
    assert "3,000 groups" in ax.get_yticklabels()[-1].get_text()
    assert sum(len(band.get_paths()) for band in ax.collections) < 2000


def test_other_seeds_are_tried_only_when_the_evidence_is_read(monkeypatch):
    from gpuspec.partition.groups import labelling

    calls, real = [], labelling.is_repeatable
    monkeypatch.setattr(labelling, "is_repeatable", lambda *given: calls.append(1) or real(*given))
    graph = nx.planted_partition_graph(4, 30, 0.5, 0.01, seed=0)
    tree = gpuspec.hierarchy(graph)
    (main,) = (level for level in tree.levels if level.k == 4)
    assert not calls and main.evidence.clear and len(calls) == 1
    stored = pickle.loads(pickle.dumps(gpuspec.hierarchy(graph)))
    assert [level.evidence for level in stored.levels] == [level.evidence for level in tree.levels]


def test_a_component_whose_squared_weights_underflow():
    heavy, light = graphs.csr(nx.ring_of_cliques(4, 6)), graphs.csr(nx.ring_of_cliques(3, 5))
    tree = gpuspec.hierarchy(sp.block_diag([heavy, 1e-200 * light]), components="all")
    assert tree.levels[-1].sizes == (6, 6, 6, 6, 5, 5, 5)


@pytest.mark.parametrize("light", [1e-308, 1e-320])
def test_the_heights_are_finite_for_weights_of_any_range(light):
    a = sp.block_diag([graphs.csr(nx.ring_of_cliques(4, 6)), light * graphs.csr(nx.path_graph(3))])
    linkage = gpuspec.hierarchy(a).linkage()
    assert np.isfinite(linkage).all() and sch.is_valid_linkage(linkage) and sch.is_monotonic(linkage)
