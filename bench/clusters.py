"""k groups: speed beside scikit-learn, and refined cuts beside KaMinPar."""

from argparse import Namespace
from typing import Any

import numpy as np

import gpuspec

from . import graphs
from .balanced import kaminpar_call
from .harness import Prepared, lead, measure, show_lead
from .labelled import scikit_learn
from .report import heading, row, target

_MESHES = ("power", "4elt", "mdual", "grid")
_KS = (2, 16, 64)


def timed(name: str, k: int, how: str) -> Prepared:
    """Each run is judged by its normalized cut and its number of groups."""
    a = graphs.load(name)
    operator: Any = "regularized" if name == "16 groups" else "normalized"

    def call() -> Any:
        if how in ("gpuspec", "refined"):
            return gpuspec.cluster(a, k, operator, backend="cpu", refine=how == "refined").labels
        return scikit_learn(a, k, how)

    def judge(labels: Any) -> tuple[float, int]:
        return gpuspec.cut_quality(a, labels, backend="cpu"), len(set(labels))

    return kaminpar_call(a, k, 0.3, "strong") if how == "KaMinPar" else call, judge


def _cell(run: Any) -> str:
    return run.failure or f"{run.time()}, {run.value[0]:.4g}"


def run(args: Namespace) -> None:
    heading("`cluster`, time and normalized cut", "graph", "k", "gpuspec", "scikit-learn", "lead")
    for name in graphs.available(args.graphs or ["16 groups", *_MESHES]):
        for k in (16,) if name == "16 groups" else _KS:
            solver, own = (
                "lobpcg" if name == "16 groups" else "amg",
                measure(timed, name, k, "gpuspec", budget=2),
            )
            peer = measure(
                timed, name, k, solver, limit=max(args.limit, int(2.2 * min(own.seconds, 600)) + 1), budget=2
            )
            row([name, k, _cell(own), _cell(peer), show_lead(own, peer)])
            target(f"{k} groups of {name}", lead(own, peer), 2)


def refined(args: Namespace) -> None:
    heading(
        "`cluster`, refined",
        "graph",
        "k",
        "KaMinPar",
        "groups that it filled",
        "gpuspec with as many",
        "cut ratio",
        "gpuspec with k",
        "lead",
    )
    ratios = []
    for name in graphs.available(args.graphs or _MESHES):
        for k in _KS:
            peer, full = (measure(timed, name, k, how, budget=1) for how in ("KaMinPar", "refined"))
            if peer.failure or full.failure:
                row([name, k, _cell(peer), "", "", "", _cell(full), "none"])
                continue
            own = (
                full if (filled := peer.value[1]) == k else measure(timed, name, filled, "refined", budget=1)
            )
            ratios.append(own.value[0] / peer.value[0])
            slower = own.seconds / peer.seconds
            row(
                [
                    name,
                    k,
                    _cell(peer),
                    filled,
                    _cell(own),
                    f"{ratios[-1]:.2f}",
                    "the same" if own is full else _cell(full),
                    show_lead(own, peer),
                ]
            )
            target(f"cut of {name} in {filled} over KaMinPar's", ratios[-1], 1.03, at_most=True)
            target(f"time for {name} in {filled} over KaMinPar's", slower, 2, at_most=True)
    if ratios:
        target("geometric mean of the cut ratios", float(np.exp(np.mean(np.log(ratios)))), 1, at_most=True)
