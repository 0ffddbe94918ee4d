"""For each main call on a million nodes, the share of its CPU time that a GPU would leave on the host."""

from argparse import Namespace
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs, points, timed_device
from .harness import Prepared, measure
from .report import heading, row, target

_NODES = 10**6


def _network() -> Any:
    return graphs.load("groups 1e7")


def _mesh() -> Any:
    path = sp.diags_array([np.ones(999)] * 2, offsets=[1, -1])
    return sp.csr_array(sp.kronsum(path, path))


def _signed() -> Any:
    """The planted network, with the edges between its groups negative."""
    a = _network().tocoo()
    a.data[(a.row - a.col) % 100 != 0] = -1
    return a.tocsr()


def _from_table(table: np.ndarray, backend: Any) -> Any:
    return gpuspec.cluster(gpuspec.neighbor_graph(table, backend=backend), backend=backend)


def _plane() -> np.ndarray:
    rng = np.random.default_rng(0)
    return rng.normal(size=(_NODES, 2)) + 6 * rng.integers(3, size=(_NODES, 2))


def _calling(name: str, *arguments: Any, **options: Any) -> Callable[[Any, Any], Any]:
    return lambda data, backend: getattr(gpuspec, name)(data, *arguments, backend=backend, **options)


#: Each row's data, its call, and whether the host's share should be under a tenth.
CALLS: dict[str, tuple[Callable[[], Any], Callable[[Any, Any], Any], bool]] = {
    "`bisect`, network": (lambda: graphs.load("planted 1e7"), _calling("bisect"), True),
    "`bisect`, mesh": (_mesh, _calling("bisect", "normalized"), True),
    "`embed`, network": (_network, _calling("embed", 8), True),
    "`cluster`, network": (_network, _calling("cluster"), True),
    "`cluster`, mesh": (_mesh, _calling("cluster"), True),
    "`cluster`, mesh, 16 groups": (_mesh, _calling("cluster", 16), True),
    "table to labels, 64 columns": (lambda: points.curved(_NODES)[0], _from_table, True),
    "table to labels, 2 columns": (_plane, _from_table, True),
    "`hierarchy`, network": (_network, _calling("hierarchy"), True),
    "`leiden`": (_network, _calling("leiden"), True),
    "`memberships`": (_network, _calling("memberships", np.arange(_NODES) % 100), False),
    "`cocluster`": (_network, _calling("cocluster", 100), False),
    "`cluster_signed`": (_signed, _calling("cluster_signed", 100), False),
    "`cluster_roles`": (_network, _calling("cluster_roles", 100), False),
}


def timed(name: str) -> Prepared:
    """Judged by the call's seconds on the CPU, and its seconds on the host beside a device."""
    make, call, _ = CALLS[name]
    data = make()
    timed_device.install()

    def both() -> tuple[float, float]:
        start = perf_counter()
        call(data, "cpu")
        middle, timed_device.stopwatch.seconds = perf_counter(), 0.0
        call(timed_device.uploaded(data) if isinstance(data, np.ndarray) else data, "cuda")
        return middle - start, perf_counter() - middle - timed_device.stopwatch.seconds

    return both, lambda seconds: seconds


def run(args: Namespace) -> None:
    heading("Time that would stay on the host", "call", "on the CPU", "of that, on the host", "share")
    for name in args.graphs or CALLS:
        if (found := measure(timed, name, budget=0)).failure:
            row([name, found.failure, "", ""])
            continue
        whole, host = found.value
        row([name, f"{whole:.3g} s", f"{host:.2g} s", f"{host / whole:.0%}"])
        if CALLS[name][2]:
            target(f"the host's share of {name}", host / whole, 0.1, at_most=True)
