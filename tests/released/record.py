"""Writes stored/COMMIT. Run it with a release installed, never with the code under test:

    python -m tests.released.record FOLDER    (in a checkout of that release)

Each folder in stored/ was written by the commit that it is named for, with this script as it stood then.
"""

import json
import pickle
import shutil
import sys
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np

import gpuspec
from gpuspec import cli

from . import surface

#: A batch folder records absolute paths, so its inputs are first copied to a place that any machine has.
INPUTS = Path("/tmp/graphs")
EDGES = [("=A1", "é, x", 4), ("é, x", "007", 3), ("007", "=A1", 5), ("007", "d", 0.5), ("d", "e", 2)]
BLOBS = [[x + 50 * side, y] for side in (0, 1) for x in range(6) for y in range(5)]
COUNTS = np.kron(np.eye(3), np.full((4, 2), 9)) + 1
CAMPS = np.kron(2 * np.eye(2) - 1, np.ones((5, 5)))


def spread_tree(graph):
    """A hierarchy that was built on Dask. The threshold makes a small graph count as a large one."""
    import dask.dataframe as dd
    from gpuspec.solvers.thresholds import THRESHOLDS

    from ..backends.spread.conftest import started

    edges = dd.from_pandas(nx.to_pandas_edgelist(graph), npartitions=2)
    with (
        mock.patch.dict(vars(THRESHOLDS), serial_move_entries=600, gathered_entries=600),
        started(1) as client,
    ):
        return gpuspec.hierarchy(edges, client=client)


def write_pickles(folder, graph):
    with_matrix = gpuspec.example_graph()
    assert with_matrix.adjacency.nnz == 48  # reading it makes the graph keep SciPy's matrix
    points = [[0, 0], [0, 1], [1, 0], [9, 9], [9, 8], [8, 9]]
    objects = {
        "graph": graph,
        "graph-with-matrix": with_matrix,
        "cut": gpuspec.bisect(gpuspec.example_graph()),
        "clustering": gpuspec.cluster(gpuspec.example_graph(), 2, "normalized"),
        "sweep": gpuspec.sweep(gpuspec.example_graph(), range(11)),
        "estimator": gpuspec.SpectralClustering(2, gamma=0.1, random_state=0).fit(points),
        "benchmark": gpuspec.hierarchical_lfr(seed=7),
        "threshold": gpuspec.epidemic_threshold([[0, 4], [4, 0]]),
        "failure": gpuspec.bisect_many([[[0]]], on_error="record")[0],
        "scored-clustering": gpuspec.cluster(graph),
        "embedder": gpuspec.SpectralEmbedding(1, affinity="rbf").fit(points),
        "embedding": gpuspec.embed(graph, 2, "laplacian", return_eigenvalues=True),
    }
    ring = nx.ring_of_cliques(40, 10)
    objects |= {
        "unread-clustering": gpuspec.cluster(ring),  # its eigenvalues have not been computed
        "adaptive-estimator": gpuspec.SpectralClustering(2, affinity="adaptive", random_state=0).fit(BLOBS),
        "neighbor-estimator": gpuspec.SpectralClustering(2, affinity="nearest_neighbors").fit(BLOBS),
        "adaptive-embedder": gpuspec.SpectralEmbedding(2, affinity="adaptive").fit(BLOBS),
        "batch-cut": gpuspec.bisect_many([gpuspec.example_graph()])[0],
        "transform": gpuspec.AddLaplacianEigenvectorPE(3),
    }
    small_ring = nx.ring_of_cliques(6, 5)
    with_tree = gpuspec.SpectralClustering("auto", affinity="adaptive", outliers="auto", random_state=0)
    assert with_tree.fit([*BLOBS, [500, 500]]).tree_.levels
    objects |= {
        "hierarchy": gpuspec.hierarchy(small_ring),
        "spread-hierarchy": spread_tree(ring),
        "followed-clustering": gpuspec.cluster(
            small_ring, initial={node: node // 5 + 3 for node in range(30)}
        ),
        "resolution-clustering": gpuspec.cluster(small_ring, resolution=1),
        "coclustering": gpuspec.cocluster(COUNTS),
        "signed-clustering": gpuspec.cluster_signed(CAMPS),
        "roles-clustering": gpuspec.cluster_roles(np.kron(np.eye(3, k=1), np.ones((4, 4))), 3),
        "neighbor-graph": gpuspec.neighbor_graph(BLOBS + BLOBS[:3]),
        "tree-estimator": with_tree,
        "coclusterer": gpuspec.SpectralCoclustering(3, random_state=0).fit(COUNTS),
    }
    for name, value in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))


def write_batch(folder):
    INPUTS.mkdir()
    (INPUTS / "path.csv").write_text("source,target\na,b\nb,c\nc,d\n")
    (INPUTS / "triangles.txt").write_text("1 2\n2 3\n1 3\n3 4\n4 5\n5 6\n4 6\n")
    gpuspec.batch(INPUTS, folder / "batch", ["replicator", "laplacian"])
    for task in ("cluster", "embed", "cocluster", "signed", "roles"):
        gpuspec.batch(INPUTS, folder / f"batch-{task}", task=task, k=2)
    shutil.move(INPUTS, folder / "inputs")


def write_vectors(folder):
    rows = [("source", "target", "weight"), *EDGES]
    edges = folder / "edges.tsv"
    edges.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), "utf-8")
    for suffix in ("csv", "tsv", "json", "parquet", "npy"):
        cli.main(["embed", str(edges), "--operator", "laplacian", "-o", str(folder / f"vectors.{suffix}")])


def write_levels_and_pages(folder):
    edges = folder / "edges.tsv"
    for suffix in ("csv", "tsv", "json", "parquet"):
        cli.main(["hierarchy", str(edges), "-o", str(folder / f"levels.{suffix}")])
    graph = gpuspec.read_graph(edges)
    groups, tree = gpuspec.cluster(graph, 2), gpuspec.hierarchy(graph)
    for suffix in ("gexf", "graphml", "gml"):
        gpuspec.write_graph(folder / f"groups.{suffix}", graph, groups, tree)
    gpuspec.write_report(folder / "report.html", graph, groups, tree)


def main(folder):
    interface = {"names": surface.names(), "commands": surface.commands(), "homes": surface.homes()}
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f'"{key}": {json.dumps(value)}' for key, value in table.items())
        + "\n}"
        for part, table in interface.items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    graph = gpuspec.Graph.from_edges(*zip(*EDGES, strict=True), attributes={"floor": [1, 1, 1, 2, None]})
    for name in ("labels.csv", "labels.parquet", "labels.part", "labels.tsv", "labels.json"):
        gpuspec.write_labels(folder / name, gpuspec.bisect(graph, "normalized"))
    write_pickles(folder, graph)
    write_vectors(folder)
    write_levels_and_pages(folder)
    write_batch(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
