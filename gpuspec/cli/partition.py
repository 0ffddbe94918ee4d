"""gpuspec bisect, gpuspec cluster and gpuspec leiden."""

import argparse
import json
import os
import sys
from collections.abc import Callable
from typing import Any, get_args

from ..choices import ClusterPolicy
from ..cuts.metrics import nmi
from ..cuts.quality import encode_labels
from ..errors import InputError, collected_warnings
from ..io.atomic import write_bytes
from ..io.drawable import graph_format
from ..io.labels import encode_table, format_by_name, write_labels
from ..io.truth import read_truth
from ..partition.cluster_call import cluster
from ..partition.groups.hierarchy import hierarchy
from ..partition.groups.request import DEFAULT_OPERATOR, Request
from ..partition.leiden.call import leiden
from ..partition.two_groups.bisection import bisect
from ..results import Clustering, Partition
from . import flags
from .inputs import Input, add_points, add_scheduler, connected, read_input

_SHOWN_COLUMNS = 4
_SHOWN_SIZES, _SHOWN_SCORES = 20, 9


def _add_common(parser: argparse.ArgumentParser, operator: str | None) -> None:
    add = parser.add_argument
    flags.add_graph(parser, operator)
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="write the labels: .csv, .tsv, .json, .parquet, .part (METIS), or - for standard output; "
        "or the graph with them: .gexf, .graphml, .gml",
    )
    add("--report", metavar="FILE", help="write a page to explore the groups in a browser: .html")
    add("--json", action="store_true", help="print the summary as one JSON object")
    flags.add_truth(parser, "to print their agreement (NMI) with the result")
    add("--plot", metavar="FILE", help="draw the result: .png, .pdf or .svg")
    flags.add_running(parser)
    flags.add_reading(parser)


def register(commands: Any) -> None:
    parser = flags.add_command(
        commands, "bisect", "cut a graph in two", "edges.csv -o labels.csv --plot cut.png"
    )
    _add_common(parser, "replicator")
    flags.add_bisecting(parser)
    parser.set_defaults(run=_bisect)

    parser = flags.add_command(
        commands, "cluster", "divide a graph into k groups", "edges.csv -k 5 -o labels.csv"
    )
    _add_common(parser, DEFAULT_OPERATOR)
    add = parser.add_argument
    add("-k", type=flags.number_or_name, default="auto", help="the number of groups, or auto to find it")
    flags.add_grouping(add)
    add(
        "--components",
        choices=get_args(ClusterPolicy),
        default="auto",
        help="for a disconnected graph: label the largest component, whole components or all nodes, or stop",
    )
    add(
        "--features",
        metavar="FILE_OR_ATTRIBUTES",
        help="numbers for each node, to use beside the edges: a table, a matrix, or node attributes as A,B",
    )
    flags.add_refining(parser)
    add_scheduler(parser)
    add = add_points(parser, labels_rows=True)
    add("--min-cluster-size", type=int, default=1, metavar="N", help="label the rows of smaller groups -1")
    add("--with-table", action="store_true", help="make -o write the table itself, with a column of labels")
    parser.set_defaults(run=_cluster)

    purpose = "maximise modularity or the constant Potts model"
    parser = flags.add_command(
        commands, "leiden", purpose, "matches.csv --objective cpm --resolution 0.5 -o labels.csv"
    )
    _add_common(parser, None)
    add = parser.add_argument
    add("--resolution", type=float, default=1.0, help="a higher one gives smaller groups")
    flags.add_objective(add)
    add("--max-size", type=int, help="the most nodes in a group (default: no limit)")
    add("--min-size", type=int, default=1, help="the fewest nodes in a group")
    add("--initial", metavar="ATTRIBUTE_OR_FILE", help="groups to start from, given as for --truth")
    add_scheduler(parser)
    parser.set_defaults(run=_leiden)


def _leiden(args: argparse.Namespace) -> None:
    def method(given: Input) -> Partition:
        graph = given.graph
        if (
            (args.report or args.plot or graph_format(args.output or "-"))
            and graph.csr.data is not None
            and (graph.csr.data < 0).any()
        ):
            raise InputError("a graph with negative weights cannot be drawn, or written with its labels")
        initial = args.initial and dict(
            zip(graph.nodes.tolist(), read_truth(graph, args.initial, None), strict=True)
        )
        keys = "resolution", "objective", "max_size", "min_size", "backend", "seed"
        return leiden(graph, initial=initial, **{key: getattr(args, key) for key in keys})

    with connected(args):
        _run(args, method)


def _cluster(args: argparse.Namespace) -> None:
    if args.points and args.components == "auto":
        args.components = "all"  # clusters that lie well apart are components, and every point gets a label
    keys = (
        "k",
        "operator",
        "method",
        "components",
        "seed",
        "min_k",
        "max_k",
        "refine",
        "resolution",
        "max_size",
        "temper",
    )
    if args.with_table and (
        not args.output or graph_format(args.output) or format_by_name(args.output) in ("json", "metis")
    ):
        raise InputError("--with-table needs -o with .csv, .tsv, .parquet, or - for standard output")

    def method(given: Input) -> Partition:
        options, graph, features = {key: getattr(args, key) for key in keys}, given.graph, args.features
        if args.points and not features:
            from ..partition.tables import grouped_rows

            request = Request.of(**options, n_init=10, min_size=args.min_cluster_size)
            request.doubt_limits()
            return grouped_rows(
                graph, given.coordinates, request, args.backend, list(dict.fromkeys(given.notes))
            )
        if features and not os.path.exists(features) and set(features.split(",")) & set(graph.attributes):
            features = features.split(",")
        return cluster(graph, features=features, backend=args.backend, **options)

    with connected(args):
        _run(args, method)


def _bisect(args: argparse.Namespace) -> None:
    _run(
        args, lambda given: bisect(given.graph, args.operator, backend=args.backend, **flags.bisecting(args))
    )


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
            keys = "operator", "components", "backend", "seed", "temper"
            tree = hierarchy(graph, **{key: getattr(args, key) for key in keys})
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


def agreement(labels: Any, truth: Any) -> dict[str, Any]:
    if truth is None:
        return {}
    return {
        "nmi": nmi(labels, truth),
        "truth_matched": int(((encode_labels(truth) >= 0) & (labels >= 0)).sum()),
    }


def print_summary(args: argparse.Namespace, facts: dict[str, Any]) -> None:
    print(
        json.dumps(facts) if args.json else _readable(facts, args.warned),
        file=sys.stderr if args.output == "-" else sys.stdout,
    )


def describe_reading(reading: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, list):
            items = list(map(shown, value[:_SHOWN_COLUMNS]))
            items += [f"{len(value) - len(items):,} more"] * (len(value) > len(items))
            return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
        return "none" if value is None else f"column {value}" if isinstance(value, int) else repr(value)

    plain = "format", "rows", "dimensions"
    parts = (
        f"{key} {value if key in plain else shown(value)}" for key, value in reading.items() if value != []
    )
    return "; ".join(parts).removeprefix("format ")


def _sizes(sizes: tuple[int, ...]) -> str:
    if len(sizes) <= _SHOWN_SIZES:
        return " | ".join(f"{size:,}" for size in sizes)
    median = sorted(sizes)[len(sizes) // 2]
    return f"{len(sizes):,} groups of {min(sizes):,} to {max(sizes):,} nodes, with a median of {median:,}"


def _input_row(facts: dict[str, Any]) -> tuple[str, str]:
    if "shape" in facts:
        return "matrix", "{:,} rows, {:,} columns, {:,} entries".format(*facts["shape"], facts["n_entries"])
    return "graph", f"{facts['n_nodes']:,} nodes, {facts['n_edges']:,} edges" + ", weighted" * facts[
        "weighted"
    ]


def _table_rows(columns: dict[str, str], profiles: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """The columns that were treated alike share a line. Then come the first groups."""
    rows = []
    for action in dict.fromkeys(columns.values()):
        names = [name for name, own in columns.items() if own == action]
        more = f" and {len(names) - _SHOWN_SIZES:,} more" * (len(names) > _SHOWN_SIZES)
        rows.append(("columns", f"{', '.join(names[:_SHOWN_SIZES])}{more}: {action}"))
    for group, own in enumerate(profiles[:_SHOWN_SIZES]):
        rows.append(
            (
                f"group {group}",
                "; ".join([f"{own['size']:,} rows, such as {own['typical'][0]}", *own["apart"]]),
            )
        )
    return rows


def _readable(facts: dict[str, Any], warned: list[str]) -> str:
    """The summary. It leaves out the notes that were printed as warnings."""
    sizes = _sizes(facts["sizes"])
    rows = [
        ("read as", describe_reading(facts["reading"])),
        _input_row(facts),
        ("operator", f"{facts['operator']} (on {facts['backend']})"),
        ("sizes", sizes + f" ({facts['left_out']:,} left out)" * (facts["left_out"] > 0)),
        ("quality", f"{facts['quality']:.10g} ({facts['measure'].replace('_', ' ')})"),
    ]
    if facts.get("modularity") is not None:
        rows.append(("modularity", f"{facts['modularity']:.4f}"))
    if "lower_bound" in facts:
        rows.append(("lower bound", f"{facts['lower_bound']:.7g}"))
    if len(values := facts.get("evidence", {}).get("values", {})) > 1:
        nearest = sorted(sorted(values, key=lambda k: abs(k - facts["k"]))[:_SHOWN_SCORES])
        shown = ", ".join(f"{k}: {values[k]:.3g}" for k in nearest)
        rows.append(("score by k", f"{shown} ({facts['evidence']['quantity']})"))
    if facts.get("significant") is not None:
        rows.append(("clear", "yes: other seeds find the same groups" if facts["k_is_clear"] else "no"))
    if "nmi" in facts:
        rows.append(
            (
                "NMI",
                f"{facts['nmi']:.4f}, on the {facts['truth_matched']:,} of {facts['n_nodes']:,} nodes "
                "that matched",
            )
        )
    rows += _table_rows(facts.get("columns", {}), facts.get("profiles", []))
    rows += [("note", note) for note in facts["notes"] if note not in warned]
    return "\n".join(f"{key:<12}{value}" for key, value in rows)
