"""How near the main kernels come to the memory's bandwidth, and where a large call spends its time."""

import cProfile
import pstats
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache, partial
from itertools import islice
from time import perf_counter
from typing import Any

import numpy as np

import gpuspec
from gpuspec.backends.cuda.devices import cuda_backend
from gpuspec.backends.cuda.krylov import LANCZOS_STEPS
from gpuspec.backends.types import BlockTerms, Formula, Matrix

from .. import graphs
from . import is_rehearsal
from .kernels import around_launches
from .worker import wait_for_device

_REPEATS = 10


@cache
def _steps() -> dict[str, tuple[Callable[[], object], int]]:
    """Each step on 10M edges, and the bytes that it asks for. A gathered value counts at its own size."""
    backend = cuda_backend()
    xp, a = backend.xp, backend.upload(graphs.planted(100 if is_rehearsal() else 10**6).csr)
    x, block, copied = xp.ones(a.n), xp.ones((a.n, 32), dtype=np.float32), xp.ones(4 * a.nnz)
    order = xp.asarray(np.random.default_rng(0).permutation(a.n))
    start = backend.noise(a.n, 0)
    lanczos = partial(backend.lanczos_steps, Matrix(a, 1.0), start / backend.norm(start), x, 0.0, None)
    nodes, counts = xp.arange(a.n, dtype=np.int32), xp.ones(a.n, dtype=np.int64)
    choice = a, nodes, 0.01 * x, counts, None, nodes, counts, None, None, 0, 0.0
    return {
        "copy": (copied.copy, 64 * a.nnz),
        "product": (lambda: backend.product(a, x), 12 * a.nnz + 16 * a.n),
        "Lanczos": (lambda: [*islice(lanczos(), LANCZOS_STEPS)], LANCZOS_STEPS * (12 * a.nnz + 72 * a.n)),
        "block product": (lambda: backend.block_product(a, block, BlockTerms()), 132 * a.nnz + 136 * a.n),
        "sweep": (
            lambda: backend.kernels.sweep_scores(a, order, None, Formula.NORMALIZED, 1),
            8 * a.nnz + 400 * a.n,
        ),
        "node moves": (lambda: backend.kernels.best_groups(*choice), 16 * a.nnz + 76 * a.n),
        "components": (lambda: backend.kernels.joined_ends(a, None), 12 * a.nnz + 20 * a.n),
    }


@cache
def _rate(name: str) -> float:
    """In GB/s."""
    step, asked = _steps()[name]
    seconds = []
    for _ in range(3):
        start = perf_counter()
        for _ in range(1 if is_rehearsal() else _REPEATS):
            step()
        wait_for_device()
        seconds.append((perf_counter() - start) / (1 if is_rehearsal() else _REPEATS))
    return asked / min(seconds) / 1e9


def _share(name: str) -> str:
    return f"{_rate(name):.3g} GB/s, {_rate(name) / _rate('copy'):.0%} of a copy's"


def _once_for_the_profiler() -> str:
    """ncu records only between these two marks, and so leaves out the self-tests."""
    runtime = cuda_backend().xp.cuda.runtime
    for step, _ in _steps().values():
        step()
    runtime.profilerStart()
    for step, _ in _steps().values():
        step()
    runtime.profilerStop()
    return ""


def _profile(call: Callable[..., Any], groups: int, mixing: float) -> str:
    """Prints the steps, the kernels and the Python functions by their time, and returns the largest."""
    graph, in_kernels = graphs.planted(300 if is_rehearsal() else 10**7, groups, mixing), Counter[str]()

    def timed(name: str, launch: Callable[[], None]) -> None:
        wait_for_device()
        start = perf_counter()
        launch()
        wait_for_device()
        in_kernels[name] += perf_counter() - start  # type: ignore[assignment]

    with around_launches(timed):
        call(graphs.planted(300, groups, mixing), backend="cuda")
        in_kernels.clear()
        call(graph, backend="cuda")
    with cProfile.Profile() as python:
        start = perf_counter()
        result = call(graph, backend="cuda")
        seconds = perf_counter() - start
    print(graph, result, result.trace, *in_kernels.most_common(), sep="\n")
    pstats.Stats(python).sort_stats("tottime").print_stats(25)
    largest = ", ".join(f"{name} {spent:.3g} s" for name, spent in in_kernels.most_common(4))
    return f"{graph.n_edges:,} edges in {seconds:.3g} s; our kernels {in_kernels.total():.3g} s: {largest}"


def checks() -> dict[str, Callable[[], str]]:
    warnings.simplefilter("ignore", gpuspec.GpuspecWarning)
    steps = "copy", "product", "Lanczos", "block product", "sweep", "node moves", "components"
    return {f"bandwidth, {name}": partial(_share, name) for name in steps} | {
        "profile, bisect": partial(_profile, gpuspec.bisect, 2, 0.1),
        "profile, cluster": partial(_profile, gpuspec.cluster, 3 if is_rehearsal() else 100, 0.3),
        "ncu": _once_for_the_profiler,
    }
