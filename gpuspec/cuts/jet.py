"""Jet: node moves that improve a partition, many at a time, so that the same steps suit a GPU.

Each round proposes the nodes on a border whose move would gain, or lose little. It scores each again as if
every better proposal had been carried out, and moves those that still gain. These then rest for a round.
Moves ignore the limits on sizes. If a group has grown too large, it sheds its cheapest nodes in the next
round. As in simulated annealing, losses are allowed less and less within each period of rounds. They lead out
of local minima, and the best state is kept.

Source: Gilbert, Madduri, Boman and Rajamanickam (2024). kernels/cpu/cuts/jet.cpp makes the same moves.
"""

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..backends.base import Backend, accelerated
from ..backends.types import Array, Csr, Formula
from ..graph.tallies import tallied
from ..moves.rounds import sums_before, within_room
from .formulas import side_score

#: At full heat, a proposal may lose this share of the node's weight to its own group. Its cost is also
#: shifted at random, by up to the second share of its degree.
_LOSS_ALLOWED, _JITTER = 0.25, 0.25
_TIE = 0.01  # a loss under this share of the degree counts as a gain, so that steps travel along a border
_COOLING = 0.7  # the share of each period of rounds in which the heat falls from 1 to 0
_TOLERANCE = 3e-3  # the share of the score that counts as progress
_BORDER_ROUNDS = 2  # of shedding, after which nodes inside a group may leave it too


def _where_heaviest(xp: Any, rows: Array, groups: Array, weights: Array, heaviest: Array) -> Array:
    return xp.where(weights == heaviest[rows], 0.0 - groups, -np.inf)


def _as_targets(xp: Any, negated: Array, weights: Array) -> tuple[Array, Array]:
    return xp.where(weights > 0, 0.0 - negated, -1).astype(np.int32), xp.maximum(weights, 0.0)


def _saving(xp: Any, i: Array, j: Array, weights: Array | None, labels: Array, targets: Array) -> Array:
    """How much more the edge favours the move of node i, once node j has moved."""
    own, wanted, left, joined = labels[i], targets[i], labels[j], targets[j]
    change = 1.0 * (joined == wanted) - (left == wanted) - (joined == own) + (left == own)
    return change if weights is None else change * weights


class _Round:
    """The sums that one round reads."""

    def __init__(self, backend: Backend, a: Csr, volumes: Array, sizes: Array, labels: Array, k: int) -> None:
        self.backend, self.xp, self.a = backend, backend.xp, a
        self.volumes, self.sizes, self.labels = volumes, sizes, labels
        lower, self.inside, higher, _ = backend.side_sums(a, labels, None)
        self.leaving = lower + higher
        self.totals = [backend.group_sum(labels, values, k) for values in (self.leaving, volumes, sizes)]
        crossing = backend.filtered(a, lambda xp, i, j, labels: labels[i] != labels[j], labels)
        ends = backend.row_of_entries(crossing), backend.take(labels, crossing.indices)
        self.links = tallied(backend, *ends, crossing.data, (a.n, k))

    def targets(self, links: Csr) -> tuple[Array, Array]:
        """The group that each node has the most weight to, the lowest of equals, or −1; and that weight."""
        backend, rows = self.backend, self.backend.row_of_entries(links)
        weights = backend.group_max(rows, links.weights, links.n)
        negated = backend.evaluate(_where_heaviest, rows, links.indices, links.weights, weights)
        return backend.evaluate(_as_targets, backend.group_max(rows, negated, links.n), weights)

    def gaining_moves(
        self, term: Callable[..., Array], is_free: Array, heat: float, noise: Array
    ) -> tuple[Array, Array]:
        xp = self.xp
        targets, toward = self.targets(self.links)
        nodes = xp.flatnonzero((targets >= 0) & is_free)
        inside, degrees = self.inside[nodes], self.inside[nodes] + self.leaving[nodes]
        change, slope = 0.0, 0.0  # the score's change, and that for each unit of weight in the cut
        for groups, sign, weight in ((self.labels[nodes], -1, inside), (targets[nodes], 1, toward[nodes])):
            cut, volume, size = (values[groups] for values in self.totals)
            moved = degrees - 2 * weight, self.volumes[nodes], self.sizes[nodes]
            after = (old + sign * more for old, more in zip((cut, volume, size), moved, strict=True))
            change += term(*after) - term(cut, volume, size)
            slope += term(1.0, volume, size) - term(0.0, volume, size)
        costs = change / slope + (_JITTER * heat * noise[nodes] - _TIE) * degrees
        is_proposed = costs < heat * _LOSS_ALLOWED * inside
        nodes, costs = nodes[is_proposed], costs[is_proposed]
        nodes = nodes[costs - self._saved(nodes, costs, targets) < 0]
        return nodes, targets[nodes]

    def _saved(self, nodes: Array, costs: Array, targets: Array) -> Array:
        """The weight that each proposal saves if those that cost less are carried out first."""
        backend, places = self.backend, self.xp.zeros(self.a.n, dtype=np.int32)
        places[nodes] = 1 + backend.ranks(self.xp.argsort(costs, kind="stable"))
        ahead = backend.filtered(
            self.a, lambda xp, i, j, places: (places[j] > 0) & (places[j] < places[i]), places
        )
        ends = backend.row_of_entries(ahead), ahead.indices
        savings = backend.evaluate(_saving, *ends, ahead.data, self.labels, targets)
        saved = backend.product(Csr(ahead.indptr, ahead.indices, savings, self.a.n), self.xp.ones(self.a.n))
        return saved[nodes]

    def shedding_moves(self, room: Array, from_inside: bool, noise: Array) -> tuple[Array, Array]:
        """A node goes to its nearest group with room, or else to any such group."""
        backend, xp, links = self.backend, self.xp, self.links
        fits = room[links.indices] >= self.sizes[backend.row_of_entries(links)]
        targets, toward = self.targets(backend.keep_entries(links, fits))
        roomy = xp.flatnonzero(room >= xp.minimum(room.max(), 0.5 * room.max()))
        targets = xp.where(targets >= 0, targets, roomy[((noise + 1) * (len(roomy) / 2)).astype(np.int64)])
        may_leave = (room[self.labels] < 0) & (self.sizes > 0) & (self.sizes <= room[targets])
        nodes = xp.flatnonzero(may_leave & ((self.leaving > 0) | from_inside))
        losses, sizes = (self.inside - toward)[nodes], self.sizes[nodes]
        nodes = nodes[xp.argsort(xp.where(losses > 0, losses / sizes, losses * sizes), kind="stable")]
        nodes = nodes[sums_before(backend, self.labels[nodes], self.sizes[nodes]) < -room[self.labels[nodes]]]
        nodes = nodes[within_room(backend, targets[nodes], self.sizes[nodes], room)]
        return nodes, targets[nodes].astype(np.int32)


@accelerated
def jet(
    backend: Backend,
    a: Csr,
    volumes: Array,
    sizes: Array,
    limits: Array,
    best: Array,
    formula: Formula,
    patience: int,
    seed: int,
) -> tuple[float, float]:
    """Improve the labels `best` in place. Returns their groups' excess over the limits, and their score.

    It ends after `patience` rounds without progress, which is also the period of the heat. Sizes are whole
    numbers. Less excess is always better. Only the plain cut may leave a group empty.
    """
    xp, labels, is_resting = backend.xp, best.copy(), backend.xp.zeros(a.n, dtype=bool)
    term = partial(side_score, formula, total=float(volumes.sum()), n=float(sizes.sum()))
    record, idle, shedding = (np.inf, np.inf), 0, 0
    for number in count():
        state = _Round(backend, a, volumes, sizes, labels, len(limits))
        totals = backend.download(xp.stack(state.totals))
        if totals[2].min() <= 0 and formula != Formula.CUT:
            break
        now = float(np.maximum(totals[2] - backend.download(limits), 0).sum()), float(term(*totals).sum())
        idle = 0 if now < (record[0], record[1] - _TOLERANCE * abs(record[1])) else idle + 1
        if now < (record[0], record[1] - 1e-12 * abs(record[1])):
            record, best[:] = now, labels
        if idle > patience:
            break
        shedding, noise = shedding + 1 if now[0] > 0 else 0, backend.noise(a.n, seed + number)
        if shedding:
            nodes, targets = state.shedding_moves(limits - state.totals[2], shedding > _BORDER_ROUNDS, noise)
        else:
            heat = max(0.0, 1 - number % patience / (_COOLING * patience))
            is_free = ~is_resting & ((state.totals[2][labels] > sizes) | (formula == Formula.CUT))
            nodes, targets = state.gaining_moves(term, is_free, heat, noise)
            is_resting[:], is_resting[nodes] = False, True
        labels[nodes] = targets
    return record
