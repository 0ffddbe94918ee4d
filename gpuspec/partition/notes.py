"""What a result tells its reader about the limits of its answer."""

from typing import Any

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array
from ..errors import warn
from ..graph.placed import Placed
from ..spectrum.operators import Eigenproblem


def _leaves(xp: Any, low: Array, high: Array) -> float:
    return (high - low == 1).sum()


def localisation(backend: Backend, indptr: Array, carriers: int) -> tuple[str, ...]:
    """A note if under a third of the nodes carry centrality.

    Where many nodes have one neighbour, the normalized Laplacian tends to cut off a dangling subgraph, so it
    is no remedy.
    """
    if 3 * carriers >= (n := len(indptr) - 1):
        return ()
    ends = indptr[:-1], indptr[1:]
    leaves = _leaves(np, *ends) if isinstance(indptr, np.ndarray) else backend.evaluate(_leaves, *ends)
    also = ", and so does operator='normalized'" if 50 * leaves < n else ""
    return (
        f"centrality is localised on {carriers:,} of {n:,} nodes, so this cut says little about "
        f"the rest of the graph; cluster(graph, 2) weighs all of it{also}",
    )


def _doubt(eigenproblem: Eigenproblem, second: float) -> str | None:
    if eigenproblem.centrality:
        return eigenproblem.centrality.undetermined(second)
    if eigenproblem.laplacian and abs(eigenproblem.top - second) < 1e-13 * eigenproblem.matrix.size(second):
        return "the second eigenvalue is 0 to rounding: of several near-cuts, this may not be the lightest"
    return None


def caveats(g: Placed, eigenproblem: Eigenproblem, second: float) -> tuple[tuple[str, ...], bool]:
    """The notes on a result, and whether its centrality is localised."""
    theta = eigenproblem.centrality
    carriers = theta.carriers if theta else g.n
    localized = localisation(g.backend, g.adjacency.indptr, carriers)
    if doubt := _doubt(eigenproblem, second):
        warn(doubt)
        return (doubt, *localized), bool(localized)
    return localized, bool(localized)
