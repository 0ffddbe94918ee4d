"""gpuspec cocluster, gpuspec signed and gpuspec roles."""

import argparse
import os
from typing import Any

from ..io import check_options
from ..io.labels import write_labels
from ..io.source import ReadOptions
from ..io.truth import read_truth
from ..partition.kinds.calls import KINDS
from . import flags
from .partition import agreement, print_summary

_PURPOSES = {
    "cocluster": ("divide the rows and columns of a matrix, or two kinds of node", "ratings.csv -k 5"),
    "signed": ("divide a graph whose weights may be negative", "correlations.csv"),
    "roles": ("divide a directed graph into groups that send and receive alike", "food-web.csv -k 4"),
}


def register(commands: Any) -> None:
    for name, (purpose, example) in _PURPOSES.items():
        parser = flags.add_command(commands, name, purpose, f"{example} -o labels.csv")
        add = parser.add_argument
        objective = (
            "optimise the constant Potts model" if name == "signed" else "maximise Barber's modularity"
        )
        add("file", help="a graph file or a matrix, or - for standard input")
        add("-k", type=flags.number_or_name, default="auto", help="the number of groups, or auto to find it")
        add(
            "-o",
            "--output",
            metavar="FILE",
            help="write the labels: .csv, .tsv, .json, .parquet, .part (METIS), or - for standard output",
        )
        add("--resolution", type=float, help=f"in place of -k: {objective} at this resolution")
        add("--report", metavar="FILE", help="write a page to explore the groups in a browser: .html")
        add("--json", action="store_true", help="print the summary as one JSON object")
        flags.add_truth(parser, "to print their agreement (NMI) with the result")
        flags.add_running(parser)
        flags.add_reading(parser)
        parser.set_defaults(run=_divide, kind=KINDS[name], plot=None)


def _divide(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    check_options(options := ReadOptions(**flags.reading(args)))
    entries = args.kind.read(args.file, options)
    truth = None if args.truth is None else read_truth(entries.row_graph(), args.truth, args.truth_columns)
    result = args.kind.divide(
        entries, args.k, resolution=args.resolution, backend=args.backend, seed=args.seed
    )
    if args.output:
        write_labels(args.output, result)
    if args.report:
        from ..sharing.report import write_report

        title = f"Groups of {os.path.basename(args.file)}"
        write_report(args.report, entries, result, title=title, backend=args.backend)
    facts = {"file": args.file, "shape": entries.matrix.shape, "n_entries": entries.n_edges}
    facts |= {"n_nodes": entries.n_nodes, "reading": entries.reading} | result.summary()
    print_summary(args, facts | agreement(result.labels[: entries.n_nodes], truth))
