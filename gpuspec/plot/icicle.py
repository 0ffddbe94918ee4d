"""Nested levels of groups as an icicle chart."""

from typing import Any

import numpy as np

from .colours import colour_of

_NARROWEST = 1 / 400  # of the width
_NUMBERED = 1 / 25  # a group this wide shows its label


def draw_levels(ax: Any, levels: list[np.ndarray]) -> None:
    """`levels` has the labels from coarse to fine. A group takes the colour of its coarsest ancestor."""
    levels = [labels[levels[0] >= 0] for labels in levels]
    # Within each parent, the largest group comes first.
    order = np.lexsort([key for labels in levels[::-1] for key in (labels, -np.bincount(labels)[labels])])
    n, families = len(order), np.cumsum(np.r_[0, np.diff(levels[0][order]) != 0])
    for depth, labels in enumerate(levels):
        starts = np.flatnonzero(np.r_[True, np.diff(labels[order]) != 0])
        widths = np.diff(np.r_[starts, n])
        is_wide = widths >= _NARROWEST * n
        band, blocks = (depth - 0.45, 0.9), list(zip(starts[is_wide], widths[is_wide], strict=True))
        ax.broken_barh([(0, n)], band, facecolors="0.82")
        colours = [colour_of(family) for family in families[starts[is_wide]]]
        ax.broken_barh(blocks, band, facecolors=colours, edgecolors="white", linewidth=0.5)
        for start, width in blocks:
            if width >= _NUMBERED * n:
                box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 1}
                ax.text(
                    start + width / 2, depth, labels[order[start]], ha="center", va="center", size=8, bbox=box
                )
    names = [f"level {depth}: {labels.max() + 1:,} groups" for depth, labels in enumerate(levels)]
    ax.set_yticks(range(len(levels)), names)
    ax.set(title="Levels", xlabel="nodes", xlim=(0, n), ylim=(len(levels) - 0.5, -0.5))
