"""The gpuspec command. Results go to stdout; progress, warnings and errors go to stderr."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from .._version import __version__
from ..backends.threads import set_threads
from ..errors import ConvergenceError, GpuspecError, GpuspecWarning
from ..tracing import printing
from .flags import Parser

#: Each command's module, which is imported only if that command is run.
_COMMANDS = {
    "bisect": "partition",
    "cluster": "partition",
    "leiden": "partition",
    "partition": "partition",
    "hierarchy": "hierarchy",
    "local": "seeded",
    "propagate": "seeded",
    "cocluster": "kinds",
    "signed": "kinds",
    "roles": "kinds",
    "embed": "embed",
    "batch": "batch",
    "generate": "experiment",
    "reproduce": "experiment",
    "doctor": "doctor",
}


def build_parser(command: str = "") -> argparse.ArgumentParser:
    """A parser that knows `command`, or every command if that is none of them."""
    parser = argparse.ArgumentParser(
        prog="gpuspec",
        description="Split a network into groups with few edges between them.",
        epilog="gpuspec COMMAND --help shows a command's flags and an example.",
    )
    parser.add_argument(
        "--version", action="version", version=f"gpuspec {__version__}", help="print the version and exit"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, parser_class=Parser)
    for module in [_COMMANDS[command]] if command in _COMMANDS else dict.fromkeys(_COMMANDS.values()):
        import_module(f".{module}", __name__).register(commands)
    return parser


def _show_warning(shown: list[str], message: Warning | str, *details: Any, **more: Any) -> None:
    shown.append(str(message))
    print(f"gpuspec: warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"gpuspec: error: {message}", file=sys.stderr)
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 on success, 2 for bad input, 1 if the work failed, and 130 after Ctrl-C."""
    arguments = sys.argv[1:] if arguments is None else arguments
    args = build_parser(*arguments[:1]).parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("always", GpuspecWarning)
        args.warned = []
        warnings.showwarning = partial(_show_warning, args.warned)
        try:
            if getattr(args, "threads", None) is not None:
                set_threads(args.threads)
            with printing(args.verbose):
                status = args.run(args) or 0
            sys.stdout.flush()
            return status
        except ConvergenceError as error:
            return _fail(error, 1)
        except GpuspecError as error:
            return _fail(error, 2)
        except MemoryError:
            return _fail("out of memory", 1)
        except KeyboardInterrupt:
            return _fail("interrupted", 130)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
