"""How near the CPU's main kernels come to the memory's bandwidth."""

from argparse import Namespace

import numpy as np

from gpuspec import Graph
from gpuspec.backends.types import BlockTerms, Formula
from gpuspec.cuts.sweeps import score_cuts
from gpuspec.graph.placed import Placed, on_backend
from gpuspec.moves.steps import best_groups

from . import graphs
from .harness import least_times
from .report import heading, row


def _table(g: Placed) -> None:
    backend, a, x = g.backend, g.adjacency, np.ones(g.n)
    block, long = np.ones((g.n, 32), dtype=np.float32), np.ones((2, 2 * a.nnz))
    order, nodes, counts = (
        np.random.default_rng(0).permutation(g.n),
        np.arange(g.n, dtype=np.int32),
        x.astype(int),
    )
    choice = a, nodes, 0.01 * x, counts, None, nodes, counts, None, None, 0, 0.0
    steps = {
        "y −= x, on all threads": (lambda: backend.subtract(long[0], 1.0, long[1]), 48 * a.nnz),
        "product": (lambda: backend.product(a, x), 12 * a.nnz + 16 * a.n),
        "product with 32 vectors": (
            lambda: backend.block_product(a, block, BlockTerms()),
            132 * a.nnz + 136 * a.n,
        ),
        "sweep": (lambda: score_cuts(g, order, None, Formula.NORMALIZED, 1), 8 * a.nnz + 400 * a.n),
        "node moves": (lambda: best_groups(backend, *choice), 16 * a.nnz + 76 * a.n),
    }
    times = least_times(*(call for call, _ in steps.values()))
    rates = [asked / time / 1e6 for (_, asked), time in zip(steps.values(), times, strict=True)]
    heading("Bytes for each second", "step", "time", "GB/s", "share of the first")
    for name, time, rate in zip(steps, times, rates, strict=True):
        row([name, f"{time:.0f} ms", f"{rate:.1f}", f"{rate / rates[0]:.0%}"])


def run(args: Namespace) -> None:
    on_backend(Graph(graphs.load("planted 1e7")), "cpu", _table)
