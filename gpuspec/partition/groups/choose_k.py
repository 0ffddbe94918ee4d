"""How many groups a connected graph has, and at which other scales it has some."""

from typing import NamedTuple

import numpy as np

from ...backends.types import ROUNDING
from ...graph.placed import Placed
from ...results import Evidence
from ...solvers.thresholds import THRESHOLDS as AT
from ...spectrum.eigenpairs import find_spectrum
from ...spectrum.operators import get_operator
from ...spectrum.structure import count_outliers, has_groups
from . import route
from .route import DENSITY, Traits
from .tree import Tree

ONE_CLOUD = "the points form one cloud, with no break in it"
_ACCURACY = 0.02  # of the eigenvalues in which a gap is sought
_WINDOW = 8  # eigenvalues after a gap, whose spread measures the noise


class Count(NamedTuple):
    k: int
    clear: bool
    why: str
    quantity: str = "score"
    values: np.ndarray = np.zeros(1)  # for 1, 2, ... groups

    @property
    def evidence(self) -> Evidence:
        reason = f"k={self.k:,} is {'clear' if self.clear else 'a judgement'}: {self.why}"
        return Evidence(self.clear, self.quantity, dict(enumerate(self.values.tolist(), 1)), reason)


def _breaks(tree: Tree, is_wary: bool) -> np.ndarray:
    """The numbers of groups at which the density falls far more than it would along a path."""
    k = np.arange(2, tree.fragments.size + 1)
    return k[tree.falls(is_wary)[1:] > AT.break_fall * (k / (k - 1)) ** 2]


def level(tree: Tree, k: int, why: str) -> Count:
    """A level is clear if each group stands apart, and no other peak of the score comes near."""
    scores, fall = tree.scores(AT.entropy_exponent), tree.persistence(k)
    rivals = (scores >= np.r_[0.0, scores[:-1]]) & (scores >= np.r_[scores[1:], 0.0])
    rivals[k - 1] = False
    if fall < AT.clear_fall or (scores[rivals] > AT.rival_score * scores[k - 1]).any():
        return Count(k, False, why, "score", scores)
    return _clear_level(tree, k, fall)


def _clear_level(tree: Tree, k: int, fall: float) -> Count:
    densities = np.r_[0.0, tree.merges.densities[::-1], tree.merges.densities[0] * tree.falls()[-1]]
    why = f"each group forms at {fall:.3g} times the density at which it joins another, or more"
    return Count(k, True, why, DENSITY, densities)


def gaps_after(
    values: np.ndarray, places: np.ndarray, least: float = 1e3 * ROUNDING
) -> tuple[np.ndarray, np.ndarray]:
    """The gaps that follow so many falling eigenvalues, and which dwarf the spread of the next ones."""
    gaps = values[places - 1] - values[places]
    spreads = values[places] - values[np.minimum(places + _WINDOW, len(values) - 1)]
    return gaps, gaps > np.maximum(AT.clear_fall * spreads, least)


def _by_eigenvalues(g: Placed, seed: int) -> Count:
    """For groups too faint for the score: the widest of the wide gaps in the spectrum."""
    posed = get_operator("regularized").pose(g, "auto")  # in full, it is nearly the Bethe Hessian
    expected = max(count_outliers(posed.probe(g.backend), g.n), AT.few_groups)
    values = find_spectrum(g, posed, min(2 * expected + _WINDOW, g.n), seed, _ACCURACY).values
    places = np.arange(2, max(3, len(values) - _WINDOW // 2))
    gaps, is_wide = gaps_after(values, places)
    k = int(places[np.argmax(gaps * is_wide if is_wide.any() else gaps)])
    why = f"{'a' if is_wide.any() else 'the widest'} gap follows {k:,} eigenvalues"
    return Count(k, bool(is_wide.any()), why, "eigenvalue", posed.eigenvalues(values))


def _in_points(tree: Tree, traits: Traits, best: int, is_dominant: bool) -> Count | None:
    """Any cloud of points can be cut into pieces that score well. Its groups end where the density breaks."""
    scores, breaks = tree.scores(AT.entropy_exponent), _breaks(tree, traits.is_continuum)
    breaks = breaks[breaks <= best + 1]
    one = Count(1, not is_dominant, ONE_CLOUD)  # a cloud that lies apart from others is plainly a group
    if not traits.is_continuum:
        # Of each merge above the best level, the share of its weight that the looser side keeps inside.
        retentions = (tree.branches.inside / tree.branches.volume)[:2, len(scores) - best :].min(axis=0)
        enough = AT.cloud_retention if is_dominant else AT.component_retention
        # Among pieces that most of the weight runs between, a break is chance.
        breaks = breaks[2 * np.cumsum(tree.merges.weights[::-1])[breaks - 2] < tree.g.volume / 2]
        return one if len(breaks) == 0 and retentions.max() < enough else None
    if len(breaks):
        return level(tree, int(breaks[-1]), "the density breaks there, and the groups are continuous within")
    if not is_dominant:
        return one
    k = int(np.argmax(scores >= AT.continuum_score * scores.max())) + 1
    return Count(
        k, False, "the graph is a continuum with no break, and these are even pieces", "score", scores
    )


def count_groups(tree: Tree, traits: Traits, seed: int, is_dominant: bool) -> Count:
    """`is_dominant` says that this component is nearly the whole graph."""
    scores = tree.scores(AT.entropy_exponent)
    best, is_points = int(scores.argmax()) + 1, traits.is_neighbor_graph
    # Small cliques do not repay the cost of their labels, but they stand apart more than any part of a path.
    finest = int(_breaks(tree, True).max(initial=0))
    if finest > best and (fall := tree.persistence(finest, True)) > AT.clique_fall:
        return _clear_level(tree, finest, fall)
    # The score is blind to faint groups. In a dense graph, noise that has some structure misleads it too.
    if not is_points and (best == 1 or route.is_dense(traits.facts)):
        is_divided = has_groups(tree.g, seed)
        if is_divided or best > 1:
            count = _by_eigenvalues(tree.g, seed)
            if best == 1 or (count.clear and (count.k >= best or not is_divided)):
                return count
            is_divided |= count.k == best  # two kinds of evidence agree
        best = best if is_divided else 1
    if best == 1:
        why = "the graph has no clear groups, as none fit it better than chance"
        return Count(1, True, why, "score", scores)
    if (is_points or traits.is_continuum) and (found := _in_points(tree, traits, best, is_dominant)):
        return found
    return level(tree, best, "it has the best score, but other numbers come near. See `evidence.values`")


def other_levels(tree: Tree, count: Count) -> list[int]:
    """The other scales: sharp falls in density, or else the best scores under other prices for the labels."""
    falls = tree.falls()
    sharp = np.flatnonzero((falls >= AT.level_fall) & (tree.scores(0) > 0)) + 1
    found = {k for k in sharp.tolist() if tree.persistence(k) >= AT.level_fall}
    if not count.clear and max(found, default=0) <= count.k:
        found.add(int(tree.scores(0).argmax()) + 1)
    if not count.clear and min(found, default=count.k) >= count.k:
        found.add(int(tree.scores(2 * AT.entropy_exponent).argmax()) + 1)
    # Of levels that are near each other, the sharpest stands for all.
    kept = [count.k]
    for k in sorted(found - {1}, key=lambda k: -falls[k - 1]):
        if all(max(k, other) >= AT.level_ratio * min(k, other) for other in kept):
            kept.append(k)
    return sorted(kept[1:]) if count.k > 1 else []


def together(counts: list[Count], parts: int) -> Count:
    """For a graph in so many parts, from those that were judged. The others are one group each."""
    if parts == 1:
        return counts[0] if counts else Count(1, True, "the graph is too small to divide")
    k, unclear = parts + sum(count.k - 1 for count in counts), sum(not count.clear for count in counts)
    why = f"{parts:,} separate parts were each judged alone"
    why += f", and the number is not clear in {unclear:,} of them" * (unclear > 0)
    shown = max(counts, key=lambda count: count.k, default=Count(1, True, ""))
    return Count(k, not unclear, why, f"{shown.quantity}, in the most divided part", shown.values)
