"""Reaching a Dask scheduler, and waiting for its tasks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import BackendError, DependencyError, warn

_QUIET_SECONDS = 3  # a worker that restarts is back by then


@contextmanager
def connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise DependencyError.for_extra("Dask distributed", "dask") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def first_finished(client: Any, futures: list[Any], patience: float, flag: str = "", remedy: str = "") -> Any:
    """One of the futures, once it has finished. It gives up after `patience` seconds without any worker."""
    from distributed import wait

    idle = 0
    while True:
        with suppress(TimeoutError), client.as_current():
            return next(iter(wait(futures, timeout=1, return_when="FIRST_COMPLETED").done))
        idle = 0 if client.nthreads() else idle + 1
        if idle >= patience:
            raise BackendError(
                f"the Dask scheduler has had no workers for {patience:g} s; start some{remedy}"
            )
        if idle == _QUIET_SECONDS:
            warn(f"the Dask scheduler has no workers; waiting for up to {patience:g} s{flag}")
