"""A strict stand-in for CuPy, on NumPy and the kernel emulator.

It offers only the names listed here, and test_real_cupy.py checks those against the real CuPy. Its
arrays refuse to mix with NumPy's, `empty` is full of junk, and `traffic` counts every transfer.
"""

import operator
import sys
import threading
import weakref
from collections import Counter
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.sparse

from gpuspec.backends.cuda import launch

from . import emulator

#: Each function and array method, with the keywords that it may be given.
UFUNCS = [
    "abs",
    "arcsinh",
    "exp",
    "exp2",
    "floor",
    "isfinite",
    "log",
    "logaddexp",
    "maximum",
    "minimum",
    "rint",
    "sign",
    "sqrt",
]
FUNCTIONS = dict.fromkeys(UFUNCS, ()) | {
    **dict.fromkeys(["arange", "ascontiguousarray", "empty", "full", "ones", "zeros"], ("dtype",)),
    **dict.fromkeys(["argmax", "argmin", "concatenate", "stack"], ("axis",)),
    **dict.fromkeys(
        ["count_nonzero", "cumsum", "diag", "diff", "dot", "eye", "flatnonzero", "nonzero", "where"], ()
    ),
    "argsort": ("kind",),
    "bincount": ("minlength",),
    "searchsorted": ("side",),
    "linalg.eigh": (),
}
METHODS = dict.fromkeys(["all", "any", "copy", "mean", "reshape", "round", "sort", "view"], ()) | {
    "astype": ("copy",),
    "max": ("axis",),
    "min": ("axis",),
    "sum": ("axis",),
}
SPARSE_METHODS = ["copy", "sorted_indices", "tocoo", "tocsr"]
SPARSE_FIELDS = [
    "T",
    "col",
    "data",
    "dtype",
    "format",
    "has_sorted_indices",
    "indices",
    "indptr",
    "nnz",
    "row",
    "shape",
]
CREATORS = {"arange", "empty", "eye", "full", "ones", "zeros"}

#: Elements "up" and "down", the "largest down" and the "bytes down"; "launches", and the "products" among
#: them; "operations", which are launches and array operations that are no view; and "waits".
traffic = Counter()
#: Each array operation with its dtypes. CuPy compiles most of them on first use.
pairings = set()
WAITING = {"bincount": 2, "flatnonzero": 1, "nonzero": 1, "linalg.eigh": 1}
#: The source of each module that was compiled, and the most accesses that one block of each kernel made.
modules, busiest = [], Counter()
#: Set by tests: "memory" (bytes that a new array may have), "capacity" (of the device), "source", "driver",
#: "full" (no context can be made), "eigh" (dimensions at which it fails), "terms" (see `matmul`),
#: "index limit" (of eigsh's basis), "eigsh" (a function that spoils its answer), and "limit" (of the pool).
faults = {}
#: "held" and "peak" bytes of the arrays that operations have made, and the "pinned" bytes of the host.
memory = Counter()
_tracked = set()
_current = [0]  # a stack of devices
_TALL = 2000


class Device:
    def __init__(self, number):
        self.id = number

    def __enter__(self):
        _current.append(self.id)

    def __exit__(self, *error):
        _current.pop()


class Stream:
    """Each thread has a current stream. Work on two streams is not ordered, so `streams` should stay one."""

    current = threading.local()

    def __init__(self, non_blocking=False):
        self.non_blocking = non_blocking

    def __enter__(self):
        Stream.current.stream = self
        return self

    def __exit__(self, *error):
        Stream.current.stream = None


streams = set()


def enqueue():
    streams.add(getattr(Stream.current, "stream", None))


def flushed(value):
    """Kernels are compiled to take a subnormal float32 for 0."""
    if not (isinstance(value, np.ndarray) and value.dtype == np.float32):
        return value
    is_subnormal = (value != 0) & (abs(value) < np.finfo(np.float32).tiny)
    return np.where(is_subnormal, np.float32(0), value) if is_subnormal.any() else value


#: Operations that look at a float's value, where others only move its bits.
COMPARING = {"eq", "ne", "lt", "le", "gt", "ge", "nonzero", "flatnonzero", "abs"}


def _release(key, size):
    _tracked.discard(key)
    memory["held"] -= size


def track(array):
    while isinstance(array.base, np.ndarray):
        array = array.base
    if array.nbytes > 1024 and id(array) not in _tracked:
        _tracked.add(id(array))
        weakref.finalize(array, _release, id(array), array.nbytes)
        memory["held"] += array.nbytes
        memory["peak"] = max(memory["peak"], memory["held"])


def free_bytes():
    return faults.get("capacity", 2**34) - memory["held"]


class OutOfMemoryError(MemoryError):
    __module__ = "cupy.cuda.memory"


class CUDARuntimeError(RuntimeError):
    __module__ = "cupy_backends.cuda.api.runtime"


def inside(value, lists=False):
    """The NumPy value behind an argument, which must not be a host array."""
    if isinstance(value, ndarray | Sparse):
        if value._device.id != _current[-1]:
            raise ValueError("The device where the array resides is different from the current device")
        return value._value
    if isinstance(value, tuple) or (lists and isinstance(value, list)):
        return type(value)(map(inside, value))
    if isinstance(value, np.ndarray | list) or scipy.sparse.issparse(value):
        raise TypeError(f"a host {type(value).__name__} cannot be mixed with device arrays")
    return value


def outside(value):
    if isinstance(value, np.ndarray | np.generic):
        if value.nbytes > faults.get("memory", np.inf):
            raise OutOfMemoryError(f"Out of memory allocating {value.nbytes:,} bytes")
        track(value := np.asarray(value))
        return ndarray(value)
    if isinstance(value, tuple):
        return tuple(map(outside, value))
    return Sparse(value) if scipy.sparse.issparse(value) else value


def is_slicing(key):
    parts = key if isinstance(key, tuple) else (key,)
    return not any(isinstance(part, ndarray | np.ndarray | list) for part in parts)


def check_reduction(name, array, options):
    """Along any axis but the last, CuPy misses CUB, and may reduce in a single thread block."""
    if name not in ("concatenate", "stack") and (axis := options.get("axis")) is not None:
        assert axis in (-1, array.ndim - 1) or array.shape[axis] <= _TALL, f"{name} down a tall array"


def on_device(function, keywords=(), name=""):
    def call(*arguments, **options):
        assert set(options) <= set(keywords), f"{name}: {list(options)}"
        if faults.get("full"):
            raise CUDARuntimeError("cudaErrorMemoryAllocation: out of memory")
        if name == "getitem" and is_slicing(arguments[1]):  # a view needs no device
            return ndarray(np.asarray(arguments[0]._value[arguments[1]]), arguments[0].device)
        arguments = (list(arguments[0]), *arguments[1:]) if name in ("concatenate", "stack") else arguments
        values = [inside(value, lists=name in ("concatenate", "stack")) for value in arguments]
        check_reduction(name, getattr(function, "__self__", values[0] if values else None), options)
        arrays = [isinstance(value, np.ndarray | list) for value in values]
        if name in FUNCTIONS and name not in CREATORS:
            # With no array among them, CuPy's choice of type for Python scalars is not NumPy's.
            assert any(arrays[name == "where" :]), f"{name} needs a device array"
        enqueue()
        with np.errstate(all="ignore"):
            if name == "ndarray.astype":
                result = flushed(function.__self__).astype(*values, **options)
            elif name in COMPARING or name == "ascontiguousarray":
                result = function(*map(flushed, values), **options)
            else:
                result = function(*values, **options)
        count(name, values, result, getattr(function, "__self__", None))
        return outside(result)

    return call


def count(name, values, result, owner):
    arrays = [value for value in (*values, owner) if isinstance(value, np.ndarray)]
    if name == "getitem":
        keys = values[1] if isinstance(values[1], tuple) else values[1:]
        is_view = not any(isinstance(key, np.ndarray) for key in keys)
    else:
        converts = name in ("ascontiguousarray", "ndarray.astype", "ndarray.reshape", "ndarray.view")
        is_view = converts and np.may_share_memory(result, arrays[0])
    masked = name in ("getitem", "setitem") and getattr(values[1], "dtype", None) == np.dtype(bool)
    traffic["operations"] += not is_view
    if not is_view and name not in ("empty", "zeros", "ndarray.copy"):  # which need no kernel of their own
        pairings.add((name, *(getattr(value, "dtype", None) for value in (*arrays, result))))
    if name == "argsort":  # Thrust's copy of the keys, and its room for merging both arrays
        memory["peak"] = max(memory["peak"], memory["held"] + 2 * (values[0].nbytes + result.nbytes))
    if name == "bincount" and len(result) < 2**21:  # CUB keeps a table for each of some 300 blocks
        memory["peak"] = max(memory["peak"], memory["held"] + 300 * result.nbytes)
    traffic["waits"] += WAITING.get(name, 0) + masked


class ndarray:
    __module__ = "cupy"
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, value, device=None):
        assert value.dtype.kind in "biufc", value.dtype
        self._value, self._device = value, device or Device(_current[-1])

    @property
    def device(self):
        return self._device

    def __dlpack__(self):
        return self

    def __dlpack_device__(self):
        return 2, self.device.id

    def __array__(self, *arguments, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`")

    def __getattr__(self, name):
        if name in ("shape", "dtype", "ndim", "size", "flags"):
            return getattr(self._value, name)
        if name == "T":
            return ndarray(self._value.T, self.device)
        if name not in METHODS:
            raise AttributeError(name)
        if name == "copy":  # which goes to the current device, wherever the array is
            return on_device(self._value.copy, (), "ndarray.copy")
        inside(self)
        return on_device(getattr(self._value, name), METHODS[name], f"ndarray.{name}")

    def __len__(self):
        return len(self._value)

    def __iter__(self):
        return (self[i] for i in range(len(self)))

    def get(self):
        enqueue()
        traffic["waits"] += 1
        traffic["down"] += self.size
        traffic["bytes down"] += self._value.nbytes
        traffic["largest down"] = max(traffic["largest down"], self.size)
        return self._value.copy()


def scalar(kind):
    def convert(self):
        assert self.ndim == 0
        traffic["waits"] += 1
        return kind(self._value)

    return convert


for kind in (bool, int, float):
    setattr(ndarray, f"__{kind.__name__}__", scalar(kind))
for name in ["eq", "ne", "lt", "le", "gt", "ge", "neg", "invert", "getitem"]:
    setattr(ndarray, f"__{name}__", on_device(getattr(operator, name), name=name))
for name in [
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "pow",
    "matmul",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
]:
    for prefix in ("", "r", "i"):
        setattr(
            ndarray, f"__{prefix}{name}__", on_device(getattr(np.ndarray, f"__{prefix}{name}__"), name=name)
        )


def matmul(a, b):
    """Beyond so many scalar products, cuSPARSE runs out of room or returns zeros. See faults["terms"]."""
    if isinstance(b, np.ndarray):
        return a @ b
    most, raises = faults.get("terms", (np.inf, False))
    terms = np.diff(b.tocsr().indptr)[a.tocsr().indices].sum()
    traffic["most terms"] = max(traffic["most terms"], terms)
    if terms > most and raises:
        raise CUDARuntimeError("CUSPARSE_STATUS_INSUFFICIENT_RESOURCES")
    return (a @ b) * float(terms <= most)


class Sparse:
    __module__ = "cupyx.scipy.sparse"

    def __init__(self, value):
        assert value.dtype.kind in "bfc", "CuPy's sparse matrices hold no integers"
        self._value, self._device = value, Device(_current[-1])

    def __getattr__(self, name):
        if name not in SPARSE_METHODS + SPARSE_FIELDS:
            raise AttributeError(name)
        value = getattr(self._value, name)
        if name == "T":
            inside(self)
        if isinstance(value, np.ndarray):  # held already, so it needs no memory
            return ndarray(value, self._device)
        if name in SPARSE_METHODS:
            inside(self)
        return on_device(value) if name in SPARSE_METHODS else outside(value)

    def get(self):
        traffic["down"] += 2 * self.nnz
        return self._value.copy()

    __sub__, __matmul__ = on_device(operator.sub), on_device(matmul)


def asarray(value):
    if isinstance(value, ndarray):
        return value if value.device.id == _current[-1] else outside(value._value.copy())
    if faults.get("full"):
        raise CUDARuntimeError("cudaErrorMemoryAllocation: out of memory")
    traffic["up"] += np.size(value)
    memory["pinned"] = max(memory["pinned"], 1 << (np.asarray(value).nbytes - 1).bit_length())
    enqueue()
    return outside(np.array(value))


def empty(shape, dtype=float):
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 2**30 + 7).astype(dtype)


def maximum_at(array, places, values):
    """CuPy's atomic compares in float32, whatever the array holds."""
    np.maximum.at(array, places, values.astype(np.float32))


def eigh(a):
    """cuSOLVER's status is not read, so a failure raises nothing. The vectors are in column-major order."""
    if not np.isfinite(a).all():
        return np.full(a.shape[:-1], np.nan), np.full(a.shape, np.nan, order="F")
    values, vectors = np.linalg.eigh(a)
    if a.ndim in faults.get("eigh", ()):  # Jacobi's sweeps ran out: the vectors are orthonormal, but wrong
        values, vectors = np.linalg.eigh(a + 1e-6 * np.diag(np.arange(a.shape[-1]) % 3))
    return values, np.asfortranarray(vectors)


def argsort(a, kind=None):
    assert kind in (None, "stable"), "CuPy has no other kind"
    return np.argsort(a, kind="stable")


def setitem(array, key, value):
    """Where an index is repeated, any of its values may win. Here it is the first; in NumPy, the last."""
    if isinstance(key, np.ndarray) and key.dtype != bool and key.ndim == 1 and np.ndim(value) == array.ndim:
        key, value = key[::-1], value[::-1]
    array[key] = value


DIFFERENT = {"empty": empty, "linalg.eigh": eigh, "argsort": argsort}
ndarray.__setitem__ = on_device(setitem, name="setitem")


class Memory:
    """Fresh device memory, which holds whatever the pool last kept there."""

    def __init__(self, size):
        self.bytes = np.full(size, 0xFF, dtype=np.uint8)

    def memset_async(self, value, size):
        self.bytes[:size] = value


class MemoryPool:
    def malloc(self, size):
        return Memory(size)

    def free_bytes(self):
        return 0

    def used_bytes(self):
        return memory["held"]

    def set_limit(self, size):
        faults["limit"] = size

    def get_limit(self):
        return faults.get("limit", 0)

    def free_all_blocks(self):
        memory["kept at release"] = memory["held"]
        traffic["releases"] += 1


pool = MemoryPool()
allocators = [pool.malloc]


@contextmanager
def using_allocator(allocator):
    allocators.append(allocator or Memory)
    try:
        yield
    finally:
        allocators.pop()


class LinearOperator:
    def __init__(self, shape, matvec, dtype):
        self.shape, self.matvec = shape, matvec


def eigsh(a, k=6, *, which, v0=None, ncv=34, maxiter=1000, tol):
    """Thick-restart Lanczos with CuPy's quirks: an absolute tol, a maxiter that counts steps, a v0 that is
    overwritten, a 32-bit index, a read of unset memory, and no word of breakdown or of not converging."""
    n, matvec = a.shape[0], a.__matmul__ if isinstance(a, Sparse) else a.matvec
    u = np.random.default_rng(0).random(n) if v0 is None else inside(v0)
    assert which == "LA" and k + 1 < ncv < n
    assert ncv * n < faults.get("index limit", 2**31), "the basis's index overflows"
    basis = allocators[-1](8 * ncv * n).bytes.view(float).reshape(ncv, n)
    projected, kept, steps = np.zeros((ncv, ncv)), 0, 0
    with np.errstate(all="ignore"):
        while True:
            for j in range(kept, ncv):
                basis[j] = u / np.linalg.norm(u)
                u[:] = inside(matvec(ndarray(basis[j].copy())))
                if steps == j == 0:
                    u -= 0.0 * basis[-1]
                for _ in range(2):
                    along = basis[: j + 1] @ u
                    u -= along @ basis[: j + 1]
                    projected[j, : j + 1] += along
            steps += ncv - kept
            values, weights = np.linalg.eigh(projected)
            values, vectors = values[-k:], basis.T @ weights[:, -k:]
            if steps >= maxiter or not np.linalg.norm(u) * np.linalg.norm(weights[-1, -k:]) > tol:
                break
            basis[:k], projected[:], kept = vectors.T, 0, k
            projected[range(k), range(k)] = values
    return outside(faults.get("eigsh", lambda *pair: pair)(values, vectors))


class RawModule:
    """The emulator compiles all modules as one, which is faster."""

    def __init__(self, *, code, options):
        self.code, self.whole = code, faults.get("source", str)(launch.source())
        modules.append(code)

    def get_function(self, name):
        assert f" {name}(" in self.code
        kernel = emulator.Kernel(self.whole, name)

        def run(grid, block, arguments, *, shared_mem=0):
            enqueue()
            traffic.update(launches=1, operations=1, products=int(name.endswith("product")))
            busiest[name] = max(busiest[name], kernel(grid, block, inside(arguments), shared_mem))

        return run


def device_count():
    if faults.get("driver") is False:
        raise CUDARuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
    return 1


RUNTIME = {
    "getDeviceCount": device_count,
    "getDevice": lambda: _current[-1],
    "getDeviceProperties": lambda device: {
        "name": b"emulator",
        "major": 0,
        "minor": 0,
        "memoryClockRate": 1000,
        "memoryBusWidth": 256,
    },
    "memGetInfo": lambda: (free_bytes(), faults.get("capacity", 2**34)),
    "driverGetVersion": lambda: 0,
    **dict.fromkeys(["deviceSynchronize", "profilerStart", "profilerStop"], lambda: None),
}


def install(monkeypatch):
    """Put the stand-in where `import cupy` finds it, for one test."""
    names = ["cupy", "cupyx", "cupyx.scipy", "cupyx.scipy.sparse", "cupyx.scipy.sparse.linalg"]
    for name in names:
        module = ModuleType(name)
        module.__spec__, module.__path__ = ModuleSpec(name, None), []
        monkeypatch.setitem(sys.modules, name, module)
        if "." in name:
            setattr(sys.modules[name.rpartition(".")[0]], name.rpartition(".")[2], module)
    cupy, _, _, sparse, linalg = (sys.modules[name] for name in names)
    cupy.linalg, cupy.cuda = SimpleNamespace(), SimpleNamespace(runtime=SimpleNamespace(**RUNTIME))
    for name, keywords in FUNCTIONS.items():
        function = on_device(DIFFERENT.get(name, operator.attrgetter(name)(np)), keywords, name)
        setattr(cupy.linalg if "." in name else cupy, name.rpartition(".")[2], function)
    cupy.maximum.at = on_device(maximum_at)
    cupy.ndarray, cupy.asarray, cupy.asnumpy, cupy.RawModule = ndarray, asarray, ndarray.get, RawModule
    cupy.cuda.Device, cupy.from_dlpack = Device, lambda tensor: tensor.__dlpack__()
    cupy.get_default_memory_pool = lambda: pool
    cupy.cuda.MemoryPool, cupy.cuda.Stream = MemoryPool, Stream
    cupy.cuda.get_allocator, cupy.cuda.using_allocator = lambda: allocators[-1], using_allocator
    linalg.eigsh, linalg.LinearOperator = eigsh, LinearOperator
    cupy.__version__ = "stand-in"
    sparse.csr_array = on_device(scipy.sparse.csr_array, ["shape"])
    sparse.diags = on_device(scipy.sparse.diags)
    for record in (traffic, pairings, faults, modules, busiest, streams):
        record.clear()
    return cupy
