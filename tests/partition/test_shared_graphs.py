import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

import gpuspec

from ..conftest import GPU
from .test_guarantees import check_connected_groups_and_their_tree

SMALL = [
    "karate.gml",
    "dolphins.gml",
    "polbooks.gml",
    "football.gml",
    "polblogs.gml",
    "citeseer.gml",
    "power.graph",
]
LARGE = ["4elt.graph", "wiki-Vote.txt", "facebook.csv", "mdual.graph.gz"]


@cache
def expected(shared):
    return json.loads((shared / "graphs" / "expected.json").read_text())


def check(shared, name, backend, seeds=3, solver="auto"):
    entry = expected(shared)[name]
    graph = gpuspec.read_graph(shared / "graphs" / name, weight=None)
    part = graph.largest_component()
    assert (part.n_nodes, part.n_edges) == (entry["component_nodes"], entry["component_edges"])
    for operator in entry.keys() & {"replicator", "normalized", "laplacian"}:
        for seed in range(seeds):
            cut, right = (
                gpuspec.bisect(graph, operator, seed=seed, solver=solver, backend=backend),
                entry[operator],
            )
            assert solver in ("auto", cut.solver)
            assert (cut.quality, cut.lower_bound) == approx(
                (right["quality"], right["lower_bound"]), rel=1e-6
            )
            assert right["smaller_side"][0] <= min(cut.sizes) <= right["smaller_side"][1]
            assert cut.lambda_max is None or cut.lambda_max == approx(entry["lambda_max"], rel=1e-10)
    if "log10_min_centrality" in entry:
        smallest = gpuspec.eigenvector_centrality(part, backend=backend).min()
        assert smallest == approx(10 ** entry["log10_min_centrality"], rel=1e-4, abs=0)


def test_every_entry_is_covered(shared):
    assert set(expected(shared)) == {*SMALL, *LARGE}


@pytest.mark.parametrize("name", SMALL)
def test_small_graphs(shared, route, name, request):
    check(shared, name, route, 1 if "emulated" in request.node.name else 3)  # the emulator is slow


@pytest.mark.parametrize("name", LARGE)
@pytest.mark.parametrize("backend", ["core", GPU], indirect=True)
def test_large_graphs(shared, name, backend):
    check(shared, name, backend)


@pytest.mark.parametrize("name", [*SMALL, *LARGE[:2]])  # with no preconditioner, the others take minutes
@pytest.mark.parametrize("backend", ["core", GPU], indirect=True)
def test_with_eigsh(shared, name, backend):
    check(shared, name, backend, 1, "eigsh")


def test_the_groups_of_real_networks_are_connected(shared):
    for path in [*shared.glob("labelled/*.npz"), *shared.glob("networks/*.npz")]:
        with np.load(path) as arrays:
            check_connected_groups_and_their_tree(gpuspec.Graph.from_edges(arrays["edges"]))


def test_only_the_replicator_finds_the_political_camps(shared):
    graph = gpuspec.read_graph(shared / "graphs" / "polblogs.gml")
    assert gpuspec.nmi(gpuspec.bisect(graph).labels, graph.attributes["gt"]) == approx(0.73, abs=0.005)
    assert [min(gpuspec.bisect(graph, operator).sizes) for operator in ("normalized", "laplacian")] == [4, 4]


@pytest.mark.parametrize(
    ("name", "nodes", "edges", "weighted"),
    [
        ("chesapeake.mtx", 39, 170, False),
        ("lesmis.graph", 77, 254, True),
        ("foodweb-baydry.konect", 128, 2106, True),
        ("wiki-Vote.txt", 7115, 100762, False),
    ],
)
def test_files_as_published(shared, name, nodes, edges, weighted):
    graph = gpuspec.read_graph(shared / "graphs" / name)
    assert (graph.n_nodes, graph.n_edges, graph.weighted) == (nodes, edges, weighted)
    assert np.isfinite(gpuspec.bisect(graph).quality)
