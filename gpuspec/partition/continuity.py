"""Matching a graph's nodes to earlier ones by name, and its groups to earlier group numbers by overlap."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..backends import cpu_backend
from ..backends.memory import on_host
from ..cuts.quality import encode_labels
from ..errors import InputError, warn
from ..graph.keyed import label_array, named_values
from ..graph.placed import Placed
from ..results import Changes, Partition

_LARGEST_MARK = 2.0**15  # which float16 holds
LARGEST_NUMBER = 2**26  # `sizes` has an entry for every number up to the last


class Marks(NamedTuple):
    """What a result keeps of its graph, to tell later which groups have changed. Pickles name this class."""

    values: np.ndarray  # float16: the graph's signature, over `scale`
    scale: float
    drift: np.ndarray  # for each group, the share of its edges that has changed since it was last examined

    @classmethod
    def of(cls, g: Placed) -> "Marks":
        values = on_host(g.signature)
        largest = float(np.abs(values).max()) or 1.0
        return cls(
            (values * (_LARGEST_MARK / largest)).astype(np.float16),
            largest * g.unit / _LARGEST_MARK,
            np.empty(0),
        )


class Earlier(NamedTuple):
    labels: np.ndarray  # of today's nodes, with −1 for a new one
    sizes: np.ndarray  # of the groups as they were
    next_number: int
    places: np.ndarray  # of today's nodes among the earlier ones, or −1
    marks: Marks | None

    @classmethod
    def of(cls, initial: Any, nodes: np.ndarray) -> "Earlier":
        has_same_nodes = isinstance(initial, Partition) and np.array_equal(initial.nodes, nodes)
        names, values = (None, initial.labels) if has_same_nodes else named_values(initial, "initial")
        numbers, places = _numbers(label_array(values)), np.arange(len(nodes))
        if names is not None:
            known = dict(zip(names, range(len(names)), strict=True))
            places = np.array([known.get(node, -1) for node in nodes.tolist()], dtype=np.int64)
        elif len(numbers) != len(nodes):
            raise InputError(
                f"initial has {len(numbers):,} labels for {len(nodes):,} nodes. If nodes came or went, "
                "pass the earlier result, or a mapping from each node's name to its group"
            )
        labels = np.append(numbers, np.int32(-1))[places]
        if labels.max(initial=-1) < 0:
            warn(f"initial has no group for any node, such as {nodes[:3].tolist()}, so all groups are new")
        sizes, changes = np.bincount(numbers[numbers >= 0]), getattr(initial, "changes", None)
        next_number = max(len(sizes), changes.next_number if changes is not None else 0)
        return cls(labels, sizes, next_number, places, getattr(initial, "_marks", None))

    def _signatures(self, g: Placed) -> tuple[np.ndarray, np.ndarray]:
        """For the nodes that are known: their marks now, and then."""
        assert self.marks is not None
        is_known, noise = self.labels >= 0, np.append(cpu_backend().noise(len(self.marks.values), 0), 1.0)
        now = on_host(g.backend.product(g.adjacency, g.xp.asarray(noise[self.places])))[is_known]
        with np.errstate(all="ignore"):
            now = now * np.divide(g.unit, self.marks.scale)
        return now, self.marks.values[self.places[is_known]].astype(np.float64)

    def touched(self, g: Placed) -> np.ndarray:
        """A mask of the new nodes, and of those whose edges are known to have changed."""
        is_touched = self.labels < 0
        if self.marks is not None:
            now, before = self._signatures(g)
            is_touched[~is_touched] = ~np.isclose(now, before, rtol=2.0**-10, atol=2.0**-23)  # as in float16
        return is_touched

    def drift(self, g: Placed) -> np.ndarray:
        """For each earlier group, about the share of its edges that changed. The last is for new nodes."""
        drift = np.full(len(self.sizes) + 1, np.inf)
        if self.marks is None:
            return drift
        now, before = self._signatures(g)
        with np.errstate(all="ignore"):
            changed, total = (
                np.bincount(self.labels[self.labels >= 0], values**2, len(self.sizes))
                for values in (now - before, before)
            )
        np.divide(changed, total, out=drift[:-1], where=total > 0)
        drift[: len(self.marks.drift)] += self.marks.drift
        return drift


def _numbers(values: np.ndarray) -> np.ndarray:
    """Whole numbers keep their value. Any other labels are numbered in turn."""
    if (
        values.ndim == 1
        and values.dtype.kind in "iu"
        and -1 <= values.min(initial=0) <= values.max(initial=0) < LARGEST_NUMBER
    ):
        return values.astype(np.int32)
    codes = encode_labels(values, "initial")
    try:
        present = values[codes >= 0].astype(np.float64)
    except (TypeError, ValueError):
        return codes
    if ((present == present.round()) & (present >= 0) & (present < LARGEST_NUMBER)).all():
        codes[codes >= 0] = present
    return codes


def overlaps(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pair of groups that share nodes, and how many, with the largest first. −1 is no group."""
    in_both, width = (first >= 0) & (second >= 0), int(second.max()) + 1
    keys, counts = np.unique(first[in_both].astype(np.int64) * width + second[in_both], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return keys[order] // width, keys[order] % width, counts[order]


def _several(partners: dict[int, int]) -> dict[int, list[int]]:
    """The values that more than one key leads to, with those keys."""
    keys = defaultdict(list)
    for key, value in partners.items():
        keys[value].append(key)
    return {value: found for value, found in keys.items() if len(found) > 1}


def renumbered(labels: np.ndarray, earlier: Earlier) -> tuple[np.ndarray, Changes]:
    """A group takes the number of the earlier one that it mostly came from, or that mostly went to it."""
    sizes = np.bincount(labels[labels >= 0])
    known, surviving = (
        np.bincount(own[(earlier.labels >= 0) & (labels >= 0)]) for own in (labels, earlier.labels)
    )
    numbers, taken = np.full(len(sizes) + 1, -1, dtype=np.int32), set()
    sources, heirs = dict[int, int](), dict[int, int]()
    for old, new, common in zip(
        *(values.tolist() for values in overlaps(earlier.labels, labels)), strict=True
    ):
        if 2 * common >= known[new] and 4 * common >= sizes[new]:
            sources.setdefault(new, old)
        if 2 * common >= surviving[old] and 4 * common >= earlier.sizes[old]:
            heirs.setdefault(old, new)
        is_related = sources.get(new) == old or heirs.get(old) == new
        if is_related and numbers[new] < 0 and old not in taken:
            numbers[new] = old
            taken.add(old)
    fresh = np.flatnonzero(numbers[:-1] < 0)
    numbers[fresh] = earlier.next_number + np.arange(len(fresh))
    split = {old: tuple(numbers[news].tolist()) for old, news in _several(sources).items()}
    merged = {int(numbers[new]): tuple(olds) for new, olds in _several(heirs).items()}
    born = set(numbers[fresh].tolist()).difference(merged, *split.values())
    lost = set(np.flatnonzero(earlier.sizes).tolist()).difference(taken, split, *merged.values())
    changes = Changes(
        tuple(sorted(born)), merged, split, tuple(sorted(lost)), earlier.next_number + len(fresh)
    )
    return numbers[labels], changes
