"""Which kinds of work have left their kernels in CuPy's cache. Asking does not import CuPy."""

import hashlib
import importlib.util
import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Literal

#: Calls that need much the same kernels: those for one or two eigenvectors, for several, for cutting and for
#: embedding a batch of small graphs, and for a table of points.
Work = Literal["cut", "groups", "batch", "encodings", "points"]
_in_this_process: set[Path] = set()


def cache_folder() -> Path:
    return Path(os.environ.get("CUPY_CACHE_DIR", "~/.cupy/kernel_cache")).expanduser()


@cache
def _edition() -> str:
    """It changes with our kernels, and with each install of CuPy."""
    from .launch import source

    spec = importlib.util.find_spec("cupy")
    installed = os.stat(spec.origin).st_mtime if spec and spec.origin else 0
    return hashlib.sha256(f"{installed} {source()}".encode()).hexdigest()[:16]


def _mark(work: Work) -> Path:
    """An empty file in the cache, so that it goes when the cache is emptied."""
    return cache_folder() / f"gpuspec-{_edition()}-{work}"


def is_compiled(work: Work) -> bool:
    return _mark(work) in _in_this_process or _mark(work).exists()


def note_compiled(work: Work) -> None:
    if (mark := _mark(work)) in _in_this_process:
        return
    _in_this_process.add(mark)
    if os.environ.get("CUPY_CACHE_IN_MEMORY", "0") in ("", "0"):
        with suppress(OSError):  # a cache that cannot be written stays cold
            mark.touch()
