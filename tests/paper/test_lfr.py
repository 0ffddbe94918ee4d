import csv
import json

import numpy as np
import pytest
from pytest import approx

import gpuspec
from gpuspec.cli import main
from gpuspec.paper.experiment import COMPARED, run_cell, spread_gaps

GRID = np.linspace(0, 0.5, 11)


def mixing(made):
    a = made.graph.adjacency.toarray()
    outside, elsewhere = made.macro[:, None] != made.macro, made.micro[:, None] != made.micro
    return [((a * mask).sum(1) / a.sum(1)).mean() for mask in (outside, elsewhere & ~outside)]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mu1", GRID)
def test_the_whole_square(mu1):
    for mu2 in GRID:
        batch = gpuspec.hierarchical_lfr_many(50, mu1=mu1, mu2=mu2, seed=3)
        assert np.mean([(made.mu1, made.mu2) for made in batch], axis=0) == approx([mu1, mu2], abs=0.03)
        for made in batch[:5]:
            a = made.graph.adjacency.toarray()
            assert (a == a.T).all() and a.max() == 1 and a.trace() == 0 and a.sum(1).max() <= 30
            assert mixing(made) == approx([made.mu1, made.mu2])
            assert np.bincount(made.macro).tolist() == [50, 50]
            assert 10 <= np.bincount(made.micro).min() <= np.bincount(made.micro).max() <= 40
            assert len(set(zip(made.macro, made.micro, strict=True))) == len(set(made.micro))


def test_power_laws():
    made = gpuspec.hierarchical_lfr(
        40_000, 0.3, 0.3, mean_degree=12, max_degree=60, macro_size=(500, 4000), micro_size=(25, 100)
    )
    degrees, sizes = np.diff(made.graph.adjacency.indptr), np.bincount(made.micro)
    assert (degrees.mean(), made.mu1, made.mu2) == approx((12, 0.3, 0.3), rel=0.03)
    # Each octave holds half as many as the one before at exponent 2, and as many at exponent 1.
    assert np.divide(*np.histogram(degrees, [9.5, 19, 38])[0]) == approx(2, rel=0.1)
    assert np.divide(*np.histogram(sizes, [25, 50, 101])[0]) == approx(1, rel=0.25)


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"mu1": 0, "mu2": 0},
        {"mu1": 0.5, "mu2": 0.5},
        {"mu1": 0.05, "mu2": 0.45, "size_exponent": 2.5, "degree_exponent": 1},
        {"n": 700, "mean_degree": 8, "macro_size": (60, 300), "micro_size": (7, 30)},
    ],
)
def test_a_seed_gives_one_graph_compiled_or_not(core, shape, request):
    compiled = gpuspec.hierarchical_lfr_many(6, seed=7, **shape)
    request.getfixturevalue("reference")
    for fast, plain in zip(compiled, gpuspec.hierarchical_lfr_many(6, seed=7, **shape), strict=True):
        assert (fast.graph.adjacency != plain.graph.adjacency).nnz == 0
        assert (fast.micro == plain.micro).all() and (fast.mu1, fast.mu2) == (plain.mu1, plain.mu2)
    assert (compiled[1].graph.adjacency != compiled[0].graph.adjacency).nnz > 0


@pytest.mark.parametrize(
    ("parameters", "constraint"),
    [
        ({"mu1": 0.7, "mu2": 0.4}, r"mu1 \+ mu2 <= 1"),
        ({"mu1": float("nan")}, "finite"),
        ({"mean_degree": 40}, "mean_degree <= max_degree"),
        ({"mean_degree": 2}, "mean_degree must be at least"),
        ({"micro_size": (10, 15)}, "largest micro community"),
        ({"micro_size": (30, 40)}, "add up to a macro community of 50"),
        ({"macro_size": (60, 70)}, "add up to n=100"),
        ({"macro_size": 100}, "two macro communities"),
    ],
)
def test_impossible_parameters_name_the_constraint(parameters, constraint):
    with pytest.raises(gpuspec.InputError, match=constraint):
        gpuspec.hierarchical_lfr(**parameters)


def test_beside_the_authors_generator(shared):
    """At equal realised mixing. docs/paper.md says why the generators differ."""
    with open(shared / "lfr" / "reference.csv") as file:
        rows = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    cells = [run_cell(row["realised_mu1"], row["realised_mu2"], 50, 0, "cpu") for row in rows]
    for ours, theirs, tolerance in [("degree", "degree_mean", 1.0), ("clustering", "clustering", 0.06)]:
        assert np.mean([cell[ours].mean() for cell in cells]) == approx(
            np.mean([row[theirs] for row in rows]), abs=tolerance
        )
    for key in (f"{operator}_nmi" for operator in COMPARED):
        assert np.corrcoef([cell[key].mean() for cell in cells], [row[key] for row in rows])[0, 1] > 0.8


def test_the_interval_of_a_difference_in_spread():
    """For normal scores, a sample SD has the standard error σ / √(2n)."""
    rng, sigmas = np.random.default_rng(0), np.array([3.0, 2.0, 1.0])
    cells = [
        {"degree": np.ones(200)}
        | {f"{op}_nmi": rng.normal(0, s, 200) for op, s in zip(COMPARED, sigmas, strict=True)}
        for _ in range(25)
    ]
    gaps, widths = spread_gaps(cells).T
    errors = np.hypot(sigmas[:2], 1) / np.sqrt(2 * 200 * 25)
    assert widths == approx(1.96 * errors, rel=0.15)
    assert (abs(gaps - [-2, -1]) < 4 * errors).all()


def test_generate(tmp_path, capsys):
    edges, groups = str(tmp_path / "g.csv"), str(tmp_path / "g-groups.csv")
    assert (
        main(
            [
                "generate",
                "-o",
                edges,
                "--mu1",
                "0.05",
                "--mu2",
                "0.3",
                "--seed",
                "4",
                "--micro-size",
                "12",
                "35",
            ]
        )
        == 0
    )
    made = gpuspec.hierarchical_lfr(mu1=0.05, mu2=0.3, seed=4, micro_size=(12, 35))
    assert (gpuspec.read_graph(edges).adjacency != made.graph.adjacency).nnz == 0
    assert main(["bisect", edges, "--truth", groups, "--json"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["nmi"] == 1


def test_reproduce(tmp_path, capsys):
    assert main(["reproduce", "--quick", "-o", str(tmp_path)]) == 0
    out = capsys.readouterr().out
    assert "11.38   32.31" in out and "replicator picks cut A" in out and "normalized picks cut B" in out
    with open(tmp_path / "results.csv") as file:
        rows = list(csv.DictReader(file))
    assert (
        len(rows) == 16 and float(rows[7]["replicator_nmi"]) == 1 and float(rows[15]["replicator_nmi"]) < 0.1
    )
    for name in ("clustering", "nmi", "difference"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
