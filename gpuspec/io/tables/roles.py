"""The one step that says what each column of a table is, from its header and a sample of its cells.

Every table goes through it: text, workbooks, Parquet, frames and Dask's parts. A row is an edge, a point,
or a row of counts. A column that gets no other role is a remark, and has no effect on the result.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ..directions import keeps_directions, takes_signs
from ..source import Source
from .columns import (
    POINTS_HINT,
    ROW_NUMBERS,
    SETTLE_ENDS,
    WEIGHTS,
    Columns,
    counts_up,
    find_ends,
    holds_fractions,
    is_numeric,
    key,
    place_of,
)
from .table import GAPS, MISSING, is_number

Role = Literal["name", "end", "weight", "sign", "count", "coordinate", "category", "remark"]
Choice = str | int

PANDAS_INDEX = "__index_level_"
_SETTLE_WEIGHT = "weight= (--weight) names the column to use, or None"
SETTLE_COUNTS = "--format matrix with --columns lists the counts, and an array is counted whole"
_NAMES = re.compile(r"|unnamed0|index(level0)?|(row|sample|node|point|item)?(id|name|names)|node|row")
_GROUPS = re.compile(r"(true)?(label|class|cluster|group|target|community|category|truth)s?(id)?")
_ID = re.compile(
    r"(?i:(^|[\W_])(id|uuid|key|index|no|nr|num|number|code)$|^id[\W_]|^unnamed: ?0$)|[a-z]I[dD]$"
)
_TIME = re.compile(r"(?i)time|date|epoch|(^|_)(ts|at)$")
_ANNOTATION = re.compile(r"\w*(length|len|size)|start|end|stop|year|(grand|row)?totals?|sum")
_SIGN = re.compile(r"(edge|link)?(signs?|polarity|valence)")
_SIGNS = {
    **dict.fromkeys(("+", "1", "+1", "1.0", "pos", "positive"), 1.0),
    **dict.fromkeys(("-", "−", "–", "-1", "−1", "-1.0", "neg", "negative"), -1.0),
    **dict.fromkeys(("0", "0.0"), 0.0),
}
#: The keys of `reading`, for the roles that several columns may have.
_PLURALS: dict[str, str] = {
    "end": "ends",
    "count": "counts",
    "coordinate": "coordinates",
    "category": "categories",
    "remark": "remarks",
}


class Wanted(NamedTuple):
    """What a row is, and what the user says of the columns, each by name or by number from 0."""

    rows: Literal["edges", "points", "counts"] = "points"
    names: Choice | None = None
    columns: tuple[Choice, ...] | None = None  # the coordinates or the counts
    groups: str | None = None  # which is kept apart, if the table has such a column
    keeps_gaps: bool = False  # a cell with no finite number is then NaN, and no error
    keeps_cells: bool = False  # of every column, to write the table again


_OF_EDGES = Wanted("edges")


@dataclass
class Roles:
    labels: list[Any]  # the header, or else the columns' numbers
    places: dict[Role, list[int]]

    def place(self, role: Role) -> int | None:
        return next(iter(self.places.get(role, ())), None)

    @property
    def ends(self) -> tuple[int, int]:
        return self.places["end"][0], self.places["end"][1]

    @property
    def numbers(self) -> list[int]:
        """The counts, or the coordinates."""
        return self.places.get("count") or self.places["coordinate"]

    @property
    def remarks(self) -> list[int]:
        return sorted(set(range(len(self.labels))).difference(*self.places.values()))

    def reading(self) -> dict[str, Any]:
        """The columns by their roles, as `Graph.reading` gives them."""
        found: dict[str, Any] = {}
        for role, places in (self.places | {"remark": self.remarks}).items():
            labels = [self.labels[place] for place in places]
            if role in ("name", "weight"):
                found["names" if role == "name" else role] = labels[0] if labels else None
            elif labels:
                found[_PLURALS.get(role, role)] = labels if role in _PLURALS else labels[0]
        return found


def assign_roles(
    source: Source, header: list[str] | None, sample: Columns, wanted: Wanted = _OF_EDGES
) -> Roles:
    """`sample` has the first cells of each column. The roles are also recorded in `source.how`."""
    places = (
        _of_edges(source, header, sample)
        if wanted.rows == "edges"
        else _of_rows(source, header, sample, wanted)
    )
    roles = Roles(header or list(range(len(sample))), places)
    source.how |= roles.reading()
    return roles


def _of_edges(source: Source, header: list[str] | None, sample: Columns) -> dict[Role, list[int]]:
    ends = find_ends(source, header, sample)
    others = [place for place in range(len(sample)) if place not in ends]
    weights = _weights(source, header, sample, others)
    signs = _signs(
        source, header, sample, [i for i in others if i not in weights or not is_numeric(sample[i])]
    )
    for kinds in ({cell.lower() for cell in sample[place]} for place in others):  # as in Gephi's column Type
        if kinds == {"undirected"}:
            source.note_undirected()
        elif "undirected" in kinds and keeps_directions():
            source.warn("only some rows are marked as undirected, and were read one way; give them both ways")
    if source.options.weight == "auto" and not weights and not signs:
        _doubt_no_weight(source, header, sample, others)
    return {"end": list(ends), "weight": [] if weights == signs else weights, "sign": signs}


def _weights(source: Source, header: list[str] | None, sample: Columns, others: list[int]) -> list[int]:
    chosen = source.options.weight
    if chosen != "auto":
        return [] if chosen is None else [place_of(source, "weight", chosen, header, len(sample))]
    if not header:
        return [2] if others and source.options.columns is None and is_numeric(sample[2]) else []
    if {"0", "1"} == {name for i, name in enumerate(header) if i not in others} and "2" in header:
        return [header.index("2")] * is_numeric(sample[header.index("2")])  # pandas' names for no names
    return [place for name in WEIGHTS for place in others if key(header[place]) == name][:1]


def _doubt_no_weight(source: Source, header: list[str] | None, sample: Columns, others: list[int]) -> None:
    if not header:
        if others and source.options.columns is None:
            source.warn(f"ignored the text after the second column; {_SETTLE_WEIGHT}, and {SETTLE_ENDS}")
    elif unused := [i for i in others if is_numeric(sample[i]) and not ROW_NUMBERS.fullmatch(key(header[i]))]:
        may_be_points = (
            source.guessed_ends is not None and sum(holds_fractions(sample[i]) for i in unused) > 1
        )
        source.warn(
            f"the graph is unweighted: none of {[header[i] for i in unused]} is called 'weight'; "
            f"{_SETTLE_WEIGHT}" + f". {POINTS_HINT}" * may_be_points
        )


def _signs(source: Source, header: list[str] | None, sample: Columns, others: list[int]) -> list[int]:
    """A column that is named so, or else one that holds nothing but signs.

    The negative ones may all come after the sample. But a column of ones could be anything.
    """
    named = [place for place in others if header and _SIGN.fullmatch(key(header[place]))]
    if not takes_signs():
        if header and named:
            source.warn(
                f"ignored the column {header[named[0]]!r}; cluster_signed (gpuspec signed) uses signs"
            )
        return []
    values = {place: {_SIGNS.get(cell.lower()) for cell in sample[place] if cell} for place in others}
    if header and named:
        found = [place for place in named if None not in values[place]]
        if not found:
            source.warn(f"ignored the column {header[named[0]]!r}; write its values as + and -")
        return found[:1]
    found = [i for i in others if {-1} <= values[i] <= {-1, 1}]
    found += [i for i in others if values[i] == {1} and all(sample[i]) and not is_numeric(sample[i])]
    if found and header:
        source.warn(
            f"took the column {header[found[0]]!r} as the edges' signs; calling it 'sign' confirms this"
        )
    return found[:1]


def with_signs(
    source: Source, weights: np.ndarray | None, codes: np.ndarray, texts: list[str], is_edge: Any = True
) -> np.ndarray:
    """The weights, times the signs that `texts[codes]` spell. A weight may have its sign already."""
    signs = np.where(is_edge, np.array([_SIGNS.get(text.lower(), np.nan) for text in texts])[codes], 1)
    weights = np.ones(len(signs)) if weights is None else weights
    if len(bad := np.flatnonzero(np.isnan(signs) | ((weights < 0) & (signs > 0)))):
        raise source.error(
            f"row {bad[0] + 1}: the column {source.how['sign']!r} must hold + or -, and agree with a "
            f"negative weight (got {texts[codes[bad[0]]]!r})"
        )
    return abs(weights) * signs


def is_text(cells: list[str]) -> bool:
    """A few words among numbers are a fault, and get an error."""
    present = [cell for cell in cells if cell not in GAPS]
    return 2 * sum(map(is_number, present)) < len(present)


def _may_name_rows(name: str | None, cells: list[str], is_first: bool, wanted: Wanted) -> bool:
    is_distinct = len(set(cells)) == len(cells)
    if name is not None and _NAMES.fullmatch(key(name)) and (is_first or key(name)):
        # A measurement may be called "index", and a term "name".
        is_measured = holds_fractions(cells) or (wanted.rows == "counts" and not is_distinct)
        return is_text(cells) or not (is_measured and key(name))
    if is_first and name is None and len(cells) >= 10 and counts_up(cells):
        return True
    return is_distinct and not any(map(is_number, cells)) and not MISSING.issuperset(cells)


def _of_rows(
    source: Source, header: list[str] | None, sample: Columns, wanted: Wanted
) -> dict[Role, list[int]]:
    labels, are_counts = header or list(map(str, range(len(sample)))), wanted.rows == "counts"
    chosen = [place_of(source, "columns", choice, labels, len(labels)) for choice in wanted.columns or ()]
    free = [place for place, label in enumerate(labels) if label != wanted.groups and place not in chosen]
    likely = [i for i in free if _may_name_rows(header[i] if header else None, sample[i], i == 0, wanted)]
    # Row numbers may stand beside real names. Neither is a coordinate.
    titled = [place for place in likely if key(labels[place]) and PANDAS_INDEX not in labels[place]]
    doubtful = [place for place in titled if are_counts and place > 0 and not is_text(sample[place])]
    names = ([place for place in titled + likely if place not in doubtful] + doubtful)[:1]
    if wanted.names is not None:
        names = [place_of(source, "--names", wanted.names, labels, len(labels))]
    used = chosen or [place for place in free if place not in names and place not in likely]
    texts = {place for place in used if is_text(sample[place])}
    numbers = [place for place in used if place not in texts]
    if not (numbers if are_counts else used):
        raise source.error(
            f"no column is left for the {'counts' if are_counts else 'coordinates'}, among {labels[:20]}"
        )
    if are_counts:
        for place in () if chosen else doubtful:
            source.warn(f"took the column {labels[place]!r} as identifiers, not as counts; {SETTLE_COUNTS}")
        return {"name": names, "count": numbers}
    for label in (labels[place] for place in used if not chosen and _GROUPS.fullmatch(key(labels[place]))):
        source.warn(
            f"took the column {label!r} as a coordinate; if it holds known groups, "
            f"--truth {label} keeps it apart"
        )
    return {"name": names, "coordinate": numbers, "category": sorted(texts)}


def no_measurement(name: str, values: np.ndarray) -> str | None:
    """What a whole column of numbers looks like instead."""
    if _TIME.search(name) and np.isfinite(values).any() and np.nanmin(values) > 1e8:
        return "a timestamp"
    first = values[:100][np.isfinite(values[:100])]
    if (first % 1).any() or 2 * len(np.unique(first)) < len(first):  # which spares most columns the sort
        return None
    values = values[np.isfinite(values)]
    if len(values) < 10 or (values % 1).any() or len(np.unique(values)) < 0.9 * len(values):
        return None
    is_count = len(values) >= 30 and np.ptp(values) < 1.1 * len(values)
    return "an identifier" if is_count or _ID.search(name) else None


def confirm_counts(source: Source, labels: list[Any], values: np.ndarray) -> list[int]:
    """Once every row is read: which of these columns hold counts.

    Identifiers and lengths have no gaps and hardly a 0, whereas a term that is spelt as they are has many.
    """
    kept, zeros = [], (~(values > 0)).sum(axis=0)
    for place, label in enumerate(labels):
        doubt = None
        if zeros[place] <= 1 and isinstance(label, str):
            doubt = no_measurement(label, values[:, place])
            if len(values) >= 10 and _ANNOTATION.fullmatch(key(label)) and zeros[place] == 0:
                doubt = doubt or "a length, a position or a total"
        if doubt:
            source.warn(f"left out the column {label!r}, which looks like {doubt}; {SETTLE_COUNTS}")
            source.how["remarks"] = [*source.how.get("remarks", ()), label]
        else:
            kept.append(place)
    if not kept:
        raise source.error(f"no column is left for the counts; {SETTLE_COUNTS}")
    totals = values.sum(axis=0, where=np.isfinite(values))[kept]
    if (
        len(kept) > 3
        and zeros[largest := kept[totals.argmax()]] <= 1
        and 2 * totals.max() >= totals.sum() > 0
    ):
        source.warn(
            f"the column {labels[largest]!r} has {totals.max() / totals.sum():.0%} of all counts. If it "
            f"holds something else, drop it; {SETTLE_COUNTS}"
        )
    source.how["counts"] = [labels[place] for place in kept]
    return kept
