"""The kernels one by one, on the emulator or a device, and proof that the emulator can fail them."""

import mmap
import re
from functools import partial
from itertools import islice

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import gpuspec
from gpuspec.backends import reference_backend
from gpuspec.backends.cuda import devices, launch, products
from gpuspec.backends.cuda.backend import CudaBackend
from gpuspec.backends.types import BlockTerms, Csr, Formula, Matrix
from gpuspec.cuts.prefix_sums import sweep_scores
from gpuspec.graph.components import connected_parts, hops
from gpuspec.moves import steps
from gpuspec.points.nearest import Neighbors, Visits, scan_visits
from gpuspec.solvers.conjugate import solve_stage
from gpuspec.solvers.kmeans import unit_rows

from ... import graphs, oracles
from . import emulator, standin


def ragged(n, degree, seed=0):
    """Integer weights, so that sums are exact; a hub; and empty rows."""
    rng = np.random.default_rng(seed)
    rows = np.concatenate([rng.integers(0, n, n * degree // 2), np.full(n, n // 2)])
    columns = np.concatenate([rng.integers(0, n, n * degree // 2), np.arange(n)])
    kept = (rows != columns) & (((rows % 7 != 3) & (columns % 7 != 3)) | (n < 9))
    a = sp.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), shape=(n, n))
    return sp.csr_array(a + a.T)


def check_rows(device, n, degree):
    matrix, rng, xp = ragged(n, degree), np.random.default_rng(1), device.xp
    a, (x, scale, add) = device.upload(reference_backend().from_sparse(matrix)), rng.random((3, n))
    assert_allclose(
        device.download(device.product(a, *map(xp.asarray, (x, scale, add)))), add + scale * (matrix @ x)
    )
    largest = np.where(matrix.toarray() > 0, x, -np.inf).max(axis=1)
    assert (device.download(device.neighbor_max(a, xp.asarray(x))) == largest).all()
    assert device.inspect(a).clean
    a.data[a.nnz // 2] = 0.5
    assert device.inspect(a) == (False, False)


def check_groups(device, n):
    rng = np.random.default_rng(3)
    groups, values = rng.integers(0, n // 2 + 1, n), rng.normal(size=n) * 10.0 ** rng.integers(-300, 300, n)
    values[0] = -np.inf
    right = [max(values[groups == group], default=-np.inf) for group in range(n + 1)]
    found = device.group_max(device.xp.asarray(groups), device.xp.asarray(values), n + 1)
    assert device.download(found).tolist() == right


def check_components(device, n):
    ends = np.random.default_rng(n).integers(0, n, (2, 2 * n // 3))
    a = gpuspec.Graph.from_edges(*ends, n_nodes=n).csr
    assert (
        device.download(connected_parts(device, device.upload(a), None))
        == connected_parts(reference_backend(), a, None)
    ).all()


def check_krylov(device, n, steps=11):
    """Against the reference: Lanczos, taken up again midway, and a solve with 1 - M."""
    matrix, rng = ragged(n, 4), np.random.default_rng(4)
    scale, diagonal = 1 / np.sqrt(4 * matrix.sum(axis=1) + 1), 0.1 * rng.random(n)
    start, known = (x / np.linalg.norm(x) for x in rng.normal(size=(2, n)))
    results = []
    for backend in (reference_backend(), device):
        s, d, v, k = map(backend.xp.asarray, (scale, diagonal, start, known))
        m = Matrix(backend.upload(reference_backend().from_sparse(matrix)), 1.0, 1.0, s, d)
        vectors, *coefficients = zip(*islice(backend.lanczos_steps(m, v, v, 0.0, k), steps), strict=True)
        again = next(backend.lanczos_steps(m, vectors[-2], vectors[-3], coefficients[1][-2], k))
        assert (backend.download(again[0]) == backend.download(vectors[-1])).all()
        arrays = backend.combine(np.arange(1.0, steps + 1), vectors), solve_stage(backend, m, 1.0, v, s, None)
        results.append(np.concatenate([*coefficients, *map(backend.download, arrays)]))
    assert_allclose(results[1], results[0], atol=1e-9)


def check_blocks(device, n, width):
    matrix, rng, up = ragged(n, 4), np.random.default_rng(5), device.xp.asarray
    (x, other), (right, left, diagonal) = rng.random((2, n, width)), rng.random((3, n, 1))
    a = device.upload(reference_backend().from_sparse(matrix))
    terms = BlockTerms(*(up(v.ravel()) for v in (right, left, diagonal)), up(x), up(other.copy()), -0.3)
    found = device.download(device.block_product(a, up(x), terms, terms.other))
    assert_allclose(found, left * (matrix @ (right * x)) + diagonal * x - 0.3 * other, atol=1e-12)

    centres = rng.random((2, 5, width))
    labels, nearest, sums, counts = map(device.download, device.assign_points(up(x), up(centres)))
    distances = ((x[:, None, None] - centres) ** 2).sum(axis=3)
    assert (labels == distances.argmin(axis=2)).all() and (
        counts[1] == np.bincount(labels[:, 1], minlength=5)
    ).all()
    assert_allclose(nearest + (x * x).sum(axis=1)[:, None], distances.min(axis=2), atol=1e-12)
    assert_allclose(sums[1, 2], x[labels[:, 1] == 2].sum(axis=0))
    assert (device.download(device.noise(n, 7)) == reference_backend().noise(n, 7)).all()
    assert (device.download(device.row_of_entries(a)) == matrix.tocoo().row).all()


def check_points(device, n, width=32):
    """Against the definitions, in float64."""
    rng, up, down = np.random.default_rng(n), device.xp.asarray, device.download
    points = rng.normal(size=(n, width)).astype(np.float32)
    cells, factors = rng.integers(3, size=n, dtype=np.int32), rng.random(n) + 1
    assert_allclose(down(device.sum_rows(up(cells), up(points), 4)), np.eye(4)[:, cells] @ points, atol=1e-3)

    matrix = ragged(n, 4)
    a, terms = (
        device.upload(reference_backend().from_sparse(matrix)),
        BlockTerms(None, up(factors), other=up(points)),
    )
    product, right = (
        down(device.block_product(a, up(points), terms)),
        factors[:, None] * (matrix @ points) + points,
    )
    assert product.dtype == np.float32
    assert_allclose(product, right, atol=1e-5 * np.abs(right).max())

    lengths = np.r_[0, 1e-30, 1e30, np.ones(n)][:n, None].astype(np.float32)
    rows = unit_rows(device.xp, up(points * lengths))
    assert_allclose(down(rows), (lengths > 0) * points / np.linalg.norm(points, axis=1)[:, None], atol=1e-6)


@pytest.mark.parametrize(("n", "width"), [(4, 32), (33, 7), (257, 40), (2500, 32)])
def test_points(backend, n, width):
    check_points(devices.cuda_backend() if backend == "cuda" else gpuspec.backends.cpu_backend(), n, width)


def check_visits(device, n, width=40, candidates=45, count=5):
    """Integers, so that the scores are exact. Each query visits two of three cells, one of which is tiny."""
    rng, up = np.random.default_rng(n), device.xp.asarray
    rows, points = (rng.integers(-99, 99, (size, width)).astype(np.float32) for size in (n, candidates))
    halves, cells = rng.random(candidates, dtype=np.float32), np.array([[0, 2], [2, 2], [2, candidates]])
    visitors = [np.flatnonzero(np.arange(n) % 3 != cell) for cell in range(3)]
    ends = np.cumsum([0, *map(len, visitors)])
    visits = Visits(up(np.concatenate(visitors).astype(np.int32)), np.c_[ends[:-1], ends[1:], cells])
    best = Neighbors(up(np.zeros((n, count), np.int32)), up(np.full((n, count), np.inf, np.float32)))
    scan_visits(device, up(rows), up(points), up(halves), visits, best)
    scores = halves - rows @ points.T
    scores[0::3, :2] = scores[2::3, 2:] = np.inf
    found, kept = map(device.download, best)
    assert (kept == np.sort(scores)[:, :count]).all()
    assert (np.take_along_axis(scores, found, 1) == kept)[kept < np.inf].all()


@pytest.mark.parametrize(
    ("n", "width", "candidates"), [(3, 1, 7), (385, 32, 34), (390, 33, 35), (9, 70, 4099)]
)
def test_visits(backend, n, width, candidates):
    device = devices.cuda_backend() if backend == "cuda" else gpuspec.backends.cpu_backend()
    check_visits(device, n, width, candidates)


def test_warps_read_neighbouring_floats(emulated):
    """A thread to a row would touch 32 sectors with each request."""
    device, up = devices.cuda_backend(), emulated.asarray
    points = up(np.random.default_rng(0).random((256, 64), dtype=np.float32))
    best = Neighbors(emulated.zeros((256, 1), dtype=np.int32), emulated.zeros((256, 1), dtype=np.float32))
    visits, halves = (
        Visits(up(np.arange(256, dtype=np.int32)), np.array([[0, 256, 0, 64]])),
        emulated.zeros(256, dtype=np.float32),
    )
    call = partial(scan_visits, device, points, points, halves, visits, best)
    assert emulator.sectors_per_request(launch.source(), call) < 6


def test_a_scaled_product_gathers_once(emulated):
    device = devices.cuda_backend()
    a, x, counts = device.upload(reference_backend().from_sparse(ragged(300, 40))), emulated.ones(300), []
    for scale in (None, x):
        standin.busiest.clear()
        device.fused_product(a, x, BlockTerms(scale))
        device.fused_product(a, emulated.ones((300, 4)), BlockTerms(scale))
        counts.append((standin.busiest["product"], standin.busiest["block_product"]))
    assert counts[0] == counts[1]


def check_hops(device, n):
    a, sources = (
        reference_backend().from_sparse(graphs.random_connected(n, n // 9, seed=n)),
        np.arange(n) % 300 == 1,
    )
    found = hops(device, device.upload(a), device.xp.asarray(sources))
    assert (device.download(found) == hops(reference_backend(), a, sources)).all()


def check_sweep(device, n, degree=4):
    matrix, order = ragged(n, degree), np.random.default_rng(2).permutation(n)
    entries, rank = matrix.tocoo(), np.argsort(order)
    gains = np.bincount(rank[entries.row], entries.data * np.sign(rank[entries.col] - rank[entries.row]), n)
    right = np.cumsum(gains)[:-1] * n / (np.arange(1, n) * np.arange(n - 1, 0, -1))
    a = device.upload(reference_backend().from_sparse(matrix))
    values, best = sweep_scores(device, a, device.xp.asarray(order), None, Formula.RATIO, 1)
    right[right == 0] = -np.inf  # a weighted cut of 0 is reported as unsure
    assert_allclose(device.download(values), right, rtol=1e-14)
    assert best == np.argmax(right <= right.min() * (1 + 1e-10))


def check_batch(monkeypatch):
    monkeypatch.setattr("gpuspec.backends.cuda.small._SCRATCH_BYTES", 1)  # one block takes graph after graph
    batch = [graphs.random_connected(n, 3 * n, seed=n) for n in (20, 70, 90, 390)]
    cuts = gpuspec.bisect_many(batch, backend="cuda")
    assert all(map(oracles.went_through_pipeline, cuts))
    assert_allclose([cut.quality for cut in cuts], [gpuspec.bisect(a).quality for a in batch], rtol=1e-10)


@pytest.mark.parametrize("n", [2, 31, 32, 33, 255, 256, 257, 700])
@pytest.mark.parametrize("degree", [1, 12, 40, 400])
def test_row_kernels(cupy, n, degree):
    check_rows(devices.cuda_backend(), n, degree)


@pytest.mark.parametrize("n", [1, 32, 255, 256, 257, 700])
def test_group_maxima_keep_every_bit(cupy, n):
    check_groups(devices.cuda_backend(), n)


@pytest.mark.parametrize(("n", "degree"), [(2049, 0), (2500, 0), (2500, 20), (160_000, 0)])
def test_no_warp_walks_a_long_row(cupy, monkeypatch, n, degree):
    device, matrix, walked = devices.cuda_backend(), ragged(n, degree), []
    a, (x, scale) = (
        device.upload(reference_backend().from_sparse(matrix)),
        np.arange(2.0 * n).reshape(2, n) % 9,
    )

    def noted(a):
        walked.append(np.diff(device.download(a.indptr)).max())
        return launch.row_arguments(a)

    monkeypatch.setattr(products, "row_arguments", noted)
    found = device.apply(Matrix(a, 1.0, None, cupy.asarray(scale), cupy.asarray(x)), cupy.asarray(x))
    assert (device.download(found) == scale * (matrix @ (scale * x)) + x * x).all()
    assert max(walked) <= products.LONG_ROW


@pytest.mark.parametrize("n", [1, 2, 33, 256, 257, 5000])
def test_components(cupy, n):
    check_components(devices.cuda_backend(), n)


@pytest.mark.parametrize(("n", "width"), [(2, 1), (32, 8), (257, 3), (100, 37), (2500, 2)])
def test_blocks_of_vectors(backend, n, width):
    check_blocks(devices.cuda_backend() if backend == "cuda" else gpuspec.backends.cpu_backend(), n, width)


@pytest.mark.parametrize("n", [2, 33, 257, 3000])
def test_hops(cupy, n):
    check_hops(devices.cuda_backend(), n)


def spread(xp, x, places, mask, out, shift):
    """Three passes, a gather, a scatter, and scalars that are finished on the host."""
    centred = xp.where(mask, x - x.sum(), x[places] * shift)
    scaled = centred / (1 + xp.abs(centred).max())
    out[places] = xp.arange(x.size)
    return scaled, scaled > 0, scaled.min() - shift, (~mask).sum()


@pytest.mark.parametrize("n", [1, 33, 256, 1025, 2500])
@pytest.mark.parametrize("odd", [0.1, np.inf, np.nan])
def test_formulas_agree_with_numpy(cupy, n, odd):
    rng, results = np.random.default_rng(n), []
    arrays = (
        np.r_[odd, rng.normal(size=n - 1)],
        rng.permutation(n),
        rng.random(n) < 0.5,
        np.zeros(n, np.int32),
    )
    for backend in (reference_backend(), devices.cuda_backend()):
        given = [backend.xp.asarray(array.copy()) for array in arrays]
        scaled, signs, *scalars = backend.evaluate(spread, *given, 0.3)
        assert signs.dtype == bool
        results.append(np.concatenate([*map(backend.download, (scaled, signs, given[-1])), scalars]))
    assert_allclose(*results, rtol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_moves_agree_with_the_reference(cupy, seed):
    a = graphs.random_connected(120, 200, seed=seed, decades=1)
    plain, right = (gpuspec.bisect(a, "normalized", "median", refine=refine) for refine in (False, True))
    found = gpuspec.bisect(a, "normalized", "median", refine=True, backend="cuda")
    assert right.quality < plain.quality and (found.labels == right.labels).all()


# A block takes up to 1,024 entries of a vector.
@pytest.mark.parametrize("n", [33, 256, 257, 1024, 1025, 2500])
def test_krylov_kernels(cupy, n):
    check_krylov(devices.cuda_backend(), n)


def test_a_sum_over_more_entries_than_the_blocks_have_threads(cupy):
    n, device = 270_000, devices.cuda_backend()
    summing, w, beta = launch.summing_arguments(cupy, n), cupy.asarray(np.arange(n) % 7.0), cupy.empty(1)
    device.launch("orthogonalize", *summing, cupy.zeros(3), 1, w, cupy.zeros(n), None, cupy.empty(1))
    device.launch("normalize", *summing, w, beta)
    assert float(beta[0]) == np.sqrt(((np.arange(n) % 7) ** 2).sum())
    assert_allclose(device.download(w) * float(beta[0]), np.arange(n) % 7)


# The two directions are scanned as one array of 2n, so the scan's levels start at half the powers of 256.
@pytest.mark.parametrize(
    "n", [2, 3, 15, 16, 17, 32, 33, 127, 128, 129, 256, 257, 32_767, 32_768, 32_769, 65_537]
)
def test_sweep_sizes(cupy, n):
    check_sweep(devices.cuda_backend(), n)


def test_a_block_takes_graph_after_graph(cupy, monkeypatch):
    check_batch(monkeypatch)


def untouched_integers(cupy, count):
    if cupy.__version__ != "stand-in":
        if cupy.cuda.runtime.memGetInfo()[0] < 6 * count:
            pytest.skip("needs 13 GB of the device's memory")
        return cupy.zeros(count, dtype=np.int32)
    try:
        pages = mmap.mmap(-1, 4 * count, flags=mmap.MAP_PRIVATE | mmap.MAP_ANON | 0x4000)
    except OSError:
        pytest.skip("cannot reserve 8 GB of address space")
    return standin.ndarray(np.frombuffer(pages, np.int32))


def test_entries_past_2_to_the_31(cupy):
    """The rows lie at the far end of an array whose other entries are never read."""
    device, matrix, skip = devices.cuda_backend(), (ragged(300, 4) > 0).astype(float), 2**31 + 5
    indices = untouched_integers(cupy, skip + matrix.nnz)
    indices[skip:] = cupy.asarray(matrix.indices)
    a = Csr(cupy.asarray(matrix.indptr.astype(np.int64) + skip), indices, None, 300)
    assert device.inspect(a).clean
    assert (device.product(a, cupy.ones(300)).get() == matrix.sum(1)).all()
    values, _ = sweep_scores(device, a, cupy.arange(300), None, Formula.NORMALIZED, 1)
    assert_allclose(values.get(), gpuspec.sweep(matrix, np.arange(300)).values)


def check_moves(device, n):
    """Rows of every length up to n, and a group for each two nodes."""
    rng, count = np.random.default_rng(n), min(n, 24)
    matrix = sp.csr_array(np.tril(rng.integers(-3, 10, (n, n)) * 2.0 + 1))
    nodes, labels = np.arange(n - count, n, dtype=np.int32), rng.integers(n // 2, size=n, dtype=np.int32)
    masses = rng.integers(1, 9, n)
    results = []
    for backend in (reference_backend(), device):
        a, up = backend.upload(reference_backend().from_sparse(matrix)), backend.xp.asarray
        volumes, margins = up(np.bincount(labels, masses, 2 * n).astype(np.int64)), up(0 * masses)
        movers, state = (up(nodes), up(0.1 * masses[nodes]), up(masses[nodes]), None), up(labels)
        found = steps.best_groups(backend, a, *movers, state, volumes, None, None, n, 0.0)
        steps.charge_neighbours(backend, a, movers[0], found[0], state, margins)
        steps.shift_totals(backend, up(labels[nodes]), found[0], movers[2], volumes)
        sizes = backend.group_sizes(state, n)
        results.append([backend.download(array).tolist() for array in (*found, margins, volumes, sizes)])
    assert results[0] == results[1]


# A thread takes a row of up to 32 entries, a warp 256, and a block hashes up to 1,024 in shared memory.
@pytest.mark.parametrize("n", [7, 40, 266, 1034])
def test_moves_and_counts(cupy, n):
    check_moves(devices.cuda_backend(), n)


def without(text, occurrence, replacement=""):
    def mutate(source):
        start = [match.start() for match in re.finditer(re.escape(text), source)][occurrence]
        return source[:start] + replacement + source[start + len(text) :] + emulator.USED_BRIEFLY

    return mutate


MUTANTS = {
    **{
        f"barrier {i}": without("__syncthreads();", i)
        for i in range(launch.source().count("__syncthreads();"))
    },
    "bound on rows": without("row < n;", 0, "true;"),
    "bound on values": without("if (i >= n) return;", 0),
    "bound on groups": without("if (group < count) ", 0),
    "bound on added vectors": without("if (at < n)", 0),
    "bound on entries": without("if (entry >= indptr[n]) return;", 0),
    "bound on mixed rows": without("if (column >= n) return;", 0),
    "bound on hops": without("if (strip >= n) return;", 0),
    "bound on roots": without("if (node < n)", 0),
    "bound on blocks": without("if (row >= n) return;", 0),
    "bound on points": without("if (pairing >= count) return;", 0),
    "bound on queries": without("if (own >= size) continue;", 0),
    "bound on candidates": without("start + j < end ? candidates", 0, "true ? candidates"),
    "bound on keys": without("if (place >= size) return;", 0),
    "bound on scaled values": without("if (value < size) ", 0),
    "bound on counts": without("if (thread_number() < n) ", 0),
    "bound on noise": without("if (thread_number() < n) ", 1),
    "bound on moves": without("if (k >= count) return;", 0),
    "bound on charges": without("if (k >= count) return;", 1),
    "bound on totals": without("k >= count || ", 0),
    "bound on the entries' rows": without("if (thread_number() < indptr[n]) ", 0),
    "bound on seeds": without("if (p >= n) return;", 0),
    "bound on the scan's load": without("if (p < count) own", 0, "own"),
    "bound on the scan's store": without("if (p < count) ((Prefix", 0, "((Prefix"),
    "bound on shared memory": without("if (lane < BLOCK / WARP) sum =", 0, "sum ="),
    "bound on carries": without("p >= count || ", 0),
    "early exit before a shuffle": without("const bool live", 0, "if (row >= n) return; const bool live"),
}


def check_mutant(emulated, monkeypatch, mutate):
    """The small-graph pipeline takes long to compile, so it is left out unless its own barrier is gone."""
    needs_pipeline = not re.search(r"f\(i\);\s*__syncthreads", mutate(launch.source()))
    standin.faults["source"] = (
        mutate if needs_pipeline else lambda source: re.sub(r"bisect_small\(team[^;]*", "", mutate(source))
    )
    device = CudaBackend(emulated)
    monkeypatch.setattr(devices, "_devices", {0: device})
    check_rows(device, 33, 1)
    check_groups(device, 33)
    check_components(device, 33)
    check_sweep(device, 700)
    check_blocks(device, 33, 3)
    check_points(device, 33, 7)
    check_visits(device, 200)
    check_hops(device, 700)
    check_moves(device, 7)
    check_moves(device, 266)
    device.mix(np.eye(2), emulated.ones((2, 33)))
    check_krylov(device, 300, 3)
    if needs_pipeline:
        check_batch(monkeypatch)


@pytest.mark.parametrize("name", MUTANTS)
def test_a_broken_kernel_turns_these_tests_red(emulated, monkeypatch, name):
    """Shared memory that was never written is NaN, which is a ValueError where a count is read."""
    with pytest.raises(
        (AssertionError, ValueError), match="out of bounds" if name.startswith("bound") else None
    ):
        check_mutant(emulated, monkeypatch, MUTANTS[name])


def test_every_mutant_still_finds_its_line():
    """Most of them are run only with GPUSPEC_SLOW."""
    assert all(mutate(launch.source()) != launch.source() for mutate in MUTANTS.values())


def test_a_harmless_change_leaves_them_green(emulated, monkeypatch):
    check_mutant(emulated, monkeypatch, without("__syncthreads();", 0, "__syncthreads();;"))


def test_launch_arguments_are_checked_against_the_compilers_signature(emulated):
    for name, parsed in launch.signatures().items():
        codes = ["*" * pointer + np.dtype(kind).char for kind, pointer in parsed.parameters]
        assert emulator.Kernel(launch.source(), name).signature == codes
    kernel = emulator.Kernel(launch.source(), "add_carries")
    good = [np.int64(1), np.zeros(4), np.zeros(4)]
    kernel((1,), (256,), good)
    for place, wrong in [(0, 1), (0, np.int32(1)), (1, np.zeros(4, np.float32)), (2, np.zeros(8)[::2])]:
        with pytest.raises(AssertionError, match=f"argument {place}"):
            kernel((1,), (256,), [*good[:place], wrong, *good[place + 1 :]])
