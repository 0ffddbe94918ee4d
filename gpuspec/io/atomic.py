"""Writing a file so that it is either whole or untouched."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import GpuspecError

PARTIAL_SUFFIX = ".gpuspec-partial"


class WriteError(GpuspecError, OSError):
    """A file could not be written. What it held before is intact."""


@contextmanager
def atomic_write(path: str | os.PathLike[str], durable: bool = True) -> Iterator[IO[bytes]]:
    """Yield a binary file that replaces `path` once it is complete.

    `durable=False` skips the wait for the disk, for callers that can detect a lost file.
    """
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{os.urandom(16).hex()}{PARTIAL_SUFFIX}")
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        with open(partial, "wb") as file:
            yield file
            file.flush()
            if durable:
                os.fsync(file.fileno())
        with suppress(OSError):
            os.chmod(partial, target.stat().st_mode)
        os.replace(partial, target)
    except OSError as error:
        raise WriteError(f"cannot write {os.fspath(path)}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """Atomically; or to standard output, for the string "-"."""
    if path != "-":
        with atomic_write(path) as file:
            file.write(data)
    elif hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    else:  # a notebook's
        sys.stdout.write(data.decode())


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(f"cannot make the folder {path}: {error.strerror}") from None
