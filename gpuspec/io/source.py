"""From a path to bytes or UTF-8 text: standard input, archives, size limits and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from ..backends.types import MAX_NODES
from ..errors import InputError, warn

MAX_BYTES = 4 * 2**30
_BYTES_PER_NODE = 32
_TRUSTED = 32 * 2**20  # unpacked without measuring the archive first
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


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


@dataclass
class Source:
    name: str
    suffix: str  # of the unpacked file
    data: bytes
    options: ReadOptions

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

    def check_bytes(self, count: int, what: str, line: int | None = None) -> None:
        if count > (limit := self.options.max_bytes):
            raise self.error(
                f"{what} more than the limit of {limit:,} bytes; raise max_bytes (--max-bytes)", line
            )

    def check_nodes(self, n: int, line: int | None = None) -> None:
        if not 0 <= n <= MAX_NODES:
            raise self.error(f"the header claims {n:,} nodes; a graph can have 0 to {MAX_NODES:,}", line)
        if n > len(self.data):  # nodes that the file does not spell out still take memory
            self.check_bytes(n * _BYTES_PER_NODE, f"the header claims {n:,} nodes, which need", line)

    def text(self) -> bytes:
        """The data as UTF-8 with "\\n" line ends."""
        data = self.data
        encoding = self.options.encoding or _marked_encoding(data)
        if encoding or not data.isascii():
            data = self._decode(encoding).removeprefix("\ufeff").encode(errors="replace")
        if b"\r" in data:
            data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (place := data.find(b"\0")) >= 0:
            raise self.error("this is not text: it holds a NUL byte", data.count(b"\n", 0, place) + 1)
        return data.removesuffix(b"\x1a")  # the end-of-file mark of DOS

    def _decode(self, encoding: str | None) -> str:
        data = self.data
        try:
            return data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding must name a text encoding (got {encoding!r})") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            if error.reason in ("unexpected end of data", "truncated data") and (encoding or data[-1] < 0xC0):
                raise self.error("the file ends in the middle of a character", line) from None
            if encoding:
                raise self.error(f"this is not valid {encoding}; set encoding= (--encoding)", line) from None
        if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']((?!utf)[\w-]+)""", data, re.I):
            return self._decode(declared[1].decode())
        mended = data.decode(errors="replace")
        if 2 * mended.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", mended)):
            raise self.error(
                "this line is not UTF-8, though the rest is; mend it or set encoding= (--encoding)", line
            )
        text = self._decode("cp1252")
        self.warn(
            f"line {line} is not UTF-8, so Windows-1252 was assumed; encoding= (--encoding) sets another"
        )
        return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[offset::2].count(0) > len(head) // 8 and head[1 - offset :: 2].count(0) <= len(head) // 40:
            return encoding
    return None


def open_source(path: Any, options: ReadOptions) -> Source:
    """Read a path, "-" or a binary file, and unpack it."""
    if hasattr(path, "read"):
        name, data = str(getattr(path, "name", "<stream>")), path.read()
    elif not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a path, '-' or an open file (got {type(path).__name__})")
    elif path == "-":
        name, data = "<stdin>", sys.stdin.buffer.read()
    else:
        name = os.fspath(path)
        try:
            with open(os.path.expanduser(name), "rb") as file:
                data = file.read()
        except OSError as error:
            raise FileError(f"{name}: {error.strerror}") from None
    source, inner = Source(name, "", data.encode() if isinstance(data, str) else data, options), name
    for _ in range(3):  # such as a .gz inside a .zip
        try:
            unpacked = _unpack(source, inner)
        except ARCHIVE_ERRORS as error:
            raise source.error(f"the archive is truncated or damaged ({error})") from None
        if unpacked is None:
            break
        source.data, inner = unpacked
    source.suffix = os.path.splitext(inner)[1].lower()
    return source


def _unpack(source: Source, name: str) -> tuple[bytes, str] | None:
    data = source.data
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            return _limited(source, lambda: opener(io.BytesIO(data))), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)  # noqa: B023
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [item for item in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.", item)]
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise source.error("this is a spreadsheet or a document; save it as CSV")
    if names and all(item.endswith(".npy") for item in names):
        return None
    member = source.options.member
    if member is None:
        names = [item for item in names if not re.search(r"(?i)(^|/)(readme|licen[sc]e)[^/]*$", item)]
        member = names[0] if len(names) == 1 else None
    if member not in names:
        raise source.error(f"the archive holds {names[:10]}; choose one with member= (--member)")
    source.check_bytes(archive.getinfo(member).file_size, "the archive unpacks to")
    return _limited(source, lambda: archive.open(member)), member


def _limited(source: Source, start: Callable[[], IO[bytes]]) -> bytes:
    """Unpack a stream. A large one is first measured in constant memory, since its header may lie."""
    with start() as stream:
        head = stream.read(min(_TRUSTED, source.options.max_bytes + 1))
        total = more = len(head)
        while more:
            source.check_bytes(total, "the archive unpacks to")
            total += (more := len(stream.read(2**22)))
    if total == len(head):
        return head
    with start() as stream:
        return stream.read()
