"""Choosing a backend. Only this package imports Numba or CuPy, and only when a job needs them."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from ..errors import BackendError, check_choice, warn
from . import cuda
from .base import Backend

Result = TypeVar("Result")

BACKENDS = ("auto", "cpu", "cuda")
#: Below this many stored entries SciPy finishes before Numba could even load its kernels.
TUNED_ENTRIES = 50_000
#: From this many edges, sorting them with Numba repays loading it.
TUNED_EDGES = 500_000
#: From this many entries, "auto" prefers a GPU. It is an estimate, not a measurement.
GPU_ENTRIES = 1_000_000


@cache
def reference_backend() -> Backend:
    from .cpu.reference import ReferenceBackend

    return ReferenceBackend()


@cache
def tuned_backend() -> Backend:
    from .cpu.tuned import TunedBackend

    return TunedBackend()


def cpu_backend(entries: int) -> Backend:
    return tuned_backend() if entries >= TUNED_ENTRIES else reference_backend()


def is_device_array(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "cupy"


def is_device_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("cupyx.scipy.sparse")


def holder(value: Any, entries: int) -> Backend:
    """The backend in whose memory an array or sparse matrix lives."""
    return cuda.cuda_backend() if is_device_array(value) or is_device_sparse(value) else cpu_backend(entries)


def edge_holder(ends: Any, edges: int) -> Backend:
    """The same, for cleaning an array of edges."""
    return holder(ends, edges if edges >= TUNED_EDGES else 0)


def run_on(name: str, entries: int, on_device: bool, job: Callable[[Backend], Result]) -> Result:
    """Run a job on the backend that `name` stands for. "auto" goes on with the CPU if the GPU fails."""
    check_choice("backend", name, BACKENDS)
    if name == "cuda" or (name == "auto" and (on_device or (entries >= GPU_ENTRIES and cuda.gpu_expected()))):
        try:
            return job(cuda.cuda_backend())
        except BackendError as error:
            failure = str(error)
        except Exception as error:
            if not cuda.is_device_failure(error):
                raise
            failure = cuda.describe_failure(error)
        if name == "cuda":
            raise BackendError(failure)
        warn(f"using the CPU, because {failure}")
    backend = cpu_backend(entries)
    with backend.session():
        return job(backend)
