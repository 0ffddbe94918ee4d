"""Restarted Lanczos against dense algebra, where eigenvalues crowd and where they are repeated."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.tracing import recording

from .. import graphs, oracles


def solvers_of_a_right_answer(a, k, operator, **options):
    with recording() as steps:
        x, values = gpuspec.embed(a, k, operator, return_eigenvalues=True, **options)
    matrix = oracles.operator_matrix(a, operator)
    assert values == approx(np.linalg.eigvalsh(matrix)[:k], abs=1e-9)
    assert np.abs(matrix @ x - x * values).max() < 1e-8 and np.abs(x.T @ x - np.eye(k)).max() < 1e-9
    return [step.name for step in steps if step.name in ("restarted lanczos", "block lobpcg")]


@pytest.mark.parametrize("operator", ["normalized", "replicator", "laplacian"])
@pytest.mark.parametrize("k", [2, 8, 30])
def test_many_groups(operator, k):
    a = graphs.csr(nx.planted_partition_graph(60, 12, 0.9, 0.006, seed=k))
    assert solvers_of_a_right_answer(a, k, operator) == ["restarted lanczos"]


def test_on_every_backend(backend):
    a = graphs.csr(nx.planted_partition_graph(4, 80, 0.2, 0.01, seed=0))
    assert solvers_of_a_right_answer(a, 3, "normalized", backend=backend) == ["restarted lanczos"]


@pytest.mark.parametrize("difference", [0, 1e-13, 1e-9, 1e-6])
def test_no_copy_of_an_eigenvalue_is_missed(difference):
    """Three equal cliques on one node give an eigenvalue twice. Their link moves it through the others."""
    graph, found = nx.planted_partition_graph(40, 12, 0.9, 0.008, seed=0), []
    for seed, weight in enumerate(np.linspace(2, 6, 17)):
        for copy in range(3):
            graph.add_edges_from(nx.complete_graph(range(480 + 4 * copy, 484 + 4 * copy)).edges)
            graph.add_edge(0, 480 + 4 * copy, weight=weight + copy * difference)
        found += solvers_of_a_right_answer(graphs.csr(graph), 8, "normalized", seed=seed)
    assert difference > 0 or "block lobpcg" in found


def test_a_graph_with_few_distinct_eigenvalues_is_handed_over():
    a = graphs.csr(nx.convert_node_labels_to_integers(nx.hypercube_graph(9)))
    assert solvers_of_a_right_answer(a, 12, "normalized") == ["restarted lanczos", "block lobpcg"]
