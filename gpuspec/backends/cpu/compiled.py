"""The compiled core, which an install without a C++ compiler lacks."""

from importlib import import_module
from typing import Any

from ..threads import get_threads, stop_if_abandoned

REMEDY = (
    "install a C++17 compiler (g++, clang or Visual Studio's) and Python's headers, and in a gpuspec "
    "checkout run pip install --force-reinstall --no-deps ."
)

module: Any
try:
    module, why_missing = import_module("._core", __package__), ""
except ImportError as error:
    built = not isinstance(error, ModuleNotFoundError)
    module, why_missing = None, f"it does not load: {error}" if built else "it was not built at install"


def available() -> bool:
    return module is not None


def core() -> Any:
    """The extension module, set to this thread's number of threads."""
    stop_if_abandoned()
    module.use_threads(get_threads())
    return module
