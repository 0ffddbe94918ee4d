"""The first k eigenvectors of an operator, as coordinates for the nodes."""

from typing import Any, NamedTuple

import numpy as np

from ..backends import holder
from ..backends.memory import on_host
from ..choices import BackendName, GraphLike, OperatorName
from ..errors import InputError, warn
from ..graph.batches.pack import submatrix
from ..graph.components import Components, find_components
from ..graph.pieces import PieceGraph, describe, find_pieces
from ..graph.placed import Placed, on_backend
from ..graph.uploading import graph_for
from ..solvers import policy
from .conventions import LAPLACIANS, EmbedPolicy, Wanted, standardized, steady_states
from .eigenpairs import find_spectrum
from .operators import get_operator
from .small_blocks import embed_blocks

_FAINT = 1e-5  # a first eigenvector with a smaller entry needs the repair of small entries


class Embedding(NamedTuple):
    vectors: np.ndarray
    eigenvalues: np.ndarray


def _steady_states(g: Placed, operator: str, labels: np.ndarray, count: int) -> np.ndarray:
    """An orthonormal basis of a Laplacian's null space, trivial vector first. Each label is a component."""
    mass = np.ones(g.n) if operator == "laplacian" else g.backend.download(g.degrees)
    x = steady_states(mass, labels, np.array([g.n]), count)
    x /= np.abs(x).max(axis=0)
    return x / np.linalg.norm(x, axis=0)


def _connected(g: Placed, wanted: Wanted) -> Embedding:
    """Orthonormal eigenvectors with the first, as many as are wanted and the graph has.

    They may still be on the backend.
    """
    count = min(wanted.count, g.n)
    if g.n == 1:
        return Embedding(np.ones((1, 1)), np.zeros(1))
    if wanted.operator in LAPLACIANS and (pieces := find_pieces(g)):
        warn(describe(pieces))
        if len(pieces.sizes) >= count:
            labels = g.backend.download(PieceGraph(g, pieces).around(range(count)))
            return Embedding(_steady_states(g, wanted.operator, labels, count), np.zeros(count))
    g = g.renumbered()
    spectrum = find_spectrum(g, get_operator(wanted.operator).set_up(g, "auto"), count, wanted.seed, 1e-10)
    rows, level = spectrum.columns(count)
    x = rows if level is None else rows * g.xp.exp(level)[:, None]
    return Embedding(g.restore(x), spectrum.eigenproblem.eigenvalues(spectrum.values))


def _finished(found: Embedding, wanted: Wanted) -> Embedding:
    backend, (n, count), skipped = holder(found.vectors), found.vectors.shape, wanted.skipped
    x = standardized(
        backend, found.vectors, np.array([0, n]), get_operator(wanted.operator).points == "ratio"
    )
    vectors = backend.xp.zeros((n, wanted.k))
    vectors[:, : count - skipped] = x[:, skipped:]
    return Embedding(
        backend.download(vectors), np.pad(found.eigenvalues, (0, wanted.count - count))[skipped:]
    )


def _alone(g: Placed, wanted: Wanted) -> Embedding:
    """A small connected graph takes the path that it would take in a batch, so its vectors are the same."""
    if 1 < g.n <= policy.stacked_component_nodes() and get_operator(wanted.operator).kind is not None:
        blocks = embed_blocks(g, np.array([0, g.n]), wanted)
        if blocks.solved[0] and blocks.faintest[0] > _FAINT:
            return Embedding(blocks.vectors, blocks.eigenvalues[0])
    return _finished(_connected(g, wanted), wanted)


def _each_alone(g: Placed, found: Components, wanted: Wanted) -> Embedding:
    """Every component as if it stood alone, with the eigenvalues of the largest."""
    x, offsets = np.zeros((g.n, wanted.k)), np.r_[0, np.cumsum(found.sizes)]
    nodes = np.argsort(found.numbers(), kind="stable")
    waiting = found.sizes > 1
    waiting[0] = True
    x[found.firsts[~waiting], 0] = 1 - wanted.skipped  # a lone node has only the trivial vector
    small = 1 + np.flatnonzero(waiting[1:] & (found.sizes[1:] <= policy.stacked_component_nodes()))
    if len(small) and get_operator(wanted.operator).kind is not None:
        own_offsets = offsets[small[0] : small[-1] + 2]
        own_nodes = nodes[own_offsets[0] : own_offsets[-1]]
        together = Placed(g.backend, submatrix(g.backend, g.adjacency, own_nodes), g.unit)
        blocks = embed_blocks(together, own_offsets - own_offsets[0], wanted)
        x[own_nodes] = blocks.vectors
        waiting[small] = ~(blocks.solved & (blocks.faintest > _FAINT))
    for number in np.flatnonzero(waiting)[::-1].tolist():
        part = _alone(g.component(found, number), wanted)
        x[nodes[offsets[number] : offsets[number + 1]]] = part.vectors
    return Embedding(x, part.eigenvalues)


def _joint(g: Placed, found: Components, wanted: Wanted) -> Embedding:
    """A disconnected graph's own eigenpairs: a 0 for each component, and then the lowest of any component."""
    count, zeros = min(wanted.count, g.n), min(wanted.count, len(found.sizes))
    x, values = np.zeros((g.n, count)), np.zeros(count)
    labels = found.numbers()
    x[:, :zeros] = _steady_states(g, wanted.operator, labels, zeros)
    parts = [_connected(g.component(found, number), wanted) for number in range(zeros * (zeros < count))]
    further = sorted(
        (value, owner, j)
        for owner, part in enumerate(parts)
        for j, value in enumerate(part.eigenvalues[1:], 1)
    )
    for column, (value, owner, j) in zip(range(zeros, count), further, strict=False):
        x[labels == owner, column], values[column] = on_host(parts[owner].vectors[:, j]), value
    return Embedding(x, values)


def embed_placed(g: Placed, wanted: Wanted) -> Embedding:
    found = find_components(g.backend, g.adjacency)
    action = found.decide(wanted.components, [], "largest")
    room = (g.n if action == "joint" else int(found.sizes[0])) - wanted.skipped
    if wanted.k > room and not wanted.pad:
        where = "the graph" if action in ("whole", "joint") else "the largest component"
        raise InputError(
            f"k={wanted.k} is larger than {where} allows: it has {room:,} such vectors. pad=True adds zeros"
        )
    if action == "joint":
        return _finished(_joint(g, found, wanted), wanted)
    if action == "all":
        return _each_alone(g, found, wanted)
    largest = _alone(g.component(found, 0), wanted)
    if action == "whole":
        return largest
    x = np.zeros((g.n, wanted.k))
    x[g.backend.download(found.largest())] = largest.vectors
    return Embedding(x, largest.eigenvalues)


def embed(
    graph: GraphLike,
    k: int,
    operator: OperatorName = "replicator",
    *,
    components: EmbedPolicy = "auto",
    backend: BackendName = "auto",
    seed: int = 0,
    drop_first: bool = False,
    pad: bool = False,
    return_eigenvalues: bool = False,
) -> Any:
    """Coordinates for the nodes: the operator's first k eigenvectors, each of unit length.

    They belong to the k smallest eigenvalues; for "modularity", to the k largest whose vectors are not
    constant. The trivial vector is positive. In every other, the first node whose entry exceeds 1e-6 of the
    largest is negative. Within a repeated eigenvalue any orthonormal basis may come back.

    Args:
        graph: Anything that `Graph` takes.
        k: The number of columns.
        operator: The matrix whose eigenvectors are wanted. Positional encodings usually take "normalized".
        components: For a disconnected graph. "largest" embeds the largest component and leaves the other rows
            0, and "auto" does so with a warning. "all" embeds each component as if it stood alone. "joint"
            gives the eigenvectors of the whole graph's Laplacian, with an eigenvalue 0 for each component.
            "error" refuses.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for the solver's random start.
        drop_first: Leave out the trivial first vector, and return the k after it.
        pad: If the graph has too few nodes, fill the missing vectors and eigenvalues with zeros.
        return_eigenvalues: Return those too. With "all" they are the largest component's.

    Returns:
        An (N, k) array; or with `return_eigenvalues`, that array and the k eigenvalues.

    Raises:
        InputError: The graph or an argument is not valid, or k is too large.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> embed([[0, 1, 0], [1, 0, 1], [0, 1, 0]], 2, "laplacian").round(2) + 0.0
        array([[ 0.58, -0.71],
               [ 0.58,  0.  ],
               [ 0.58,  0.71]])
    """
    wanted = Wanted(k, operator, components, seed, drop_first, pad)
    found = on_backend(
        graph_for(graph, backend, "groups"),
        backend,
        lambda g: embed_placed(g, wanted),
        1 if pad else 2,
        "groups",
    )
    return found if return_eigenvalues else found.vectors
