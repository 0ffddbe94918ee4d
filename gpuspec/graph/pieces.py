"""The pieces of a graph that is disconnected to rounding: those that hang on by negligible edges alone.

Each such piece has an eigenvalue that float64 cannot tell from 0, so no solver could tell them apart.
"""

from collections.abc import Iterable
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
        "the graph is disconnected to rounding, "
        f"so its second eigenvalue is 0: it has {len(pieces.sizes):,} pieces, "
        f"joined only by edges under {_NEGLIGIBLE:.0e} of their volume. The two largest have "
        f"{pieces.sizes[0]:,} and "
        f"{pieces.sizes[1]:,} nodes, and small ones go with those that they hang on. Try a wider kernel"
    )


def attached(g: Placed, pieces: Components, labels: Array) -> Array:
    """Give each piece labelled −1 the label that it reaches along the heaviest links, if it reaches any."""
    host, labels = cpu_backend(), on_host(labels)
    firsts, numbers = np.unique(on_host(pieces.root), return_inverse=True)
    links, seeded = (
        host.contracted(on_host(g.adjacency), numbers.astype(np.int32), len(firsts)),
        labels[firsts] >= 0,
    )
    root, of_root = host.linked(links, np.zeros(links.n), 0.0, seeded), np.full(links.n, -1, dtype=np.int32)
    of_root[root[seeded]] = labels[firsts[seeded]]
    return g.xp.asarray(np.where(labels >= 0, labels, of_root[root[numbers]]))


def around(g: Placed, pieces: Components, chosen: Iterable[int]) -> Array:
    """Labels for a connected graph: one for each chosen piece, with the pieces that hang on it."""
    labels = np.full(len(pieces.sizes), -1)
    for label, piece in enumerate(chosen):
        labels[piece] = label
    return attached(g, pieces, pieces.spread(labels))
