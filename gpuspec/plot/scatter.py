"""A table of points as a scatter plot."""

from typing import Any

import numpy as np

from ..backends.memory import on_host
from ..errors import InputError
from ..points.samples import as_samples
from .colours import colour_of, shape_of

_MOST_POINTS = 20_000
_LEGEND_GROUPS = 12
_SKETCH, _POWER_STEPS = 10, 6


def _principal_components(values: Any) -> np.ndarray:
    """The first two, by subspace iteration. Each product is centred, so that sparse rows stay sparse."""
    values = values / (abs(values).max() or 1.0)
    mean = np.asarray(values.mean(axis=0)).ravel()
    basis = np.random.default_rng(0).normal(size=(values.shape[1], min(_SKETCH, values.shape[1])))
    for _ in range(_POWER_STEPS):
        scores = values @ basis - mean @ basis
        basis = np.linalg.qr(values.T @ scores - np.outer(mean, scores.sum(axis=0)))[0]
    scores = values @ basis - mean @ basis
    return scores @ np.linalg.eigh(scores.T @ scores)[1][:, [-1, -2]]


def draw_points(ax: Any, data: Any, labels: np.ndarray) -> None:
    values = on_host(as_samples(data, with_names=False).values)
    n, dimensions = values.shape
    if labels.shape != (n,) or labels.dtype.kind not in "iub":
        raise InputError(f"the labels must be {n} integers (got {labels.dtype}, shape {labels.shape})")
    shown = np.sort(np.random.default_rng(0).permutation(n)[:_MOST_POINTS])
    values, labels = values[shown].astype(np.float64), labels[shown].astype(np.int64)
    if dimensions > 2:
        places, names = (
            _principal_components(values),
            ("first principal component", "second principal component"),
        )
    else:
        places = values if isinstance(values, np.ndarray) else values.toarray()
        names = ("first coordinate", "second coordinate" if dimensions == 2 else "row")
        places = places if dimensions == 2 else np.column_stack([places, shown])
    groups, size = np.unique(labels).tolist(), float(np.clip(20_000 / len(shown), 2, 30))
    for group in groups:
        style = {"color": colour_of(group), "marker": shape_of(group)} if group >= 0 else {"color": "0.8"}
        ax.scatter(
            *places[labels == group].T, s=size, linewidths=0, label=str(group), rasterized=n > 2000, **style
        )
    if 1 < len(groups) <= _LEGEND_GROUPS:
        ax.legend(title="group", markerscale=(30 / size) ** 0.5, fontsize="small")
    ax.set(title="Groups", xlabel=names[0], ylabel=names[1])
