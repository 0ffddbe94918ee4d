"""Groups that stay as they were wherever the graph has not changed. It runs on the host.

A node moves only if its own edges have changed. A group splits only if it has come apart, or has outgrown the
limit. No groups merge.
"""

import numpy as np

from ...graph.grouping import closed_up, inside_groups, taken_apart
from ...graph.placed import Placed
from ...moves.objectives import in_whole_numbers
from ...thresholds import THRESHOLDS as AT
from ..continuity import overlaps
from .following import moved_with_inertia, with_new_nodes
from .sizes import within_size


def updated(
    g: Placed,
    earlier: np.ndarray,
    is_touched: np.ndarray,
    most: int | None,
    seed: int,
    within: np.ndarray | None = None,
) -> np.ndarray:
    """Connected groups from earlier labels, where −1 marks a new node. Each lies `within` a coarser one."""
    g = in_whole_numbers(g if within is None else inside_groups(g, within))
    labels = taken_apart(g, with_new_nodes(g, closed_up(earlier), seed))
    if is_touched.any():
        moved = moved_with_inertia(g, labels, earlier < 0, is_touched, most)
        labels = taken_apart(g, moved)
    return labels.labels if most is None else within_size(g, labels.labels, most, seed)


def still_fit(earlier: np.ndarray, labels: np.ndarray) -> bool:
    """Whether most nodes are known, and few have left the bulk of their group."""
    known, _, common = overlaps(earlier, labels)
    staying = common[np.unique(known, return_index=True)[1]].sum()
    return bool(2 * common.sum() >= len(labels) and staying >= (1 - AT.most_moved) * common.sum())
