"""Loading a large edge list, and a batch run's memory as its files grow tenfold."""

import json
import tempfile
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import gpuspec

from . import graphs
from .harness import Prepared, in_turns, lead, measure, show_lead
from .report import heading, row, target


def _write(path: Path, a: Any, weighted: bool = False) -> None:
    import pyarrow as pa
    from pyarrow import csv

    upper, rng = sp.triu(a).tocoo(), np.random.default_rng(0)
    order = rng.permutation(upper.nnz)
    columns = {"source": upper.row[order], "target": upper.col[order]}
    csv.write_csv(
        pa.table(columns | ({"weight": rng.integers(1, 1000, upper.nnz) / 100} if weighted else {})), path
    )


def loading(how: str, weighted: bool) -> Prepared:
    import pandas as pd

    path = graphs.scratch() / f"edges-{weighted}.csv"
    if not path.exists():
        _write(path, graphs.load("planted 1e7"), weighted)

    def with_pandas() -> Any:
        table = pd.read_csv(path)
        sources, targets = table["source"].to_numpy(), table["target"].to_numpy()
        n, weights = (
            max(sources.max(), targets.max()) + 1,
            table["weight"] if weighted else np.ones(len(table)),
        )
        a = sp.csr_array((weights, (sources, targets)), shape=(n, n))
        return a.maximum(a.T)

    return with_pandas if how == "pandas" else lambda: gpuspec.read_graph(path).adjacency, lambda a: (
        a.nnz,
        a.sum(),
    )


def named(how: str, odd_name: str) -> Prepared:
    """1M edges among 100,000 names, one of which may be odd."""
    import pandas as pd

    ends = np.random.default_rng(0).integers(100_000, size=(2, 10**6))
    names = np.array([f"user_{number:x}" for number in range(100_000)], dtype=object)
    names[ends[0, 500_000]] += odd_name
    pd.DataFrame({"source": names[ends[0]], "target": names[ends[1]]}).to_csv(
        path := graphs.scratch() / "named.csv", index=False
    )

    def with_pandas() -> Any:
        table = pd.read_csv(path)
        codes, found = pd.factorize(pd.concat([table["source"], table["target"]]))
        a = sp.csr_array((np.ones(len(table)), tuple(codes.reshape(2, -1))), shape=(len(found),) * 2)
        return a.maximum(a.T)

    return with_pandas if how == "pandas" else lambda: gpuspec.read_graph(path).adjacency, lambda a: a.shape


def node_link(how: str) -> Prepared:
    ends = np.random.default_rng(0).integers(100_000, size=(10**6, 2)).tolist()
    if not (path := graphs.scratch() / "node-link.json").exists():
        links = [{"source": f"n{i}", "target": f"n{j}", "weight": 1 + i % 9} for i, j in ends]
        path.write_text(json.dumps({"nodes": [{"id": f"n{i}"} for i in range(100_000)], "links": links}))
    return (
        lambda: gpuspec.read_graph(path) if how == "gpuspec" else json.loads(path.read_bytes()),
        lambda _: None,
    )


def batch_run(count: int, large: int) -> Prepared:
    folder = Path(tempfile.mkdtemp(dir=graphs.scratch()))
    for number, made in enumerate(gpuspec.hierarchical_lfr_many(count)):
        _write(folder / f"{number}.csv", made.graph.adjacency)
    for number in range(large):
        _write(folder / f"large-{number}.csv", graphs.load("LFR 1e6"))
    gpuspec.batch(
        [folder / "0.csv", folder / "large-0.csv"], tempfile.mkdtemp(dir=graphs.scratch()), backend="cpu"
    )
    return lambda: gpuspec.batch(
        folder, tempfile.mkdtemp(dir=graphs.scratch()), backend="cpu"
    ), lambda report: report.failed


def run(args: Namespace) -> None:
    heading("Loading 10M edges", "file", "gpuspec", "pandas and SciPy", "lead")
    for weighted in (False, True):
        own, peer = (measure(loading, how, weighted, budget=15) for how in ("gpuspec", "pandas"))
        assert peer.failure or np.allclose(own.value, peer.value), (own, peer)
        cells = (run.failure or f"{run.time()}, {run.megabytes:.0f} MB" for run in (own, peer))
        row(["three columns" if weighted else "two columns", *cells, show_lead(own, peer)])
        target("loading 10M edges", lead(own, peer), 1.5)
    heading("1M edges between named nodes", "file", "gpuspec", "peer", "lead")
    for title, odd_name in (
        ("CSV", ""),
        ("CSV, with a quote in one name", ' "x"'),
        ("CSV, with a comma in one name", ", Jr"),
    ):
        own, peer = in_turns(*((named, how, odd_name) for how in ("gpuspec", "pandas")), rounds=2)
        row([title, own.time(), f"{peer.time()}, pandas with `factorize`, and SciPy", show_lead(own, peer)])
        target(f"named nodes, {title}", lead(own, peer), 1.5)
    own, peer = (measure(node_link, how) for how in ("gpuspec", "json"))
    row(["node-link JSON", own.time(), f"{peer.time()}, `json.loads` alone", show_lead(own, peer)])
    target("seconds for node-link JSON", own.seconds, 17 / 3, at_most=True)
    heading("A batch run", "100-node files", "files of 1M edges", "time", "peak memory", "failed")
    for count, large in ((1000, 3), (10_000, 3)):
        found = measure(batch_run, count, large, budget=0)
        row([f"{count:,}", large, found.time(), f"{found.total_megabytes:.0f} MB", found.value])
