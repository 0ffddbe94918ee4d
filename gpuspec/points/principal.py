"""Principal components on the host, by subspace iteration."""

from typing import Any

import numpy as np

_SPARE, _ITERATIONS = 10, 7  # further axes hasten the last wanted ones


def principal_components(values: Any, count: int, seed: int = 0, sample: Any = None) -> np.ndarray:
    """Each row along the leading axes of `sample`, or of all rows. Each product centres sparse rows."""
    sample, dtype = values if sample is None else sample, np.result_type(values.dtype, np.float32)
    mean, width = np.asarray(sample.mean(axis=0, dtype=np.float64)).ravel(), values.shape[1]

    def along(rows: Any, axes: np.ndarray) -> np.ndarray:
        return rows @ axes.astype(dtype) - (mean @ axes).astype(dtype)

    axes = np.random.default_rng(seed).normal(size=(width, min(count + _SPARE, width)))
    for _ in range(_ITERATIONS):
        scores = along(sample, axes)
        axes = np.linalg.qr(sample.T @ scores - np.outer(mean, scores.sum(axis=0, dtype=np.float64)))[0]
    scores = along(sample, axes).astype(np.float64)
    return along(values, axes @ np.linalg.eigh(scores.T @ scores)[1][:, ::-1][:, :count])
