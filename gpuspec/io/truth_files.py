"""A file of known groups as rows of text.

It goes by content, since label files were once CSV whatever their name.
"""

import json
import re
from typing import Any

import numpy as np

from .recognition import BINARY
from .source import Source
from .tables.table import Row, Table

OUR_HEADER = ["node", "label"]


def _of_columns(columns: dict[str, Any]) -> list[list[Any]]:
    return [list(columns), *map(list, zip(*columns.values(), strict=False))]


def _array(source: Source) -> list[list[Any]]:
    from .formats.matrices import npy_array

    found = np.atleast_1d(npy_array(source).squeeze())
    if (
        found.ndim == 2
        and found.dtype.kind in "biuf"
        and np.isin(found, (0, 1)).all()
        and (found.sum(axis=1) == 1).all()
    ):
        found = found.argmax(axis=1)  # one-hot
    if found.ndim > 2 or found.size == 0:
        raise source.error(f"an array of groups has a value or a row for each node (got shape {found.shape})")
    return found.reshape(len(found), -1).tolist()


def _json(source: Source, found: Any) -> list[list[Any]]:
    if isinstance(found, list):
        if found and all(isinstance(item, dict) for item in found):
            return _of_columns({key: [item.get(key) for item in found] for key in found[0]})
        return [item if isinstance(item, list) else [item] for item in found]
    if "gpuspec.labels" in found:
        if found["gpuspec.labels"] != 1 or not all(
            isinstance(found.get(part), list) for part in ("nodes", "labels")
        ):
            raise source.error("this label file is damaged, or comes from a later gpuspec")
        return _of_columns({"node": found["nodes"], "label": found["labels"]})
    if found.pop("gpuspec.levels", None) == 1 and all(isinstance(part, list) for part in found.values()):
        return _of_columns({"node": found.pop("nodes", [])} | found)
    parts = list(found.values())
    if parts and all(isinstance(part, dict) for part in parts):
        if len(parts) > len(parts[0]):  # each node's attributes. Else they are columns, as pandas writes them
            return _json(source, [{"node": node} | own for node, own in found.items()])
        return _of_columns({"": parts[0]} | {name: map(own.get, parts[0]) for name, own in found.items()})
    if not parts or not all(isinstance(part, list) for part in parts):
        return _of_columns({"node": found, "label": parts})
    # A column of groups repeats itself, and a list of a group's members does not.
    if len(set(map(len, parts))) == 1 and any(len(set(map(str, part))) < len(part) for part in parts):
        return _of_columns(found)
    return [OUR_HEADER, *([node, group] for group, members in found.items() for node in members)]


def _our_text(data: bytes) -> list[list[Any]] | None:
    """A CSV or TSV file just as write_labels writes it. No line is a comment, and no name is trimmed."""
    if not (header := re.match(rb"node([,\t])label\n", data)):
        return None
    row = re.compile(rb'(?:"((?:[^"]|"")*+)"|([^"%b\n]*+))%b(-?\d+)\n' % (header[1], header[1]))
    rows, place = [OUR_HEADER], header.end()
    while found := row.match(data, place):
        name = found[2] if found[1] is None else found[1].replace(b'""', b'"')
        try:
            rows.append([name.decode(), found[3].decode()])
        except UnicodeDecodeError:
            return None
        place = found.end()
    return rows if place == len(data) else None


def _cells(source: Source) -> list[list[Any]] | None:
    """None for delimited text from another program."""
    if source.data.startswith(b"PAR1"):
        from .formats.columnar import read_columnar

        return read_columnar(source, "parquet", lambda _, table: _of_columns(table.to_pydict()))
    if re.match(BINARY["npy"], source.data):
        return _array(source)
    if re.match(rb"(\xef\xbb\xbf)?\s*[\[{]", source.data):
        try:
            return _json(source, json.loads(source.text()))
        except (json.JSONDecodeError, RecursionError) as error:
            if source.data.lstrip().startswith(b"{") or source.suffix == ".json":
                raise source.error(f"cannot read the JSON of groups: {error}") from None
    return _our_text(source.data)


def rows_of(source: Source) -> list[Row]:
    if re.match(BINARY["xlsx"], source.data[:8192] + source.data[-8192:]):
        from .formats.workbook import sheet_as_csv

        return list(Table(*sheet_as_csv(source)).rows())
    if (cells := _cells(source)) is not None:
        if not any(cells):
            raise source.error("the file holds no groups")
        return [(line, list(map(str, row))) for line, row in enumerate(cells, 1) if row]
    source.check_lines()
    # Pajek's .clu has a group on each line, under headings.
    return list(Table(source, re.sub(rb"(?mi)^[ \t]*\*(vertices|partition)\b.*", b"", source.text())).rows())
