"""A table of points as a scatter plot."""

from typing import Any

import numpy as np

from ..backends.memory import on_host
from ..errors import InputError, collected_warnings
from ..points.adaptive import neighbor_graph
from ..points.principal import principal_components
from ..points.samples import as_samples
from ..points.space import usable_rows
from .by_groups import group_layout, separates
from .colours import colour_of, shape_of
from .drawing import name_groups

_MOST_POINTS = 20_000
_LEGEND_GROUPS = 12
_NEIGHBORS = 10


def places_of(
    values: Any, labels: np.ndarray, rows: np.ndarray, metric: Any
) -> tuple[np.ndarray, tuple[str, str] | None]:
    """Each point's place, and the names of the axes if they mean something."""
    dimensions = values.shape[1]
    if dimensions <= 2 and metric != "precomputed":
        places = values if isinstance(values, np.ndarray) else values.toarray()
        if dimensions == 2:
            return places, ("first coordinate", "second coordinate")
        return np.column_stack([places, rows]), ("first coordinate", "row")
    places = principal_components(values / (abs(values).max() or 1.0), 2)
    if labels.max() < 1 or separates(places[labels >= 0], labels[labels >= 0]):
        return places, ("first principal component", "second principal component")
    with collected_warnings():
        links = neighbor_graph(values, _NEIGHBORS, metric, backend="cpu").adjacency
    return group_layout(links, labels, 0), None


def draw_points(ax: Any, data: Any, labels: np.ndarray, metric: str, positions: np.ndarray | None) -> None:
    values = on_host(as_samples(data, False, metric, "omit").values)
    if labels.shape != (n := values.shape[0],) or labels.dtype.kind not in "iub":
        raise InputError(f"the labels must be {n} integers (got {labels.dtype}, shape {labels.shape})")
    is_usable = usable_rows(values, metric)
    if not is_usable[labels >= 0].all():
        as_samples(data, False)  # which names a missing value
    shown = np.sort(np.random.default_rng(0).permutation(np.flatnonzero(is_usable))[:_MOST_POINTS])
    values, labels = values[shown].astype(np.float64), labels[shown].astype(np.int64)
    if positions is None:
        places, names = places_of(
            values[:, shown] if metric == "precomputed" else values, labels, shown, metric
        )
    else:
        places, names = positions[shown], ("", "")
    groups, size = np.unique(labels).tolist(), float(np.clip(20_000 / len(shown), 2, 30))
    for group in groups:
        style = {"color": colour_of(group), "marker": shape_of(group)} if group >= 0 else {"color": "0.8"}
        ax.scatter(
            *places[labels == group].T, s=size, linewidths=0, label=str(group), rasterized=n > 2000, **style
        )
    if names is None or len(groups) > _LEGEND_GROUPS:
        name_groups(ax, places, labels, {})
    elif len(groups) > 1:
        ax.legend(title="group", markerscale=(30 / size) ** 0.5, fontsize="small")
    if names is None:
        ax.set(title="Groups, placed by their ties", aspect="equal")
        ax.set_axis_off()
    else:
        ax.set(title="Groups", xlabel=names[0], ylabel=names[1])
