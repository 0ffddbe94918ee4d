"""bench/gpu_check.sh survives faults and reports them. .ci/run rehearses all its stages."""

import os
import subprocess
import sys
from time import monotonic

import pytest

from bench.gpu_check import runner
from gpuspec.backends.cpu import compiled

from ...conftest import ROOT
from . import emulator

pytestmark = pytest.mark.skipif(not emulator.AVAILABLE, reason="the kernel emulator needs Linux and g++")


def run(folder, *arguments):
    command = ["bash", ROOT / "bench" / "gpu_check.sh", folder, *arguments]
    environment = os.environ | {"PYTHON": sys.executable, "CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.stdout.endswith(table := (folder / "table.md").read_text()), done.stderr
    return done.returncode, table


def imitate(folder, tool, script):
    (folder / "tools").mkdir()
    (path := folder / "tools" / tool).write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)


def test_a_fault_takes_no_other_result_with_it(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSPEC_REHEARSAL", "1")
    (tmp_path / "logs").mkdir()
    stage, suite = runner.Stage("jobs", tmp_path, monotonic() + 300), "tests.backends.cuda.faulty_checks"
    stage.checks(suite, names := stage.names(suite), 1, limit=10)
    results = {result.name: result for result in runner.read_results(stage.results)}
    assert list(results) == names
    assert [name for name in names if results[name].outcome == "passed"] == ["first", "second", "last"]
    causes = {"raises": "ZeroDivision", "loses the device": "Illegal", "crashes": "-9", "hangs": "time limit"}
    for name, cause in causes.items():
        assert results[name].outcome == "FAILED" and cause in results[name].detail


def test_no_gpu_and_no_time_are_failures(tmp_path):
    status, table = run(tmp_path, "doctor")
    assert status == 1 and "| FAILED |" in table and "not available" in table
    status, table = run(tmp_path, "jobs", "--rehearse", "--seconds", "0")
    assert status == 1 and "| NOT RUN |" in table and "| doctor | all | FAILED |" in table


def test_a_sanitizers_finding_is_a_failure(tmp_path):
    imitate(tmp_path, "compute-sanitizer", '[ "$2" = memcheck ] || { echo "Race in product"; exit 86; }')
    status, table = run(tmp_path, "sanitizers", "--rehearse", "--only", "^product$")
    assert status == 1 and "| racecheck, product | FAILED |" in table and "Race in product" in table
    assert "2 passed, 1 failed" in table


@pytest.mark.skipif(not compiled.available(), reason="the stage refuses to time the fallback")
def test_the_profilers_table_is_read(tmp_path):
    rows = [("ID", "Kernel Name", "Metric Name", "Metric Value")]
    for launch, (nanoseconds, share) in enumerate([("900", "3.5"), ("1,200", "61.2")]):
        rows += [(launch, "product", "gpu__time_duration.sum", nanoseconds)]
        rows += [(launch, "product", "dram__throughput.avg.pct_of_peak_sustained_elapsed", share)]
    text = "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)
    imitate(tmp_path, "ncu", f"echo '==PROF== Connected\n{text}'")
    status, table = run(tmp_path, "timings", "--rehearse", "--only", "ncu")
    assert status == 0 and "| product 61% |" in table
