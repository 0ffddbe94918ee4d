"""Timing a job in a process of its own, under a time limit."""

import ctypes
import multiprocessing
import re
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from math import floor, inf, isnan, log10
from pathlib import Path
from time import perf_counter
from typing import Any

#: A job prepares its input, and returns the call to time and a function that judges that call's result.
Prepared = tuple[Callable[[], Any], Callable[[Any], Any]]

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload(["gpuspec", "sklearn.cluster", "networkx", "scipy.sparse.linalg"])


@dataclass
class Run:
    seconds: float = float("inf")
    megabytes: float = float("nan")  # peak resident memory above what was held before the call
    total_megabytes: float = float("nan")
    value: Any = None
    failure: str = ""
    timed_out: float = 0  # the limit that it reached

    def __lt__(self, other: "Run") -> bool:
        """A finished run comes first, then a time-out, and last a run that crashed or is missing."""
        return (self.seconds, self.timed_out or inf) < (other.seconds, other.timed_out or inf)

    def time(self) -> str:
        factor, unit = (
            (1, "s") if self.seconds >= 0.9995 else (1e3, "ms") if self.seconds >= 0.9995e-3 else (1e6, "µs")
        )
        return self.failure or f"{self.seconds * factor:.3g} {unit}"


def megabytes(key: str) -> float:
    with suppress(OSError):  # Linux only
        return int(re.findall(rf"{key}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024
    return float("nan")


def _reset_peak() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")


def measure_here(job: Callable[..., Prepared], *arguments: Any, limit: int, budget: float) -> Run:
    """As `measure`, in this process, which a call that passes the limit ends."""
    try:
        call, judge = job(*arguments)
        run, spent = Run(), 0.0
        for _ in range(30):
            result = None
            _reset_peak()
            before, start = megabytes("VmRSS"), perf_counter()
            signal.alarm(limit)  # its default action also ends a call that is stuck in C
            try:
                result = call()
            finally:
                signal.alarm(0)
            seconds, peak = perf_counter() - start, megabytes("VmHWM")
            if seconds < run.seconds:
                run = Run(seconds, peak - before, peak)
            if (spent := spent + seconds) > max(0.25, min(budget, 4 * seconds)):
                break
        run.value = judge(result)
    except Exception as error:
        print(f"{job.__name__}{arguments}: {error!r}", file=sys.stderr)
        run = Run(
            failure="not installed" if isinstance(error, ImportError) else f"raised {type(error).__name__}"
        )
    return run


def _child(
    pipe: Any, job: Callable[..., Prepared], arguments: tuple[Any, ...], limit: int, budget: float
) -> None:
    warnings.simplefilter("ignore")
    pipe.send(measure_here(job, *arguments, limit=limit, budget=budget))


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
        if process.exitcode == -signal.SIGALRM:
            return Run(failure=f"> {limit} s", timed_out=limit)
        return Run(failure="crashed")
    finally:
        process.join()


def in_turns(*jobs: tuple[Any, ...], rounds: int = 3, budget: float = 6) -> list[Run]:
    """Each job's best over some rounds, so that a slow spell of the machine does not fall on one side."""
    turns = [[measure(*job, budget=budget) for job in jobs] for _ in range(rounds)]
    return [min(runs) for runs in zip(*turns, strict=True)]


def least_times(*calls: Callable[[], Any], rounds: int = 5) -> list[float]:
    """In this process, and in turns: each call's least time, in milliseconds."""
    times = [inf] * len(calls)
    for _ in range(rounds):
        for number, call in enumerate(calls):
            start = perf_counter()
            call()
            times[number] = min(times[number], 1e3 * (perf_counter() - start))
    return times


def lead(own: Run, rival: Run) -> float:
    """The rival's time over ours. It is a lower bound after a time-out, and NaN if either gave no time."""
    if own.failure or (rival.failure and not rival.timed_out):
        return float("nan")
    return (rival.timed_out or rival.seconds) / own.seconds


def show_lead(own: Run, rival: Run) -> str:
    ratio = lead(own, rival)
    if isnan(ratio):
        return "none"
    decimals = 0 if ratio >= 20 else max(1, -floor(log10(ratio)))  # so that no lead is shown as 0
    return "> " * bool(rival.timed_out) + f"{ratio:.{decimals}f}"
