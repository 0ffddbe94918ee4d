"""Finding a working GPU. CuPy is imported here, on first need."""

import importlib.util
import os
import shutil
from typing import Any

from ...errors import BackendError
from ..base import Backend
from ..failures import describe_failure, is_out_of_memory

INSTALL = "in a gpuspec checkout, run pip install '.[cuda13]' (or '.[cuda12]' for a CUDA 12 driver)"
_devices: dict[int | None, Backend | str] = {}  # a backend, or why there is none


def gpu_expected() -> bool:
    """Whether anything on this machine suggests that the user means to use a GPU."""
    if os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return False
    return importlib.util.find_spec("cupy") is not None or shutil.which("nvidia-smi") is not None


def is_absent() -> bool:
    """After a failure to start: whether CuPy or a device is missing, as opposed to broken."""
    return None in _devices


def _import_cupy() -> Any:
    if importlib.util.find_spec("cupy") is None:
        raise BackendError(f"CuPy is not installed: {INSTALL}")
    try:
        import cupy
        import cupyx.scipy.sparse.linalg  # noqa: F401  (needs the CUDA libraries, which `import cupy` does not)
    except Exception as error:
        raise BackendError(f"CuPy is only half installed ({str(error).strip()}): {INSTALL}") from None
    try:
        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("no device is visible")
    except RuntimeError as error:
        if is_out_of_memory(error):
            raise
        raise BackendError(
            f"CuPy finds no usable GPU ({error}): install or update the NVIDIA driver, and check that "
            "nvidia-smi lists a device"
        ) from None
    return cupy


def _start(cupy: Any) -> Backend | str:
    from .backend import CudaBackend
    from .selftest import self_test

    try:
        backend = CudaBackend(cupy)
        self_test(backend, lazily=True)
    except BackendError as error:
        return str(error)
    except Exception as error:  # a missing NVRTC or cuBLAS shows only now, as any of several types
        if is_out_of_memory(error):
            raise
        return f"the CUDA kernels could not start ({type(error).__name__}: {error}): {INSTALL}"
    return backend


def _current_backend() -> Backend:
    if is_absent():
        raise BackendError(_devices[None])
    try:
        cupy = _import_cupy()
    except BackendError as error:
        _devices[None] = str(error)
        raise
    device = cupy.cuda.runtime.getDevice()
    if device not in _devices:
        _devices[device] = _start(cupy)
    if isinstance(found := _devices[device], str):
        raise BackendError(found)
    return found


def cuda_backend() -> Backend:
    """The backend of the current device, tested on first use. Raises BackendError with the remedy."""
    try:
        return _current_backend()
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, BackendError) or not is_out_of_memory(error):
            raise
        # Memory may be freed later, so this failure is not remembered.
        raise BackendError(describe_failure(error)) from None
