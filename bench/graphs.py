"""The benchmark graphs, as CSR arrays. Each is built once and kept in a temporary folder."""

import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

SHARED = Path(__file__).resolve().parents[2] / "shared" / "graphs"
PUBLIC = {
    name.partition(".")[0]: SHARED / name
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


def planted(n: int, groups: int = 2, mixing: float = 0.1) -> gpuspec.Graph:
    """10n random edges, a share `mixing` of them between groups. Node i is in group i mod `groups`."""
    rng = np.random.default_rng(0)
    sources = rng.integers(0, n, 10 * n, dtype=np.int32)
    shift = (rng.random(10 * n, dtype=np.float32) < mixing) * rng.integers(1, groups, 10 * n, dtype=np.int32)
    targets = rng.integers(0, n // groups, 10 * n, dtype=np.int32) * groups + (sources + shift) % groups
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


SYNTHETIC: dict[str, Callable[[], gpuspec.Graph]] = {
    **{f"LFR 1e{power}": lfr(10**power) for power in range(4, 8)},
    "planted 1e7": lambda: planted(10**6),
    "grid": grid,
    "geometric": geometric,
}
_OTHERS = {"planted 1e8": lambda: planted(10**7), "16 groups": lambda: planted(10**5, 16, 0.2)}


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
    return [name for name in names if name not in PUBLIC or PUBLIC[name].exists()]
