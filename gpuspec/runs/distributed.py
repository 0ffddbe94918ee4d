"""Running a run's tasks on Dask distributed. Workers read the inputs; results return to the client."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from itertools import islice
from typing import Any

from ..backends.spread.scheduling import first_finished
from ..backends.threads import limited_threads
from ..errors import BackendError
from .work import Item, Outcome, Settings, failed, run_task


def _on_worker(items: list[Item], settings: Settings) -> list[Outcome]:
    """Stay within the worker's share of its machine."""
    from distributed import get_worker

    worker = get_worker()
    with limited_threads(worker.state.nthreads):
        return run_task(
            items, replace(settings, memory=settings.memory or worker.memory_manager.memory_limit)
        )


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
            future = first_finished(
                client, list(running), patience, " (--worker-timeout)", ", and the same command resumes"
            )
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
