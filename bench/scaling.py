"""One product beside SciPy's, and time and memory at 10M and 100M edges."""

from argparse import Namespace

import numpy as np

import gpuspec
from gpuspec.backends import cpu_backend
from gpuspec.backends.types import BlockTerms
from gpuspec.graph import as_graph
from gpuspec.spectrum.sketch import WIDTH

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


def block_product(name: str) -> Prepared:
    """Of the sketch's 32 vectors."""
    a, backend = as_graph(graphs.load(name)).csr, cpu_backend()
    x, y = (backend.signs(np.ones(a.n), WIDTH, seed) for seed in (0, 1))
    return lambda: backend.block_product(a, x, BlockTerms(), y), lambda _: a.nnz // 2


def grouped(name: str) -> Prepared:
    a = graphs.load(name)
    return lambda: gpuspec.cluster(a, 100, backend="cpu"), lambda found: gpuspec.nmi(
        np.arange(a.shape[0]) % 100, found
    )


def _cluster() -> None:
    heading(
        "`cluster`, 100 groups, for each edge",
        "edges",
        "a block product",
        "`cluster`",
        "its extra memory",
        "in all",
        "NMI",
    )
    costs = []
    for name in ("groups 1e7", "groups 1e8"):
        bare, own = measure(block_product, name, budget=2), measure(grouped, name)
        costs.append(np.array([1e9 * bare.seconds, 1e9 * own.seconds, 2**20 * own.megabytes]) / bare.value)
        each = (f"{cost:.3g} {unit}" for cost, unit in zip(costs[-1], ("ns", "ns", "bytes"), strict=True))
        row([f"{bare.value / 1e6:.0f}M", *each, f"{own.time()}, {own.megabytes:,.0f} MB", f"{own.value:.3f}"])
    of_product, of_time, of_memory = costs[1] / costs[0]
    target("growth of cluster's time for an edge, over a product's", of_time / of_product, 1, at_most=True)
    target("growth of cluster's memory for an edge", of_memory, 1, at_most=True)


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
    _cluster()
