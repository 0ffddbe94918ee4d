"""A process on the GPU. `SUITE FILE` lists the checks of a suite, and `SUITE FILE NAME...` runs some.

A suite is "tests", "doctor", or a module whose `checks()` maps names to functions. Such a function
returns what it found, or raises.
"""

import os
import sys
import traceback
from importlib import import_module
from pathlib import Path
from time import perf_counter
from typing import Any

from . import is_rehearsal
from .runner import CLONE, Result, append_result


def wait_for_device() -> None:
    import cupy

    cupy.cuda.runtime.deviceSynchronize()


def _leave_if_device_is_lost() -> None:
    """After an illegal access every further call would fail, so the driver must start another worker."""
    try:
        wait_for_device()
    except Exception:
        traceback.print_exc()
        os._exit(1)


class _Reporter:
    """A plugin for pytest."""

    def __init__(self, events: Path, lists: bool) -> None:
        self.events, self.lists, self.reports = events, lists, list[Any]()

    def pytest_collection_finish(self, session: Any) -> None:
        if self.lists:
            self.events.write_text("".join(f"{item.nodeid}\n" for item in session.items), "utf-8")

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        if not self.lists:
            items[:] = [item for item in items if item.nodeid in sys.argv[3:]]

    def pytest_runtest_logstart(self, nodeid: str) -> None:
        append_result(self.events, Result(nodeid, "running"))

    def pytest_runtest_logreport(self, report: Any) -> None:
        self.reports.append(report)

    def pytest_runtest_logfinish(self, nodeid: str) -> None:
        reports, self.reports = self.reports, []
        result = Result(nodeid, "passed", sum(report.duration for report in reports))
        for report in reports:
            if report.skipped:
                result = result._replace(outcome="skipped", detail=report.longrepr[2])
            elif report.failed:
                print(f"\n{nodeid}\n{report.longreprtext}", file=sys.__stdout__, flush=True)
                crash = getattr(report.longrepr, "reprcrash", None)
                result = result._replace(outcome="FAILED", detail=crash.message if crash else "")
        append_result(self.events, result)
        if result.outcome == "FAILED":
            _leave_if_device_is_lost()


def _run_tests(events: Path, names: list[str]) -> int:
    import pytest

    os.environ["GPUSPEC_REQUIRE_GPU"] = "1"
    files = list(dict.fromkeys(name.partition("::")[0] for name in names)) or ["tests", "--collect-only"]
    options = ["-q", "-m", "gpu", "--tb=short", "-p", "no:cacheprovider"]
    return int(pytest.main([*options, *files], [_Reporter(events, not names)]))


def _run_checks(suite: str, events: Path, names: list[str]) -> int:
    checks, status = import_module(suite, __package__).checks(), 0
    if not names:
        events.write_text("".join(f"{name}\n" for name in checks), "utf-8")
    for name in names:
        append_result(events, Result(name, "running"))
        start = perf_counter()
        try:
            detail = checks[name]()
            wait_for_device()
            append_result(events, Result(name, "passed", perf_counter() - start, detail))
        except Exception as error:
            traceback.print_exc()
            append_result(events, Result(name, "FAILED", perf_counter() - start, repr(error)))
            _leave_if_device_is_lost()
            status = 1
    return status


def _install_stand_in() -> None:
    import pytest

    emulator, standin = (import_module(f"tests.backends.cuda.{name}") for name in ("emulator", "standin"))
    vars(emulator)["kept_in"] = CLONE / "build" / "gpu_check" / "emulator"
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # so that no real cache is marked as warm
    standin.install(pytest.MonkeyPatch())


def main(suite: str, path: str = "", *names: str) -> int:
    if is_rehearsal():
        _install_stand_in()
    if suite == "doctor":
        from gpuspec.cli import main as command

        return command(["doctor", "--require-gpu", *["--nodes", "200"] * is_rehearsal()])
    return _run_tests(Path(path), [*names]) if suite == "tests" else _run_checks(suite, Path(path), [*names])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
