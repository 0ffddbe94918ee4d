"""Pajek .net files. NetworkX's reader drops *Edgeslist sections and unlisted vertices in silence."""

import re
from typing import Any

import numpy as np

from .attributed import build
from .names import distinct_or
from .records import Edges
from .source import Source

_SECTIONS = ("*network", "*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")


def read_pajek(source: Source, text: bytes) -> Edges:
    n, section, row, line = None, "", 0, 1
    labels: dict[int, str] = {}
    pairs: list[tuple[int, int]] = []
    edges: list[dict[str, Any]] = []
    lines: list[int] = []

    def vertex(word: str) -> int:
        if n is None or not re.fullmatch(r"[0-9]{1,18}", word) or not 1 <= int(word) <= n:
            raise source.error(f"expected a vertex number from 1 to {n} (got {word!r})", line)
        return int(word) - 1

    def add(i: int, j: int, weight: list[str]) -> None:
        pairs.append((j, i) if section.startswith("*edges") and j < i else (i, j))
        edges.append({"weight": weight[0]} if weight else {})
        lines.append(line)

    def close_section() -> None:
        if section == "*matrix" and row != n:
            raise source.error(f"the matrix has {row} of its {n} rows", line)

    for line, content in enumerate(text.decode().rstrip().split("\n"), 1):
        words = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', content)]
        if not words or words[0].startswith("%"):
            continue
        if content.count('"') % 2:
            raise source.error("a quote is not closed", line)
        if words[0].startswith("*"):
            close_section()
            section, row = words[0].lower(), 0
            if section not in _SECTIONS or (section in _SECTIONS[:2]) != (n is None):
                raise source.error(
                    f"expected one *Vertices, then edges, arcs or a matrix (got {words[0]!r})", line
                )
            if section == "*vertices":
                if len(words) < 2 or not re.fullmatch(r"[0-9]{1,30}", words[1]):
                    raise source.error("*Vertices needs the number of vertices", line)
                source.check_nodes(n := int(words[1]), line)
        elif section == "*vertices":
            labels[vertex(words[0])] = words[min(1, len(words) - 1)]
        elif section == "*matrix":
            if len(words) != n or row >= len(words):
                raise source.error(f"the matrix must be {n} by {n}", line)
            for j, word in enumerate(words):
                if word.strip("0."):
                    add(row, j, [word])
            row += 1
        elif section.endswith("list"):
            for word in words[1:]:
                add(vertex(words[0]), vertex(word), [])
        elif len(words) < 2:
            raise source.error(f"an edge needs two vertices (got {content.strip()!r})", line)
        else:  # drawing options such as "c Blue" may follow the ends
            weight = [word for word in words[2:3] if not re.fullmatch(r"[a-z]{1,2}\d?|lphi|fos|font", word)]
            add(vertex(words[0]), vertex(words[1]), weight)
    close_section()
    if n is None or section == "*vertices":
        raise source.error("the file ends before its *Edges or *Arcs section", line)
    names = np.arange(1, n + 1)
    given = [labels.get(i, str(i + 1)) for i in range(n)] if labels else None
    return build(source, distinct_or(given, names), {"label": given} if given else {}, pairs, edges, lines)
