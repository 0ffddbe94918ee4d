"""What only large jobs meet: tiles, threads, a Lanczos basis that does not fit, and the choice of solver."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import gpuspec
from gpuspec.backends import reference_backend, tuned_backend
from gpuspec.backends.cpu import parsing, tiles, tuned
from gpuspec.backends.types import Csr, Matrix, Scale
from gpuspec.graph.placed import on_backend
from gpuspec.solvers import lanczos
from gpuspec.spectrum.centrality import perron

from .. import graphs
from ..cli.test_cli import python
from ..conftest import ROOT


@pytest.mark.parametrize("decades", [0, 1])
@pytest.mark.parametrize("n", [1, 3, 4, 7, 513, 3001])
def test_slices_against_scipy(n, decades):
    rng = np.random.default_rng(n)
    lengths = rng.choice([0, 1, 2, 5, 6, 254, 255, 256, 300, 700], n, p=[0.18] * 5 + [0.02] * 5)
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    indices, weights = (
        rng.integers(0, n, indptr[-1], dtype=np.int32),
        10 ** (decades * rng.random(indptr[-1])),
    )
    a, (x, scale, add) = Csr(indptr, indices, weights if decades else None, n), rng.random((3, n))
    expected = add + scale * np.bincount(np.repeat(np.arange(n), lengths), weights * x[indices], n)
    for _ in range(4):
        np.testing.assert_allclose(tuned_backend().product(a, x, scale, add), expected, rtol=1e-13)
    assert a.cache["slices"] is not None


@pytest.mark.parametrize("n", [5000, 140_000])
@pytest.mark.parametrize("full", [False, True])
def test_the_fused_lanczos_step_against_the_plain_one(n, full):
    a = gpuspec.Graph(graphs.random_connected(n, 6 * n, seed=0)).csr
    v, previous, known, scale, diagonal = np.random.default_rng(0).random((5, n)) / n**0.5
    m = Matrix(a, 1.0, scale=scale * n**0.5, diagonal=diagonal) if full else Matrix(a, 1.0)
    found, expected = (
        backend.lanczos_step(m, v, previous, 0.5, known if full else None)
        for backend in (tuned_backend(), reference_backend())
    )
    np.testing.assert_allclose(found[0], expected[0], rtol=0, atol=1e-13)
    assert found[1:] == approx(expected[1:], rel=1e-12)


@pytest.mark.parametrize(("decades", "buffered"), [(0, False), (1, False), (0, True)])
def test_tiles_against_scipy(decades, buffered, monkeypatch):
    if buffered:
        monkeypatch.setattr(tiles, "_BUFFERED_NODES", 1)
    n, rng = 140_000, np.random.default_rng(0)
    matrix = graphs.random_connected(n, 2 * n, seed=0, decades=decades)
    a, (x, scale, add) = gpuspec.Graph(matrix).csr, rng.random((3, n))
    np.testing.assert_allclose(
        tuned_backend().product(a, x, scale, add), add + scale * (matrix @ x), rtol=1e-13
    )
    assert bool(len(a.cache["tiles"].buffer)) == buffered
    rank, entries = rng.integers(0, 3, n).astype(np.int32), matrix.tocoo()
    for side, found in zip((-1, 0, 1), tuned_backend().side_sums(a, rank, Scale(x)), strict=False):
        terms = (
            entries.data
            * x[entries.row]
            * x[entries.col]
            * (np.sign(rank[entries.col] - rank[entries.row]) == side)
        )
        np.testing.assert_allclose(found, np.bincount(entries.row, terms, n), rtol=1e-13)


def test_threads_change_no_bit():
    a = gpuspec.hierarchical_lfr(120_000, 0.02, 0.5, mean_degree=8, max_degree=16).graph
    try:
        profiles = []
        for count in (1, 2):
            gpuspec.set_threads(count)
            assert gpuspec.get_threads() <= count
            profiles.append(gpuspec.bisect(a, backend="cpu").profile)
        with ThreadPoolExecutor(3) as pool:
            profiles += [
                cut.profile for cut in pool.map(lambda _: gpuspec.bisect(a, backend="cpu"), range(3))
            ]
    finally:
        gpuspec.set_threads(None)
    assert all((profile == profiles[0]).all() for profile in profiles)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_can_go_on():
    done = python(
        "import gpuspec, os; from tests import graphs\n"
        "gpuspec.set_threads(2); a = graphs.random_connected(5000, 90_000, 0)\n"
        "first = gpuspec.bisect(a).quality\n"
        "if os.fork() == 0: os._exit(gpuspec.bisect(a).quality != first)\n"
        "assert os.wait()[1] == 0",
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stderr


def test_a_basis_that_does_not_fit_is_generated_again(backend, monkeypatch):
    a = graphs.random_connected(200, 600, seed=0)
    stored = gpuspec.bisect(a, solver="lanczos", backend=backend)
    monkeypatch.setattr(lanczos, "_BASIS_BYTES", 0)
    again = gpuspec.bisect(a, solver="lanczos", backend=backend)
    assert again.solver == "lanczos" and again.profile == approx(stored.profile, rel=1e-12)


def test_a_wide_mesh_goes_to_multigrid_under_the_replicator():
    cut = gpuspec.bisect(graphs.grid(100, 40))
    assert (cut.solver, cut.sizes) == ("multigrid", (2000, 2000))
    assert cut.lambda_max == approx(2 * np.cos(np.pi / 101) + 2 * np.cos(np.pi / 41), rel=1e-13)


def test_lobpcg_reaches_rounding_on_a_large_grid():
    theta = on_backend(gpuspec.Graph(graphs.grid(1000, 700)), "cpu", perron)
    assert theta.pair.solver == "multigrid" and theta.problem.steps < 40
    assert theta.pair.value == approx(2 * np.cos(np.pi / 1001) + 2 * np.cos(np.pi / 701), rel=1e-13)


@pytest.mark.parametrize("operator", ["normalized", "laplacian"])
def test_a_mesh_goes_to_multigrid(backend, operator):
    cut = gpuspec.bisect(graphs.grid(400, 8), operator, backend=backend)
    assert (cut.solver, cut.sizes) == ("multigrid", (1600, 1600))
    if operator == "laplacian":
        assert cut.eigenvalues[1] == approx(2 - 2 * np.cos(np.pi / 400), rel=1e-9)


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


@pytest.mark.parametrize("largest", [5, 2**40, 2**61])
def test_the_packed_sort_is_stable(largest):
    rng = np.random.default_rng(0)
    keys = rng.choice(rng.integers(-largest, largest, 300), 5000) + rng.integers(0, 3, 5000)
    assert (tuned_backend().argsort(keys) == np.argsort(keys, kind="stable")).all()


@pytest.mark.parametrize("operator", ["replicator", "normalized"])
def test_renumbering_a_mesh_changes_no_result(monkeypatch, operator):
    a, shuffle = graphs.spotted_grid(150, 9, 12) * 0.5, np.random.default_rng(0).permutation(1350)
    a = a[shuffle][:, shuffle]

    def results():
        cut = gpuspec.bisect(a, operator, "median")
        return cut, gpuspec.eigenvector_centrality(a, log=True), gpuspec.cluster(a, 3, operator)

    plain = results()
    monkeypatch.setattr(gpuspec.backends, "TUNED_ENTRIES", 1)
    monkeypatch.setattr(tuned, "_TILED_NODES", 1)
    monkeypatch.setattr(tuned, "_LOCAL_SPAN", 100)
    assert tuned_backend().renumbered(gpuspec.Graph(a).csr) is not None
    cut, log_theta, groups = results()
    assert cut.quality == approx(plain[0].quality, rel=1e-6) and log_theta == approx(plain[1], abs=1e-8)
    assert cut.quality == approx(gpuspec.cut_quality(a, cut.labels, cut.measure))
    assert np.count_nonzero(np.diff(cut.labels[cut.order])) == 1
    assert groups.quality == approx(gpuspec.cut_quality(a, groups.labels, groups.measure))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("n", "m"), [(1, 1), (5, 3), (7, 500), (512, 4000), (5000, 30_000), (2**22 + 1, 9000)]
)
def test_sorted_arcs_against_lexsort(n, m, weighted, monkeypatch):
    monkeypatch.setattr(tuned, "TUNED_EDGES", 0)
    rng = np.random.default_rng(n)
    sources, targets = n - 1 - (n * rng.random((2, m)) ** 4).astype(np.int64)  # with hubs and repeats
    weights = rng.random(m)
    rows, keys = np.concatenate([sources, targets]), np.concatenate([2 * targets, 2 * sources + 1])
    order = np.lexsort((keys, rows))
    for backend in (tuned_backend(), reference_backend()):
        found = backend.sorted_arcs(n, sources, targets, weights if weighted else None)
        assert (found[0] == np.searchsorted(rows[order], np.arange(n + 1))).all()
        assert (found[1] == keys[order]).all()
        assert (found[2] == np.tile(weights, 2)[order]).all() if weighted else found[2] is None


ID, WEIGHT, OTHER = r"0|[1-9][0-9]{0,8}", r"[0-9]{1,8}(\.[0-9]{0,7})?|\.[0-9]{1,15}", "[a-z0-9:-]{1,5}"
ROWS = st.tuples(*(st.from_regex(cell, fullmatch=True) for cell in (WEIGHT, ID, OTHER, ID)))


@given(st.lists(ROWS, min_size=1, max_size=30), st.sampled_from(",\t |"), st.sampled_from(["\n", "\n\n"]))
def test_the_parser_against_int_and_float(rows, delimiter, newline):
    text = ("top\n" + newline.join(map(delimiter.join, rows))).encode()
    found = parsing.plain_rows(text, 4, delimiter, 4, (3, 1), 0)
    assert [*zip(*found, strict=True)] == [(int(u), int(v), float(w)) for w, v, _, u in rows]


@pytest.mark.parametrize(
    "line",
    [
        "007,2,1",
        "-1,2,1",
        "1,2.0,1",
        "1,,1",
        "1,2",
        "1,2,",
        "1,2,3,4",
        "1,2,.",
        "1,2,1e3",
        "1,2,-1",
        "1, 2,1",
        "1,2,1.2.3",
        "4294967297,2,1",
        "1,2,0.1234567890123456",
        '"1",2,1',
        "é,2,1",
    ],
)
def test_the_parser_declines_what_is_not_plain(line):
    for before in (0, 7, 20):
        lines = ["1,2,3"] * before + [line] + ["1,2,3"] * (20 - before)
        assert parsing.plain_rows("\n".join(lines).encode(), 0, ",", 3, (0, 1), 2) is None
