"""gpuspec batch."""

import argparse
import sys
from itertools import islice
from typing import Any, get_args

from ..choices import ClusterPolicy
from ..graph.components import POLICIES
from ..io.labels import LABEL_FORMATS
from ..spectrum.conventions import EmbedPolicy
from ..spectrum.operators import OPERATORS
from . import flags

_OF_TASKS = (
    "components",
    "seed",
    "refine",
    "split",
    "solver",
    "min_size",
    "k",
    "method",
    "min_k",
    "max_k",
    "resolution",
    "max_size",
    "temper",
    "drop_first",
    "pad",
    "features",
    "objective",
)


def register(commands: Any) -> None:
    parser = flags.add_command(
        commands,
        "batch",
        "bisect, cluster or embed many files into one folder; run it again to resume",
        "graphs/ -o results",
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders and globs")
    add("-o", "--output", required=True, metavar="DIR", help="the folder for the labels and summary.csv")
    add(
        "--operator",
        "--operators",
        action="append",
        metavar="NAMES",
        help=f"comma-separated: {', '.join(OPERATORS)} (default: that of the task)",
    )
    add(
        "--task",
        choices=("bisect", "cluster", "leiden", "embed", "cocluster", "signed", "roles"),
        default="bisect",
        help="what to do with each graph",
    )
    add("--label-format", choices=LABEL_FORMATS, default="csv", help="the format of each graph's label file")
    add(
        "--memory",
        type=flags.size,
        metavar="SIZE",
        help="refuse a graph that needs more memory than this (default: what is free)",
    )
    add("--overwrite", action="store_true", help="replace results that were made with other options")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask scheduler's workers (default: on this machine)",
    )
    add(
        "--worker-timeout",
        type=float,
        default=300,
        metavar="SECONDS",
        help="give up after this long without a Dask worker",
    )
    flags.add_bisecting(parser, dict.fromkeys([*POLICIES, *get_args(ClusterPolicy), *get_args(EmbedPolicy)]))
    add = parser.add_argument_group("for the tasks other than bisect").add_argument
    add(
        "-k",
        type=flags.number_or_name,
        help="the number of groups (default: auto), or of vectors (default: 2)",
    )
    flags.add_grouping(add)
    flags.add_objective(add)
    add(
        "--features",
        type=lambda text: text.split(","),
        metavar="A,B",
        help="node attributes to use beside the edges",
    )
    flags.add_embedding(add)
    flags.add_running(parser)
    flags.add_reading(parser)
    parser.set_defaults(run=_batch, default_of=parser.get_default)


def _batch(args: argparse.Namespace) -> int:
    from ..runs import batch

    operators: Any = args.operator and ",".join(args.operator).split(",")
    keys = ("task", "backend", "label_format", "memory", "overwrite", "scheduler", "worker_timeout")
    # A flag of another task is passed on if it was given, and is refused there.
    given = {key: value for key in _OF_TASKS if (value := getattr(args, key)) != args.default_of(key)}
    options = {key: getattr(args, key) for key in keys} | given | flags.reading(args)
    report = batch(args.inputs, args.output, operators, **options)
    for row in islice((row for row in report.rows() if row["status"] != "ok"), min(10, report.failed)):
        named = row["message"] if row["file"] in row["message"] else f"{row['file']}: {row['message']}"
        print(f"gpuspec: failed ({row['operator']}): {named}", file=sys.stderr)
    made = "cuts" if args.task == "bisect" else "results"
    print(
        f"{report.files:,} files: {report.computed - report.failed:,} {made} made, "
        f"{report.reused:,} kept from before, {report.failed:,} failed\nwrote {report.summary}"
    )
    return int(report.failed > 0)
