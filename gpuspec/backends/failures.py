"""Recognising an error that comes from a GPU, and saying what to do about it."""

import gc
import sys
from contextlib import suppress

#: A full device raises RuntimeError, with one of these, while a context or a library's handle is made.
_OUT_OF_MEMORY = ("alloc", "out of memory", "out_of_memory", "cublas_status_not_initialized")


def is_out_of_memory(error: BaseException) -> bool:
    text = str(error).lower()
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError) and any(sign in text for sign in _OUT_OF_MEMORY)
    )


def is_device_failure(error: BaseException) -> bool:
    # Thrust, which sorts for CuPy, reports through a plain RuntimeError.
    from_cupy = type(error).__module__.partition(".")[0] in ("cupy", "cupyx", "cupy_backends")
    return from_cupy or is_out_of_memory(error) or "cudaError" in str(error)


def describe_failure(error: BaseException) -> str:
    if is_out_of_memory(error):
        return f"the GPU ran out of memory ({error}). Free some, or use backend='cpu'"
    return f"the GPU failed ({type(error).__name__}: {error}). Run 'gpuspec doctor', or use backend='cpu'"


def release_pool() -> None:
    """After a failure, give the device's memory back, so that another library in this process can have it."""
    gc.collect()  # the error's traceback may have held arrays
    with suppress(Exception):  # CuPy or the device may be past use
        sys.modules["cupy"].get_default_memory_pool().free_all_blocks()
