"""The sweep: all N−1 cuts of an order of the nodes, scored in O(N+E)."""

from math import ceil
from typing import Any

import numpy as np

from ..backends.types import TIE, UNSURE, Array, Formula, Scale
from ..choices import BackendName, GraphLike, MeasureName
from ..errors import InputError, check_integer
from ..graph import as_graph
from ..graph.components import find_components
from ..graph.keyed import in_node_order
from ..graph.placed import Placed, node_values, on_backend
from ..results import Sweep
from ..spectrum.centrality import checked_perron
from .exact_sweep import log_scores
from .measures import get_measure
from .prefix_sums import sweep_scores


def smallest_side(min_size: float, n: int) -> int:
    """`min_size` as a number of nodes: an integer is one already, and a fraction is a share of n."""
    if isinstance(min_size, float | np.floating):
        if not 0 < min_size <= 0.5:
            raise InputError(f"min_size must be a number of nodes, or a share in (0, 0.5] (got {min_size})")
        return min(ceil(min_size * n), n // 2)
    count = check_integer("min_size", min_size, 1)
    if 2 * count > n:
        raise InputError(f"min_size={count} cannot be met by both sides of {n:,} nodes")
    return count


def score_cuts(
    g: Placed, order: Array, scale: Scale | None, formula: Formula, margin: int
) -> tuple[Array, int]:
    """Every cut's score in the placed graph's unit, and the best that leaves `margin` nodes a side."""
    backend, xp = g.backend, g.xp
    values, best = sweep_scores(backend, g.adjacency, order, scale, formula, margin)
    if backend.evaluate(lambda xp, values: values.min(), values) > UNSURE:
        return values, best
    unsure = xp.flatnonzero(values == UNSURE)
    logs = xp.log(xp.maximum(values, np.finfo(float).tiny))
    logs[unsure] = log_scores(backend, g.adjacency, order, scale, formula, unsure)
    values[unsure] = xp.exp(logs[unsure])
    allowed = logs[margin - 1 : g.n - margin]  # logarithms still differ where the scores underflow
    return values, margin - 1 + int(xp.argmax(allowed <= float(allowed.min()) + TIE))


def sweep(
    graph: GraphLike,
    scores: Any,
    measure: MeasureName = "normalized_cut",
    *,
    min_size: float = 1,
    backend: BackendName = "auto",
) -> Sweep:
    """Order the nodes by rising score, and score the cut after each node but the last.

    Equal scores keep node order. Of cuts that tie to 1e-10, the first is best.

    Args:
        graph: Anything that `Graph` takes.
        scores: One number per node: in node order, or as a dict or a pandas Series.
        measure: What scores a cut.
        min_size: The fewest nodes on a side: an integer, or a float share. 0.5 forces an even split.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.

    Returns:
        A `Sweep`.

    Raises:
        InputError: The graph or an argument is not valid.

    Examples:
        >>> path = [[0, 3, 0, 0], [3, 0, 1, 0], [0, 1, 0, 3], [0, 0, 3, 0]]
        >>> result = sweep(path, [0.1, 0.2, 0.3, 0.4], "ratio_cut")
        >>> result.values.tolist(), result.best
        ([4.0, 1.0, 4.0], 1)
    """
    chosen, graph = get_measure(measure), as_graph(graph)
    scores = in_node_order(scores, graph.nodes, "scores")

    def job(g: Placed) -> Sweep:
        order = g.xp.argsort(node_values(g, "scores", scores), kind="stable")
        margin, scale = smallest_side(min_size, g.n), None
        if chosen.reweighted:
            if (count := len(find_components(g.backend, g.adjacency).sizes)) > 1:
                raise InputError(
                    f"{measure} needs a connected graph (got {count:,} components); "
                    "sweep Graph.largest_component()"
                )
            scale = checked_perron(g).scale
        values, best = score_cuts(g, order, scale, chosen.formula, margin)
        values = g.backend.download(values) * chosen.in_true_units(g.unit)
        return Sweep(g.backend.download(order), values, best, measure)

    return on_backend(graph, backend, job)
