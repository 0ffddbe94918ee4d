"""Batch runs of cluster and embed, and results that outlive their files' names."""

import json
import shutil

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gpuspec
from gpuspec.cli import main

TASKS = {"bisect": {}, "cluster": {"k": 3}, "embed": {"k": 3, "drop_first": True}}


@pytest.fixture
def inputs(tmp_path):
    (folder := tmp_path / "in").mkdir()
    for size in (4, 5, 6):
        nx.write_edgelist(nx.ring_of_cliques(3, size), folder / f"{size}.txt", data=False)
    (folder / "bad.txt").write_text("")
    return folder


@pytest.mark.parametrize("task", ["cluster", "embed"])
def test_each_file_gets_what_the_function_gives(inputs, tmp_path, task):
    report = gpuspec.batch(inputs, tmp_path / "out", task=task, label_format="json", **TASKS[task])
    *rows, bad = report.rows()
    assert (report.computed, report.failed, bad["status"]) == (4, 1, "error")
    for row in rows:
        right = getattr(gpuspec, task)(row["file"], **TASKS[task])
        column = "labels" if task == "cluster" else "vectors"
        stored = json.loads((tmp_path / "out" / row[column]).read_text())[column]
        assert_allclose(stored, getattr(right, "labels", right))
    assert rows[0]["operator"] == {"cluster": "regularized", "embed": "replicator"}[task]
    assert json.loads((tmp_path / "out" / "run.json").read_text())["format_version"] == 2


@pytest.mark.parametrize("task", TASKS)
def test_moved_and_renamed_files_are_not_done_again(inputs, tmp_path, task):
    def run(folder):
        report = gpuspec.batch(folder, tmp_path / "out", task=task, **TASKS[task])
        return report.reused, [
            (tmp_path / "out" / [*row.values()][-2]).read_bytes()
            for row in report.rows()
            if row["status"] == "ok"
        ]

    _, first = run(inputs)
    moved = inputs.rename(tmp_path / "moved")
    (moved / "4.txt").rename(moved / "4.1.txt")
    assert run(moved) == run(moved) == (3, first)
    shutil.copy(moved / "5.txt", moved / "5.adjlist")  # which is read in another way
    with open(moved / "6.txt", "a") as file:
        file.write("0 9\n")
    assert run(moved)[0] == 2


def test_a_folder_holds_one_task(inputs, tmp_path):
    for first, second in (("bisect", "cluster"), ("embed", "bisect")):
        gpuspec.batch(inputs, tmp_path / first, task=first)
        with pytest.raises(gpuspec.InputError, match=f"task='{first}'"):
            gpuspec.batch(inputs, tmp_path / first, task=second)
        assert gpuspec.batch(inputs, tmp_path / first, task=second, overwrite=True).reused == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"k": 3}, "bisect.*'k'"),
        ({"task": "cluster", "split": "zero"}, "cluster.*'split'"),
        ({"task": "cluster", "k": 0}, "k "),
        ({"task": "embed", "label_format": "metis"}, "label_format"),
        ({"task": "embed", "components": "joint"}, "operator"),
        ({"task": "sort"}, "task"),
    ],
)
def test_bad_options_stop_the_run_at_once(inputs, tmp_path, options, cause):
    with pytest.raises(gpuspec.InputError, match=cause):
        gpuspec.batch(inputs, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_the_memory_estimate_grows_with_the_vectors(tmp_path):
    np.savetxt(tmp_path / "ring.txt", np.c_[np.arange(2000), np.roll(np.arange(2000), 1)], fmt="%d")
    for k, failed in ((2, 0), (500, 1)):
        report = gpuspec.batch(
            tmp_path / "ring.txt", tmp_path / str(k), "normalized", task="embed", k=k, memory=250 * 2**20
        )
        assert report.failed == failed
    assert "needs about" in next(report.rows())["message"]


def test_the_command_and_dask(inputs, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    assert main(["batch", str(inputs), "-o", str(tmp_path / "here"), "--task", "cluster", "-k", "3"]) == 1
    assert "3 results made" in capsys.readouterr().out
    with distributed.Client(processes=False, n_workers=1, dashboard_address=None) as client:
        report = gpuspec.batch(inputs, tmp_path / "there", task="cluster", k=3, client=client)
    assert report.summary.read_bytes() == (tmp_path / "here" / "summary.csv").read_bytes()
    assert main(["batch", str(inputs), "-o", str(tmp_path / "other"), "--pad"]) == 2


@pytest.mark.parametrize("task", ["cluster", "leiden", "cocluster", "signed", "roles"])
def test_a_large_graph_is_held_against_the_memory_limit(tmp_path, task):
    nx.write_edgelist(nx.ring_of_cliques(150, 8), path := tmp_path / "large.txt", data=False)
    command = ["batch", str(path), "-o", str(tmp_path / "out"), "--task", task, "--memory"]
    assert main([*command, "20M"]) == 1 and "MiB may be used" in (tmp_path / "out/summary.csv").read_text()
    assert main([*command, "2G"]) == 0


def test_a_size_that_overflows_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["batch", "in", "-o", "out", "--memory", "1e999"])
    assert "1e999" in capsys.readouterr().err
