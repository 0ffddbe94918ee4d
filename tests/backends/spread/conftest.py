from contextlib import contextmanager

import pytest

from gpuspec.thresholds import THRESHOLDS

from ...runs.test_runs import LOOPBACK


@contextmanager
def started(workers, **options):
    from distributed import Client, LocalCluster

    options = (
        {"processes": False, "threads_per_worker": 1, "memory_limit": None, "protocol": "tcp://"}
        | LOOPBACK
        | options
    )
    with (
        LocalCluster(n_workers=workers, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="package")
def client():
    """Three workers, as threads of this process."""
    with started(3) as client:
        yield client


@pytest.fixture(autouse=True)
def large(monkeypatch):
    """A few thousand edges count as a large graph, in several bands and blocks."""
    monkeypatch.setattr(THRESHOLDS, "gathered_entries", 600)
    monkeypatch.setattr("gpuspec.graph.spread.BAND_EDGES", 4000)
    monkeypatch.setattr("gpuspec.io.parts.BLOCK_BYTES", 20_000)
    monkeypatch.setattr("gpuspec.io.parts._HEAD_BYTES", 4000)
    monkeypatch.setattr("gpuspec.backends.spread.workers._SMALL_BYTES", 10_000)
