"""k groups: NMI against the known groups, and speed beside scikit-learn."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec
from gpuspec.io.labels import read_truth
from gpuspec.spectrum.operators import OPERATORS

from . import graphs, peers
from .harness import Prepared, measure, show_lead
from .report import heading, row

_LABELLED = ("karate", "dolphins", "football", "polbooks", "polblogs", "citeseer", "facebook")


def _scikit_learn(a: Any, k: int, solver: str | None, seed: int = 0) -> Any:
    from sklearn.cluster import SpectralClustering

    return SpectralClustering(k, affinity="precomputed", eigen_solver=solver, random_state=seed).fit_predict(
        sp.csr_matrix(a)
    )


def timed(name: str, k: int, how: str) -> Prepared:
    a = graphs.load(name)

    def call() -> Any:
        return (
            gpuspec.cluster(a, k, how, backend="cpu").labels if how in OPERATORS else _scikit_learn(a, k, how)
        )

    return call, lambda labels: gpuspec.cut_quality(a, labels, backend="cpu")


def run(args: Namespace) -> None:
    warnings.simplefilter("ignore")
    heading("NMI against the known groups", "graph", "k", *OPERATORS, "scikit-learn", "Leiden")
    table = []
    for name in graphs.available(_LABELLED):
        graph = gpuspec.read_graph(graphs.PUBLIC[name], weight=None).largest_component()
        truth = read_truth(
            graph, str(graphs.DATA / "graphs" / "facebook-labels.csv") if name == "facebook" else "gt"
        )
        a, k, solver = graph.adjacency, len(set(truth) - {None}), "lobpcg" if name == "facebook" else None
        found = [
            [gpuspec.cluster(graph, k, operator, backend="cpu", seed=s) for s in range(3)]
            for operator in OPERATORS
        ]
        leiden = peers.CONTEXT["Leiden"](a, "")
        found += [[_scikit_learn(a, k, solver, s) for s in range(3)], [leiden() for _ in range(3)]]
        table.append([np.mean([gpuspec.nmi(labels, truth) for labels in runs]) for runs in found])
        row([name, k, *(f"{value:.2f}" for value in table[-1])])
    if table:
        means = np.mean(table, axis=0)
        row(["mean", "", *(f"{value:.3f}" for value in means)])

    solvers = ("arpack", "lobpcg", "amg")
    heading("Time for k groups, and the normalized cut", "graph", "gpuspec", *solvers, "fastest ÷ gpuspec")
    for name in graphs.available(["16 groups", "mdual"]):
        k, operator = (16, "regularized") if name == "16 groups" else (8, "normalized")
        runs = [measure(timed, name, k, how, limit=max(30, args.limit)) for how in (operator, *solvers)]
        cells = (run.failure or f"{run.time()}, {run.value:.4g}" for run in runs)
        row([f"{name}, k = {k}, {operator}", *cells, show_lead(runs[0], min(runs[1:]))])
