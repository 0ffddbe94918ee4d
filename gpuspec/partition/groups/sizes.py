"""Limits on the sizes of `cluster`'s groups. Labels are on the host, with −1 for a node that is left out."""

import numpy as np

from ...backends.memory import on_host
from ...backends.types import Formula
from ...cuts.refinement import cycled
from ...errors import InputError, warn
from ...graph.grouping import Grouping, closed_up, inside_groups, taken_apart
from ...graph.placed import Placed
from ...moves.coarsening import Coarse
from ...moves.leiden import finest_level
from ...moves.objectives import in_whole_numbers, modularity
from ..balanced.multilevel import balanced_labels
from ..leiden.constraints import small_groups_merged
from .levels import finer_level

_IMBALANCE = 0.03  # among the parts of a group that has no natural ones


def _merged(g: Placed, groups: Grouping, least: int, most: int | None, seed: int) -> np.ndarray:
    level, rules = finest_level(modularity(in_whole_numbers(g), 1.0), most or g.n)
    return on_host(small_groups_merged(level, rules, groups, least, seed).labels)


def _evenly_divided(g: Placed, groups: np.ndarray, most: int, seed: int) -> np.ndarray:
    """Balanced parts may come apart. Their small pieces then join a neighbour in the same group."""
    inner, sizes = inside_groups(g, start := g.xp.asarray(groups)), np.bincount(groups)
    shares = -(-sizes // most)
    limits = np.minimum(np.ceil((1 + _IMBALANCE) * sizes / shares), most)
    parts = balanced_labels(Coarse.of(inner), shares, limits, seed, start).labels
    return _merged(inner, taken_apart(inner, parts), (most + 1) // 2, most, seed)


def levels_within_size(g: Placed, labels: np.ndarray, most: int, seed: int) -> list[np.ndarray]:
    """Ever finer labels, until no group is too large. It divides no other group.

    A group falls into its natural parts while it has any, and is then divided evenly.
    """
    levels: list[np.ndarray] = []
    while (is_large := (labels >= 0) & (np.bincount(labels + 1)[labels + 1] > most)).any():
        large, groups = g.induced(g.xp.asarray(is_large)), closed_up(labels[is_large])
        natural = finer_level(large, groups, seed)[1]
        parts = natural[0][0] if natural else _evenly_divided(large, groups, most, seed)
        labels = labels.copy()
        labels[is_large] = labels.max() + 1 + parts
        levels.append(labels := closed_up(labels))
    return levels


def within_size(g: Placed, labels: np.ndarray, most: int, seed: int) -> np.ndarray:
    return [labels, *levels_within_size(g, labels, most, seed)][-1]


def rebalanced(g: Placed, labels: np.ndarray, most: int, seed: int) -> np.ndarray:
    """The same number of groups, of which those that are too large have shed nodes."""
    is_kept, k = labels >= 0, int(labels.max()) + 1
    if k * most < is_kept.sum():
        raise InputError(f"{k:,} groups of at most max_size={most:,} cannot hold {is_kept.sum():,} nodes")
    if np.bincount(labels[is_kept]).max() > most:
        g, labels = g.induced(g.xp.asarray(is_kept)), labels.copy()
        found = cycled(
            Coarse.of(g), g.xp.asarray(labels[is_kept]), np.full(k, float(most)), Formula.NORMALIZED, seed
        )
        labels[is_kept] = on_host(found.labels)
    return labels


def at_least(
    g: Placed, labels: np.ndarray, least: int, most: int | None, seed: int, notes: list[str]
) -> np.ndarray:
    """Each group that is too small joins its nearest, among those with room for it."""
    is_kept, labels = labels >= 0, labels.copy()
    g, groups = g.restricted(is_kept), labels[is_kept]
    labels[is_kept] = _merged(g, Grouping(g.xp.asarray(groups), int(groups.max()) + 1), least, most, seed)
    if short := int((np.bincount(labels[is_kept]) < least).sum()):
        notes.append(
            f"{short:,} groups stay under min_size={least:,}, since they have no neighbour with room"
        )
        warn(notes[-1])
    return labels
