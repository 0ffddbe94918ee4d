"""One graph at a time, from a CSR matrix to labels, beside the peers."""

from argparse import Namespace
from typing import Any

import gpuspec
from gpuspec.spectrum.operators import OPERATORS

from . import graphs, peers
from .harness import Prepared, Run, heading, in_turns, measure, row, verdict

_TARGETS = {
    **{("planted 1e7", operator): ("script", 3.5) for operator in ("replicator", "normalized")},
    **{
        (name, op): ("fastest", 2.0)
        for name in ("facebook", "wiki-Vote")
        for op in ("replicator", "normalized")
    },
    **{(name, op): ("amg", 2.0) for name in ("mdual", "grid") for op in ("normalized", "laplacian")},
    ("facebook", "laplacian"): ("fastest", 2.0),
}
_NETWORKX_ENTRIES = 3 * 10**6  # beyond this its graph alone takes minutes to build


def ours(name: str, operator: str, backend: str = "cpu") -> Prepared:
    a = graphs.load(name)
    return lambda: gpuspec.bisect(a, operator, backend=backend), lambda cut: cut.quality


def peer(name: str, operator: str, which: str) -> Prepared:
    a, measured = graphs.load(name), OPERATORS[operator].measure
    call = (peers.SPECTRAL | peers.CONTEXT)[which](a, operator)
    return call, lambda labels: gpuspec.cut_quality(a, labels, measured, backend="cpu")


def modularity_of(name: str, which: str) -> Prepared:
    a = graphs.load(name)
    return peers.CONTEXT[which](a, ""), lambda labels: gpuspec.cut_quality(
        a, labels, "modularity", backend="cpu"
    )


def entries(name: str) -> Prepared:
    return lambda: None, lambda _: graphs.load(name).nnz


def cell(run: Run, right: Any) -> str:
    """Time and memory, and the quality as a multiple of gpuspec's if it differs."""
    if run.failure:
        return run.failure
    multiple = run.value / right if right else 1.0
    return f"{run.time()}, {run.megabytes:.0f} MB" + (
        f", **×{multiple:.4g}**" if abs(multiple - 1) > 1e-6 else ""
    )


def lead(own: Run, rival: Run, limit: int, target: float | None = None) -> str:
    """The rival's time over ours, as a lower bound if the rival did not finish."""
    ratio = min(rival.seconds, limit) / own.seconds
    return "> " * bool(rival.failure) + (f"{ratio:.1f}" if target is None else verdict(ratio, target))


def run(args: Namespace) -> None:
    names = graphs.available(args.graphs or [*graphs.PUBLIC, *graphs.SYNTHETIC])
    sizes = {name: measure(entries, name).value for name in names}
    verdicts = []
    for operator in args.operators:
        rivals = ["script"] if operator == "replicator" else list(peers.SPECTRAL)
        heading(operator, "graph", "quality", "gpuspec", *rivals, "fastest peer ÷ gpuspec")
        for name in names:
            own = measure(ours, name, operator, budget=12)
            found = {
                which: Run(failure="not run")
                if which == "NetworkX" and sizes[name] > _NETWORKX_ENTRIES
                else measure(peer, name, operator, which, limit=args.limit)
                for which in rivals
            }
            fastest = min(found, key=found.__getitem__)
            if max(own.seconds, found[fastest].seconds) < 0.5:
                own, found[fastest] = in_turns((ours, name, operator), (peer, name, operator, fastest))
            found["fastest"] = found[fastest]
            row(
                [
                    name,
                    f"{own.value or 0:.7g}",
                    cell(own, None),
                    *(cell(found[which], own.value) for which in rivals),
                    lead(own, found[fastest], args.limit),
                ]
            )
            if target := _TARGETS.get((name, operator)):
                rival, wanted = target
                verdicts.append([name, operator, rival, lead(own, found[rival], args.limit, wanted)])
    heading("Targets", "graph", "operator", "peer", "its time ÷ gpuspec's")
    for line in verdicts:
        row(line)


def context(args: Namespace) -> None:
    heading(
        "Other kinds of method",
        "graph",
        "METIS",
        "its normalized cut",
        "gpuspec, refined",
        "its normalized cut",
        "Leiden",
        "its modularity",
    )
    for name in graphs.available(args.graphs or ["power", "4elt", "facebook", "mdual", "grid", "LFR 1e6"]):
        runs = (
            measure(peer, name, "normalized", "METIS"),
            measure(refined, name),
            measure(modularity_of, name, "Leiden", limit=args.limit),
        )
        row(
            [
                name,
                *(text for run in runs for text in (run.time(), "" if run.failure else f"{run.value:.5g}")),
            ]
        )


def refined(name: str) -> Prepared:
    a = graphs.load(name)
    return lambda: gpuspec.bisect(a, "normalized", backend="cpu", refine=True), lambda cut: cut.quality
