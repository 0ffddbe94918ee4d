"""The pieces of a graph that is disconnected to rounding: those that hang on by negligible edges alone.

Each such piece has an eigenvalue that float64 cannot tell from 0, so no solver could tell them apart.
"""

from dataclasses import replace

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.types import Array
from .components import Components, from_roots
from .placed import Placed

_NEGLIGIBLE = 1e-13  # an edge's weight, as a share of the volume of the lighter of the sets that it joins
_SMALL = 128  # nodes. Dense algebra sees every eigenvalue of such a graph


def find_pieces(
    g: Placed, components: Components | None = None, within: Array | None = None
) -> Components | None:
    """The pieces, or those `within` one component, if there are more of them than components."""
    lightest, heaviest = g.weight_range
    if g.n <= _SMALL or lightest >= _NEGLIGIBLE * heaviest * g.adjacency.nnz:
        return None
    root = cpu_backend().linked(
        on_host(g.adjacency), on_host(g.degrees), _NEGLIGIBLE, np.zeros(g.n, dtype=bool)
    )
    pieces = from_roots(g.backend, g.xp.asarray(root.astype(np.int64)))
    if within is not None:
        inside = on_host(within)[pieces.firsts]
        pieces, components = replace(pieces, firsts=pieces.firsts[inside], sizes=pieces.sizes[inside]), None
    return pieces if len(pieces.sizes) > (len(components.sizes) if components else 1) else None


def describe(pieces: Components) -> str:
    return (
        f"the graph is disconnected to rounding: it has {len(pieces.sizes):,} pieces, joined only by edges "
        f"under {_NEGLIGIBLE:.0e} of their volume. The two largest have {pieces.sizes[0]:,} and "
        f"{pieces.sizes[1]:,} nodes, and small ones go with those that they hang on. Try a wider kernel"
    )


def attached(g: Placed, labels: Array) -> Array:
    """Give each node labelled −1 the label that it reaches along the heaviest edges, if it reaches any."""
    labels = on_host(labels)
    seeded = labels >= 0
    root = cpu_backend().linked(on_host(g.adjacency), np.zeros(g.n), 0.0, seeded)
    of_root = np.full(g.n, -1, dtype=np.int32)
    of_root[root[seeded]] = labels[seeded]
    return g.xp.asarray(of_root[root])


def around_largest(g: Placed, pieces: Components, count: int) -> Array:
    """Labels for a connected graph: one for each of the largest pieces, with the pieces that hang on it."""
    numbers = np.arange(len(pieces.sizes))
    return attached(g, pieces.spread(np.where(numbers < count, numbers, -1)))
