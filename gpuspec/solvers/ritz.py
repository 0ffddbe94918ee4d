"""The Rayleigh–Ritz method: the best approximate eigenpairs within the span of some vectors.

A block is an (n, width) array with one vector in each column.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.blas import host_eigh
from ..backends.types import Array
from .problem import Stalled


class RitzPairs(NamedTuple):
    values: np.ndarray  # falling
    vectors: Array
    change: Array | None  # the part of the vectors that lies in the blocks after the first


def ritz_weights(
    overlap: np.ndarray, stiffness: np.ndarray, noise: float = 1e-11
) -> tuple[np.ndarray, np.ndarray]:
    """Solve stiffness·w = λ·overlap·w, with λ rising. Directions that are nearly dependent are left out."""
    lengths = np.sqrt(np.diag(overlap))
    lengths[lengths == 0] = np.inf
    spread, axes = host_eigh(overlap / lengths / lengths[:, None])
    kept = spread > noise
    basis = axes[:, kept] / np.sqrt(spread[kept]) / lengths[:, None]
    values, vectors = host_eigh(basis.T @ stiffness @ basis)
    return values, basis @ vectors


def _by_block(rows: np.ndarray, blocks: list[Array]) -> list[np.ndarray]:
    """The rows of a small matrix that go with each block's columns."""
    return np.split(rows, np.cumsum([block.shape[1] for block in blocks[:-1]], dtype=int))


def orthogonalized(backend: Backend, x: Array, basis: list[Array]) -> Array:
    """x, less its part along some orthonormal blocks, in place."""
    return backend.block_mix(basis, _by_block(-backend.block_gram(basis, [x]), basis), x)


def columns(backend: Backend, x: Array, chosen: np.ndarray) -> Array:
    if len(chosen) == x.shape[1]:
        return x
    return backend.block_mix([x], [np.eye(x.shape[1])[:, chosen]])


def ritz_pairs(
    backend: Backend, apply: Callable[[Array], Array], blocks: list[Array], width: int
) -> RitzPairs | None:
    """The top `width` Ritz pairs in the span of some blocks, or None if it has fewer dimensions."""
    total = sum(block.shape[1] for block in blocks)
    overlap, stiffness, end = np.zeros((total, total)), np.zeros((total, total)), 0
    for number, block in enumerate(blocks):  # both matrices are symmetric, so a triangle of blocks will do
        first, end = end, end + block.shape[1]
        found = backend.block_gram(blocks[: number + 1], [block, apply(block)])
        for matrix, part in zip((overlap, stiffness), np.hsplit(found, 2), strict=True):
            matrix[:end, first:end], matrix[first:end, :end] = part, part.T
    if not np.isfinite(stiffness).all():
        raise Stalled("a product is not finite")
    noise = 1e-11 if blocks[0].dtype == np.float64 else 1e-6
    values, weights = ritz_weights(overlap, (stiffness + stiffness.T) / 2, noise)
    if len(values) < width:
        return None
    parts = _by_block(weights[:, ::-1][:, :width].copy(), blocks)
    change = backend.block_mix(blocks[1:], parts[1:]) if len(blocks) > 1 else None
    vectors = backend.block_mix(blocks[:1], parts[:1], None if change is None else change.copy())
    return RitzPairs(values[::-1][:width].copy(), vectors, change)
