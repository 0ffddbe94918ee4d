"""Building a graph whose nodes and edges come one at a time, with attributes, in little memory."""

from array import array
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np

from .directions import doubt_signs, is_weight, weight_rule
from .names import distinct_or
from .records import Edges
from .source import Source

_NO_WEIGHTS = ("id", "key", "label", "name", "start", "end")


class _Column:
    """An attribute that may be the weight. An edge without it holds NaN."""

    def __init__(self) -> None:
        self.values = array("d")
        self.fault: tuple[Any, int | None] | None = None

    def put(self, edge: int, value: Any, line: int | None) -> None:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            number = np.nan
        if not is_weight(number):
            self.fault = self.fault or (value, line)
        if (behind := edge - len(self.values)) > 0:
            self.values.extend([np.nan] * behind)
        elif behind < 0:
            self.values.pop()
        self.values.append(number)


class GraphBuilder:
    """An edge may name a node before the node is declared."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.numbers: dict[Any, int] = {}  # each id, in order of first mention
        self.declared: dict[int, None] = {}
        self.ends = array("i")
        self.undirected = bytearray()
        self.node_values: dict[str, dict[int, Any]] = {}
        self.node_defaults: dict[str, Any] = {}
        self.edge_defaults: dict[str, Any] = {}
        self._columns: dict[str, _Column | None] = {}  # None for an attribute that is not kept
        self._unused: list[str] = []

    def add_node(self, name: Any) -> int:
        number = self.numbers.setdefault(name, len(self.numbers))
        self.declared[number] = None
        return number

    def set_node(self, number: int, key: str, value: Any) -> None:
        self.node_values.setdefault(key, {})[number] = value

    def add_edge(self, source: Any, target: Any, directed: bool) -> None:
        numbers = self.numbers
        self.ends.append(numbers.setdefault(source, len(numbers)))
        self.ends.append(numbers.setdefault(target, len(numbers)))
        self.undirected.append(not directed)

    def add_edges(
        self, sources: list[Any], targets: list[Any], directed: bool, values: dict[str, list[str]]
    ) -> bool:
        """Many at once; or none, if a weight is not valid, so that the caller can find its line."""
        for key in (key for key in values if key not in self._columns):
            self._meet(key, values[key][0])
        try:
            kept = [
                (column, array("d", map(float, values[key])))
                for key in values
                if (column := self._columns[key])
            ]
        except ValueError:
            return False
        if not all(is_weight(np.asarray(given)).all() for _, given in kept):
            return False
        for column, given in kept:
            column.values.extend([np.nan] * (len(self.undirected) - len(column.values)))
            column.values.extend(given)
        ends, numbers = sources + targets, self.numbers
        ends[::2], ends[1::2] = sources, targets
        try:
            self.ends.fromlist(list(itemgetter(*ends)(numbers)))
        except KeyError:  # a node that is not declared yet
            self.ends.fromlist([numbers.setdefault(end, len(numbers)) for end in ends])
        self.undirected.extend(bytes([not directed]) * len(sources))
        return True

    def add_numbered_edges(self, codes: np.ndarray, names: list[Any], undirected: np.ndarray) -> None:
        """`codes` has the two ends of each edge in turn, as positions in `names`."""
        numbers = np.array(
            [self.numbers.setdefault(name, len(self.numbers)) for name in names], dtype=np.intc
        )
        self.ends.frombytes(numbers[codes].tobytes())
        self.undirected.extend(undirected.tobytes())

    def set_edge(self, key: str, value: Any, line: int | None = None) -> None:
        """An attribute of the last edge."""
        if key not in self._columns:
            self._meet(key, value)
        if (column := self._columns[key]) is not None:
            column.put(len(self.undirected) - 1, value, line)

    def set_edges(self, key: str, values: list[Any]) -> bool:
        """An attribute of every edge, with None where one lacks it. Returns whether it may be the weight."""
        self._meet(key, next((value for value in values if value is not None), None))
        if (column := self._columns[key]) is None:
            return False
        with suppress(TypeError, OverflowError):
            given = array("d", values)
            if is_weight(np.asarray(given)).all():
                column.values = given
                return True
        for edge, value in enumerate(values):
            if value is not None:
                column.put(edge, value, None)
        return True

    def _meet(self, key: str, value: Any) -> None:
        chosen = self.source.options.weight
        wanted = key.lower() in ("weight", "value") if chosen == "auto" else key == chosen
        self._columns[key] = _Column() if wanted else None
        (probe := _Column()).put(0, value, None)
        if not (wanted or probe.fault or isinstance(value, bool) or key.lower() in _NO_WEIGHTS):
            self._unused.append(key)

    def _weight_key(self) -> str | None:
        chosen, keys = self.source.options.weight, list(self._columns)
        if chosen != "auto":
            if chosen is not None and chosen not in keys:
                raise self.source.error(f"weight={chosen!r} is not among the edge attributes: {keys}")
            return None if chosen is None else str(chosen)
        found = next((key for name in ("weight", "value") for key in keys if key.lower() == name), None)
        if found is None and self._unused:
            self.source.warn(
                f"the graph is unweighted: none of the edge attributes {self._unused[:8]} is called "
                "'weight'; weight= (--weight) names the one to use, or None"
            )
        return found

    def _weights(self) -> np.ndarray | None:
        for key, value in self.edge_defaults.items():
            if key not in self._columns:
                self._meet(key, value)
        self.source.how["weight"] = chosen = self._weight_key()
        doubt_signs(self._columns, chosen)
        if chosen is None or (column := self._columns[chosen]) is None:
            return None
        column.put(len(self.undirected), self.edge_defaults.get(chosen, 1.0), None)  # the default comes last
        if column.fault:
            raise self.source.error(
                f"a weight must be {weight_rule(column.fault[0])}; "
                "weight=None (--weight none) ignores weights",
                column.fault[1],
            )
        values = np.frombuffer(column.values)
        weights = np.nan_to_num(values[:-1], copy=False, nan=values[-1])
        # Gephi writes "value 1.0" on every edge of an unweighted graph.
        if chosen == "value" and self.source.options.weight == "auto" and (weights == 1).all():
            self.source.how["weight"] = None
            return None
        return weights

    def finished(self, name_key: str | None, strangers_allowed: bool = True) -> Edges:
        """The nodes are in declared order, and named by an attribute if that tells them apart."""
        ids, order = list(self.numbers), list(self.declared)
        if strangers := [number for number in range(len(ids)) if number not in self.declared]:
            found = (
                f"{len(strangers):,} of the edges' ends are no declared node, "
                f"such as {ids[strangers[0]]!r:.60}"
            )
            if not strangers_allowed:
                raise self.source.error(found)
            if order:
                self.source.warn(f"{found}; they were added as nodes")
            order += strangers
        position = np.empty(len(order), dtype=np.int32)
        position[order] = np.arange(len(order))
        ends = position[np.frombuffer(self.ends, dtype=np.intc)].reshape(-1, 2)
        # An undirected edge comes lower end first, so that parallel weights add.
        undirected = np.frombuffer(self.undirected, dtype=bool)
        turned = undirected & (ends[:, 0] > ends[:, 1])
        ends[turned] = ends[turned, ::-1]
        attributes = {"id": [ids[number] for number in order]}
        for key in dict.fromkeys([*self.node_defaults, *self.node_values]):
            given, default = self.node_values.get(key, {}), self.node_defaults.get(key)
            self.source.check_bytes(8 * len(order) * len(attributes), "the nodes' attributes need")
            attributes[key] = [given.get(number, default) for number in order]
        names = distinct_or(attributes.get(name_key or ""), [ids[number] for number in order])
        return Edges(ends[:, 0], ends[:, 1], self._weights(), names, attributes, undirected=undirected)
