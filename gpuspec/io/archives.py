"""From a path, standard input or an open file to its unpacked bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from ..errors import InputError
from .source import FileError, ReadOptions, Source

_TRUSTED = 32 * 2**20  # unpacked without measuring the archive first
_STREAMS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_PARQUET = b"PAR1"
ARCHIVE_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
#: What comes with a graph in an archive: its documents, and KONECT's tables of nodes.
_COMPANIONS = re.compile(r"(?i)(^|/)(readme|licen[sc]e|meta\.|ent\.|rel\.)[^/]*$")


def open_source(path: Any, options: ReadOptions, memory: int | None = None) -> Source:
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
            if os.path.isdir(os.path.expanduser(name)):
                return _data_set(name, options, memory)
            with open(os.path.expanduser(name), "rb") as file:
                data = file.read()
        except OSError as error:
            raise FileError(f"{name}: {error.strerror}") from None
    data = data.encode() if isinstance(data, str) else data
    source, inner = Source(name, "", data, options, len(data), memory), name
    for _ in range(3):  # such as a .gz inside a .zip
        try:
            unpacked = _unpack(source, inner)
        except FileError:
            raise
        except (*ARCHIVE_ERRORS, ValueError) as error:
            raise source.error(f"the archive is truncated or damaged ({error})") from None
        if unpacked is None:
            break
        source.data, inner = unpacked
    source.suffix = os.path.splitext(inner)[1].lower()
    return source


def _data_set(name: str, options: ReadOptions, memory: int | None) -> Source:
    """A folder of Parquet files, as Spark, Dask and pandas write one, with their own files left out."""
    parts = []
    for folder, inner, files in os.walk(os.path.expanduser(name)):
        inner[:] = sorted(item for item in inner if not item.startswith(("_", ".")))
        parts += [os.path.join(folder, item) for item in sorted(files) if not item.startswith(("_", "."))]
    if not parts:
        raise FileError(f"{name}: this is a directory with no files")
    for part in parts:
        with open(part, "rb") as file:
            if file.read(4) != _PARQUET:
                raise FileError(
                    f"{name}: this is a directory, which is read only if it is a Parquet data set, and "
                    f"{os.path.basename(part)!r} is not Parquet. For a folder of graphs there is batch"
                )
    packed = sum(map(os.path.getsize, parts))
    return Source(name, ".parquet", _PARQUET, options, packed, memory, parts=tuple(parts))


def _visible(names: list[str]) -> list[str]:
    return [item for item in names if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]", item)]


def _chosen(source: Source, names: list[str]) -> str:
    member = source.options.member
    if member is None:
        names = [item for item in names if not _COMPANIONS.search(item)]
        # SuiteSparse names the matrix after its folder, and KONECT starts the edges' name with "out.".
        main = [item for item in names if re.search(r"(^|/)(([^/]+)/\3\.mtx|out\.[^/]+)$", item)] or names
        member = main[0] if len(main) == 1 else None
    if member is None or member not in names:
        raise source.error(f"the archive holds {names[:10]}; choose one with member= (--member)")
    return member


def _from_tar(source: Source) -> tuple[bytes, str]:
    import tarfile

    try:
        with tarfile.open(fileobj=io.BytesIO(source.data), mode="r:") as archive:
            files = {item.name: item for item in archive if item.isreg()}
            member = files[_chosen(source, _visible(list(files)))]
            source.check_bytes(member.size, "the archive unpacks to")
            content: Any = archive.extractfile(member)
            return content.read(), member.name
    except tarfile.TarError as error:
        raise OSError(error) from None


def _unpack(source: Source, name: str) -> tuple[bytes, str] | None:
    data = source.data
    for magic, opener in _STREAMS.items():
        if re.match(magic, data):
            return _limited(source, lambda: opener(io.BytesIO(data))), re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)  # noqa: B023
    if data[257:262] == b"ustar":
        return _from_tar(source)
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = _visible(archive.namelist())
    if any(item.startswith("xl/") for item in names) and "[Content_Types].xml" in names:
        return None
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise source.error("this is a document, or a spreadsheet that is not .xlsx; save it as CSV")
    if names and all(item.endswith(".npy") for item in names):
        return None
    member = _chosen(source, names)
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
