"""The pieces of a graph that is disconnected to rounding: those that hang on by negligible edges alone.

Each such piece has an eigenvalue that float64 cannot tell from 0, so no solver could tell them apart.
"""

from collections.abc import Sequence

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..backends.types import Array, Csr
from ..thresholds import THRESHOLDS as AT
from .components import Components, find_components, from_roots
from .grouping import attached, linked
from .placed import Placed
from .tallies import contracted

_NEGLIGIBLE = 1e-13  # an edge's weight, as a share of the volume of the lighter of the sets that it joins


def find_pieces(g: Placed, components: Components | None = None) -> Components | None:
    """The pieces, if there are more of them than components."""
    lightest, heaviest = g.weight_range
    # Dense algebra sees every eigenvalue of a small graph.
    if g.n <= AT.dense_nodes or lightest >= _NEGLIGIBLE * heaviest * g.adjacency.nnz:
        return None
    # No set outweighs the whole graph, so a firm edge always joins its ends. Only the others go to the host.
    backend, a, count = g.backend, g.adjacency, len(components.sizes) if components else 1
    firm = find_components(backend, backend.heavy_entries(a, _NEGLIGIBLE * g.volume))
    if len(firm.sizes) <= count:
        return None
    pieces = from_roots(backend, firm.spread(_joined_by_light_edges(g, firm)).astype(np.int64))
    return pieces if len(pieces.sizes) > count else None


def _joined_by_light_edges(g: Placed, firm: Components) -> np.ndarray:
    """For each firm set, the first node of its piece."""
    backend, host, count, order = g.backend, cpu_backend(), len(firm.sizes), np.argsort(firm.firsts)
    sets = firm.spread(places := np.argsort(order))
    # `linked` reads each edge from its lower end alone.
    light = on_host(backend.filtered(g.adjacency, lambda xp, i, j, sets: sets[i] < sets[j], sets))
    rows, columns = (on_host(sets)[ends] for ends in (host.row_of_entries(light), light.indices))
    by_row = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[by_row], np.arange(count + 1))
    links = Csr(starts, columns[by_row], light.weights[by_row], count)
    volumes = backend.download(backend.group_sum(sets, g.degrees, count))
    leaders = linked(host, links, volumes, _NEGLIGIBLE, np.zeros(count, dtype=bool))
    return firm.firsts[order][leaders][places]


def describe(pieces: Components) -> str:
    return (
        f"the graph is disconnected to rounding, so its second eigenvalue is 0: it has {len(pieces.sizes):,} "
        f"pieces, joined only by edges under {_NEGLIGIBLE:.0e} of their volume. The two largest have "
        f"{pieces.sizes[0]:,} and {pieces.sizes[1]:,} nodes, and small ones go with those that they hang on. "
        "Try a wider kernel"
    )


class PieceGraph:
    """On the host: a graph with one node for each piece, and the light edges between them."""

    def __init__(self, g: Placed, pieces: Components) -> None:
        self.g, (firsts, self.numbers) = g, np.unique(on_host(pieces.root), return_inverse=True)
        self.places = np.searchsorted(firsts, pieces.firsts)
        self.links = contracted(
            cpu_backend(), on_host(g.adjacency), self.numbers.astype(np.int32), len(firsts)
        )

    def around(self, chosen: Sequence[int]) -> Array:
        """Labels for a connected graph: one for each chosen piece, with the pieces that hang on it."""
        labels = np.full(self.links.n, -1, dtype=np.int32)
        labels[self.places[list(chosen)]] = np.arange(len(chosen))
        return self.g.xp.asarray(attached(self.links, labels, labels >= 0)[self.numbers])
