import numpy as np
import pytest
from pytest import approx
from scipy.linalg import block_diag, expm

import gpuspec
from gpuspec.solvers.exponential import Flow

from .. import graphs, oracles


@pytest.mark.parametrize("operator", ["replicator", "normalized", "random_walk", "laplacian"])
@pytest.mark.parametrize("links", [[1e-9], [1e-9, 1e-7, 1e-4, 3e-9]])
def test_diffusion_across_light_links_costs_no_more_for_a_later_time(monkeypatch, operator, links):
    a = np.kron(np.eye(len(links) + 1), 1 - np.eye(10))
    for clique, weight in enumerate(links):
        a[10 * clique + 9, 10 * clique + 10] = a[10 * clique + 10, 10 * clique + 9] = weight
    u0, costs, advanced = np.eye(len(a))[0], [], Flow._advanced
    monkeypatch.setattr(Flow, "_advanced", lambda *given: costs.append(given[2] ** 0.5) or advanced(*given))
    root = np.sqrt(a.sum(axis=1)) if operator == "random_walk" else np.ones(len(a))
    rates, vectors = np.linalg.eigh(root[:, None] * oracles.operator_matrix(a, operator) / root)
    rates[rates < 1e-14 * rates[-1]] = 0
    for time in (1e7, 1e10, 1e30):
        costs.clear()
        right = vectors @ (np.exp(-rates * time) * (vectors.T @ (root * u0))) / root
        # Either method knows a rate to 1e-16 of the norm, and the slowest is 1e-11 of it.
        assert gpuspec.diffuse(a, u0, time, operator) == approx(right, abs=1e-5)
        assert sum(costs) < 2000


def test_a_state_that_dies_out_and_a_chain_with_many_slow_modes():
    a = graphs.grid(400, 1)
    start = np.random.default_rng(0).random(400)
    assert not gpuspec.diffuse(a, start, 1e30, "regularized").any()
    rates, vectors = np.linalg.eigh(oracles.operator_matrix(a, "laplacian"))
    rates[0], times = 0, np.array([1e3, 1e5, 1e6, 1e12])
    right = (np.exp(-np.outer(times, rates)) * (start @ vectors)) @ vectors.T
    assert gpuspec.diffuse(a, start, times, "laplacian") == approx(right, abs=1e-11)


@pytest.mark.parametrize("time", [400, 1e5])
def test_a_random_walk_on_a_component_with_tiny_weights(time):
    """Its nodes have next to no mass, but a walk on it does not depend on the scale of its weights."""
    clique, chain = 1 - np.eye(5), np.eye(40, k=1) + np.eye(40, k=-1)
    u0 = np.random.default_rng(0).normal(size=45)
    right = expm(-time * oracles.operator_matrix(block_diag(clique, chain), "random_walk")) @ u0
    found = gpuspec.diffuse(block_diag(clique, 1e-60 * chain), u0, time, "random_walk")
    assert found == approx(right, abs=1e-10)
