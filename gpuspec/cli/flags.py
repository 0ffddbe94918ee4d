"""Flags that several commands share."""

import argparse
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, get_args

from ..backends import BACKENDS
from ..choices import Directions, MethodName, ObjectiveName
from ..errors import InputError
from ..graph.components import POLICIES
from ..io import FORMATS
from ..io.source import MAX_BYTES, ReadOptions
from ..partition.two_groups.options import SPLITS
from ..solvers.policy import SOLVERS
from ..spectrum.operators import OPERATORS

_FOUND = "(default: found from the file)"


def number_or_name(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def weight(text: str) -> str | int | None:
    return None if text.lower() == "none" else number_or_name(text)


def columns(text: str) -> tuple[str | int, ...]:
    return tuple(map(number_or_name, text.split(",")))


def size(text: str) -> int:
    match = re.fullmatch(r"(?i)(\d+(?:\.\d*)?(?:e\d+)?)([kmgt]?)(?:i?b)?", text)
    if match is None:
        raise ValueError(text)
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2].lower() or " "))


def count_or_share(text: str) -> float:
    return int(text) if text.isdecimal() else float(text)


class _Help(argparse.RawDescriptionHelpFormatter):
    def _get_help_string(self, action: argparse.Action) -> str:
        """A flag whose default is no value says in its own words what happens without it."""
        text = action.help or ""
        if not action.option_strings or action.default == argparse.SUPPRESS or "default" in text:
            return text
        shown = (
            "required"
            if action.required
            else "default: " + {"None": "none", "False": "off"}.get(str(action.default), "%(default)s")
        )
        return f"{text} ({shown})"


#: For each command, the flags that came after others with the same first letters.
_LATER_IN_ALL = "--verbose --bipartite --no-bipartite --merge-names --no-merge-names"
#: Those that came later still, and so give way to these too.
_LATEST = (
    "--resolution",
    "--max-size",
    "--temper",
    "--no-temper",
    "--missing",
    "--report",
    "--directions",
    "--features",
    "--objective",
    "--outliers",
    "--min-cluster-size",
    "--with-table",
)
_LATER = {
    "cluster": "--points --names --neighbors --metric --standardize",
    "embed": "--points --metric --standardize --names --neighbors --plot --truth --truth-columns",
    "batch": "--task --method --min-k --max-k --drop-first --pad",
}


class Parser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that start so. An abbreviation keeps its meaning when a later flag would fit it too."""
        found, later = (
            super()._get_option_tuples(option_string),
            f"{_LATER_IN_ALL} {_LATER.get(self.prog.split()[-1], '')}".split(),
        )
        found = [match for match in found if match[1] not in _LATEST] or found
        return [match for match in found if match[1] not in later] or found


def add_command(commands: Any, name: str, purpose: str, example: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=purpose,
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=f"example:\n  gpuspec {name} {example}".rstrip(),
        formatter_class=_Help,
    )
    parser.add_argument(
        "--verbose", action="store_true", help="print each step, and why it was chosen, to standard error"
    )
    return parser


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading files").add_argument
    add(
        "--format",
        choices=FORMATS,
        default="auto",
        metavar="NAME",
        help=f"the file's format: {', '.join(FORMATS)}",
    )
    add(
        "--weight",
        type=weight,
        default="auto",
        help="where the edge weights are: an attribute, a column's name or number from 0, or 'none'",
    )
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help=f"whether the first row names the columns {_FOUND}",
    )
    add("--delimiter", help=f"what separates the columns: one character, 'tab' or 'space' {_FOUND}")
    add(
        "--columns",
        type=columns,
        metavar="A,B",
        help=f"the two columns that hold the ends of each edge, by name or number from 0 {_FOUND}",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help=f"the decimal mark, '.' or ',' {_FOUND}")
    add("--comments", default="#%", metavar="CHARS", help="characters that start a comment line")
    add("--encoding", help=f"the text's encoding, such as latin-1 {_FOUND}")
    add(
        "--member",
        help="the file in an archive, sheet in a workbook, or graph in a collection (default: the only one)",
    )
    add(
        "--bipartite",
        action=argparse.BooleanOptionalAction,
        help="whether the two columns are two kinds of node, such as users and films (default: no, with a "
        "warning "
        "if they seem to be)",
    )
    add(
        "--merge-names",
        action=argparse.BooleanOptionalAction,
        help="whether names that differ only in case, spaces or Unicode form are one node (default: no, "
        "with a "
        "warning)",
    )
    add(
        "--directions",
        choices=get_args(Directions),
        default="larger",
        help="for an edge that is given in both directions: keep the larger weight, or add the two",
    )
    add(
        "--max-bytes",
        type=size,
        default=MAX_BYTES,
        metavar="SIZE",
        help="the most unpacked data to read; more also raises the other limits on a file (default: 4G)",
    )


def reading(args: argparse.Namespace) -> dict[str, Any]:
    return {field.name: getattr(args, field.name) for field in fields(ReadOptions)}


def add_running(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--backend",
        choices=BACKENDS,
        default="auto",
        help="where to compute; auto uses a GPU for large graphs if there is one",
    )
    add("--seed", type=int, default=0, help="seed for all random choices, so that a run can be repeated")
    add("--threads", type=int, help="the most CPU threads to use (default: every core)")


class _NamedOperator(argparse.Action):
    """Notes that the flag was given, since a table of points has another default."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option_string: str | None = None) -> None:
        namespace.operator, namespace.names_operator = value, True


def add_graph(parser: argparse.ArgumentParser, operator: str | None) -> None:
    parser.set_defaults(names_operator=False)
    parser.add_argument("file", help="a graph file, or - for standard input")
    if operator is None:
        return
    parser.add_argument(
        "--operator",
        action=_NamedOperator,
        choices=OPERATORS,
        default=operator,
        metavar="NAME",
        help=f"the matrix whose eigenvectors place the nodes: {', '.join(OPERATORS)}",
    )


def add_bisecting(parser: argparse.ArgumentParser, policies: Iterable[str] = POLICIES) -> None:
    add = parser.add_argument
    add(
        "--split",
        choices=SPLITS,
        default="sweep",
        metavar="RULE",
        help="where to cut the order: sweep (the best cut), zero, median, gap, or a measure's name",
    )
    add(
        "--components",
        choices=tuple(policies),
        default="auto",
        help="for a disconnected graph: cut the largest component, split between components, or stop",
    )
    add_refining(parser)
    add("--solver", choices=SOLVERS, default="auto", help="the eigensolver to try first")
    add(
        "--min-size",
        type=count_or_share,
        default=1,
        metavar="N",
        help="the fewest nodes on a side, or a share up to 0.5",
    )


def add_grouping(add: Callable[..., Any]) -> None:
    add("--min-k", type=int, default=1, help="the fewest groups that -k auto may choose")
    add("--max-k", type=int, help="the most groups that -k auto may choose (default: no limit)")
    add(
        "--method",
        choices=get_args(MethodName),
        default="tapered",
        help="tapered suits any k; kmeans clusters exactly k eigenvectors; recursive bisects repeatedly",
    )
    add("--resolution", type=float, help="in place of -k: maximise modularity at this resolution")
    add("--max-size", type=int, help="in place of -k: the most nodes in a group")
    add_tempering(add)


def add_objective(add: Callable[..., Any]) -> None:
    add(
        "--objective",
        choices=get_args(ObjectiveName),
        default="modularity",
        help="what leiden maximises; cpm, the constant Potts model, takes negative weights too",
    )


def add_tempering(add: Callable[..., Any]) -> None:
    add(
        "--temper",
        action=argparse.BooleanOptionalAction,
        default=True,
        help="take logarithms of heavy-tailed weights",
    )


def add_embedding(add: Callable[..., Any]) -> None:
    add("--drop-first", action="store_true", help="leave out the trivial first vector")
    add("--pad", action="store_true", help="add columns of zeros if the graph has too few nodes")


def add_refining(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--refine", action="store_true", help="improve the result by moving nodes")


def bisecting(args: argparse.Namespace) -> dict[str, Any]:
    return {
        key: getattr(args, key) for key in ("split", "components", "solver", "min_size", "seed", "refine")
    }


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse, before the work, an output that cannot be written or that would destroy an input."""
    if path is None or path == "-":
        return
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(
            f"cannot write {path}: " + ("it is a folder" if os.path.isdir(path) else "no such folder")
        )
    if os.path.isfile(path) and any(
        item and os.path.isfile(item) and os.path.samefile(item, path) for item in inputs
    ):
        raise InputError(f"cannot write {path}: it is an input")


def add_truth(parser: argparse.ArgumentParser, purpose: str) -> None:
    parser.add_argument("--truth", metavar="ATTRIBUTE_OR_FILE", help=f"known groups, {purpose}")
    parser.add_argument(
        "--truth-columns",
        type=columns,
        metavar="NODE,GROUP",
        help="the columns of the --truth file that hold the node and its group, by name or number from 0 "
        "(default: found from the file)",
    )


def check_outputs(args: argparse.Namespace) -> None:
    """Of -o and --plot. A missing matplotlib should show before the work too."""
    check_output(args.output, args.file, args.truth)
    check_output(getattr(args, "report", None), args.file, args.truth, args.output)
    if args.plot:
        from ..plot import canvas

        check_output(args.plot, args.file, args.truth)
        canvas.picture_format(args.plot)
        canvas.new_figure(1, 1)
