"""Delimited text as rows of cells: comments, the delimiter, and numbers as people write them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..directions import is_weight, weight_rule
from ..source import DELIMITER_NAMES, Source
from . import mending

Row = tuple[int, list[str]]  # a line number and its cells

SAMPLE_ROWS = 100
_NUMBER = re.compile(r"[-+−]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?|[-+]?(?i:nan|inf|infinity)", re.A)
_DICTIONARY = re.compile(rb"(?m)([ \t,;|])\{(?:'[^\n{]*+(?:\{[^\n]*)?(?<=\})|\})$")
#: A second cell such as "#cats" shows that names start with the mark of a comment.
_MARKED_NAME = rb"(?m)^#?\w[^\s,;|]*[,;|\t ]#(?![A-Z/0]+[!?]|N/A)\w[^\s,;|]*(?:[,;|\t ]\S*)?$"
_URL_ENCODED = rb"%(?:[C-F][0-9A-F]%[89AB][0-9A-F]|2[0-9A-F][A-Za-z])"
#: What a spreadsheet calls a row or a column that sums up the others.
TOTALS = re.compile(r"(?i)all|(grand|row|column)?[ _]?totals?:?|sum|mean|average")
MISSING = {"", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "?"}
GAPS = MISSING | {"nan", "NaN"}  # among words, where those two are no numbers
NULLS = GAPS | {"<NA>", "\\N"}  # with those that pandas prints and databases dump
_SPACED_NUMBERS = re.compile(r"-?\d+ +-?\d+( .*)?")


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parsed(cells: list[str], mark: str) -> np.ndarray:
    """Numbers with this decimal mark, whose thousands may be separated. Any other cell gives NaN."""
    other = "," if mark == "." else "."
    grouped = re.compile(rf"(-?)([1-9]\d{{0,2}}(?:[{other} '\xa0\u202f]\d{{3}})+)(?![\d{other}])")
    values = np.empty(len(cells))
    for i, cell in enumerate(cells):
        plain = cell
        if whole := grouped.match(cell):
            plain = whole[1] + re.sub(r"\D", "", whole[2]) + cell[whole.end() :]
        try:
            values[i] = np.nan if other in plain or "_" in plain else float(plain.replace(",", "."))
        except ValueError:
            values[i] = np.nan
    return values


def csv_bytes(rows: Iterable[Iterable[Any]], delimiter: str = ",") -> bytes:
    # The writer quotes a cell for the characters of its own line end. So it gets both, and the first is
    # dropped.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=delimiter, lineterminator="\r\n").writerows(
        rows
    )
    return "".join(line[:-2] + "\n" for line in lines).encode(errors="backslashreplace")


class Table:
    """The text keeps its line numbers: a comment becomes an empty line."""

    def __init__(self, source: Source, text: bytes) -> None:
        self.source = source
        self.comments: list[Row] = []  # the first few, each as one cell that includes its marker
        self.text = self._without_comments(mending.without_fences(text))
        chosen = source.options.delimiter
        if chosen is None and (mended := mending.from_printed_tuples(self.text)) is not None:
            self.text, chosen = mended, ","
        #: If the rows ended in NetworkX's {'weight': 2}: the cells that stand for that, 0 or 1.
        self.dictionary_cells: int | None = None
        if b"{" in self.text and (found := _DICTIONARY.search(self.text)):
            self.dictionary_cells = int(b"'weight'" in text)
            self.text = _DICTIONARY.sub(_weight_of_dictionary if self.dictionary_cells else b"", self.text)
            chosen = chosen or found[1].decode()
        ended = self.text[:4096].split(b"\n")[:-1]
        if ended and chosen != ";" and all(line.find(b";") == len(line.rstrip()) - 1 for line in ended):
            self.text = re.sub(rb"(?m);[ \t]*$", b"", self.text)  # it ends each line, and separates nothing
        self.delimiter = DELIMITER_NAMES.get(chosen or "", chosen) or self._sniff()
        if len(self.delimiter) != 1 or self.delimiter in '"\r\n':
            raise source.error(f"delimiter must be one character (got {chosen!r})")
        if self.delimiter == " ":
            self.text = self.text.replace(b"\t", b" ").replace("\xa0".encode(), b" ")
        self.text, self.has_open_quote = mending.with_bare_quotes_escaped(self.text, self.delimiter)
        self.sample = list(islice(self.rows(), SAMPLE_ROWS))
        if not self.sample:
            raise source.error("the file holds no data: it is empty, or has only comments")
        widths = Counter(len(cells) for _, cells in reversed(self.sample))
        self.width = widths.most_common(1)[0][0]

    def _without_comments(self, text: bytes) -> bytes:
        markers = self.source.options.comments.encode()
        last = max((text.rfind(bytes([marker])) for marker in markers), default=-1)
        if last < 0:
            return text
        end = text.find(b"\n", last) % (len(text) + 1)

        def blank(match: re.Match[bytes]) -> bytes:
            if len(self.comments) < 100:
                line = text.count(b"\n", 0, match.start()) + 1
                self.comments.append((line, [match[0].decode().strip()]))
            return b""

        pattern = rb"(?m)^[ \t]*+" + self._names_like_comments(text) + rb"[" + re.escape(markers) + rb"].*"
        return re.sub(pattern, blank, text[:end]) + text[end:]

    def _names_like_comments(self, text: bytes) -> bytes:
        """A pattern that rules out the names which start with the mark of a comment."""
        if self.source.options.comments != "#%":
            return b""
        marks = (
            mark
            for mark in (b"#", b"%")
            if re.compile(_MARKED_NAME.replace(b"#", mark)).search(text, 0, 2**20)
        )
        return b"".join(rb"(?!%b\w)" % mark for mark in marks) + rb"(?!%b)" % _URL_ENCODED

    def _sniff(self) -> str:
        """The first delimiter that splits most of the sample, whose top may be a title."""
        head = b"\n".join(self.text[: 2**18].split(b"\n", 5 * SAMPLE_ROWS)[: 5 * SAMPLE_ROWS]).decode(
            errors="ignore"
        )
        lines = [line for line in head.split("\n") if line.strip(" \t,;")][:SAMPLE_ROWS]
        unquoted = [re.sub(r'"[^"]*"', "q", line) for line in lines]
        lower, found = unquoted[len(lines) // 3 :], []
        for delimiter in (mark for mark in "\t;,|" if any(mark in line for line in lower)):
            rows = [split(line, delimiter) for line in lower]
            if 2 * sum(len(row) > 1 and not _SPACED_NUMBERS.fullmatch(row[0]) for row in rows) >= len(rows):
                found.append(delimiter)
        # A mark that the header lacks may lie within cells, as in "Bacteria; Firmicutes".
        regular = [
            mark
            for mark in found
            if len({line.count(mark) for line in unquoted}) == 1 < unquoted[0].count(mark)
        ]
        return regular[0] if regular and found[0] not in unquoted[0] else [*found, " "][0]

    def rows(self, first_line: int = 1) -> Iterator[Row]:
        """The rows that are not empty, with cells trimmed and trailing empty cells dropped.

        This is for a sample, a small table, and the line of an error. cells.py reads whole columns.
        """
        lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(self.text), encoding="utf-8", newline="\n")
        if self.delimiter != " " and b'"' in self.text:
            padding = re.compile(rf'" +(?={re.escape(self.delimiter)}|$)')
            lines = (padding.sub('"', line) for line in lines)
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        line = 1
        try:
            for row in reader:
                if line >= first_line and (cells := _trimmed(row)):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise self.source.error(f"a quote is not closed properly ({error})", line) from None

    def row_at(self, first_line: int, row: int) -> Row:
        """For an error: the row of that number, counted from a line."""
        return next(islice(self.rows(first_line), row, None))

    def numbers(self, cells: list[str], line_of: Callable[[int], int], what: str = "weight") -> np.ndarray:
        """Parse finite numbers that share one decimal mark. Unless weights are ignored, none is negative."""
        ignored = self.source.options.weight is None
        cells = [cell.replace("−", "-") for cell in cells]
        cells = [cell.removeprefix("-") for cell in cells] if ignored else cells
        values = parsed(cells, self.decimal_mark(cells, line_of))
        if len(bad := np.flatnonzero(~is_weight(values))):
            cell = cells[bad[0]]
            rule = f"a finite number (got {cell!r})" if ignored else weight_rule(cell)
            remedy = "" if ignored else "; weight=None (--weight none) ignores weights"
            raise self.source.error(f"a {what} must be {rule}{remedy}", line_of(bad[0]))
        return values

    @property
    def usual_mark(self) -> str:
        return self.source.options.decimal or ("," if self.delimiter == ";" else ".")

    def decimal_mark(self, cells: list[str], line_of: Callable[[int], int]) -> str:
        """A mark followed by three digits may separate thousands; any other use settles which it is."""
        if self.source.options.decimal:
            return self.source.options.decimal
        usual, doubtful = self.usual_mark, None
        for place, cell in enumerate(cells):
            if marks := re.findall(r"[.,]", cell):
                if not re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", cell):
                    return marks[-1] if marks.count(marks[-1]) == 1 else ".,".replace(marks[-1], "")
                if marks[0] != usual:
                    doubtful = doubtful or (cell, place)
        if doubtful:
            raise self.source.error(
                f"{doubtful[0]!r} may hold a decimal mark or a thousands separator; set decimal= (--decimal)",
                line_of(doubtful[1]),
            )
        return usual


def _weight_of_dictionary(match: re.Match[bytes]) -> bytes:
    weight = re.search(rb"'weight': ([^,}]+)", match[0])
    return match[1] + (weight[1] if weight else b"1")


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return list(map(_trimmed, csv.reader(lines, delimiter=delimiter, skipinitialspace=True)))
    except csv.Error:  # a cell of enormous length
        return [[line] for line in lines]


def split(line: str, delimiter: str) -> list[str]:
    return split_rows([line.replace("\t", " ") if delimiter == " " else line], delimiter)[0]
