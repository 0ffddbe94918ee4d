"""gpuspec hierarchy."""

import argparse
from typing import Any

from ..errors import InputError
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.labels import encode_columns, format_by_name
from ..io.truth import read_levels
from ..partition.groups.hierarchy import hierarchy
from ..sharing.graphs import write_graph
from . import flags
from .inputs import connected, read_input
from .summary import graph_rows


def register(commands: Any) -> None:
    purpose = "write a column of labels for each scale of groups"
    parser = flags.add_command(
        commands, "hierarchy", _hierarchy, purpose, "edges.csv -o levels.csv --plot tree.png"
    )
    files = (
        ".csv, .tsv, .json, .parquet, or - for standard output; or the graph with them: .gexf, .graphml, .gml"
    )
    flags.add_files(parser, f"the levels: {files}", "-")
    flags.add_options(
        parser, hierarchy, initial={"help": "a file of earlier levels to keep", "metavar": "FILE"}
    )
    flags.add_flags(parser, "plot", "scheduler")
    flags.add_flags(parser.add_argument_group("tables of points"), *flags.POINTS, "missing", "outliers")


def _hierarchy(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    if (format := format_by_name(args.output)) == "metis":
        raise InputError("a METIS file holds one column; write .csv, .tsv, .json or .parquet")
    if args.points and args.components == "auto":
        args.components = "all"
    with connected(args):
        graph = read_input(args).graph
        initial = args.initial and read_levels(graph, args.initial)
        tree = hierarchy(graph, initial=initial, **flags.options(args, hierarchy, "initial"))
    if graph_format(args.output):
        write_graph(args.output, graph, tree)
    else:
        write_bytes(args.output, encode_columns(graph.nodes, tree._columns(), format, "gpuspec.levels"))
    if args.plot:
        from ..plot import canvas, plot_hierarchy

        canvas.save(plot_hierarchy(tree).figure, args.plot)
    rows = graph_rows(graph)
    for number, (k, evidence) in enumerate(tree._scales):
        rows.append(
            (f"level_{number}", f"{k:,} groups: {tree.changes[number] if tree.changes else evidence.reason}")
        )
    flags.print_rows(args, rows + [("note", note) for note in tree.notes if note not in args.warned])
