"""Pajek networks and projects.

NetworkX's reader drops *Edgeslist sections and unlisted vertices in silence.
"""

import io
import re
from array import array
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..directions import is_weight, weight_rule
from ..names import distinct_or
from ..records import Edges
from ..source import Source
from ..tables.plain_numbers import plain_rows

_HEADING = re.compile(rb"(?m)^[ \t]*(\*.*)\n?")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DRAWING = re.compile(r"[a-z]{1,2}\d?|lphi|fos|font")  # options such as "c Blue" may follow an edge's ends
_LINKS = ("*edges", "*links", "*arcs", "*edgeslist", "*arcslist", "*matrix", "*bipartite")
_PER_VERTEX = ("*partition", "*vector", "*permutation")


class _Section(NamedTuple):
    heading: list[str]
    line: int
    body: bytes


def _words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)] if '"' in text else text.split()


def _sections(text: bytes) -> Iterator[_Section]:
    heading, line, start = ["*network"], 0, 0
    for found in _HEADING.finditer(text):
        yield _Section(heading, line, text[start : found.start()])
        line += text.count(b"\n", start, found.start()) + 1
        heading, start = _words(found[1].decode()), found.end()
    yield _Section(heading, line, text[start:])


def _counted(source: Source, vertices: _Section, later: list[_Section]) -> list[str]:
    """For a heading with no count: the highest listed vertex, or else the highest with an edge."""
    numbers = [words[0] for _, words in _rows(source, vertices)]
    for section in () if numbers else later:
        if (kind := section.heading[0].lower()) == "*matrix":
            numbers.append(str(len(list(_rows(source, section)))))
        elif kind in _LINKS:
            numbers += [
                word for _, words in _rows(source, section) for word in words[: None if "list" in kind else 2]
            ]
    return sorted(filter(str.isdecimal, numbers), key=lambda number: (len(number), number))[-1:]


class _Network:
    def __init__(self, source: Source, section: _Section, later: list[_Section]) -> None:
        self.source, counts = source, section.heading[1:3] or _counted(source, section, later)
        if not counts or not re.fullmatch(r"[0-9]{1,30}", counts[0]):
            raise source.error("*Vertices needs the number of vertices", section.line)
        self.n = int(counts[0])
        source.check_nodes(self.n, section.line)
        self.first_mode = int(counts[1]) if re.fullmatch(r"[0-9]{1,30}", "".join(counts[1:])) else 0
        self.labels = {self.vertex(words[0], line): words[:2][-1] for line, words in _rows(source, section)}
        self.parts: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]] = []
        self.attributes: dict[str, Any] = {}
        self.undirected: list[np.ndarray] = []

    def vertex(self, word: str, line: int) -> int:
        if not (word.isascii() and word.isdigit() and len(word) < 19 and 1 <= int(word) <= self.n):
            raise self.source.error(f"expected a vertex number from 1 to {self.n} (got {word!r:.60})", line)
        return int(word) - 1

    def weight(self, word: str, line: int) -> float:
        try:
            if self.source.options.weight is None or is_weight(float(word)):
                return 1.0 if self.source.options.weight is None else float(word)
        except ValueError:
            pass
        raise self.source.error(
            f"a weight must be {weight_rule(word)}; weight=None (--weight none) ignores weights",
            line,
        )

    def _matrix_links(self, section: _Section) -> Iterator[tuple[int, int, float | None]]:
        """In a two-mode network the rows are the first mode's vertices, and the columns the second's."""
        height, row = self.first_mode or self.n, 0
        for row, (line, words) in enumerate(_rows(self.source, section), 1):
            if len(words) != self.n - self.first_mode or row > height:
                raise self.source.error(f"the matrix must be {height} by {self.n - self.first_mode}", line)
            yield from (
                (row - 1, j, self.weight(word, line))
                for j, word in enumerate(words, self.first_mode)
                if word.strip("0.")
            )
        if row != height:
            raise self.source.error(f"the matrix has {row} of its {height} rows", section.line)

    def _listed_links(self, section: _Section, kind: str) -> Iterator[tuple[int, int, float | None]]:
        for line, words in _rows(self.source, section):
            if re.fullmatch(r"\d+:", words[0]):
                raise self.source.error("the edges belong to several relations; save one on its own", line)
            first = self.vertex(words[0], line)
            if kind.endswith("list"):
                yield from ((first, self.vertex(word, line), None) for word in words[1:])
            elif len(words) < 2:
                raise self.source.error(f"an edge needs two vertices (got {words[0]!r})", line)
            else:
                weighted = len(words) > 2 and not _DRAWING.fullmatch(words[2])
                yield first, self.vertex(words[1], line), self.weight(words[2], line) if weighted else None

    def _plain(self, body: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray | None] | None:
        width = len(body[:200].partition(b"\n")[0].split())
        found = (
            plain_rows(body, 0, " ", width, (0, 1), 2 if width == 3 else None) if width in (2, 3) else None
        )
        if found is None or not all(ends.min() >= 1 and ends.max() <= self.n for ends in found[:2]):
            return None
        return found[0] - 1, found[1] - 1, found[2]

    def add_links(self, section: _Section, kind: str) -> None:
        found = None if kind.endswith(("list", "matrix")) else self._plain(section.body)
        if found is None:
            sources, targets, weights = array("i"), array("i"), array("d")
            for i, j, weight in (
                self._matrix_links(section) if kind == "*matrix" else self._listed_links(section, kind)
            ):
                sources.append(i)
                targets.append(j)
                weights.append(np.nan if weight is None else weight)
            given = None if np.isnan(weights).all() else np.nan_to_num(weights, nan=1.0)
            found = np.asarray(sources), np.asarray(targets), given
        if kind.startswith("*edges"):  # lower end first, so that parallel weights add
            found = np.minimum(found[0], found[1]), np.maximum(found[0], found[1]), found[2]
        if kind == "*bipartite":  # Infomap's, with the first vertex of the second kind
            self.first_mode = self.vertex("".join(section.heading[1:2]), section.line)
        self.parts.append(found)
        self.undirected.append(np.full(len(found[0]), kind.startswith("*edges")))

    def add_attribute(self, name: str, section: _Section) -> None:
        values = [words[0] for _, words in _rows(self.source, section)]
        if len(values) == self.n:
            self.attributes[name] = [
                int(value) if re.fullmatch(r"-?[0-9]{1,18}", value) else value for value in values
            ]

    def finished(self) -> Edges:
        sources, targets = (np.concatenate([part[end] for part in self.parts]) for end in (0, 1))
        weights = None
        if self.source.options.weight is not None and any(part[2] is not None for part in self.parts):
            weights = np.concatenate(
                [np.ones(len(ends)) if given is None else given for ends, _, given in self.parts]
            )
        labels = [self.labels.get(i, str(i + 1)) for i in range(self.n)] if self.labels else None
        attributes = ({"label": labels} if labels else {}) | self.attributes
        if 0 < self.first_mode < self.n:
            attributes.setdefault("bipartite", [int(i >= self.first_mode) for i in range(self.n)])
        names = distinct_or(labels, np.arange(1, self.n + 1))
        return Edges(sources, targets, weights, names, attributes, undirected=np.concatenate(self.undirected))


def _rows(source: Source, section: _Section) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.BytesIO(section.body), section.line + 1):
        words = _words(content.decode())
        if words and not words[0].startswith(("%", "#")):
            if content.count(b'"') % 2:
                raise source.error("a quote is not closed", line)
            yield line, words


def read_pajek(source: Source, text: bytes) -> Edges:
    network, attribute, relations = None, None, set()
    sections, attributes = list(_sections(text)), {}
    for place, section in enumerate(sections):
        kind = section.heading[0].lower()
        if kind == "*bipartite" and network is None:  # Infomap needs no list of vertices
            network = _Network(source, _Section(["*vertices"], section.line, b""), sections[place:])
        if kind == "*network" and network is None:
            # A title may come first, but no edge.
            if stray := next(
                (row for row in _rows(source, section) if all(map(str.isdecimal, row[1][:2]))), None
            ):
                raise source.error("expected *Vertices", stray[0])
        elif kind in _PER_VERTEX:
            attribute = " ".join(section.heading[1:]) or kind[1:]
        elif kind == "*vertices" and attribute:
            attributes[attribute], attribute = section, None
        elif kind == "*vertices" and network is None:
            network = _Network(source, section, sections[place + 1 :])
        elif network and kind in _LINKS:
            network.add_links(section, kind)
            relations |= {word for word in section.heading[1:2] if word.startswith(":")}
        elif kind != "*cluster":
            raise source.error(
                f"expected one network: *Vertices, then edges, arcs or a matrix (got {kind!r:.60})",
                section.line,
            )
    if network is None or not network.parts:
        raise source.error("the file ends before its *Edges or *Arcs section", text.rstrip().count(b"\n") + 1)
    for name, section in attributes.items():
        network.add_attribute(name, section)
    if len(relations) > 1:
        source.warn(
            f"merged two relations or more ({len(relations)}) into one graph; to cut one, "
            "delete the other sections"
        )
    return network.finished()
