"""One product against a bare loop, and time and memory at 10M and 100M edges."""

from argparse import Namespace
from typing import Any

import numpy as np

from gpuspec.backends import tuned_backend
from gpuspec.graph import as_graph

from . import bisection, graphs
from .harness import Prepared, heading, measure, row, verdict


def product(name: str) -> Prepared:
    a, backend = as_graph(graphs.load(name)).csr, tuned_backend()
    x = np.random.default_rng(0).random(a.n)
    backend.product(a, x)
    return lambda: backend.product(a, x), lambda _: a.nnz


def bare_loop(name: str) -> Prepared:
    import numba

    @numba.njit(parallel=True)
    def gather(indices: Any, x: Any) -> float:
        even = odd = 0.0
        for e in numba.prange(len(indices) // 2):
            even += x[np.uint32(indices[2 * e])]
            odd += x[np.uint32(indices[2 * e + 1])]
        return even + odd

    a = graphs.load(name)
    x = np.random.default_rng(0).random(a.shape[0])
    gather(a.indices, x)
    return lambda: gather(
        a.indices, x
    ), lambda _: (a.data.nbytes + a.indices.nbytes + a.indptr.nbytes) / 2**20


def run(args: Namespace) -> None:
    heading("Scaling", "what", "measured", "beside", "ratio")
    bare, small = measure(bare_loop, "planted 1e7"), measure(product, "planted 1e7")
    row(
        [
            "one product, 10M edges",
            small.time(),
            f"a bare loop over the same indices, {bare.time()}",
            verdict(bare.seconds / small.seconds, 0.7),
        ]
    )
    for operator in ("replicator", "normalized"):
        cut = measure(bisection.ours, "planted 1e7", operator)
        row(
            [
                f"extra memory, 10M edges, {operator}",
                f"{cut.megabytes:.0f} MB",
                f"the input, {bare.value:.0f} MB",
                verdict(cut.megabytes / bare.value, 2, at_most=True),
            ]
        )
    large = measure(product, "planted 1e8")
    each = [1e9 * run.seconds / (run.value / 2) for run in (large, small)]
    row(
        [
            "one product, 100M edges",
            f"{each[0]:.2f} ns an edge",
            f"at 10M, {each[1]:.2f} ns",
            verdict(each[0] / each[1], 2, at_most=True),
        ]
    )
    cut = measure(bisection.ours, "planted 1e8", "replicator")
    row(
        [
            "replicator, 100M edges",
            f"{cut.time()}, {cut.total_megabytes / 1024:.1f} GB with its input",
            "12 GB",
            verdict(cut.total_megabytes / 1024 / 12, 1, at_most=True),
        ]
    )
