"""NetworkX's own tests through the backend, and its answers on graphs that they do not try."""

import os
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from pytest import approx


def test_its_own_tests(tmp_path):
    modules = [
        "networkx.linalg.tests.test_algebraic_connectivity",
        "networkx.algorithms.centrality.tests.test_eigenvector_centrality",
    ]
    script = (
        "import sys, pytest; from gpuspec.adapters import networkx_backend as b; run, calls = b._run, []\n"
        "b._run = lambda *given: calls.append(1) or run(*given)\n"
        "code = pytest.main(sys.argv[1:]); print(len(calls), 'calls'); sys.exit(code)"
    )
    options = ["-q", "-p", "no:cacheprovider", "-p", "networkx.conftest", "--noconftest", "--pyargs"]
    environment = os.environ | {"NETWORKX_TEST_BACKEND": "gpuspec", "NETWORKX_FALLBACK_TO_NX": "True"}
    done = subprocess.run(
        [sys.executable, "-c", script, *options, *modules],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-6000:] + done.stderr
    assert int(re.findall(r"(\d+) calls", done.stdout)[-1]) > 100


def test_importing_networkx_imports_nothing_of_ours():
    script = (
        "import sys, networkx; print('gpuspec' in networkx.utils.backends.backends, 'gpuspec' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["True", "False"]


def awkward(n, kind=nx.Graph):
    rng, graph = np.random.default_rng(n), kind(nx.connected_watts_strogatz_graph(n, 4, 0.2, seed=n))
    graph.add_edges_from([(0, 0), (0, 1), (5, 5)])
    for *_, data in graph.edges(data=True):
        data["w"] = 1e7 * (0.5 + rng.random())
    return nx.relabel_nodes(graph, {i: f"n{i}" for i in range(n)})


@pytest.mark.filterwarnings("ignore:Note. conversions")
@pytest.mark.parametrize("n", [12, 200])
@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiGraph])
@pytest.mark.parametrize("normalized", [False, True])
def test_the_same_answers(n, kind, normalized):
    graph, options = (
        awkward(n, kind),
        {"weight": "w", "normalized": normalized, "method": "lanczos", "tol": 1e-12},
    )

    def both(function, **options):
        return function(graph, backend="gpuspec", **options), function(graph, **options)

    found, right = both(nx.algebraic_connectivity, **options)
    assert found == approx(right, rel=1e-9)
    assert abs(np.dot(*both(nx.fiedler_vector, **options))) == approx(1)
    found, right = both(nx.spectral_bisection, **options)
    assert found in (right, right[::-1])
    found, right = both(nx.spectral_ordering, **options)
    assert found in (right, right[::-1])
    found, right = both(nx.eigenvector_centrality_numpy, weight="w")
    assert found == approx(right, abs=1e-9)
    if kind is nx.Graph:
        graph.add_edge("far", "away")
        found, right = both(nx.eigenvector_centrality, weight="w", max_iter=1000)
        assert found == approx(right, abs=1e-12)


def test_what_it_cannot_match_is_declined():
    negative = nx.Graph([(0, 1, {"w": -1}), (1, 2, {"w": 1})])
    for call in (
        lambda: nx.spectral_ordering(nx.path_graph(4, nx.DiGraph), backend="gpuspec"),
        lambda: nx.eigenvector_centrality(nx.cycle_graph(4, nx.DiGraph), backend="gpuspec"),
        lambda: nx.eigenvector_centrality_numpy(negative, weight="w", backend="gpuspec"),
    ):
        with pytest.raises(NotImplementedError):
            call()


def test_a_directed_graph_is_declined_by_versions_that_do_not_ask(monkeypatch):
    monkeypatch.setattr("gpuspec.adapters.networkx_backend.can_run", lambda *_: True)
    with pytest.raises(NotImplementedError):
        nx.eigenvector_centrality(nx.cycle_graph(4, nx.DiGraph), backend="gpuspec")
