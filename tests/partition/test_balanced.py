"""balanced_partition: the promise on sizes, cuts that are known, and METIS's files."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp

import gpuspec
from gpuspec.cli import main

from .. import graphs

AWKWARD = {
    "path": lambda: nx.path_graph(101),
    "star": lambda: nx.star_graph(400),
    "clique": lambda: nx.complete_graph(45),
    "no edges": lambda: nx.empty_graph(130),
    "components": lambda: nx.disjoint_union_all([nx.path_graph(n) for n in (150, 40, 3, 2, 1, 1, 1)]),
    "hubs": lambda: nx.barabasi_albert_graph(700, 1, seed=0),
}


def cut_weight(a, labels):
    entries = sp.coo_array(a)
    return entries.data[labels[entries.row] != labels[entries.col]].sum() / 2


def check(a, k, imbalance=0.03, weights=None, **options):
    parts, n = gpuspec.balanced_partition(a, k, imbalance, weights, **options), a.shape[0]
    loads = np.bincount(parts.labels, weights)
    mean = loads.sum() / k
    assert len(parts.labels) == n and parts.k == len(loads) == k
    assert loads.max() <= max((1 + imbalance) * mean * (1 + 1e-9), np.ceil(mean) * (weights is None))
    assert parts.quality == pytest.approx(cut_weight(a, parts.labels))
    return parts


@pytest.mark.parametrize("name", AWKWARD)
def test_the_balance_holds_for_any_k(name):
    a = graphs.csr(AWKWARD[name]())
    for k in 1, 2, 3, 7, 16, 31, a.shape[0] - 1, a.shape[0]:
        for imbalance in 0, 0.03, 5:
            check(a, k, imbalance)


def test_random_graphs_and_weights(rng):
    for _ in range(25):
        n = int(rng.integers(20, 900))
        a = graphs.random_connected(n, n, seed=int(rng.integers(1000)), decades=rng.choice([0, 2, 30]))
        weights = rng.random(n) ** 3 * (rng.random(n) < 0.9) * 10.0 ** rng.integers(-20, 20)
        k = int(rng.integers(1, 1 + max(1, weights.sum() / weights.max() / 2)))
        check(a, k, rng.choice([0.03, 0.3]), weights, seed=int(rng.integers(2**40)))


def test_on_every_backend(backend, monkeypatch):
    monkeypatch.setattr("gpuspec.thresholds.THRESHOLDS.host_level_entries", 1000)
    a, truth = graphs.csr(nx.planted_partition_graph(3, 100, 0.1, 0.003, seed=0)), np.arange(300) // 100
    assert gpuspec.nmi(check(a, 3, 0.1, backend=backend).labels, truth) > 0.95


def test_small_graphs_against_every_even_cut():
    """With no slack, no single move keeps the balance. So the best cut is found often, but not always."""
    ratios = []
    for seed in range(10):
        a = graphs.random_connected(12, 10, seed=seed, decades=1)
        best = min(cut_weight(a, np.isin(np.arange(12), half)) for half in combinations(range(12), 6))
        ratios.append(check(a, 2, 0).quality / best)
    assert min(ratios) >= 1 - 1e-12 and np.median(ratios) < 1 + 1e-9


def test_a_grid_is_cut_nearly_as_by_straight_lines():
    a = graphs.grid(64, 64)
    assert np.mean([check(a, 16, seed=seed).quality for seed in range(3)]) < 1.15 * 6 * 64


def test_threads_change_no_label(core):
    a, found = graphs.communities(20_000, 7, degree=8)[0], []
    for threads in 1, 2:
        gpuspec.set_threads(threads)
        found.append(gpuspec.balanced_partition(a, 5).labels)
    gpuspec.set_threads(None)
    assert (found[0] == found[1]).all()


def test_weights_that_only_packing_can_balance():
    weights = np.array([3, 3, 2, 2, 2])
    for seed in range(4):
        check(graphs.csr(nx.path_graph(5)), 2, 0, np.roll(weights, seed))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((5,), "k=5 is larger"),
        ((0,), "k must be"),
        ((2, -0.1), "imbalance"),
        ((2, 0.03, [9, 1, 1, 1]), "a node weighs 9"),
        ((2, 0.03, [2, 2, 2, 0]), "no way to pack"),
        ((2, 0.03, [1, 1, -1, 1]), "not negative"),
        ((2, 0.03, [1, 1]), "one value for each"),
        ((2, 0.03, "mass"), "node attributes"),
    ],
)
def test_an_impossible_request(arguments, message):
    with pytest.raises(gpuspec.InputError, match=message):
        gpuspec.balanced_partition(nx.path_graph(4), *arguments)


@pytest.mark.parametrize("operator", ["normalized", "laplacian", "replicator"])
def test_bisect_divides_a_component_if_it_must(operator):
    a = sp.block_diag([graphs.csr(nx.path_graph(n)) for n in (70, 30)], "csr")
    for cut in gpuspec.bisect(a, operator, min_size=0.5), gpuspec.bisect_many([a], operator, min_size=0.5)[0]:
        assert cut.sizes == (50, 50) and cut_weight(a, cut.labels) == 1
        assert cut.quality == pytest.approx(gpuspec.cut_quality(a, cut.labels, cut.measure))


@pytest.mark.parametrize("weights", [None, [1, 1, 1, 1, 1, 5]])
@pytest.mark.parametrize("edge", [1, 7])
def test_metis_files(tmp_path, capsys, weights, edge):
    graph = gpuspec.Graph([(i, i + 1, edge) for i in range(5)], attributes=weights and {"weight": weights})
    gpuspec.write_graph(path := tmp_path / "path.graph", graph)
    first = "1 " * bool(weights) + "2" + " 7" * (edge > 1)
    assert path.read_text().splitlines()[1] == first
    assert (gpuspec.read_graph(path).adjacency != graph.adjacency).nnz == 0
    assert main(["partition", str(path), "-k", "2", "-o", f"{path}.part.2"]) == 0
    assert (tmp_path / "path.graph.part.2").read_text().split() == list("000001" if weights else "000111")
    assert "warning" not in capsys.readouterr().err


def test_metis_holds_only_whole_weights(tmp_path):
    with pytest.raises(gpuspec.InputError, match="whole weights"):
        gpuspec.write_graph(tmp_path / "a.graph", [(0, 1, 0.5)])


def test_node_weights_from_a_file_are_matched_by_name(tmp_path):
    (edges := tmp_path / "path.txt").write_text("a b\nb c\nc d\n")
    (weights := tmp_path / "weights.csv").write_text("node,load\nd,1\nc,1\nb,1\na,3\n")
    flags = ["-k", "2", "--node-weights", str(weights), "-o", str(tmp_path / "path.part")]
    assert main(["partition", str(edges), *flags]) == 0
    assert (tmp_path / "path.part").read_text().split() == ["0", "1", "1", "1"]
