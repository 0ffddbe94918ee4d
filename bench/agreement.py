"""How far a result depends on the compiled core, beside how far it depends on the seed."""

import warnings
from argparse import Namespace
from collections.abc import Callable
from typing import Any
from unittest import mock

import gpuspec
from gpuspec.backends.cpu import compiled

from . import graphs
from .report import heading, row

#: Each call: its function, its further arguments, and whether it refines.
CALLS: dict[str, tuple[Callable[..., Any], tuple[Any, ...], bool]] = {
    "`bisect`": (gpuspec.bisect, (), False),
    "`bisect`, refined": (gpuspec.bisect, ("normalized",), True),
    "`cluster`, k = 4": (gpuspec.cluster, (4,), False),
    "`cluster`, k = 40": (gpuspec.cluster, (40,), False),
    "`cluster`, k = 8, refined": (gpuspec.cluster, (8, "normalized"), True),
}


def _compared(graph: Any, title: str) -> str:
    function, arguments, refine = CALLS[title]
    usual, reseeded = (
        function(graph, *arguments, refine=refine, seed=seed, backend="cpu") for seed in (0, 1)
    )
    with mock.patch.object(compiled, "module", None):
        plain = function(graph, *arguments, refine=refine, seed=0, backend="cpu")
    if (plain.labels == usual.labels).all():
        return "the same"
    ratio = plain.quality / usual.quality
    return f"{gpuspec.nmi(usual, plain):.2f} ({gpuspec.nmi(usual, reseeded):.2f}), ×{ratio:.2f}"


def run(args: Namespace) -> None:
    names = graphs.available(args.graphs or ["polblogs", "citeseer", "power", "4elt"])
    heading("Labels without the core", "call", *names)
    with warnings.catch_warnings(action="ignore"):
        for title in CALLS:
            row([title, *(_compared(graphs.load(name), title) for name in names)])
