import os
import re
import zlib
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import gpuspec.backends
from gpuspec.backends.cpu import compiled
from gpuspec.backends.cuda import devices, selftest
from gpuspec.thresholds import THRESHOLDS

from .backends.cuda import emulator, standin
from .optional import missing_tool

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("GPUSPEC_BENCH_DATA") or ROOT.parent / "shared")

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores already
    os.environ.setdefault("GPUSPEC_THREADS", "1")
    threadpool_limits(1)


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "graphs" / "expected.json").exists():
        pytest.skip("needs the public graphs in ../shared")
    return SHARED


@pytest.fixture(params=range(int(os.environ.get("GPUSPEC_CASES", 1))))
def rng(request):
    """Seeded by the test's name. GPUSPEC_CASES=50 draws 50 cases, not one."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


GPU = pytest.param("gpu", marks=pytest.mark.gpu)
_emulated_devices = {}  # kept between tests, so that the self-test runs once


@pytest.fixture
def emulated(monkeypatch, tmp_path):
    """The stand-in for CuPy, installed."""
    if not emulator.AVAILABLE:
        missing_tool("the kernel emulator needs Linux and g++")
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(devices, "_devices", _emulated_devices)
    monkeypatch.setattr(emulator, "rng", np.random.default_rng(0))  # whatever tests ran before
    cupy = standin.install(monkeypatch)
    if not _emulated_devices:  # else what a test counts would depend on the tests before it
        selftest.self_test(devices.cuda_backend())
        standin.traffic.clear()
    yield cupy
    standin.faults.clear()


@pytest.fixture
def gpu():
    try:
        return devices.cuda_backend().xp
    except gpuspec.BackendError as error:
        # Only the absence of a GPU is a reason to skip. One that fails its self-test must fail here.
        may_skip = devices.is_absent() and not os.environ.get("GPUSPEC_REQUIRE_GPU")
        (pytest.skip if may_skip else pytest.fail)(f"no working GPU: {error}")


@pytest.fixture(params=["emulated", GPU])
def cupy(request):
    """CuPy on the emulator, or on a real device."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def core():
    if not compiled.available():
        missing_tool(f"needs the compiled core, and {compiled.why_missing}")
    return gpuspec.backends.core_backend()


@pytest.fixture
def reference(monkeypatch):
    """As an install without a compiler."""
    monkeypatch.setattr(compiled, "module", None)
    return gpuspec.backends.reference_backend()


@pytest.fixture
def in_steps(monkeypatch):
    """Small graphs take the path of large ones."""
    for name in ("cpu_pipeline_nodes", "gpu_pipeline_nodes"):
        monkeypatch.setattr(THRESHOLDS, name, 0)


@pytest.fixture(params=["reference", "core", "emulated", GPU])
def backend(request):
    """The conformance suite: a test that takes this runs on every implementation of the protocol."""
    request.getfixturevalue(request.param)
    return "cuda" if request.param in ("emulated", "gpu") else "cpu"


GPU_IN_STEPS = pytest.param("gpu in_steps", marks=pytest.mark.gpu)


@pytest.fixture(
    params=["reference", "core", "core in_steps", "emulated", "emulated in_steps", GPU, GPU_IN_STEPS]
)
def route(request):
    """As `backend`, for a test of bisect, which has a path for small graphs and one for large ones."""
    for name in request.param.split():
        request.getfixturevalue(name)
    return "cuda" if request.param.startswith(("emulated", "gpu")) else "cpu"


def pytest_configure(config):
    if getattr(config.option, "dist", None) == "load":  # not in addopts, which would demand pytest-xdist
        config.option.dist = "worksteal"


#: These start many processes or a compiler, read the public graphs, or repeat a test on the emulator.
_SLOW = re.compile(
    r"tests/(backends/(spread|cuda/test_(real_cupy|gpu_check|budgets))|released/test_fresh|partition/test_shared)"
    r"|.*::test_(the_same_command_resumes|dask_with|forks_while)|tests/(?!backends).*\[.*emulated"
)
#: These would take CI past its time. Quicker cases of each remain.
_SLOWEST = re.compile(
    r"test_a_broken_kernel_turns_these_tests_red\[(?!barrier 0|bound on moves)"
    r"|test_awkward_graphs\[emulated-eigsh-(large star|complete bipartite|path)"
    r"|test_planted_numbers_are_found\[\d+-45"
    r"|test_any_number_of_workers\[[15]|test_a_mesh_and_a_random_graph|test_components_and_heavy_tailed"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW.match(item.nodeid):
            item.add_marker("slow")
        if _SLOWEST.match(item.name) and not os.environ.get("GPUSPEC_SLOW"):
            item.add_marker(pytest.mark.skip("slow; set GPUSPEC_SLOW=1"))
        chosen = getattr(item, "callspec", None) and item.callspec.params.values()
        by_parameter = any(isinstance(value, str) and value.startswith("core") for value in chosen or ())
        if by_parameter or "core" in getattr(item, "fixturenames", ()):
            item.add_marker("core")
