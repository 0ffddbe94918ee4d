"""A result shows how it was found, and the logger and --verbose show the same steps."""

import logging
import pickle
import re
import subprocess
import sys
from dataclasses import fields

import networkx as nx
import pytest

import gpuspec
from gpuspec.backends.host_memory import available_memory, from_meminfo, from_vm_stat
from gpuspec.cli import build_parser, main
from gpuspec.thresholds import THRESHOLDS

from . import graphs
from .conftest import ROOT
from .released.surface import commands


def names(result):
    return [step.name for step in result.trace]


def test_a_mesh_shows_its_hand_over(backend, in_steps):
    cut = gpuspec.bisect(graphs.grid(400, 8), "normalized", backend=backend)
    assert names(cut) == ["lanczos", "aggregation", "multigrid", "sweep"] and cut.solver == "multigrid"
    slow, _, solved, _ = cut.trace
    assert "gave up" in slow.why and slow.products >= THRESHOLDS.mesh_patience and slow.residual is None
    assert "close neighbours" in solved.why and solved.residual == cut.residual
    assert all(step.seconds > 0 for step in cut.trace)
    lines = str(cut.trace).splitlines()
    assert lines[0].split() == ["step", "work", "residual", "seconds", "why"] and len(lines) == 5


@pytest.mark.parametrize("threshold", fields(THRESHOLDS), ids=lambda threshold: threshold.name)
def test_each_threshold_names_a_row_of_the_benchmarks(threshold):
    suite, _, row = threshold.metadata["row"].partition(": ")
    if suite == "none":
        assert row in ("a limit on memory", "a guard", "an estimate")
    elif suite == "gpu":
        assert row in (ROOT / "bench" / "gpu_check" / "timings.py").read_text("utf-8")
    else:
        assert row in (ROOT / "bench" / "results" / f"{suite}.json").read_text("utf-8")


def test_the_pipeline_counts_its_products(core):
    small, path = gpuspec.bisect_many([nx.karate_club_graph(), nx.path_graph(900)], "normalized")
    assert (small.solver, names(small)) == ("lanczos", ["lanczos"]) and 5 < small.trace[0].products < 60
    assert "inverse" in path.trace[0].why and "inverse" not in small.trace[0].why
    assert pickle.loads(pickle.dumps(small)).trace == small.trace


def test_refinement_solves_for_theta_once(core):
    a = graphs.barbell(30, 300, 20)
    refined = gpuspec.bisect(a, refine=True)
    assert names(refined) == ["lanczos", "refinement"]
    assert refined.quality == pytest.approx(gpuspec.cut_quality(a, refined.labels, refined.measure), rel=1e-7)


def test_cluster_and_the_logger_have_the_same_steps(caplog):
    with caplog.at_level(logging.INFO, "gpuspec"):
        result = gpuspec.cluster(graphs.planted([200, 200], 0.2, 0.02, 0)[0], 2, method="kmeans")
    assert {"restarted lanczos", "k-means", "check"} <= set(names(result))
    assert caplog.messages == list(map(str, result.trace))
    assert "seconds" not in str(result.summary())


def test_embed_and_batches_log_their_steps(caplog, tmp_path):
    with caplog.at_level(logging.INFO, "gpuspec"):
        gpuspec.embed(graphs.grid(30, 20), 3, "normalized")
        gpuspec.bisect_many([nx.path_graph(5)] * 2)
        gpuspec.batch(ROOT / "examples" / "paper.csv", tmp_path)
    for pattern in (r"block lobpcg: .* \(\d+ rounds, residual", r"graph 1: \w+: ", r".*paper\.csv: \w+: "):
        assert any(re.match(pattern, message) for message in caplog.messages), pattern


def test_verbose(capsys):
    assert all("--verbose" in flags for name, flags in commands().items() if name)
    assert build_parser("doctor").parse_args(["doctor", "--verbose"]).verbose
    for command in ("bisect", "cluster", "embed"):
        outputs = []
        for flag in ([], ["--verbose"]):
            assert main([command, str(ROOT / "examples" / "paper.csv"), *flag]) == 0
            outputs.append(capsys.readouterr())
        assert outputs[0].out == outputs[1].out
        assert " s)" in outputs[1].err and " s)" not in outputs[0].err
    gpuspec.SpectralClustering(2, verbose=True).fit([[0], [0.1], [3], [3.1]])
    assert "gpuspec: k-means" in capsys.readouterr().err


def test_networkx_and_psutil_are_not_needed(tmp_path):
    program = (
        "import sys; sys.modules['networkx'] = sys.modules['psutil'] = None; import gpuspec\n"
        "print(gpuspec.cluster('examples/services.csv').k, "
        "gpuspec.batch('examples/*.csv', sys.argv[1]).failed)"
    )
    done = subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.stdout == "2 0\n", done.stderr


def test_free_memory():
    assert from_meminfo("MemTotal:  900 kB\nMemFree:  10 kB\nMemAvailable:  500 kB\n") == 512_000
    mac = "Statistics: (page size of 16384 bytes)\nPages free: 3.\nPages active: 50.\nPages inactive: 4.\n"
    assert from_vm_stat(mac) == 7 * 16384 and available_memory() > 2**20
