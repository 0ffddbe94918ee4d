import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import gpuspec.backends
from gpuspec.backends import cuda

from .backends.cuda import emulator, standin

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

if "PYTEST_XDIST_WORKER" in os.environ:  # the workers fill the cores already
    os.environ.setdefault("GPUSPEC_THREADS", "1")
    threadpool_limits(1)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "graphs" / "expected.json").exists():
        pytest.skip("needs the public graphs in ../shared")
    return SHARED


def missing_tool(reason):
    """Skip on a user's machine, but never in .ci/run."""
    (pytest.fail if os.environ.get("GPUSPEC_REQUIRE_TOOLS") else pytest.skip)(reason)


GPU = pytest.param("gpu", marks=pytest.mark.gpu)
_emulated_devices = {}  # kept between tests, so that the self-test runs once


@pytest.fixture
def emulated(monkeypatch):
    """The stand-in for CuPy, installed."""
    if not emulator.AVAILABLE:
        missing_tool("the kernel emulator needs Linux and g++")
    monkeypatch.setattr(cuda, "_devices", _emulated_devices)
    yield standin.install(monkeypatch)
    standin.faults.clear()


@pytest.fixture
def gpu():
    try:
        return cuda.cuda_backend().xp
    except gpuspec.BackendError as error:
        # Only the absence of a GPU is a reason to skip. One that fails its self-test must fail here.
        (pytest.skip if None in cuda._devices else pytest.fail)(f"no working GPU: {str(error)[:60]}")


@pytest.fixture(params=["emulated", GPU])
def cupy(request):
    """CuPy on the emulator, or on a real device."""
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["reference", "tuned", "emulated", GPU])
def backend(request, monkeypatch):
    """The conformance suite: a test that takes this runs on every implementation of the protocol."""
    if request.param in ("emulated", "gpu"):
        request.getfixturevalue(request.param)
        return "cuda"
    monkeypatch.setattr(gpuspec.backends, "TUNED_ENTRIES", 1 if request.param == "tuned" else 2**62)
    return "cpu"
