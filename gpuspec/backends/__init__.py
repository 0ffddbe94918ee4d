"""Where the arithmetic runs: one protocol, on the CPU or CUDA. Only here are CuPy and the core imported."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ..choices import BackendName
from ..errors import BackendError, check_choice, warn
from ..thresholds import THRESHOLDS as AT
from .base import Backend
from .cpu import compiled
from .cpu.core import CoreBackend
from .cpu.reference import ReferenceBackend
from .cuda import devices, warmth
from .cuda.warmth import Work
from .failures import describe_failure, is_device_failure, release_pool
from .memory import Result, device_of, is_on_device
from .types import Spread

#: From this many entries, the lack of the compiled core is worth a warning.
_NOTICEABLE_ENTRIES = 200_000

reference_backend = cache(ReferenceBackend)
core_backend = cache(CoreBackend)


def cpu_backend() -> ReferenceBackend:
    return core_backend() if compiled.available() else reference_backend()


@cache
def _warn_of_missing_core() -> None:
    warn(f"without the compiled core ({compiled.why_missing}) this is slow: {compiled.REMEDY}")


def holder(value: Any) -> Backend:
    """The backend in whose memory an array, a sparse matrix or a Csr lives."""
    if isinstance(value, Spread):
        return value.backend
    if not is_on_device(value):
        return cpu_backend()
    with device_of(value):
        return devices.cuda_backend()


def gpu_entries(work: Work) -> float:
    """The size of a job on the host from which "auto" takes the GPU. It is infinite if there is none."""
    if not devices.gpu_expected():
        return float("inf")
    return AT.gpu_size if warmth.is_compiled(work) else AT.cold_gpu_size


def prefers_gpu(name: str, entries: int, work: Work) -> bool:
    """For data on the host."""
    return name == "cuda" or (name == "auto" and entries >= AT.gpu_size and entries >= gpu_entries(work))


def run_on(
    name: str, entries: int, held: Any, job: Callable[[Backend], Result], work: Work = "cut"
) -> Result:
    """Run a job on the backend that `name` stands for. "auto" goes on with the CPU if the GPU fails.

    `held` is one of the job's arrays. If that is on a GPU, the job runs on the same one.
    """
    check_choice("backend", name, BackendName)
    if (name == "auto" and is_on_device(held)) or prefers_gpu(name, entries, work):
        try:
            with device_of(held):
                result = job(devices.cuda_backend())
            warmth.note_compiled(work)
            return result
        except BackendError as error:
            failure = str(error)
        except Exception as error:
            if not is_device_failure(error):
                raise
            failure = describe_failure(error)
        if "out of memory" in failure:
            with device_of(held):
                release_pool()
        if name == "cuda":
            raise BackendError(failure)
        warn(f"using the CPU, because {failure}")
    if entries >= _NOTICEABLE_ENTRIES and not compiled.available():
        _warn_of_missing_core()
    return job(cpu_backend())
