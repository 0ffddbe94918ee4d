"""What each solver and special route is worth: a call that takes it, with the route on and switched off.

A route stays only if it wins a row by a fifth, or rescues a test.
"""

from argparse import Namespace
from collections.abc import Callable
from math import inf
from typing import Any

import gpuspec
from gpuspec.thresholds import THRESHOLDS

from . import graphs, points, weights
from .harness import Prepared, in_turns, lead, show_lead
from .report import heading, row, target

#: Each route: the thresholds that switch it off, and a function, its graph and its further arguments.
ROUTES: dict[str, tuple[dict[str, float], str, str, tuple[Any, ...]]] = {
    "dense": ({"dense_nodes": 0}, "eigenvector_centrality", "polbooks", ()),
    "diagonal": ({"uneven_degrees": inf}, "bisect", "facebook", ("laplacian",)),
    "multigrid": ({"crowded": -inf}, "bisect", "mdual", ("normalized",)),
    "hubs": ({"hub_degree": inf}, "bisect", "4 groups with hubs", ("normalized",)),
    "hubs, real": ({"hub_degree": inf}, "bisect", "facebook", ("normalized",)),
    "factor": ({"uneven_weights": inf}, "bisect", "128² pixels, β = 10", ("normalized",)),
    "dense block": (
        {"block_dense_nodes": 0, "nodes_per_vector": 0},
        "embed",
        "football",
        (12, "regularized"),
    ),
    "restarted": ({"restarted_nodes": inf}, "embed", "facebook", (8,)),
    "float32": ({"float32_contrast": inf}, "cluster", "16 groups", (12,)),
    "cascade": ({"cascade_nodes": inf}, "cluster", "neighbours, unweighted", (8,)),
    "pipeline": ({"cpu_pipeline_nodes": 0}, "bisect", "power", ()),
    "inverse": ({"pipeline_inverts": False}, "bisect", "power", ("normalized",)),
    "stack": ({"stack_nodes": 0}, "embed_many", "trees", (8, "normalized")),
    "stack filter": ({"stack_dense_nodes": 500}, "embed_many", "hubs", (8, "normalized")),
    "coarse labels": ({"coarse_nodes": inf}, "cluster", "4elt", (16, "normalized")),
    "k-d tree": ({"tree_dimensions": 0}, "neighbor_graph", "3 dimensions", ()),
    "cells": ({"exact_points": inf}, "neighbor_graph", "64 dimensions", ()),
}


def _input(function: str, name: str) -> Any:
    if name == "neighbours, unweighted":
        return weights.neighbours(0)
    if name.endswith("dimensions"):
        table = points.curved(40_000)[0][:, : int(name.split()[0])]
        return table if function == "neighbor_graph" else gpuspec.neighbor_graph(table, backend="cpu")
    if name in weights.GRAPHS:
        return weights.GRAPHS[name]()
    return graphs.collection(name) if function == "embed_many" else graphs.load(name)


def timed(route: str, switched_off: bool) -> Prepared:
    settings, function, name, arguments = ROUTES[route]
    if switched_off:
        vars(THRESHOLDS).update(settings)
    data = _input(function, name)
    call: Callable[..., Any] = getattr(gpuspec, function)
    return lambda: call(data, *arguments, backend="cpu"), lambda result: None


def run(args: Namespace) -> None:
    heading("Each route, on and off", "route", "call", "on", "off", "gain")
    for route in args.graphs or ROUTES:
        _, function, name, _ = ROUTES[route]
        if name in graphs.PUBLIC and not graphs.PUBLIC[name].exists():
            continue
        on, off = in_turns((timed, route, False), (timed, route, True), rounds=2, budget=1)
        row([route, f"`{function}`, {name}", on.time(), off.time(), show_lead(on, off)])
        target(f"gain from the route {route!r}", lead(on, off), 1.2)
