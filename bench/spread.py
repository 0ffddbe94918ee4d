"""One graph on four Dask workers of this machine, beside one process. Both start from Parquet files."""

import shutil
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

import gpuspec
from gpuspec.partition.running import spread_graph

from . import graphs
from .harness import Prepared, Run, measure, megabytes
from .report import heading, row, target

NODES, GROUPS, WORKERS = 10**6, 100, 4
_PART_EDGES = 2_000_000
_WORKER_BYTES = 6 * 10**9


def edge_files(edges: int) -> Path:
    """Random edges, 30% of them between groups. Node i is in group i mod GROUPS."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if not (folder := graphs.scratch() / f"{edges} edges among {NODES}").exists():
        shutil.rmtree(draft := folder.with_suffix(".draft"), ignore_errors=True)
        draft.mkdir()
        for part, first in enumerate(range(0, edges, _PART_EDGES)):
            ends = graphs.planted_ends(NODES, min(_PART_EDGES, edges - first), GROUPS, 0.3, part)
            pq.write_table(
                pa.table(ends, ["source", "target"]), draft / f"{part}.parquet", use_dictionary=False
            )
        draft.rename(folder)
    return folder


def _nmi(found: gpuspec.Clustering) -> float:
    return gpuspec.nmi(found.nodes % GROUPS, found.labels)


def alone(edges: int) -> Prepared:
    folder = edge_files(edges)
    return lambda: gpuspec.cluster(folder, backend="cpu"), lambda found: (_nmi(found), found.labels)


def on_workers(edges: int) -> Prepared:
    """Judged by the NMI, the labels, the largest peak of a worker, and the bytes of each kind of pass."""
    from distributed import Client, LocalCluster

    folder, loopback = edge_files(edges), {"host": "127.0.0.1", "worker_dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=_WORKER_BYTES,
        dashboard_address=None,
        **loopback,
    )
    graph: Any = spread_graph(folder, client := Client(cluster, direct_to_workers=True), "cpu")

    def judge(found: gpuspec.Clustering) -> tuple[Any, ...]:
        passes = defaultdict(list)
        for name, sent in graph.workers.passes:
            passes[name].append(sent)
        with cluster, client:
            return _nmi(found), found.labels, max(client.run(megabytes, "VmHWM").values()), passes

    return lambda: gpuspec.cluster(graph), judge


def _passes(runs: dict[int, Run]) -> None:
    heading(
        "Passes over the edges, and the most that one sent",
        "pass",
        *(f"{edges / 1e6:.0f}M edges" for edges in runs),
    )
    tables = [run.value[3] for run in runs.values()]
    for name in tables[0]:
        row(
            [
                f"`{name}`",
                *(
                    f"{len(sent)}, {max(sent, default=0) / 1e6:,.0f} MB"
                    for sent in (table[name] for table in tables)
                ),
            ]
        )
    row(
        [
            "in all",
            *(f"{sum(map(len, t.values()))}, {sum(map(sum, t.values())) / 1e9:.3g} GB" for t in tables),
        ]
    )
    largest = [max(map(max, filter(None, table.values()))) for table in tables]
    target("growth of the largest pass, with four times the edges", largest[-1] / largest[0], 1, at_most=True)


def run(args: Namespace) -> None:
    heading(
        f"{NODES / 1e6:g}M nodes on Dask",
        "edges",
        "where",
        "time",
        "a worker's peak",
        "the caller's peak",
        "NMI",
    )
    one, runs = measure(alone, 10 * NODES, budget=0), {}
    row(
        [
            f"{NODES / 1e5:g}M",
            "one process",
            one.time(),
            "",
            f"{one.total_megabytes:,.0f} MB",
            f"{one.value[0]:.3f}",
        ]
    )
    for edges in (10 * NODES, 40 * NODES):
        found = measure(on_workers, edges, limit=3600, budget=0)
        if found.failure:
            row([f"{edges / 1e6:g}M", f"{WORKERS} workers", found.failure, "", "", ""])
            return
        (nmi, labels, peak, _), runs[edges] = found.value, found
        peaks = (f"{size:,.0f} MB" for size in (peak, found.total_megabytes))
        row([f"{edges / 1e6:g}M", f"{WORKERS} workers", found.time(), *peaks, f"{nmi:.3f}"])
        target(f"{edges:,} edges on Dask: NMI", nmi, 0.99)
        if edges == 10 * NODES:
            target("a worker's peak in GB", peak * 2**20 / 1e9, 2.5, at_most=True)
            target("time on Dask over one process's", found.seconds / one.seconds, 3, at_most=True)
            target("NMI with one process's labels", gpuspec.nmi(labels, one.value[1]), 0.99)
    _passes(runs)
