"""A table whose rows are points, or counts: delimited text, a workbook, Parquet, Feather or .npy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..names import as_integer
from ..recognition import binary_format, text_format
from ..source import Source
from ..tables.cells import Cells, encoded, joined, plain_floats, read_cells, texts_of, transposed
from ..tables.layout import SECOND_HEADER, check_one_header, word_vector_count
from ..tables.roles import PANDAS_INDEX, SETTLE_COUNTS, Choice, Roles, Wanted, assign_roles, is_text
from ..tables.table import GAPS, MISSING, SAMPLE_ROWS, TOTALS, Row, Table, is_number, parsed, split

_BLOCK_CELLS = 2**18


@dataclass
class Points:
    values: np.ndarray  # (points, dimensions)
    names: np.ndarray | None = None
    attributes: dict[str, np.ndarray] = field(default_factory=dict)
    columns: list[str] | None = None  # the names of the columns of `values`
    texts: dict[str, np.ndarray] = field(default_factory=dict)  # the columns of text, with None for a gap
    cells: list[tuple[str, Any]] = field(default_factory=list)  # each column's name and cells, if wanted
    header: list[str] | None = None
    text_remarks: list[int] = field(default_factory=list)  # the places of the unused columns of text


def _is_gap(cell: str) -> bool:
    """For a cell that has no finite number: whether it stands for one, and is not other text."""
    return cell in MISSING or is_number(cell)


def _bad_cell(
    source: Source, column: Choice, cell: Any, line: int | None, row: int | None = None
) -> Exception:
    where = f"column {column!r}" if row is None else f"row {row + 1}, column {column!r}"
    if source.how["rows"] == "counts":
        return source.error(f"{where} holds no count (got {cell!r}); {SETTLE_COUNTS}", line)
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
        not is_number(cell) and (cell not in MISSING or i == 0) and any(map(is_number, below[i]))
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
    if any(map(is_number, first)) or MISSING.issuperset(first[1:] or first):
        return False
    return any(is_number(cell) for _, cells in below for cell in cells)


def _decimal_mark(table: Table, cells: list[str], line_of: Callable[[int], int]) -> str | None:
    """None if no number among these cells has a mark."""
    marked = [i for i, cell in enumerate(cells) if ("." in cell or "," in cell) and is_number(cell)]
    if not marked:
        return None
    return table.decimal_mark([cells[i].lstrip("+-") for i in marked], lambda place: line_of(marked[place]))


def _numbers(
    table: Table, first_line: int, columns: list[Cells], labels: list[Any], mark: str | None, wanted: Wanted
) -> np.ndarray:
    """(rows, columns). They are parsed many at a time, since a table may be far wider than it is long."""
    rows, usual = len(columns[0]), table.usual_mark
    values, step = np.empty((rows, len(columns))), max(1, _BLOCK_CELLS // rows)

    def line_of(code: int) -> int:
        return table.row_at(first_line, int(np.argmax(codes == code)) % rows)[0]

    for start in range(0, len(columns), step):
        cells = joined(columns[start : start + step])
        block = plain_floats(cells) if (mark or usual) == "." else None
        if block is None or not (wanted.keeps_gaps or np.isfinite(block).all()):
            codes, texts = encoded(cells)
            mark = mark or _decimal_mark(table, texts, line_of)  # the first rows may hold only whole numbers
            found = parsed([text.replace("\u2212", "-") for text in texts], mark or usual)
            for code in np.flatnonzero(~np.isfinite(found)).tolist():
                if not (wanted.keeps_gaps and _is_gap(texts[code])):
                    label = labels[start + int(np.argmax(codes == code)) // rows]
                    raise _bad_cell(table.source, label, texts[code], line_of(code))
            block = found[codes]
        values[:, start : start + step] = block.reshape(-1, rows).T
    return values


def _from_text(source: Source, text: bytes, wanted: Wanted) -> Points:
    table = Table(source, text)
    if words := word_vector_count(table):
        header, first_line, wanted = None, table.sample[0][0] + 1, wanted._replace(names=0)
    else:
        check_one_header(table)
        header, first_line = _header(table)
    width = max(table.width, len(header or ()))
    header = header and header + [""] * (width - len(header))

    def check_width(cells: list[str], line: int) -> None:
        if len(cells) > width:
            raise source.error(f"expected {width} values (got {len(cells)})", line)

    if not (rows := [row for row in table.sample if row[0] >= first_line]):
        raise source.error("the table has a header, but no rows")
    if header and _is_second_header(rows):
        raise source.error(SECOND_HEADER, rows[0][0])
    sample = transposed([cells for _, cells in rows], range(width))
    roles = assign_roles(source, header, sample, wanted)
    columns = read_cells(table, first_line, width, list(range(width)), check_width)
    if words and words != len(columns[0]):
        raise source.error(f"the first line counts {words:,} words, but {len(columns[0]):,} were found")
    first_cells = [cell for place in roles.numbers for cell in sample[place]]
    mark = _decimal_mark(table, first_cells, lambda place: rows[place % len(rows)][0])
    values = np.empty((len(columns[0]), 0))
    if roles.numbers:
        labels = [roles.labels[place] for place in roles.numbers]
        values = _numbers(table, first_line, [columns[i] for i in roles.numbers], labels, mark, wanted)
    return _assembled(source, values, roles, sample, lambda place: texts_of(columns[place]), wanted)


def _ends_with_total(values: np.ndarray, last_name: str) -> bool:
    if TOTALS.fullmatch(last_name):
        return True
    if not np.isfinite(values).all():
        return False
    sums = values[:-1].sum(axis=0, dtype=np.float64)
    return len(values) > 5 and bool(sums.any()) and np.allclose(sums, values[-1], rtol=1e-6, atol=0)


def _assembled(
    source: Source,
    values: np.ndarray,
    roles: Roles,
    sample: list[list[str]],
    cells_at: Callable[[int], list[str]],
    wanted: Wanted,
    gaps: set[str] = GAPS,
) -> Points:
    labels, named = list(map(str, roles.labels)), roles.place("name")
    points = Points(values, header=labels if labels == roles.labels else None)
    names = [""] if named is None else cells_at(named)
    points.names = None if named is None else _node_names(source, names)
    if _ends_with_total(values, names[-1]):
        source.warn("took the last row as data, but it looks like a total; if it is one, delete it")
    if wanted.groups in labels:
        points.attributes[wanted.groups] = np.array(cells_at(labels.index(wanted.groups)), dtype=object)
    if points.header and len(roles.numbers) == values.shape[1]:
        points.columns = [labels[place] for place in roles.numbers]
    points.text_remarks = [place for place in roles.remarks if is_text(sample[place])]
    for place in roles.places.get("category", ()):
        points.texts[labels[place]] = np.array(
            [None if cell in gaps else cell for cell in cells_at(place)], dtype=object
        )
    if wanted.keeps_cells:
        points.cells = [(label, cells_at(place)) for place, label in enumerate(labels)]
    return points


def _arrow_values(source: Source, name: str, column: Any, keeps_gaps: bool) -> np.ndarray:
    """(rows, width). A column of lists, as embeddings are often stored, gives many coordinates."""
    import pyarrow as pa
    import pyarrow.compute as pc

    is_null = column.is_null().to_numpy()
    if is_null.any() and not keeps_gaps:
        raise _bad_cell(source, name, None, None, int(is_null.argmax()))
    if is_null.all():
        return np.full((len(column), 1), np.nan)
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
    sample = [
        ["0.5"] if hasattr(column.type, "value_field") else list(map(str, column[:SAMPLE_ROWS].to_pylist()))
        for column in table.columns
    ]
    # pandas stores its index as one more column, and says so in the metadata.
    index = [name for name in (table.schema.pandas_metadata or {}).get("index_columns", []) if name in header]
    if (
        wanted.names is None
        and len(index) == 1
        and PANDAS_INDEX not in index[0]
        and index[0] != wanted.groups
    ):
        wanted = wanted._replace(names=index[0])
    roles = assign_roles(source, header, sample, wanted)
    blocks = [_arrow_values(source, header[i], table[i], wanted.keeps_gaps) for i in roles.numbers]
    values = np.hstack(blocks) if blocks else np.empty((table.num_rows, 0))

    def cells_at(place: int) -> list[str]:
        return ["" if cell is None else str(cell) for cell in table[place].to_pylist()]

    # Arrow has real nulls, so no word marks a gap.
    points = _assembled(source, values, roles, sample, cells_at, wanted._replace(keeps_cells=False), {""})
    points.cells = list(zip(header, table.columns, strict=True)) if wanted.keeps_cells else []
    return points


def _from_array(source: Source, array: np.ndarray, wanted: Wanted) -> Points:
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or array.dtype.kind not in "biuf" or array.size == 0:
        raise source.error(f"expected a table of numbers (got {array.dtype}, shape {array.shape})")
    roles = assign_roles(source, None, sample := [["0.5"]] * array.shape[1], wanted)
    values = array if roles.numbers == list(range(array.shape[1])) else array[:, roles.numbers]
    if not wanted.keeps_gaps and len(bad := np.argwhere(~np.isfinite(values))):
        row, place = bad[0].tolist()
        raise _bad_cell(source, roles.numbers[place], float(values[row, place]), None, row)
    return _assembled(source, values, roles, sample, lambda i: list(map(str, array[:, i].tolist())), wanted)


def read_points(source: Source, wanted: Wanted) -> Points:
    kind = source.options.format
    if kind in ("auto", "matrix"):
        kind = binary_format(source) or (text_format(source, source.head()) if kind == "auto" else kind)
    source.how = {"format": "table" if kind in ("edgelist", "matrix") else kind, "rows": wanted.rows}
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
