"""A table whose rows are points: delimited text, a workbook, Parquet, Feather or .npy."""

import re
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from ..names import as_integer
from ..recognition import binary_format, text_format
from ..source import Source
from ..tables.columns import key
from ..tables.table import TOTALS, Row, Table, is_number, parsed, split

_BLOCK_CELLS = 2**18
_NAMES = re.compile(r"|unnamed0|index(level0)?|(row|sample|node|point|item)?(id|name|names)|node|row")
_GROUPS = re.compile(r"(true)?(label|class|cluster|group|target|community|category|truth)s?(id)?")
_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "?"}
_INDEX = "__index_level_"
Choice = str | int


class Wanted(NamedTuple):
    """What the user says of the columns, each by name or by number from 0."""

    names: Choice | None = None
    coordinates: tuple[Choice, ...] | None = None
    groups: str | None = None  # which is kept apart, if the table has such a column
    keeps_gaps: bool = False  # a cell with no finite number is then NaN, and no error
    keeps_cells: bool = False  # of every column, to write the table again


@dataclass
class Points:
    values: np.ndarray  # (points, dimensions)
    names: np.ndarray | None = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    columns: list[str] | None = None  # the coordinates' names
    texts: dict[str, np.ndarray] = field(default_factory=dict)  # the columns of text, with None for a gap
    cells: list[tuple[str, Any]] = field(default_factory=list)  # each column's name and cells, if wanted


class _Roles(NamedTuple):
    names: int | None
    coordinates: list[int]
    groups: int | None
    columns: list[str] | None
    texts: list[int]
    labels: list[str]


def _place(source: Source, flag: str, choice: Choice, header: list[str]) -> int:
    if isinstance(choice, int) and choice < len(header):
        return choice
    for spelled, wanted in ((header, choice), ([key(name) for name in header], key(str(choice)))):
        if wanted in spelled:
            return spelled.index(str(wanted))
    raise source.error(f"{flag} names {choice!r}, which is not among the columns {header[:20]}")


def _looks_like_names(name: str, is_named: bool, sample: list[str], is_first: bool) -> bool:
    if is_named and _NAMES.fullmatch(key(name)) and (is_first or key(name)):
        return True
    is_text = not any(map(is_number, sample)) and not _MISSING.issuperset(sample)
    counts_up = len(sample) >= 10 and any(
        sample == [str(i + one) for i in range(len(sample))] for one in (0, 1)
    )
    return (is_text or (is_first and counts_up and not is_named)) and len(set(sample)) == len(sample)


def _is_text(sample: list[str]) -> bool:
    """A few words among numbers are a fault, and get an error."""
    present = [cell for cell in sample if cell not in _MISSING]
    return 2 * sum(map(is_number, present)) < len(present)


def _roles(source: Source, header: list[str] | None, samples: list[list[str]], wanted: Wanted) -> _Roles:
    """`samples` has the first cells of each column."""
    labels = header or [str(place) for place in range(len(samples))]
    groups = labels.index(wanted.groups) if wanted.groups in labels else None
    chosen = [_place(source, "--columns", choice, labels) for choice in wanted.coordinates or ()]
    free = [place for place in range(len(labels)) if place != groups and place not in chosen]
    likely = [i for i in free if _looks_like_names(labels[i], bool(header), samples[i], i == 0)]
    # Row numbers may stand beside real names. Neither is a coordinate.
    names = max(likely, key=lambda i: bool(key(labels[i])) and _INDEX not in labels[i], default=None)
    if wanted.names is not None:
        names = _place(source, "--names", wanted.names, labels)
    coordinates = chosen or [place for place in free if place != names and place not in likely]
    if not coordinates:
        raise source.error(f"no column is left for the coordinates, among {labels[:20]}")
    texts = [place for place in coordinates if _is_text(samples[place])]
    for place in coordinates if header and not chosen else ():
        if _GROUPS.fullmatch(key(labels[place])):
            source.warn(
                f"took the column {labels[place]!r} as a coordinate; if it holds known groups, "
                f"--truth {labels[place]} keeps it apart"
            )
    source.how |= {"rows": "points", "names": None if names is None else labels[names] if header else names}
    numbers = [place for place in coordinates if place not in texts]
    return _Roles(names, numbers, groups, header and [header[place] for place in numbers], texts, labels)


def _is_gap(cell: str) -> bool:
    """For a cell that has no finite number: whether it stands for one, and is not other text."""
    return cell in _MISSING or is_number(cell)


def _bad_cell(
    source: Source, column: Choice, cell: Any, line: int | None, row: int | None = None
) -> Exception:
    where = f"column {column!r}" if row is None else f"row {row + 1}, column {column!r}"
    if _is_gap(str(cell)):
        advice = (
            "fill it in or drop the row. With --missing fill, cluster keeps such rows, and "
            "with --missing omit it labels them -1"
        )
        return source.error(f"{where} has no finite number (got {cell!r}); {advice}", line)
    return source.error(
        f"{where} holds text, such as {cell!r}. --names or --truth gives it a use, "
        "and --columns lists the coordinates",
        line,
    )


def _node_names(source: Source, cells: list[str]) -> np.ndarray | None:
    if len(set(cells)) < len(cells):
        source.warn("the column of names repeats a name, so the rows are named by their positions instead")
        return None
    integers = [as_integer(cell) for cell in cells]
    if all(value is not None and abs(value) < 2**63 for value in integers):
        return np.array(integers, dtype=np.int64)
    return np.array(cells, dtype=object)


def _has_header(first: list[str], body: list[Row], width: int) -> bool:
    # R gives its row names no field. And text with nothing below it is no point.
    if (len(first) == width - 1 or not body) and not any(map(is_number, first)):
        return True
    below = [[cells[i] for _, cells in body if i < len(cells)] for i in range(len(first))]
    if any(
        not is_number(cell) and (cell not in _MISSING or i == 0) and any(map(is_number, below[i]))
        for i, cell in enumerate(first)
    ):
        return True
    # pandas numbers the columns of an array. Among whole numbers, that could be a point.
    numbers = [cell for cell in first if is_number(cell)]
    is_whole = all(cell.lstrip("-").isdigit() for column in below[-2:] for cell in column)
    return numbers == [str(i) for i in range(len(numbers))] and len(numbers) > (3 if is_whole else 1)


def _header(table: Table) -> tuple[list[str] | None, int]:
    """The columns' names, if there are any, and the first line of data."""
    source, rows, width = table.source, table.sample, table.width
    while (
        len(rows) > 2
        and len(rows[0][1]) < max(width - 1, min(width, 2))
        and not any(map(is_number, rows[0][1]))
    ):
        rows = rows[1:]  # a title
    (line, first), chosen = rows[0], source.options.header
    if _has_header(first, rows[1:], width) if chosen is None else chosen:
        return [""] * (len(first) < width) + first, line + 1
    above = [text for at, (text,) in table.comments if at < line]
    commented = split(above[-1][1:].strip(), table.delimiter) if above and chosen is None else []
    return commented if len(commented) == width else None, line  # as numpy.savetxt heads a file


def _is_second_header(rows: list[Row]) -> bool:
    """Whether the first row has text above numbers and no number of its own, as a row of units does."""
    (_, first), below = rows[0], rows[1:]
    if any(map(is_number, first)) or _MISSING.issuperset(first[1:] or first):
        return False
    return any(is_number(cell) for _, cells in below for cell in cells)


def _parsed_block(cells: list[str], mark: str) -> np.ndarray:
    try:
        if mark == ".":
            return np.array(cells, dtype=np.float64)
    except ValueError:
        pass
    return parsed([cell.replace("\u2212", "-") for cell in cells], mark)


def _kept_places(roles: _Roles, wanted: Wanted) -> list[int]:
    """Of the columns whose cells are needed as text."""
    places = range(len(roles.labels)) if wanted.keeps_cells else (roles.names, roles.groups, *roles.texts)
    return [place for place in places if place is not None]


def _from_text(source: Source, text: bytes, wanted: Wanted) -> Points:
    table = Table(source, text)
    header, first_line = _header(table)
    width = max(table.width, len(header or ()))
    header = header and header + [""] * (width - len(header))

    def padded(row: Row) -> list[str]:
        if len(row[1]) > width:
            raise source.error(f"expected {width} values (got {len(row[1])})", row[0])
        return row[1] + [""] * (width - len(row[1]))

    sample = [row for row in table.sample if row[0] >= first_line]
    if not sample:
        raise source.error("the table has a header, but no rows")
    if header and _is_second_header(sample):
        raise source.error(
            f"the table has a second row of headers ({sample[0][1][:8]}); delete it, or join it to the first",
            sample[0][0],
        )
    columns = [list(column) for column in zip(*map(padded, sample), strict=True)]
    roles = _roles(source, header, columns, wanted)
    numbers = [
        (cell.lstrip("+-"), row[0])
        for i in roles.coordinates
        for cell, row in zip(columns[i], sample, strict=True)
        if is_number(cell)
    ]
    mark = table.decimal_mark([cell for cell, _ in numbers], [line for _, line in numbers])

    blocks, rows = [], table.rows(first_line)
    texts: dict[int, list[str]] = {place: [] for place in _kept_places(roles, wanted)}
    while block := list(islice(rows, max(1, _BLOCK_CELLS // width))):
        full = list(map(padded, block))
        cells = list(chain.from_iterable([row[place] for place in roles.coordinates] for row in full))
        blocks.append(_parsed_block(cells, mark).reshape(len(block), len(roles.coordinates)))
        for row, column in np.argwhere(~np.isfinite(blocks[-1])):
            cell = full[row][place := roles.coordinates[column]]
            if not (wanted.keeps_gaps and _is_gap(cell)):
                raise _bad_cell(source, header[place] if header else place, cell, block[row][0])
        for place, kept in texts.items():
            kept.extend(row[place] for row in full)
    return _assembled(source, np.concatenate(blocks), roles, texts, wanted)


def _ends_with_total(values: np.ndarray, last_name: str) -> bool:
    if TOTALS.fullmatch(last_name):
        return True
    if not np.isfinite(values).all():
        return False
    sums = values[:-1].sum(axis=0, dtype=np.float64)
    return len(values) > 5 and bool(sums.any()) and np.allclose(sums, values[-1], rtol=1e-6, atol=0)


def _assembled(
    source: Source, values: np.ndarray, roles: _Roles, texts: dict[int, list[str]], wanted: Wanted
) -> Points:
    names = None if roles.names is None else _node_names(source, texts[roles.names])
    if _ends_with_total(values, texts[roles.names][-1] if roles.names is not None else ""):
        source.warn("took the last row as a point, but it looks like a total; if it is one, delete it")
    known = {} if roles.groups is None else {str(wanted.groups): np.array(texts[roles.groups], dtype=object)}
    columns = roles.columns if len(roles.coordinates) == values.shape[1] else None
    words = {
        roles.labels[place]: np.array(
            [None if cell in _MISSING else cell for cell in texts[place]], dtype=object
        )
        for place in roles.texts
    }
    cells = [(roles.labels[place], column) for place, column in texts.items() if wanted.keeps_cells]
    return Points(values, names, known, columns, words, cells)


def _arrow_values(source: Source, name: str, column: Any, keeps_gaps: bool) -> np.ndarray:
    """(rows, width). A column of lists, as embeddings are often stored, gives many coordinates."""
    import pyarrow as pa
    import pyarrow.compute as pc

    is_null = column.is_null().to_numpy()
    if is_null.any() and (not keeps_gaps or is_null.all()):
        raise _bad_cell(source, name, None, None, int(is_null.argmax()))
    if is_null.any():
        present = _arrow_values(source, name, column.drop_null(), keeps_gaps)
        values = np.full((len(column), present.shape[1]), np.nan, dtype=present.dtype)
        values[~is_null] = present
        return values
    rows = len(column)
    if hasattr(column.type, "value_field"):
        if len(pc.unique(pc.list_value_length(column))) > 1:
            raise source.error(f"the lists in column {name!r} differ in length")
        column = pc.list_flatten(column)
    kinds = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    if not any(is_kind(column.type) for is_kind in kinds):
        raise _bad_cell(source, name, f"{column[0]} ({column.type})" if len(column) else "", None)
    column = column if pa.types.is_floating(column.type) else column.cast(pa.float64(), safe=False)
    values = column.to_numpy().reshape(rows, -1)
    if not keeps_gaps and len(bad := np.argwhere(~np.isfinite(values))):
        raise _bad_cell(source, name, float(values[tuple(bad[0])]), None, int(bad[0, 0]))
    return values


def _from_arrow(source: Source, table: Any, wanted: Wanted) -> Points:
    if table.num_rows == 0:
        raise source.error("the table has no rows")
    header = table.column_names
    samples = [
        ["0.5"] if hasattr(column.type, "value_field") else list(map(str, column[:100].to_pylist()))
        for column in table.columns
    ]
    # pandas stores its index as one more column, and says so in the metadata.
    index = [name for name in (table.schema.pandas_metadata or {}).get("index_columns", []) if name in header]
    if wanted.names is None and len(index) == 1 and _INDEX not in index[0] and index[0] != wanted.groups:
        wanted = wanted._replace(names=index[0])
    roles = _roles(source, header, samples, wanted)
    blocks = [
        _arrow_values(source, header[place], table[place], wanted.keeps_gaps) for place in roles.coordinates
    ]
    values = np.hstack(blocks) if blocks else np.empty((table.num_rows, 0))
    texts = {
        i: list(map(str, table[i].to_pylist()))
        for i in _kept_places(roles, wanted._replace(keeps_cells=False))
    }
    points = _assembled(source, values, roles, texts, wanted._replace(keeps_cells=False))
    points.cells = list(zip(header, table.columns, strict=True)) if wanted.keeps_cells else []
    return points


def _from_array(source: Source, array: np.ndarray, wanted: Wanted) -> Points:
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or array.dtype.kind not in "biuf" or array.size == 0:
        raise source.error(f"expected a table of numbers (got {array.dtype}, shape {array.shape})")
    roles = _roles(source, None, [["0.5"]] * array.shape[1], wanted)
    values = array if roles.coordinates == list(range(array.shape[1])) else array[:, roles.coordinates]
    if not wanted.keeps_gaps and len(bad := np.argwhere(~np.isfinite(values))):
        row, place = bad[0].tolist()
        raise _bad_cell(source, roles.coordinates[place], float(values[row, place]), None, row)
    places = _kept_places(roles, wanted)
    return _assembled(
        source, values, roles, {i: list(map(str, array[:, i].tolist())) for i in places}, wanted
    )


def read_points(source: Source, wanted: Wanted) -> Points:
    kind = source.options.format
    if kind == "auto":
        kind = binary_format(source) or text_format(source, source.head())
    source.how = {"format": "table" if kind in ("edgelist", "matrix") else kind}
    if kind in ("edgelist", "matrix"):
        source.check_lines()
        return _from_text(source, source.text(), wanted)
    if kind == "xlsx":
        from .workbook import sheet_as_csv

        return _from_text(*sheet_as_csv(source), wanted)
    if kind in ("parquet", "feather"):
        from .columnar import read_columnar

        return read_columnar(source, kind, lambda source, table: _from_arrow(source, table, wanted))
    if kind == "npy":
        from .matrices import npy_array

        return _from_array(source, npy_array(source), wanted)
    raise source.error(
        f"points are read from delimited text, .xlsx, Parquet, Feather or .npy, not from {kind}"
    )
