"""The table of options. A flag has the name of a function's argument, and takes its default from there."""

import argparse
import re
from typing import Any, get_args

from .. import choices
from ..io import FORMATS
from ..io.labels import LABEL_FORMATS

_FOUND = "(default: found from the file)"
_SWITCH, _ON_OR_OFF = "store_true", argparse.BooleanOptionalAction
_KNOWN = "ATTRIBUTE_OR_FILE"


def number_or_name(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def weight(text: str) -> str | int | None:
    return None if text.lower() == "none" else number_or_name(text)


def columns(text: str) -> tuple[str | int, ...]:
    return tuple(map(number_or_name, text.split(",")))


def size(text: str) -> int:
    match = re.fullmatch(r"(?i)(\d+(?:\.\d*)?(?:e\d\d?)?)([kmgt]?)(?:i?b)?", text)
    if match is None:
        raise ValueError(text)
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2].lower() or " "))


def count_or_share(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


def auto_or_share(text: str) -> str | float:
    return text if text == "auto" else float(text)


class _NamedOperator(argparse.Action):
    """Notes that the flag was given, since a table of points has another default."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option_string: str | None = None) -> None:
        namespace.operator, namespace.names_operator = value, True


def flag(help: str, takes: Any = None, metavar: Any = None, **more: Any) -> dict[str, Any]:
    """argparse's settings. `takes` is a type, a Literal of choices, or an action."""
    if takes in (_SWITCH, _ON_OR_OFF):
        return {"help": help, "action": takes} | more
    names = get_args(takes) or (takes if isinstance(takes, tuple) else None)
    return {"help": help, "metavar": metavar} | ({"choices": names} if names else {"type": takes}) | more


_OPERATORS = ", ".join(get_args(choices.OperatorName))
OPTIONS = {
    # Running
    "backend": flag(
        "where to compute; auto uses a GPU for large graphs if there is one", choices.BackendName
    ),
    "seed": flag("seed for all random choices, so that a run can be repeated", int),
    "threads": flag("the most CPU threads to use (default: every core)", int),
    "scheduler": flag(
        "spread the edges over this Dask scheduler's workers. The file may then be a folder of Parquet or "
        "CSV parts, with integer ids",
        str,
        "ADDRESS",
    ),
    # Methods
    "operator": flag(
        f"the matrix whose eigenvectors place the nodes: {_OPERATORS}",
        choices.OperatorName,
        "NAME",
        action=_NamedOperator,
    ),
    "components": flag("what to do with a disconnected graph", choices.ClusterPolicy),
    "split": flag(
        "where to cut the order: sweep (the best cut), zero, median, gap, or a measure's name",
        choices.SplitName,
        "RULE",
    ),
    "solver": flag("the eigensolver to try first", choices.SolverName),
    "refine": flag("improve the result by moving nodes", _SWITCH),
    "k": flag("the number of groups, or auto to find it", number_or_name),
    "min_k": flag("the fewest groups that -k auto may choose", int),
    "max_k": flag("the most groups that -k auto may choose (default: no limit)", int),
    "method": flag(
        "tapered suits any k; kmeans clusters exactly k eigenvectors; recursive bisects repeatedly",
        choices.MethodName,
    ),
    "resolution": flag("maximise the objective at this resolution; a higher one gives smaller groups", float),
    "objective": flag(
        "what leiden maximises; cpm, the constant Potts model, takes negative weights too",
        choices.ObjectiveName,
    ),
    "min_size": flag(
        "the fewest nodes in a group; for bisect, it may be a share up to 0.5", count_or_share, "N"
    ),
    "max_size": flag("the most nodes in a group (default: no limit)", int, "N"),
    "temper": flag("take logarithms of heavy-tailed weights", _ON_OR_OFF),
    "initial": flag("earlier groups to start from, which keep their numbers", str, _KNOWN),
    "features": flag(
        "numbers for each node, to use beside the edges: a table, a matrix, or node attributes as A,B",
        str,
        "FILE_OR_ATTRIBUTES",
    ),
    "imbalance": flag("the share by which a part may exceed the mean", float),
    "node_weights": flag(
        "a weight for each node, or 'none' (default: a METIS file's own, and else 1)", str, _KNOWN
    ),
    "steps": flag("how far the diffusion goes", count_or_share),
    "tolerance": flag("a group has at most about one over this many edges", float),
    "drop_first": flag("leave out the trivial first vector", _SWITCH),
    "pad": flag("add columns of zeros if the graph has too few nodes", _SWITCH),
    # Results
    "report": flag("write a page to explore the groups in a browser: .html", str, "FILE"),
    "json": flag("print the summary as one JSON object", _SWITCH),
    "plot": flag("draw the result: .png, .pdf or .svg", str, "FILE"),
    "truth": flag("known groups, to compare with the result or to colour a plot", str, _KNOWN),
    "truth_columns": flag(
        "the columns of the --truth file that hold the node and its group, by name or number from 0 "
        f"{_FOUND}",
        columns,
        "NODE,GROUP",
    ),
    # Batches
    "label_format": flag("the format of each graph's label file", tuple(LABEL_FORMATS)),
    "memory": flag("refuse a graph that needs more memory than this (default: what is free)", size, "SIZE"),
    "overwrite": flag("replace results that were made with other options", _SWITCH),
    "worker_timeout": flag("give up after this long without a Dask worker", float, "SECONDS"),
    # Reading files
    "format": flag(f"the file's format: {', '.join(FORMATS)}", choices.FormatName, "NAME"),
    "weight": flag(
        "where the edge weights are: an attribute, a column's name or number from 0, or 'none'", weight
    ),
    "header": flag(f"whether the first row names the columns {_FOUND}", _ON_OR_OFF),
    "delimiter": flag(f"what separates the columns: one character, 'tab' or 'space' {_FOUND}"),
    "columns": flag(
        f"the two columns that hold the ends of each edge, by name or number from 0 {_FOUND}", columns, "A,B"
    ),
    "decimal": flag(f"the decimal mark, '.' or ',' {_FOUND}", (".", ","), "MARK"),
    "comments": flag("characters that start a comment line", str, "CHARS"),
    "encoding": flag(f"the text's encoding, such as latin-1 {_FOUND}"),
    "member": flag(
        "the file in an archive, sheet in a workbook, or graph in a collection (default: the only one)"
    ),
    "bipartite": flag(
        "whether the two columns are two kinds of node, such as users and films (default: no, with a "
        "warning if they seem to be)",
        _ON_OR_OFF,
    ),
    "merge_names": flag(
        "whether names that differ only in case, spaces or Unicode form are one node (default: no, with a "
        "warning)",
        _ON_OR_OFF,
    ),
    "directions": flag(
        "for an edge that is given in both directions: keep the larger weight, or add the two",
        choices.Directions,
    ),
    "max_bytes": flag(
        "the most unpacked data to read; more also raises the other limits on a file (default: 4G)",
        size,
        "SIZE",
    ),
    # Tables of points
    "points": flag(
        "the rows are points, and each is joined to its nearest. --columns then lists the coordinates, "
        "--truth may name a column, and the operator is 'normalized' unless one is named",
        _SWITCH,
    ),
    "names": flag(
        f"the column that names the points, by name or number from 0 {_FOUND}", number_or_name, "COLUMN"
    ),
    "standardize": flag("give each column a mean of 0 and a standard deviation of 1", _SWITCH, default=False),
    "neighbors": flag("how many others each point is joined to", int, "N", default=20),
    "metric": flag("the distance between two points", choices.MetricName, default="euclidean"),
    "missing": flag(
        "for a row with a missing value, or no direction under the metric: stop, label it -1, or fill the "
        "gap with the column's median",
        choices.TableMissingPolicy,
        default="error",
    ),
    "outliers": flag(
        "label far rows -1: those beyond a fence, or this share of them",
        auto_or_share,
        "SHARE",
        nargs="?",
        const="auto",
    ),
    "min_cluster_size": flag("label the rows of smaller groups -1", int, "N", default=1),
    "with_table": flag("make -o write the table itself, with a column of labels", _SWITCH, default=False),
}
