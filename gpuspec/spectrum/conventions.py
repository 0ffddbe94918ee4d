"""What embed and embed_many share: their arguments, and the length and sign of each vector."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..errors import check_choice, check_integer
from .operators import get_operator

EmbedPolicy = Literal["auto", "largest", "all", "joint", "error"]
LAPLACIANS = ("normalized", "random_walk", "laplacian")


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
            check_choice("with components='joint', operator", self.operator, LAPLACIANS)

    @property
    def skipped(self) -> int:
        """Modularity's constant vector is no part of its spectrum, so it is always left out."""
        return int(self.drop_first or get_operator(self.operator).terms is None)

    @property
    def count(self) -> int:
        return self.k + self.skipped


def sign_flips(x: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Per graph and column, the sign that makes the first entry that is clearly not 0 negative."""
    starts, magnitudes = offsets[:-1], np.abs(x)
    thresholds = np.repeat(1e-6 * np.maximum.reduceat(magnitudes, starts), np.diff(offsets), axis=0)
    places = np.where(magnitudes > thresholds, np.arange(len(x), dtype=np.int32)[:, None], len(x) - 1)
    first_clear = np.take_along_axis(x, np.minimum.reduceat(places, starts), axis=0)
    return np.where(first_clear > 0, -1.0, 1.0)


def standardized(x: np.ndarray, offsets: np.ndarray, ratio: bool) -> np.ndarray:
    """The vectors of graphs whose rows start at `offsets`, at unit length and with embed's signs.

    With `ratio` they are first divided by the first vector, which gives those of the random walk.
    """
    starts, sizes = offsets[:-1], np.diff(offsets)
    if ratio:
        x = x / x[:, :1]
        x /= np.repeat(np.maximum(np.maximum.reduceat(np.abs(x), starts), 1e-300), sizes, axis=0)
    factors = sign_flips(x, offsets) / np.maximum(np.sqrt(np.add.reduceat(x * x, starts)), 1e-300)
    factors[:, 0] *= -1  # the trivial vector is positive
    return x * np.repeat(factors, sizes, axis=0) + 0.0


def steady_states(mass: np.ndarray, labels: np.ndarray, sizes: np.ndarray, count: int) -> np.ndarray:
    """An orthogonal basis of each Laplacian's null space, trivial vector first, padded with zeros to `count`.

    The graphs have `sizes` nodes, and `labels` numbers the components within each.
    """
    mass, graphs = np.where(mass > 0, mass, 1.0), np.repeat(np.arange(len(sizes)), sizes)
    later = np.minimum(labels, count - 1)
    volumes = np.bincount(graphs * count + later, mass, len(sizes) * count).reshape(-1, count)
    rest = np.cumsum(volumes[:, ::-1], axis=1)[:, ::-1]
    shares = np.divide(1.0, rest, out=np.zeros_like(rest), where=rest > 0)
    # Vector j sets label j − 1 against all later ones.
    x = np.where(later[:, None] >= np.arange(count), shares[graphs], 0.0)
    nodes = np.flatnonzero(later + 1 < np.count_nonzero(volumes, axis=1)[graphs])
    x[nodes, later[nodes] + 1] = -1 / volumes[graphs[nodes], later[nodes]]
    return x * np.sqrt(mass)[:, None]
