"""One graph at a time, from a CSR matrix to labels, beside the peers."""

from argparse import Namespace
from math import ceil
from typing import Any

import numpy as np

import gpuspec
from gpuspec.spectrum.operators import OPERATORS

from . import graphs, peers
from .harness import Prepared, Run, in_turns, lead, measure, show_lead
from .report import heading, row, target

_NETWORKX_ENTRIES = 3 * 10**6  # beyond this its graph alone takes minutes to build
_MILLION_NODES = ("LFR 1e7", "planted 1e7", "geometric")  # six peers on these would double the suite's time


def ours(name: str, operator: Any, backend: Any = "cpu", solver: Any = "auto") -> Prepared:
    a = graphs.load(name)
    return lambda: gpuspec.bisect(a, operator, backend=backend, solver=solver), lambda cut: cut.quality


def peer(name: str, operator: Any, which: str) -> Prepared:
    a, measured = graphs.load(name), OPERATORS[operator].measure
    call = (peers.SPECTRAL | peers.CONTEXT)[which](a, operator)
    return call, lambda labels: gpuspec.cut_quality(a, labels, measured, backend="cpu")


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


def _rivals(name: str, operator: Any, own: Run, limit: int) -> dict[str, Run]:
    """Where there are several, each gets four times our time, since only the fastest matters."""
    if operator == "replicator":
        return {"script": measure(peer, name, operator, "script", limit=limit)}
    limit, large = min(limit, max(2, ceil(4 * own.seconds))), measure(entries, name).value > _NETWORKX_ENTRIES
    return {
        which: Run(failure="not run")
        if which == "NetworkX" and large
        else measure(peer, name, operator, which, limit=limit, budget=1)
        for which in peers.SPECTRAL
    }


def _usual_graphs(operator: str) -> list[str]:
    names = [*graphs.PUBLIC, *graphs.SYNTHETIC]
    return names if operator == "replicator" else [name for name in names if name not in _MILLION_NODES]


def run(args: Namespace) -> None:
    for operator in args.operators:
        names = graphs.available(args.graphs or _usual_graphs(operator))
        leads = []
        heading(f"`bisect`, {operator}", "graph", "gpuspec", "the fastest peer", "lead")
        for name in names:
            own = measure(ours, name, operator)
            found = _rivals(name, operator, own, args.limit)
            fastest = min(found, key=found.__getitem__)
            if max(own.seconds, found[fastest].seconds) < 0.5:
                own, found[fastest] = in_turns((ours, name, operator), (peer, name, operator, fastest))
            rival = f"{fastest} " * (len(found) > 1) + cell(found[fastest], own.value)
            row([name, cell(own, None), rival, show_lead(own, found[fastest])])
            leads.append(lead(own, found[fastest]))
            target(f"bisect, {operator}, {name}", leads[-1], 2.5 if operator == "replicator" else 2)
            if name in ("mdual", "grid", "geometric") and "amg" in found and not found["amg"].failure:
                target(
                    f"memory beside amg, {operator}, {name}", own.megabytes / found["amg"].megabytes, 1, True
                )
        if operator == "replicator":
            target("bisect, replicator, geometric mean", float(np.exp(np.log(leads).mean())), 5)
            target("bisect, replicator, least lead", min(leads), 1.5)


def solvers(args: Namespace) -> None:
    heading("Our Lanczos beside `eigsh`", "graph", "operator", "`lanczos`", "`eigsh`", "gain")
    for name in graphs.available(args.graphs or ["power", "facebook", "4elt", "LFR 1e6"]):
        for operator in ("replicator", "normalized"):
            own, library = (
                measure(ours, name, operator, "cpu", solver, limit=args.limit)
                for solver in ("lanczos", "eigsh")
            )
            row([name, operator, own.time(), library.time(), show_lead(own, library)])


def context(args: Namespace) -> None:
    heading(
        "A refined cut beside METIS",
        "graph",
        "METIS",
        "its normalized cut",
        "gpuspec, refined",
        "its normalized cut",
    )
    for name in graphs.available(args.graphs or ["power", "4elt", "facebook", "mdual", "grid", "LFR 1e6"]):
        runs = (
            measure(peer, name, "normalized", "METIS"),
            measure(refined, name),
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
