"""An Excel sheet, through openpyxl, which is then read as the CSV that it would be saved as."""

import io
import warnings
import zipfile
from dataclasses import replace
from itertools import islice
from typing import Any

from ...errors import optional
from ..records import Edges
from ..source import FileError, Source
from ..tables.table import csv_bytes
from .edgelist import read_edgelist

_MOST_COLUMNS = 16_384  # Excel's own limits
_MOST_ROWS = 2**20


def _sheet(source: Source, book: Any) -> Any:
    used = [
        sheet.title
        for sheet in book.worksheets
        if any(any(row) for row in sheet.iter_rows(max_row=20, values_only=True))
    ]
    # NodeXL and Gephi keep the edges and the nodes on a sheet each.
    likely = [title for title in used if title.lower() in ("edges", "links")] or used
    title = source.options.member or (likely[0] if len(likely) == 1 else None)
    if title not in used:
        raise source.error(f"the sheets with data are {used}; choose one with member= (--member)")
    source.how["sheet"] = title
    return book[title]


def sheet_as_csv(source: Source) -> tuple[Source, bytes]:
    """The text, and the source with the options that read it."""
    load_workbook = optional("openpyxl", "openpyxl", "excel").load_workbook
    text = io.BytesIO()
    try:
        source.check_bytes(
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(source.data)).infolist()),
            "the workbook unpacks to",
        )
        with warnings.catch_warnings(action="ignore"):  # of styles that it does not know
            sheet = _sheet(source, load_workbook(io.BytesIO(source.data), read_only=True, data_only=True))
            sheet.reset_dimensions()  # the size that a sheet claims may be wrong
            for row in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
                text.write(csv_bytes([row[:_MOST_COLUMNS]]))
                source.check_bytes(text.tell(), "the workbook unpacks to")
    except (FileError, MemoryError):
        raise
    except Exception as error:  # openpyxl answers a damaged file with errors of many types
        raise source.error(f"cannot read this workbook: {error}") from None
    return replace(source, options=replace(source.options, delimiter=",", decimal=".")), text.getvalue()


def read_xlsx(source: Source) -> Edges:
    return read_edgelist(*sheet_as_csv(source))
