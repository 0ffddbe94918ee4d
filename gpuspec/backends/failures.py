"""Recognising an error that comes from a GPU, and saying what to do about it."""


def is_device_failure(error: BaseException) -> bool:
    # Thrust, which sorts for CuPy, reports through a plain RuntimeError.
    from_cupy = type(error).__module__.partition(".")[0] in ("cupy", "cupyx", "cupy_backends")
    return from_cupy or isinstance(error, MemoryError) or "cudaError" in str(error)


def describe_failure(error: BaseException) -> str:
    if isinstance(error, MemoryError) or "alloc" in str(error).lower():
        return f"the GPU ran out of memory ({error}). Free some, or use backend='cpu'"
    return f"the GPU failed ({type(error).__name__}: {error}). Run 'gpuspec doctor', or use backend='cpu'"
