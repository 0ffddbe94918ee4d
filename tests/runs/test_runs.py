import hashlib
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
import scipy.sparse as sp

import gpuspec
from gpuspec.cli import main
from gpuspec.runs import folder

from .. import graphs

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
TWO = ["replicator", "laplacian"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")


def write_graph(path, n, seed):
    upper = sp.triu(graphs.random_connected(n, 4 * n, seed)).tocoo()
    path.write_text(
        "source,target\n" + "".join(f"n{i},n{j}\n" for i, j in zip(upper.row, upper.col, strict=True))
    )


def contents(path):
    files = [path / "summary.csv", path / "run.json", *(path / "labels").iterdir()]
    return {file.name: file.read_bytes() for file in files}


@pytest.fixture
def few(tmp_path):
    (inputs := tmp_path / "in").mkdir()
    (inputs / "deeper").mkdir()
    for seed, name in enumerate(["a.csv", "b.csv", "deeper/a.csv"]):
        write_graph(inputs / name, 20, seed)
    return inputs


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Enough files that a run can be stopped midway, and what an undisturbed run makes of them."""
    inputs, output = tmp_path_factory.mktemp("corpus"), tmp_path_factory.mktemp("undisturbed")
    for seed in range(900):
        write_graph(inputs / f"{seed:04}.csv", 10 + seed % 50, seed)
    write_graph(inputs / "large.csv", 20_000, 0)
    (inputs / "0450-bad.csv").write_text("1,2\n3\n4,5\n")
    assert gpuspec.batch(inputs, output, TWO).failed == 2
    return inputs, contents(output)


def test_results_failures_and_exit_status(few, tmp_path, capsys):
    (few / "bad.csv").write_text("1,2,1\n2,3,-4\n")
    (few / "loops.csv").write_text("1,2\n2,2\n2,3\n")
    out = few / "out"  # inside the inputs, and not taken for one
    command = [
        "batch",
        str(few),
        str(few / "*.csv"),
        str(tmp_path / "gone.csv"),
        "-o",
        str(out),
        "--operator",
        ",".join(TWO),
    ]
    for made, kept in ((8, 0), (0, 8)):
        assert main(command) == 1
        assert f"6 files: {made} cuts made, {kept} kept from before, 4 failed" in capsys.readouterr().out
    rows = list(gpuspec.BatchReport(out / "summary.csv", 0, 0, 0, 0).rows())
    messages = {os.path.basename(row["file"]): row["message"] for row in rows}
    assert (
        "line 2" in messages["bad.csv"]
        and "No such file" in messages["gone.csv"]
        and "self-loop" in messages["loops.csv"]
    )
    for row in (row for row in rows if row["status"] == "ok"):
        cut = gpuspec.bisect(row["file"], row["operator"])
        gpuspec.write_labels(tmp_path / "alone.csv", cut)
        assert float(row["quality"]) == pytest.approx(cut.quality)
        assert (out / row["labels"]).read_bytes() == (tmp_path / "alone.csv").read_bytes()
    assert main(["batch", str(few / "a.csv"), "-o", str(out)]) == 0
    assert main(["batch", str(tmp_path / "*.gml"), "-o", str(out)]) == 2


def test_only_what_is_missing_or_changed_is_redone(few, tmp_path):
    out = tmp_path / "out"
    first = list(gpuspec.batch(few, out).rows())
    (few / "a.csv").touch()
    assert gpuspec.batch(few, out).computed == 0
    assert gpuspec.batch(few, out, TWO).computed == 3
    (out / first[0]["labels"]).write_text("damaged")
    write_graph(few / "b.csv", 25, 9)
    write_graph(few / "c.csv", 25, 10)
    assert gpuspec.batch(few, out, TWO).computed == 5
    gpuspec.batch(few, tmp_path / "fresh", TWO)
    assert contents(out) == contents(tmp_path / "fresh")


def test_other_results_are_not_overwritten_unasked(few, tmp_path):
    out = tmp_path / "out"
    gpuspec.batch(few, out)
    with pytest.raises(gpuspec.InputError, match="split='sweep'.*--overwrite"):
        gpuspec.batch(few, out, split="median")
    assert gpuspec.batch(few, out, split="median", overwrite=True).computed == 3
    manifest = json.loads((out / "run.json").read_text())
    assert (manifest["gpuspec_version"], manifest["parameters"]["split"]) == (gpuspec.__version__, "median")
    (out / "run.json").write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(gpuspec.InputError, match="format version 2"):
        gpuspec.batch(few, out, overwrite=True)
    (out / "run.json").unlink()
    with pytest.raises(gpuspec.InputError, match="another folder"):
        gpuspec.batch(few, out)


def test_format_version_1_is_still_resumed(tmp_path):
    """The folder is spelt out here, so that a change to the format cannot pass unnoticed."""
    (source := tmp_path / "g.csv").write_text("1,2\n")
    (out := tmp_path / "out").mkdir()
    (out / "labels").mkdir()
    (out / "labels" / "kept.csv").write_text("node,label\n1,0\n2,1\n")
    parameters = json.loads(
        '{"format": "auto", "weight": "auto", "header": null, "delimiter": null, "columns": null, '
        '"decimal": null, "comments": "#%", "encoding": null, "member": null, "split": "sweep", '
        '"components": "auto", "solver": "auto", "seed": 0, "min_size": 1, "refine": false,'
        '"label_format": "csv"}'
    )
    (out / "run.json").write_text(json.dumps({"format_version": 1, "parameters": parameters}))
    row = json.dumps({"status": "ok", "quality": 2.0, "labels": "labels/kept.csv"})
    with closing(sqlite3.connect(out / "records.sqlite")) as records, records:
        records.execute("CREATE TABLE results (path, operator, parameters, stamp, sha256, labels_crc32, row)")
        values = (
            os.fsencode(source),
            "replicator",
            "ef6b42a95d19906c",
            "",
            hashlib.sha256(b"1,2\n").hexdigest(),
            915889024,
            row,
        )
        records.execute("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?, ?)", values)
    report = gpuspec.batch(source, out)
    assert (report.reused, next(report.rows())["labels"]) == (1, "labels/kept.csv")


def test_a_graph_too_large_for_memory_is_recorded(few, tmp_path):
    write_graph(few / "large.csv", 5000, 0)
    report = gpuspec.batch(few, tmp_path / "out", memory=10**6)
    assert report.failed == 1 and "--memory" in list(report.rows())[-1]["message"]
    assert (gpuspec.batch(few, tmp_path / "out").computed, report.files) == (1, 4)


def test_a_second_run_in_one_folder_is_refused(few, tmp_path, monkeypatch):
    save, second = folder.Folder.save, []

    def save_while_another_starts(self, outcomes):
        second.append(start(few, tmp_path / "out").communicate(timeout=120)[1])
        save(self, outcomes)

    monkeypatch.setattr(folder.Folder, "save", save_while_another_starts)
    assert gpuspec.batch(few, tmp_path / "out").failed == 0
    assert "another run is using" in second[0]


def start(inputs, output, *more, **options):
    command = [
        sys.executable,
        "-m",
        "gpuspec",
        "batch",
        inputs,
        "-o",
        output,
        "--operator",
        ",".join(TWO),
        *more,
    ]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for_labels(output, count, run):
    deadline = time.monotonic() + 240
    while not ((output / "labels").exists() and len(os.listdir(output / "labels")) > count):
        assert run.poll() is None and time.monotonic() < deadline, run.communicate()
        time.sleep(0.005)


@posix
@pytest.mark.parametrize("fault", ["kill", "interrupt", "full disk"])
def test_the_same_command_resumes(corpus, tmp_path, fault):
    inputs, undisturbed = corpus

    def prepare():
        import resource

        signal.signal(signal.SIGINT, signal.default_int_handler)
        if fault == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    run = start(inputs, tmp_path, preexec_fn=prepare)
    if fault != "full disk":
        wait_for_labels(tmp_path, 300, run)
        run.send_signal(signal.SIGKILL if fault == "kill" else signal.SIGINT)
    errors = run.communicate(timeout=240)[1]
    assert (
        run.returncode == {"kill": -9, "interrupt": 130, "full disk": 2}[fault] and "Traceback" not in errors
    )
    assert not json.loads((tmp_path / "run.json").read_text())["complete"]
    report = gpuspec.batch(inputs, tmp_path, TWO)
    assert report.reused >= 200 and report.computed > 2
    assert contents(tmp_path) == undisturbed


@posix
def test_dask_with_a_worker_killed_midway(corpus, tmp_path):
    from distributed import Client, LocalCluster

    inputs, undisturbed = corpus
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster) as client:
        workers = client.run(os.getpid)
        run = start(inputs, tmp_path / "two", "--scheduler", cluster.scheduler_address)
        wait_for_labels(tmp_path / "two", 100, run)
        busy = next(address for address, tasks in client.processing().items() if tasks)
        os.kill(workers[busy], signal.SIGKILL)
        assert "1,802 cuts made" in run.communicate(timeout=240)[0]
        assert contents(tmp_path / "two") == undisturbed
        cluster.scale(1)
        gpuspec.batch(inputs, tmp_path / "one", TWO, client=client)
    assert contents(tmp_path / "one") == undisturbed


@pytest.mark.parametrize("pattern", ["", "*"])
def test_a_link_to_itself_is_one_failed_row(tmp_path, pattern):
    (folder := tmp_path / "graphs").mkdir()
    for name in "abcd":
        (folder / f"{name}.csv").write_text("source,target\n0,1\n1,2\n2,3\n")
        (folder / f"{name}-loop").symlink_to(f"{name}-loop")
    report = gpuspec.batch([folder / pattern], tmp_path / "out")
    assert (report.files, report.failed) == (8, 4)


def test_only_the_file_that_kills_workers_is_blamed(tmp_path, monkeypatch):
    """Dask gives up on every task that was on a worker when it died."""
    import distributed

    from gpuspec.runs import distributed as ours

    def first_finished(client, futures, *waiting):
        if any("killer" in item.path for future in futures for item in future.items):
            for future in futures:
                future.doomed = True
        return futures[0]

    class Future:
        def __init__(self, function, items, settings, pure):
            self.items, self.settings, self.doomed, self.release = items, settings, False, lambda: None

        def result(self):
            if self.doomed:
                raise distributed.KilledWorker("task", None, 3)
            return ours.run_task(self.items, self.settings)

    monkeypatch.setattr(ours, "first_finished", first_finished)
    for name in ("a", "b", "killer", "x", "y"):
        (tmp_path / f"{name}.csv").write_text("0,1\n1,2\n")
    client = SimpleNamespace(submit=Future, nthreads=lambda: {"worker": 4})
    rows = gpuspec.batch(tmp_path / "*.csv", tmp_path / "out", client=client).rows()
    assert [row["status"] for row in rows] == ["ok", "ok", "error", "ok", "ok"]


def test_with_no_workers_a_run_says_so_and_gives_up(tmp_path, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setattr("gpuspec.backends.spread.scheduling._QUIET_SECONDS", 1)
    (tmp_path / "a.csv").write_text("0,1\n")
    with (
        LocalCluster(n_workers=0, **LOOPBACK) as cluster,
        Client(cluster) as client,
        pytest.warns(gpuspec.GpuspecWarning, match="no workers; waiting for up to 2 s"),
        pytest.raises(gpuspec.BackendError, match="no workers for 2 s"),
    ):
        gpuspec.batch(tmp_path / "a.csv", tmp_path / "out", client=client, worker_timeout=2)
