"""The graph of a command: read from its file, or with --points made from the rows of a table."""

import argparse
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import GpuspecError, InputError, collected_warnings
from ..graph import Graph
from ..graph.entries import signed_graph
from ..graph.reading import read_graph
from ..io import check_options
from ..io.archives import open_source
from ..io.drawable import graph_format
from ..io.source import FileError, ReadOptions
from ..io.tables.columns import POINTS_HINT
from ..io.tables.roles import Wanted
from ..partition.running import spread_graph
from . import flags
from .options import OPTIONS

_FOR_POINTS = *flags.POINTS[1:], "missing", "outliers", "min_cluster_size", "with_table"
_MOST_HINT_BYTES = 2**28  # of a file that is read a second time, to see whether it holds points


class Input(NamedTuple):
    graph: Graph
    points: np.ndarray | None = None
    coordinates: Any = None  # what became of the table's columns
    cells: Any = None  # of those columns, with --with-table
    notes: tuple[str, ...] = ()


@contextmanager
def connected(args: argparse.Namespace) -> Iterator[None]:
    """With --scheduler, `args.client` is set within the block."""
    if not getattr(args, "scheduler", None):
        yield
        return
    from ..backends.spread.scheduling import connect

    names = "points", "plot", "report", "member", "bipartite", "merge_names"
    refused = [f"--{name.replace('_', '-')}" for name in names if getattr(args, name, None)]
    if refused := refused + ["a graph file for -o"] * bool(args.output and graph_format(args.output)):
        raise InputError(f"--scheduler cannot go with {' or '.join(refused)}, which needs one process")
    with connect(args.scheduler) as args.client:
        yield


def _read_points(args: argparse.Namespace, most_bytes: int | None = None) -> tuple[Any, dict[str, Any]]:
    from ..io.formats.points import read_points

    options = replace(ReadOptions(**flags.reading(args)), columns=None)
    check_options(options)
    source = open_source(args.file, options, most_bytes)
    with source.blamed():
        wanted = Wanted("points", getattr(args, "names", None), args.columns, getattr(args, "truth", None))
        wanted = wanted._replace(
            keeps_gaps=getattr(args, "missing", "error") != "error",
            keeps_cells=getattr(args, "with_table", False),
        )
        return read_points(source, wanted), source.how


def _from_points(args: argparse.Namespace) -> Input:
    from ..partition.tables import table_graph
    from ..points.columns import Columns, Coordinates, check_is_text

    table, reading = _read_points(args)
    missing, coordinates, values = getattr(args, "missing", "error"), None, table.values
    if args.metric != "precomputed":
        names: list[Any] = table.columns or list(range(values.shape[1]))
        names = names if len(set(names)) == len(names) else list(range(len(names)))
        for name, column in table.texts.items():
            check_is_text(name, column)
        given = Columns(values, names, table.texts)
        coordinates = Coordinates.of(given, args.standardize, missing, args.columns is not None, args.metric)
        values = coordinates.values
        for role in ("coordinates", "categories"):  # which the whole of a column may have ruled out
            for name in [name for name in reading.get(role, ()) if coordinates.is_left_out(name)]:
                reading[role].remove(name)
                reading.setdefault("remarks", []).append(name)
    options = args.neighbors, args.metric, missing, getattr(args, "outliers", None), args.backend, args.seed
    graph, notes = table_graph(values, table.names, *options)
    graph.attributes, graph.reading = table.attributes, reading | {"dimensions": values.shape[1]}
    return Input(graph, values, coordinates, table.cells, (*args.warned, *notes))


def _may_hold_points(args: argparse.Namespace, error: FileError) -> bool:
    """Whether a file that is no graph has the shape of a table of measurements."""
    if POINTS_HINT in str(error) or args.file == "-":
        return False
    if re.search("not square|must be square|node table", str(error)):
        return True
    try:
        with collected_warnings():
            table = _read_points(args, _MOST_HINT_BYTES)[0]
    except GpuspecError:
        return False
    values = table.values
    columns_with_fractions = (values != np.round(values)).any(axis=0).sum()
    return not table.texts and (values.shape[1] > 3 or columns_with_fractions > 1)


def read_input(args: argparse.Namespace) -> Input:
    if getattr(args, "points", False):
        if not args.names_operator:
            args.operator = "normalized"
        return _from_points(args)
    for name in _FOR_POINTS:
        if hasattr(args, name) and getattr(args, name) != OPTIONS[name].get("default"):
            raise InputError(f"--{name} is for a table of points; add --points")
    if getattr(args, "scheduler", None):
        return Input(spread_graph(args.file, args.client, args.backend, ReadOptions(**flags.reading(args))))
    if getattr(args, "objective", None) == "cpm":
        check_options(options := ReadOptions(**flags.reading(args)))
        return Input(signed_graph(args.file, options))
    try:
        return Input(read_graph(args.file, **flags.reading(args)))
    except FileError as error:
        if _may_hold_points(args, error):
            raise FileError(f"{error}. {POINTS_HINT}") from None
        raise
