"""Small pieces of work that between them launch every kernel. Each returns the names of its kernels.

They run without CuPy's pool, in whose large blocks an overrun would go unnoticed.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import gpuspec
from gpuspec.backends.cuda import selftest
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.backends.cuda.launch import Launcher
from gpuspec.backends.cuda.products import LONG_ROW
from gpuspec.backends.cuda.small import TEAMS

from .. import graphs
from . import is_rehearsal


@contextmanager
def around_launches(wrapper: Callable[[str, Callable[[], None]], None]) -> Iterator[None]:
    """Call wrapper(name, launch) in place of each launch."""
    launch = Launcher.__call__

    def wrapped(launcher: Launcher, name: str, *arguments: Any) -> None:
        wrapper(name, partial(launch, launcher, name, *arguments))

    with mock.patch.object(Launcher, "__call__", wrapped):
        yield


def _launched_by(work: Callable[[Any], object]) -> str:
    import cupy

    names = set()

    def note(name: str, launch: Callable[[], None]) -> None:
        names.add(name)
        launch()

    with cupy.cuda.using_allocator(None), around_launches(note):
        work(cupy)
    return " ".join(sorted(names))


def _self_test(name: str, cupy: Any) -> None:
    selftest.self_test(CudaBackend(cupy), names=[name])


def _beside_a_hub(cupy: Any) -> None:
    """A row that is cut into strips, and a sweep of several tiles."""
    rim = np.arange(1, LONG_ROW + 50)
    wheel = gpuspec.Graph.from_edges(np.r_[0 * rim, rim], np.r_[rim, np.roll(rim, 1)])
    gpuspec.sweep(wheel, np.arange(wheel.n_nodes), backend="cuda")


def _every_team(cupy: Any) -> None:
    """A graph for each size of thread block. The self-test's graph takes only one warp."""
    sizes = [min(team.nodes, 400) // 2 * 2 for team in TEAMS[: 2 if is_rehearsal() else None]]
    for operator in ("replicator", "laplacian"):
        gpuspec.bisect_many([graphs.planted(n) for n in sizes], operator, backend="cuda")


def _hubs(cupy: Any) -> None:
    """Rows for a thread, a warp and a block to tally, in shared memory and beyond it."""
    gpuspec.leiden(graphs.groups_with_hubs(200 if is_rehearsal() else 6000, 2, 0.1), backend="cuda")


_CALLS: dict[str, Callable[[Any], object]] = {
    "`sweep`": _beside_a_hub,
    "`bisect_many`": _every_team,
    "`leiden`": _hubs,
    "`embed_many`": lambda cupy: gpuspec.embed_many(graphs.molecules(20), 4, backend="cuda"),
    "`neighbor_graph`": lambda cupy: gpuspec.neighbor_graph(
        np.random.default_rng(0).random((300, 12)), exact=False, backend="cuda"
    ),
}


def checks() -> dict[str, Callable[[], str]]:
    warnings.simplefilter("ignore", gpuspec.GpuspecWarning)
    tests = {name: partial(_self_test, name) for name in selftest.CHECKS | selftest.KERNEL_CHECKS}
    return {name: partial(_launched_by, work) for name, work in (tests | _CALLS).items()}
