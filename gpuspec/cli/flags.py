"""Building a command from the table of options, and passing its flags on."""

import argparse
import os
import sys
from collections.abc import Callable, Iterable
from inspect import Parameter, signature
from typing import Any, Literal, get_args, get_origin

from ..errors import InputError
from ..io.source import ReadOptions
from .options import OPTIONS

POINTS = "points", "names", "standardize", "neighbors", "metric"
LABEL_FILES = ".csv, .tsv, .json, .parquet, .part (METIS), or - for standard output"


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
_LATEST = """--resolution --max-size --temper --no-temper --missing --report --directions --features
--objective --outliers --min-cluster-size --with-table --initial"""
_LATER = {
    "cluster": "--min-size --points --names --neighbors --metric --standardize",
    "embed": "--points --metric --standardize --names --neighbors --plot --truth --truth-columns",
    "batch": "--task --method --min-k --max-k --drop-first --pad",
}


class Parser(argparse.ArgumentParser):
    def _get_option_tuples(self, option_string: str) -> list[Any]:
        """The flags that start so. An abbreviation keeps its meaning when a later flag would fit it too."""
        found = super()._get_option_tuples(option_string)
        later = f"{_LATER_IN_ALL} {_LATER.get(self.prog.split()[-1], '')}".split()
        found = [match for match in found if match[1] not in _LATEST.split()] or found
        return [match for match in found if match[1] not in later] or found


def add_command(
    commands: Any, name: str, run: Callable[..., Any], purpose: str, example: str
) -> argparse.ArgumentParser:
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
    parser.set_defaults(run=run)
    return parser


def add_flags(parser: Any, *names: str, **settings: Any) -> None:
    for name in names:
        spelt = "-k" if name == "k" else "--" + name.replace("_", "-")
        parser.add_argument(spelt, **OPTIONS[name] | settings)


def add_options(parser: Any, function: Callable[..., Any], without: Iterable[str] = (), **own: Any) -> None:
    """A flag for each of the function's arguments that the table has. `own` changes the settings of some."""
    for name, parameter in signature(function).parameters.items():
        if name in OPTIONS and name not in without:
            is_required = parameter.default is Parameter.empty
            settings: dict[str, Any] = {"required": True} if is_required else {"default": parameter.default}
            if get_origin(parameter.annotation) is Literal:
                settings["choices"] = get_args(parameter.annotation)
            add_flags(parser, name, **settings | own.get(name, {}))


def options(args: argparse.Namespace, function: Callable[..., Any], *without: str) -> dict[str, Any]:
    """The flags that are arguments of the function."""
    names = set(signature(function).parameters).intersection(OPTIONS).difference(without)
    return {name: value for name, value in vars(args).items() if name in names}


def add_reading(parser: argparse.ArgumentParser) -> None:
    add_flags(parser, "threads")
    add_options(parser.add_argument_group("reading files"), ReadOptions)


def reading(args: argparse.Namespace) -> dict[str, Any]:
    return options(args, ReadOptions)


def add_files(parser: argparse.ArgumentParser, written: str, output: str | None = None) -> None:
    """The input, the flags for reading it, and -o."""
    parser.add_argument("file", help="the input, or - for standard input")
    parser.add_argument("-o", "--output", default=output, metavar="FILE", help=f"where to write {written}")
    parser.set_defaults(names_operator=False, truth=None, plot=None, report=None)
    add_reading(parser)


def print_rows(args: argparse.Namespace, rows: Iterable[tuple[str, str]]) -> None:
    """A summary, which keeps out of the way of results on standard output."""
    text = "\n".join(f"{key:<12}{value}" for key, value in rows)
    print(text, file=sys.stderr if args.output == "-" else sys.stdout)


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


def check_outputs(args: argparse.Namespace) -> None:
    """Of -o and --plot. A missing matplotlib should show before the work too."""
    inputs = [vars(args).get(name) for name in ("file", "truth", "known", "features", "node_weights")]
    check_output(args.output, *inputs)
    check_output(args.report, *inputs, args.output)
    if args.plot:
        from ..plot import canvas

        check_output(args.plot, *inputs)
        canvas.picture_format(args.plot)
        canvas.new_figure(1, 1)
