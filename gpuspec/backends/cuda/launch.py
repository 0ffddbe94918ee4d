"""Loading the CUDA sources, and launching their kernels with arguments of exactly the declared types."""

import re
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import BackendError
from ..types import Array, Csr

WARP, BLOCK = 32, 256  # as in kernels/cuda/common.cuh
_PART_ROWS = 5
_NULL = np.uint64(0)
OPTIONS = ("--std=c++17",)
_KERNEL = re.compile(r'extern "C" __global__ void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)\(([^)]*)\)')
_TYPES = {
    "int": np.int32,
    "i64": np.int64,
    "u64": np.uint64,
    "float": np.float32,
    "double": np.float64,
    "void": np.void,
}


class Shape(NamedTuple):
    blocks: int
    threads: int = BLOCK
    shared_bytes: int = 0


def _with_includes(path: Path, seen: set[Path]) -> str:
    """A file with each of our headers pasted in once, since the compiler is handed one string."""
    if path in seen:
        return ""
    seen.add(path)
    lines = [f'#line 1 "{path.name}"']
    for number, line in enumerate(path.read_text("ascii").splitlines(), 1):
        if included := re.match(r'#include "(.*)"', line):
            header = _with_includes((path.parent / included[1]).resolve(), seen)
            line = f'{header}#line {number + 1} "{path.name}"'
        lines.append("" if line == "#pragma once" else line)
    return "\n".join(lines) + "\n"


@cache
def modules() -> dict[str, Path]:
    """Each .cu file, by its name."""
    package = Path(__file__).resolve().parents[2]
    installed, checkout = package / "kernels" / "cuda", package.parent / "kernels" / "cuda"
    return {path.stem: path for path in sorted((installed if installed.is_dir() else checkout).glob("*.cu"))}


@cache
def source(*names: str) -> str:
    """The text of some modules, or of all."""
    seen = set[Path]()
    return "".join(_with_includes(modules()[name], seen) for name in names or modules())


class Signature(NamedTuple):
    module: str
    parameters: list[tuple[Any, bool]]  # the NumPy type of each, and whether it is a pointer


@cache
def signatures() -> dict[str, Signature]:
    found = {}
    for module, path in modules().items():
        for name, parameters in _KERNEL.findall(path.read_text("ascii")):
            declared = re.findall(r"(\w+)(\*?)\s+\w+\s*(?:,|$)", parameters)
            found[name] = Signature(module, [(_TYPES[kind], star == "*") for kind, star in declared])
    return found


def blocks_for(threads: int) -> int:
    return -(-threads // BLOCK)


def summing_shape(n: int) -> Shape:
    """For a kernel whose blocks each add up a part of n entries."""
    return Shape(min(BLOCK, max(1, blocks_for(-(-n // 4)))))


def summing_arguments(xp: Any, n: int) -> tuple[Shape, int, Array]:
    """The shape of a kernel that uses kernels/cuda/partial_sums.cuh, then its first arguments."""
    return summing_shape(n), n, xp.empty(_PART_ROWS * BLOCK)


def lanes_for(a: Csr) -> int:
    """The threads that share an ordinary row, so that each gets about four entries."""
    return min(32, 1 << max(0, (a.nnz // max(1, 4 * a.n)).bit_length() - 1))


def row_arguments(a: Csr) -> tuple[int, Array, Array, Array | None, int, int]:
    """The threads for a row kernel, then its first arguments."""
    return a.n * lanes_for(a), a.indptr, a.indices, a.data, a.n, lanes_for(a)


class Launcher:
    def __init__(self, cupy: Any) -> None:
        self.xp, self._device = cupy, cupy.cuda.runtime.getDevice()
        self._modules: dict[str, Any] = {}
        self._kernels: dict[str, Any] = {}

    def kernel(self, name: str) -> Any:
        """Its module is compiled on first use, or read from CuPy's cache."""
        if name not in self._kernels:
            module = signatures()[name].module
            if module not in self._modules:
                self._modules[module] = self.xp.RawModule(code=source(module), options=OPTIONS)
            self._kernels[name] = self._modules[module].get_function(name)
        return self._kernels[name]

    def __call__(self, name: str, threads: int | Shape, *arguments: Any) -> None:
        """CuPy checks neither types nor strides, and a mismatch reads garbage, so both are checked here."""
        typed: list[Any] = []
        for value, (kind, pointer) in zip(arguments, signatures()[name].parameters, strict=True):
            if not pointer:
                value = kind(value)
            elif value is None:
                value = _NULL
            elif not (
                isinstance(value, self.xp.ndarray)
                and kind in (np.void, value.dtype)
                and value.flags.c_contiguous
            ):
                raise TypeError(f"{name}: argument {len(typed)} must be a contiguous device array of {kind}")
            elif value.size and value.device.id != self._device:
                raise BackendError(
                    f"the arrays of one call lie on both GPU {value.device.id} and GPU {self._device}; "
                    "copy them to one"
                )
            typed.append(value)
        shape = threads if isinstance(threads, Shape) else Shape(blocks_for(threads))
        if shape.blocks > 0:
            self.kernel(name)((shape.blocks,), (shape.threads,), tuple(typed), shared_mem=shape.shared_bytes)
