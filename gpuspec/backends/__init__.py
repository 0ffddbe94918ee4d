"""Where the arithmetic runs: one protocol, on the CPU or CUDA. Only here are CuPy and the core imported."""

from collections.abc import Callable
from functools import cache
from typing import Any

from ..errors import BackendError, check_choice, warn
from .base import Backend
from .cpu import compiled
from .cpu.core import CoreBackend
from .cpu.reference import ReferenceBackend
from .cuda import devices
from .failures import describe_failure, is_device_failure
from .memory import Result, is_on_device

BACKENDS = ("auto", "cpu", "cuda")
#: From this many entries, "auto" prefers a GPU. It is an estimate, not a measurement.
GPU_ENTRIES = 1_000_000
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
    return devices.cuda_backend() if is_on_device(value) else cpu_backend()


def run_on(name: str, entries: int, on_device: bool, job: Callable[[Backend], Result]) -> Result:
    """Run a job on the backend that `name` stands for. "auto" goes on with the CPU if the GPU fails."""
    check_choice("backend", name, BACKENDS)
    if name == "cuda" or (
        name == "auto" and (on_device or (entries >= GPU_ENTRIES and devices.gpu_expected()))
    ):
        try:
            return job(devices.cuda_backend())
        except BackendError as error:
            failure = str(error)
        except Exception as error:
            if not is_device_failure(error):
                raise
            failure = describe_failure(error)
        if name == "cuda":
            raise BackendError(failure)
        warn(f"using the CPU, because {failure}")
    if entries >= _NOTICEABLE_ENTRIES and not compiled.available():
        _warn_of_missing_core()
    return job(cpu_backend())
