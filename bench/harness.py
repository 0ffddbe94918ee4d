"""Timing a job in a process of its own, under a time limit, and printing tables."""

import ctypes
import multiprocessing
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

#: A job prepares its input, and returns the call to time and a function that judges that call's result.
Prepared = tuple[Callable[[], Any], Callable[[Any], Any]]

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["gpuspec", "sklearn.cluster", "networkx", "scipy.sparse.linalg", "numba"])


@dataclass
class Run:
    seconds: float = float("inf")
    megabytes: float = float("nan")  # peak resident memory above what was held before the call
    total_megabytes: float = float("nan")
    value: Any = None
    failure: str = ""

    def __lt__(self, other: "Run") -> bool:
        return self.seconds < other.seconds

    def time(self) -> str:
        return self.failure or (
            f"{self.seconds * 1e3:.3g} ms" if self.seconds < 0.9995 else f"{self.seconds:.3g} s"
        )


def _megabytes(key: str) -> float:
    with suppress(OSError):  # Linux only
        return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return float("nan")


def _reset_peak() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")


def _child(
    pipe: Any, job: Callable[..., Prepared], arguments: tuple[Any, ...], limit: int, budget: float
) -> None:
    warnings.simplefilter("ignore")
    try:
        call, judge = job(*arguments)
        run, spent = Run(), 0.0
        for _ in range(30):
            result = None
            _reset_peak()
            before, start = _megabytes("VmRSS"), perf_counter()
            signal.alarm(limit)  # its default action also ends a call that is stuck in C
            result = call()
            signal.alarm(0)
            seconds, peak = perf_counter() - start, _megabytes("VmHWM")
            if seconds < run.seconds:
                run = Run(seconds, peak - before, peak)
            if (spent := spent + seconds) > max(0.5, min(budget, 4 * seconds)):
                break
        run.value = judge(result)
    except Exception as error:
        print(f"{job.__name__}{arguments}: {error!r}", file=sys.stderr)
        run = Run(failure="not installed" if isinstance(error, ImportError) else "failed")
    pipe.send(run)


def measure(job: Callable[..., Prepared], *arguments: Any, limit: int = 600, budget: float = 6) -> Run:
    """The best of five calls or more; fewer once they have taken `budget` seconds together."""
    receiver, sender = _context.Pipe(duplex=False)
    process = _context.Process(target=_child, args=(sender, job, arguments, limit, budget))
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        process.join()
        return Run(failure=f"> {limit} s" if process.exitcode == -signal.SIGALRM else "died")
    finally:
        process.join()


def in_turns(*jobs: tuple[Any, ...], rounds: int = 3) -> list[Run]:
    """Each job's best over some rounds, so that a slow spell of the machine does not fall on one side."""
    turns = [[measure(*job) for job in jobs] for _ in range(rounds)]
    return [min(runs) for runs in zip(*turns, strict=True)]


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(columns)
    row("---" for _ in columns)


def row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def verdict(ratio: float, target: float, at_most: bool = False) -> str:
    met = ratio <= target if at_most else ratio >= target
    return f"{ratio:.2f} ({'at most' if at_most else 'target'} {target:g}: {'met' if met else '**missed**'})"
