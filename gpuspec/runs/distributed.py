"""Running a run's tasks on Dask distributed. Workers read the inputs; results return to the client."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from ..backends.cpu.threads import limited_threads
from ..errors import BackendError, DependencyError
from .work import Item, Outcome, Settings, failed, run_task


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


def run_tasks(client: Any, tasks: Iterator[list[Item]], settings: Settings) -> Iterator[list[Outcome]]:
    """Yield results as they finish, with few tasks in flight. Dask itself reruns those of a lost worker."""
    from distributed import KilledWorker, as_completed

    running: dict[Any, list[Item]] = {}
    finished = as_completed(loop=client.loop)

    def submit(items: list[Item]) -> None:
        future = client.submit(_on_worker, items, settings, pure=False)
        running[future] = items
        finished.add(future)

    try:
        while True:
            for items in islice(tasks, max(0, 2 + 2 * sum(client.nthreads().values()) - len(running))):
                submit(items)
            if not running:
                return
            future = next(finished)
            items = running.pop(future)
            try:
                outcomes = future.result()
            except KilledWorker:
                outcomes = (
                    failed(items[0], "every worker that tried this file died") if len(items) == 1 else []
                )
                for item in items if len(items) > 1 else ():  # find the file that does it
                    submit([item])
            future.release()
            yield outcomes
    except (OSError, CancelledError) as error:
        raise BackendError(f"lost the Dask scheduler ({error}); the same command resumes") from None
    finally:
        for future in running:
            future.release()
