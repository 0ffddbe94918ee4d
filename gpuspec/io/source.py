"""A file's bytes on their way to a reader: the options, the limits, the encoding, and errors that name it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..backends.types import MAX_NODES
from ..errors import InputError, warn
from .directions import keeps_directions

MAX_BYTES = 4 * 2**30
#: Limits that no real file nears. Each grows in proportion if max_bytes is raised.
LINE_BYTES = 16 * 2**20
NESTING = 64
_SWELLING, _ALWAYS_BYTES = 250, 128 * 2**20  # unpacked over packed size, and what may be unpacked regardless
_NODES_PER_BYTE, _ALWAYS_NODES = 16, 2**22
_BYTES_PER_NODE = 32
_RAISE = f"a max_bytes (--max-bytes) above {MAX_BYTES >> 30} GiB raises every limit"
DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_HEAD_BYTES = 2**15
_ENCODINGS = "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
_DECLARATION = re.compile(rb"\s*<\?xml[^>]*encoding=.(?!utf|UTF)")  # by which XML may have any other


#: NumPy 2 prints a number as np.float64(5.0), and older writers save that. GML's writer puts it in capitals.
_NUMPY_SCALAR = re.compile(rb"(?:np\.(?:float|u?int|str_)|NP\.(?:FLOAT|U?INT))\d*\(([-+.\w]+|'[^'\n]*')\)")


def without_numpy_spelling(text: bytes) -> bytes:
    return _NUMPY_SCALAR.sub(rb"\1", text) if b"(" in text else text


class FileError(InputError):
    """An error whose message already names its file."""


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of read_graph, other than the path."""

    format: str = "auto"
    weight: str | int | None = "auto"
    header: bool | None = None
    delimiter: str | None = None
    columns: tuple[str | int, str | int] | None = None
    decimal: str | None = None
    comments: str = "#%"
    encoding: str | None = None
    member: str | None = None
    max_bytes: int = MAX_BYTES
    bipartite: bool | None = None
    merge_names: bool | None = None
    directions: str = "larger"


@dataclass
class Source:
    name: str
    suffix: str  # of the unpacked file
    data: bytes
    options: ReadOptions
    packed: int = 0  # the bytes of the file as it was given
    memory: int | None = None  # the most that reading may take
    memory_per_byte: int = 2  # what it takes per unpacked byte, once the format is known
    #: How it was read: the format, and the columns or attributes of the ends and the weight.
    how: dict[str, Any] = field(default_factory=dict)
    #: If nothing but their place chose the columns of the ends: their names, if they have any.
    guessed_ends: list[str] | None = None
    #: If this is a folder of Parquet files: their paths. `data` is then only the start of the first.
    parts: tuple[str, ...] = ()
    #: Whether `data` is only the start of the edges, so that no count of them can be checked.
    is_excerpt: bool = False

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    @contextmanager
    def blamed(self, place: str = "") -> Iterator[None]:
        """Make every InputError of a block name this file."""
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            raise self.error(f"{place}{error}") from None

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")

    def note_undirected(self) -> None:
        """For a list that says that its edges have no direction, and may give each once or both ways."""
        if keeps_directions():
            self.how["edges"] = "undirected"

    @property
    def _slack(self) -> float:
        return max(1.0, self.options.max_bytes / MAX_BYTES)

    def check_memory(self, unpacked: int) -> None:
        if self.memory is not None and (needed := self.memory_per_byte * unpacked) > self.memory:
            raise self.error(
                f"reading this needs at least {needed / 2**20:,.0f} MiB, and {self.memory / 2**20:,.0f} MiB "
                "may be used; memory= (--memory) sets the limit"
            )

    def check_bytes(self, count: int, what: str, line: int | None = None) -> None:
        """For data that the file unpacks to."""
        limit = min(self.options.max_bytes, int(self._slack * max(_ALWAYS_BYTES, _SWELLING * self.packed)))
        if count > limit:
            raise self.error(f"{what} more than the limit of {limit:,} bytes for this file; {_RAISE}", line)
        self.check_memory(count)

    def check_nodes(self, n: int, line: int | None = None) -> None:
        if not 0 <= n <= MAX_NODES:
            raise self.error(f"the header claims {n:,} nodes; a graph can have 0 to {MAX_NODES:,}", line)
        if n <= len(self.data):
            return
        # Nodes that the file does not spell out still take memory.
        most = self._slack * max(_ALWAYS_NODES, _NODES_PER_BYTE * len(self.data))
        if n > min(most, self.options.max_bytes / _BYTES_PER_NODE):
            raise self.error(
                f"the file claims {n:,} nodes, past the limit for its {len(self.data):,} bytes; {_RAISE}",
                line,
            )
        self.check_memory(n * _BYTES_PER_NODE // self.memory_per_byte)

    def check_lines(self) -> None:
        data, start, limit = self.data, 0, int(self._slack * LINE_BYTES)
        while len(data) - start > limit:
            end = max(data.rfind(mark, start, start + limit) for mark in (b"\n", b"\r"))
            if end < 0:
                raise self.error(
                    f"a line is longer than the limit of {limit:,} bytes; {_RAISE}",
                    data.count(b"\n", 0, start) + 1,
                )
            start = end + 1

    def check_nesting(self, depth: int, line: int | None = None) -> None:
        if depth > NESTING:
            raise self.error(f"the nesting is deeper than the limit of {NESTING} levels", line)

    def head(self) -> bytes:
        """The start of `text`, with no complaint about its encoding."""
        start = self.data[:_HEAD_BYTES]
        return _with_plain_line_ends(start.decode(self._encoding(start), "replace").encode(errors="replace"))

    def text(self) -> bytes:
        """The data as UTF-8 with "\\n" line ends."""
        data, encoding = self.data, self._encoding(self.data)
        try:
            if encoding != "ascii" or self.options.encoding:
                text = data.decode(encoding)
                data = data if encoding == "utf-8" else text.encode(errors="replace")
        except UnicodeDecodeError as error:
            raise self.error(
                f"this is not valid {encoding}. The file may be cut short, or need encoding= (--encoding)",
                data.count(b"\n", 0, error.start) + 1,
            ) from None
        if (place := data.find(b"\0")) >= 0:
            raise self.error("this is not text: it holds a NUL byte", data.count(b"\n", 0, place) + 1)
        if encoding == "Windows-1252" and not (self.options.encoding or _DECLARATION.match(self.data)):
            self.warn("this is not UTF-8, so Windows-1252 was assumed; encoding= (--encoding) sets another")
        return _with_plain_line_ends(data).removesuffix(b"\x1a")  # the end-of-file mark of DOS

    def _encoding(self, data: bytes) -> str:
        if self.options.encoding:
            return self.options.encoding
        if data.isascii() and b"\0" not in data:  # which needs no decoding
            return "ascii"
        import chardet

        known = None if _DECLARATION.match(data) else _ENCODINGS
        telling = len(data) if data[:_HEAD_BYTES].isascii() else _HEAD_BYTES
        return chardet.detect(data, include_encodings=known, max_bytes=telling)["encoding"] or "utf-8"


def _with_plain_line_ends(text: bytes) -> bytes:
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.removeprefix("\ufeff".encode())
