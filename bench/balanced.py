"""Parts of equal size, beside KaMinPar and METIS."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np

import gpuspec

from . import graphs
from .accuracy import NETWORKS, SEEDS, known
from .harness import least_times
from .report import heading, row, target

_PUBLIC = "power", "4elt", "mdual", "facebook", "wiki-Vote"
_KNOWN = "cora-full", "internet", "coauthor-cs", "amazon-photo"
_KS = 2, 16, 128


def kaminpar_call(a: Any, k: int, imbalance: float, preset: str) -> Callable[[], Any]:
    import kaminpar

    gpuspec.write_graph(path := graphs.scratch() / "kaminpar.metis", a)
    graph = kaminpar.load_graph(str(path), kaminpar.GraphFileFormat.METIS)
    solver = kaminpar.KaMinPar(gpuspec.get_threads(), getattr(kaminpar, f"{preset}_context")())
    return lambda: solver.compute_partition(graph, k, imbalance)


def _metis(a: Any, k: int, seed: int = 0) -> Any:
    import pymetis

    adjacency, options = pymetis.CSRAdjacency(a.indptr, a.indices), pymetis.Options(ufactor=30, seed=seed)
    return pymetis.part_graph(k, adjacency=adjacency, recursive=False, options=options).vertex_part


def _mean_cut(a: Any, partitions: list[Any]) -> float:
    rows, columns = a.nonzero()
    return float(np.mean([(own[rows] != own[columns]).sum() / 2 for own in map(np.asarray, partitions)]))


def run(args: Namespace) -> None:
    inputs = {name: graphs.load(name) for name in graphs.available(args.graphs or _PUBLIC)}
    for case in (case for family in NETWORKS for case in known(family) if case.name in _KNOWN):
        inputs[case.name] = (case.graph.largest_component().adjacency > 0).astype(float)
    columns = "gpuspec", "KaMinPar", "METIS", "cut over KaMinPar's", "cut over METIS's", "lead"
    heading("`balanced_partition`: time and edges cut", "graph", "k", *columns)
    ratios = []
    for name, a in inputs.items():
        for k in _KS:
            own, peer = partial(gpuspec.balanced_partition, a, k), kaminpar_call(a, k, 0.03, "default")
            times = least_times(own, peer, partial(_metis, a, k), rounds=2)
            found = [(own(seed=seed).labels, peer(), _metis(a, k, seed)) for seed in SEEDS]
            cuts = [_mean_cut(a, list(partitions)) for partitions in zip(*found, strict=True)]
            ratios.append((cuts[0] / cuts[1], cuts[0] / cuts[2], times[1] / times[0]))
            cells = (f"{time:.0f} ms, {cut:,.0f}" for time, cut in zip(times, cuts, strict=True))
            row([name, k, *cells, *(f"{ratio:.2f}" for ratio in ratios[-1])])
    if ratios:
        means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
        target("cut over KaMinPar's", means[0], 1, at_most=True)
        target("cut over METIS's", means[1], 1, at_most=True)
        target("time over KaMinPar's", 1 / means[2], 1.5, at_most=True)
