"""Seeded families of graphs on which solvers go wrong in different ways, as dense arrays.

Each takes a random generator and a rough size, and returns the matrix and its planted groups, or None.
"""

import networkx as nx
import numpy as np
import scipy.linalg

from gpuspec.thresholds import THRESHOLDS


def thresholds(*endings):
    """The sizes at which the code changes its route, from the table of thresholds."""
    return sorted({value for name, value in vars(THRESHOLDS).items() if name.endswith(endings)})


def symmetric(upper):
    upper = np.triu(upper, 1).astype(float)
    return upper + upper.T


def _groups(rng, n):
    k = int(rng.integers(2, 6))
    return np.sort(np.r_[np.arange(n // 2) % k, rng.integers(k, size=n - n // 2)])


def _joined(a, rng):
    """With a random tree added if that is needed to connect it."""
    if nx.is_connected(nx.from_numpy_array(a)):
        return a
    return np.maximum(a, tree(rng, len(a))[0])


def flat(rng, n):
    """A full kernel whose groups show only in a late digit."""
    groups, contrast = _groups(rng, n), 10.0 ** -rng.uniform(0.5, 6)
    return symmetric(1 + contrast * ((groups[:, None] == groups) + rng.random((n, n)))), groups


def dense_planted(rng, n):
    groups, outside = _groups(rng, n), rng.uniform(0.2, 0.6)
    return symmetric(rng.random((n, n)) < outside + 0.35 * (groups[:, None] == groups)), groups


def sparse_planted(rng, n):
    groups = _groups(rng, n)
    chance = np.where(groups[:, None] == groups, 16 * (groups.max() + 1), rng.uniform(0.1, 3)) / n
    return _joined(symmetric(rng.random((n, n)) < chance), rng), groups


def two_levels(rng, n):
    """Two halves that are far apart, each with two faint groups."""
    groups = np.arange(n) * 4 // n
    halves, faint = groups[:, None] // 2 == groups // 2, 10.0 ** -rng.uniform(1, 3)
    return symmetric(0.3 + halves + faint * ((groups[:, None] == groups) + rng.random((n, n)))), groups


def random(rng, n):
    return _joined(symmetric(rng.random((n, n)) < rng.choice([6 / n, 30 / n, 0.5])), rng), None


def tree(rng, n):
    """From nearly a path to a bushy tree."""
    a, nodes = np.zeros((n, n)), np.arange(1, n)
    a[rng.integers(np.maximum(nodes - rng.choice([2, 20, n]), 0), nodes), nodes] = 1
    return a + a.T, None


def stars(rng, n):
    """One to four hubs in a row, which share the other nodes."""
    hubs, a = int(rng.integers(1, 5)), np.zeros((n, n))
    a[rng.integers(hubs, size=n - hubs), np.arange(hubs, n)] = 1
    a[np.arange(hubs - 1), np.arange(1, hubs)] = 1
    return a + a.T, None


def hubs(rng, n):
    return nx.to_numpy_array(nx.barabasi_albert_graph(n, 2, seed=int(rng.integers(2**31)))), None


def twins(rng, n):
    """Two copies of a graph, joined by a path, so that eigenvalues come in nearly equal pairs."""
    length = int(rng.integers(0, n // 4 + 1))
    half = (n - length) // 2
    a = scipy.linalg.block_diag(*[random(rng, half)[0]] * 2, np.zeros((n - 2 * half,) * 2))
    path = [0, *range(2 * half, n), half]
    a[path[:-1], path[1:]] = a[path[1:], path[:-1]] = 1
    return a, None


def mesh(rng, n):
    width = int(rng.integers(2, int(n**0.5) + 1))
    return nx.to_numpy_array(nx.grid_2d_graph(width, -(-n // width))), None


def wide_weights(rng, n):
    a = [hubs, mesh, tree][rng.integers(3)](rng, n)[0]
    return a * symmetric(rng.lognormal(0, rng.uniform(0.5, 3), a.shape)), None


def components(rng, n):
    sizes = np.diff(np.unique(np.r_[0, rng.integers(n, size=n // rng.choice([3, 12, 50]) + 1), n]))
    parts = [tree(rng, size)[0] if size < 8 else hubs(rng, size)[0] for size in sizes.tolist()]
    order = rng.permutation(n)
    return scipy.linalg.block_diag(*parts)[order][:, order], None


PLANTED = [flat, dense_planted, sparse_planted, two_levels]
CONNECTED = [*PLANTED, random, tree, stars, hubs, twins, mesh, wide_weights]
