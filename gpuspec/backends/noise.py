"""Random numbers that are the same on every backend."""

import numpy as np

from .types import Array


def noise_stream(seed: int) -> int:
    """What `noise` in kernels/portable/team.hpp takes for a seed."""
    return (seed + 1) * 0xD1B54A32D192ED03 % 2**64


def random_vector(n: int, seed: int) -> Array:
    """Uniform on (−1, 1). Entry i is a hash of (seed, i), so every backend draws the same numbers."""
    h = np.arange(n, dtype=np.uint64)
    h += np.uint64(noise_stream(seed))
    for multiplier in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        h *= np.uint64(multiplier)
        h ^= h >> np.uint64(31)
    return (h >> np.uint64(11)).astype(np.float64) * 2.0**-52 - 1.0
