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
from .summary import agreement, print_summary

_PURPOSES = {
    "cocluster": ("divide the rows and columns of a matrix, or two kinds of node", "ratings.csv -k 5"),
    "signed": ("divide a graph whose weights may be negative", "correlations.csv"),
    "roles": ("divide a directed graph into groups that send and receive alike", "food-web.csv -k 4"),
}


def register(commands: Any) -> None:
    for name, (purpose, example) in _PURPOSES.items():
        parser = flags.add_command(commands, name, _divide, purpose, f"{example} -o labels.csv")
        flags.add_files(parser, f"the labels: {flags.LABEL_FILES}")
        flags.add_options(parser, KINDS[name].divide, without=["weight"])
        flags.add_flags(parser, "report", "json", "truth", "truth_columns")
        parser.set_defaults(kind=KINDS[name])


def _divide(args: argparse.Namespace) -> None:
    flags.check_outputs(args)
    check_options(options := ReadOptions(**flags.reading(args)))
    entries = args.kind.read(args.file, options)
    truth = None if args.truth is None else read_truth(entries.row_graph(), args.truth, args.truth_columns)
    result = args.kind.divide(entries, **flags.options(args, args.kind.divide, "weight"))
    if args.output:
        write_labels(args.output, result)
    if args.report:
        from ..sharing.report import write_report

        title = f"Groups of {os.path.basename(args.file)}"
        write_report(args.report, entries, result, title=title, backend=args.backend)
    facts = {"file": args.file, "shape": entries.matrix.shape, "n_entries": entries.n_edges}
    facts |= {"n_nodes": entries.n_nodes, "reading": entries.reading} | result.summary()
    print_summary(args, facts | agreement(result.labels[: entries.n_nodes], truth))
