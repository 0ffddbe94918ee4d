"""leiden, against its formulas and brute force, and on every backend."""

import contextlib
import itertools
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from pytest import approx
from scipy.sparse.csgraph import connected_components

import gpuspec
from gpuspec.backends.cpu import compiled
from gpuspec.backends.threads import limited_threads
from gpuspec.cli import main
from gpuspec.partition.leiden import constraints
from gpuspec.thresholds import THRESHOLDS

from .. import graphs


def value(a, labels, resolution=1.0, objective="modularity", node_weights=None):
    a = sp.csr_array(a).toarray()
    if objective == "cpm":
        weights = np.ones(len(a)) if node_weights is None else node_weights
        expected = np.outer(weights, weights)
    else:
        degrees = a.sum(axis=1) if node_weights is None else node_weights * a.sum() / node_weights.sum()
        expected = np.outer(degrees, degrees) / a.sum()
    labels = np.asarray(labels)
    return ((a - resolution * expected) * (labels[:, None] == labels)).sum() / np.abs(a).sum()


def assert_connected(a, labels):
    entries = sp.coo_array(a)
    inside = labels[entries.row] == labels[entries.col]
    inner = sp.csr_array((np.ones(inside.sum()), (entries.row[inside], entries.col[inside])), shape=a.shape)
    assert labels.min() >= 0 and connected_components(inner)[0] == len(set(labels))


def network(rng, n=240, weights="none"):
    """Planted groups, a hub, and nodes with no edge."""
    planted = graphs.communities(n, 8, mixing=0.35, degree=8)[0]
    upper = sp.triu(
        sp.block_diag([sp.bmat([[planted, np.ones((n, 1))], [np.ones((1, n)), None]]), sp.csr_array((2, 2))]),
        1,
        "csr",
    )
    draws = {
        "none": np.ones,
        "wide": lambda m: rng.lognormal(0, 2, m),
        "signed": lambda m: rng.normal(0.5, 1, m),
    }
    upper.data = draws[weights](upper.nnz)
    return upper + upper.T


def partitions(n):
    found = [[0]]
    for _ in range(n - 1):
        found = [[*labels, label] for labels in found for label in range(max(labels) + 2)]
    return found


@pytest.mark.parametrize(("objective", "resolution"), [("modularity", 1), ("modularity", 1.6), ("cpm", 0.3)])
def test_small_graphs_against_every_partition(rng, objective, resolution):
    gaps = []
    for _ in range(12):
        upper = np.triu(rng.normal(0.3, 1, (7, 7)) * (rng.random((7, 7)) < 0.6), 1)
        a = upper + upper.T if objective == "cpm" else np.abs(upper + upper.T)
        found = gpuspec.leiden(a, resolution, objective=objective)
        assert -found.quality == approx(value(a, found.labels, resolution, objective), abs=1e-8)
        gaps.append(max(value(a, labels, resolution, objective) for labels in partitions(7)) + found.quality)
    assert np.median(gaps) < 1e-8 and np.mean(gaps) < 0.01


def _options(rng, n):
    return {
        "plain": ("none", {}),
        "wide weights": ("wide", {"resolution": 2.5}),
        "signed": ("signed", {"resolution": 0.05, "objective": "cpm"}),
        "node weights": ("wide", {"node_weights": rng.random(n)}),
        "max_size": ("none", {"max_size": 11}),
        "min_size": ("none", {"resolution": 9, "min_size": 12, "max_size": 40}),
        "initial": ("wide", {"initial": rng.integers(-1, 5, n)}),
        "fixed": ("none", {"fixed": {0: 7, 1: 7, 8: 3, 16: 4}, "max_size": 50}),
        "within": ("wide", {"within": np.arange(n) % 2}),
    }


@pytest.mark.parametrize("name", _options(np.random.default_rng(0), 1))
@pytest.mark.parametrize("other", ["reference", "emulated", pytest.param("gpu", marks=pytest.mark.gpu)])
def test_every_backend_gives_the_same_labels(core, request, monkeypatch, rng, name, other):
    weights, options = _options(rng, 243)[name]
    a = network(rng, weights=weights)
    a = a[:241, :241] if name == "min_size" else a
    right = gpuspec.leiden(a, backend="cpu", seed=3, **options)
    if name != "fixed":  # whose nodes count as connected
        assert_connected(a, right.labels)
    request.getfixturevalue(other)
    monkeypatch.setattr(THRESHOLDS, "host_level_entries", 300)
    found = gpuspec.leiden(a, backend="cpu" if other == "reference" else "cuda", seed=3, **options)
    assert (found.labels == right.labels).all() and found.quality == approx(right.quality)


@pytest.mark.parametrize("n", [20_000, 140_000])  # the core hashes the labels above 2^17
def test_any_threads_and_no_compiler_give_the_same_labels(core, monkeypatch, n):
    a, truth = graphs.communities(n, n // 200, mixing=0.2, degree=8)
    with limited_threads(1):
        right = gpuspec.leiden(a, 5, backend="cpu").labels
    before = gpuspec.get_threads()
    try:
        gpuspec.set_threads(5)
        assert (gpuspec.leiden(a, 5, backend="cpu").labels == right).all()
    finally:
        gpuspec.set_threads(before)
    monkeypatch.setattr(compiled, "module", None)
    assert (gpuspec.leiden(a, 5, backend="cpu").labels == right).all() and gpuspec.nmi(right, truth) > 0.9


@pytest.mark.parametrize("objective", ["modularity", "cpm"])
def test_the_value_is_the_formulas_and_no_single_move_raises_it_much(rng, objective):
    a, weights = network(rng, 80, "wide"), rng.uniform(0.5, 2, 83)
    found = gpuspec.leiden(a, 0.7, objective=objective, node_weights=weights)
    assert -found.quality == approx(value(a, found.labels, 0.7, objective, weights))
    assert found.modularity == approx(value(a, found.labels))
    for node, label in itertools.product(range(83), range(found.k + 1)):
        moved = np.where(np.arange(83) == node, label, found.labels)
        assert value(a, moved, 0.7, objective, weights) < -found.quality + 2e-3


@pytest.mark.parametrize("factor", [1e-200, 3, 1e200])
def test_scaling_the_weights_changes_nothing(rng, factor):
    a = network(rng, weights="wide")
    assert (gpuspec.leiden(factor * a).labels == gpuspec.leiden(a).labels).all()
    scaled = gpuspec.leiden(factor * a, factor * 0.4, objective="cpm")
    assert (scaled.labels == gpuspec.leiden(a, 0.4, objective="cpm").labels).all()


def test_it_is_as_good_as_networkx_louvain():
    graph = nx.powerlaw_cluster_graph(1500, 3, 0.4, seed=0)
    peer = [nx.community.modularity(graph, nx.community.louvain_communities(graph, seed=s)) for s in range(3)]
    assert np.mean([gpuspec.leiden(graph, seed=seed).modularity for seed in range(3)]) > np.mean(peer)


@pytest.mark.parametrize("form", ["pairs", "frame", "file", "multigraph"])
def test_the_potts_model_cleans_unsigned_edges_as_a_graph_does(form, tmp_path):
    pairs = [(0, 1)] * 5 + [(1, 2), (2, 3), (3, 4), (4, 2), (4, 4)]
    frame = pd.DataFrame(pairs, columns=["source", "target"])
    frame.to_csv(path := tmp_path / "edges.csv", index=False)
    data = {"pairs": pairs, "frame": frame, "file": path, "multigraph": nx.MultiGraph(pairs)}[form]
    with pytest.warns(gpuspec.GpuspecWarning, match="dropped 1 self-loop; counted 4 repeated edges once"):
        result = gpuspec.leiden(data, 1.5, objective="cpm")
    assert result.k == 5  # no edge of weight 1 pays for a pair at 1.5


@pytest.mark.parametrize("directions", ["larger", "add"])
@pytest.mark.parametrize("name", ["g.graphml", "g.csv", "g.mtx", "g.npz"])
def test_the_potts_model_reads_a_file_as_a_graph_does(name, directions, tmp_path, capsys):
    pairs, path = [(1, 2), (1, 2), (2, 3), (3, 1), (3, 4), (4, 3)], tmp_path / name
    lines = "".join(f"{u} {v}\n" for u, v in pairs)
    nx.write_graphml(nx.MultiGraph(pairs), tmp_path / "g.graphml")
    (tmp_path / "g.csv").write_text(lines.replace(" ", ","))
    (tmp_path / "g.mtx").write_text(f"%%MatrixMarket matrix coordinate pattern general\n4 4 6\n{lines}")
    sp.save_npz(tmp_path / "g.npz", nx.to_scipy_sparse_array(nx.MultiDiGraph(pairs)))
    flags = ["--objective", "cpm", "--resolution", "0.6", "--directions", directions, "--json"]
    assert main(["leiden", str(path), *flags]) == 0
    with pytest.warns(gpuspec.GpuspecWarning) if directions == "larger" else contextlib.nullcontext():
        graph = gpuspec.Graph(path, directions=directions)
    right = gpuspec.leiden(graph, 0.6, objective="cpm")
    assert json.loads(capsys.readouterr().out)["quality"] == approx(right.quality)


def test_matching_records(rng):
    groups = np.repeat(np.arange(1000), 1 + rng.geometric(0.4, 1000))
    true = np.transpose(np.nonzero(np.triu(groups[:, None] == groups, 1)))
    false = rng.integers(len(groups), size=(len(groups) // 7, 2))
    scores = 0.5 + 0.5 * np.r_[rng.beta(5, 1.5, len(true)), rng.beta(1.5, 5, len(false))]
    a = sp.csr_array((scores, np.r_[true, false].T), shape=(len(groups),) * 2)
    labels = gpuspec.leiden(a.maximum(a.T), 0.4, objective="cpm").labels
    found = np.triu(labels[:, None] == labels, 1)
    assert 2 * found[tuple(true.T)].sum() / (found.sum() + len(true)) > 0.97


@pytest.mark.parametrize(("least", "most"), [(1, 1), (1, 7), (5, None), (45, None), (10, 25)])
def test_sizes(rng, least, most):
    a = network(rng)[:241, :241]
    found = gpuspec.leiden(a, 3, min_size=least, max_size=most)
    assert least <= min(found.sizes) and max(found.sizes) <= (most or 241)
    assert_connected(a, found.labels)


@pytest.mark.parametrize("fixed", [None, {0: 3, 399: 1}])
@pytest.mark.parametrize("has_start", [False, True])
def test_small_groups_take_nodes_where_no_neighbour_has_room(backend, monkeypatch, fixed, has_start):
    fillings, filled = [], constraints._filled
    monkeypatch.setattr(constraints, "_filled", lambda *given: fillings.append(1) or filled(*given))
    a = nx.to_scipy_sparse_array(nx.grid_2d_graph(20, 20))
    initial = np.zeros(400, dtype=int) if has_start else None  # too large, and with both fixed nodes
    found = gpuspec.leiden(a, min_size=9, max_size=15, fixed=fixed, initial=initial, backend=backend)
    assert fillings and all(9 <= size <= 15 for size in found.sizes if size)
    assert all(found.labels[node] == label for node, label in (fixed or {}).items())
    assert_connected(a, found.labels)


def test_fixed_nodes_keep_their_labels_and_gather_their_groups():
    graph = nx.relabel_nodes(nx.ring_of_cliques(4, 6), "n{}".format)
    found = gpuspec.leiden(graph, fixed={"n2": 9, "n8": 9, "n14": 0, "n15": 4}).to_dict()
    assert [found[f"n{i}"] for i in (2, 8, 14, 15)] == [9, 9, 0, 4] and 9 in (found["n3"], found["n9"])
    assert len({found[f"n{i}"] for i in range(18, 24)} - {0, 4, 9}) == 1


def test_a_start_is_kept_with_its_numbers(rng):
    a = network(rng)
    first = gpuspec.leiden(a)
    again = gpuspec.leiden(a, initial=100 - first.labels, seed=1)
    assert again.quality <= first.quality + 1e-12 and (again.labels == 100 - first.labels).mean() > 0.9


def test_each_of_many_graphs_has_its_own_total_weight(backend):
    rings = [scale * graphs.csr(nx.ring_of_cliques(k, 5)) for k, scale in ((3, 1e-12), (8, 1), (5, 1e12))]
    found = gpuspec.leiden_many([*rings, sp.csr_array((2, 2))], backend=backend)
    assert [result.k for result in found] == [3, 8, 5, 2]
    for a, result in zip(rings, found, strict=False):
        assert -result.quality == approx(value(a, result.labels)) == result.modularity
    together = sp.block_diag([graphs.csr(nx.barbell_graph(4, 0))] * 60)
    assert gpuspec.leiden(together, backend=backend).k == 60
    assert gpuspec.leiden(together, within=np.arange(480) // 8, backend=backend).k == 120


@pytest.mark.parametrize(
    "option",
    [
        {"resolution": -1},
        {"resolution": float("nan")},
        {"resolution": "1"},
        {"objective": "map"},
        {"node_weights": [1, 2]},
        {"node_weights": [-1] * 6},
        {"fixed": [0] * 6},
        {"fixed": {9: 0}},
        {"fixed": {0: "a"}},
        {"fixed": {0: 0, 1: 0}, "max_size": 1},
        {"max_size": 0},
        {"min_size": 7},
        {"min_size": 4, "max_size": 5},
        {"min_size": 3, "max_size": 2},
        {"initial": [0]},
        {"within": [0]},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(option):
    with pytest.raises(gpuspec.InputError, match=next(iter(option))):
        gpuspec.leiden(nx.path_graph(6), **option)


def test_modularity_refuses_negative_weights():
    with pytest.raises(gpuspec.InputError, match="negative"):
        gpuspec.leiden([(0, 1, 1.0), (1, 2, -1.0)])


def test_cluster_with_a_resolution_is_leiden(rng):
    a = network(rng, weights="wide")
    found, right = gpuspec.cluster(a, resolution=2, seed=4), gpuspec.leiden(a, 2, seed=4)
    assert (found.labels == right.labels).all() and found.quality == approx(right.quality)
    assert (found.method, found.measure) == ("leiden", "negative_modularity")


def test_the_command_and_the_batch_task(tmp_path, capsys):
    source = tmp_path / "matches.csv"
    source.write_text("source,target,weight\na,b,0.9\nb,c,0.8\nc,d,0.7\nb,d,-2\nd,e,0.9\n")
    flags, right = ["--objective", "cpm", "--resolution", "0.2"], [0, 0, 0, 1, 1]
    assert main(["leiden", str(source), *flags, "--json", "-o", str(tmp_path / "labels.csv")]) == 0
    assert json.loads(capsys.readouterr().out)["measure"] == "negative_cpm"
    assert pd.read_csv(tmp_path / "labels.csv").label.tolist() == right
    assert main(["leiden", str(source), *flags, "--initial", str(tmp_path / "labels.csv")]) == 0
    assert main(["leiden", str(source), *flags, "--report", str(tmp_path / "a.html")]) == 2
    for _ in range(2):
        assert main(["batch", str(source), "--task", "leiden", *flags, "-o", str(tmp_path / "run")]) == 0
    assert "1 kept from before" in capsys.readouterr().out
    assert (
        pd.read_csv(tmp_path / "run" / pd.read_csv(tmp_path / "run/summary.csv").labels[0]).label.tolist()
        == right
    )
    assert json.loads((tmp_path / "run/run.json").read_text())["format_version"] == 4
    nx.write_edgelist(nx.karate_club_graph(), source, data=False)
    assert (
        main(["leiden", str(source), "--report", str(tmp_path / "a.html"), "-o", str(tmp_path / "a.gexf")])
        == 0
    )


@pytest.mark.parametrize("name", ["louvain_communities", "leiden_communities"])
def test_networkx_counts_loops(name):
    if not hasattr(nx.community, name):
        pytest.skip("needs a later NetworkX")
    call, graph = getattr(nx.community, name), nx.path_graph("abcd")
    options = {"metric": "modularity"} if "metric" in call.__doc__ else {}
    assert call(graph, seed=0, backend="gpuspec", **options) == [set("ab"), set("cd")]
    graph.add_weighted_edges_from([("a", "a", 3), ("b", "b", 3)])
    assert call(graph, seed=0, backend="gpuspec", **options) == nx.community.louvain_communities(
        graph, seed=0
    )
