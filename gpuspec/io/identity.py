"""Which names are one node: the same name in two columns may be two, and two spellings may be one."""

import re
import unicodedata

import numpy as np

from .names import as_texts, from_integers
from .records import Edges, Record
from .source import Source
from .tables.columns import key, named_ends

_BLANKS = "[\\s\u200b-\u200d\u2060\ufeff]"
_ID = re.compile(r"(?<=\w)(id|no|nr|num|number|code|key|index|idx)$")
#: Headers that name two roles of one kind of thing.
_ROLES = re.compile(
    r"left,right|first,second|parent,child|child,parent|citing,cited|winner,loser|home\w*,away\w*|pre\w*,post\w*|\w+,(friend|neighbou?r)"
)
#: Formats that list their nodes, so that two names are two nodes however alike they are.
_DECLARING = ("gml", "graphml", "gexf", "pajek")


def with_nodes_told_apart(source: Source, record: Record) -> Record:
    options, ends = source.options, source.how.get("ends")
    if options.bipartite and not (ends and isinstance(record, Edges) and not record.attributes):
        raise source.error(
            "bipartite=True (--bipartite) is for a table of edges, with a column for each kind"
        )
    if not isinstance(record, Edges):
        return record
    if options.merge_names or (options.merge_names is None and source.how.get("format") not in _DECLARING):
        record = _with_twins_settled(source, record)
    if ends and options.bipartite:
        return in_two_kinds(record, _kinds(ends))
    if ends and options.bipartite is None and not record.attributes:
        _doubt_kinds(source, record, ends)
    return record


def _kinds(ends: list[str | int]) -> tuple[str, str]:
    """The kinds that a header names: user and movie for user_id and movieId."""
    first, second = (
        re.sub(r"([ _.-]+(?i:id)|(?<=[a-z])I[dD])$", "", end) if isinstance(end, str) else "" for end in ends
    )
    return (first, second) if first and second and first != second else ("left", "right")


def in_two_kinds(edges: Edges, kinds: tuple[str, str]) -> Edges:
    """The nodes of each column apart, each named by its kind and its name, as in user:1."""
    names, count = np.asarray(edges.names, dtype=object), len(edges.names)
    sources, targets, used = from_integers(
        edges.sources.astype(np.int64), edges.targets.astype(np.int64) + count
    )
    sides, own = (used >= count).tolist(), names[used % count].tolist()
    named = [f"{kinds[side]}:{name}" for side, name in zip(sides, own, strict=True)]
    return Edges(
        sources,
        targets,
        edges.weights,
        np.array(named, dtype=object),
        {"kind": [kinds[side] for side in sides]},
    )


def _doubt_kinds(source: Source, edges: Edges, ends: list[str | int]) -> None:
    """Warn if the headers name different things, and a value stands in both columns."""
    if not all(isinstance(end, str) and not end.isdecimal() for end in ends) or named_ends(
        list(map(str, ends))
    ):
        return
    keys = [key(str(end)) for end in ends]
    stems = [_ID.sub("", name) for name in keys]
    alike = stems[0][:4] == stems[1][:4] or stems[0] in stems[1] or stems[1] in stems[0]
    if alike or _ROLES.fullmatch(",".join(stems)):
        return
    in_column = np.zeros((2, len(edges.names)), dtype=bool)
    in_column[0, edges.sources] = in_column[1, edges.targets] = True
    if len(shared := np.flatnonzero(in_column.all(axis=0))) == 0:
        return
    example = np.asarray(edges.names, dtype=object)[shared[0]]
    # A person's name in both columns is that person, unless hardly any name is.
    if (
        not isinstance(example, str)
        or all(map(_ID.search, keys))
        or 10 * len(shared) < in_column.sum(axis=1).min()
    ):
        source.warn(
            f"{ends[0]!r} and {ends[1]!r} seem to name different things, but a value in both, such as "
            f"{example!r}, is taken as one node; bipartite=True (--bipartite) keeps the columns apart, and "
            "False confirms this"
        )


def _folded(names: list[str], is_rough: bool) -> list[str]:
    """Each name without its case, its spaces and its Unicode form.

    Unless `is_rough`, a space between digits counts.
    """
    text = "\0".join(names)
    if text.count("\0") >= len(names):
        text = "\0".join(name.replace("\0", "\1") for name in names)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    if is_rough and text.isascii():
        text = text.encode().translate(None, b" \t\n\r\v\f").decode()
    else:
        text = re.sub(f"{_BLANKS}+", "", re.sub(f"{_BLANKS}(?<=\\d.){_BLANKS}*(?=\\d)", "\2", text))
    return text.lower().split("\0")


def _with_twins_settled(source: Source, edges: Edges) -> Edges:
    """Warn of names that are nearly the same, or if that is asked for, merge each into the first."""
    if getattr(edges.names, "dtype", np.dtype(object)).kind in "iuf" or len(edges.names) == 0:
        return edges
    names = edges.names.tolist() if isinstance(edges.names, np.ndarray) else list(edges.names)
    for is_rough in (True, False):
        if len(set(folded := _folded(as_texts(names), is_rough))) == len(names):
            return edges
    firsts: dict[str, int] = {}
    first = np.array([firsts.setdefault(name, place) for place, name in enumerate(folded)])
    kept = first == np.arange(len(names))
    if not source.options.merge_names:
        twin, count = int(np.argmin(kept)), int((~kept).sum())
        source.warn(
            f"{names[first[twin]]!r} and {names[twin]!r} differ only in case, spaces or Unicode form, and "
            f"are two nodes{f' ({count:,} names are like an earlier one)' * (count > 1)}; merge_names=True "
            "(--merge-names) makes them one, and False confirms this"
        )
        return edges
    numbers, places = (np.cumsum(kept) - 1)[first], np.flatnonzero(kept).tolist()
    attributes = {name: [values[i] for i in places] for name, values in (edges.attributes or {}).items()}
    return Edges(
        numbers[edges.sources],
        numbers[edges.targets],
        edges.weights,
        [names[i] for i in places],
        attributes,
        edges.symmetric,
        edges.undirected,
    )
