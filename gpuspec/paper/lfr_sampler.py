"""Drawing one two-level benchmark graph. kernels/cpu/paper/lfr.cpp makes the same draws, faster.

Until the final shuffle the nodes are numbered so that each community is a range. A node's edges fall
in three layers: inside its micro community, elsewhere in its macro community, and outside that. Each
layer is wired on its own, and every loop has a bound, so a draw always ends.
"""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ..backends import cpu_backend
from ..backends.cpu import compiled
from ..backends.types import Array
from ..graph.tallies import tallied

INNER, MIDDLE, OUTER = 0, 1, 2
_GOOD_FIT = 0.02  # share of a macro community's edges that its micro sizes may displace
_LOPSIDED = 0.6  # share of a macro community that one micro community may take
_PATIENCE = 400  # tries to place one edge


def power_law(u: Any, low: Any, high: Any, exponent: float) -> Any:
    """The quantile u of the density x^−exponent on [low, high]."""
    if abs(exponent - 1) < 1e-9:
        return low * (high / low) ** u
    power = 1 - exponent
    return low * (1 + u * ((high / low) ** power - 1)) ** (1 / power)


def fillable(total: int, low: int, high: int) -> bool:
    """Whether sizes from low to high can add up to total."""
    return total >= 0 and -(-total // high) * low <= total


def _below(rng: Any, count: int) -> int:
    return int(rng.random() * count)


def _sizes(rng: Any, total: int, low: int, high: int, exponent: float) -> list[int]:
    """Falling power-law sizes that add up to total. The last few are redrawn until they do so by themselves,
    since trimming them to fit would favour small communities."""

    def draw(top: int) -> int:
        return min(int(power_law(rng.random(), float(low), top + 1.0, exponent)), top)

    sizes, chances = list[int](), 200
    while total > 0:
        if total <= 3 * high and chances > 0:
            tail, chances = list[int](), chances - 1
            while total - sum(tail) >= low:
                tail.append(draw(high))
            if sum(tail) == total:
                sizes, total = sizes + tail, 0
            continue
        for attempt in range(50 + high):
            drawn = draw(min(high, total))
            if fillable(total - (size := drawn if attempt < 50 else low + attempt - 50), low, high):
                break
        sizes.append(size)
        total -= size
    return sorted(sizes, reverse=True)


def _micro_sizes(
    rng: Any, degrees: Array, mu1: float, mu2: float, low: int, high: int, exponent: float
) -> list[int]:
    """Draw sizes, largest first, until they can hold these falling degrees at this mixing; else the best.

    Sizes fit badly if a node has more inner edges than its community has members, or if one community
    is so much of the macro community that the others cannot take its middle edges.
    """
    total, inner_share, best, least = len(degrees), 1 - mu1 - mu2, [], np.inf
    for _ in range(1 + 5000 // total):
        sizes = _sizes(rng, total, low, high, exponent)
        own = np.repeat(sizes, sizes)
        excess = np.maximum(inner_share * degrees - (own - 1), 0) + np.maximum(
            mu2 * degrees - (total - own), 0
        )
        extra = mu2 * (total / (2 * max(1, total - sizes[0])) - 1)  # the share that _balance must find
        lopsided = max(0.0, sizes[0] / total - _LOPSIDED) if mu2 > 0 else 0.0
        # cumsum adds in the core's order, where sum would round otherwise.
        misfit = 4 * excess.cumsum()[-1] / degrees.sum() + max(0.0, extra - inner_share) + lopsided
        if misfit < least:
            best, least = sizes, misfit
        if misfit <= _GOOD_FIT:
            break
    return best


def _seat(rng: Any, degrees: Array, sizes: list[int], inner_share: float) -> Array:
    """Seat each falling degree at random in a community that is large enough, or the largest left."""
    seated, free, closed = np.empty_like(degrees), list[int](), list(pairwise([0, *accumulate(sizes)]))[::-1]
    for degree in degrees.tolist():
        while closed and (not free or closed[-1][1] - closed[-1][0] - 1 >= inner_share * degree):
            free += range(*closed.pop())
        pick = _below(rng, len(free))
        seated[free[pick]], free[pick] = degree, free[-1]
        free.pop()
    return seated


def _balance(rng: Any, stubs: Array, room: Array, layer: int, group: Array) -> None:
    """A group with over half of a layer's stubs turns some inward, and the others turn some outward."""
    totals = np.bincount(group, stubs[layer]).astype(np.int64)
    largest, surplus = totals.argmax(), 2 * totals.max() - totals.sum()
    fewer, more = surplus // 2, surplus - surplus // 2
    for _ in range(20 * max(0, surplus)):
        if group[i := _below(rng, len(group))] == largest:
            if fewer > 0 and stubs[layer, i] > 0:
                stubs[layer, i], fewer = stubs[layer, i] - 1, fewer - 1
                stubs[INNER, i] = min(stubs[INNER, i] + 1, room[INNER, i])
        elif more > 0 and stubs[INNER, i] > 0 and stubs[layer, i] < room[layer, i]:
            stubs[layer, i], stubs[INNER, i], more = stubs[layer, i] + 1, stubs[INNER, i] - 1, more - 1
        if fewer == 0 and more == 0:
            break


def _wire(rng: Any, counts: Array, pools: Array, group: Array) -> Array:
    """Pair stubs at random within each of the rising `pools`, never inside a group or twice.

    A stub that finds no free partner takes a used one, whose old partner then goes looking in turn.
    Returns two rows: the node and the other end of each stub that was paired.
    """
    starts, owners = [0, *counts.cumsum().tolist()], np.repeat(np.arange(len(counts)), counts).tolist()
    ends = [-1] * len(owners)
    for low, high in pairwise([0, *np.bincount(pools, counts).astype(np.int64).cumsum().tolist()]):
        free = owners[low:high]
        while len(free) > 1:
            pick = _below(rng, len(free))
            u, free[pick] = free[pick], free[-1]
            free.pop()
            for attempt in range(_PATIENCE):
                steals = attempt >= 8 and attempt % 2 == 0
                pick = low + _below(rng, high - low) if steals else _below(rng, len(free))
                v = owners[pick] if steals else free[pick]
                if (
                    group[u] == group[v]
                    or (steals and ends[pick] < 0)
                    or v in ends[starts[u] : starts[u + 1]]
                ):
                    continue
                ends[ends.index(-1, starts[u])] = v
                if not steals:
                    ends[ends.index(-1, starts[v])], free[pick] = u, free[-1]
                    free.pop()
                    break
                u, ends[pick] = ends[pick], u
                ends[ends.index(v, starts[u])] = -1
    return np.array([owners, ends], dtype=np.int64)[:, np.array(ends) >= 0]


def _sample(
    rng: Any,
    n: int,
    mu1: float,
    mu2: float,
    degree_law: tuple[float, float, float],
    macro_range: tuple[int, int],
    micro_range: tuple[int, int],
    size_exponent: float,
) -> tuple[Array, Array, Array, Array, float, float]:
    """Return indptr, indices, the macro and micro groups, and the realised μ1 and μ2."""
    stubs, room = np.empty((2, 3, n), dtype=np.int64)
    totals, micro_sizes, inner_share = _sizes(rng, n, *macro_range, size_exponent), [], 1 - mu1 - mu2
    for total, end in zip(totals, accumulate(totals), strict=True):
        drawn = [int(power_law(rng.random(), *degree_law) + rng.random()) for _ in range(total)]
        degrees, nodes = np.sort(drawn)[::-1], slice(end - total, end)
        micro_sizes += (sizes := _micro_sizes(rng, degrees, mu1, mu2, *micro_range, size_exponent))
        degrees, own = _seat(rng, degrees, sizes, inner_share), np.repeat(sizes, sizes)
        is_crowded = inner_share * degrees > own - 1  # such a node gets fewer edges, at the same mixing
        degrees[is_crowded] = np.maximum((own[is_crowded] - 1) / inner_share, 1)
        u = rng.random(total)
        outer, beyond = np.floor(mu1 * degrees + u), np.minimum(degrees, np.floor((mu1 + mu2) * degrees + u))
        room[:, nodes] = own - 1, total - own, np.full(total, n - total)
        stubs[:, nodes] = np.minimum([degrees - beyond, beyond - outer, outer], room[:, nodes])
        _balance(rng, stubs[:, nodes], room[:, nodes], MIDDLE, np.repeat(np.arange(len(sizes)), sizes))
    macro, micro = (np.repeat(np.arange(len(sizes)), sizes) for sizes in (totals, micro_sizes))
    _balance(rng, stubs, room, OUTER, macro)
    nested = pairwise([np.arange(n), micro, macro, np.zeros_like(macro)])
    layers = [_wire(rng, counts, pools, group) for counts, (group, pools) in zip(stubs, nested, strict=True)]

    old = np.arange(n)  # shuffled, so that node order gives nothing away
    for i in range(n):
        pick = i + _below(rng, n - i)
        old[i], old[pick] = old[pick], old[i]
    rows, columns = np.argsort(old)[np.hstack(layers)]
    a = tallied(cpu_backend(), rows, columns, None, (n, n))
    used = np.array([np.bincount(layer[0], minlength=n)[old] for layer in layers])
    realised = (used / np.maximum(used.sum(axis=0), 1)).cumsum(axis=1)[:, -1] / n
    return a.indptr, a.indices, macro[old], micro[old], realised[OUTER], realised[MIDDLE]


def sample(rng: "np.random.Generator", *shape: Any) -> tuple[Array, Array, Array, Array, float, float]:
    """As _sample, in the compiled core if there is one."""
    if not compiled.available():
        return _sample(rng, *shape)
    return compiled.core().sample_lfr(rng.bit_generator.ctypes.bit_generator.value, *shape)
