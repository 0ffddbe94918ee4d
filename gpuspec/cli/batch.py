"""gpuspec batch."""

import argparse
import sys
from itertools import islice
from typing import Any

from ..io.labels import LABEL_FORMATS
from ..spectrum.operators import OPERATORS
from . import flags


def register(commands: Any) -> None:
    parser = flags.add_command(
        commands, "batch", "bisect many files into one folder; run it again to resume", "graphs/ -o results"
    )
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders and globs")
    add("-o", "--output", required=True, metavar="DIR", help="the folder for the labels and summary.csv")
    add(
        "--operator",
        "--operators",
        action="append",
        metavar="NAMES",
        help=f"comma-separated: {', '.join(OPERATORS)} (default: replicator)",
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
    flags.add_bisecting(parser)
    flags.add_running(parser)
    flags.add_reading(parser)
    parser.set_defaults(run=_batch)


def _batch(args: argparse.Namespace) -> int:
    from ..runs import batch

    operators: Any = ",".join(args.operator or ["replicator"]).split(",")
    keys = ("backend", "label_format", "memory", "overwrite", "scheduler", "worker_timeout")
    options = {key: getattr(args, key) for key in keys} | flags.bisecting(args) | flags.reading(args)
    report = batch(args.inputs, args.output, operators, **options)
    for row in islice((row for row in report.rows() if row["status"] != "ok"), min(10, report.failed)):
        named = row["message"] if row["file"] in row["message"] else f"{row['file']}: {row['message']}"
        print(f"gpuspec: failed ({row['operator']}): {named}", file=sys.stderr)
    print(
        f"{report.files:,} files: {report.computed - report.failed:,} cuts made, {report.reused:,} kept from "
        f"before, {report.failed:,} failed\nwrote {report.summary}"
    )
    return int(report.failed > 0)
