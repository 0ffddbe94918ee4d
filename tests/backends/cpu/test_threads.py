"""The core beside threads, forks and signals."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import gpuspec
from gpuspec.backends import threads
from gpuspec.backends.blas import one_blas_thread
from gpuspec.backends.types import Kind, SmallGraphs
from gpuspec.solvers.policy import pipeline_task

from ... import graphs
from ...cli.test_cli import python
from ...conftest import ROOT

pytestmark = pytest.mark.usefixtures("core")

#: A large graph, a mesh, a refined cut, one small graph that needs repair, and a batch.
JOBS = """
import hashlib, gpuspec
from tests import graphs
large = gpuspec.hierarchical_lfr(120_000, 0.02, 0.5, mean_degree=8, max_degree=16).graph
mesh, spotted = graphs.grid(300, 120), graphs.spotted_grid(200, 9, 12)
batch = [graphs.random_connected(40 + n, 30, seed=n) for n in range(60)]

def digest(_=None):
    cuts = [gpuspec.bisect(large, backend="cpu"), gpuspec.bisect(mesh, "normalized", refine=True)]
    cuts += [gpuspec.bisect(spotted), *gpuspec.bisect_many(batch)]
    return hashlib.sha256(b"".join(cut.profile.tobytes() + cut.labels.tobytes() for cut in cuts)).hexdigest()
"""


def test_threads_and_instructions_change_no_bit(monkeypatch):
    exec(JOBS, jobs := {})
    found = set()
    for count in (1, 2, 5):  # more than the cores, which set_threads would not allow
        monkeypatch.setattr(threads, "_setting", lambda count=count: count)
        found.add(jobs["digest"]())
    with ThreadPoolExecutor(3) as pool:
        found.update(pool.map(jobs["digest"], range(3)))
    portable = python(
        JOBS + "print(gpuspec.backends.cpu.compiled.core().instructions, digest())",
        cwd=ROOT,
        env=os.environ | {"GPUSPEC_PORTABLE": "1"},
    )
    assert portable.stdout.split() == ["portable", *found], portable.stderr


def test_set_threads():
    try:
        gpuspec.set_threads(1)
        assert gpuspec.get_threads() == 1
    finally:
        gpuspec.set_threads(None)


def test_other_python_threads_run_meanwhile(core):
    """With no forced switches, this thread gets a turn before the call ends only if it lets go of the GIL."""
    graph, state = gpuspec.Graph(graphs.random_connected(30_000, 200_000, 0)).csr, []
    batch = SmallGraphs([graph.n] * 8, [graph.nnz] * 8, [(graph.indptr, graph.indices, None)] * 8), [1] * 8
    task = pipeline_task(Kind.REPLICATOR, 0, False)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)
    try:
        worker = threading.Thread(target=lambda: state.append(core.kernels.bisect_small(*batch, task)))
        worker.start()
        assert not state
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert len(state) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_idle_workers_sleep():
    done = python(
        "import gpuspec, glob, time; from gpuspec.backends import threads; threads._setting = lambda: 4\n"
        "batch, tasks = [gpuspec.example_graph()] * 99, lambda: set(glob.glob('/proc/self/task/*/stat'))\n"
        "before = tasks(); gpuspec.bisect_many(batch); time.sleep(1)\n"
        "print(*(open(task).read().rpartition(')')[2].split()[0] for task in tasks() - before))"
    )
    assert done.stdout.split() == ["S"] * 3, done.stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_forked_in_the_middle_of_a_job_can_go_on():
    done = python(
        "import gpuspec, os, threading; from tests import graphs\n"
        "gpuspec.set_threads(2); a = graphs.random_connected(5000, 90_000, 0)\n"
        "first, busy = gpuspec.bisect(a).quality, True\n"
        "def work():\n"
        "    while busy: gpuspec.bisect_many([a] * 4)\n"
        "threading.Thread(target=work).start()\n"
        "for _ in range(5):\n"
        "    if os.fork() == 0: os._exit(gpuspec.bisect(a).quality != first)\n"
        "    print(os.wait()[1], flush=True)\n"
        "busy = False",
        cwd=ROOT,
    )
    assert done.stdout.split() == ["0"] * 5, done.stderr


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs POSIX timers")
def test_a_signal_stops_the_core_within_one_call():
    """Left alone, the call would run for hours. A plain path would be solved at once, by elimination."""
    done = python(
        "import gpuspec, signal, numpy as np\n"
        "from gpuspec.backends.types import Matrix\n"
        "i = np.arange(10**6)\n"
        "path = gpuspec.Graph.from_edges(np.r_[i, i], np.r_[i + 1, i + 2]).csr\n"
        "b = np.zeros(path.n); b[0] = 1\n"
        "signal.signal(signal.SIGALRM, signal.default_int_handler)\n"
        "signal.setitimer(signal.ITIMER_REAL, 0.5)\n"
        "try: gpuspec.backends.core_backend().kernels.solve_stage(Matrix(path, 4.0), 4.0, b, b, None)\n"
        "except KeyboardInterrupt: print(gpuspec.bisect(gpuspec.example_graph()).sizes)",
        cwd=ROOT,
    )
    assert done.stdout == "(5, 6)\n", done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_a_long_solve_shows_progress_and_stops_on_ctrl_c(tmp_path):
    import pty
    import termios

    (path := tmp_path / "path.txt").write_text("".join(f"{i} {i + 1}\n" for i in range(300_000)))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command = [sys.executable, "-m", "gpuspec", "bisect", path, "--solver", "lanczos"]
    with subprocess.Popen(
        command, stderr=terminal, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
    ) as run:
        os.close(terminal)
        shown = b""
        while shown.count(b"eigenvector (lanczos)") < 3:
            shown += os.read(screen, 1000)
        run.send_signal(signal.SIGINT)
        assert run.wait(timeout=60) == 130
    os.close(screen)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    "setup", ["", "gpuspec.backends.cpu.compiled.module = None"], ids=["with", "without"]
)
def test_forks_while_another_thread_clusters(setup):
    """A child that hangs is ended by its alarm, and so is the parent."""
    done = python(
        "import gpuspec, gpuspec.backends, os, signal, threading, time; from tests import graphs\n"
        f"{setup}\n"
        "signal.alarm(60); a = graphs.planted([250] * 4, 0.2, 0.01, 0)[0]\n"
        "job = lambda: (gpuspec.cluster(a, 4).sizes, gpuspec.spectral_clustering(a, n_components=8).shape)\n"
        "first, busy = job(), True\n"
        "def work():\n"
        "    while busy: job()\n"
        "threading.Thread(target=work).start()\n"
        "for _ in range(6):\n"
        "    time.sleep(0.013)\n"
        "    if os.fork() == 0: signal.alarm(30); os._exit(job() != first)\n"
        "    print(os.wait()[1], flush=True)\n"
        "busy = False",
        cwd=ROOT,
    )
    assert (done.returncode, done.stdout.split()) == (0, ["0"] * 6), done.stderr


def test_a_thread_that_outlives_the_main_one():
    done = python(
        "import gpuspec, threading; from gpuspec.backends import threads; from tests import graphs\n"
        "threads._setting = lambda: 2\n"
        "job = lambda: gpuspec.cluster(graphs.grid(60, 60), 4, refine=True).quality\n"
        "def late(first):\n"
        "    threading.main_thread().join(); print(job() == first)\n"
        "threading.Thread(target=late, args=[job()]).start()",
        cwd=ROOT,
    )
    assert done.stdout == "True\n", done.stderr


def test_an_error_in_one_job_ends_the_others(monkeypatch):
    monkeypatch.setattr(threads, "_setting", lambda: 2)
    started, ended = threading.Event(), threading.Event()

    def job(_):
        if threading.current_thread() is caller:
            started.wait()
            raise KeyboardInterrupt
        started.set()
        try:
            while True:
                threads.stop_if_abandoned()
        finally:
            ended.set()

    caller = threading.current_thread()
    with pytest.raises(KeyboardInterrupt):
        threads.side_by_side(job, range(2))
    assert ended.wait(60)


def test_blas_is_held_to_one_thread_from_any_thread():
    def counts():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as pool:
        before = counts()
        assert pool.submit(one_blas_thread()(counts)).result() == {1} and counts() == before


@pytest.mark.parametrize("nodes", [2_000, 200_000])
def test_a_program_may_end_while_a_daemon_thread_is_in_the_core(core, nodes):
    done = python(
        "import gpuspec, threading, time, numpy as np\n"
        f"ends = np.random.default_rng(0).integers({nodes}, size=(2, 5 * {nodes}))\n"
        "graph = gpuspec.Graph.from_edges(*ends).largest_component(); gpuspec.bisect(graph)\n"
        "def work():\n"
        "    while True: gpuspec.bisect(graph)\n"
        "threading.Thread(target=work, daemon=True).start(); time.sleep(0.1)",
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stderr
