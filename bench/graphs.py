"""The benchmark graphs, as CSR arrays. Each is built once and kept in a temporary folder."""

import os
import pickle
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

DATA = Path(os.environ.get("GPUSPEC_BENCH_DATA") or Path(__file__).resolve().parents[2] / "shared")
PUBLIC = {
    name.partition(".")[0]: DATA / "graphs" / name
    for name in (
        "karate.gml",
        "dolphins.gml",
        "polbooks.gml",
        "football.gml",
        "polblogs.gml",
        "citeseer.gml",
        "power.graph",
        "4elt.graph",
        "wiki-Vote.txt",
        "facebook.csv",
        "mdual.graph.gz",
    )
}


def scratch() -> Path:
    return Path(os.environ["GPUSPEC_BENCH_FOLDER"])


def planted_ends(n: int, edges: int, groups: int, mixing: float, seed: int) -> list[np.ndarray]:
    """Random edges, a share `mixing` of them between groups. Node i is in group i mod `groups`."""
    rng = np.random.default_rng(seed)
    sources = rng.integers(0, n, edges, dtype=np.int32)
    shift = (rng.random(edges, dtype=np.float32) < mixing) * rng.integers(1, groups, edges, dtype=np.int32)
    return [
        sources,
        rng.integers(0, n // groups, edges, dtype=np.int32) * groups + (sources + shift) % groups,
    ]


def planted(n: int, groups: int = 2, mixing: float = 0.1) -> gpuspec.Graph:
    sources, targets = planted_ends(n, 10 * n, groups, mixing, 0)
    return gpuspec.Graph.from_edges(sources, targets, n_nodes=n)


def grid() -> gpuspec.Graph:
    paths = (sp.diags_array([np.ones(n - 1)] * 2, offsets=[1, -1]) for n in (1000, 700))
    return gpuspec.Graph(sp.csr_array(sp.kronsum(*paths)))


def geometric(n: int = 10**6, degree: float = 12) -> gpuspec.Graph:
    from scipy.spatial import KDTree

    points = np.random.default_rng(0).random((n, 2))
    return gpuspec.Graph.from_edges(
        KDTree(points).query_pairs((degree / np.pi / n) ** 0.5, output_type="ndarray")
    )


def lfr(edges: int) -> Callable[[], gpuspec.Graph]:
    return lambda: gpuspec.hierarchical_lfr(edges // 10, mu1=0.05, mu2=0.4).graph


def sparse_network(n: int, chains: bool) -> gpuspec.Graph:
    """A small core with hubs, from which most nodes hang in trees, or in chains of about 30 nodes."""
    rng, core = np.random.default_rng(n), n // 5
    sources = np.repeat(np.arange(1, core), 2)
    targets, rest = (sources * rng.random(len(sources)) ** 2).astype(int), np.arange(core, n)
    parents = (rest * rng.random(len(rest))).astype(int)
    if chains:
        parents = np.where(rng.random(len(rest)) < 1 / 30, parents, rest - 1)
    return gpuspec.Graph.from_edges(np.r_[sources, rest], np.r_[targets, parents])


def groups_with_hubs(n: int, groups: int, mixing: float) -> gpuspec.Graph:
    """Each node draws five neighbours, mostly among the first nodes of its group."""
    rng, sources = np.random.default_rng(0), np.repeat(np.arange(n), 5)
    rank = (n // groups * rng.random(len(sources)) ** 3).astype(int)
    strays = rng.random(len(sources)) < mixing
    group = np.where(strays, rng.integers(0, groups, len(sources)), sources % groups)
    return gpuspec.Graph.from_edges(sources, rank * groups + group)


def cliques_on_hub(count: int = 10_000) -> gpuspec.Graph:
    """Cliques of five nodes, of which one each is linked to a last node."""
    firsts = 5 * np.arange(count)
    inside = (firsts[:, None, None] + np.argwhere(np.tri(5, k=-1))).reshape(-1, 2)
    return gpuspec.Graph.from_edges(np.r_[inside, np.c_[firsts, np.full(count, 5 * count)]])


SYNTHETIC: dict[str, Callable[[], gpuspec.Graph]] = {
    "trees 8,000": lambda: sparse_network(8000, chains=False),
    "chains 8,000": lambda: sparse_network(8000, chains=True),
    "chains 200,000": lambda: sparse_network(200_000, chains=True),
    **{f"LFR 1e{power}": lfr(10**power) for power in range(4, 8)},
    "planted 1e7": lambda: planted(10**6),
    "grid": grid,
    "geometric": geometric,
}
_OTHERS = {
    "tiny": lambda: planted(90, 3, 0.02),
    "groups 1e7": lambda: planted(10**6, 100, 0.3),
    "groups 1e8": lambda: planted(10**7, 100, 0.3),
    "planted 1e8": lambda: planted(10**7),
    "planted 2e7": lambda: planted(2 * 10**6),
    "cliques on a hub": cliques_on_hub,
    "16 groups": lambda: planted(10**5, 16, 0.2),
    "4 groups with hubs": lambda: groups_with_hubs(200_000, 4, 0.001),
}


def load(name: str) -> Any:
    """The largest component, unweighted."""
    path = scratch() / f"{name}.npz"
    if not path.exists():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = (
                gpuspec.read_graph(PUBLIC[name], weight=None)
                if name in PUBLIC
                else (SYNTHETIC | _OTHERS)[name]()
            )
        sp.save_npz(path, graph.largest_component().adjacency, compressed=False)
    return sp.load_npz(path)


def available(names: Any) -> list[str]:
    if unknown := set(names) - {*PUBLIC, *SYNTHETIC, *_OTHERS}:
        raise SystemExit(f"no such graph: {', '.join(unknown)}")
    return [name for name in names if name not in PUBLIC or PUBLIC[name].exists()]


def _small_graph(kind: str, seed: int) -> Any:
    import networkx as nx

    if kind == "trees":
        made = nx.random_labeled_tree(60, seed=seed)
    elif kind == "hubs":
        made = nx.barabasi_albert_graph(500, 2, seed=seed)
    else:
        made = nx.random_geometric_graph(150, 0.13, seed=seed)
    return gpuspec.Graph(made).largest_component()


def molecules(count: int) -> list[np.ndarray]:
    """Branched chains of 10 to 40 atoms with a few rings, each as an edge_index with both directions."""
    rng, made = np.random.default_rng(0), []
    for n in rng.integers(10, 41, min(count, 6000)).tolist():
        atoms, rings = np.arange(1, n), np.unique(rng.integers(n - 5, size=n // 10))
        bonds = np.c_[[np.maximum(atoms - rng.integers(1, 4, n - 1), 0), atoms], [rings, rings + 5]]
        made.append(np.stack([bonds, bonds[::-1]], axis=2).reshape(2, -1))
    return [made[number % len(made)] for number in range(count)]


def collated(batch: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """One edge_index and its ptr."""
    ptr = np.cumsum([0, *(ends.max() + 1 for ends in batch)])
    return np.concatenate([ends + first for ends, first in zip(batch, ptr, strict=False)], axis=1), ptr


def _collection(name: str) -> list[gpuspec.Graph]:
    if name == "reddit10k":
        return list(gpuspec.read_graphs(DATA / "graphs" / "reddit10k.json.gz").values())
    if name == "molecules":
        return [gpuspec.Graph(ends) for ends in molecules(6000)]
    if name == "LFR 2000":
        return [gpuspec.hierarchical_lfr(2000, seed=seed).graph for seed in range(50)]
    if (
        name == "LFR 100"
    ):  # ten from each cell of the paper's grid but those with μ1 = 0, which are in two pieces
        values = np.linspace(0, 0.5, 11)
        cells = (gpuspec.hierarchical_lfr_many(10, mu1=mu1, mu2=mu2) for mu1 in values[1:] for mu2 in values)
        return [made.graph for cell in cells for made in cell]
    return [_small_graph(name, seed) for seed in range(300)]


def collection(name: str) -> list[Any]:
    """Many small graphs."""
    path = scratch() / f"{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps([graph.adjacency for graph in _collection(name)]))
    return pickle.loads(path.read_bytes())


def collections(names: Any) -> list[str]:
    return [name for name in names if name != "reddit10k" or (DATA / "graphs" / "reddit10k.json.gz").exists()]
