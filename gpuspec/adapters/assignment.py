"""Two ways from an embedding to labels that need no k-means. A column may get no node.

Sources: Yu and Shi (2003); Damle, Minden and Ying (2019).
"""

import numpy as np
import scipy.linalg

from ..solvers.kmeans import unit_rows


def _nearest_rotation(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    left, singular, right = np.linalg.svd(matrix)
    return left @ right, float(singular.sum())


def by_pivoted_qr(vectors: np.ndarray) -> np.ndarray:
    """Damle, Minden and Ying: pivoting picks one row for each group, and those are turned onto the axes."""
    pivots = scipy.linalg.qr(vectors.T, mode="r", pivoting=True)[1][: vectors.shape[1]]
    return np.abs(vectors @ _nearest_rotation(vectors[pivots].T)[0]).argmax(axis=1)


def by_discretizing(vectors: np.ndarray, seed: int) -> np.ndarray:
    """Yu and Shi: in turns, the nearest indicator vectors, and the rotation that comes closest to them."""
    n, k = vectors.shape
    rows = unit_rows(np, unit_rows(np, vectors.T).T)
    chosen, overlap = [int(np.random.default_rng(seed).integers(n))], np.zeros(n)
    for _ in range(k - 1):  # start from rows that are nearly at right angles
        overlap += np.abs(rows @ rows[chosen[-1]])
        chosen.append(int(overlap.argmin()))
    rotation, agreement = rows[chosen].T, 0.0
    for _ in range(50):
        labels, sums, earlier = (rows @ rotation).argmax(axis=1), np.zeros((k, k)), agreement
        np.add.at(sums, labels, rows)
        rotation, agreement = _nearest_rotation(sums.T)
        if agreement - earlier <= 1e-12 * n:
            break
    return labels
