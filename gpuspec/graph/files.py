"""From the records that gpuspec.io reads out of a file."""

from typing import Any

from ..io import read_record
from ..io.archives import open_source
from ..io.directions import directions_by
from ..io.records import Pairs, Record, StoredMatrix
from ..io.source import ReadOptions, Source
from .contents import Contents, from_record
from .distances import doubt_distances
from .edges import from_edges
from .matrices import from_matrix


def from_file(path: Any, options: ReadOptions, memory: int | None = None) -> Contents:
    source = open_source(path, options, memory)
    with source.blamed(), directions_by(options.directions):
        contents = build(source, read_record(source))._replace(reading=source.how)
    doubt_distances(contents.csr)
    return contents


def build(source: Source, record: Record) -> Contents:
    if isinstance(record, StoredMatrix):
        return Contents(from_matrix(record.matrix, source.options.weight is None), record.rows)
    if isinstance(record, Pairs):
        with source.blamed(f"graph {record.name!r}: "):
            return from_edges(record.pairs)
    return from_record(record)
