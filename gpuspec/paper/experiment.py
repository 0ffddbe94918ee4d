"""The paper's experiment: three operators on two-level benchmark graphs, over a grid of μ1 and μ2."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..choices import BackendName, OperatorName
from ..cuts.metrics import nmi_many
from ..graph.statistics import average_clustering_many
from ..partition.batches.many import bisect_many
from ..progress import progress
from .lfr import hierarchical_lfr_many

COMPARED: tuple[OperatorName, ...] = ("laplacian", "normalized", "replicator")


def run_cell(mu1: float, mu2: float, count: int, seed: int, backend: BackendName) -> dict[str, np.ndarray]:
    """Per graph: its statistics, and each operator's NMI against the macro communities."""
    benchmarks = hierarchical_lfr_many(count, mu1=mu1, mu2=mu2, seed=seed)
    graphs, truth = [b.graph for b in benchmarks], [b.macro for b in benchmarks]
    found = {
        "realised_mu1": np.array([b.mu1 for b in benchmarks]),
        "realised_mu2": np.array([b.mu2 for b in benchmarks]),
        "degree": np.array([2 * g.n_edges / g.n_nodes for g in graphs]),
        "clustering": average_clustering_many(graphs),
    }
    for operator in COMPARED:
        cuts = bisect_many(
            graphs, operator, components="split", backend=backend
        )  # μ1 = 0 disconnects a graph
        found[f"{operator}_nmi"] = nmi_many(cuts, truth)
    return found


def run_grid(
    steps: int, count: int, seed: int, backend: BackendName
) -> dict[tuple[float, float], dict[str, np.ndarray]]:
    values = np.linspace(0, 0.5, steps).round(10).tolist()
    cells = [(mu1, mu2) for mu1 in values for mu2 in values]
    results = {}
    with progress("benchmark", "graphs", len(cells) * count, delay=0) as advance:
        for number, (mu1, mu2) in enumerate(cells):
            results[mu1, mu2] = run_cell(mu1, mu2, count, seed * len(cells) + number, backend)
            advance(count)
    return results


def half_width(values: np.ndarray) -> float:
    """Of the mean's 95% confidence interval, by Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))


def spread_gaps(cells: Iterable[dict[str, np.ndarray]], draws: int = 400) -> np.ndarray:
    """Per Laplacian, the replicator's mean SD within a cell less its own, and the half-width of the 95%
    interval from resampling each cell's graphs."""
    rng, spreads = np.random.default_rng(0), []
    for cell in cells:
        scores, count = np.array([cell[f"{operator}_nmi"] for operator in COMPARED]), len(cell["degree"])
        picks = np.vstack([np.arange(count), rng.integers(0, count, (draws, count))])
        spreads.append(scores[:, picks].std(axis=2, ddof=1))
    means = np.mean(spreads, axis=0)
    gaps = means[2] - means[:2]
    return np.column_stack([gaps[:, 0], 1.96 * gaps[:, 1:].std(axis=1)])


def summarize(mu1: float, mu2: float, cell: dict[str, np.ndarray]) -> dict[str, Any]:
    """One row of the CSV: means, standard deviations, and the replicator's paired lead."""
    row: dict[str, Any] = {"mu1": mu1, "mu2": mu2, "graphs": len(cell["degree"])}
    for name, values in cell.items():
        row[name] = float(values.mean())
        if name == "clustering" or name.endswith("_nmi"):
            row[name.removesuffix("_nmi") + "_sd"] = float(values.std(ddof=1))
    for operator in COMPARED[:2]:
        lead = cell["replicator_nmi"] - cell[f"{operator}_nmi"]
        row[f"lead_over_{operator}"], row[f"lead_over_{operator}_ci95"] = float(lead.mean()), half_width(lead)
    return row
