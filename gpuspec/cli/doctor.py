"""gpuspec doctor: what is installed, and whether the GPU agrees with the CPU."""

import argparse
import platform
from math import isclose
from time import perf_counter
from typing import Any

import numpy as np

from .._version import __version__
from ..backends.cpu import compiled
from ..backends.cuda import devices, warmth
from ..backends.threads import get_threads
from ..errors import BackendError, check_integer, collected_warnings
from ..graph import Graph
from ..partition.batches.many import bisect_many
from ..partition.cluster_call import cluster
from ..partition.two_groups.bisection import bisect
from ..points.adaptive import neighbor_graph
from ..spectrum.embedding_many import embed_many
from . import flags


def register(commands: Any) -> None:
    purpose = "show what is installed, compile the kernels, and compare the GPU with the CPU"
    parser = flags.add_command(commands, "doctor", _doctor, purpose, "--nodes 50000")
    parser.add_argument("--nodes", type=int, default=200_000, help="the size of the test graph")
    parser.add_argument(
        "--require-gpu", action="store_true", help="exit with 1 if there is no GPU, as if one had failed"
    )


def _two_groups(n: int, seed: int) -> Graph:
    rng, half = np.random.default_rng(seed), n // 2
    sources = np.tile(np.arange(2 * half), 8)
    across = rng.random(len(sources)) < 0.1
    with collected_warnings():  # random ends repeat
        return Graph.from_edges(
            sources, rng.integers(0, half, len(sources)) + half * ((sources >= half) ^ across)
        )


def _describe_cpu() -> str:
    if not compiled.available():
        return (
            f"NumPy and SciPy only. The compiled core is missing ({compiled.why_missing}): {compiled.REMEDY}"
        )
    return f"compiled core, {compiled.core().instructions} instructions, {get_threads()} threads"


def _describe_device(cupy: Any, failed: dict[str, str]) -> str:
    outcome = f"FAILED for {' and '.join(failed)}, so substitutes run" if failed else "passed"
    runtime = cupy.cuda.runtime
    found = runtime.getDeviceProperties(runtime.getDevice())
    free, total = (amount / 2**30 for amount in runtime.memGetInfo())
    return (
        f"{found['name'].decode()}, sm_{found['major']}{found['minor']}, {free:.1f} of {total:.1f} GiB free, "
        f"CuPy {cupy.__version__}, driver {runtime.driverGetVersion()}; self-test {outcome}"
    )


def _fill_cache() -> str:
    """One small call of each kind compiles its kernels, so that backend="auto" need not wait for them."""
    start, graph, small = perf_counter(), _two_groups(1200, 0), _two_groups(40, 0)
    with collected_warnings():
        bisect(graph, solver="multigrid", refine=True, backend="cuda")
        cluster(graph, 3, n_init=1, backend="cuda")
        bisect_many([small], backend="cuda")
        embed_many([small], 2, backend="cuda")
        neighbor_graph(np.random.default_rng(0).random((200, 12)), exact=False, backend="cuda")
    seconds = perf_counter() - start
    return f"the kernels are compiled and kept in {warmth.cache_folder()}, which took {seconds:.1f} s"


def _doctor(args: argparse.Namespace) -> int:
    from importlib import metadata

    n = check_integer("nodes", args.nodes, 20)
    print(f"gpuspec {__version__}, Python {platform.python_version()}, {platform.platform()}")
    print("packages  " + ", ".join(f"{name} {metadata.version(name)}" for name in ("numpy", "scipy")))
    print(f"cpu       {_describe_cpu()}")
    try:
        device = devices.cuda_backend()
        from ..backends.cuda.selftest import failed_kernels

        failed = failed_kernels(device)
        print(f"gpu       {_describe_device(device.xp, failed)}", flush=True)
        for cause in failed.values():
            print(f"cause     {cause}", flush=True)
        print(f"cache     {_fill_cache()}")
        backends, status = ["cpu", "cuda"], int(bool(failed))
    except BackendError as error:
        print(f"gpu       not available: {error}")
        if args.require_gpu:
            return 1
        backends, n, status = ["cpu"], min(n, 2000), int(not devices.is_absent())

    graph = _two_groups(n, 0)
    jobs: dict[str, Any] = {
        name: lambda backend, name=name: [bisect(graph, name, backend=backend)]
        for name in ("replicator", "normalized", "laplacian")
    }
    jobs["eigsh"] = lambda backend: [bisect(graph, solver="eigsh", backend=backend)]
    if "cuda" in backends:
        small = [_two_groups(40, seed) for seed in range(max(16, n // 200))]
        jobs[f"batch of {len(small)}"] = lambda backend: bisect_many(small, backend=backend)
    print(f"\n{graph}; time of the second run, and quality")
    for name, job in jobs.items():
        line, qualities = f"{name:<15}", []
        for backend in backends:
            job(backend)
            start = perf_counter()
            cuts = job(backend)
            qualities.append(sum(cut.quality for cut in cuts))
            line += f"{backend} {perf_counter() - start:7.3f} s  {qualities[-1]:<16.10g}"
            if name == "eigsh" and cuts[0].solver != name:
                line, status = f"{line}(it GAVE UP, and {cuts[0].solver} took over) ", 1
        agree = isclose(qualities[0], qualities[-1], rel_tol=1e-6)
        print(line + ("" if len(backends) == 1 else "agree" if agree else "DIFFER"), flush=True)
        status |= not agree
    return status
