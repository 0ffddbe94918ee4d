"""Similarity weights, with the normalized Laplacian, beside SciPy's shift-invert eigsh."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigsh

import gpuspec

from .harness import Prepared, lead, measure, show_lead
from .report import heading, row, target

_K = 4


def pixels(side: int, beta: float) -> Any:
    """Three noisy discs. Neighbouring pixels are joined by exp(−β·step/SD) + 1e-6."""
    y, x = np.indices((side, side)) / side
    discs = sum(
        (x - a) ** 2 + (y - b) ** 2 < r**2
        for a, b, r in ((0.27, 0.27, 0.18), (0.7, 0.35, 0.2), (0.45, 0.76, 0.17))
    )
    image = np.ravel(discs + np.random.default_rng(0).normal(0, 0.2, (side, side)))
    line = sp.eye_array(side, k=1)
    first, second = sp.kronsum(line, line).nonzero()
    steps = np.abs(image[first] - image[second])
    return gpuspec.Graph.from_edges(first, second, np.exp(-beta * steps / steps.std()) + 1e-6).adjacency


def neighbours(gamma: float) -> Any:
    """7,000 points in three blobs, each joined to its ten nearest by exp(−γd²)."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(32)
    points = rng.normal(size=(7000, 2)) + 5 * rng.integers(0, 3, (7000, 1))
    distances, nearest = KDTree(points).query(points, range(2, 12))
    graph = gpuspec.Graph.from_edges(
        np.arange(7000).repeat(10), nearest.ravel(), np.exp(-gamma * distances.ravel() ** 2)
    )
    return graph.largest_component().adjacency


def digits() -> Any:
    from sklearn.datasets import load_digits
    from sklearn.metrics.pairwise import rbf_kernel

    return gpuspec.Graph(rbf_kernel(load_digits().data, gamma=0.1)).adjacency


GRAPHS: dict[str, Callable[[], Any]] = {
    **{
        f"{side}² pixels, β = {beta}": partial(pixels, side, beta)
        for side, beta in ((128, 1), (128, 10), (300, 1), (300, 15), (1000, 10))
    },
    **{f"neighbours, γ = {gamma}": partial(neighbours, gamma) for gamma in (1, 10, 50, 400)},
    "digits, γ = 0.1": digits,
}


def _shift_invert(a: Any) -> Any:
    scale = sp.diags_array(a.sum(axis=1) ** -0.5)
    return eigsh((sp.eye_array(a.shape[0]) - scale @ a @ scale).tocsc(), _K, sigma=-1e-10)


def timed(name: str, how: str) -> Prepared:
    a = GRAPHS[name]()
    calls: dict[str, Callable[[], Any]] = {
        "bisect": lambda: gpuspec.bisect(a, "normalized", backend="cpu"),
        "embed": lambda: gpuspec.embed(a, _K, "normalized", backend="cpu"),
        "cluster": lambda: gpuspec.cluster(a, _K, "normalized", backend="cpu"),
        "shift-invert": lambda: _shift_invert(a),
    }
    return calls[how], lambda result: None


def run(args: Namespace) -> None:
    ours = ("bisect", "embed", "cluster")
    heading(
        "Pixel grids and kernels",
        "graph",
        *(f"`{how}`" for how in ours),
        f"shift-invert, {_K} vectors",
        "least lead",
    )
    for name in args.graphs or GRAPHS:
        runs = [measure(timed, name, how, budget=1) for how in ours]
        peer = measure(
            timed, name, "shift-invert", limit=max(5, int(10 * min(max(runs).seconds, 30))), budget=1
        )
        row(
            [
                name,
                *(run.failure or f"{run.time()}, {run.megabytes:.0f} MB" for run in (*runs, peer)),
                show_lead(max(runs), peer),
            ]
        )
        for how, own in zip(ours, runs, strict=True):
            target(f"{how} on {name}", lead(own, peer), 1)
