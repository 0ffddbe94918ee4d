"""Flags that several commands share."""

import argparse
import os
import re
from dataclasses import fields
from typing import Any

from ..backends import BACKENDS
from ..errors import InputError
from ..graph.components import POLICIES
from ..io import FORMATS
from ..io.source import MAX_BYTES, ReadOptions
from ..partition.options import SPLITS
from ..solvers import SOLVERS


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


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading files (all found automatically by default)").add_argument
    add("--format", choices=FORMATS, default="auto")
    add(
        "--weight",
        type=weight,
        default="auto",
        help="an attribute, a column's name or number from 0, or 'none'",
    )
    add("--header", action=argparse.BooleanOptionalAction, help="whether the first row names the columns")
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--columns", type=columns, metavar="A,B", help="the columns of the two ends")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ','")
    add("--comments", default="#%", metavar="CHARS", help="characters that start a comment line")
    add("--encoding")
    add("--member", help="the file in a zip archive, or the graph in a JSON collection")
    add(
        "--max-bytes",
        type=size,
        default=MAX_BYTES,
        metavar="SIZE",
        help="limit on unpacked data (default 4G)",
    )


def reading(args: argparse.Namespace) -> dict[str, Any]:
    return {field.name: getattr(args, field.name) for field in fields(ReadOptions)}


def add_running(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--backend", choices=BACKENDS, default="auto")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, help="CPU threads (default: every core)")


def add_bisecting(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--split",
        choices=SPLITS,
        default="sweep",
        metavar="RULE",
        help="sweep, zero, median, gap, or a measure",
    )
    add("--components", choices=POLICIES, default="auto")
    add_refining(parser)
    add("--solver", choices=SOLVERS, default="auto")
    add(
        "--min-size",
        type=count_or_share,
        default=1,
        metavar="N",
        help="nodes on each side, or a share up to 0.5",
    )


def add_refining(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--refine", action="store_true", help="improve each cut by moving nodes")


def bisecting(args: argparse.Namespace) -> dict[str, Any]:
    return {
        key: getattr(args, key) for key in ("split", "components", "solver", "min_size", "seed", "refine")
    }


def check_output(path: str | None, *inputs: str | None) -> None:
    """Refuse, before the work, an output that cannot be written or that would destroy an input."""
    if path is None:
        return
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(
            f"cannot write {path}: " + ("it is a folder" if os.path.isdir(path) else "no such folder")
        )
    if os.path.isfile(path) and any(
        item and os.path.isfile(item) and os.path.samefile(item, path) for item in inputs
    ):
        raise InputError(f"cannot write {path}: it is an input")
