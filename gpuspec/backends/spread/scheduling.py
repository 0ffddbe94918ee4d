"""Reaching a Dask scheduler, and waiting for its tasks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ...errors import BackendError, optional, warn

_QUIET_SECONDS = 3  # a worker that restarts is back by then


@contextmanager
def connect(address: str) -> Iterator[Any]:
    distributed = optional("distributed", "Dask distributed", "dask")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise BackendError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


def _statuses(client: Any) -> dict[str, str]:
    """`Client.scheduler_info` lists only five workers in some versions."""
    return {
        address: facts["status"]
        for address, facts in client.sync(client.scheduler.identity)["workers"].items()
    }


def running_workers(client: Any) -> list[str]:
    return sorted(address for address, status in _statuses(client).items() if status == "running")


def _obstacle(client: Any) -> tuple[str, str] | None:
    """Why no task can finish, and what to do about it."""
    statuses = _statuses(client)
    if "paused" in statuses.values():
        busy = [address for address, keys in client.processing().items() if keys]
        if all(statuses.get(address) != "running" for address in busy or statuses):
            return "its work on workers that are paused for lack of memory", "give them more"
    return None if "running" in statuses.values() else ("no workers", "start some")


def first_finished(client: Any, futures: list[Any], patience: float, flag: str = "", remedy: str = "") -> Any:
    """One of the futures, once it has finished. It gives up if none can run for `patience` seconds."""
    from distributed import wait

    idle = 0
    while True:
        with suppress(TimeoutError), client.as_current():
            return next(iter(wait(futures, timeout=1, return_when="FIRST_COMPLETED").done))
        obstacle = _obstacle(client)
        idle = idle + 1 if obstacle else 0
        if obstacle and idle >= patience:
            raise BackendError(
                f"the Dask scheduler has had {obstacle[0]} for {patience:g} s; {obstacle[1]}{remedy}"
            )
        if obstacle and idle == _QUIET_SECONDS:
            warn(f"the Dask scheduler has {obstacle[0]}; waiting for up to {patience:g} s{flag}")
