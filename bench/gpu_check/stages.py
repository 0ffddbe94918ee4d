"""The six stages, in their order."""

import csv
import os
import shutil
import sys
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from . import is_rehearsal
from .runner import CLONE, WORKER, Result, Stage, last_lines, read_results

WORKERS = min(len(os.sched_getaffinity(0)), 12)  # each holds a CUDA context of some 500 MB
_SANITIZERS = {"memcheck": ("--padding", "256"), "racecheck": ("--racecheck-report", "all")}
_DURATION, _THROUGHPUT = "gpu__time_duration.sum", "dram__throughput.avg.pct_of_peak_sustained_elapsed"
_FIND_CORE = """
import sys, gpuspec.backends.cpu.compiled as core
assert core.available(), f"the compiled core is missing: {core.why_missing}"
print(core.module.__file__, core.core().instructions)
"""


def _tool(name: str) -> str | None:
    if is_rehearsal() and name != "cmake":  # NVIDIA's tools need a device, so only a test's imitation will do
        return shutil.which(name, path=os.environ["GPUSPEC_REHEARSAL"])
    places = sysconfig.get_path("scripts"), os.environ.get("PATH", ""), "/usr/local/cuda/bin"
    return shutil.which(name, path=os.pathsep.join(places))


def _has_core(stage: Stage) -> bool:
    """Without it, the CPU's side of each comparison would be the slow fallback."""
    return stage.command("the core loads", [sys.executable, "-c", _FIND_CORE], last_lines)


def build(stage: Stage) -> None:
    """With CMake alone. Through pip, a compile error would give an install without the core, and
    scikit-build-core would have to be as new as pyproject.toml asks."""
    cmake, folder = _tool("cmake") or "cmake", CLONE / "build" / "gpu_check" / "core"
    found = [f"-DPython_EXECUTABLE={sys.executable}", f"-DCMAKE_PREFIX_PATH={sysconfig.get_path('purelib')}"]
    flags = "-DCMAKE_CXX_FLAGS_RELEASE=" + ("-O0" if is_rehearsal() else "-O3 -DNDEBUG")
    commands = {
        "configure": [cmake, "-S", CLONE, "-B", folder, "-DCMAKE_BUILD_TYPE=Release", flags, *found],
        "compile": [cmake, "--build", folder, "--parallel", WORKERS],
        "install in place": [cmake, "--install", folder, "--prefix", CLONE],
    }
    if all(stage.command(name, command) for name, command in commands.items()):
        _has_core(stage)


def doctor(stage: Stage) -> None:
    def device_line(log: Path) -> str:
        lines = log.read_text("utf-8").splitlines()
        return "; ".join(line.split(maxsplit=1)[1] for line in lines if line.startswith(("gpu ", "cache ")))

    stage.command("gpuspec doctor --require-gpu", [*WORKER, "doctor"], device_line)


def jobs(stage: Stage) -> None:
    _has_core(stage)
    stage.checks(".jobs", stage.names(".jobs"), min(WORKERS, 3), limit=150)


def tests(stage: Stage) -> None:
    if is_rehearsal() and not stage.only:
        stage.only = "cuda/test_(backend|sharing).py::test_(every_kind|a_pools|a_call_waits)"
    stage.checks("tests", stage.names("tests"), WORKERS, limit=120)


def sanitizers(stage: Stage) -> None:
    """A plain run shows which work launches which kernel. The tools get each one's first, and the calls."""
    from gpuspec.backends.cuda.launch import signatures  # not before `build`, since it loads the core

    names = stage.names(".kernels")
    stage.checks(".kernels", names, min(WORKERS, 4), limit=120)
    launched = {
        done.name: done.detail.split() for done in read_results(stage.results) if done.outcome == "passed"
    }
    failed = [name for name in names if name not in launched]
    waiting, chosen = set(signatures()), dict.fromkeys(failed, "which failed")
    for name in filter(launched.__contains__, names):
        if stage.only or name.startswith("`") or waiting & set(launched[name]):
            chosen[name] = " ".join(sorted(waiting & set(launched[name])))
            waiting -= set(launched[name])
    if waiting and not stage.only:
        stage.record(Result("kernels that nothing launched", "FAILED", detail=" ".join(sorted(waiting))))
    if not (sanitizer := _tool("compute-sanitizer")):
        missing = Result("memcheck and racecheck", "NOT RUN", detail="compute-sanitizer was not found")
        return stage.record(missing._replace(outcome="skipped") if is_rehearsal() else missing)

    # CuPy's own scans count on a warp's lockstep, of which racecheck warns. So it watches our kernels.
    watched = [word for kernel in signatures() for word in ("--kernel-name", f"kne={kernel}")]

    def sanitize(tool: str, name: str) -> None:
        # Libraries probe the driver with calls that are meant to fail, so those are not reported.
        options = "--tool", tool, *_SANITIZERS[tool], "--error-exitcode", 86, "--report-api-errors", "no"
        command = sanitizer, *options, *watched * (tool == "racecheck"), *WORKER, ".kernels", os.devnull, name
        stage.command(f"{tool}, {name}", command, lambda log: chosen[name])

    with ThreadPoolExecutor(WORKERS) as pool:
        for running in [pool.submit(sanitize, tool, name) for tool in _SANITIZERS for name in chosen]:
            running.result()


def shares_by_ncu(log: Path) -> str:
    """For the longest launch of each kernel, the share of the memory's peak throughput."""
    lines = [line for line in log.read_text("utf-8").splitlines() if line.startswith('"')]
    launches: dict[tuple[str, str], dict[str, float]] = {}
    for row in csv.DictReader(lines):
        figures = launches.setdefault((row["ID"], row["Kernel Name"]), {})
        figures[row["Metric Name"]] = float(row["Metric Value"].replace(",", ""))
    longest: dict[str, float] = {}
    for (_, kernel), figures in sorted(launches.items(), key=lambda launch: -launch[1][_DURATION]):
        longest.setdefault(kernel, figures[_THROUGHPUT])
    return ", ".join(f"{kernel} {share:.0f}%" for kernel, share in longest.items())


def timings(stage: Stage) -> None:
    """One check at a time, so that none slows another."""
    if not _has_core(stage):
        return
    measured, compared = stage.names(".bandwidth"), stage.names(".timings")
    is_direct = is_rehearsal() and not _tool("ncu")
    stage.checks(".bandwidth", [name for name in measured if name != "ncu" or is_direct], 1, limit=150)
    if "ncu" in measured and not is_direct:
        options = "--clock-control", "none", "--profile-from-start", "off", "--print-units", "base", "--csv"
        command = _tool("ncu") or "ncu", *options, "--metrics", f"{_DURATION},{_THROUGHPUT}"
        stage.command("ncu", [*command, *WORKER, ".bandwidth", os.devnull, "ncu"], shares_by_ncu)
    stage.checks(".timings", compared, 1, limit=60)


STAGES: dict[str, Callable[[Stage], None]] = {
    run.__name__: run for run in (build, doctor, jobs, tests, sanitizers, timings)
}
