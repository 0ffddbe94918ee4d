"""Running checks in other processes under time limits, and keeping each result as soon as it is known."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Literal, NamedTuple

CLONE = Path(__file__).resolve().parents[2]
WORKER = (sys.executable, "-m", "bench.gpu_check.worker")
_POLL_SECONDS = 0.2


class Result(NamedTuple):
    name: str
    outcome: Literal["running", "passed", "skipped", "FAILED", "NOT RUN"]
    seconds: float = 0.0
    detail: str = ""


def read_results(path: Path) -> list[Result]:
    """The lines that have been written whole."""
    return [Result(*json.loads(line)) for line in path.read_text("utf-8").split("\n")[:-1]]


def append_result(path: Path, result: Result) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(json.dumps(result) + "\n")


def last_lines(log: Path, count: int = 4) -> str:
    return " / ".join(log.read_text("utf-8", "replace").strip().splitlines()[-count:])


@dataclass
class Stage:
    name: str
    folder: Path
    deadline: float
    only: str = ""  # a regular expression for the names of the checks to run
    _logs: int = 0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        self.results = self.folder / f"{self.name}.jsonl"
        self.results.write_text("")
        for earlier in (self.folder / "logs").glob(f"{self.name}-*"):
            earlier.unlink()

    def record(self, result: Result) -> None:
        with self._lock:
            append_result(self.results, result)
            if result.outcome == "FAILED" or self.name != "tests":
                print(f"{self.name}: {result.name}: {result.outcome} {result.detail}", flush=True)

    def new_log(self) -> Path:
        with self._lock:
            self._logs += 1
            return self.folder / "logs" / f"{self.name}-{self._logs}.log"

    def execute(
        self, command: Sequence[object], log: Path, is_overdue: Callable[[], bool] = lambda: False
    ) -> str | None:
        """Run a command to its end, or stop it and its children. Returns what went wrong, if anything did."""
        words = list(map(str, command))
        try:
            with log.open("ab") as output:
                process = subprocess.Popen(
                    words, stdout=output, stderr=output, cwd=CLONE, start_new_session=True
                )
        except OSError as error:
            return f"cannot run {words[0]}: {error.strerror}"
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    status = process.wait(_POLL_SECONDS)
                    return f"exit status {status}: {last_lines(log)} (logs/{log.name})" if status else None
                if is_overdue() or monotonic() > self.deadline:
                    return f"stopped at its time limit (logs/{log.name})"
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def command(
        self, name: str, command: Sequence[object], describe: Callable[[Path], str] | None = None
    ) -> bool:
        """One check that is a whole command. `describe` reads the log of one that passed."""
        log, start = self.new_log(), monotonic()
        if start > self.deadline:
            self.record(Result(name, "NOT RUN", detail="the stage had no time left"))
            return False
        if failure := self.execute(command, log):
            self.record(Result(name, "FAILED", monotonic() - start, failure))
        else:
            self.record(Result(name, "passed", monotonic() - start, describe(log) if describe else ""))
        return failure is None

    def names(self, suite: str) -> list[str]:
        """The chosen checks of a suite, as a worker lists them."""
        log = self.new_log()
        listing = log.with_suffix(".names")
        if failure := self.execute([*WORKER, suite, listing], log):
            self.record(Result("listing the checks", "FAILED", detail=failure))
            return []
        return [name for name in listing.read_text("utf-8").splitlines() if re.search(self.only, name)]

    def _attempt(self, suite: str, names: list[str], limit: float) -> list[str]:
        """Run checks in one worker, until it ends or one takes too long. Returns those that are left."""
        log = self.new_log()
        (events := log.with_suffix(".events")).touch()
        left, seen, running, since = dict.fromkeys(names), 0, None, monotonic()

        def is_overdue() -> bool:
            nonlocal seen, running, since
            for event in read_results(events)[seen:]:
                seen, since, running = seen + 1, monotonic(), event.name
                if event.outcome != "running":
                    running = left.pop(event.name, None)
                    where = f" (logs/{log.name})" * (event.outcome == "FAILED")
                    self.record(event._replace(detail=event.detail + where))
            return monotonic() - since > limit

        failure = self.execute([*WORKER, suite, events, *names], log, is_overdue)
        is_overdue()
        if running or len(left) == len(
            names
        ):  # if none began, the first takes the blame, so the list shrinks
            del left[name := running or names[0]]
            self.record(Result(name, "FAILED", monotonic() - since, failure or "the worker gave no result"))
        return list(left)

    def checks(self, suite: str, names: list[str], workers: int, limit: float) -> None:
        """Share checks among workers. Each may take `limit` seconds."""

        def finish(left: list[str]) -> None:
            while left and monotonic() < self.deadline:
                left = self._attempt(suite, left, limit)
            for name in left:
                self.record(Result(name, "NOT RUN", detail="the stage had no time left"))

        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(finish, (names[first::workers] for first in range(workers))))
