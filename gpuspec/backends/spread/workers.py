"""Running a job on every slab. Dask places the tasks, moves their data, and builds a lost slab again."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any
from uuid import uuid4

import numpy as np

from ...errors import BackendError, warn
from ...progress import progress
from ..types import Csr
from . import slabs
from .scheduling import first_finished

PATIENCE = 300.0  # seconds without any worker
_ATTEMPTS = 4  # of one pass, whose vectors a dying worker may take with it
_SMALL_BYTES = 2**16  # a smaller array travels inside its task


def _bytes(value: Any) -> int:
    if isinstance(value, Csr):
        return value.__sizeof__()
    if isinstance(value, tuple):
        return sum(map(_bytes, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


@dataclass(eq=False)
class Workers:
    client: Any
    backend: str  # which each worker interprets for itself
    #: The backends that have run a pass, and for each pass its job and the bytes sent both ways.
    used: set[str] = field(default_factory=set)
    passes: list[tuple[str, int]] = field(default_factory=list)
    _warned: set[str] = field(default_factory=set)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Turn Dask's own failures within a block into errors that name the cause."""
        from distributed import KilledWorker
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise BackendError(
                f"every worker that tried {error.task} died. They may need more memory"
            ) from None
        except (ConnectionError, CommClosedError, CancelledError) as error:
            raise BackendError(f"lost the Dask scheduler or its workers ({error!r})") from None

    def wait_for_one(self) -> None:
        first_finished(self.client, [self.client.submit(int, pure=False)], PATIENCE)

    def results(self, futures: list[Any], label: str = "pass") -> Iterator[Any]:
        """Each future's result in turn. Only one of them is fetched at a time."""
        with progress(label, "tasks", len(futures)) as advance:
            for future in futures:
                yield self.client.gather(first_finished(self.client, [future], PATIENCE))
                advance(1)

    def kept(self, value: Any) -> Any:
        """A large array as a task of its own, which the scheduler can run again."""
        if _bytes(value) <= _SMALL_BYTES:
            return value
        with warnings.catch_warnings(action="ignore"):  # that a large task is being sent
            return self.client.submit(np.asarray, value, pure=False)

    def submit(self, held: list[Any], runner: Callable[..., Any], job: Any, *arguments: Any) -> list[Any]:
        """runner(job, slab, *arguments) for each slab, where it lies. If that worker is lost, elsewhere."""
        homes = self.client.who_has(held)
        return [
            self.client.submit(
                slabs.within_share,
                runner,
                job,
                slab,
                *arguments,
                workers=list(homes.get(slab.key, ()))[:1] or None,
                allow_other_workers=bool(homes.get(slab.key)),
                key=f"{job.__name__}-{uuid4().hex}",
            )
            for slab in held
        ]

    def _sent(self, value: Any) -> Any:
        """A large array goes to one worker, from which the others fetch it."""
        return self.client.scatter(value, hash=False) if _bytes(value) > _SMALL_BYTES else value

    def run(
        self, held: list[Any], is_weighted: bool, job: Callable[..., Any], *arguments: Any
    ) -> Iterator[Any]:
        """One pass: each slab's answer, in order."""
        done, sent = 0, 0
        for attempt in range(1, _ATTEMPTS + 1):
            with self.watched():
                try:
                    for slab in held[done:]:  # one that was lost is being built again
                        first_finished(self.client, [slab], PATIENCE)
                    sent += len(held[done:]) * sum(map(_bytes, arguments))
                    given = is_weighted, self.backend, *map(self._sent, arguments)
                    futures = self.submit(held[done:], slabs.answer, job, *given)
                    for answer in self.results(futures):
                        self._note(answer)
                        done, sent = done + 1, sent + _bytes(answer.value)
                        yield answer.value
                    # A wait that timed out leaves its future in a reference cycle, so answers would pile up.
                    for future in futures:
                        future.release()
                    break
                except (OSError, CancelledError):
                    if attempt == _ATTEMPTS or self.client.status != "running":
                        raise
        self.passes.append((next((value for value in arguments if callable(value)), job).__name__, sent))

    def _note(self, answer: slabs.Answer) -> None:
        self.used.add(answer.backend)
        for message in set(answer.warnings) - self._warned:
            self._warned.add(message)
            warn(f"on a worker: {message}")
