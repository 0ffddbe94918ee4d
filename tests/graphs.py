"""Graphs with known structure, as SciPy CSR arrays."""

import networkx as nx
import numpy as np
import scipy.sparse as sp


def csr(graph):
    return sp.csr_array(nx.to_scipy_sparse_array(graph, dtype=float))


def barbell(first, path, second):
    """Two cliques joined by a path of further nodes, numbered from one end to the other."""
    graph = nx.lollipop_graph(first, path + 1)
    graph.update(nx.complete_graph(range(first + path, first + path + second)))
    return csr(graph)


def grid(length, width):
    return sp.csr_array(sp.kronsum(csr(nx.path_graph(width)), csr(nx.path_graph(length)), format="csr"))


def spotted_grid(length, width, spot):
    """A grid whose first nodes also form a clique."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(length, width))
    graph.update(nx.complete_graph(spot))
    return csr(graph)


def random_connected(n, extra, seed, decades=0.0):
    """A random tree plus random edges, with weights spread over some orders of magnitude."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate([np.arange(1, n), rng.integers(0, n, extra)])
    columns = np.concatenate([rng.integers(0, np.arange(1, n)), rng.integers(0, n, extra)])
    upper = sp.triu(sp.coo_array((np.ones(len(rows)), (columns, rows)), shape=(n, n)), 1).tocsr()
    upper.data = 10 ** rng.uniform(-decades, 0, upper.nnz)
    return sp.csr_array(upper + upper.T)


def planted(sizes, inside, outside, seed):
    """A stochastic block model and its groups."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    chance = np.where(groups[:, None] == groups, inside, outside)
    upper = np.triu(np.random.default_rng(seed).random(chance.shape) < chance, 1)
    return sp.csr_array((upper | upper.T).astype(float)), groups


def communities(n, k, mixing=0.3, degree=20, seed=0):
    """Groups whose sizes differ up to threefold, with uneven degrees. `mixing` of the edges ignore them."""
    rng = np.random.default_rng(seed)
    bounds = np.r_[0, np.cumsum(rng.uniform(1, 3, k))]
    bounds = np.rint(bounds / bounds[-1] * n).astype(int)
    groups = np.arange(k).repeat(np.diff(bounds))
    sources = np.arange(n).repeat(np.rint(degree / 2 * rng.lognormal(-0.3, 0.7, n)).astype(int) + 2)
    inside = rng.integers(bounds[groups[sources]], bounds[groups[sources] + 1])
    targets = np.where(rng.random(len(sources)) < mixing, rng.integers(n, size=len(sources)), inside)
    order = rng.permutation(n)
    a = sp.coo_array((sources != targets, (order[sources], order[targets])), shape=(n, n)).tocsr()
    return sp.csr_array((a + a.T) > 0).astype(float), groups[np.argsort(order)]


AWKWARD = {
    "two nodes": lambda: csr(nx.path_graph(2)),
    "three nodes": lambda: csr(nx.path_graph(3)),
    "star": lambda: csr(nx.star_graph(9)),
    "large star": lambda: csr(nx.star_graph(300)),
    "clique": lambda: csr(nx.complete_graph(7)),
    "large clique": lambda: csr(nx.complete_graph(140)),
    "cycle": lambda: csr(nx.cycle_graph(12)),
    "large cycle": lambda: csr(nx.cycle_graph(150)),
    "path": lambda: csr(nx.path_graph(160)),
    "square grid": lambda: grid(13, 13),
    "complete bipartite": lambda: csr(nx.complete_bipartite_graph(60, 90)),
    "hypercube": lambda: csr(nx.hypercube_graph(8)),
    "binary tree": lambda: csr(nx.balanced_tree(2, 7)),
    "equal cliques": lambda: barbell(20, 50, 20),
    "large equal cliques": lambda: barbell(45, 50, 45),
}
