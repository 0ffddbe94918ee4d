"""Many small graphs, the whole reproduction, and the generator."""

import csv
import io
from argparse import Namespace
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np

import gpuspec
from gpuspec.cli import main
from gpuspec.paper.experiment import COMPARED, run_cell

from . import graphs, peers
from .harness import Prepared, Run, in_turns, lead, measure, show_lead
from .report import heading, row, target

_TARGETS = {"LFR 100": 30, "LFR 2000": 5, "reddit10k": 20, "trees": 10, "geometric": 10, "hubs": 10}
_LOOPED = 500  # the most graphs that the script is timed on


def small_graphs(name: str, operator: Any, how: Any) -> Prepared:
    batch = graphs.collection(name)
    if how == "script":
        sample = batch[:: -(-len(batch) // _LOOPED)]
        return lambda: [peers.script(a, operator) for a in sample], lambda cuts: (len(cuts), 0)
    return lambda: gpuspec.bisect_many(batch, operator, backend=how), lambda cuts: (
        len(cuts),
        sum("compiled pipeline" not in cut.trace[0].why for cut in cuts),
    )


def reproduction() -> Prepared:
    def call() -> int:
        with redirect_stdout(io.StringIO()):
            return main(["reproduce", "--backend", "cpu", "-o", str(graphs.scratch() / "reproduction")])

    return call, int


def generator(how: Any) -> Prepared:
    if how == "gpuspec":
        return lambda: gpuspec.hierarchical_lfr(10**6, 0.1, 0.2), lambda made: made.graph.n_edges
    import networkit

    def call() -> Any:
        made = networkit.generators.LFRGenerator(10**6)
        made.generatePowerlawDegreeSequence(20, 30, -2)
        made.generatePowerlawCommunitySizeSequence(10, 40, -1)
        made.setMu(0.3)
        return made.generate()

    return call, lambda graph: graph.numberOfEdges()


def _each(run: Run) -> Run:
    return run if run.failure else replace(run, seconds=run.seconds / run.value[0])


def run(args: Namespace) -> None:
    heading(
        "`bisect_many`, time for each graph",
        "collection",
        "operator",
        "`bisect_many`",
        "script",
        "cut one by one",
        "lead",
    )
    rows = [(name, "replicator") for name in graphs.collections(_TARGETS)]
    for name, operator in [*rows, ("LFR 100", "normalized"), ("LFR 100", "laplacian")]:
        jobs = ((small_graphs, name, operator, how) for how in ("cpu", "script"))
        own, script = map(_each, in_turns(*jobs, rounds=2, budget=1))
        count, singly = own.value
        row([name, operator, own.time(), script.time(), f"{singly} of {count:,}", show_lead(own, script)])
        if operator == "replicator":
            target(f"bisect_many on {name}", lead(own, script), _TARGETS[name])
            target(f"share of {name} cut one by one", singly / count, 0.01, at_most=True)


def paper(args: Namespace) -> None:
    heading("The paper's experiment", "work", "gpuspec", "peer")
    row(
        ["`gpuspec reproduce`: 12,100 graphs, 36,300 cuts and the pictures", measure(reproduction).time(), ""]
    )
    own, peer = measure(generator, "gpuspec"), measure(generator, "NetworKit", limit=args.limit)
    row(["generating 1M nodes, 10M edges", own.time(), f"NetworKit, {peer.time()}"])
    target("the generator", lead(own, peer), 1)


def reference(args: Namespace) -> None:
    """Our generator beside the authors', at the mixing that theirs realised."""
    with open(graphs.DATA / "lfr" / "reference.csv") as file:
        rows = [{key: float(value) for key, value in line.items()} for line in csv.DictReader(file)]
    cells = [run_cell(line["realised_mu1"], line["realised_mu2"], 100, 0, "cpu") for line in rows]
    made = gpuspec.hierarchical_lfr_many(1000, mu1=0.25, mu2=0.2)
    heading(
        "Beside the authors' generator", "mean over the 35 cells", "ours", "theirs", "correlation over cells"
    )
    for key in ("degree", "clustering", *(f"{operator}_nmi" for operator in COMPARED)):
        ours, theirs = (
            [cell[key].mean() for cell in cells],
            [line.get(key) or line["degree_mean"] for line in rows],
        )
        row(
            [
                key,
                f"{np.mean(ours):.3f}",
                f"{np.mean(theirs):.3f}",
                "" if key == "degree" else f"{np.corrcoef(ours, theirs)[0, 1]:.2f}",
            ]
        )
    for key, values in (
        ("degree_sd", [np.diff(m.graph.csr.indptr).std() for m in made]),
        ("micro_communities", [m.micro.max() + 1 for m in made]),
    ):
        row(
            [
                f"{key} (ours at one cell)",
                f"{np.mean(values):.2f}",
                f"{np.mean([line[key] for line in rows]):.2f}",
                "",
            ]
        )
