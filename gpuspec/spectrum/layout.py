"""spectral_layout: rough coordinates for every node, as a start for UMAP or a force-directed drawing."""

import numpy as np

from ..choices import BackendName, GraphLike
from ..errors import check_integer
from ..graph.components import find_components
from ..graph.placed import Placed, on_backend
from ..graph.uploading import graph_for
from .eigenpairs import find_spectrum
from .operators import get_operator

_SIDE = 10.0  # of the box that UMAP starts in
_FILL = 0.8  # of its square's side is taken by a component
_SOLVED_NODES, _SOLVED_COMPONENTS = 30, 200  # smaller components, and those after so many, are scattered
_JITTER = 0.3  # of the distance between nodes that are spread evenly


def packed_squares(sides: np.ndarray) -> np.ndarray:
    """The centres of squares, which come largest first, in rows that together make about a square."""
    width, centres, (x, y, height) = max(np.linalg.norm(sides) * 1.1, sides[0]), [], (0.0, 0.0, sides[0])
    for side in sides.tolist():
        if x + side > width:
            x, y, height = 0.0, y + height, side
        centres.append((x + side / 2, y + height / 2))
        x += side
    return np.array(centres)


def _in_unit_box(g: Placed, dimensions: int, seed: int) -> np.ndarray:
    """Eigenvectors of the random walk on a connected graph, lightly regularized so that they spread out."""
    g, set_up = g.renumbered(), get_operator("regularized").set_up_for_taper
    assert set_up is not None
    count = min(dimensions + 1, g.n)
    vectors = find_spectrum(g, set_up(g, 1e-3), count, seed, None, count).vectors
    x = g.backend.download(g.restore(vectors[:, 1:] / g.xp.sqrt(g.degrees + 0.1 * g.volume / g.n)[:, None]))
    # A vector may be large on a few nodes and flat elsewhere. Mixing in the ranks keeps the others apart.
    ranks = x.argsort(axis=0).argsort(axis=0) / (g.n - 1)
    x = (x - x.min(axis=0)) / np.maximum(np.ptp(x, axis=0), 1e-300)
    return (x + ranks) / 2 - 0.5


def _layout(g: Placed, dimensions: int, seed: int) -> np.ndarray:
    rng, found = np.random.default_rng(seed), find_components(g.backend, g.adjacency)
    numbers = found.numbers()
    x = rng.uniform(-0.5, 0.5, (g.n, dimensions))
    for number in np.flatnonzero(found.sizes[:_SOLVED_COMPONENTS] >= _SOLVED_NODES).tolist():
        part = g.component(found, number)
        own, members = _in_unit_box(part, dimensions, seed), numbers == number
        x[members] *= _JITTER * part.n**-0.5
        x[members, : own.shape[1]] += own
    if dimensions == 1:
        sides, centres = 1.0 * found.sizes, (np.cumsum(found.sizes) - found.sizes / 2)[:, None]
    else:
        sides, centres = np.sqrt(found.sizes), packed_squares(np.sqrt(found.sizes))
    x *= _FILL * sides[numbers, None]
    x[:, :2] += centres[numbers]
    x -= x.min(axis=0)
    return 0.01 * _SIDE + x * (0.98 * _SIDE / (x.max() or 1.0))


def spectral_layout(
    graph: GraphLike, dimensions: int = 2, *, backend: BackendName = "auto", seed: int = 0
) -> np.ndarray:
    """Coordinates to start UMAP from, as in `UMAP(init=spectral_layout(neighbor_graph(X)))`.

    Each component gets a box of its own, whose area follows its size, and lies there along its slowest
    eigenvectors. Those are rough and are spread out, so use `embed` for the eigenvectors themselves.

    Args:
        graph: Anything that `Graph` takes, such as a `neighbor_graph` or scanpy's connectivities.
        dimensions: The number of columns.
        backend: "cpu", "cuda", or "auto" to choose by the graph's size and where it lives.
        seed: Seed for the solver's start, and for the small shifts that keep equal nodes apart.

    Returns:
        An (N, dimensions) array of float32, between 0 and 10.

    Raises:
        InputError: The graph or an argument is not valid.
        ConvergenceError: No solver passed its checks.

    Examples:
        >>> spectral_layout([("a", "b"), ("c", "d"), ("d", "e")]).shape
        (5, 2)
    """
    dimensions, seed = check_integer("dimensions", dimensions, 1), check_integer("seed", seed)
    graph = graph_for(graph, backend, "groups")
    return on_backend(graph, backend, lambda g: _layout(g, dimensions, seed), 1, "groups").astype(np.float32)
