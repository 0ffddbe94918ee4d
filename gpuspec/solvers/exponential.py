"""exp(−tL) u, at a cost that stops growing with t once only a few slow modes are left."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..backends.base import Backend
from ..backends.blas import host_eigh
from ..backends.types import Array

_STEADY = 1e-14  # a slower rate cannot be told from 0
_MOST_MODES = 64


class _Modes(NamedTuple):
    """A state as a sum of eigenvectors: amounts[:, j] holds mode j's weights on the basis."""

    basis: list[Array]
    amounts: np.ndarray
    rates: np.ndarray


@dataclass
class Flow:
    """du/dt = −L u, where L has eigenvalues in [0, 2] and is symmetric in the inner product Σ mass·x·y."""

    backend: Backend
    reflect: Callable[[Array], Array]  # x − L x
    mass: Array
    u: Array
    reached: float = 0.0
    stride: float = 256.0
    modes: _Modes | None = None  # of u, once they are known

    def at(self, time: float) -> Array:
        """The state at a time no earlier than the last one asked for."""
        while self.modes is None and self.reached < time:
            step = min(time - self.reached, self.stride)
            self.u = self._advanced(self.u, step)
            self.reached = time if step < self.stride else self.reached + step
            if step == self.stride:
                # Each basis vector costs one stride, and the remaining time √(rest/stride) strides.
                affordable = int(min(_MOST_MODES, 0.25 * ((time - self.reached) / step) ** 0.5 + 1))
                self.modes, self.stride = self._slow_modes(step, affordable), min(4 * step, 1e8)
        if self.modes is None:
            return self.u
        basis, amounts, rates = self.modes
        return self.backend.combine(amounts @ np.exp(-rates * min(time - self.reached, 1e300)), basis)

    def _advanced(self, u: Array, time: float) -> Array:
        """exp(−time·L) u by its Chebyshev series: about 9√time products."""
        from scipy.special import ive

        weights = ive(np.arange(int(10 * time**0.5) + 30), time)
        before, term = u, self.reflect(u)
        total = float(weights[0]) * u + 2 * float(weights[1]) * term
        for weight in weights[2:][weights[2:] > 1e-18].tolist():
            before, term = term, 2 * self.reflect(term) - before
            total += 2 * weight * term
        return total

    def _norm(self, x: Array) -> float:
        return self.backend.dot(x, self.mass * x) ** 0.5

    def _beyond(self, basis: list[Array], x: Array) -> Array:
        """What the orthonormal basis leaves of x. The second pass removes the first one's rounding."""
        for vector in 2 * basis:
            x = x - self.backend.dot(x, self.mass * vector) * vector
        return x

    def _slow_modes(self, damping: float, most: int) -> _Modes | None:
        """u's eigenvectors, if it has few. This is Lanczos, with each vector diffused to damp rounding."""
        if self.backend.norm(self.u) <= 1e-15:  # of a start whose largest entry was 1
            return _Modes([self.u], np.zeros((1, 1)), np.zeros(1))
        size = self._norm(self.u)
        basis, images = [self.u / size], []
        while True:
            images.append(basis[-1] - self.reflect(basis[-1]))
            if self._norm(images[-1]) * damping > 1:  # a fast mode has not yet decayed
                return None
            fresh = self._beyond(basis, self._advanced(self._beyond(basis, images[-1]), damping))
            if (left := self._norm(fresh)) <= 1e-16:
                break
            if len(basis) == most:
                return None
            basis.append(fresh / left)
        length = self.backend.norm  # in which a node of tiny mass counts too
        if any(
            length(self._beyond(basis, y)) > 1e-13 * length(x) for x, y in zip(basis, images, strict=True)
        ):
            return None
        projected = [[self.backend.dot(x, self.mass * image) for x in basis] for image in images]
        rates, vectors = host_eigh(projected)
        return _Modes(basis, vectors * (size * vectors[0]), np.where(rates > _STEADY, rates, 0.0))
