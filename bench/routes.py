"""What each solver and special route is worth: a call that takes it, with the route on and switched off.

A route stays only if it wins a row by a fifth, or rescues a test.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

import scipy.sparse as sp

import gpuspec
from gpuspec.thresholds import THRESHOLDS

from . import graphs, points, weights
from .harness import Prepared, in_turns, lead, show_lead
from .report import heading, row, target

#: Each route: the thresholds that switch it off, and a function, its graph and its further arguments.
ROUTES: dict[str, tuple[dict[str, float], str, str, tuple[Any, ...]]] = {
    "slices": ({"plain_products": inf}, "bisect", "LFR 1e6", ()),
    "renumbering": ({"scattered_rows": inf}, "bisect", "geometric", ("normalized",)),
    "tiles": ({"tiled_rows": inf}, "bisect", "planted 2e7", ("normalized",)),
    "buffer": ({"buffered_rows": inf}, "bisect", "planted 1e8", ("normalized",)),
    "narrow": ({"narrow_block": 0}, "embed", "mdual", (8, "normalized")),
    "bands": ({"whole_repair": inf}, "eigenvector_centrality", "geometric", ()),
    "packs": ({"packed_entries": 0}, "bisect_many", "molecules", ()),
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
    "merges at a hub": ({"merge_hub_links": 2**30}, "cluster", "cliques on a hub", ()),
    "k-d tree": ({"tree_dimensions": 0}, "neighbor_graph", "3 dimensions", ()),
    "exact k-d tree": ({"exact_tree_dimensions": 0}, "neighbor_graph", "8 dimensions, exact", ()),
    "dense points": ({"dense_dimensions": 0}, "neighbor_graph", "200 columns, 0.3 filled", ()),
    "dense points, sparser": ({"dense_dimensions": 0}, "neighbor_graph", "200 columns, 0.02 filled", ()),
    "cells": ({"exact_points": inf}, "neighbor_graph", "64 dimensions", ()),
}


def _input(function: str, name: str) -> Any:
    if name == "neighbours, unweighted":
        return weights.neighbours(0)
    if "dimensions" in name:
        return points.curved(120_000 if name.endswith("exact") else 40_000)[0][:, : int(name.split()[0])]
    if name.endswith("filled"):
        return sp.random_array((20_000, 200), density=float(name.split()[2]), format="csr", random_state=0)
    if name in weights.GRAPHS:
        return weights.GRAPHS[name]()
    return graphs.collection(name) if function.endswith("_many") else graphs.load(name)


def timed(route: str, switched_off: bool) -> Prepared:
    settings, function, name, arguments = ROUTES[route]
    if switched_off:
        vars(THRESHOLDS).update(settings)
    data = _input(function, name)
    call: Callable[..., Any] = getattr(gpuspec, function)
    if name.endswith("exact"):
        call = partial(call, exact=True)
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
