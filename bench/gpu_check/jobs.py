"""The main calls on the GPU, each against the CPU's answer."""

import json
import os
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import gpuspec

from .. import graphs
from . import is_rehearsal

_TINY = {"three groups": lambda: graphs.planted(600, 3)}
_GENERATED = {name: graphs.SYNTHETIC[name] for name in ("LFR 1e4", "LFR 1e6", "chains 8,000")} | {
    "100 groups": lambda: graphs.planted(200_000, 100, 0.3)
}


def _sources() -> dict[str, Callable[[], gpuspec.Graph]]:
    """Every file in the caller's folder. Of the public data, those that have known answers."""
    if not (folder := os.environ.get("GPUSPEC_BENCH_DATA")):
        return _TINY if is_rehearsal() else _GENERATED
    if (known := Path(folder, "graphs", "expected.json")).exists():
        paths = [known.with_name(name) for name in json.loads(known.read_text("utf-8"))]
    else:
        paths = sorted(path for path in Path(folder).glob("[!.]*") if path.is_file())
    return {path.name: partial(gpuspec.read_graph, path) for path in paths}


@cache
def _graph(name: str) -> gpuspec.Graph:
    return _sources()[name]().largest_component()


def _on_both(call: Callable[..., list[Any]]) -> tuple[list[Any], list[Any], str]:
    """The results on the GPU and on the CPU, and their times."""
    found, seconds = [], []
    for backend in ("cuda", "cpu"):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "this GPU failed")
            start = perf_counter()
            found.append(call(backend=backend))
            seconds.append(perf_counter() - start)
        assert {result.backend for result in found[-1]} == {backend}
    return found[0], found[1], f"first calls: GPU {seconds[0]:.3g} s, CPU {seconds[1]:.3g} s"


def _same_cuts(call: Callable[..., list[Any]], solver: str | None = None) -> str:
    """Cuts that tie may have other labels, so their qualities are compared."""
    cuts, right, times = _on_both(call)
    assert solver in (None, cuts[0].solver), f"{solver} gave up, and {cuts[0].solver} took over"
    for name in ("quality", "lower_bound"):
        found, expected = ([getattr(cut, name) for cut in side] for side in (cuts, right))
        np.testing.assert_allclose(found, expected, 1e-6, err_msg=name)
    return f"quality {np.mean([cut.quality for cut in cuts]):.10g} on both; {times}"


def _bisect(name: str, solver: Any) -> str:
    return _same_cuts(lambda backend: [gpuspec.bisect(_graph(name), solver=solver, backend=backend)], solver)


def _bisect_many() -> str:
    batch = [made.graph for made in gpuspec.hierarchical_lfr_many(3 if is_rehearsal() else 1000, mu1=0.1)]
    return _same_cuts(partial(gpuspec.bisect_many, batch))


def _cluster(name: str) -> str:
    (found,), (right,), times = _on_both(lambda backend: [gpuspec.cluster(_graph(name), backend=backend)])
    agreement = gpuspec.nmi(found, right)
    outcome = f"{found.k} groups against {right.k}, NMI {agreement:.4f}"
    assert agreement > 0.9 and abs(found.modularity - right.modularity) < 0.01, outcome
    return f"{outcome}; {times}"


def _leiden(name: str) -> str:
    (found,), (right,), times = _on_both(lambda backend: [gpuspec.leiden(_graph(name), backend=backend)])
    np.testing.assert_array_equal(found.labels, right.labels)
    return f"the same {found.k} groups on both; {times}"


def checks() -> dict[str, Callable[[], str]]:
    warnings.simplefilter("ignore", gpuspec.GpuspecWarning)
    found: dict[str, Callable[[], str]] = {"bisect_many": _bisect_many}
    for name in _sources():
        found |= {
            f"bisect by {solver}, {name}": partial(_bisect, name, solver) for solver in ("lanczos", "eigsh")
        }
        found[f"cluster, {name}"] = partial(_cluster, name)
        found[f"leiden, {name}"] = partial(_leiden, name)
    return found
