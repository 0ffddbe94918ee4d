"""Formats with a short record on each line: adjacency lists, Cytoscape's SIF, and DIMACS."""

import io
import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from ..directions import is_weight
from ..names import from_codes
from ..records import Edges
from ..source import DELIMITER_NAMES, Source

_SETTLE = "delimiter= (--delimiter) names the separator"


def _lines(text: bytes, comments: str, separator: str | None = None) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.BytesIO(text), 1):
        words = [word for word in map(str.strip, content.decode().split(separator)) if word]
        if words and not words[0].startswith(tuple(comments)):
            yield line, words


def _from_stars(source: Source, stars: Iterable[list[str]]) -> Edges:
    """Each star is a node and then its neighbours, of which there may be none."""
    index: dict[str, int] = {}
    codes = array("i")
    for centre, *others in stars:
        number = index.setdefault(centre, len(index))
        for other in others:
            codes.extend((number, index.setdefault(other, len(index))))
    if not index:
        raise source.error("the file holds no data, so the graph is empty")
    sources, targets, names = from_codes(np.asarray(codes), list(index))
    return Edges(sources, targets, None, names)


def _separator(source: Source, text: bytes) -> str | None:
    """A comma, if most lines of several words have one; or None for blanks."""
    if given := source.options.delimiter:
        return None if given == "space" else DELIMITER_NAMES.get(given, given)
    if b"," not in text:
        return None
    if re.search(rb"\([^()\n]*,[^()\n]*\)", text):
        raise source.error(f"the names hold commas, so they cannot be told apart; {_SETTLE}")
    lines = (line.rpartition(b": ")[2] for line in io.BytesIO(text))
    commas = [b"," in line for line in lines if b"," in line or len(line.split()) > 1]
    by_commas = 2 * sum(commas) >= len(commas)
    if not all(commas):
        source.warn(f"only some lines have commas; split at {'commas' if by_commas else 'blanks'}; {_SETTLE}")
    return "," if by_commas else None


def read_adjlist(source: Source, text: bytes) -> Edges:
    """A node, which a colon may follow, and then its neighbours."""
    for mark in source.options.comments:  # what a comment holds says nothing about the format
        text = re.sub(rb"(?m)^[ \t]*" + re.escape(mark.encode()) + rb".*", b"", text)
    if b"{" in text:
        raise source.error("this is a multiline adjacency list, or has attributes; save it as an edge list")
    separator = _separator(source, text)
    text = re.sub(
        rb"(?m)^([^\s:,]+) ?:(?=\s|$)", rb"\1" + (separator or " ").encode().replace(b"\\", b"\\\\"), text
    )
    return _from_stars(source, (words for _, words in _lines(text, source.options.comments, separator)))


def read_sif(source: Source, text: bytes) -> Edges:
    """A node, a kind of relation, and its partners. With a tab anywhere, only tabs separate."""

    def stars() -> Iterator[list[str]]:
        for line, words in _lines(text, "", "\t" if b"\t" in text else None):
            if len(words) == 2:
                raise source.error(f"expected a node, a relation and its partners (got {words})", line)
            yield words[:1] + words[2:]

    return _from_stars(source, stars())


def read_dimacs(source: Source, text: bytes) -> Edges:
    """The line "p KIND NODES EDGES", then "e U V [WEIGHT]" for each edge, or "a U V WEIGHT" for each arc."""
    n, claimed, line, values = None, 0, 1, array("d")
    for line, (kind, *words) in _lines(text, "c"):
        if (
            kind == "p"
            and n is None
            and re.fullmatch(r"[a-z]+ [0-9]{1,30} [0-9]{1,30}", " ".join(words))
            and words[0] != "cnf"
        ):
            n, claimed = int(words[1]), int(words[2])
            source.check_nodes(n, line)
        elif (
            n is not None
            and kind in ("e", "a")
            and (edge := _dimacs_edge(words, n, source.options.weight is None))
        ):
            values.extend(edge)
        elif kind != "n":  # which marks a source, a sink or a node's weight
            raise source.error(
                "expected one 'p' line of a graph, "
                f"then edges between nodes 1..{n} (got {[kind, *words][:6]})",
                line,
            )
    sources, targets, weights = np.asarray(values).reshape(-1, 3).T
    if n is None or 2 * len(sources) != claimed > len(sources):  # some files count each edge twice
        raise source.error(
            f"the file ends after {len(sources):,} of the {claimed:,} edges that it claims", line
        )
    if re.search(rb"(?m)^[ \t]*e\s", text):
        source.note_undirected()
    given = None if np.isnan(weights).all() else np.nan_to_num(weights, nan=1.0)
    return Edges(sources.astype(np.int32) - 1, targets.astype(np.int32) - 1, given, np.arange(1, n + 1))


def _dimacs_edge(words: list[str], n: int, unweighted: bool) -> tuple[int, int, float] | None:
    try:
        first, second = map(int, words[:2])
        weight = None if len(words) == 2 or unweighted else float(words[2])
    except ValueError:
        return None
    if len(words) > 3 or not (1 <= first <= n and 1 <= second <= n) or not is_weight(weight or 0):
        return None
    return first, second, np.nan if weight is None else weight
