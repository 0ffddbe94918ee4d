"""Before a method of the backend protocol first runs on a device, it is compared with the reference backend.

The weights and vectors are values that float32 cannot hold, so a library call that rounds them shows too.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import scipy.sparse

from ...concurrency import ProcessLock
from ...errors import BackendError, warn
from ..base import Backend
from ..cpu.reference import ReferenceBackend
from ..failures import is_device_failure, is_out_of_memory
from ..memory import on_host
from ..types import (
    Array,
    BlockTerms,
    Csr,
    Descent,
    Findings,
    Formula,
    Kind,
    Matrix,
    PipelineTask,
    Scale,
    SmallGraphs,
    Status,
)

_NODES = 140  # a sweep scans twice as many, which spans two tiles
_RUNS = np.array([0, 1, 100, _NODES])


class _Sample:
    """A fan, node 0 joined to every node of a path, and some vectors, in one backend's memory."""

    def __init__(self, backend: Backend) -> None:
        n, rng, up = _NODES, np.random.default_rng(0), backend.xp.asarray
        upper = np.eye(n, k=1)
        upper[0, 1:] = 1.0
        upper *= 1 + rng.random((n, n))
        self.dense = upper + upper.T
        self.a = backend.upload(ReferenceBackend().from_sparse(scipy.sparse.csr_array(self.dense)))
        self.m = Matrix(self.a, float(n))
        self.x, self.y = map(up, rng.random((2, n)))
        self.rows, self.degrees = up(rng.random((3, n))), up(self.dense.sum(axis=1))
        self.block, self.centres = up(rng.random((n, 3))), up(rng.random((2, 4, 3)))
        self.stack = up(np.stack([self.dense[:5, :5], self.dense[5:10, 5:10]]))
        self.points = up(rng.integers(-9, 9, (n, 5)).astype(np.float32))  # whose sums are exact
        self.small = up(0.1 * rng.random(n))
        self.order = up(rng.permutation(n))
        self.groups = up((np.arange(n) // 10).astype(np.int32))
        self.mask, self.kept = up(np.arange(n) % 3 > 0), up(np.arange(self.a.nnz) % 3 > 0)
        self.wide = Scale(up(rng.random(n) + 1), up(rng.integers(-5, 5, n) - 600))
        self.tiny, self.huge = up(1e-50 * rng.random(n)), up(rng.permutation(n) - 2.0**40)
        self.keys = up(2**60 + rng.integers(0, 20, n))  # with ties, and too large for a double
        self.ends = [up(ends.astype(np.int32)) for ends in rng.integers(0, 12, (2, n))]


def _in_place(method: Callable[[Array], None], array: Array) -> Array:
    method(changed := array.copy())
    return changed


def _every_operation(xp: Any, x: Array, order: Array, groups: Array, mask: Array, number: float) -> Any:
    smooth = xp.sqrt(xp.abs(x - x.sum())) * xp.exp(x[order]) / xp.exp2(x) + xp.log(x) * xp.arcsinh(x * number)
    steps = xp.floor(9 * x) + xp.rint(7 * x) * xp.sign(x - number) + xp.minimum(xp.arange(x.size), groups)
    chosen = (mask & (x < 0.7)) | ((groups == 3) & (x >= x.max()))
    return xp.where(chosen, smooth, x), steps.astype(np.int64), chosen, smooth.min()


def _side_sums(b: Backend, s: _Sample) -> list[Array]:
    """In one unit, since each backend chooses its own."""
    *sums, exponent = b.side_sums(s.a, s.groups, s.wide)
    return [np.ldexp(b.download(values), b.download(exponent) + 1200) for values in sums]


#: Each method comes after those that it calls, so that a failure names the cause.
CHECKS: dict[str, Callable[[Backend, _Sample], Any]] = {
    "evaluate": lambda b, s: b.evaluate(_every_operation, s.x, s.order, s.groups, s.mask, 0.1),
    "take": lambda b, s: b.take(s.x, s.order),
    "noise": lambda b, s: b.noise(_NODES, 3),
    "longest_row": lambda b, s: b.longest_row(s.a),
    "weight_range": lambda b, s: b.weight_range(s.a),
    "inspect": lambda b, s: b.inspect(s.a),
    "product": lambda b, s: b.product(s.a, s.x, s.y, s.degrees),
    "row_of_entries": lambda b, s: b.row_of_entries(s.a),
    "group_max": lambda b, s: [b.group_max(s.groups, x, 15) for x in (s.x, s.tiny, s.huge)],
    "neighbor_max": lambda b, s: b.neighbor_max(s.a, s.x),
    "argsort": lambda b, s: b.argsort(s.keys),
    "ranks": lambda b, s: b.ranks(s.order),
    "side_sums": _side_sums,
    "dot": lambda b, s: b.dot(s.x, s.y),
    "norm": lambda b, s: b.norm(s.x),
    "column_sums": lambda b, s: b.column_sums(s.block),
    "combine": lambda b, s: b.combine(np.array([0.1, 0.7]), [s.x, s.y]),
    "subtract": lambda b, s: _in_place(lambda y: b.subtract(y, -0.1, s.x), s.y),
    "gram": lambda b, s: b.gram(s.rows, s.rows),
    "mix": lambda b, s: _in_place(lambda rows: b.mix(np.full((2, 3), 0.1), rows), s.rows),
    "apply": lambda b, s: [
        b.apply(Matrix(s.a, 1.0, None, s.x, s.degrees, outer), s.x) for outer in (None, s.small)
    ],
    "project_into": lambda b, s: _in_place(
        lambda out: b.project_into(out, s.x, 0.1, s.degrees, s.small), s.y
    ),
    "apply_into": lambda b, s: _in_place(lambda out: b.apply_into(out, s.m, s.x), s.y),
    "fused_product": lambda b, s: b.fused_product(s.a, s.x, BlockTerms(s.y, s.small, s.degrees, s.y, s.x)),
    "block_product": lambda b, s: [
        b.block_product(s.a, x, BlockTerms(s.x, s.y, s.degrees, x, x, 0.1, True)) for x in (s.block, s.points)
    ],
    "apply_block": lambda b, s: b.apply_block(Matrix(s.a, 1.0, None, s.x, s.degrees, s.small, s.a), s.block),
    "run_maxima": lambda b, s: b.run_maxima(_RUNS, s.block),
    "run_sums": lambda b, s: b.run_sums(_RUNS, s.block),
    "repeated": lambda b, s: b.repeated(_RUNS, s.block[:3]),
    "group_sizes": lambda b, s: b.group_sizes(s.ends[0], 20),
    "widened": lambda b, s: b.widened(b.xp.asarray(np.array([1e-45, -1e-40, 0, 2e-38], "f4"))) * 1e38,
    "block_gram": lambda b, s: b.block_gram([s.block], [s.block, s.block]),
    "block_mix": lambda b, s: b.block_mix([s.block, s.block], [np.full((3, 2), 0.1)] * 2),
    "sum_rows": lambda b, s: b.sum_rows(s.groups, s.points, 15),
    "assign_points": lambda b, s: b.assign_points(s.block, s.centres),
    "lanczos_step": lambda b, s: b.lanczos_step(s.m, s.x, s.y, 0.1, s.small),
    "lanczos_steps": lambda b, s: [*islice(b.lanczos_steps(s.m, s.x, s.y, 0.1, s.small), 2)],
    "sorted_arcs": lambda b, s: b.sorted_arcs(12, s.ends[0], s.ends[1], s.x),
    "group_sum": lambda b, s: [b.group_sum(s.groups % count, s.x, count) for count in (2, 14)],
    "keep_entries": lambda b, s: b.keep_entries(s.a, s.kept),
    "filtered": lambda b, s: b.filtered(s.a, lambda xp, i, j, groups: groups[i] < groups[j], s.groups),
    "induced": lambda b, s: b.induced(s.a, s.mask),
    "some_rows": lambda b, s: b.some_rows(s.a, 3, 50),
    "rows_of": lambda b, s: b.rows_of(s.a, np.array([5, 0, 5])),
    "sampled_weights": lambda b, s: b.sampled_weights(s.a, 20),
    "heavy_entries": lambda b, s: b.heavy_entries(s.a, 1.5),
    "reweighted": lambda b, s: b.reweighted(s.a, lambda xp, weights, by: weights * by, 0.1),
    "magnitudes": lambda b, s: b.magnitudes(s.a),
    "absolute_sums": lambda b, s: b.absolute_sums(s.a),
    "from_sparse": lambda b, s: b.from_sparse(b.to_sparse(s.a)),
    "transposed": lambda b, s: b.transposed(b.keep_entries(s.a, s.kept)),
    "sparse_product": lambda b, s: b.sparse_product(s.a, b.keep_entries(s.a, s.kept)),
    "eigh": lambda b, s: [b.eigh(x)[0] for x in (s.stack[0], s.stack)],
}


def _sweep(b: Backend, s: _Sample) -> tuple[Any, Any]:
    order = b.download(s.order)
    joined = s.dense[order][:, order]
    cuts = np.array([joined[:size, size:].sum() / size / (1 - size / _NODES) for size in range(1, _NODES)])
    return b.kernels.sweep_scores(s.a, s.order, None, Formula.RATIO, 1), (cuts, cuts.argmin())


def _joined_ends(b: Backend, s: _Sample) -> tuple[Any, Any]:
    """Without every third node, the fan falls into pairs. Each group is a piece of its path."""
    found = b.kernels.joined_ends(b.induced(s.a, s.mask), None), b.kernels.joined_ends(s.a, s.groups)
    return found, (np.arange(len(found[0])) // 2 * 2, np.arange(_NODES) // 10 * 10)


def _descend(b: Backend, s: _Sample) -> tuple[Any, Any]:
    """Conjugate gradients, in a system that is so well conditioned that they reach rounding."""
    state = Descent(b.xp.zeros(_NODES), s.x.copy(), s.x.copy(), b.dot(s.x, s.x))
    b.kernels.descend(s.m, 1e6, state, 0.0)
    return state.y, np.linalg.solve(1e6 * np.eye(_NODES) - s.dense, b.download(s.x))


def _bisect_small(b: Backend, s: _Sample) -> tuple[Any, Any]:
    dense = s.dense[:12, :12]
    a = ReferenceBackend().from_sparse(scipy.sparse.csr_array(dense))
    task = PipelineTask(Kind.REPLICATOR, 0, False, 99, 0.0, 0, False)
    graphs = SmallGraphs([a.n], [a.nnz], [(a.indptr, a.indices, a.data)])
    found = Findings(*b.kernels.bisect_small(graphs, [1], task).findings[0])
    right = float(Status.SOLVED), *np.linalg.eigvalsh(dense)[:-3:-1], found.quality
    return (found.status, found.first_value, found.second_value, found.claimed), right


def _scan_visits(b: Backend, s: _Sample) -> tuple[Any, Any]:
    """Every point visits two cells of 20 candidates."""
    n, points = _NODES, b.download(s.points)
    best = b.xp.zeros((n, 2), dtype=np.int32), b.xp.zeros((n, 2), dtype=np.float32)
    visits = b.xp.arange(n, dtype=np.int32), np.array([[0, n, 0, 20], [0, n, 20, 40]])
    b.kernels.scan_visits(s.points, s.points, b.xp.zeros(n, dtype=np.float32), visits, best)
    return best[0], np.argsort(-points @ points[:40].T, kind="stable")[:, :2]


def _best_groups(b: Backend, s: _Sample) -> tuple[Any, Any]:
    """With no penalty, each node joins the group that it has the most weight to, and stays if that ties."""
    whole = np.rint(2**20 * s.dense)
    groups = np.arange(_NODES) // 10
    ones = b.xp.ones(2 * _NODES, dtype=np.int64)
    a = b.upload(ReferenceBackend().from_sparse(scipy.sparse.csr_array(whole)))
    movers = b.xp.arange(_NODES, dtype=np.int32), b.xp.zeros(_NODES), ones[:_NODES], None
    found = b.kernels.best_groups(a, *movers, s.groups, ones, None, None, _NODES, 0.0)
    links = whole.reshape(_NODES, -1, 10).sum(axis=2)
    return found[:2], (links.argmax(axis=1), links.max(axis=1) - links[np.arange(_NODES), groups])


def _charge_neighbours(b: Backend, s: _Sample) -> tuple[Any, Any]:
    """The fan's hub has left group 1 for group 0."""
    hub, margins = b.xp.zeros(1, dtype=np.int32), b.xp.zeros(_NODES, dtype=np.int64)
    b.kernels.charge_neighbours(replace(s.a, data=None), hub, hub + 1, s.groups, margins)
    return margins, np.repeat([0, -2, -1], [10, 10, _NODES - 20])


def _shift_totals(b: Backend, s: _Sample) -> tuple[Any, Any]:
    totals, (before, after) = b.xp.zeros(12, dtype=np.int64), map(b.download, s.ends)
    b.kernels.shift_totals(*s.ends, s.order, totals)
    return totals, np.bincount(after, b.download(s.order)) - np.bincount(before, b.download(s.order))


#: Each algorithm's kernel: what it gives, and the answer from dense algebra or from the sample's design.
KERNEL_CHECKS: dict[str, Callable[[Backend, _Sample], tuple[Any, Any]]] = {
    "sweep_scores": _sweep,
    "joined_ends": _joined_ends,
    "hops": lambda b, s: (b.kernels.hops(s.a, s.mask), 1.0 * (np.arange(_NODES) % 3 == 0)),
    "descend": _descend,
    "best_groups": _best_groups,
    "charge_neighbours": _charge_neighbours,
    "shift_totals": _shift_totals,
    "scan_visits": _scan_visits,
    "bisect_small": _bisect_small,
}

#: Nearly every call needs these. Each of the others would compile kernels that a call may have no use for.
_AT_ONCE = ("evaluate", "product")
#: Our own Lanczos, for one graph and for many small ones. CuPy's eigsh can do its work.
_REPLACEABLE = {
    "lanczos_steps": "CuPy's eigsh takes its place",
    "bisect_small": "small graphs are cut one by one",
}
_checking, _under_test = ProcessLock(), set[str]()


def _arrays(backend: Backend, result: Any) -> Iterator[np.ndarray]:
    """A result's parts, on the host. A matrix is made dense, since its entries may come in any order."""
    if isinstance(result, Csr):
        yield ReferenceBackend().to_sparse(on_host(result)).toarray()
    elif isinstance(result, tuple | list):
        for part in result:
            yield from _arrays(backend, part)
    else:
        yield backend.download(result) if isinstance(result, backend.xp.ndarray) else np.asarray(result)


def _difference(found: np.ndarray, right: np.ndarray) -> str | None:
    if found.shape != right.shape:
        return f"its shape is {found.shape}, not {right.shape}"
    is_wrong = found != right
    if right.dtype.kind == "f":
        largest = np.abs(right[np.isfinite(right)]).max(initial=0.0)
        rounding = 1e-6 if right.dtype == np.float32 else 1e-13
        is_wrong = ~np.isclose(found, right, rtol=rounding, atol=10 * rounding * largest)
    if not is_wrong.any():
        return None
    at = int(is_wrong.argmax())
    first = f"value {at} is {found.flat[at]}, not {right.flat[at]}"
    return f"{is_wrong.sum()} of {right.size} values differ; {first}"


def _check(name: str, samples: list[tuple[Backend, _Sample]]) -> None:
    device = samples[0][0]
    results = (
        KERNEL_CHECKS[name](*samples[0])
        if name in KERNEL_CHECKS
        else [CHECKS[name](*pair) for pair in samples]
    )
    found, right = ([*_arrays(device, result)] for result in results)
    differences = map(_difference, found, right) if len(found) == len(right) else ["it has other parts"]
    if cause := next(filter(None, differences), None):
        raise BackendError(
            f"this GPU failed gpuspec's self-test ({name}): {cause}. Use backend='cpu', and report the "
            "output of 'gpuspec doctor'"
        )


def _check_or_replace(device: Any, name: str, samples: list[tuple[Backend, _Sample]]) -> None:
    """A kernel that is wrong, or does not compile, is only switched off if it has a substitute."""
    try:
        _check(name, samples)
    except Exception as error:
        is_broken = isinstance(error, BackendError) or is_device_failure(error)
        if name not in _REPLACEABLE or not is_broken or is_out_of_memory(error):
            raise
        device.failed_kernels[name] = str(error)
        warn(
            f"this GPU failed gpuspec's self-test ({name}), so {_REPLACEABLE[name]}. "
            "Please report the output of 'gpuspec doctor'"
        )


def _check_on_first_call(device: Any, name: str, samples: list[tuple[Backend, _Sample]]) -> None:
    owner = device if name in CHECKS else device.kernels

    def test() -> None:
        with _checking.lock:
            if name not in _under_test and name in device.pending_tests:
                _under_test.add(name)
                try:
                    _check_or_replace(device, name, samples)  # an error leaves the guard in place
                finally:
                    _under_test.discard(name)
                del device.pending_tests[name]
                delattr(owner, name)

    def guard(*arguments: Any, **options: Any) -> Any:
        test()
        return getattr(type(owner), name)(owner, *arguments, **options)

    device.pending_tests[name] = test
    setattr(owner, name, guard)


def self_test(device: Backend, lazily: bool = False, names: Iterable[str] = ()) -> None:
    """Raise BackendError for a method that differs. `lazily`, some are checked when they are first called."""
    samples = [(backend, _Sample(backend)) for backend in (device, ReferenceBackend())]
    for name in names or CHECKS | KERNEL_CHECKS:
        if lazily and name not in _AT_ONCE:
            _check_on_first_call(device, name, samples)
        else:
            _check(name, samples)


def failed_kernels(device: Any) -> dict[str, str]:
    """Run the self-tests that are still due. Returns why each kernel with a substitute failed."""
    for name in CHECKS | KERNEL_CHECKS:
        device.passes_self_test(name)
    return device.failed_kernels
