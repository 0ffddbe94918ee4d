"""Reading a million weighted edges in each format: time and memory, beside igraph where it reads the
format.
"""

import io
import json
from argparse import Namespace
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

import gpuspec
from gpuspec.graph.files import from_file
from gpuspec.io.source import ReadOptions

from . import graphs
from .harness import Prepared, measure
from .report import heading, row, target

_NODES = 100_000
Rows = list[tuple[int, int, int]]


def _text(head: str, node: str, middle: str, edge: str, foot: str = "") -> Callable[[Any, Rows], bytes]:
    """Nodes are numbered from 1."""

    def write(a: Any, rows: Rows) -> bytes:
        nodes = "".join(node.format(i) for i in range(1, _NODES + 1))
        return (
            head.format(_NODES, len(rows))
            + nodes
            + middle
            + "".join(edge.format(*cells) for cells in rows)
            + foot
        ).encode()

    return write


def _saved(save: Callable[[Any, Any], Any]) -> Callable[[Any, Rows], bytes]:
    def write(a: Any, rows: Rows) -> bytes:
        save(file := io.BytesIO(), a)
        return file.getvalue()

    return write


def _lists(lines: Iterable[Any]) -> str:
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _neighbours(a: Any) -> list[list[int]]:
    return [columns.tolist() for columns in np.split(a.indices + 1, a.indptr[1:-1])]


def _arrow(kind: str) -> Callable[[Any, Any], None]:
    def save(file: Any, a: Any) -> None:
        import pyarrow as pa
        from pyarrow import feather, parquet

        table = pa.table(dict(zip(("source", "target", "weight"), sp.find(sp.triu(a)), strict=True)))
        (parquet.write_table if kind == "parquet" else feather.write_feather)(table, file)

    return save


def _workbook(a: Any, rows: Rows) -> bytes:
    from openpyxl import Workbook

    sheet = (book := Workbook(write_only=True)).create_sheet()
    for cells in rows[:100_000]:
        sheet.append(cells)
    book.save(file := io.BytesIO())
    return file.getvalue()


WRITERS: dict[str, Callable[[Any, Rows], bytes]] = {
    "edgelist": _text("source,target,weight\n", "", "", "n{},n{},{}\n", "# a padded row\nn1,n2,1,\n"),
    "adjlist": lambda a, rows: _lists([i, *others] for i, others in enumerate(_neighbours(a), 1)).encode(),
    "sif": _text("", "", "", "{} pp {}\n"),
    "dimacs": _text("p edge {} {}\n", "", "", "e {} {} {}\n"),
    "metis": lambda a, rows: _lists([(_NODES, len(rows)), *_neighbours(a)]).encode(),
    "mtx": _text("%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1}\n", "", "", "{1} {0} {2}\n"),
    "pajek": _text("*Vertices {}\n", '{0} "v{0}"\n', "*Edges\n", "{} {} {}\n"),
    "gml": _text(
        "graph [\n",
        "  node [\n    id {}\n  ]\n",
        "",
        "  edge [\n    source {}\n    target {}\n    weight {}\n  ]\n",
        "]\n",
    ),
    "graphml": _text(
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" attr.name="weight" '
        'attr.type="double"/><graph edgedefault="undirected">\n',
        '<node id="n{}"/>\n',
        "",
        '<edge source="n{}" target="n{}">\n  <data key="w">{}</data>\n</edge>\n',
        "</graph></graphml>",
    ),
    "gexf": _text(
        "<gexf><graph><nodes>\n",
        '<node id="{}"/>\n',
        "</nodes><edges>\n",
        '<edge source="{}" target="{}" weight="{}"/>\n',
        "</edges></graph></gexf>",
    ),
    "json": lambda a, rows: json.dumps(rows).encode(),
    "npz": _saved(lambda file, a: sp.save_npz(file, a, compressed=False)),
    "npy": _saved(lambda file, a: np.save(file, 1 - np.eye(2000, dtype=np.int8))),
    "mat": _saved(lambda file, a: scipy.io.savemat(file, {"A": a})),
    "parquet": _saved(_arrow("parquet")),
    "feather": _saved(_arrow("feather")),
    "xlsx": _workbook,
}
_IGRAPH = {"pajek": "Read_Pajek", "gml": "Read_GML", "graphml": "Read_GraphML"}


def reading(path: Path, how: str) -> Prepared:
    if how == "gpuspec":
        format: Any = path.suffix[1:]
        return lambda: gpuspec.read_graph(path, format), lambda graph: graph.n_edges
    import igraph

    return lambda: getattr(igraph.Graph, how)(str(path)), lambda graph: graph.ecount()


def _is_refused(path: Path, megabytes: float) -> bool:
    try:
        from_file(path, ReadOptions(path.suffix[1:]), int(megabytes * 2**20))
    except gpuspec.InputError as error:
        return "--memory" in str(error)
    return False


def run(args: Namespace) -> None:
    upper = sp.triu(graphs.planted(_NODES).adjacency).tocoo()
    upper.data = np.random.default_rng(0).integers(1, 10, upper.nnz).astype(float)
    a, rows = (
        sp.csr_array(upper + upper.T),
        list(zip((upper.row + 1).tolist(), (upper.col + 1).tolist(), map(int, upper.data), strict=True)),
    )
    heading("Reading each format", "format", "file", "gpuspec", "peak ÷ file size", "igraph")
    for format in args.graphs or WRITERS:
        (path := graphs.scratch() / f"edges.{format}").write_bytes(WRITERS[format](a, rows))
        own, size = measure(reading, path, "gpuspec", budget=0), path.stat().st_size / 2**20
        runs = [own, measure(reading, path, _IGRAPH[format], budget=0)] if format in _IGRAPH else [own]
        cells = [run.failure or f"{run.time()}, {run.megabytes:.0f} MB" for run in runs] + [""]
        row([f"`{format}`", f"{size:.0f} MB", cells[0], f"{own.megabytes / size:.0f}", cells[1]])
        target(f"--memory foresees what {format} took", _is_refused(path, own.megabytes), 1)
        for peer in runs[1:]:
            target(f"{format}'s time over igraph's", own.seconds / peer.seconds, 1.5, at_most=True)
            target(f"{format}'s memory over igraph's", own.megabytes / peer.megabytes, 1.5, at_most=True)
        path.unlink()
