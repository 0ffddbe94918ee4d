"""Running a run's tasks on Dask distributed. Workers read the inputs; results return to the client."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from typing import Any

from ..backends.threads import limited_threads
from ..errors import BackendError, DependencyError, warn
from .work import Item, Outcome, Settings, failed, run_task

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


def _on_worker(items: list[Item], settings: Settings) -> list[Outcome]:
    """Stay within the worker's share of its machine."""
    from distributed import get_worker

    worker = get_worker()
    with limited_threads(worker.state.nthreads):
        return run_task(
            items, replace(settings, memory=settings.memory or worker.memory_manager.memory_limit)
        )


def _first_finished(client: Any, futures: list[Any], patience: float) -> Any:
    from distributed import wait

    idle = 0
    while True:
        with suppress(TimeoutError), client.as_current():
            return next(iter(wait(futures, timeout=1, return_when="FIRST_COMPLETED").done))
        idle = 0 if client.nthreads() else idle + 1
        if idle >= patience:
            raise BackendError(
                f"the Dask scheduler has had no workers for {patience:g} s; start some, "
                "and the same command resumes"
            )
        if idle == _QUIET_SECONDS:
            warn(f"the Dask scheduler has no workers; waiting for up to {patience:g} s (--worker-timeout)")


def run_tasks(
    client: Any, tasks: Iterator[list[Item]], settings: Settings, patience: float
) -> Iterator[list[Outcome]]:
    """Yield results as they finish, with few tasks in flight. Dask itself reruns those of a lost worker.

    A file that kills workers takes their other tasks with it. So the files of a task that Dask gives up on
    are tried again at the end, each while nothing else runs, and only one that fails then is blamed.
    """
    from distributed import KilledWorker

    running: dict[Any, list[Item]] = {}
    suspects: list[Item] = []

    def submit(items: list[Item]) -> None:
        running[client.submit(_on_worker, items, settings, pure=False)] = items

    try:
        while True:
            for items in islice(tasks, max(0, 2 + 2 * sum(client.nthreads().values()) - len(running))):
                submit(items)
            if alone := not running:
                if not suspects:
                    return
                submit([suspects.pop()])
            future = _first_finished(client, list(running), patience)
            items = running.pop(future)
            try:
                outcomes = future.result()
            except KilledWorker:
                outcomes = failed(items[0], "every worker that tried this file died") if alone else []
                suspects += [] if alone else items
            future.release()
            yield outcomes
    except (OSError, CancelledError) as error:
        raise BackendError(f"lost the Dask scheduler ({error}); the same command resumes") from None
    finally:
        for future in running:
            future.release()
