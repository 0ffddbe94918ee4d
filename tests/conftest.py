import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import gpuspec.backends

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


@pytest.fixture(params=["reference", "tuned"])
def backend(request, monkeypatch):
    """The conformance suite: a test that takes this runs on every implementation of the protocol."""
    monkeypatch.setattr(gpuspec.backends, "TUNED_ENTRIES", 1 if request.param == "tuned" else 2**62)
    return "cpu"
