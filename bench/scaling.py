"""One product beside SciPy's, and time and memory at 10M and 100M edges."""

from argparse import Namespace

import numpy as np

from gpuspec.backends import cpu_backend
from gpuspec.graph import as_graph

from . import bisection, graphs
from .harness import Prepared, measure
from .report import heading, row, target


def product(name: str, how: str) -> Prepared:
    matrix = graphs.load(name)
    a, backend, x = as_graph(matrix).csr, cpu_backend(), np.random.default_rng(0).random(matrix.shape[0])
    megabytes = (matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes) / 2**20
    for _ in range(3):  # by then the matrix has been regrouped
        backend.product(a, x)
    return lambda: matrix @ x if how == "scipy" else backend.product(a, x), lambda _: (a.nnz // 2, megabytes)


def run(args: Namespace) -> None:
    heading("Scaling", "graph", "a product, per edge", "SciPy's", "`bisect`", "its extra memory", "the input")
    costs = []
    for name in ("planted 1e7", "planted 1e8"):
        own, plain = (measure(product, name, how, budget=2) for how in ("core", "scipy"))
        (edges, megabytes), cut = own.value, measure(bisection.ours, name, "replicator")
        each = [f"{1e9 * run.seconds / edges:.1f} ns" for run in (own, plain)]
        row([name, *each, cut.time(), f"{cut.megabytes:.0f} MB", f"{megabytes:.0f} MB"])
        target(f"extra memory over the input's, {name}", cut.megabytes / megabytes, 2, at_most=True)
        costs.append(own.seconds / edges)
    target("cost of an edge at 100M over that at 10M", costs[1] / costs[0], 2, at_most=True)
