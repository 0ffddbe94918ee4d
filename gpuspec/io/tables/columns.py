"""Which columns of a table hold the ends of its edges.

Names decide first. Without them the ends are the first two columns that count nothing and tell no time,
unless the values speak against that: the two ends of edges draw on one set of nodes, and an id or a time
does not.
"""

import re

import numpy as np

from ..directions import RECTANGLE_HINT
from ..source import Source
from .table import is_number

EVIDENCE_ROWS = 400
SETTLE_ENDS = "columns= (--columns) names the two columns of the ends"
_ROLES = (
    (
        "source|src|from|origin|sender|head|ego",
        "target|tgt|dst|dest|destination|to|receiver|recipient|tail|alter",
    ),
    ("start", "end|stop"),
)
_NODE = "(node|vertex)?(id|name)?"
_NO_NODES = re.compile(
    r"(time|stamp|date|year|lat|latitude|lon|lng|longitude|type|port(?<!airport)|bytes|^[xyz]|^at)$"
)
_TWINS = (("1", "2"), ("a", "b"), ("i", "j"), ("u", "v"), ("0", "1"))
WEIGHTS = ("weight", "weights", "edgeweight", "w", "wt", "value", "strength", "count")
ROW_NUMBERS = re.compile(r"|index|unnamed\d+|level\d|(edge|link|row|interaction|su)?id|row|no|nr|layer(id)?")
_TIMES = re.compile(r"t|ts|year|month|day|(start|end)?(date|time)(time|stamp)?")
_DATE = re.compile(r"\d{4}-\d\d(-\d\d.*)?|\d\d?[/.]\d\d?[/.]\d{2,4}( .*)?|\d\d?:\d\d(:.*)?")
_FRACTION = re.compile(r"^[-+]?\d*[.,]\d*[1-9]\d*([eE](-\d+|\+00))?$")
_LEAST_POINTS = 10
POINTS_HINT = "If the rows are points, add --points to cluster or embed, or call gpuspec.cluster_table"
_SHARED = 0.3  # of the larger set of values

Columns = list[list[str]]


def key(name: str) -> str:
    """A column's name without its case, its punctuation, and a unit or Neo4j's type after it."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\w) *(\(.*\)|:(int|long|float|double))$", "", name)).lower()


def looks_like_times(values: np.ndarray) -> bool:
    """Whether a column holds years, dates as YYYYMMDD, or Unix times from 1973 on in any usual unit."""
    low, high = float(values.min()), float(values.max())
    calendar = bool((values == np.round(values)).all()) and (
        1900 <= low <= high <= 2100 or 19000101 <= low <= high <= 21001231
    )
    return calendar or any(1e8 * unit <= low and high < 4.2e9 * unit for unit in (1, 1e3, 1e6, 1e9))


def _holds_times(column: list[str]) -> bool:
    cells = [cell for cell in column if cell not in ("", "NA", "None")]
    if cells and all(re.fullmatch(r"[0-9]{4,19}(\.0)?", cell) for cell in cells):
        return looks_like_times(np.array(cells, dtype=float))
    return bool(cells) and all(map(_DATE.fullmatch, cells))


def _has_values(column: list[str]) -> bool:
    """Empty cells are "" in text, and "None" in a sample of Arrow's."""
    return not column or not {"", "None"}.issuperset(column)


def is_numeric(column: list[str]) -> bool:
    return 2 * sum(map(is_number, column)) >= len(column)


def holds_fractions(column: list[str]) -> bool:
    fractions = sum(is_number(cell) and _FRACTION.search(cell) is not None for cell in column)
    return 2 * fractions > len(column)


def counts_up(column: list[str]) -> bool:
    return len(column) >= 5 and any(
        column == list(map(str, range(first, first + len(column)))) for first in (0, 1)
    )


def _overlap(first: list[str], second: list[str]) -> float:
    return len(set(first) & set(second)) / max(len(set(first)), len(set(second)), 3)


def _by_role(keys: list[str], roles: tuple[str, str]) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Pairs such as source and target_id. Then pairs such as from_station and to_station, ids first."""
    plain = ([i for i, name in enumerate(keys) if re.fullmatch(f"({role}){_NODE}", name)] for role in roles)
    rests = [
        {rest: i for i, name in reversed(list(enumerate(keys[:200]))) for rest in _beside(name, role)}
        for role in roles
    ]
    shared = [rest for rest in rests[0] if rest in rests[1] and not _NO_NODES.search(rest)]
    shared.sort(
        key=lambda rest: (not rest.endswith("id"), not rest.endswith(("name", "code")), rests[0][rest])
    )
    pairs, first = [(rests[0][rest], rests[1][rest]) for rest in shared], list(zip(*plain, strict=False))
    # Of source_id, source_name, target_name and target_id, the like ones belong together.
    return [pair for pair in pairs if first and pair[0] == first[0][0]] + first, pairs


def _beside(name: str, roles: str) -> list[str]:
    """What a column's name says before or after one of the roles."""
    found = [name.removeprefix(role) for role in roles.split("|") if name.startswith(role)]
    return found + [name.removesuffix(role) for role in roles.split("|") if name.endswith(role)]


def named_ends(names: list[str], columns: Columns | None = None) -> tuple[int, int] | None:
    """The ends by name: a source and a target, or twins such as node1 and node2. Times are no ends."""
    keys = [key(name) for name in names]

    twins = [
        (i, keys.index(name[:-1] + second))
        for first, second in _TWINS
        for i, name in enumerate(keys[:20])
        if name.endswith(first)
        and name[:-1] + second in keys
        and not re.fullmatch(r"(unnamed|level|[vx])?\d", name)
        if name[:-1] + {"2": "3", "b": "c", "1": "2"}.get(second, "?") not in keys  # a pair, not a series
    ]
    (plain, qualified), (periods, stations) = (_by_role(keys, roles) for roles in _ROLES)
    if columns is not None:  # such as the latitudes of the two ends
        qualified, stations = (
            [p for p in ps if not holds_fractions(columns[p[0]])] for ps in (qualified, stations)
        )
    pairs = [*plain, *sorted(twins), *qualified, *periods, *stations]
    if columns is not None and len(columns) > 2:
        timeless = [pair for pair in pairs if not all(_holds_times(columns[i]) for i in pair)]
        pairs = timeless or [pair for pair in pairs if not keys[pair[0]].startswith(("start", "from"))]
    return pairs[0] if pairs else None


def place_of(source: Source, option: str, choice: str | int, names: list[str] | None, width: int) -> int:
    if isinstance(choice, int) and 0 <= choice < width:
        return choice
    if names and choice in names:
        return names.index(str(choice))
    if key(str(choice)) in (keys := [key(name) for name in names or []]):
        return keys.index(key(str(choice)))
    raise source.error(
        f"{option}={choice!r} is not among the columns: {(names or [])[:20] or list(range(width))}"
    )


def _not_edges(names: list[str] | None, columns: Columns) -> str | None:
    """What a table with no named ends is, if its shape shows that it is no edge list."""
    width, first = len(columns), columns[0]
    if width < 4:
        return None
    square, labelled = width == len(first), bool(names and not key(names[0]))
    binary = len(first) > 2 and all(set(column) <= {"0", "1"} for column in columns[1:])
    # Two columns of counts agree in many rows. As ends, those would be self-loops.
    are_counts = len(first) > 5 and 10 * sum(map(str.__eq__, first, columns[1])) > len(first)
    wide = width > 5 and (square or labelled or not names or are_counts)
    if all(map(is_numeric, columns[1:])) and (wide or binary or (labelled and not is_numeric(first))):
        shape = "square, but lacks names on both edges" if square else f"not square{RECTANGLE_HINT}"
        return f"a matrix that is {shape}"
    distinct = not names and len(set(first)) == len(first) > 4
    if distinct and all(_overlap(first, column) > 0.5 for column in columns[1:]):
        return "an adjacency list, for which there is format='adjlist' (--format adjlist)"
    return None


def _starts_with_times(first: list[str], second: list[str]) -> bool:
    seconds = all(re.fullmatch(r"1\d{9}", cell) for cell in first)
    return all(map(_DATE.fullmatch, first)) or (
        seconds and not any(re.fullmatch(r"\d{8,}", cell) for cell in second)
    )


def _starts_with_layers(first: list[str], second: list[str], third: list[str]) -> bool:
    """Whether the second and third columns look more like the ends than the first two."""
    if 2 * len(set(first)) > len(set(third)) or _holds_times(third) or holds_fractions(third):
        return False
    repeats = len(set(first)) == 1 and 2 * len(set(second)) <= len(second)  # in a sample of the first layer
    return repeats or _overlap(second, third) > max(_SHARED, _overlap(first, second))


def _doubt(columns: Columns, free: list[int]) -> str | None:
    """Why the first two of three free columns cannot be the ends."""
    first, second, third = (columns[i] for i in free[:3])
    if _starts_with_times(first, second):
        return "the first column looks like times"
    if set(first) & set(second):
        return None
    if _overlap(second, third) >= _SHARED and len(set(first)) > 3:
        return "only the second and third columns share values, as with a time or an id in the first column"
    if is_numeric(third):
        return None
    few = (
        5 * len(set(second)) <= len(second)
        and len(set(third)) > 2 * len(set(second))
        and not is_numeric(second)
    )
    if few or _overlap(first, third) >= _SHARED:
        return "the second column looks like a relation between the first and the third"
    if free[0] > 0 and len(set(first)) == 1 and len(set(second)) == len(second) > 3:
        return "no two columns share values, so there are no columns of ends"
    return None


def _likely_ends(source: Source, names: list[str] | None, columns: Columns) -> tuple[int, int]:
    width, keys = len(columns), [key(name) for name in names or []]
    if source.options.columns is not None:
        first, second = (
            place_of(source, "columns", choice, names, width) for choice in source.options.columns
        )
        return first, second
    if names and (named := named_ends(names, columns)):
        return named
    free = [i for i in range(width) if not (keys and keys[i] in WEIGHTS[:3])]
    while (
        keys and len(free) > 2 and (ROW_NUMBERS.fullmatch(keys[free[0]]) or _TIMES.fullmatch(keys[free[0]]))
    ):
        free.pop(0)
    if len(free) < 2:
        raise source.error(f"an edge list needs two columns of nodes (got {names or width})")
    ends = free[0], free[1]
    if source.options.format == "edgelist":
        return ends
    if names and not all(_has_values(columns[i]) for i in ends):
        raise source.error(
            f"one of the columns {[names[i] for i in ends]} is empty, so this is no edge list; "
            f"it may be a node table. If it holds edges, {SETTLE_ENDS}"
        )
    if kind := _not_edges(names, columns):
        raise source.error(
            f"this is {kind}. If it is an edge list, set format='edgelist' (--format edgelist), "
            f"or {SETTLE_ENDS}"
        )
    if source.options.bipartite:  # then the columns need not share values
        return ends
    if len(free) > 2 and (doubt := _doubt(columns, free)):
        raise source.error(f"{doubt}; {SETTLE_ENDS}")
    if (
        len(free) > 2
        and counts_up(columns[free[0]])
        and _overlap(columns[free[1]], columns[free[2]]) >= _SHARED
    ):
        source.warn(f"took the first column as an end, but it counts up, as row numbers do; {SETTLE_ENDS}")
    elif len(free) > 2 and _starts_with_layers(*(columns[i] for i in free[:3])):
        source.warn(f"took the first column as an end, but it has few values, as layers do; {SETTLE_ENDS}")
    source.guessed_ends = [names[i] for i in ends] if names else []
    return ends


def _check_not_points(source: Source, first: list[str], second: list[str]) -> None:
    """Fractions in both columns of ends are far more often coordinates than names."""
    if source.options.columns is not None or source.options.format == "edgelist":
        return
    if len(first) < _LEAST_POINTS or not all(map(holds_fractions, (first, second))):
        return
    remedy = f"{POINTS_HINT}. If they are edges, {SETTLE_ENDS}"
    if _overlap(first, second) < _SHARED:
        raise source.error(f"the first columns hold fractions, and hardly share a value. {remedy}")
    source.warn(f"took fractions as the names of nodes. {remedy}")


def find_ends(source: Source, names: list[str] | None, columns: Columns) -> tuple[int, int]:
    ends = _likely_ends(source, names, columns)
    _check_not_points(source, *(columns[i] for i in ends))
    return ends


def confirm_ends(source: Source, sources: np.ndarray, targets: np.ndarray, n: int) -> None:
    """Once every row is read: if the ends were a guess, and each row has a node to itself, these are no
    edges.
    """
    if source.guessed_ends is None or len(sources) < 4:
        return
    if source.guessed_ends and np.array_equal(sources, targets):
        raise source.error(
            f"the columns {source.guessed_ends} are the same, as in a node table. "
            f"If the table holds edges, {SETTLE_ENDS}"
        )
    keyed = [key(name) for name in source.guessed_ends[:1]] in (["id"], ["node"], ["name"], ["nodeid"])
    if (n <= len(sources) and not keyed) or len(firsts := set(sources.tolist())) < len(sources):
        return
    if keyed or firsts.isdisjoint(targets.tolist()):
        cause = (
            f"each row starts with a name of its own, as in a node table. If these are edges, {SETTLE_ENDS}"
        )
        if source.guessed_ends:
            raise source.error(cause)
        source.warn(cause)
