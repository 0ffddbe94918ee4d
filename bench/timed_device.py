"""A pretend GPU with a stopwatch. It tells how much of a call's time would stay on the host.

Its arrays are NumPy's, and the compiled core does its work, but gpuspec takes it for a GPU and so follows a
GPU's route. All time spent on its arrays is the device's. The rest, transfers included, is the host's.
"""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from gpuspec.backends import core_backend
from gpuspec.backends.base import Backend
from gpuspec.backends.cuda import devices
from gpuspec.backends.types import Csr
from gpuspec.points.nearest import scan_visits

_HOST_RESULTS = ("gram", "block_gram", "session")  # of the backend's methods
_METHODS = "__getitem__ __setitem__ astype copy reshape sort"  # of an array, which no ufunc carries out


@dataclass
class Stopwatch:
    seconds: float = 0.0
    is_running: bool = False


stopwatch = Stopwatch()


def _viewed(value: Any, kind: type) -> Any:
    """A value with each of its arrays seen as `kind`."""
    if isinstance(value, np.ndarray):
        return value.view(kind) if value.ndim else value
    if isinstance(value, Csr) and kind is Held:
        return Csr(*_viewed((value.indptr, value.indices, value.data), kind), value.n_columns)  # type: ignore[call-arg]
    if isinstance(value, tuple | list):
        parts = [_viewed(part, kind) for part in value]
        return type(value)(*parts) if hasattr(value, "_fields") else type(value)(parts)
    return value


def on_device(function: Callable[..., Any], result_kind: type | None = None) -> Callable[..., Any]:
    def call(*arguments: Any, **options: Any) -> Any:
        arguments = _viewed(arguments, np.ndarray)
        options = {name: _viewed(value, np.ndarray) for name, value in options.items()}
        if stopwatch.is_running:
            return function(*arguments, **options)
        stopwatch.is_running, start = True, perf_counter()
        try:
            return _viewed(function(*arguments, **options), result_kind or Held)
        finally:
            stopwatch.is_running = False
            stopwatch.seconds += perf_counter() - start

    return call


class Held(np.ndarray):
    __module__ = "cupy"
    device: Any = nullcontext()

    def get(self) -> np.ndarray:
        return self.view(np.ndarray).copy()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return on_device(getattr(ufunc, method))(*inputs, **options)


for _name in _METHODS.split():
    setattr(Held, _name, on_device(getattr(np.ndarray, _name)))


class _Timed:
    """The functions of a module or an object, as the device's."""

    def __init__(self, owner: Any, **replaced: Any) -> None:
        vars(self).update(replaced, _owner=owner)

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._owner, name)
        if isinstance(found, type) or not callable(found):
            return found
        return on_device(found, np.ndarray if name in _HOST_RESULTS else None)


def uploaded(array: Any, dtype: Any = None) -> Any:
    return array if isinstance(array, Held) else np.array(array, dtype).view(Held)


def install() -> None:
    """From now on, backend="cuda" means this device."""
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # so that no real cache is marked as warm
    core = core_backend()
    device: Any = _Timed(
        core,
        name="cuda",
        xp=_Timed(np, asarray=uploaded, linalg=_Timed(np.linalg)),
        kernels=_Timed(core.kernels, scan_visits=on_device(partial(scan_visits, core))),
        download=lambda array: np.array(array),
        uploaded=uploaded,
        backend_for=lambda a: device,
    )
    for name in (
        "upload",
        "slabs",
        "lanczos_steps",
        "rows_of",
        "sampled_weights",
        "kernel_for",
    ):  # these only call other methods
        setattr(device, name, partial(getattr(Backend, name), device))
    devices.cuda_backend = lambda: device
