"""The paper's heat maps over μ1 and μ2."""

from typing import Any

import numpy as np

from .canvas import new_figure

_NAMES = {"laplacian": "Laplacian", "normalized": "Normalized Laplacian", "replicator": "Replicator"}
Rows = list[dict[str, Any]]


def _panel(ax: Any, rows: Rows, key: str, title: str, **colours: Any) -> Any:
    steps = round(len(rows) ** 0.5)
    pad = 0.25 / (steps - 1)
    ax.set(title=title, xlabel="$\\mu_1$", ylabel="$\\mu_2$")
    grid = np.reshape([row[key] for row in rows], (steps, steps)).T
    return ax.imshow(grid, origin="lower", extent=(-pad, 0.5 + pad, -pad, 0.5 + pad), **colours)


def clustering_figure(rows: Rows) -> Any:
    figure = new_figure(9, 3.8)
    titles = {"clustering": "Clustering coefficient: mean", "clustering_sd": "Standard deviation"}
    for ax, (key, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        figure.colorbar(_panel(ax, rows, key, title))
    return figure


def nmi_figure(rows: Rows) -> Any:
    figure = new_figure(11, 6.8)
    styles = ("nmi", "mean NMI", "viridis", 1.0), ("sd", "standard deviation", "magma", 0.5)
    for axes, (suffix, label, colours, top) in zip(figure.subplots(2, 3), styles, strict=True):
        for ax, (operator, name) in zip(axes, _NAMES.items(), strict=True):
            image = _panel(ax, rows, f"{operator}_{suffix}", name, cmap=colours, vmin=0, vmax=top)
        figure.colorbar(image, ax=axes, label=label)
    return figure


def difference_figure(rows: Rows) -> Any:
    figure = new_figure(9, 4.2)
    axes = figure.subplots(1, 2)
    keys = {f"lead_over_{name}": _NAMES[name] for name in ("laplacian", "normalized")}
    top = max(0.01, *(abs(row[key]) for row in rows for key in keys))
    for ax, (key, name) in zip(axes, keys.items(), strict=True):
        image = _panel(ax, rows, key, f"Replicator − {name}", cmap="RdBu", vmin=-top, vmax=top)
        clear = [row for row in rows if abs(row[key]) > row[key + "_ci95"]]
        ax.scatter(
            [row["mu1"] for row in clear],
            [row["mu2"] for row in clear],
            9,
            "k",
            edgecolors="w",
            linewidths=0.4,
        )
    figure.colorbar(image, ax=axes, label="paired difference in NMI")
    figure.supxlabel("A dot marks a cell whose 95% confidence interval excludes 0.", fontsize="small")
    return figure
