"""Spectral graph partitioning with epidemic diffusion, on GPUs and CPUs."""

import re
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from . import _moved

_moved.install()

#: A name's module is imported when the name is first used, so a program loads only what it calls.
_HOME_OF = {
    name: home
    for home, name in re.findall(r"from \.(\S+) import (\w+)", Path(__file__).with_suffix(".pyi").read_text())
}
# The estimators are left out, so that `import *` does not need scikit-learn.
__all__ = [
    "plot",
    *(name for name in _HOME_OF if not re.fullmatch(r"Spectral.*|spectral_(clustering|embedding)", name)),
]


def __getattr__(name: str) -> Any:
    if name in _HOME_OF:
        globals()[name] = getattr(import_module(f".{_HOME_OF[name]}", __name__), name)
        return globals()[name]
    if name.isidentifier() and not name.startswith("__") and find_spec(f"{__name__}.{name}"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module 'gpuspec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_HOME_OF})
