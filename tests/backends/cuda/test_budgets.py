"""Operations and waits, counted on the stand-in. `pytest -s` here prints the table of CONTRIBUTING.md."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.backends.cuda import devices
from gpuspec.graph.grouping import Grouping
from gpuspec.graph.placed import on_backend
from gpuspec.moves.leiden import finest_level
from gpuspec.moves.objectives import modularity
from gpuspec.moves.rounds import moved
from gpuspec.points import cells

from ... import graphs
from . import standin


def counted(name, call):
    devices.cuda_backend()
    standin.traffic.clear()
    standin.pairings.clear()
    result, traffic = call(), standin.traffic
    counts = traffic["operations"], traffic["waits"], traffic["products"]
    print(f"| {name} |", " | ".join(f"{count:,}" for count in (*counts, len(standin.pairings))), "|")
    return result, *counts


def check_bisect(name, graph):
    cut, operations, waits, products = counted(name, lambda: gpuspec.bisect(graph, backend="cuda"))
    assert cut.quality == approx(gpuspec.bisect(graph, backend="cpu").quality, rel=1e-8)
    assert operations <= 4 * products + 200 and waits <= products / 8 + 30 and len(standin.pairings) <= 20


def public(shared, name):
    return gpuspec.read_graph(shared / "graphs" / name).largest_component()


@pytest.mark.parametrize("name", ["facebook.csv", "power.graph", "polblogs.gml"])
def test_bisect_on_public_graphs(emulated, in_steps, shared, name):
    check_bisect(name, public(shared, name))


@pytest.mark.parametrize("graph", [nx.path_graph(200), nx.barabasi_albert_graph(500, 2, seed=0)], ids=str)
def test_bisect(emulated, in_steps, graph):
    check_bisect(graph, graphs.csr(graph))


def test_a_first_bisect_compiles_little(emulated, in_steps, monkeypatch):
    monkeypatch.setattr(devices, "_devices", {})  # so that the self-test counts too
    gpuspec.bisect(graphs.spotted_grid(100, 3, 12), backend="cuda")
    assert 0 < len(standin.pairings) <= 20


def test_refinement_and_cluster(emulated, shared):
    graph = public(shared, "polblogs.gml")
    _, operations, waits, _ = counted("refine", lambda: gpuspec.bisect(graph, refine=True, backend="cuda"))
    assert operations <= 3062 and waits <= 135
    gpuspec.cluster(graph, 2, backend="cuda")  # which finishes the self-test
    _, operations, waits, _ = counted("cluster", lambda: gpuspec.cluster(graph, 8, backend="cuda"))
    assert operations <= 13_000 and waits <= 700


def test_the_budget_for_many_groups_does_not_grow_with_k(emulated):
    """The bounds count every round of moves that the method may take."""
    for number, k in enumerate((16, 16, 64, 200)):  # the first call finishes the self-test
        a, truth = graphs.communities(3000, k, mixing=0.15, degree=12)
        result, operations, waits, _ = counted(
            f"k = {k}", lambda a=a, k=k: gpuspec.cluster(a, k, backend="cuda")
        )
        assert gpuspec.nmi(result.labels, truth) > 0.95
        assert number == 0 or (operations <= 6000 and waits <= 250)


@pytest.mark.parametrize("operator", ["normalized", "laplacian"])
def test_lobpcg_and_multigrid(emulated, shared, operator):
    graph = public(shared, "power.graph")
    cut, operations, waits, _ = counted(operator, lambda: gpuspec.bisect(graph, operator, backend="cuda"))
    assert cut.solver == "multigrid" and cut.quality == approx(gpuspec.bisect(graph, operator).quality)
    assert operations <= 1200 and waits <= 85 and len(standin.pairings) < 20


def _further_calls(n):
    a, truth = graphs.communities(n, 20, mixing=0.15, degree=12)
    signed = a.tocoo(copy=True)
    signed.data[truth[signed.row] != truth[signed.col]] = -1
    return {
        "hierarchy": lambda: gpuspec.hierarchy(a, backend="cuda").cut(20),
        "resolution": lambda: gpuspec.cluster(a, resolution=1, backend="cuda"),
        "memberships": lambda: gpuspec.memberships(a, truth, backend="cuda"),
        "cocluster": lambda: gpuspec.cocluster(a, 4, backend="cuda"),
        "cluster_signed": lambda: gpuspec.cluster_signed(signed, 4, backend="cuda"),
        "cluster_roles": lambda: gpuspec.cluster_roles(a, 4, backend="cuda"),
        "features": lambda: gpuspec.cluster(a, 4, features=np.eye(20)[truth], backend="cuda"),
    }, a


#: The most operations and waits, and the most bytes that come back for each node. A node has 13 entries here.
#: A hierarchy keeps a copy of the graph, Leiden's small levels go to the host, and a sample takes every
#: weight.
BUDGETS = {
    "hierarchy": (14_000, 600, 600),
    "resolution": (2400, 95, 125),
    "memberships": (35, 6, 55),
    "cocluster": (6000, 400, 480),
    "cluster_signed": (5800, 260, 220),
    "cluster_roles": (6000, 400, 580),
    "features": (8000, 370, 210),
}


@pytest.mark.parametrize("name", BUDGETS)
def test_further_calls(emulated, name):
    calls, a = _further_calls(1200)
    _, operations, waits, _ = counted(name, calls[name])
    figures = operations, waits, standin.traffic["bytes down"] / a.shape[0]
    assert np.all(np.less_equal(figures, BUDGETS[name])), figures


def test_a_round_of_leiden_takes_few_launches_and_waits(emulated, monkeypatch):
    """Eight sub-rounds of about a dozen operations, whatever the graph's size."""
    monkeypatch.setattr("gpuspec.moves.rounds.MOST_ROUNDS", 1)
    a = graphs.communities(1200, 20, mixing=0.15, degree=12)[0]

    def one_round(g):
        start = Grouping(g.xp.arange(g.n, dtype=np.int32), g.n)
        return counted("a round", lambda: moved(*finest_level(modularity(g, 1.0)), start, 0))

    _, operations, waits, _ = on_backend(gpuspec.Graph(a), "cuda", one_round)
    assert operations <= 150 and waits <= 6


def test_the_launches_of_a_search_do_not_grow_with_its_cells(emulated):
    launches = []
    for n in (600, 2400):
        rng = np.random.default_rng(0)
        points = emulated.asarray(rng.random((n, 3)) @ rng.normal(size=(3, 8)))
        search = cells.CellSearch(points, 6, False, 0)
        search.visits[:] = 4
        launches.append(
            counted(f"{n} points", lambda search=search, points=points: search.nearest(points, 6))[1]
        )
    assert launches[0] == launches[1] <= 150
