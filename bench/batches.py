"""Many small graphs, the whole reproduction, and the generator."""

import csv
import io
from argparse import Namespace
from contextlib import redirect_stdout
from typing import Any

import numpy as np

import gpuspec
from gpuspec.cli import main
from gpuspec.paper.experiment import COMPARED, run_cell

from . import graphs, peers
from .harness import Prepared, heading, in_turns, measure, row, verdict


def _matrices() -> list[Any]:
    """Ten graphs from each cell of the paper's grid."""
    values = np.linspace(0, 0.5, 11)
    cells = (gpuspec.hierarchical_lfr_many(100, mu1=mu1, mu2=mu2)[:10] for mu1 in values for mu2 in values)
    return [made.graph.adjacency for cell in cells for made in cell]


def small_graphs(operator: str, how: str, connected: bool) -> Prepared:
    batch = _matrices()[110 * connected :]  # the first 110 have μ1 = 0
    if how == "script":
        return lambda: [peers.script(a, operator) for a in batch], len
    gpuspec.bisect_many(batch, operator, backend=how)
    return lambda: gpuspec.bisect_many(batch, operator, backend=how), len


def reproduction() -> Prepared:
    run_cell(0.1, 0.1, 100, 0, "cpu")

    def call() -> int:
        with redirect_stdout(io.StringIO()):
            return main(["reproduce", "--backend", "cpu", "-o", str(graphs.scratch() / "reproduction")])

    return call, int


def generator(how: str) -> Prepared:
    if how == "gpuspec":
        gpuspec.hierarchical_lfr(10**4)
        return lambda: gpuspec.hierarchical_lfr(10**6, 0.1, 0.2), lambda made: made.graph.n_edges
    import networkit

    def call() -> Any:
        made = networkit.generators.LFRGenerator(10**6)
        made.generatePowerlawDegreeSequence(20, 30, -2)
        made.generatePowerlawCommunitySizeSequence(10, 40, -1)
        made.setMu(0.3)
        return made.generate()

    return call, lambda graph: graph.numberOfEdges()


def run(args: Namespace) -> None:
    heading("Batches", "work", "gpuspec", "peer", "peer ÷ gpuspec")
    loop = 0.0
    for operator in COMPARED:
        own, script = in_turns(*((small_graphs, operator, how, True) for how in ("cpu", "script")))
        each = [f"{1e6 * run.seconds / run.value:.0f} µs a graph" for run in (own, script)]
        row(
            [
                f"100-node graphs, {operator}",
                each[0],
                f"script, {each[1]}",
                verdict(script.seconds / own.seconds, 15),
            ]
        )
        whole_grid = measure(small_graphs, operator, "script", False)
        loop += whole_grid.seconds * 12_100 / whole_grid.value
    own = measure(reproduction)
    row(
        [
            "`gpuspec reproduce`",
            own.time(),
            f"script on 36,300 cuts, {loop:.0f} s (from a tenth of them)",
            verdict(loop / own.seconds, 4),
        ]
    )
    own, peer = measure(generator, "gpuspec"), measure(generator, "NetworKit")
    row(
        [
            "generating 1M nodes, 10M edges",
            own.time(),
            f"NetworKit, {peer.time()}",
            verdict(peer.seconds / own.seconds, 1),
        ]
    )


def reference(args: Namespace) -> None:
    """Our generator beside the authors', at the mixing that theirs realised."""
    with open(graphs.SHARED.parent / "lfr" / "reference.csv") as file:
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
