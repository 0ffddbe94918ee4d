"""A layout with a disc for each group. Tied groups lie near each other, and border nodes face their ties."""

from typing import Any

import numpy as np

from ..spectrum.layout import packed_squares

_PLACED_GROUPS = 300  # more are packed by size, whatever their ties
_GAP = 1.15  # the least distance of two centres, over the sum of their radii
_RELAXING_STEPS, _SMOOTHING_STEPS = 300, 12
_LATTICE_NODES = 300  # a group this small gives each node a place of its own
_SAMPLE = 2000


def separates(places: np.ndarray, groups: np.ndarray, share: float = 0.95) -> bool:
    """Whether a layout shows the groups: nearly all nodes lie beside others of their own."""
    from scipy.spatial import KDTree

    sample = np.flatnonzero(np.bincount(groups)[groups] > 3)[:: 1 + len(groups) // _SAMPLE]
    if len(sample) == 0:
        return True
    nearest = KDTree(places).query(places[sample], 4)[1][:, 1:]
    return bool((groups[nearest] == groups[sample, None]).mean() >= share)


def _centres(between: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """From the graph of the groups' two slowest modes, pulled together until the discs nearly touch."""
    k, volumes = len(radii), between.sum(axis=1)
    padded = between * (1 - np.eye(k)) + 0.02 * (volumes.mean() or 1.0) / k**2
    scale = padded.sum(axis=1) ** -0.5
    modes = np.linalg.eigh(scale[:, None] * padded * scale)[1][:, ::-1] * scale[:, None]
    x = np.c_[modes, np.zeros((k, 2))][:, 1:3] + 1e-6 * np.c_[np.cos(np.arange(k)), np.sin(np.arange(k))]
    x = (x.argsort(axis=0).argsort(axis=0) - (k - 1) / 2) * (4 * np.linalg.norm(radii) / k)
    pull, least = padded / padded.sum(axis=1)[:, None], _GAP * (radii[:, None] + radii) * (1 - np.eye(k))
    for heat in np.linspace(0.1, -0.05, _RELAXING_STEPS):
        x += max(heat, 0.0) * (pull @ x - x - 0.3 * x)
        apart = x[:, None] - x
        distances = np.linalg.norm(apart, axis=2) + 1e-12
        x += 0.5 * (apart * (np.maximum(least - distances, 0) / distances)[:, :, None]).sum(axis=1)
    return x


def _in_unit_disc(x: np.ndarray) -> np.ndarray:
    """The points spread evenly over the disc, each in its own direction from their middle."""
    from scipy.optimize import linear_sum_assignment
    from scipy.spatial.distance import cdist

    n, x = len(x), x - np.median(x, axis=0)
    reaches, lengths = np.sqrt((np.arange(n) + 0.5 * (n > 1)) / n), np.linalg.norm(x, axis=1) + 1e-300
    x = x * (reaches[lengths.argsort().argsort()] / lengths)[:, None]
    if n > _LATTICE_NODES:
        return x
    angles = np.pi * (3 - 5**0.5) * np.arange(n)  # as a sunflower's seeds lie
    lattice = reaches[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    return lattice[linear_sum_assignment(cdist(x, lattice, "sqeuclidean"))[1]]


def group_layout(links: Any, labels: np.ndarray, seed: int) -> np.ndarray:
    """`links` is a symmetric sparse matrix."""
    from scipy.sparse import csr_array, diags_array

    _, groups, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    n, radii, rng = len(groups), np.sqrt(sizes), np.random.default_rng(seed)
    members = csr_array((np.ones(n), groups, np.arange(n + 1)))
    if len(sizes) <= _PLACED_GROUPS:
        centres = _centres((members.T @ links @ members).toarray(), radii)
    else:
        order = np.argsort(-sizes, kind="stable")
        centres = packed_squares(2 * _GAP * radii[order])[order.argsort()]
    # Each node moves towards its neighbours, while each group stays centred on its place.
    walk, x = diags_array(1 / np.maximum(links.sum(axis=1), 1e-300)) @ links, rng.normal(size=(n, 2))
    towards = walk @ centres[groups] - centres[groups] * walk.sum(axis=1)[:, None]
    towards /= np.linalg.norm(radii)
    for _ in range(_SMOOTHING_STEPS):
        x = (x + walk @ x) / 2 + towards
        x -= (members.T @ x / sizes[:, None])[groups]
        x /= np.sqrt(members.T @ (x * x).sum(axis=1) / sizes + 1e-300)[groups, None]
    for own in np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1]):
        x[own] = _in_unit_disc(x[own] + 0.15 * rng.normal(size=(len(own), 2)))
    return centres[groups] + radii[groups, None] * x
