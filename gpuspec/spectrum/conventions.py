"""What embed and embed_many share: their arguments, and the length and sign of each vector."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..backends.base import Backend
from ..backends.types import Array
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


def sign_flips(backend: Backend, x: Array, offsets: np.ndarray) -> Array:
    """Per graph and column, the sign that makes the first entry that is clearly not 0 negative."""
    xp, (n, k), magnitudes = backend.xp, x.shape, backend.xp.abs(x)
    is_clear = magnitudes > backend.repeated(offsets, 1e-6 * backend.run_maxima(offsets, magnitudes))
    from_end = backend.run_maxima(offsets, is_clear * xp.arange(n - 1, -1, -1, dtype=np.int32)[:, None])
    return 1.0 - 2.0 * (x[n - 1 - from_end.astype(np.int64), xp.arange(k)] > 0)


def standardized(backend: Backend, x: Array, offsets: np.ndarray, ratio: bool) -> Array:
    """The vectors of graphs whose rows start at `offsets`, at unit length and with embed's signs.

    With `ratio` they are first divided by the first vector, which gives those of the random walk.
    """
    xp = backend.xp
    if ratio:
        x = x / x[:, :1]
        x /= backend.repeated(offsets, xp.maximum(backend.run_maxima(offsets, xp.abs(x)), 1e-300))
    factors = sign_flips(backend, x, offsets) / xp.maximum(xp.sqrt(backend.run_sums(offsets, x * x)), 1e-300)
    factors[:, 0] *= -1  # the trivial vector is positive
    return x * backend.repeated(offsets, factors) + 0.0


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
