"""gpuspec batch."""

import argparse
import sys
from itertools import islice
from typing import Any, get_args

from ..choices import ClusterPolicy, OperatorName
from ..runs import batch
from ..runs.methods import METHODS
from ..spectrum.conventions import EmbedPolicy
from . import flags

#: The tasks' options. Where their defaults differ, the flag has none.
_OF_TASKS = {name: value for method in reversed(METHODS.values()) for name, value in method.defaults.items()}
_OF_TASKS |= {"k": None, "resolution": None, "features": None}
del _OF_TASKS["n_init"]
_OWN_SETTINGS: dict[str, dict[str, Any]] = {
    "k": {"help": "the number of groups (default: auto), or of vectors (default: 2)"},
    "components": {"choices": tuple(dict.fromkeys(get_args(ClusterPolicy) + get_args(EmbedPolicy)))},
    "features": {
        "type": lambda text: text.split(","),
        "metavar": "A,B",
        "help": "node attributes to use too",
    },
}


def register(commands: Any) -> None:
    purpose = "bisect, cluster or embed many files into one folder; run it again to resume"
    parser = flags.add_command(commands, "batch", _batch, purpose, "graphs/ -o results")
    add, operators = parser.add_argument, ", ".join(get_args(OperatorName))
    add("inputs", nargs="+", metavar="INPUT", help="files, folders and globs")
    add("-o", "--output", required=True, metavar="DIR", help="the folder for the labels and summary.csv")
    add(
        "--operator",
        "--operators",
        action="append",
        metavar="NAMES",
        help=f"comma-separated: {operators} (default: that of the task)",
    )
    add("--task", choices=METHODS, default="bisect", help="what to do with each graph")
    flags.add_options(
        parser, batch, scheduler={"help": "run on this Dask scheduler's workers (default: on this machine)"}
    )
    group = parser.add_argument_group("options of the tasks")
    for name, default in _OF_TASKS.items():
        flags.add_flags(group, name, default=default, **_OWN_SETTINGS.get(name, {}))
    flags.add_reading(parser)


def _batch(args: argparse.Namespace) -> int:
    operators: Any = args.operator and ",".join(args.operator).split(",")
    # A flag of another task is passed on if it was given, and is refused there.
    given = {name: value for name, default in _OF_TASKS.items() if (value := getattr(args, name)) != default}
    options = flags.options(args, batch) | given | flags.reading(args)
    report = batch(args.inputs, args.output, operators, task=args.task, **options)
    for row in islice((row for row in report.rows() if row["status"] != "ok"), min(10, report.failed)):
        named = row["message"] if row["file"] in row["message"] else f"{row['file']}: {row['message']}"
        print(f"gpuspec: failed ({row['operator']}): {named}", file=sys.stderr)
    made = "cuts" if args.task == "bisect" else "results"
    print(
        f"{report.files:,} files: {report.computed - report.failed:,} {made} made, "
        f"{report.reused:,} kept from before, {report.failed:,} failed\nwrote {report.summary}"
    )
    return int(report.failed > 0)
