"""gpuspec bisect and gpuspec cluster."""

import argparse
import json
from collections.abc import Callable
from typing import Any, get_args

from ..choices import ClusterPolicy, MethodName
from ..cuts.metrics import nmi
from ..graph import Graph
from ..graph.reading import read_graph
from ..io.labels import read_truth, write_labels
from ..partition.bisection import bisect
from ..partition.clustering import DEFAULT_OPERATOR, cluster
from ..results import Partition
from ..spectrum.operators import OPERATORS
from . import flags


def _add_common(parser: argparse.ArgumentParser, operator: str) -> None:
    add = parser.add_argument
    add("file", help="a graph file, or - for standard input")
    add("--operator", choices=OPERATORS, default=operator, help="default: %(default)s")
    add("-o", "--output", metavar="FILE", help="write the labels: .csv, .parquet or .part (METIS)")
    add("--json", action="store_true", help="print one JSON object")
    add("--truth", metavar="ATTRIBUTE_OR_FILE", help="known groups, to print the NMI")
    add("--plot", metavar="FILE", help="draw the result: .png, .pdf or .svg")
    flags.add_running(parser)
    flags.add_reading(parser)


def register(commands: Any) -> None:
    parser = commands.add_parser("bisect", help="cut a graph in two")
    _add_common(parser, "replicator")
    flags.add_bisecting(parser)
    parser.set_defaults(run=_bisect)

    parser = commands.add_parser("cluster", help="divide a graph into k groups")
    _add_common(parser, DEFAULT_OPERATOR)
    parser.add_argument(
        "-k", type=flags.number_or_name, default="auto", help="the number of groups (default: auto)"
    )
    parser.add_argument("--max-k", type=int, default=20, help="the most groups that -k auto considers")
    parser.add_argument("--method", choices=get_args(MethodName), default="tapered")
    parser.add_argument("--components", choices=get_args(ClusterPolicy), default="auto")
    flags.add_refining(parser)
    parser.set_defaults(run=_cluster)


def _cluster(args: argparse.Namespace) -> None:
    keys = ("k", "operator", "method", "components", "backend", "seed", "max_k", "refine")
    _run(args, lambda graph: cluster(graph, **{key: getattr(args, key) for key in keys}))


def _bisect(args: argparse.Namespace) -> None:
    _run(args, lambda graph: bisect(graph, args.operator, backend=args.backend, **flags.bisecting(args)))


def _run(args: argparse.Namespace, method: Callable[[Graph], Partition]) -> None:
    flags.check_output(args.output, args.file, args.truth)
    if args.plot:
        from ..plot import canvas, plot_summary

        flags.check_output(args.plot, args.file, args.truth)
        canvas.picture_format(args.plot)
        canvas.new_figure(1, 1)  # a missing matplotlib should show before the work
    graph = read_graph(args.file, **flags.reading(args))
    truth = None if args.truth is None else read_truth(graph, args.truth)
    result = method(graph)
    facts = {
        "file": args.file,
        "n_nodes": graph.n_nodes,
        "n_edges": graph.n_edges,
        "weighted": graph.weighted,
    }
    facts |= result.summary()
    if args.output:
        write_labels(args.output, result)
    if truth is not None:
        facts["nmi"] = nmi(result.labels, truth)
    if args.plot:
        canvas.save(plot_summary(graph, result), args.plot)
    print(json.dumps(facts) if args.json else _readable(facts))


def _readable(facts: dict[str, Any]) -> str:
    sizes = " | ".join(f"{size:,}" for size in facts["sizes"])
    rows = [
        (
            "graph",
            f"{facts['n_nodes']:,} nodes, {facts['n_edges']:,} edges" + ", weighted" * facts["weighted"],
        ),
        ("operator", f"{facts['operator']} (on {facts['backend']})"),
        ("sizes", sizes + f" ({facts['left_out']:,} left out)" * (facts["left_out"] > 0)),
        ("quality", f"{facts['quality']:.10g} ({facts['measure'].replace('_', ' ')})"),
    ]
    if "lower_bound" in facts:
        rows.append(("lower bound", f"{facts['lower_bound']:.7g}"))
    if "nmi" in facts:
        rows.append(("NMI", f"{facts['nmi']:.4f}"))
    rows += [("note", note) for note in facts["notes"]]
    return "\n".join(f"{key:<12}{value}" for key, value in rows)
