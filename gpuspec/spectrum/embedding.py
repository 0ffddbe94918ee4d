"""The first k eigenvectors of an operator, as coordinates for the nodes."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..choices import BackendName, GraphLike, OperatorName
from ..errors import InputError, check_choice, check_integer, warn
from ..graph import as_graph
from ..graph.components import Components, find_components
from ..graph.pieces import around, describe, find_pieces
from ..graph.placed import Placed, on_backend
from .eigenpairs import find_spectrum
from .operators import get_operator

EmbedPolicy = Literal["auto", "largest", "all", "joint", "error"]
_LAPLACIANS = ("normalized", "random_walk", "laplacian")


class Embedding(NamedTuple):
    vectors: np.ndarray
    eigenvalues: np.ndarray


@dataclass(frozen=True)
class Wanted:
    """embed's arguments, checked."""

    k: int
    operator: str
    components: str
    seed: int
    drop_first: bool
    pad: bool

    def __post_init__(self) -> None:
        for name, least in (("k", 1), ("seed", 0)):
            object.__setattr__(self, name, check_integer(name, getattr(self, name), least))
        get_operator(self.operator)
        check_choice("components", self.components, EmbedPolicy)
        if self.components == "joint":
            check_choice("with components='joint', operator", self.operator, _LAPLACIANS)

    @property
    def skipped(self) -> int:
        """Modularity's constant vector is no part of its spectrum, so it is always left out."""
        return int(self.drop_first or get_operator(self.operator).terms is None)

    @property
    def count(self) -> int:
        return self.k + self.skipped


def standardized(x: np.ndarray, offsets: np.ndarray, ratio: bool) -> np.ndarray:
    """The vectors of graphs whose rows start at `offsets`, at unit length and with the signs that embed
    states.
    """
    starts, sizes = offsets[:-1], np.diff(offsets)
    if ratio:
        x = x / x[:, :1]
        x /= np.repeat(np.maximum(np.maximum.reduceat(np.abs(x), starts), 1e-300), sizes, axis=0)
    magnitudes, places = np.abs(x), np.arange(len(x), dtype=np.int32)[:, None]
    clear = magnitudes > np.repeat(1e-6 * np.maximum.reduceat(magnitudes, starts), sizes, axis=0)
    leaders = np.minimum.reduceat(np.where(clear, places, len(x) - 1), starts)
    factors = np.where(np.take_along_axis(x, leaders, axis=0) > 0, -1.0, 1.0)
    factors[:, 0] *= -1
    factors /= np.maximum(np.sqrt(np.add.reduceat(x * x, starts)), 1e-300)
    return x * np.repeat(factors, sizes, axis=0) + 0.0


def _steady_states(g: Placed, operator: str, labels: np.ndarray, count: int) -> np.ndarray:
    """Orthonormal vectors that are constant on each label but for a Laplacian's own scale; the constant
    first.
    """
    mass = np.ones(g.n) if operator == "laplacian" else g.backend.download(g.degrees)
    mass = np.where(mass > 0, mass, 1.0)
    later = np.minimum(labels, count - 1)
    volumes = np.bincount(later, mass, count)
    rest = np.cumsum(volumes[::-1])[::-1]
    # Vector j sets label j − 1 against all later ones.
    table = np.tril(np.ones((count, count))) / rest - np.eye(count, k=1) / volumes[:, None]
    x = table[later] * np.sqrt(mass)[:, None]
    x /= np.abs(x).max(axis=0)
    return x / np.linalg.norm(x, axis=0)


def _connected(g: Placed, wanted: Wanted) -> Embedding:
    """Orthonormal eigenvectors with the first, as many as are wanted and the graph has."""
    count = min(wanted.count, g.n)
    if g.n == 1:
        return Embedding(np.ones((1, 1)), np.zeros(1))
    if wanted.operator in _LAPLACIANS and (pieces := find_pieces(g)):
        warn(describe(pieces))
        if len(pieces.sizes) >= count:
            labels = g.backend.download(around(g, pieces, range(count)))
            return Embedding(_steady_states(g, wanted.operator, labels, count), np.zeros(count))
    g = g.renumbered()
    spectrum = find_spectrum(g, get_operator(wanted.operator).pose(g, "auto"), count, wanted.seed, 1e-10)
    rows, level = spectrum.columns(count)
    x = rows if level is None else rows * g.xp.exp(level)[:, None]
    return Embedding(g.backend.download(g.restore(x)), spectrum.posed.eigenvalues(spectrum.values))


def _finished(found: Embedding, wanted: Wanted) -> Embedding:
    x = standardized(
        found.vectors, np.array([0, len(found.vectors)]), get_operator(wanted.operator).points == "ratio"
    )
    missing, skipped = wanted.count - x.shape[1], wanted.skipped
    return Embedding(
        np.pad(x, ((0, 0), (0, missing)))[:, skipped:].copy(),
        np.pad(found.eigenvalues, (0, missing))[skipped:],
    )


def _each_component(
    g: Placed, found: Components, count: int, wanted: Wanted
) -> list[tuple[np.ndarray, Embedding]]:
    """The nodes and the eigenpairs of the largest components."""
    root = g.backend.download(found.root)
    order = np.argsort(root, kind="stable")
    starts, parts = np.searchsorted(root[order], found.firsts), []
    for number, (start, size) in enumerate(zip(starts[:count].tolist(), found.sizes.tolist(), strict=False)):
        alone = Embedding(np.ones((1, 1)), np.zeros(1))
        part = (
            alone if size == 1 else _connected(g if size == g.n else g.induced(found.members(number)), wanted)
        )
        parts.append((order[start : start + size], part))
    return parts


def _joint(g: Placed, found: Components, wanted: Wanted) -> Embedding:
    """A disconnected graph's own eigenpairs: a 0 for each component, and then the lowest of any component."""
    count, zeros = min(wanted.count, g.n), min(wanted.count, len(found.sizes))
    x, values = np.zeros((g.n, count)), np.zeros(count)
    labels = g.backend.download(found.spread(np.arange(len(found.sizes))))
    x[:, :zeros] = _steady_states(g, wanted.operator, labels, zeros)
    parts = _each_component(g, found, zeros if zeros < count else 0, wanted)
    further = sorted(
        (value, owner, j)
        for owner, (_, part) in enumerate(parts)
        for j, value in enumerate(part.eigenvalues)
        if j
    )
    for column, (value, owner, j) in zip(range(zeros, count), further, strict=False):
        nodes, part = parts[owner]
        x[nodes, column], values[column] = part.vectors[:, j], value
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
    parts = _each_component(g, found, len(found.sizes) if action == "all" else 1, wanted)
    x, finished = np.zeros((g.n, wanted.k)), [_finished(part, wanted) for _, part in parts]
    for (nodes, _), part in zip(parts, finished, strict=True):
        x[nodes] = part.vectors
    return Embedding(x, finished[0].eigenvalues)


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
        operator: Whose eigenvectors. Positional encodings usually take "normalized".
        components: For a disconnected graph. "largest" embeds the largest component and leaves the other rows
            0, and "auto" does so with a warning. "all" embeds each component as if it stood alone. "joint"
            gives the eigenvectors of the whole graph's Laplacian, with an eigenvalue 0 for each component.
            "error" refuses.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Of the solver's start.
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
    found = on_backend(as_graph(graph), backend, lambda g: embed_placed(g, wanted), 1 if pad else 2)
    return found if return_eigenvalues else found.vectors
