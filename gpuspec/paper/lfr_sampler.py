"""Drawing one two-level benchmark graph. kernels/cpu/paper/lfr.cpp makes the same draws, faster.

Until the final shuffle the nodes are numbered so that each community is a range. A node's edges fall
in three layers: inside its micro community, elsewhere in its macro community, and outside that. Each
layer is wired on its own, and every loop has a bound, so a draw always ends.
"""

from typing import Any

import numpy as np

from ..backends.cpu import compiled
from ..backends.types import Array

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


def _falling(tally: Array) -> Array:
    """Each value as often as it was tallied, largest first."""
    values, filled = np.empty(tally.sum(), dtype=np.int64), 0
    for value in range(len(tally) - 1, -1, -1):
        for _ in range(tally[value]):
            values[filled], filled = value, filled + 1
    return values


def _sizes(rng: Any, total: int, low: int, high: int, exponent: float) -> Array:
    """Power-law sizes that add up to total. The last few are redrawn until they do so by themselves,
    since trimming them to fit would favour small communities."""
    tally = np.zeros(min(high, total) + 1, dtype=np.int64)
    tail = np.empty(3 * high // low + 2, dtype=np.int64)
    chances = 200
    while total > 0:
        if total <= 3 * high and chances > 0:
            count, left, chances = 0, total, chances - 1
            while left >= low:
                tail[count] = min(int(power_law(rng.random(), float(low), high + 1.0, exponent)), high)
                count, left = count + 1, left - tail[count]
            if left == 0:
                for size in tail[:count]:
                    tally[size] += 1
                break
            continue
        size, top = 0, min(high, total)
        for attempt in range(50 + high):
            drawn = int(power_law(rng.random(), float(low), top + 1.0, exponent))
            size = min(drawn, top) if attempt < 50 else low + attempt - 50
            if fillable(total - size, low, high):
                break
        tally[size], total = tally[size] + 1, total - size
    return _falling(tally)


def _micro_sizes(
    rng: Any, degrees: Array, mu1: float, mu2: float, low: int, high: int, exponent: float
) -> Array:
    """Draw sizes, largest first, until they can hold these falling degrees at this mixing; else the best.

    Sizes fit badly if a node has more inner edges than its community has members, or if one community
    is so much of the macro community that the others cannot take its middle edges.
    """
    total = len(degrees)
    best, least = np.empty(0, dtype=np.int64), np.inf
    for _ in range(1 + 5000 // total):
        sizes = _sizes(rng, total, low, high, exponent)
        excess, stubs, i = 0.0, 0.0, 0
        for size in sizes:
            for degree in degrees[i : i + size]:
                excess += max(0.0, (1 - mu1 - mu2) * degree - (size - 1)) + max(
                    0.0, mu2 * degree - (total - size)
                )
                stubs += degree
            i += size
        extra = mu2 * (total / (2 * max(1, total - sizes[0])) - 1)  # the share that _balance must find
        lopsided = max(0.0, sizes[0] / total - _LOPSIDED) if mu2 > 0 else 0.0
        misfit = 4 * excess / stubs + max(0.0, extra - (1 - mu1 - mu2)) + lopsided
        if misfit < least:
            best, least = sizes, misfit
        if misfit <= _GOOD_FIT:
            break
    return best


def _seat(rng: Any, degrees: Array, sizes: Array, inner_share: float) -> Array:
    """Seat each falling degree at random in a community that is large enough, or the largest left."""
    seated, free = np.empty_like(degrees), np.empty(len(degrees), dtype=np.int64)
    count, opened, community = 0, 0, 0
    for degree in degrees:
        while community < len(sizes) and (count == 0 or sizes[community] - 1 >= inner_share * degree):
            for _ in range(sizes[community]):
                free[count], count, opened = opened, count + 1, opened + 1
            community += 1
        pick = int(rng.random() * count)
        count -= 1
        seated[free[pick]], free[pick] = degree, free[count]
    return seated


def _balance(rng: Any, stubs: Array, room: Array, layer: int, group: Array, lo: int, hi: int) -> None:
    """A group with over half of a layer's stubs turns some inward, and the others turn some outward."""
    totals = np.zeros(group[hi - 1] - group[lo] + 1, dtype=np.int64)
    largest = group[lo]
    for i in range(lo, hi):
        totals[group[i] - group[lo]] += stubs[layer, i]
        if totals[group[i] - group[lo]] > totals[largest - group[lo]]:
            largest = group[i]
    surplus = 2 * totals[largest - group[lo]] - totals.sum()
    fewer, more = surplus // 2, surplus - surplus // 2
    for _ in range(20 * max(0, surplus)):
        i = lo + int(rng.random() * (hi - lo))
        if group[i] == largest:
            if fewer > 0 and stubs[layer, i] > 0:
                stubs[layer, i], fewer = stubs[layer, i] - 1, fewer - 1
                stubs[INNER, i] = min(stubs[INNER, i] + 1, room[INNER, i])
        elif more > 0 and stubs[INNER, i] > 0 and stubs[layer, i] < room[layer, i]:
            stubs[layer, i], stubs[INNER, i], more = stubs[layer, i] + 1, stubs[INNER, i] - 1, more - 1
        if fewer == 0 and more == 0:
            break


def _wire(rng: Any, counts: Array, pools: Array, group: Array) -> tuple[Array, Array]:
    """Pair stubs at random within each range of nodes in `pools`, never inside a group or twice.

    A stub that finds no free partner takes a used one, whose old partner then goes looking in turn.
    Returns each node's first stub, and each stub's other end, or −1 if it stayed free.
    """
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    for i in range(len(counts)):
        starts[i + 1] = starts[i] + counts[i]
    owner, ends = np.empty(starts[-1], dtype=np.int32), np.full(starts[-1], -1, dtype=np.int32)
    for i in range(len(counts)):
        owner[starts[i] : starts[i + 1]] = i
    free = owner.copy()  # the owners of the stubs that are still free
    for pool in range(len(pools) - 1):
        lo, hi = starts[pools[pool]], starts[pools[pool + 1]]
        top = hi
        while top - lo > 1:
            top -= 1
            pick = lo + int(rng.random() * (top + 1 - lo))
            u, free[pick] = free[pick], free[top]
            for attempt in range(_PATIENCE):
                steal = attempt >= 8 and attempt % 2 == 0
                pick = lo + int(rng.random() * ((hi if steal else top) - lo))
                v = owner[pick] if steal else free[pick]
                if group[u] == group[v] or (steal and ends[pick] < 0):
                    continue
                a, b = (u, v) if counts[u] <= counts[v] else (v, u)
                if _find(ends, starts[a], starts[a + 1], b) >= 0:
                    continue
                ends[_find(ends, starts[u], starts[u + 1], -1)] = v
                if not steal:
                    ends[_find(ends, starts[v], starts[v + 1], -1)] = u
                    top -= 1
                    free[pick] = free[top]
                    break
                u, ends[pick] = ends[pick], u
                ends[_find(ends, starts[u], starts[u + 1], v)] = -1
    return starts, ends


def _find(values: Array, lo: int, hi: int, wanted: int) -> int:
    for place in range(lo, hi):
        if values[place] == wanted:
            return place
    return -1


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
    stubs, room = np.empty((3, n), dtype=np.int64), np.empty((3, n), dtype=np.int64)
    macro, micro = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    macro_starts, micro_starts, inner_share = [0], [0], 1 - mu1 - mu2
    for total in _sizes(rng, n, macro_range[0], macro_range[1], size_exponent):
        lo, tally = macro_starts[-1], np.zeros(int(degree_law[1]) + 2, dtype=np.int64)
        for _ in range(total):
            drawn = power_law(rng.random(), degree_law[0], degree_law[1], degree_law[2])
            tally[int(drawn + rng.random())] += 1
        degrees = _falling(tally)
        sizes = _micro_sizes(rng, degrees, mu1, mu2, micro_range[0], micro_range[1], size_exponent)
        degrees = _seat(rng, degrees, sizes, inner_share)
        for size in sizes:
            for i in range(micro_starts[-1], micro_starts[-1] + size):
                macro[i], micro[i] = len(macro_starts) - 1, len(micro_starts) - 1
                room[INNER, i], room[MIDDLE, i], room[OUTER, i] = size - 1, total - size, n - total
                degree, u = degrees[i - lo], rng.random()
                if inner_share * degree > size - 1:  # fewer edges, at the same mixing
                    degree = max(1, int((size - 1) / inner_share))
                outer, beyond = int(mu1 * degree + u), min(degree, int((mu1 + mu2) * degree + u))
                stubs[INNER, i] = min(degree - beyond, size - 1)
                stubs[MIDDLE, i], stubs[OUTER, i] = min(beyond - outer, total - size), min(outer, n - total)
            micro_starts.append(micro_starts[-1] + size)
        _balance(rng, stubs, room, MIDDLE, micro, lo, lo + total)
        macro_starts.append(lo + total)
    _balance(rng, stubs, room, OUTER, macro, 0, n)
    layers = (
        _wire(rng, stubs[INNER], np.array(micro_starts), np.arange(n)),
        _wire(rng, stubs[MIDDLE], np.array(macro_starts), micro),
        _wire(rng, stubs[OUTER], np.array([0, n]), macro),
    )

    old, new = np.arange(n), np.empty(n, dtype=np.int64)  # shuffled, so that node order gives nothing away
    indptr, realised1, realised2 = np.zeros(n + 1, dtype=np.int64), 0.0, 0.0
    for i in range(n):
        pick = i + int(rng.random() * (n - i))
        node = old[pick]
        old[pick], old[i], new[node] = old[i], node, i
        for layer in range(3):
            starts, ends = layers[layer]
            for end in ends[starts[node] : starts[node + 1]]:
                stubs[layer, node] -= end < 0
        degree = stubs[INNER, node] + stubs[MIDDLE, node] + stubs[OUTER, node]
        indptr[i + 1] = indptr[i] + degree
        realised1 += stubs[OUTER, node] / max(1, degree)
        realised2 += stubs[MIDDLE, node] / max(1, degree)
    indices, filled = np.empty(indptr[n], dtype=np.int32), indptr[new]
    for i in range(n):  # writing each edge at its far end leaves every row sorted
        for starts, ends in layers:
            for end in ends[starts[old[i]] : starts[old[i] + 1]]:
                if end >= 0:
                    indices[filled[end]] = i
                    filled[end] += 1
    return indptr, indices, macro[old], micro[old], realised1 / n, realised2 / n


def sample(rng: "np.random.Generator", *shape: Any) -> tuple[Array, Array, Array, Array, float, float]:
    """As _sample, in the compiled core if there is one."""
    if not compiled.available():
        return _sample(rng, *shape)
    return compiled.core().sample_lfr(rng.bit_generator.ctypes.bit_generator.value, *shape)
