"""gpuspec bisect, cluster, leiden and partition."""

import argparse
import os
import warnings
from collections.abc import Callable
from typing import Any

from ..errors import InputError, collected_warnings, warn
from ..graph import Graph
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.formats.metis import UNUSED_WEIGHTS
from ..io.labels import encode_table, format_by_name, write_labels
from ..io.truth import read_truth
from ..partition.balanced.call import balanced_partition
from ..partition.cluster_call import cluster
from ..partition.groups.hierarchy import hierarchy
from ..partition.groups.request import Request
from ..partition.leiden.call import leiden
from ..partition.two_groups.bisection import bisect
from ..results import Clustering, Partition
from . import flags
from .inputs import Input, connected, read_input
from .summary import agreement, print_summary


def _add(commands: Any, name: str, run: Any, function: Any, purpose: str, example: str, **own: Any) -> Any:
    parser = flags.add_command(commands, name, run, purpose, example)
    flags.add_files(parser, f"the labels: {flags.LABEL_FILES}; or the graph with them: .gexf, .graphml, .gml")
    flags.add_options(parser, function, **own)
    flags.add_flags(parser, "report", "json", "truth", "truth_columns", "plot")
    return parser


def register(commands: Any) -> None:
    _add(commands, "bisect", _bisect, bisect, "cut a graph in two", "edges.csv -o labels.csv --plot cut.png")

    parser = _add(
        commands, "cluster", _cluster, cluster, "divide a graph into groups", "edges.csv -o labels.csv"
    )
    flags.add_flags(parser, "scheduler")
    of_rows = "missing", "outliers", "min_cluster_size", "with_table"
    flags.add_flags(parser.add_argument_group("tables of points"), *flags.POINTS, *of_rows)

    purpose = "maximise modularity or the constant Potts model"
    example = "matches.csv --objective cpm --resolution 0.5 -o labels.csv"
    parser = _add(
        commands, "leiden", _leiden, leiden, purpose, example, node_weights={"help": "a weight for each node"}
    )
    flags.add_flags(parser, "scheduler")

    purpose = "divide a graph into k parts of nearly equal size"
    k = {"type": int, "help": "the number of parts"}
    _add(
        commands,
        "partition",
        _partition,
        balanced_partition,
        purpose,
        "mesh.graph -k 16 -o mesh.part.16",
        k=k,
    )


def _options(args: argparse.Namespace, function: Any, graph: Graph) -> dict[str, Any]:
    """With the values for each node read from their files or attributes."""
    options = flags.options(args, function)
    if options.get("initial"):
        options["initial"] = read_truth(graph, args.initial)
    if options.get("node_weights") == "none":
        options["node_weights"] = None
    elif options.get("node_weights") and args.node_weights not in graph.attributes:
        try:
            options["node_weights"] = read_truth(graph, args.node_weights).astype(float)
        except ValueError as error:
            raise InputError(f"--node-weights must give each node a number ({error})") from None
    return options


def _leiden(args: argparse.Namespace) -> None:
    def method(given: Input) -> Partition:
        graph, is_drawn = given.graph, args.report or args.plot or graph_format(args.output or "-")
        if is_drawn and graph.csr.data is not None and (graph.csr.data < 0).any():
            raise InputError("a graph with negative weights cannot be drawn, or written with its labels")
        return leiden(graph, **_options(args, leiden, graph))

    with connected(args):
        _run(args, method)


def _partition(args: argparse.Namespace) -> None:
    def method(given: Input) -> Partition:
        graph = given.graph
        if args.node_weights is None and (graph.reading or {}).get("format") == "metis":
            if "weight_1" in graph.attributes:
                raise InputError("the nodes have several weights; choose one, as in --node-weights weight_1")
            args.node_weights = "weight" if "weight" in graph.attributes else None
        return balanced_partition(graph, **_options(args, balanced_partition, graph))

    warnings.filterwarnings("ignore", f".*{UNUSED_WEIGHTS}")  # this command uses them
    _run(args, method)


def _cluster(args: argparse.Namespace) -> None:
    if args.points and args.components == "auto":
        args.components = "all"  # clusters that lie well apart are components, and every point gets a label
    is_table = (
        args.output and not graph_format(args.output) and format_by_name(args.output) not in ("json", "metis")
    )
    if args.features and args.min_cluster_size > 1:
        warn("--min-cluster-size has no effect with --features")
    if args.with_table and not is_table:
        raise InputError("--with-table needs -o with .csv, .tsv, .parquet, or - for standard output")

    def method(given: Input) -> Partition:
        graph, features, options = given.graph, args.features, _options(args, cluster, given.graph)
        if args.points and not features:
            from ..partition.tables import grouped_rows

            sizes = {"min_size": args.min_cluster_size, "joined_under": args.min_size}
            request = Request.of(**flags.options(args, Request) | sizes, n_init=10)
            request.doubt_limits()
            notes = list(dict.fromkeys(given.notes))
            return grouped_rows(graph, given.coordinates, request, args.backend, notes, options["initial"])
        if features and not os.path.exists(features) and set(features.split(",")) & set(graph.attributes):
            options["features"] = features.split(",")
        return cluster(graph, **options)

    with connected(args):
        _run(args, method)


def _bisect(args: argparse.Namespace) -> None:
    _run(args, lambda given: bisect(given.graph, **flags.options(args, bisect)))


def _write(args: argparse.Namespace, given: Input, result: Partition) -> None:
    holds_graph, tree = args.output and graph_format(args.output), None
    graph = given.graph
    if given.cells:
        write_bytes(args.output, encode_table(given.cells, result.labels, format_by_name(args.output)))
    elif args.output and not holds_graph:
        write_labels(args.output, result)
    follows_edges = isinstance(result, Clustering) and args.run is _cluster and not args.features
    if follows_edges and (holds_graph or (args.report and getattr(result, "evidence", None))):
        with collected_warnings():  # the clustering has given them
            tree = hierarchy(graph, **flags.options(args, hierarchy, "initial", "max_size"))
    if holds_graph:
        from ..sharing.graphs import write_graph

        write_graph(args.output, graph, result, tree)
    if args.report:
        from ..sharing.report import write_report

        title = f"Groups of {os.path.basename(args.file)}"
        write_report(args.report, graph, result, tree, title=title, backend=args.backend)


def _run(args: argparse.Namespace, method: Callable[[Input], Partition]) -> None:
    flags.check_outputs(args)
    given = read_input(args)
    graph, points = given.graph, given.points
    truth = None if args.truth is None else read_truth(graph, args.truth, args.truth_columns)
    result = method(given)
    facts = {
        "file": args.file,
        "n_nodes": graph.n_nodes,
        "n_edges": graph.n_edges,
        "weighted": graph.weighted,
        "reading": graph.reading,
    }
    facts |= result.summary() if args.json else result._facts()
    if (evidence := getattr(result, "evidence", None)) is not None:
        facts["evidence"] = {"quantity": evidence.quantity, "values": evidence.values}
    _write(args, given, result)
    facts |= agreement(result.labels, truth)
    if args.plot:
        from ..plot import canvas, plot_points, plot_summary

        figure = (
            plot_summary(graph, result)
            if points is None
            else plot_points(points, result, metric=args.metric).figure
        )
        canvas.save(figure, args.plot)
    print_summary(args, facts)
