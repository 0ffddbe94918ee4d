"""Compiles CUDA source with g++ against emulator.h, and launches its kernels on NumPy arrays."""

import ctypes
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import numpy as np

FLAGS = (
    "-std=c++17 -shared -fPIC -fno-gnu-unique -Wl,-Bsymbolic -U_FORTIFY_SOURCE -fcf-protection=none "
    "-fsanitize=kernel-address,bounds --param=asan-instrumentation-with-call-threshold=0 "
    "--param=asan-stack=0 --param=asan-globals=0 -fno-strict-aliasing"
)
#: A source that ends with this is compiled quickly, and runs slowly.
USED_BRIEFLY = "// used briefly\n"
AVAILABLE = sys.platform == "linux" and shutil.which("g++") is not None
rng = np.random.default_rng(0)  # a new order of blocks, warps and lanes for each launch
kept_in = None  # a folder in which other processes find what has been compiled


class KernelFault(AssertionError):
    pass


@cache
def compiled(source):
    names = re.findall(r"__global__ void\s+(?:__launch_bounds__\(.*?\)\s+)?(\w+)\(", source)
    level = "-O0" if source.endswith(USED_BRIEFLY) else "-O2"
    text = (
        Path(__file__).with_name("emulator.h").read_text() + source + "".join(f"\nEXPORT({n})" for n in names)
    )
    kept = kept_in and kept_in / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.so"
    if kept and kept.exists():
        return ctypes.CDLL(kept)
    if kept:
        kept_in.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=kept_in) as folder:
        Path(folder, "module.cpp").write_text(text)
        # Linked without the sanitizer flags: emulator.h supplies their hooks.
        for command in (
            f"g++ -c {FLAGS} {level} module.cpp",
            "g++ -shared -Wl,-Bsymbolic module.o -o module.so",
        ):
            done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
        module = Path(folder, "module.so")
        return ctypes.CDLL(module.replace(kept) if kept else module)


def sectors_per_request(source, call):
    """How many 32-byte sectors a warp's load or store touches, on average, in the kernels that `call` runs.

    The lanes' nth accesses from one place in the code make one request. Coalesced floats touch four or five.
    """
    log, record = np.zeros((2_000_000, 3), dtype=np.int64), compiled(source).log_accesses
    record(ctypes.c_void_p(log.ctypes.data), ctypes.c_long(len(log)))
    try:
        call()
    finally:
        record(None, ctypes.c_long(0))
    turns, requests = Counter(), defaultdict(set)
    for thread, site, address in log[log[:, 2] != 0].tolist():
        turns[thread, site] += 1
        requests[thread // 32, site, turns[thread, site]].add(address // 32)
    return np.mean([len(sectors) for sectors in requests.values()])


class Kernel:
    def __init__(self, source, name):
        self.name, self.launch = name, getattr(compiled(source), f"launch_{name}")
        describe = getattr(compiled(source), f"signature_{name}")
        describe.restype = self.launch.restype = ctypes.c_char_p
        self.busiest = compiled(source).busiest_block
        self.busiest.restype = ctypes.c_longlong
        self.signature = describe().decode().split()

    def __call__(self, grid, block, arguments, shared_mem=0):
        """Returns the most accesses to the arguments that one block made."""
        assert block in [(32,), (64,), (128,), (256,)] and len(grid) == 1 and 0 < grid[0] < 2**31, (
            grid,
            block,
        )
        assert shared_mem <= 48 * 2**10 - 64, "a kernel must ask for more shared memory than this"
        shared = np.empty(shared_mem // 8)
        values, bounds = [], [shared.ctypes.data, shared.ctypes.data + shared.nbytes]
        for place, (value, code) in enumerate(zip(arguments, self.signature, strict=True)):
            where = f"{self.name}, argument {place}: expected {code}, got {type(value)}"
            if code[0] != "*":
                assert isinstance(value, np.generic) and value.dtype == code, where
            elif isinstance(value, np.ndarray):
                assert (code == "*V" or value.dtype == code[1]) and value.flags.c_contiguous, (
                    f"{where} of {value.dtype}"
                )
                bounds += [value.ctypes.data, value.ctypes.data + value.nbytes]
                value = np.uint64(value.ctypes.data if value.size else 0)  # as CuPy's empty arrays
            else:
                assert isinstance(value, np.uint64) and value == 0, where
            values.append(np.array(value))
        tables = [
            rng.permutation(grid[0]).astype(np.uint32),
            np.array([value.ctypes.data for value in values], dtype=np.uint64),
            np.array(bounds, dtype=np.uint64),
        ]
        pointers = [ctypes.c_void_p(table.ctypes.data) for table in tables]
        fault = self.launch(
            grid[0], block[0], *pointers, len(bounds) // 2, ctypes.c_uint64(int(rng.integers(2**63)))
        )
        if fault:
            raise KernelFault(f"{self.name}: {fault.decode()}")
        return self.busiest()
