"""gpuspec hierarchy."""

import argparse
import sys
from typing import Any, get_args

from ..choices import ClusterPolicy
from ..errors import InputError
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.labels import encode_columns, format_by_name
from ..partition.groups.hierarchy import hierarchy
from ..partition.groups.request import DEFAULT_OPERATOR
from ..sharing.graphs import write_graph
from . import flags
from .inputs import add_points, add_scheduler, connected, read_input
from .partition import describe_reading


def register(commands: Any) -> None:
    purpose, example = (
        "write a column of labels for each scale of groups",
        "edges.csv -o levels.csv --plot tree.png",
    )
    parser = flags.add_command(commands, "hierarchy", purpose, example)
    add = parser.add_argument
    flags.add_graph(parser, DEFAULT_OPERATOR)
    add(
        "-o",
        "--output",
        default="-",
        metavar="FILE",
        help="where to write the levels: .csv, .tsv, .json, .parquet, or - for standard output; "
        "or the graph with them: .gexf, .graphml, .gml",
    )
    add(
        "--components",
        choices=get_args(ClusterPolicy),
        default="auto",
        help="for a disconnected graph, as in cluster",
    )
    add("--plot", metavar="FILE", help="draw the levels: .png, .pdf or .svg")
    flags.add_tempering(add)
    add_scheduler(parser)
    add_points(parser, labels_rows=True)
    flags.add_running(parser)
    flags.add_reading(parser)
    parser.set_defaults(run=_hierarchy, truth=None)


def _hierarchy(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    if (format := format_by_name(args.output)) == "metis":
        raise InputError("a METIS file holds one column; write .csv, .tsv, .json or .parquet")
    if args.points and args.components == "auto":
        args.components = "all"
    with connected(args):
        graph, keys = read_input(args).graph, ("operator", "components", "backend", "seed", "temper")
        tree = hierarchy(graph, **{key: getattr(args, key) for key in keys})
    if graph_format(args.output):
        write_graph(args.output, graph, tree)
    else:
        write_bytes(args.output, encode_columns(graph.nodes, tree._columns(), format, "gpuspec.levels"))
    if args.plot:
        from ..plot import canvas, plot_hierarchy

        canvas.save(plot_hierarchy(tree).figure, args.plot)
    rows = [
        ("read as", describe_reading(graph.reading or {})),
        ("graph", f"{graph.n_nodes:,} nodes, {graph.n_edges:,} edges"),
        *(
            (f"level_{number}", f"{k:,} groups: {evidence.reason}")
            for number, (k, evidence) in enumerate(tree._scales)
        ),
        *(("note", note) for note in tree.notes if note not in args.warned),
    ]
    print(
        *(f"{key:<12}{value}" for key, value in rows),
        sep="\n",
        file=sys.stderr if args.output == "-" else sys.stdout,
    )
