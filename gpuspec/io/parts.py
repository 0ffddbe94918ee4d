"""An edge list in many parts, as Dask's lazy tasks: a folder of Parquet or text files, or a Dask DataFrame.

The columns are chosen once, from the start of the data, by the rules for one file.
"""

import codecs
import os
import re
import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, collected_warnings
from . import read_record
from .archives import ARCHIVE_ERRORS
from .directions import is_weight, weight_rule
from .records import Edges
from .source import FileError, ReadOptions, Source, without_numpy_spelling
from .tables.body import read_body
from .tables.columns import EVIDENCE_ROWS
from .tables.layout import Layout, find_layout
from .tables.roles import assign_roles
from .tables.table import Table

BLOCK_BYTES = 2**25  # of a file, that one task reads
_HEAD_BYTES = 2**16
_WIDE_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE


class Ids(NamedTuple):
    """One part's edges. The ends are the ids as they are given, in int32 or int64."""

    sources: np.ndarray
    targets: np.ndarray
    weights: np.ndarray | None


class Parts(NamedTuple):
    tasks: list[Any]  # each gives an `Ids`
    is_weighted: bool
    how: dict[str, Any]
    dtypes: tuple[np.dtype, ...] = ()  # of a table's ends


def is_dask_frame(data: Any) -> bool:
    return hasattr(data, "__dask_graph__") and hasattr(data, "columns")


def _not_integers(source: Source, example: Any) -> FileError:
    return source.error(
        f"on Dask, the ends of edges must be 64-bit integers (got {example!r:.40}); number the nodes first"
    )


def _ids_in(source: Source, column: Any) -> np.ndarray:
    if column.isna().any():
        raise source.error(f"a row has no value in {column.name!r}; drop such rows first")
    values = column.to_numpy()
    if values.dtype.kind not in "iuf":
        if odd := [value for value in values.tolist() if not re.fullmatch(r"0|-?[1-9]\d{0,17}", str(value))]:
            raise _not_integers(source, odd[0])
        return values.astype(np.int64)
    if values.dtype in (np.int32, np.int64):
        return values
    with np.errstate(invalid="ignore"):
        ids = values.astype(np.int64, copy=False)
    if values.dtype.kind != "i" and (is_odd := (ids != values) | (abs(values) >= 2.0**63)).any():
        raise _not_integers(source, values[is_odd][0].item())
    return ids


def _of_frame(frame: Any, source: Source) -> Ids:
    """From the columns of the ends, and perhaps the weight's."""
    frame = frame.to_pandas() if hasattr(frame, "to_pandas") else frame  # cuDF's
    ends, weights = [_ids_in(source, frame.iloc[:, place]) for place in (0, 1)], None
    if frame.shape[1] > 2:
        try:
            weights = frame.iloc[:, 2].to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise source.error(f"the weights in {frame.columns[2]!r} must be numbers ({error})") from None
        if not (is_good := is_weight(weights)).all():
            raise source.error(f"a weight must be {weight_rule(float(weights[~is_good][0]))}")
    return Ids(ends[0], ends[1], weights)


def _frame_parts(frame: Any, source: Source, client: Any) -> Parts:
    from dask import delayed

    heads = (client.compute(part.head(EVIDENCE_ROWS, compute=False)).result() for part in frame.partitions)
    with warnings.catch_warnings(action="ignore"):  # of a part that is shorter than its head
        head = next((rows for rows in heads if len(rows)), None)
    if head is None:
        raise source.error("the table has no rows, so the graph is empty")
    head, labels = head.to_pandas() if hasattr(head, "to_pandas") else head, list(frame.columns)
    sample = [list(map(str, head[label].tolist())) for label in labels]
    roles = assign_roles(source, list(map(str, labels)), sample)
    ends, weight = roles.ends, roles.place("weight")
    chosen = frame[[labels[place] for place in (*ends, weight) if place is not None]]
    read = partial(_of_frame, source=source)
    tasks = [delayed(read)(part) for part in chosen.to_delayed()]
    dtypes = tuple(head.iloc[:, end].to_numpy().dtype for end in ends)
    return Parts(tasks, weight is not None, source.how, dtypes)


def _has_numbers(text: bytes) -> bool:
    """False for a part that is empty, or has only comments or a header."""
    return re.search(rb"(?m)^[^#%\n]*?\b\d+\b", text) is not None


def _of_text(data: bytes, name: str, options: ReadOptions, layout: Layout) -> Ids:
    source, none = Source(name, "", data, options, len(data)), np.zeros(0, dtype=np.int64)
    if not _has_numbers(text := without_numpy_spelling(source.text())):
        return Ids(none, none, None if layout.weight is None else np.zeros(0))
    with source.blamed():
        (sources, targets, names), weights = read_body(Table(source, text), layout, needs_weights=True)
    _check_names(source, names)
    ids = names.astype(np.int64)
    return Ids(ids[sources], ids[targets], weights)


def _check_names(source: Source, names: np.ndarray) -> None:
    if names.dtype.kind not in "iu":
        odd = (name for name in names.tolist() if not re.fullmatch(r"0|-?[1-9]\d{0,17}", str(name)))
        raise _not_integers(source, next(odd, names[0]))


def _head(url: str, options: ReadOptions) -> Source:
    """The first whole lines of a file."""
    import fsspec

    with fsspec.open(url, "rb", compression="infer") as file:
        data = file.read(_HEAD_BYTES)
    source = Source(url, "", data, options, len(data), is_excerpt=len(data) == _HEAD_BYTES)
    if source.is_excerpt and not data.startswith(_WIDE_MARKS):
        source.data = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1] or data
    elif source.is_excerpt:
        source.data = source.text().rpartition(b"\n")[0].decode().encode("utf-16")
    return source


def _layout(head: Source, options: ReadOptions) -> tuple[Layout, str, dict[str, Any]]:
    """A file's layout, its delimiter, and the names of its columns."""
    source = replace(head, options=options, how={})
    with source.blamed(), collected_warnings():
        table = Table(source, without_numpy_spelling(source.text()))
        return find_layout(table), table.delimiter, source.how


def _text_parts(urls: list[str], folder: Source) -> Parts:
    """The longest head decides the columns. Each file may have a header, or lack one."""
    from dask import delayed
    from dask.bytes import read_bytes
    from fsspec.utils import infer_compression

    options = folder.options
    heads = [_head(url, options) for url in urls]
    if not (heads := [head for head in heads if head.is_excerpt or _has_numbers(head.text())]):
        raise folder.error("the files hold no edges between integer ids")
    model = max(heads, key=lambda head: (head.is_excerpt, len(head.data) * (not head.is_excerpt)))
    model = replace(model, is_excerpt=model.is_excerpt or len(heads) > 1)
    with model.blamed():
        record = read_record(model)
    if model.how["format"] != "edgelist" or not isinstance(record, Edges):
        raise model.error(f"on Dask, a file must be an edge list or Parquet (got {model.how['format']})")
    _check_names(model, record.names)
    first, _, names = _layout(model, options)
    by_place = replace(options, columns=first.ends, weight=None if record.weights is None else first.weight)

    tasks = []
    for head in heads:
        layout, delimiter, own = _layout(head, by_place)
        if (
            layout.named
            and first.named
            and (own["ends"], own["weight"] or names["weight"]) != (names["ends"], names["weight"])
        ):
            raise head.error(f"its columns differ from those of {model.name}")
        is_whole = infer_compression(head.name) or head.data.startswith(_WIDE_MARKS)
        size = None if is_whole else BLOCK_BYTES
        blocks = read_bytes(head.name, b"\n", blocksize=size, sample=False, compression="infer")[1][0]
        for number, block in enumerate(blocks):
            name = head.name + f" (in piece {number + 1} of {len(blocks)})" * (len(blocks) > 1)
            start = replace(layout, first_line=1) if number else layout
            read = partial(_of_text, name=name, options=replace(options, delimiter=delimiter), layout=start)
            tasks.append(delayed(read)(block))
    return Parts(tasks, record.weights is not None, model.how)


def _files(source: Source) -> list[str]:
    """A file, or those in a folder, without the ones that Spark and Dask write for themselves."""
    from fsspec.core import url_to_fs

    system, root = url_to_fs(source.name)
    if not system.exists(root):
        raise source.error("No such file or directory")
    found = [path for path in sorted(system.find(root)) if not re.search(r"/[._]", path[len(root) :])]
    if not found:
        raise source.error("this is a directory with no files")
    return [system.unstrip_protocol(path).removeprefix("file://") for path in found]


def _is_parquet(url: str) -> bool:
    import fsspec

    with fsspec.open(url, "rb") as file:
        return file.read(4) == b"PAR1"


def parts_of(data: Any, options: ReadOptions, client: Any) -> Parts:
    from dask import dataframe

    if is_dask_frame(data):
        return _frame_parts(data, Source("the table", "", b"", options), client)
    source = Source(os.fspath(data), "", b"", options)
    try:
        is_parquet = list(map(_is_parquet, urls := _files(source)))
        if not any(is_parquet):
            return _text_parts(urls, source)
        if not all(is_parquet):
            raise source.error(
                f"the folder mixes Parquet with other files, such as {urls[is_parquet.index(False)]!r}; "
                "move those away, or convert them"
            )
        source.how["format"] = "parquet"
        # A folder such as year=2020 adds a column, if every part lies in one.
        is_partitioned = len({tuple(re.findall(r"([^/]*)=[^/]*/", url)) for url in urls}) == 1
        dataset = {"partitioning": "hive" if is_partitioned else None}
        return _frame_parts(
            dataframe.read_parquet(urls, blocksize=BLOCK_BYTES, dataset=dataset), source, client
        )
    except InputError:
        raise
    except (*ARCHIVE_ERRORS, ValueError) as error:
        raise source.error(f"cannot read it: {error}") from None
