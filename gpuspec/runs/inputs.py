"""Finding the files of a run, one at a time."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path


def _walk(folder: str, output: Path) -> Iterator[str]:
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.startswith("."):
                    continue
                if not entry.is_dir(follow_symlinks=False):
                    # Unlike the entry's own methods, these do not raise. A broken link is worth a record.
                    if os.path.isfile(entry) or not os.path.exists(entry):
                        yield entry.path
                elif Path(entry.path).resolve() != output:
                    yield from _walk(entry.path, output)
    except OSError:
        yield folder  # reading it will fail again, and be recorded


def find_files(inputs: Iterable[str | os.PathLike[str]], output: Path) -> Iterator[str]:
    """Absolute paths, outside the output folder. An input that matches nothing stands for itself."""
    output = output.resolve()
    for item in inputs:
        pattern, matched = os.path.expanduser(item), False
        for path in [pattern] if os.path.lexists(pattern) else glob.iglob(pattern, recursive=True):
            matched = True
            if Path(os.path.realpath(path)).is_relative_to(output):  # resolve() raises on a loop of links
                continue
            yield from map(os.path.abspath, _walk(path, output) if os.path.isdir(path) else [path])
        if not matched:
            yield os.path.abspath(pattern)


def stamp_of(path: str) -> tuple[int, str]:
    """The size, and a text that changes whenever the file may have."""
    try:
        stat = os.stat(path)
    except OSError:
        return 0, ""
    return stat.st_size, f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


def digest_of(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""
